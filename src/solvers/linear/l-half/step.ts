/**
 * One step on the smooth form of the L1/2 SVM (Yao, Zhang, Li, Zeng and Chen, 2014, theorem 1):
 *
 *     minimise sum t + C sum weight xi   subject to   t^2 - w,  t^2 + w,  t,  sign (X w + b) + xi - 1,  xi  all >= 0.
 *
 * A row's barrier terms carry its weight too, and its multipliers are for a unit of weight, so that the path is that of
 * repeated rows.
 */
import { addScaled, dot, sum } from '../../../data/vector.js';
import type { DataOperator } from '../../../engine/operations.js';
import type { ReducedSystem } from './reduced-system.js';

export interface LHalfProblem {
  readonly data: DataOperator;
  readonly signs: Float64Array;
  /** Above 0. */
  readonly weights: Float64Array;
  readonly C: number;
}

/** A vector for each of the five groups of constraints, in the order above. */
export type Groups = readonly Float64Array[];
export const [T, MARGIN, XI] = [2, 3, 4];

export interface Point {
  readonly w: Float64Array;
  bias: number;
  /** The constraints' values, t and xi among them. */
  readonly g: Groups;
  readonly multipliers: Groups;
}

export interface Direction {
  readonly w: Float64Array;
  readonly bias: number;
  /** The rates of g. The first two groups also curve, by dt^2. */
  readonly g: Groups;
}

const BACKTRACK = 0.6;
const ARMIJO_SHARE = 1e-4;
const SHORTEST_STEP = 1e-14;
/** The paper's l and gamma_1, which keep a multiplier within reach of mu / g. */
const LEAST_MULTIPLIER = 1e-5;
const MOST_CENTRAL = 1e5;

export function fromEach(length: number, value: (k: number) => number): Float64Array {
  const out = new Float64Array(length);
  for (let k = 0; k < length; k++) out[k] = value(k);
  return out;
}

/**
 * Newton's direction for the barrier function. The paper rescales the multipliers to make the system definite, which
 * keeps them from converging. Here the true curvature is tried first, and else its concave part is left out.
 */
export async function newtonDirection(
  { data, signs, weights, C }: LHalfProblem,
  system: ReducedSystem,
  { g: [g1, g2, t, g4, xi], multipliers: [L1, L2, L3, L4, L5] }: Point,
  mu: number,
): Promise<Direction | undefined> {
  const [n, m] = [signs.length, t.length];
  const a4 = fromEach(n, (i) => L4[i] / g4[i]);
  const a5 = fromEach(n, (i) => L5[i] / xi[i]);
  const rXi = fromEach(n, (i) => mu / g4[i] + mu / xi[i] - C);
  const rT = fromEach(m, (j) => 2 * mu * t[j] * (1 / g1[j] + 1 / g2[j]) + mu / t[j] - 1);
  // mu / g4 - a4 rXi / (a4 + a5), without its cancellation.
  const signed = fromEach(
    n,
    (i) => (weights[i] * signs[i] * ((a5[i] * mu) / g4[i] + a4[i] * (C - mu / xi[i]))) / (a4[i] + a5[i]),
  );
  const ofRows = await data.transposeTimes(signed);
  const solve = await system(fromEach(n, (i) => (weights[i] * a4[i] * a5[i]) / (a4[i] + a5[i])));

  for (const isConvex of [false, true]) {
    const [e, right, s13, s33] = [0, 1, 2, 3].map(() => new Float64Array(m));
    for (let j = 0; j < m; j++) {
      const [U, V] = [L1[j] / g1[j], L2[j] / g2[j]];
      const curvature = Math.max(isConvex ? 0 : -Infinity, L3[j] / t[j] - 2 * (L1[j] + L2[j]));
      s13[j] = -2 * (U - V) * t[j];
      s33[j] = 4 * t[j] * t[j] * (U + V) + curvature;
      e[j] = (16 * t[j] * t[j] * U * V + (U + V) * curvature) / s33[j];
      right[j] = ofRows[j] + mu * (1 / g2[j] - 1 / g1[j]) - (s13[j] * rT[j]) / s33[j];
    }
    if (!s33.every((value) => value > 0)) continue;
    const move = await solve(e, { w: right, bias: sum(signed) }, isConvex);
    if (!move) continue;
    const rates = await data.times(move.w);
    const dT = fromEach(m, (j) => (rT[j] - s13[j] * move.w[j]) / s33[j]);
    const dMargin = fromEach(n, (i) => signs[i] * (rates[i] + move.bias));
    const g = [
      fromEach(m, (j) => 2 * t[j] * dT[j] - move.w[j]),
      fromEach(m, (j) => 2 * t[j] * dT[j] + move.w[j]),
      dT,
      fromEach(n, (i) => (rXi[i] + a5[i] * dMargin[i]) / (a4[i] + a5[i])),
      fromEach(n, (i) => (rXi[i] - a4[i] * dMargin[i]) / (a4[i] + a5[i])),
    ];
    return { ...move, g };
  }
  return undefined;
}

function changeOf({ g }: Direction, group: number, k: number, length: number): number {
  return length * g[group][k] + (group < T ? (length * g[T][k]) ** 2 : 0);
}

/** The backtracked length, or 0. The barrier's change is summed from those of its terms, which rounding cannot hide. */
export function stepLength({ weights, C }: LHalfProblem, { g }: Point, direction: Direction, mu: number): number {
  const overTerms = (term: (group: number, k: number) => number): number => {
    let total = 0;
    for (const [group, { length }] of g.entries())
      for (let k = 0; k < length; k++) total += (group > T ? weights[k] : 1) * term(group, k);
    return total;
  };
  const linear = sum(direction.g[T]) + C * dot(weights, direction.g[XI]);
  const slope = linear - mu * overTerms((group, k) => direction.g[group][k] / g[group][k]);
  for (let length = 1; slope < 0 && length > SHORTEST_STEP; length *= BACKTRACK) {
    if (g.some((values, group) => values.some((value, k) => !(value + changeOf(direction, group, k, length) > 0))))
      continue;
    const logs = overTerms((group, k) => Math.log1p(changeOf(direction, group, k, length) / g[group][k]));
    if (length * linear - mu * logs <= ARMIJO_SHARE * length * slope) return length;
  }
  return 0;
}

/** Moves the point, and gives the trial multipliers, which it keeps only after clipping. */
export function advance(point: Point, direction: Direction, length: number, mu: number): Groups {
  addScaled(point.w, length, direction.w);
  point.bias += length * direction.bias;
  return point.g.map((g, group) => {
    const L = point.multipliers[group];
    const trial = fromEach(g.length, (k) => (mu - L[k] * direction.g[group][k]) / g[k]);
    for (let k = 0; k < g.length; k++) {
      const central = mu / g[k];
      L[k] = Math.min(MOST_CENTRAL * central, Math.max(trial[k], Math.min(LEAST_MULTIPLIER, central)));
      g[k] += changeOf(direction, group, k, length);
    }
    return trial;
  });
}

export async function constraintsAt({ data, signs }: LHalfProblem, { w, bias, g }: Point): Promise<Groups> {
  const scores = await data.times(w);
  return [
    fromEach(w.length, (j) => g[T][j] ** 2 - w[j]),
    fromEach(w.length, (j) => g[T][j] ** 2 + w[j]),
    g[T],
    fromEach(scores.length, (i) => signs[i] * (scores[i] + bias) + g[XI][i] - 1),
    g[XI],
  ];
}

/** Replaces the updated constraints, which drift, by computed ones, but for any that rounding would make infeasible. */
export async function refresh(problem: LHalfProblem, point: Point): Promise<void> {
  for (const [group, fresh] of (await constraintsAt(problem, point)).entries())
    for (let k = 0; k < fresh.length; k++) if (fresh[k] > 0) point.g[group][k] = fresh[k];
}
