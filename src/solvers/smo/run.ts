/** The outer loop of two-level SMO for one problem, as a coroutine that asks for its heavy work. */
import { type FloatArray, range } from '../../data/matrix.js';
import { addScaled, gather, gatherIndices, indicesWhere, maxAbs, norm } from '../../data/vector.js';
import {
  floatArray,
  type KernelOperator,
  type Precision,
  type Subproblem,
  TYPICAL_ERROR_SHARE,
} from '../../engine/operations.js';
import { GramianError } from '../../errors.js';
import { logProgress, relativeGap, type Status } from '../status.js';
import type { DualProblem, DualSolution, StoppingRule } from './problem.js';
import type { Request } from './requests.js';
import { DualState } from './state.js';
import { scan, WorkingSets } from './working-set.js';

export interface RunSettings extends StoppingRule {
  readonly entryError: KernelOperator['entryError'];
  /** Whether kernel rows are cached. Cached rows are whole, so shrinking would save nothing. */
  readonly cached: boolean;
  /** Whether the final check recomputes every row in f64, not only those that rounding could matter to. */
  readonly recheckAll: boolean;
  workingSetSize(state: DualState): number;
}

type Steps<T = void> = Generator<Request, T, void>;

/** A round ends when the violation within its working set has fallen to this share. */
const ROUND_REDUCTION = 0.1;
/** Bounds the time of one round, during which an abort cannot be noticed: steps times the size of the set. */
const MAX_ROUND_WORK = 2 ** 24;
/** Aiming a little under the tolerance leaves room for the rounding that the final check removes. */
const AIM = 0.95;
const ROUNDS_BETWEEN_REVIEWS = 4;
/** Shrinking must set aside at least this share of the active rows to be worth its bookkeeping. */
const WORTHWHILE_SHRINKAGE = 0.2;
/** Rows far from the margin that the final check recomputes all the same, to test the error estimate. */
const SPOT_CHECKS = 16;

export class Run {
  readonly state: DualState;
  steps = 0;
  /** From 0 to 1; a guess. */
  progress = 0;
  #precision: Precision;
  #tolerance: number;
  #largestViolation = 0;
  readonly #maxSteps: number;
  readonly #sets: WorkingSets;
  /** Rows set aside, with the coefficients at the time: their `fitted` lacks the changes since. */
  #setAside: { rows: Int32Array; coefficients: Float64Array }[] = [];
  #tile: FloatArray = new Float32Array(0);

  constructor(
    problem: DualProblem,
    private readonly settings: RunSettings,
  ) {
    this.state = new DualState(problem);
    this.#sets = new WorkingSets(this.state);
    this.#precision = settings.entryError.f32 < Infinity ? 'f32' : 'f64';
    this.#tolerance = settings.tolerance;
    this.#maxSteps = settings.maxSteps ?? Math.max(1e7, 100 * problem.linear.length);
  }

  *solve(): Steps<DualSolution> {
    const { state, settings } = this;
    yield* this.#addProduct(state.active, state.coefficients(), this.#precision);
    for (let failedChecks = 0; ; ) {
      const outcome = yield* this.#iterate();
      yield* this.#restoreRows();
      if (outcome === 'stalled' && this.#precision === 'f32') {
        yield* this.#moveToF64();
        continue;
      }
      if (outcome === 'converged' && state.violation > this.#tolerance) continue;

      yield* this.#recheck();
      const certificate = state.certify();
      const gap = relativeGap(certificate.objective, certificate.dualObjective);
      const excess = gap / (settings.gapTolerance ?? Infinity);
      if (!Number.isFinite(gap + certificate.dualObjective)) {
        throw new GramianError('NUMERIC_OVERFLOW', 'The objective overflows f64. Lower C or scale the data.');
      }
      const met = certificate.violation <= settings.tolerance && excess <= 1;
      if (met || outcome !== 'converged' || this.#tolerance < this.#noiseFloor()) {
        const status = met ? 'converged' : outcome === 'max-iterations' ? outcome : 'stalled';
        const { beta, fitted } = state;
        return { ...certificate, beta, fitted, steps: this.steps, status, precision: this.#precision };
      }
      // The gap falls about in proportion to the violation.
      if (excess > 1) this.#tolerance = Math.min(this.#tolerance, certificate.violation) * Math.max(0.01, 0.5 / excess);
      else if (++failedChecks >= 2 && this.#precision === 'f32') yield* this.#moveToF64();
      else if (failedChecks >= 6) this.#tolerance /= 2;
    }
  }

  /** Rounds on the active rows, until they are optimal among themselves or no more can be done. */
  *#iterate(): Steps<Exclude<Status, 'completed'>> {
    const { state } = this;
    let size = this.settings.workingSetSize(state);
    let floor = 0;
    for (let round = 1; ; round++) {
      const set = this.#sets.next(size);
      const { violation } = state;
      this.#largestViolation = Math.max(this.#largestViolation, violation);
      this.progress = Math.max(this.progress, logProgress(this.#largestViolation, violation, this.#tolerance));
      if (violation <= AIM * this.#tolerance) return 'converged';
      if (this.steps >= this.#maxSteps) return 'max-iterations';
      if (violation < floor || !(yield* this.#round(set, violation))) return 'stalled';
      if (round % ROUNDS_BETWEEN_REVIEWS > 0) continue;

      const typicalError = TYPICAL_ERROR_SHARE * this.settings.entryError.f32 * norm(state.beta);
      if (this.#precision === 'f32' && typicalError > Math.min(violation, 0.05)) yield* this.#moveToF64();
      else if (!this.settings.cached) this.#shrink(size);
      size = this.settings.workingSetSize(state);
      floor = this.#noiseFloor();
    }
  }

  /** Optimises the working set and updates the active rows. Gives false if nothing moved. */
  *#round(set: Int32Array, violation: number): Steps<boolean> {
    const { state } = this;
    const { groups, lower, upper, split = Infinity } = state.problem;
    const q = set.length;
    const precision = this.#precision;
    if (this.#tile.length < q * q) this.#tile = floatArray(precision, 2 ** Math.ceil(Math.log2(q * q)));
    const tile = this.#tile.subarray(0, q * q);
    const positions = new Int32Array(q);
    const descent = new Float64Array(q);
    let firstSide = 0;
    for (let k = 0; k < q; k++) {
      positions[k] = set[k] % state.rowCount;
      descent[k] = state.descent(set[k]);
      if (set[k] < split) firstSide++;
    }
    const rows = gatherIndices(state.kernelRows, positions);
    yield { kind: 'tile', precision, groups, positions, rows, out: tile };

    const subproblem: Subproblem = {
      tile,
      descent,
      beta: gather(state.beta, set),
      lower: gather(lower, set),
      upper: gather(upper, set),
      split: firstSide,
      tolerance: Math.max(0.9 * AIM * this.#tolerance, ROUND_REDUCTION * violation),
      maxSteps: Math.min(this.#maxSteps - this.steps, Math.ceil(MAX_ROUND_WORK / (q + 32))),
      steps: 0,
    };
    yield { kind: 'solve', subproblem };
    this.steps += subproblem.steps;

    const moved = indicesWhere(q, (k) => subproblem.beta[k] !== state.beta[set[k]]);
    const changes = new Float64Array(moved.length);
    for (let j = 0; j < moved.length; j++) {
      const k = moved[j];
      changes[j] = subproblem.beta[k] - state.beta[set[k]];
      state.beta[set[k]] = subproblem.beta[k];
    }
    yield* this.#update(state.active, gatherIndices(rows, moved), changes, precision, this.settings.cached);
    return moved.length > 0;
  }

  *#update(
    targets: Int32Array,
    columns: Int32Array,
    changes: Float64Array,
    precision: Precision,
    cache: boolean,
  ): Steps {
    if (targets.length === 0 || columns.length === 0) return;
    const { kernelRows, fitted, problem } = this.state;
    const whole = targets.length === kernelRows.length;
    const rows = whole ? kernelRows : gatherIndices(kernelRows, targets);
    const groups = whole && cache ? problem.groups : undefined;
    yield { kind: 'update', precision, groups, targets, rows, columns, changes, into: fitted };
  }

  /** fitted[targets] += K coefficients. */
  *#addProduct(targets: Int32Array, coefficients: Float64Array, precision: Precision): Steps {
    const support = indicesWhere(coefficients.length, (row) => coefficients[row] !== 0);
    const columns = gatherIndices(this.state.kernelRows, support);
    yield* this.#update(targets, columns, gather(coefficients, support), precision, false);
  }

  /** Sets aside the rows that are not likely to move again, so that rounds need not update them. */
  #shrink(workingSetSize: number): void {
    const { state } = this;
    const { active } = state;
    if (active.length <= workingSetSize) return;
    scan(state);
    const marks = state.markContenders(0);
    const kept = active.filter((row) => marks[row] === 1);
    if (kept.length > (1 - WORTHWHILE_SHRINKAGE) * active.length) return;
    this.#setAside.push({ rows: active.filter((row) => marks[row] === 0), coefficients: state.coefficients() });
    state.active = kept;
    this.#sets.keepOnly(marks);
  }

  /** Brings back the rows set aside. Each pays only for the net change since it left. */
  *#restoreRows(): Steps {
    const { state } = this;
    for (const { rows, coefficients } of this.#setAside.splice(0)) {
      yield* this.#addProduct(rows, addScaled(state.coefficients(), -1, coefficients), this.#precision);
    }
    state.active = range(0, state.rowCount);
    scan(state);
  }

  *#recompute(rows: Int32Array): Steps {
    for (const row of rows) this.state.fitted[row] = 0;
    yield* this.#addProduct(rows, this.state.coefficients(), 'f64');
    scan(this.state);
  }

  *#moveToF64(): Steps {
    this.#precision = 'f64';
    this.#tile = new Float64Array(0);
    this.#setAside = [];
    this.state.active = range(0, this.state.rowCount);
    yield* this.#recompute(this.state.active);
  }

  /**
   * Recomputes from scratch, in f64, the gradient of every row that rounding could have put on the wrong side of the
   * stopping test. If the errors found are not well within the margin assumed, all rows are recomputed.
   */
  *#recheck(): Steps {
    const { state, settings } = this;
    const margin = 4 * settings.entryError[this.#precision] * norm(state.beta) + settings.tolerance;
    const marks = settings.recheckAll ? new Uint8Array(state.rowCount).fill(1) : state.markContenders(margin);
    for (let row = state.rowCount - 1; row >= 0; row -= Math.ceil(state.rowCount / SPOT_CHECKS)) marks[row] = 1;
    const rows = indicesWhere(state.rowCount, (row) => marks[row] === 1);
    const before = gather(state.fitted, rows);
    yield* this.#recompute(rows);
    if (maxAbs(addScaled(before, -1, gather(state.fitted, rows))) <= margin / 4) return;
    yield* this.#recompute(indicesWhere(state.rowCount, (row) => marks[row] === 0));
  }

  /** A violation below this is rounding, even in f64. */
  #noiseFloor(): number {
    const { beta, problem } = this.state;
    return Math.max(
      TYPICAL_ERROR_SHARE * this.settings.entryError.f64 * norm(beta),
      2 ** -48 * maxAbs(problem.linear),
      1e-300,
    );
  }
}
