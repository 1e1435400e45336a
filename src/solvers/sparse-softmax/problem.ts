/**
 * Softmax regression on the columns of K with an l1 penalty (Shim, Bae and Hwang, "Sparse Multinomial Kernel Logistic
 * Regression"). The last class scores 0. Coefficients, scores and gradients hold n entries for each other class in turn.
 */

import type { DenseMatrix } from '../../data/matrix.js';
import { addScaled, dot, maxAbs } from '../../data/vector.js';
import type { KernelOperator } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import { gramOf } from '../../linalg/dense.js';
import { blockOf } from '../kernel-blocks.js';
import type { Status } from '../status.js';

export interface SoftmaxProblem {
  readonly session: Session;
  readonly kernel: KernelOperator;
  readonly rows: Int32Array;
  /** For each of `rows`, from 0 to `classes` - 1. */
  readonly codes: Int32Array;
  readonly classes: number;
  readonly weights: Float64Array;
  readonly alpha: number;
}

export interface SoftmaxSettings {
  /** The relative duality gap to reach. */
  readonly tol: number;
  readonly maxIter: number;
  onStep?(iterations: number, objective: number, dualObjective: number): void;
}

export interface SoftmaxResult {
  readonly coefficients: Float64Array;
  readonly status: Status;
  readonly iterations: number;
  readonly objective: number;
  readonly dualObjective: number;
}

export interface SoftmaxFit {
  readonly scores: Float64Array;
  /** Of all classes, the last included. */
  readonly probabilities: Float64Array;
  /** weight (P - Y), whose product with K is the gradient of the loss. */
  readonly errors: Float64Array;
  /** The loss plus the penalty. */
  readonly objective: number;
}

function l1Norm(values: Float64Array): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += Math.abs(values[i]);
  return total;
}

export function fitAt(problem: SoftmaxProblem, values: Float64Array, scores: Float64Array): SoftmaxFit {
  const { codes, classes, weights } = problem;
  const [n, last] = [codes.length, classes - 1];
  const probabilities = new Float64Array(classes * n);
  const errors = new Float64Array(last * n);
  let objective = problem.alpha * l1Norm(values);
  for (let i = 0; i < n; i++) {
    let [top, total] = [0, 0];
    for (let k = 0; k < last; k++) top = Math.max(top, scores[k * n + i]);
    for (let k = 0; k < classes; k++) {
      probabilities[k * n + i] = Math.exp((k < last ? scores[k * n + i] : 0) - top);
      total += probabilities[k * n + i];
    }
    for (let k = 0; k < classes; k++) probabilities[k * n + i] /= total;
    for (let k = 0; k < last; k++) errors[k * n + i] = weights[i] * (probabilities[k * n + i] - Number(codes[i] === k));
    objective += weights[i] * (top - (codes[i] < last ? scores[codes[i] * n + i] : 0) + Math.log(total));
  }
  return { scores, probabilities, errors, objective };
}

/** The entropy of Y + c (P - Y), with c the largest share up to 1 that brings the gradient within the penalty. */
export function dualValue(problem: SoftmaxProblem, { probabilities }: SoftmaxFit, gradient: Float64Array): number {
  const { codes, classes, weights } = problem;
  const share = Math.min(1, problem.alpha / maxAbs(gradient));
  let entropy = 0;
  for (let k = 0, at = 0; k < classes; k++) {
    for (let i = 0; i < codes.length; i++, at++) {
      const q = share * probabilities[at] + (codes[i] === k ? 1 - share : 0);
      if (q > 0) entropy -= weights[i] * q * Math.log(q);
    }
  }
  return entropy;
}

/** Some of the coefficients, by ascending position, each with its column of K. The caller counts the memory. */
export class Columns {
  private constructor(
    private readonly problem: SoftmaxProblem,
    readonly positions: Int32Array,
    private readonly data: Float64Array,
  ) {}

  static async open(problem: SoftmaxProblem, positions: Int32Array, room?: Float64Array): Promise<Columns> {
    const { kernel, rows } = problem;
    const chosen = positions.map((position) => rows[position % rows.length]);
    const out = room?.subarray(0, chosen.length * rows.length);
    return new Columns(problem, positions, await blockOf(kernel, chosen, rows, out));
  }

  /** The scores that these coefficients give. */
  scores(values: Float64Array): Float64Array {
    const scores = new Float64Array((this.problem.classes - 1) * this.problem.rows.length);
    for (let c = 0; c < values.length; c++)
      if (values[c] !== 0) addScaled(this.#ofClass(scores, c), values[c], this.#column(c));
    return scores;
  }

  gradient({ errors }: SoftmaxFit): Float64Array {
    return Float64Array.from(this.positions, (_, c) => dot(this.#column(c), this.#ofClass(errors, c)));
  }

  /** Block (k, l) is K' diag(weight P_k (delta_kl - P_l)) K. */
  async hessian({ probabilities }: SoftmaxFit): Promise<Float64Array> {
    const { session, weights, classes } = this.problem;
    const [n, size] = [weights.length, this.positions.length];
    const gram = async (data: Float64Array, by: Float64Array): Promise<Float64Array> => {
      const matrix: DenseMatrix = { data, shape: [data.length / n, n] };
      return (await gramOf(session, matrix, { of: 'rows', weights: by })).data;
    };
    let hessian: Float64Array = new Float64Array(size * size);
    if (classes > 2 && size > 0) {
      const scaled = this.data.slice();
      for (let c = 0; c < size; c++) {
        const p = this.#ofClass(probabilities, c);
        for (let i = 0; i < n; i++) scaled[c * n + i] *= p[i];
      }
      hessian = await gram(scaled, addScaled(new Float64Array(n), -1, weights));
    }
    for (let first = 0, end = 0; first < size; first = end) {
      while (end < size && this.#classOf(end) === this.#classOf(first)) end++;
      const variances = this.#ofClass(probabilities, first).map((p, i) => weights[i] * p * (1 - p));
      const block = await gram(this.data.subarray(first * n, end * n), variances);
      const width = end - first;
      for (let c = 0; c < width; c++)
        hessian.set(block.subarray(c * width, (c + 1) * width), (first + c) * size + first);
    }
    return hessian;
  }

  #classOf(c: number): number {
    return Math.floor(this.positions[c] / this.problem.rows.length);
  }

  #ofClass(values: Float64Array, c: number): Float64Array {
    const n = this.problem.rows.length;
    return values.subarray(this.#classOf(c) * n, (this.#classOf(c) + 1) * n);
  }

  #column(c: number): Float64Array {
    const n = this.problem.rows.length;
    return this.data.subarray(c * n, (c + 1) * n);
  }
}

/** Moves from `values` towards `target`, halving the step until the objective does not rise beyond rounding. */
export function descend(
  problem: SoftmaxProblem,
  columns: Columns,
  from: SoftmaxFit,
  values: Float64Array,
  target: Float64Array,
): [values: Float64Array, fit: SoftmaxFit] | undefined {
  const step = addScaled(target.slice(), -1, values);
  const image = columns.scores(step);
  for (let length = 1; length > 1e-9; length /= 2) {
    const moved = length === 1 ? target : addScaled(values.slice(), length, step);
    const next = fitAt(problem, moved, addScaled(from.scores.slice(), length, image));
    if (next.objective <= from.objective * (1 + 1e-13)) return [moved, next];
  }
  return undefined;
}
