import { range } from '../../data/matrix.js';
import { addScaled, dot } from '../../data/vector.js';
import { ScheduledData } from '../../engine/scheduled-data.js';
import type { Session } from '../../engine/session.js';
import { Cholesky } from '../../linalg/cholesky.js';
import { pcg } from '../../linalg/pcg.js';
import { relativeGap } from '../../solvers/status.js';
import type { Outcome } from '../estimator.js';
import type { LowRankData } from '../low-rank.js';

const MAX_REFINEMENTS = 20;

/**
 * Solves (F'W F + alpha I) w = F'W y for the features F, by Cholesky refined against the matrix-free product. The
 * objective is strongly convex, so with r the residual of that system it is within |r|^2 / alpha of its minimum.
 */
export async function solveLowRankRidge(
  session: Session,
  { features, landmarks }: LowRankData,
  y: Float64Array,
  weights: Float64Array,
  { alpha, tol }: { alpha: number; tol: number },
): Promise<{ w: Float64Array; outcome: Outcome }> {
  const data = new ScheduledData(session, features);
  const rank = features.shape[1];
  const over = { rows: range(0, y.length), weights };
  const matrix = await data.gram(over, 'f64');
  for (let k = 0; k < rank; k++) matrix[k * rank + k] += alpha;
  const factor = await Cholesky.factorNearly(session, matrix, rank);
  const weighted = (values: Float64Array): Float64Array => values.map((value, i) => value * weights[i]);
  const rhs = await data.transposeTimes(weighted(y));
  const { x: w, steps } = await pcg({
    multiply: async (p) => addScaled(await data.gramTimes(over, p, 'f64'), alpha, p),
    precondition: (r) => factor?.solve(r) ?? r,
    rhs,
    tolerance: 1e-14 * Math.sqrt(dot(rhs, rhs)),
    maxSteps: MAX_REFINEMENTS,
  });

  const errors = addScaled(await data.times(w), -1, y);
  const objective = dot(errors, weighted(errors)) + alpha * dot(w, w);
  const residual = addScaled(await data.transposeTimes(weighted(errors)), alpha, w);
  const dualObjective = objective - dot(residual, residual) / alpha;
  const status = relativeGap(objective, dualObjective) <= tol ? 'converged' : 'stalled';
  return {
    w,
    outcome: {
      status,
      solver: 'cholesky',
      iterations: steps,
      objective,
      dualObjective,
      precision: 'f64',
      rank: landmarks.length,
    },
  };
}
