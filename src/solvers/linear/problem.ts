/**
 * The linear SVM in general, and the two bounds that certify a solution:
 *
 *     minimise |w|^2 / 2 + (b / constant)^2 / 2 + sum_i cost_i max(0, 1 - sign_i (w'x_i + b))^power.
 */
import { addRow, type Matrix } from '../../data/matrix.js';
import { dot } from '../../data/vector.js';
import type { Session } from '../../engine/session.js';
import { sweep } from '../../engine/sweep.js';
import { GramianError } from '../../errors.js';
import { relativeGap, type Status } from '../status.js';

export interface MarginProblem {
  /** -1 or 1, and both are present. */
  readonly signs: Float64Array;
  /** Above 0. */
  readonly costs: Float64Array;
  /** From 1 to 2. */
  readonly power: number;
  /** The intercept is the weight of a feature of this value, times that value: 0 drops it, and Infinity leaves it free. */
  readonly constant: number;
}

export interface MarginSolution {
  readonly w: Float64Array;
  readonly bias: number;
  /** At (w, bias), and a lower bound on the minimum. */
  readonly objective: number;
  readonly dualObjective: number;
  readonly status: Status;
  readonly steps: number;
  readonly pcgSteps?: number;
}

export type Standing = Pick<MarginSolution, 'objective' | 'dualObjective' | 'steps'>;

export interface MarginOptions {
  /** The relative duality gap to reach. */
  readonly tolerance: number;
  /** Each solver has its own default. */
  readonly maxSteps?: number;
  onStep?(standing: Standing): void;
}

/** The intercept's part in the inner product of two planes. */
export function interceptProduct(constant: number, a: number, b: number): number {
  return constant > 0 ? (a / constant) * (b / constant) : 0;
}

/** `scores` is X w. */
export function primalValue(problem: MarginProblem, w: Float64Array, bias: number, scores: Float64Array): number {
  const { signs, costs, power, constant } = problem;
  let loss = 0;
  for (let i = 0; i < signs.length; i++) {
    const slack = 1 - signs[i] * (scores[i] + bias);
    if (!(slack <= 0)) loss += costs[i] * (power === 1 ? slack : power === 2 ? slack * slack : slack ** power);
  }
  return (dot(w, w) + interceptProduct(constant, bias, bias)) / 2 + loss;
}

/** The dual's terms in single rows: sum alpha - (p - 1) cost (alpha / (p cost))^(p / (p - 1)), for a feasible alpha. */
export function dualGain({ costs, power }: MarginProblem, alpha: Float64Array): number {
  let total = 0;
  for (let i = 0; i < alpha.length; i++) {
    total += alpha[i];
    if (power === 1 || alpha[i] === 0) continue;
    const ratio = alpha[i] / (power * costs[i]);
    total -= (power - 1) * costs[i] * (power === 2 ? ratio * ratio : ratio ** (power / (power - 1)));
  }
  return total;
}

/**
 * The dual objective at `estimate`, made feasible first: clipped to its bounds and, for a free intercept, with the
 * heavier class scaled down. `combine` gives X'v.
 */
export async function dualValue(
  problem: MarginProblem,
  estimate: Float64Array,
  combine: (v: Float64Array) => Promise<Float64Array>,
): Promise<number> {
  const { signs, costs, power, constant } = problem;
  const alpha = new Float64Array(signs.length);
  let [positive, negative] = [0, 0];
  for (let i = 0; i < alpha.length; i++) {
    alpha[i] = Math.max(0, power === 1 ? Math.min(estimate[i], costs[i]) : estimate[i]);
    if (signs[i] > 0) positive += alpha[i];
    else negative += alpha[i];
  }
  const isFree = constant === Infinity;
  if (isFree && positive !== negative) {
    const [heavier, factor] = positive > negative ? [1, negative / positive] : [-1, positive / negative];
    for (let i = 0; i < alpha.length; i++) if (signs[i] === heavier) alpha[i] *= factor;
  }
  const gain = dualGain(problem, alpha);
  for (let i = 0; i < alpha.length; i++) alpha[i] *= signs[i];
  const w = await combine(alpha);
  return gain - (dot(w, w) + (isFree ? 0 : (constant * (positive - negative)) ** 2)) / 2;
}

/** X'v for a v with many zeros, by a solver that has no data operator. */
export async function combineRows(session: Session, X: Matrix, v: Float64Array): Promise<Float64Array> {
  const total = new Float64Array(X.shape[1]);
  await sweep(session, v.length, X.data.length / v.length, (i) => {
    if (v[i] !== 0) addRow(X, i, v[i], total);
  });
  return total;
}

/** Every iterate bounds the optimum from both sides, so the best bounds may come from different steps. */
export class Bounds {
  objective = Infinity;
  /** That of alpha = 0, to begin with. */
  dualObjective = 0;
  #w: Float64Array = new Float64Array(0);
  #bias = 0;

  constructor(private readonly problem: MarginProblem) {}

  /** Gives the plane's objective. `scores` is X w. */
  offerPlane(w: Float64Array, bias: number, scores: Float64Array): number {
    const objective = primalValue(this.problem, w, bias, scores);
    if (!(objective < Infinity)) throw overflow();
    if (objective < this.objective) [this.objective, this.#w, this.#bias] = [objective, w.slice(), bias];
    return objective;
  }

  offerDual(value: number): void {
    if (value > this.dualObjective) this.dualObjective = value;
  }

  get gap(): number {
    return relativeGap(this.objective, this.dualObjective);
  }

  standing(steps: number): Standing {
    return { objective: this.objective, dualObjective: this.dualObjective, steps };
  }

  solution(status: Status, steps: number): MarginSolution {
    return { ...this.standing(steps), w: this.#w, bias: this.#bias, status };
  }
}

export function overflow(): GramianError {
  return new GramianError('NUMERIC_OVERFLOW', 'The objective overflows f64. Scale the features, or lower C.');
}
