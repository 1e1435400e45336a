/**
 * The paper's two solvers. Each bounds |a| by a parabola that touches it at the last iterate, and takes a step with the
 * Hessian (`newton`) or with Böhning's constant bound on it (`bound`). Both are dense.
 */
import { range } from '../../data/matrix.js';
import { dot, gather, maxAbs, nonZeroPositions } from '../../data/vector.js';
import { Cholesky } from '../../linalg/cholesky.js';
import { expectFinite, submatrix } from '../gram.js';
import { relativeGap } from '../status.js';
import {
  Columns,
  descend,
  dualValue,
  fitAt,
  type SoftmaxProblem,
  type SoftmaxResult,
  type SoftmaxSettings,
} from './problem.js';

/** A shrinking coefficient below this share of the largest becomes 0. */
const NEGLIGIBLE = 1e-10;

/** (I - 1 1' / m) / 2 times K'K in each block, which is m / 2 times the Hessian at equal probabilities. */
export async function curvatureBound(problem: SoftmaxProblem, columns: Columns): Promise<Float64Array> {
  const zeros = new Float64Array(problem.rows.length * (problem.classes - 1));
  const bound = await columns.hessian(fitAt(problem, zeros, zeros));
  for (let at = 0; at < bound.length; at++) bound[at] *= problem.classes / 2;
  return expectFinite(bound);
}

/** S inverse(S B S + alpha I) S (B a - g) with S = sqrt|a|, which stays defined as a nears 0. B is changed. */
async function reweightedTarget(
  { session, alpha }: SoftmaxProblem,
  B: Float64Array,
  a: Float64Array,
  gradient: Float64Array,
): Promise<Float64Array | undefined> {
  const size = a.length;
  if (size === 0) return a;
  const roots = a.map((value) => Math.sqrt(Math.abs(value)));
  const rhs = roots.map((root, i) => root * (dot(a, B.subarray(i * size)) - gradient[i]));
  for (let i = 0; i < size; i++) {
    for (let j = 0; j < size; j++) B[i * size + j] *= roots[i] * roots[j];
    B[i * size + i] += alpha;
  }
  return (await Cholesky.factorNearly(session, B, size))?.solve(rhs).map((value, i) => value * roots[i]);
}

/** Zero is absorbing, so a zero whose gradient exceeds the penalty gets a step short enough for all of them to descend. */
function pruneAndReadmit(a: Float64Array, gradient: Float64Array, bound: Float64Array, alpha: number): Float64Array {
  const floor = NEGLIGIBLE * maxAbs(a);
  return a.map((value, j) => {
    const excess = Math.abs(gradient[j]) - alpha;
    if (excess <= 0) return Math.abs(value) < floor ? 0 : value;
    return value || (-Math.sign(gradient[j]) * excess) / (a.length * bound[j * a.length + j]);
  });
}

export async function solveByReweighting(
  problem: SoftmaxProblem,
  curvature: 'newton' | 'bound',
  { tol, maxIter, onStep }: SoftmaxSettings,
): Promise<SoftmaxResult> {
  const { session, rows, alpha } = problem;
  const size = rows.length * (problem.classes - 1);
  session.reserve(8 * size * (3 * rows.length + 4 * size), `Solver '${curvature}'`, "Use solver 'working-set'.");
  const all = await Columns.open(problem, range(0, size));
  const bound = await curvatureBound(problem, all);
  // The iterates would only tend to 0 where that is the optimum.
  let a: Float64Array = new Float64Array(size);
  if (maxAbs(all.gradient(fitAt(problem, a, a))) > alpha) a.fill(1 / rows.length);
  for (let iterations = 0, isStuck = false; ; iterations++) {
    await session.pause();
    let current = fitAt(problem, a, all.scores(a));
    const slopes = all.gradient(current);
    const [{ objective }, dualObjective] = [current, dualValue(problem, current, slopes)];
    onStep?.(iterations, objective, dualObjective);
    const isSolved = relativeGap(objective, dualObjective) <= tol;
    if (isSolved || isStuck || iterations >= maxIter) {
      const status = isSolved ? 'converged' : isStuck ? 'stalled' : 'max-iterations';
      return { coefficients: a, status, iterations, objective, dualObjective };
    }
    a = pruneAndReadmit(a, slopes, bound, alpha);
    const live = nonZeroPositions(a);
    const [columns, values] = [await Columns.open(problem, live), gather(a, live)];
    current = fitAt(problem, values, columns.scores(values));
    const B = curvature === 'bound' ? submatrix(bound, size, live) : await columns.hessian(current);
    const target = await reweightedTarget(problem, B, values, columns.gradient(current));
    const moved = target && descend(problem, columns, current, values, target);
    if (moved) for (const [c, position] of live.entries()) a[position] = moved[0][c];
    isStuck = !moved;
  }
}
