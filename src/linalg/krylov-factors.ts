/**
 * Low-rank factors of a positive definite operator A and of its inverse, from the vectors that CG and Lanczos make
 * anyway (Howard, "Computational Methods for Support Vector Machine Classification and Large-Scale Kalman Filtering",
 * 2013, section 2.3). A factor has a vector a row, so F stands for the matrix F'F.
 */
import type { DenseMatrix } from '../data/matrix.js';
import { type Random, standardNormals } from '../data/random.js';
import { addScaled, maxAbs, norm } from '../data/vector.js';
import type { Session } from '../engine/session.js';
import { multiply } from './dense.js';
import { type Eigenpairs, symmetricEigen, unitScale } from './eigen.js';
import { lanczos } from './lanczos.js';
import { pcg } from './pcg.js';
import { appendRows, asRows, removeParts, rescale, rowsOf } from './rows.js';

/** A v, in a new array. */
export type Times = (v: Float64Array) => Promise<Float64Array>;

export interface FactoringProblem {
  readonly multiply: Times;
  readonly rhs: Float64Array;
  /** Stop when |rhs - A x| is at most this share of |rhs|. */
  readonly tolerance: number;
  readonly maxSteps: number;
}

export interface KrylovFactors {
  readonly x: Float64Array;
  /** X, the directions p / sqrt(p'A p). X'X approaches inverse(A) from below, and x = X'X rhs. */
  readonly inverseFactor: DenseMatrix;
  /** V, the residuals with unit length and alternating signs. */
  readonly basis: DenseMatrix;
  /** T = V A V'. */
  readonly tridiagonal: DenseMatrix;
  readonly steps: number;
  /** |rhs - A x| / |rhs|, from a product of its own. */
  readonly residual: number;
  /** `breakdown`: A is not positive definite as computed. */
  readonly status: 'converged' | 'max-iterations' | 'stalled' | 'breakdown';
}

/** T from CG's step lengths g and residual norms, with s_j = (|r_j+1| / |r_j|)^2. */
function tridiagonalOf(lengths: readonly number[], norms: readonly number[]): DenseMatrix {
  const q = lengths.length;
  const data = new Float64Array(q * q);
  for (let j = 0; j < q; j++) {
    data[j * q + j] += 1 / lengths[j];
    if (j + 1 === q) break;
    const rootS = norms[j + 1] / norms[j];
    data[j * q + j + 1] = rootS / lengths[j];
    data[(j + 1) * q + j] = rootS / lengths[j];
    data[(j + 1) * q + j + 1] = (rootS * rootS) / lengths[j];
  }
  return { data, shape: [q, q] };
}

/**
 * CG from zero that keeps its vectors. Each residual is made orthogonal to all earlier ones: without that, rounding
 * brings directions back, and X'X counts them twice. The factors stay counted in the session.
 */
export async function cgWithFactors(session: Session, problem: FactoringProblem): Promise<KrylovFactors> {
  const n = problem.rhs.length;
  const maxSteps = Math.min(n, problem.maxSteps);
  session.reserve(
    8 * maxSteps * (2 * n + maxSteps),
    `Keeping ${maxSteps} steps of CG`,
    'Raise memoryBytes, or lower maxIter.',
  );
  const scale = unitScale(maxAbs(problem.rhs));
  const rhs = rescale(problem.rhs.slice(), scale);
  const norms = [norm(rhs)];
  const lengths: number[] = [];
  let inverseFactor = asRows(new Float64Array(0), n);
  let basis = inverseFactor;
  let lastResidual = rhs.slice();
  const { x, steps, status } = await pcg({
    rhs,
    maxSteps,
    tolerance: Math.max(problem.tolerance, Number.EPSILON) * norms[0],
    async multiply(p) {
      await session.pause();
      return problem.multiply(p);
    },
    onStep(direction, length, residual) {
      const j = lengths.push(length) - 1;
      // p'A p = |r|^2 / length.
      inverseFactor = appendRows(inverseFactor, rescale(direction.slice(), Math.sqrt(length) / norms[j]), maxSteps);
      basis = appendRows(basis, rescale(lastResidual, (-1) ** j / norms[j]), maxSteps);
      const before = norm(residual);
      removeParts(residual, basis);
      if (norm(residual) < 0.7 * before) removeParts(residual, basis);
      norms.push(norm(residual));
      lastResidual = residual.slice();
    },
  });
  const residual = norms[0] && norm(addScaled(await problem.multiply(x), -1, rhs)) / norms[0];
  const shortfall = status === 'max-iterations' && steps < n ? status : 'stalled';
  return {
    x: rescale(x, 1 / scale),
    inverseFactor,
    basis,
    tridiagonal: tridiagonalOf(lengths, norms),
    steps,
    residual,
    status: status === 'breakdown' ? status : residual <= problem.tolerance ? 'converged' : shortfall,
  };
}

/** The rows sqrt(value) vector, without those whose value is not positive. It overwrites the vectors. */
export function rootOfPairs({ values, vectors }: Eigenpairs, width: number): DenseMatrix {
  let kept = 0;
  for (const [i, row] of rowsOf(asRows(vectors, width)).entries()) {
    if (values[i] > 0) vectors.set(rescale(row, Math.sqrt(values[i])), width * kept++);
  }
  return asRows(vectors.subarray(0, kept * width), width);
}

/** F with F'F = V'T V, which is A as seen from CG's subspace. */
export async function forwardFactor(session: Session, { basis, tridiagonal }: KrylovFactors): Promise<DenseMatrix> {
  const q = basis.shape[0];
  if (q === 0) return basis;
  return multiply(session, rootOfPairs(await symmetricEigen(session, tridiagonal.data, q), q), basis);
}

/** Like `forwardFactor`, from `rank` Lanczos steps at a random vector. A may be singular, where CG would break down. */
export async function lanczosFactor(
  session: Session,
  times: Times,
  size: number,
  rank: number,
  random: Random,
): Promise<DenseMatrix> {
  const seed = Math.floor(random() * 2 ** 32);
  const problem = { multiply: times, size, count: rank, single: true, maxSteps: rank, seed };
  return rootOfPairs(await lanczos(session, problem), size);
}

/**
 * Rows drawn from N(0, F'F). With CG's inverse factor this is the sampler of Parker and Fox: each sample takes a fresh
 * normal number for each direction.
 */
export async function sampleRows(
  session: Session,
  F: DenseMatrix,
  count: number,
  random: Random,
): Promise<DenseMatrix> {
  const rank = F.shape[0];
  return multiply(session, { data: standardNormals(count * rank, random), shape: [count, rank] }, F);
}
