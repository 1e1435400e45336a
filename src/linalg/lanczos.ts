/**
 * Block Lanczos with full reorthogonalisation (Golub and Van Loan, "Matrix Computations"). By default a block
 * has at least as many vectors as there are pairs to find, so no copy of a repeated eigenvalue is missed.
 */
import { type DenseMatrix, range } from '../data/matrix.js';
import { type Random, seededRandom } from '../data/random.js';
import { addScaled, dot, gather, maxAbs, norm } from '../data/vector.js';
import type { Session } from '../engine/session.js';
import { multiply } from './dense.js';
import { symmetricEigen, unitScale } from './eigen.js';
import { appendRows, asRows, removeParts, rescale, rowsOf } from './rows.js';

export interface LanczosProblem {
  /** M v, for a symmetric M. */
  multiply(v: Float64Array): Promise<Float64Array>;
  /** Whether `multiply` takes several vectors laid end to end, and gives their products likewise. */
  readonly batched?: boolean;
  readonly size: number;
  /** The number of eigenpairs, for `'both'` at each end. Default: 1. */
  readonly count?: number;
  /** The order of the result too. `'both'` gives the smallest and the largest, ascending. Default: `'largest'`. */
  readonly which?: 'largest' | 'smallest' | 'magnitude' | 'both';
  /** Stop when every |M v - value v| is at most this share of the largest |eigenvalue|. Default: 1e-10. */
  readonly tolerance?: number;
  /** The most blocks to multiply. Default: 300. */
  readonly maxSteps?: number;
  /** Vectors in a block beyond `count`. They save steps, which pays where a batch costs little more than one vector. */
  readonly extraVectors?: number;
  /** One vector a step, whatever `count` is. That takes fewer products, but may miss copies of an eigenvalue. */
  readonly single?: boolean;
  readonly seed?: number;
  onStep?(steps: number, residual: number): void;
}

export interface LanczosResult {
  readonly values: Float64Array;
  /** Orthonormal, one a row. */
  readonly vectors: Float64Array;
  readonly steps: number;
  /** The largest |M v - value v|, as a share of the largest |eigenvalue|. */
  readonly residual: number;
  readonly status: 'converged' | 'max-iterations';
}

/** Removes from the rows of `block` their parts along the rows of `basis`, and gives the sizes of those parts. */
async function project(session: Session, block: DenseMatrix, basis: DenseMatrix): Promise<DenseMatrix> {
  const parts = await multiply(session, block, basis, { transposeB: true });
  addScaled(block.data, -1, (await multiply(session, parts, basis)).data);
  return parts;
}

/** Like `project`, for the image of the basis's last vector. In single steps it has parts along the last two only. */
function projectOnLastTwo(image: Float64Array, { data, shape: [m, n] }: DenseMatrix): DenseMatrix {
  const first = Math.max(0, m - 2);
  const parts = new Float64Array(m);
  parts.set(removeParts(image, asRows(data.subarray(first * n), n)), first);
  return asRows(parts, m);
}

/** Gram-Schmidt on rows of about unit size; one that vanishes is drawn anew. Gives whether none lost much length. */
export async function orthonormalise(session: Session, block: DenseMatrix, random: Random): Promise<boolean> {
  const rows = rowsOf(block);
  let clean = true;
  for (const [i, row] of rows.entries()) {
    for (let j = 0; j < i; j++) addScaled(row, -dot(row, rows[j]), rows[j]);
    const length = norm(row);
    clean &&= length > 0.7;
    if (length > Number.EPSILON) rescale(row, 1 / length);
    else {
      for (let j = 0; j < row.length; j++) row[j] = random() - 0.5;
      rescale(row, 1 / norm(row));
    }
    await session.pause();
  }
  return clean;
}

/** The positions of the wanted ones among ascending values. */
export function pickEigenvalues(values: Float64Array, count: number, which: LanczosProblem['which']): Int32Array {
  const all = range(0, values.length);
  if (which === 'both') return all.filter((i) => i < count || i >= values.length - count);
  if (which !== 'smallest') all.reverse();
  if (which === 'magnitude') all.sort((i, j) => Math.abs(values[j]) - Math.abs(values[i]) || j - i);
  return all.slice(0, count);
}

async function applyOperator(problem: LanczosProblem, block: DenseMatrix): Promise<DenseMatrix> {
  const images = new Float64Array(block.data.length);
  const batches = problem.batched ? [block.data] : rowsOf(block);
  for (const [i, batch] of batches.entries()) images.set(await problem.multiply(batch), i * batch.length);
  return asRows(images, problem.size);
}

/** Extreme eigenpairs of a symmetric operator. The basis, which grows by a block a step, is counted in the session. */
export async function lanczos(session: Session, problem: LanczosProblem): Promise<LanczosResult> {
  const { size: n, count = 1, which = 'largest', tolerance = 1e-10, maxSteps = 300, extraVectors = 0 } = problem;
  const { single = false, seed = 0 } = problem;
  const random = seededRandom(seed);
  let block = asRows(new Float64Array(Math.min(n, single ? 1 : count + extraVectors) * n), n);
  let basis = asRows(new Float64Array(0), n);
  /** Row j holds v_i' M v_j for i up to j. */
  const projected: Float64Array[] = [];
  let scale = 0;
  let nextCheck = 1;
  let release = (): void => {};
  try {
    for (let steps = 1; ; steps++) {
      const [before, width] = [basis.shape[0], block.shape[0]];
      const m = before + width;
      release();
      release = session.reserve(
        8 * Math.max(m, Math.min(n, count)) * (3 * n + 6 * m),
        `A Lanczos basis of ${m} vectors`,
      );
      await orthonormalise(session, block, random);
      do {
        if (single) removeParts(block.data, basis);
        else await project(session, block, basis);
      } while (!(await orthonormalise(session, block, random)));
      basis = appendRows(basis, block.data, Math.min(n, count));

      const images = await applyOperator(problem, block);
      const unit = unitScale(maxAbs(images.data));
      scale ||= unit;
      rescale(images.data, scale);
      projected.push(...rowsOf(single ? projectOnLastTwo(images.data, basis) : await project(session, images, basis)));
      block = asRows(images.data.subarray(0, Math.min(width, n - m) * n), n);

      const isLast = m === n || steps >= maxSteps;
      if ((steps < nextCheck || m < count) && !isLast) continue;
      // A check costs m^3, so checks thin out where that would outweigh the steps.
      nextCheck = steps + Math.min(steps / 4, (m * m) / (n * width));
      const small = new Float64Array(m * m);
      for (let j = 0; j < m; j++) for (let i = 0; i <= j; i++) small[i * m + j] = projected[j][i];
      const ritz = await symmetricEigen(session, small, m);
      const wanted = pickEigenvalues(ritz.values, count, which);
      const coefficients = (from: number): DenseMatrix => {
        const data = new Float64Array(wanted.length * (m - from));
        for (const [k, i] of wanted.entries())
          data.set(ritz.vectors.subarray(i * m + from, (i + 1) * m), k * (m - from));
        return asRows(data, m - from);
      };
      // Only the images of the last block reach outside the basis.
      const misses = rowsOf(await multiply(session, coefficients(before), images)).map(norm);
      const residual = m === n ? 0 : maxAbs(misses) / (maxAbs(ritz.values) || Number.MIN_VALUE);
      problem.onStep?.(steps, residual);
      const converged = residual <= tolerance && (which !== 'both' || m >= Math.min(n, 2 * count));
      if (!converged && !isLast) continue;
      const values = gather(ritz.values, wanted).map((value) => value / scale);
      const vectors = (await multiply(session, coefficients(0), basis)).data;
      return { values, vectors, steps, residual, status: converged ? 'converged' : 'max-iterations' };
    }
  } finally {
    release();
  }
}
