/** The objective a'K a / 2 + sum_i cost_i l(z_i, t_i), with scores z = K a + b. The bias is always the best for a. */
import { addScaled, dot } from '../../data/vector.js';
import type { Gram } from '../gram.js';
import type { Loss } from './losses.js';

export interface LossProblem {
  readonly gram: Gram;
  readonly loss: Loss;
  readonly targets: Float64Array;
  readonly costs: Float64Array;
  readonly fitIntercept: boolean;
}

export interface Point {
  readonly a: Float64Array;
  /** K a. */
  readonly image: Float64Array;
  readonly bias: number;
  readonly objective: number;
  /** r = a + cost l'(z). The gradient is K r, and for a definite K the duality gap is r'K r / 2. */
  readonly residual: Float64Array;
}

/** Keeps the Newton system defined where a score is so large that its curvature underflows. */
const LEAST_CURVATURE = 1e-150;

/** The root of sum cost l'(image + b), by Newton's method within a bracket. */
function bestBias({ loss, targets, costs }: LossProblem, image: Float64Array, start: number): number {
  let [bias, low, high, reach] = [start, -Infinity, Infinity, 4];
  for (let steps = 0; steps < 200; steps++) {
    let slope = 0;
    let curvature = 0;
    for (let i = 0; i < image.length; i++) {
      slope += costs[i] * loss.slope(image[i] + bias, targets[i]);
      curvature += costs[i] * loss.curvature(image[i] + bias, targets[i]);
    }
    const move = -slope / curvature || 0;
    if (Math.abs(move) <= 1e-9 + 1e-15 * Math.abs(bias)) return bias + move;
    if (slope > 0) high = bias;
    else low = bias;
    bias += Math.max(-reach, Math.min(reach, move));
    if (Math.abs(move) > reach) reach *= 4;
    if (!(bias > low && bias < high)) bias = (low + high) / 2;
  }
  return bias;
}

export function pointAt(problem: LossProblem, a: Float64Array, image: Float64Array, nearBias = 0): Point {
  const { loss, targets, costs } = problem;
  const bias = problem.fitIntercept ? bestBias(problem, image, nearBias) : 0;
  const residual = a.slice();
  let objective = dot(a, image) / 2;
  for (let i = 0; i < a.length; i++) {
    objective += costs[i] * loss.value(image[i] + bias, targets[i]);
    residual[i] += costs[i] * loss.slope(image[i] + bias, targets[i]);
  }
  return { a, image, bias, objective, residual };
}

export function origin(problem: LossProblem): Point {
  const zeros = new Float64Array(problem.costs.length);
  return pointAt(problem, zeros, zeros);
}

/** w = sqrt(cost l''(z)). */
export function curvatureRoots({ loss, targets, costs }: LossProblem, { image, bias }: Point): Float64Array {
  return costs.map((cost, i) =>
    Math.sqrt(cost * Math.max(LEAST_CURVATURE, loss.curvature(image[i] + bias, targets[i]))),
  );
}

/** Halves a step, whose product with K is `stepImage`, until the point is accepted. */
export function shortenStep(
  problem: LossProblem,
  from: Point,
  [step, stepImage]: readonly [Float64Array, Float64Array],
  accepts: (point: Point, length: number) => boolean,
): Point | undefined {
  for (let length = 1; length > 1e-9; length /= 2) {
    const a = addScaled(from.a.slice(), length, step);
    const point = pointAt(problem, a, addScaled(from.image.slice(), length, stepImage), from.bias);
    if (accepts(point, length)) return point;
  }
  return undefined;
}
