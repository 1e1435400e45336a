/** The stationary point for a kernel of any signs, by Newton's method on r = 0. It is a saddle if K is indefinite. */
import { entrywise, maxAbs, norm } from '../../data/vector.js';
import type { Status } from '../status.js';
import { type NewtonSystem, newtonStep } from './newton-system.js';
import { curvatureRoots, type LossProblem, origin, type Point, shortenStep } from './problem.js';

export interface StationaryResult extends Point {
  readonly status: Status;
  readonly stop?: string;
  readonly iterations: number;
}

/** The largest |r_i| / cost_i: how far a coefficient is from the error in probability that it should equal. */
function violationOf({ costs }: LossProblem, { residual }: Point): number {
  return maxAbs(residual.map((value, i) => value / costs[i]));
}

/** A search that fails below this violation has met rounding error, not the kernel's negative part. */
const ROUNDING = 1e-9;

export async function findStationaryPoint(
  problem: LossProblem,
  system: NewtonSystem,
  { tol, maxIter }: { tol: number; maxIter: number },
  onStep: (violation: number) => void,
): Promise<StationaryResult> {
  const { gram } = problem;
  let point = origin(problem);
  for (let iterations = 0; ; iterations++) {
    const violation = violationOf(problem, point);
    onStep(violation);
    if (violation <= tol) return { ...point, status: 'converged', iterations };
    if (iterations >= maxIter) return { ...point, status: 'max-iterations', iterations };
    const w = curvatureRoots(problem, point);
    const size = norm(point.residual);
    const solve = await system(w, problem.fitIntercept);
    // An error e in the solve leaves w e in the next residual.
    const found = await solve(entrywise(w, await gram(point.residual, 'f64')), size / (100 * maxAbs(w)));
    const step = found && newtonStep(point.residual, w, found.x);
    const shrinks = ({ residual }: Point, length: number): boolean => norm(residual) <= (1 - 1e-4 * length) * size;
    const next = step && shortenStep(problem, point, [step, await gram(step, 'f64')], shrinks);
    if (next) point = next;
    else if (violation < ROUNDING) return { ...point, status: 'stalled', iterations };
    else return { ...point, status: 'completed', stop: 'no-descent-direction', iterations };
  }
}
