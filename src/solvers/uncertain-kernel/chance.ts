/**
 * The chance-constrained SVM in section 3 of Ben-Tal, Bhadra, Bhattacharyya and Nemirovski (2012), for each dual by itself:
 *
 *     minimise beta'K_0 beta / 2 + k sqrt(v'B v) / 2 + linear'beta,      v = beta^2,   k = sqrt(2 ln(1 / risk)).
 *
 * Its gradient is that of an SVM on K_0 + 2 diag(zeta), zeta = k B v / (2 sqrt(v'B v)), whose gap is the certificate.
 * The problem is convex if B is positive semidefinite.
 */
import { seededRandom } from '../../data/random.js';
import { addScaled, concatIndices, dot, maxAbs, sum } from '../../data/vector.js';
import { KernelStore } from '../../engine/kernel-store.js';
import type { Session } from '../../engine/session.js';
import { linearGap, projectOntoDualSet } from '../dual-set.js';
import { minimiseOnDualSet, type SmoothFunction, untilGap } from '../projected-gradient.js';
import { worstStatus } from '../status.js';
import { solveAtCorner } from './alternating.js';
import { noiseBounds } from './noise-bounds.js';
import type { UncertainProblem, UncertainSolution } from './problem.js';

export interface ChanceOptions {
  readonly risk: number;
  /** Random starts, besides the nominal SVM, where the problem may not be convex. */
  readonly restarts: number;
  readonly seed: number;
}

async function isSemidefinite(session: Session, matrix: Float64Array, n: number): Promise<boolean> {
  const [shifted, shift] = [matrix.slice(), 1e-10 * maxAbs(matrix)];
  for (let i = 0; i < n; i++) shifted[i * n + i] += shift;
  return shift === 0 || Boolean(await session.cholesky(shifted, n));
}

/** Adds the gradient of k sqrt(v'B v) / 2, and gives its value. */
function addPenalty(B: Float64Array, k: number, beta: Float64Array, gradient: Float64Array): number {
  const v = beta.map((value) => value * value);
  const image = new Float64Array(v.length);
  for (let i = 0; i < v.length; i++) if (v[i] > 0) image[i] = dot(v, B.subarray(i * v.length));
  const root = Math.sqrt(dot(v, image));
  if (root > 0) for (let i = 0; i < v.length; i++) gradient[i] += (k * beta[i] * image[i]) / root;
  return (k * root) / 2;
}

export async function solveChanceConstrained(
  session: Session,
  problem: UncertainProblem,
  { risk, restarts, seed }: ChanceOptions,
): Promise<UncertainSolution> {
  const { bank, duals, rowCount, onProgress } = problem;
  const most = duals.reduce((size, { linear }) => Math.max(size, linear.length), 0);
  const advice = 'Leave risk out: the default model of uncertainty stores no matrix.';
  const release = session.reserve(24 * most ** 2, "The bounds on the kernel's noise", advice);
  const nominal = await solveAtCorner(session, problem, 0);
  const mix = bank.mix(nominal.weights);
  const store =
    KernelStore.bytesFor(rowCount) < session.spareBytes / 2 ? new KernelStore(session, rowCount) : undefined;
  const kernel = store?.hold(mix) ?? mix;
  const [k, random] = [Math.sqrt(-2 * Math.log(risk)), seededRandom(seed)];
  const results = [];
  let iterations = 0;
  for (const [f, dual] of duals.entries()) {
    const rows = concatIndices(dual.groups);
    const B = await noiseBounds(session, bank, rows);
    const evaluate: SmoothFunction = async (beta, gradient) => {
      await kernel.products([{ rows, columns: rows, vectors: beta, out: gradient }], 'f64');
      const value = dot(beta, gradient) / 2 + dot(beta, dual.linear);
      return value + addPenalty(B, k, beta, addScaled(gradient, 1, dual.linear));
    };
    const isConvex = await isSemidefinite(session, B, rows.length);
    if (!isConvex)
      session.warn('The bounds on the noise are not positive semidefinite, so the gap shows only a local optimum.');
    const svm = nominal.planes[f].coefficients;
    let best = await minimiseOnDualSet(session, evaluate, dual, svm, untilGap(dual, problem));
    iterations += best.iterations;
    for (let start = 0; start < restarts && !isConvex; start++) {
      const guess = dual.lower.map((lower, t) => lower + random() * (dual.upper[t] - lower));
      const other = await minimiseOnDualSet(
        session,
        evaluate,
        dual,
        projectOntoDualSet(guess, dual),
        untilGap(dual, problem),
      );
      iterations += other.iterations;
      if (other.value < best.value && other.status === 'converged') best = other;
    }
    const { gap, multiplier } = linearGap(best.beta, best.gradient, dual);
    results.push({ ...best, gap, plane: { coefficients: best.beta, intercept: multiplier } });
    onProgress?.({ iterations, fraction: (f + 1) / duals.length });
  }
  store?.dispose();
  release();
  const dualObjective = -sum(results.map(({ value }) => value));
  return {
    planes: results.map(({ plane }) => plane),
    weights: nominal.weights,
    objective: dualObjective + sum(results.map(({ gap }) => gap)),
    dualObjective,
    status: worstStatus(results.map(({ status }) => status)),
    iterations,
    precision: 'f64',
  };
}
