/**
 * Newton's method on the primal of the squared hinge. Each step solves least squares on the rows inside the margin,
 * and the method ends, rounding aside, once those no longer change.
 */
import { addScaled, dot, entrywise, gather, nonZeroPositions, sum } from '../../data/vector.js';
import type { Session } from '../../engine/session.js';
import { firstMinimum } from '../squared-hinge/line-search.js';
import { hingeResiduals } from '../squared-hinge/loss.js';
import {
  Bounds,
  dualValue,
  interceptProduct,
  type MarginOptions,
  type MarginProblem,
  type MarginSolution,
  primalValue,
} from './problem.js';
import { factorBytes, type LinearData, RidgeSystem } from './ridge-system.js';

const DEFAULT_STEPS = 1000;
/** Steps in which the gap does not narrow before the method counts as stalled. */
const PATIENCE = 5;
/** The rows inside the margin change from step to step, so a closer solve is wasted. */
const PCG_TOLERANCE = 0.02;
/** A whole step must gain this share of what its slope promises; if not, the line is searched. */
const ENOUGH_GAIN = 0.25;

export async function solveByNewton(
  session: Session,
  rows: LinearData,
  problem: MarginProblem,
  { tolerance, maxSteps = DEFAULT_STEPS, onStep }: MarginOptions,
): Promise<MarginSolution> {
  const { X, data } = rows;
  const { signs, constant } = problem;
  const matrixBytes = factorBytes(X, session.spareBytes);
  const release = session.reserve(matrixBytes + 8 * 14 * (X.shape[0] + X.shape[1]), "Newton's method");
  const system = new RidgeSystem(session, rows, constant, matrixBytes > 0);
  // The shared functions halve the squared hinge.
  const margins = { signs, costs: problem.costs.map((cost) => 2 * cost) };
  const bounds = new Bounds(problem);
  const w = new Float64Array(X.shape[1]);
  let bias = 0;
  for (let steps = 0, idle = 0; ; steps++) {
    const before = bounds.objective - bounds.dualObjective;
    const scores = await data.times(w);
    const objective = bounds.offerPlane(w, bias, scores);
    const residuals = hingeResiduals(margins, scores, bias);
    bounds.offerDual(await dualValue(problem, entrywise(residuals, signs), (v) => data.transposeTimes(v)));
    onStep?.(bounds.standing(steps));
    idle = bounds.objective - bounds.dualObjective < before ? 0 : idle + 1;
    const limit = steps >= maxSteps ? 'max-iterations' : idle > PATIENCE ? 'stalled' : undefined;
    const status = bounds.gap <= tolerance ? 'converged' : limit;
    if (status) {
      release();
      return { ...bounds.solution(status, steps), pcgSteps: system.pcgSteps };
    }

    const inside = nonZeroPositions(residuals);
    await system.reweight({ rows: inside, weights: gather(margins.costs, inside) });
    const descent = {
      w: addScaled(await data.transposeTimes(residuals), -1, w),
      bias: sum(residuals) - interceptProduct(constant, bias, 1),
    };
    const move = await system.solve(descent, PCG_TOLERANCE);
    const rates = await data.times(move.w);
    const promised = dot(descent.w, move.w) + descent.bias * move.bias;
    const whole = primalValue(
      problem,
      addScaled(w.slice(), 1, move.w),
      bias + move.bias,
      addScaled(scores.slice(), 1, rates),
    );
    const length =
      objective - whole >= ENOUGH_GAIN * promised
        ? 1
        : firstMinimum(margins, {
            values: scores,
            intercept: bias,
            valueRates: rates,
            interceptRate: move.bias,
            slope: dot(w, move.w) + interceptProduct(constant, bias, move.bias),
            curvature: dot(move.w, move.w) + interceptProduct(constant, move.bias, move.bias),
          });
    addScaled(w, length, move.w);
    bias += length * move.bias;
  }
}
