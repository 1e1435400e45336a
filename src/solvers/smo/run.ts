/** The outer loop of two-level SMO for one problem, as a coroutine that asks for its heavy work. */
import { type FloatArray, range } from '../../data/matrix.js';
import { seededRandom, shuffle } from '../../data/random.js';
import { concatIndices, gather, gatherIndices, indicesWhere, maxAbs, norm } from '../../data/vector.js';
import {
  floatArray,
  type KernelOperator,
  type Precision,
  type Subproblem,
  TYPICAL_ERROR_SHARE,
} from '../../engine/operations.js';
import { GramianError } from '../../errors.js';
import type { Descent } from '../descent/task.js';
import { logProgress, relativeGap, type Status } from '../status.js';
import { addProduct, recompute, Shrinking, update } from './gradient.js';
import type { DualProblem, DualSolution, StoppingRule } from './problem.js';
import { recheck } from './recheck.js';
import type { DescentRequest, Steps } from './requests.js';
import { DualState } from './state.js';
import { scan, WorkingSets } from './working-set.js';

export type RunResult = Omit<DualSolution, 'rounds'>;

export interface RunSettings extends StoppingRule {
  readonly entryError: KernelOperator['entryError'];
  /** Whether kernel rows are cached. Cached rows are whole, so shrinking would save nothing. */
  readonly cached: boolean;
  /** Whether to begin with one working set of all variables, whose kernel rows the engine computes as needed. */
  readonly startsWhole: boolean;
  /** Whether to begin on a sample of the rows, and take the others in by stages. */
  readonly startsOnSample: boolean;
  /** Whether the final check recomputes every row in f64, not only those that rounding could matter to. */
  readonly recheckAll: boolean;
  /** A round ends when the violation within its working set has fallen to this share. */
  readonly roundReduction: number;
  workingSetSize(state: DualState): number;
  /** Another solver, which takes over once SMO has had this many steps for each variable, or nearly all that are allowed. */
  readonly handover?: { readonly descent: Descent; readonly stepsAVariable: number };
}

/** Bounds the time of one round, during which an abort cannot be noticed: steps times the size of the set. */
const MAX_ROUND_WORK = 2 ** 24;
/** Aiming a little under the tolerance leaves room for the rounding that the final check removes. */
const AIM = 0.95;
const ROUNDS_BETWEEN_REVIEWS = 3;

const SAMPLE_STAGES = 8;
/** About this share of the time goes into those stages. */
const SAMPLE_SHARE = 0.5;
const WHOLE_STEPS_A_VARIABLE = 4;

/** out = -(a + b), with a repeated as often as it takes. */
function negateSum(out: Float64Array, a: Float64Array, b: Float64Array): void {
  for (let t = 0, k = 0; t < out.length; t++, k = k + 1 === a.length ? 0 : k + 1) out[t] = -a[k] - b[t];
}

export class Run {
  readonly state: DualState;
  steps = 0;
  rounds = 0;
  handedOver = false;
  /** From 0 to 1; a guess. */
  progress = 0;
  #precision: Precision;
  #tolerance: number;
  #largestViolation = 0;
  readonly #maxSteps: number;
  readonly #sets: WorkingSets;
  readonly #shrinking: Shrinking;
  #tile: FloatArray = new Float32Array(0);

  constructor(
    problem: DualProblem,
    private readonly settings: RunSettings,
  ) {
    this.state = new DualState(problem);
    this.#shrinking = new Shrinking(this.state);
    this.#sets = new WorkingSets(this.state);
    this.#precision = settings.entryError.f32 < Infinity ? 'f32' : 'f64';
    this.#tolerance = settings.tolerance;
    this.#maxSteps = settings.maxSteps ?? Math.max(1e7, 100 * problem.linear.length);
  }

  *solve(): Steps<RunResult> {
    const { state, settings } = this;
    if (settings.startsOnSample) yield* this.#growSample();
    else if (state.problem.start) yield* addProduct(state, state.active, state.coefficients(), this.#precision);
    if (settings.startsWhole) yield* this.#solveWhole();
    for (let failedChecks = 0; ; ) {
      const outcome = yield* this.#iterate();
      yield* this.#shrinking.restore(this.#precision);
      if (outcome === 'stalled' && this.#precision === 'f32') {
        yield* this.#moveToF64();
        continue;
      }
      if (outcome === 'converged' && state.violation > this.#tolerance) continue;

      const margin = 4 * settings.entryError[this.#precision] * norm(state.beta) + this.#tolerance;
      const certificate = settings.unchecked
        ? state.certify()
        : yield* recheck(state, settings.recheckAll ? Infinity : margin);
      const gap = relativeGap(certificate.objective, certificate.dualObjective);
      const excess = gap / (settings.gapTolerance ?? Infinity);
      if (!Number.isFinite(gap + certificate.dualObjective)) {
        throw new GramianError('NUMERIC_OVERFLOW', 'The objective overflows f64. Lower C or scale the data.');
      }
      const allowed = settings.tolerance * (state.problem.toleranceScale?.(certificate.multipliers) ?? 1);
      const met = certificate.violation <= allowed && excess <= 1;
      if (met || outcome !== 'converged' || this.#tolerance < this.#noiseFloor()) {
        const status = met ? 'converged' : outcome === 'max-iterations' ? outcome : 'stalled';
        const { steps, handedOver } = this;
        return { ...certificate, beta: state.beta, steps, handedOver, status, precision: this.#precision };
      }
      // The gap falls about in proportion to the violation.
      if (excess > 1) this.#tolerance = Math.min(this.#tolerance, certificate.violation) * Math.max(0.01, 0.5 / excess);
      else if (allowed < this.#tolerance) this.#tolerance = Math.max(0.01 * this.#tolerance, 0.9 * allowed);
      else if (++failedChecks >= 2 && this.#precision === 'f32') yield* this.#moveToF64();
      else if (failedChecks >= 6) this.#tolerance /= 2;
    }
  }

  /**
   * Far from the optimum, the same variables change again and again, and each change costs a pass over the active
   * rows. So the rows come in by stages, in random order; each stage is solved roughly, and its rows that lie well clear
   * of the margin are set aside before the next.
   */
  *#growSample(): Steps {
    const { state } = this;
    const order = shuffle(range(0, state.rowCount), seededRandom(1));
    state.activate(order.subarray(0, 0));
    // The violation at the start gives the problem's scale: 2 for a classifier.
    let scale = 0;
    const precision = this.#precision;
    for (let stage = 0; stage < SAMPLE_STAGES; stage++) {
      const [first, end] = [stage, stage + 1].map((k) => Math.floor((k * state.rowCount) / SAMPLE_STAGES));
      const rows = order.subarray(first, end).sort();
      yield* addProduct(state, rows, state.coefficients(), this.#precision);
      state.activate(concatIndices([state.active, rows]).sort());
      scan(state);
      scale ||= state.violation;
      const last = end === state.rowCount;
      yield* this.#iterate(Math.max(this.#tolerance, (last ? 0.1 : 0.5) * scale));
      // A move to f64 brings in all rows at once.
      if (this.#precision !== precision) return;
      this.progress = (SAMPLE_SHARE * end) / state.rowCount;
      if (!last) this.#shrink();
    }
    yield* this.#shrinking.restore(this.#precision);
    this.#shrink(0.05 * scale);
  }

  /** A problem that needs many more steps than it has variables is better off with rounds, and their shrinking. */
  *#solveWhole(): Steps {
    const { beta, fitted, kernelRows: rows, problem } = this.state;
    const { linear, lower, upper, split = beta.length } = problem;
    const maxSteps = Math.min(this.#maxSteps, 1000 + WHOLE_STEPS_A_VARIABLE * beta.length);
    // Where each row has one variable, `fitted` lends its memory.
    const descent = beta.length === rows.length ? fitted : new Float64Array(beta.length);
    negateSum(descent, fitted, linear);
    const whole = {
      rows,
      descent,
      beta,
      lower,
      upper,
      split,
      tolerance: 0.9 * AIM * this.#tolerance,
      maxSteps,
      steps: 0,
    };
    yield { kind: 'whole', precision: this.#precision, problem: whole };
    negateSum(fitted, descent, linear);
    this.steps = whole.steps;
    this.progress = 0.9;
  }

  /** Rounds on the active rows, until they are optimal among themselves or no more can be done. */
  *#iterate(goal = AIM * this.#tolerance): Steps<Exclude<Status, 'completed'>> {
    const { state } = this;
    scan(state);
    if (state.violation <= goal) return 'converged';
    let size = this.settings.workingSetSize(state);
    let floor = 0;
    for (let round = 1; ; round++) {
      const { handover } = this.settings;
      if (handover && this.steps >= Math.min(handover.stepsAVariable * state.beta.length, 0.9 * this.#maxSteps))
        return yield* this.#descend(handover.descent, goal);
      const set = this.#sets.next(size);
      const { violation } = state;
      if (goal < this.#tolerance) this.#noteProgress();
      else this.#largestViolation = Math.max(this.#largestViolation, violation);
      if (violation <= goal) return 'converged';
      if (this.steps >= this.#maxSteps) return 'max-iterations';
      // A set that holds every active variable has nothing to wait for.
      const isAll = set.length * state.rowCount === state.active.length * state.beta.length;
      if (
        violation < floor ||
        !(yield* this.#round(set, isAll ? 0.9 * goal : this.settings.roundReduction * violation))
      )
        return 'stalled';
      if (round % ROUNDS_BETWEEN_REVIEWS > 0) continue;

      if (this.#needsF64(violation)) yield* this.#moveToF64();
      else if (!this.settings.cached && state.active.length > size) this.#shrink();
      size = this.settings.workingSetSize(state);
      floor = this.#noiseFloor();
    }
  }

  /** The same by another solver. */
  *#descend(descent: Descent, goal: number): Steps<Exclude<Status, 'completed'>> {
    const { state } = this;
    this.handedOver = true;
    const task: DescentRequest['task'] = {
      state,
      goal,
      precision: this.#precision,
      cached: this.settings.cached,
      shrink: () => this.#shrink(),
      review: (steps) => {
        this.steps += steps;
        scan(state);
        this.#noteProgress();
        if (state.violation <= goal) return 'converged';
        if (this.steps >= this.#maxSteps) return 'max-iterations';
        return state.violation >= this.#noiseFloor() && !this.#needsF64(state.violation) ? undefined : 'stalled';
      },
      stepsLeft: () => this.#maxSteps - this.steps,
    };
    const request: DescentRequest = { kind: 'descent', descent, task };
    yield request;
    return request.outcome ?? 'stalled';
  }

  #noteProgress(): void {
    const { violation } = this.state;
    this.#largestViolation = Math.max(this.#largestViolation, violation);
    const start = this.settings.startsOnSample ? SAMPLE_SHARE : 0;
    const share = logProgress(this.#largestViolation, violation, this.#tolerance);
    this.progress = Math.max(this.progress, start + (1 - start) * share);
  }

  #needsF64(violation: number): boolean {
    const typicalError = TYPICAL_ERROR_SHARE * this.settings.entryError.f32 * norm(this.state.beta);
    return this.#precision === 'f32' && typicalError > Math.min(violation, 0.05);
  }

  /** Optimises the working set and updates the active rows. Gives false if nothing moved. */
  *#round(set: Int32Array, goal: number): Steps<boolean> {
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
      tolerance: Math.max(0.9 * AIM * this.#tolerance, goal),
      maxSteps: Math.min(this.#maxSteps - this.steps, Math.ceil(MAX_ROUND_WORK / (q + 32))),
      steps: 0,
    };
    yield { kind: 'solve', subproblem };
    this.steps += subproblem.steps;
    this.rounds++;

    const moved = indicesWhere(q, (k) => subproblem.beta[k] !== state.beta[set[k]]);
    const changes = new Float64Array(moved.length);
    for (let j = 0; j < moved.length; j++) {
      const k = moved[j];
      changes[j] = subproblem.beta[k] - state.beta[set[k]];
      state.beta[set[k]] = subproblem.beta[k];
    }
    yield* update(state, state.active, gatherIndices(rows, moved), changes, precision, this.settings.cached);
    return moved.length > 0;
  }

  #shrink(margin = 0): void {
    const kept = this.#shrinking.shrink(margin);
    if (kept) this.#sets.keepOnly(kept);
  }

  *#moveToF64(): Steps {
    this.#precision = 'f64';
    this.#tile = new Float64Array(0);
    this.#shrinking.reset();
    yield* recompute(this.state, this.state.active);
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
