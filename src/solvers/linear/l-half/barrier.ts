/** A local minimum of sum sqrt|w| + C sum weight hinge, by a primal-dual barrier method. See step.ts. */
import { dot, entrywise, maxAbs, sum } from '../../../data/vector.js';
import type { Session } from '../../../engine/session.js';
import { logProgress, type Status } from '../../status.js';
import type { ReducedSystem } from './reduced-system.js';
import {
  advance,
  constraintsAt,
  type Groups,
  type LHalfProblem,
  MARGIN,
  newtonDirection,
  type Point,
  refresh,
  stepLength,
  T,
} from './step.js';

export interface BarrierOptions {
  /** On the largest residual of the optimality conditions. */
  readonly tolerance: number;
  readonly maxSteps: number;
  onStep?(progress: { steps: number; fraction: number; mu: number; point: Point }): void;
}

export interface BarrierSolution extends Point {
  readonly status: Status;
  readonly steps: number;
  readonly violation: number;
}

const STEPS_A_LEVEL = 100;
/** The method counts as stalled if mu is this far below the tolerance, and that is still not met. */
const SPARE_LEVELS = 2 ** -6;
/** Below this, rounding in the margins outweighs the barrier. */
const LEAST_MU = 1e-15;

/** For mu = 1: w = 0, b = 0, t = 1 and the multipliers 1 / g. With a small C, the central xi is about 2 / C. */
export function startingPoint(n: number, m: number, C: number): Point {
  const xi = 2 / Math.min(1, C);
  const g = [1, 1, 1, xi - 1, xi].map((value, group) => new Float64Array(group > T ? n : m).fill(value));
  return { w: new Float64Array(m), bias: 0, g, multipliers: g.map((values) => values.map((value) => 1 / value)) };
}

/**
 * The largest violation of the optimality conditions, with products g L that should equal mu. Sums of multipliers are
 * taken relative to their terms where those exceed 1, as those of a dropped feature do, growing as 1 / mu.
 */
async function residual({ data, signs, weights, C }: LHalfProblem, g: Groups, L: Groups, mu: number): Promise<number> {
  const [L1, L2, L3, L4, L5] = L;
  const signed = entrywise(entrywise(L4, signs), weights);
  const pull = await data.transposeTimes(signed);
  let worst = Math.abs(sum(signed)) / Math.max(1, dot(L4, weights));
  for (let j = 0; j < pull.length; j++) {
    const both = L1[j] + L2[j];
    const ofW = Math.abs(L1[j] - L2[j] - pull[j]) / Math.max(1, both);
    worst = Math.max(worst, ofW, Math.abs(1 - 2 * g[T][j] * both - L3[j]));
  }
  for (let i = 0; i < signs.length; i++) worst = Math.max(worst, Math.abs(C - L4[i] - L5[i]) / Math.max(1, C));
  for (const [group, values] of g.entries())
    for (let k = 0; k < values.length; k++)
      worst = Math.max(worst, Math.abs(values[k] * L[group][k] - mu), -L[group][k]);
  return worst;
}

/** The residual at mu = 0, with the constraints computed afresh. */
async function recheck(problem: LHalfProblem, point: Point): Promise<number> {
  const fresh = await constraintsAt(problem, point);
  const infeasibility = maxAbs([0, 1, MARGIN].map((group) => fresh[group].reduce((a, b) => Math.min(a, b), 0)));
  return Math.max(infeasibility, await residual(problem, fresh, point.multipliers, 0));
}

export async function solveByBarrier(
  session: Session,
  problem: LHalfProblem,
  system: ReducedSystem,
  features: number,
  { tolerance, maxSteps, onStep }: BarrierOptions,
): Promise<BarrierSolution> {
  const point = startingPoint(problem.signs.length, features, problem.C);
  // With a small C the rows count for little, and mu must be small beside that.
  const lastMu = Math.max(LEAST_MU, tolerance * Math.min(1, problem.C));
  for (let mu = 1, steps = 0; ; mu /= 2) {
    for (let inner = 0; inner < STEPS_A_LEVEL && steps < maxSteps; inner++) {
      await session.pause();
      const direction = await newtonDirection(problem, system, point, mu);
      if (!direction) break;
      const length = stepLength(problem, point, direction, mu);
      const trial = advance(point, direction, length, mu);
      await refresh(problem, point);
      onStep?.({ steps: ++steps, fraction: logProgress(1, mu, lastMu), mu, point });
      if (length === 0 || (await residual(problem, point.g, trial, mu)) < mu) break;
    }
    if (mu > lastMu && steps < maxSteps) continue;
    const violation = await recheck(problem, point);
    const limit = steps >= maxSteps ? 'max-iterations' : mu < SPARE_LEVELS * lastMu ? 'stalled' : undefined;
    const status = violation <= tolerance ? 'converged' : limit;
    if (status) return { ...point, status, steps, violation };
  }
}
