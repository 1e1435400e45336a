/**
 * Ridge regression with several outputs as the inner problem. With D = diag(ridge), and the outputs laid end to end,
 *
 *     J(d) = min_f [sum_ic (Y_ic - f_c(x_i))^2 / (2 ridge_i) + |f|^2 / 2] = max_A [A'Y - A'(K + D) A / 2].
 *
 * For the residual R = Y - (K + D) A, the dual value is A'(Y + R) / 2 and the gap is R' inverse(D) R / 2.
 */

import { type DenseMatrix, range } from '../../data/matrix.js';
import { type Random, shuffle } from '../../data/random.js';
import { addScaled, dot, gather, gatherIndices, norm } from '../../data/vector.js';
import type { BankOperator } from '../../engine/bank/operations.js';
import { type KernelOperator, type Precision, TYPICAL_ERROR_SHARE } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import type { Cholesky } from '../../linalg/cholesky.js';
import { gramOf } from '../../linalg/dense.js';
import { pcg } from '../../linalg/pcg.js';
import { transposed } from '../../linalg/rows.js';
import { halfSolveMany } from '../../linalg/triangular.js';
import { Landmarks } from '../landmarks.js';
import { relativeGap } from '../status.js';
import type { Curved } from './newton.js';
import type { Accuracy, InnerSolution, WeightProblem } from './problem.js';
import { factorRidge, inverseOf, type RidgeRows } from './ridge-system.js';

export interface RidgeSolution extends InnerSolution {
  readonly coefficients: Float64Array;
  readonly mix: KernelOperator;
}

export interface RidgeTask extends RidgeRows {
  readonly targets: Float64Array;
  readonly solver: 'cholesky' | 'pcg';
  readonly random: Random;
  /** The error to throw for a system that is not positive definite. */
  indefinite(): Error;
}

/** Without a factor of the whole system, the curvature is that on a sample, which understates it. */
const CURVATURE_ROWS = 1500;
/** The factor and the backend's copies. */
export const BYTES_AN_ENTRY = 24;
const LEAST_GAP = 1e-22;
/** What one run of PCG is asked for at most: about all that f32 products can give. */
const PCG = { leastReduction: 1e-5, maxSteps: 500 };
/** Products held at once. */
const BATCH_VALUES = 2 ** 21;

export class RidgeWeightProblem implements WeightProblem<RidgeSolution>, Curved<RidgeSolution> {
  readonly size: number;
  pcgIterations = 0;
  /** Of the products inside PCG, at the last solve. */
  precision: Precision = 'f64';
  /** The rows that are factored: all of them, or the sample for the curvature. */
  readonly #factored: RidgeRows;
  #room: Float64Array | undefined;
  #held: { mix: KernelOperator; factor: Cholesky } | undefined;

  constructor(
    private readonly session: Session,
    private readonly bank: BankOperator,
    private readonly task: RidgeTask,
  ) {
    const { rows, ridge, targets, solver, random } = task;
    this.size = bank.size;
    session.reserve(8 * 14 * targets.length, "The solver's state");
    const affordable = Math.ceil(Math.sqrt(session.spareBytes / (4 * BYTES_AN_ENTRY)));
    const all = range(0, rows.length);
    const chosen = solver === 'cholesky' ? all : shuffle(all, random).slice(0, Math.min(CURVATURE_ROWS, affordable));
    session.reserve(BYTES_AN_ENTRY * chosen.length ** 2, 'The Cholesky factor', "Use linearSolver 'pcg'.");
    this.#factored = { rows: gatherIndices(rows, chosen), ridge: gather(ridge, chosen) };
  }

  async solve(weights: Float64Array, start: RidgeSolution | undefined, accuracy: Accuracy): Promise<RidgeSolution> {
    const { session, task } = this;
    const mix = this.bank.mix(weights);
    // The forms err by the root of the gap.
    const goal = Math.max(LEAST_GAP, accuracy.gap ** 2);
    if (task.solver === 'pcg') return this.#byPcg(mix, start?.coefficients, goal, accuracy.exact);
    const inverse = inverseOf(session, await this.#factor(mix));
    const coefficients = await inverse(task.targets);
    if (accuracy.exact) return this.#refine(mix, coefficients, goal, inverse);
    const value = dot(coefficients, task.targets) / 2;
    return { coefficients, mix, objective: value, dualObjective: value, status: 'converged' };
  }

  /** One pass serves all outputs, where `quadraticForms` would take half a pass for each. */
  async forms({ coefficients }: RidgeSolution, { exact }: Accuracy): Promise<Float64Array> {
    const { rows: columns } = this.task;
    const [n, outputs] = [columns.length, coefficients.length / columns.length];
    const [each, forms] = [this.bank.each(), new Float64Array(this.size)];
    const band = Math.min(n, Math.max(32, Math.floor(BATCH_VALUES / (this.size * outputs))));
    const release = this.session.reserve(16 * this.size * outputs * band, 'The products with each kernel');
    const room = new Float64Array(this.size * outputs * band);
    for (let first = 0; first < n; first += band) {
      const rows = columns.subarray(first, first + band);
      const out = room.subarray(0, this.size * outputs * rows.length);
      await each.products([{ rows, columns, vectors: coefficients, out }], exact ? 'f64' : this.#roughPrecision(each));
      for (let m = 0, at = 0; m < this.size; m++) {
        for (let c = 0; c < outputs; c++)
          for (let i = 0; i < rows.length; i++) forms[m] += coefficients[c * n + first + i] * out[at++];
      }
    }
    release();
    return forms;
  }

  /** The sum over the outputs of Q' inverse(K + D) Q, where column m of Q is K_m a. */
  async curvature({ coefficients, mix }: RidgeSolution, members: Int32Array): Promise<DenseMatrix> {
    const { session } = this;
    const [{ rows }, { rows: columns }, count] = [this.#factored, this.task, members.length];
    const [factor, each] = [await this.#factor(mix), this.bank.each(members)];
    const outputs = coefficients.length / columns.length;
    const batch = Math.min(outputs, Math.ceil(BATCH_VALUES / (count * rows.length)));
    const release = session.reserve(8 * count * (4 * batch * rows.length + 3 * count), 'The curvature');
    const hessian = new Float64Array(count * count);
    for (let first = 0; first < outputs; first += batch) {
      const vectors = coefficients.subarray(first * columns.length, (first + batch) * columns.length);
      const width = (count * vectors.length) / columns.length;
      const out = new Float64Array(width * rows.length);
      await each.products([{ rows, columns, vectors, out }], this.#roughPrecision(each));
      const half = await halfSolveMany(session, factor, transposed({ data: out, shape: [width, rows.length] }));
      // Back in the layout of the product, each kernel's outputs make one line.
      const lines: DenseMatrix = { data: transposed(half).data, shape: [count, out.length / count] };
      addScaled(hessian, 1, (await gramOf(session, lines, { of: 'rows' })).data);
    }
    release();
    return { data: hessian, shape: [count, count] };
  }

  /** f32 if its rounding perturbs the eigenvalues by far less than the ridge. */
  #roughPrecision({ entryError }: KernelOperator): Precision {
    const noise = TYPICAL_ERROR_SHARE * entryError.f32 * Math.sqrt(this.task.rows.length);
    return this.task.ridge.every((value) => value > 30 * noise) ? 'f32' : 'f64';
  }

  async #factor(mix: KernelOperator): Promise<Cholesky> {
    if (this.#held?.mix === mix) return this.#held.factor;
    this.#room ??= new Float64Array(this.#factored.rows.length ** 2);
    const factor = await factorRidge(this.session, mix, this.#factored, this.#room);
    if (!factor) throw this.task.indefinite();
    this.#held = { mix, factor };
    return factor;
  }

  async #times(mix: KernelOperator, vectors: Float64Array, precision: Precision): Promise<Float64Array> {
    const { rows, ridge } = this.task;
    const out = new Float64Array(vectors.length);
    await mix.products([{ rows, columns: rows, vectors, out }], precision);
    for (let at = 0; at < out.length; at++) out[at] += ridge[at % rows.length] * vectors[at];
    return out;
  }

  /** The outputs form one block-diagonal system, so that a step takes one pass over the kernel values for them all. */
  async #byPcg(
    mix: KernelOperator,
    start: Float64Array | undefined,
    goal: number,
    exact: boolean,
  ): Promise<RidgeSolution> {
    const { session, task } = this;
    const landmarks = await Landmarks.draw(session, mix, task.rows, task.random);
    const precondition = await landmarks.ridgeInverse(task.ridge);
    const correct = async (residual: Float64Array, reduction: number): Promise<Float64Array> => {
      // At unit length, the directions stay within the range of f32.
      const length = norm(residual);
      const { x, steps, status } = await pcg({
        multiply: (direction) => this.#times(mix, direction, this.precision),
        precondition,
        rhs: residual.map((value) => value / length),
        tolerance: Math.max(PCG.leastReduction, reduction),
        maxSteps: PCG.maxSteps,
      });
      if (status === 'breakdown' && this.precision === 'f64') throw task.indefinite();
      this.pcgIterations += steps;
      return x.map((value) => value * length);
    };
    this.precision = this.#roughPrecision(mix);
    let solution = await this.#refine(mix, start ?? new Float64Array(task.targets.length), goal, correct);
    if (solution.status === 'stalled' && this.precision === 'f32' && exact) {
      this.precision = 'f64';
      solution = await this.#refine(mix, solution.coefficients, goal, correct);
    }
    landmarks.dispose();
    return solution;
  }

  /** Iterative refinement against residuals in f64, until the relative gap is at most `goal` or stops falling. */
  async #refine(
    mix: KernelOperator,
    start: Float64Array,
    goal: number,
    correct: (residual: Float64Array, reduction: number) => Promise<Float64Array>,
  ): Promise<RidgeSolution> {
    const { targets, ridge } = this.task;
    let last: { solution: RidgeSolution; gap: number } | undefined;
    for (let coefficients = start; ; ) {
      const residual = targets.slice();
      if (coefficients.some(Boolean)) addScaled(residual, -1, await this.#times(mix, coefficients, 'f64'));
      const gap = residual.reduce((total, value, at) => total + (value * value) / ridge[at % ridge.length], 0) / 2;
      const dualObjective = (dot(coefficients, targets) + dot(coefficients, residual)) / 2;
      const objective = dualObjective + gap;
      const solution = { coefficients, mix, objective, dualObjective, status: 'stalled' } as const;
      if (gap <= goal * objective) return { ...solution, status: 'converged' };
      if (last && !(gap < last.gap / 2)) return gap < last.gap ? solution : last.solution;
      last = { solution, gap };
      // Far from the solution, the objective overstates what the gap is to be compared with.
      const size = relativeGap(objective, dualObjective) < 0.5 ? dualObjective : objective / 10;
      coefficients = addScaled(await correct(residual, Math.sqrt((goal * size) / gap) / 2), 1, coefficients);
    }
  }
}
