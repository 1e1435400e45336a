/**
 * Approximate leave-one-out scores (Cawley and Talbot, Machine Learning, 2008): exact for the weighted least-squares
 * problem of the last Newton step. The gradient also follows that problem's weights and targets as they move.
 */
import { dot, entrywise } from '../../data/vector.js';
import type { Session } from '../../engine/session.js';
import { gramOf } from '../../linalg/dense.js';
import { inverse, inverseDiagonal } from '../../linalg/triangular.js';
import { denseGram } from '../gram.js';
import { factorSystem } from './newton-system.js';
import { curvatureRoots, type LossProblem, type Point } from './problem.js';

export interface LeaveOneOutProblem extends LossProblem {
  readonly K: Float64Array;
  /** As large as K. */
  readonly scratch: Float64Array;
  /** Of each row's loss in the criterion. */
  readonly weights: Float64Array;
  /** The share of each row's cost that is left out: a half for a row that stands for two. */
  readonly shares: Float64Array;
}

export interface LeaveOneOut {
  readonly scores: Float64Array;
  /** The weighted loss of the scores. */
  readonly value: number;
  /** The derivative by the logarithm of a factor on all costs. 0 unless the gradient was asked for. */
  readonly byLogCost: number;
}

/**
 * At the minimum `point`. With `byKernel`, the derivative of the value by each entry of K is added to that array.
 * Undefined if K is not positive definite.
 */
export async function leaveOneOut(
  session: Session,
  problem: LeaveOneOutProblem,
  point: Point,
  byKernel?: Float64Array,
): Promise<LeaveOneOut | undefined> {
  const { loss, targets, weights, shares } = problem;
  const n = targets.length;
  const w = curvatureRoots(problem, point);
  const factor = await factorSystem(session, problem.K, w, problem.scratch);
  if (!factor) return undefined;
  // A = inverse(N) - m m' / w'm is the identity minus the hat matrix, and s is its diagonal.
  const m = factor.solve(w);
  const biasShare = problem.fitIntercept ? 1 / dot(w, m) : 0;
  const A = byKernel && (await inverse(session, factor)).data;
  const diagonal = A ? w.map((_, i) => A[i * n + i]) : await inverseDiagonal(session, factor);
  const s = diagonal.map((value, i) => value - biasShare * m[i] * m[i]);
  const z = point.image.map((value) => value + point.bias);
  const rho = z.map((value, i) => loss.workingResidual(value, targets[i]));
  const growth = s.map((value, i) => 1 / (1 - shares[i] + shares[i] * value));
  const scores = z.map((value, i) => value - rho[i] * (growth[i] - 1));
  const value = dot(
    weights,
    scores.map((score, i) => loss.value(score, targets[i])),
  );
  if (!A) return { scores, value, byLogCost: 0 };

  for (let i = 0; i < n; i++) for (let j = 0; j < n; j++) A[i * n + j] -= biasShare * m[i] * m[j];
  const byScore = scores.map((score, i) => weights[i] * loss.slope(score, targets[i]));
  const byDiagonal = byScore.map((slope, i) => slope * rho[i] * shares[i] * growth[i] ** 2);
  const G = (await gramOf(session, { data: A, shape: [n, n] }, { weights: byDiagonal })).data;
  const byLogCurvature = s.map((entry, i) => G[i * n + i] - byDiagonal[i] * entry);
  const byFit = byScore.map((slope, i) => {
    const skew = loss.skew(z[i], targets[i]);
    return slope * (growth[i] + rho[i] * skew * (growth[i] - 1)) + skew * byLogCurvature[i];
  });
  // A change dK moves the fitted scores by inverse(w) A w dK a.
  const unweighted = byFit.map((entry, i) => entry / w[i]);
  const v = entrywise(w, await denseGram(A)(unweighted, 'f64'));
  let byLogCost = 0;
  for (let i = 0; i < n; i++) {
    byLogCost += byLogCurvature[i] + (byFit[i] - v[i]) * rho[i];
    for (let j = 0; j < n; j++) byKernel[i * n + j] += v[i] * point.a[j] - w[i] * G[i * n + j] * w[j];
  }
  return { scores, value, byLogCost };
}
