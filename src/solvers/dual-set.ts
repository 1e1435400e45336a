/** The feasible set of an SVM dual in signed variables, { lower <= beta <= upper, sum beta = sum start }. */
import { range } from '../data/matrix.js';
import { sum } from '../data/vector.js';
import type { DualProblem } from './smo/problem.js';

/** Bounds may be infinite. With `split`, each of the two parts keeps its own sum. */
export type DualSet = Pick<DualProblem, 'lower' | 'upper' | 'start' | 'split' | 'boxOnly'>;

const MAX_TRIALS = 200;

/** v + shift within the bounds, in place. */
export function clip(v: Float64Array, lower: Float64Array, upper: Float64Array, shift = 0): Float64Array {
  for (let t = 0; t < v.length; t++) v[t] = Math.min(upper[t], Math.max(lower[t], v[t] + shift));
  return v;
}

/**
 * Writes clip(v + shift) for the shift that gives the sum `target`. The sum is piecewise linear in the shift and never
 * falls, so Newton's method ends on the right piece; a step that leaves the bracket is replaced by bisection.
 */
function projectPart(v: Float64Array, lower: Float64Array, upper: Float64Array, target: number): void {
  let [below, above, shift] = [-Infinity, Infinity, 0];
  for (let trial = 0; trial < MAX_TRIALS; trial++) {
    let [excess, size, free] = [-target, Math.abs(target), 0];
    // How far the shift must rise, or fall, to free another variable.
    let [rise, fall] = [Infinity, Infinity];
    for (let t = 0; t < v.length; t++) {
      const moved = v[t] + shift;
      const value = Math.min(upper[t], Math.max(lower[t], moved));
      excess += value;
      size += Math.abs(value);
      if (lower[t] === upper[t]) continue;
      if (moved <= lower[t]) rise = Math.min(rise, lower[t] - moved);
      else if (moved >= upper[t]) fall = Math.min(fall, moved - upper[t]);
      else free++;
    }
    if (Math.abs(excess) <= 4 * Number.EPSILON * size) break;
    if (excess > 0) above = shift;
    else below = shift;
    const newton = free > 0 ? shift - excess / free : shift + (excess > 0 ? -fall : rise) - excess;
    if (newton === shift || !Number.isFinite(newton)) break;
    const next = newton > below && newton < above ? newton : (below + above) / 2;
    if (next === below || next === above) break;
    shift = next;
  }
  clip(v, lower, upper, shift);
}

/** Moves v, in place, to the nearest point of the set, which must not be empty. */
export function projectOntoDualSet(v: Float64Array, set: DualSet): Float64Array {
  const { lower, upper, start, split = v.length } = set;
  if (set.boxOnly) return clip(v, lower, upper);
  for (const [first, end] of [
    [0, split],
    [split, v.length],
  ]) {
    if (first === end) continue;
    const target = start ? sum(start.subarray(first, end)) : 0;
    projectPart(v.subarray(first, end), lower.subarray(first, end), upper.subarray(first, end), target);
  }
  return v;
}

/**
 * The most that a linear function with this gradient falls from beta within a set of finite bounds and one sum, and the
 * multiplier of that sum. For an SVM these are the duality gap and the best bias: the middle one, if several are best.
 */
export function linearGap(
  beta: Float64Array,
  gradient: Float64Array,
  { lower, upper }: Pick<DualSet, 'lower' | 'upper'>,
): { gap: number; multiplier: number } {
  const order = range(0, beta.length).sort((s, t) => gradient[s] - gradient[t]);
  const rounding = 1e-12 * (sum(upper) - sum(lower));
  // The best vertex raises variables from their lower bounds, in the order of their gradients, until it has the sum.
  let [left, k] = [sum(beta) - sum(lower), -1];
  do {
    k++;
    left -= upper[order[k]] - lower[order[k]];
  } while (left > rounding && k + 1 < order.length);
  const next = left > -rounding ? Math.min(k + 1, order.length - 1) : k;
  const multiplier = -(gradient[order[k]] + gradient[order[next]]) / 2;
  let gap = 0;
  for (let t = 0; t < beta.length; t++) {
    const residual = gradient[t] + multiplier;
    gap += residual * (beta[t] - (residual > 0 ? lower[t] : upper[t]));
  }
  return { gap, multiplier };
}
