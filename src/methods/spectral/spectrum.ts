/** The whole kernel matrix of some rows, its centring, and where its spectrum ends in rounding error. */

import { type Matrix, range } from '../../data/matrix.js';
import { maxAbs, sum } from '../../data/vector.js';
import { openKernel } from '../../engine/kernel-operator.js';
import { type KernelOperator, TYPICAL_ERROR_SHARE } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import type { Kernel } from '../../kernels/kernel.js';
import { symmetrise } from '../../linalg/rows.js';

/** The usual rounding error of one entry in f64. */
export function entryNoise(operator: KernelOperator): number {
  return TYPICAL_ERROR_SHARE * operator.entryError.f64;
}

/** K in f64, made exactly symmetric. The caller counts its memory. */
export async function wholeKernel(
  session: Session,
  kernel: Kernel<number>,
  X: Matrix,
): Promise<{ K: Float64Array; noise: number; asymmetry: number }> {
  const n = X.shape[0];
  const operator = openKernel(session, kernel, X);
  const [rows, K] = [range(0, n), new Float64Array(n * n)];
  await operator.blocks([{ rows, columns: rows, out: K }], 'f64');
  operator.dispose();
  return { K, noise: entryNoise(operator), asymmetry: symmetrise(K, n) };
}

/** Takes from each run of `n` values its mean, and gives the means. */
export function centreRows(values: Float64Array, n: number): Float64Array {
  const means = new Float64Array(values.length / n);
  for (let r = 0; r < means.length; r++) {
    const row = values.subarray(r * n, (r + 1) * n);
    // The second pass removes the rounding error of the first, which grows with n.
    for (let pass = 0; pass < 2; pass++) {
      const mean = sum(row) / n;
      for (let j = 0; j < n; j++) row[j] -= mean;
      means[r] += mean;
    }
  }
  return means;
}

/** Replaces a symmetric K by H K H, where H = I - 11'/n, and gives the means of the rows of K. */
export function centreKernel(K: Float64Array, n: number): Float64Array {
  const means = centreRows(K, n);
  const shifts = means.slice();
  centreRows(shifts, n);
  for (let i = 0; i < n; i++) for (let j = 0; j < n; j++) K[i * n + j] -= shifts[j];
  return means;
}

/** Eigenvalues up to this size are rounding error, and so are their signs. `means` are those that centring took out. */
export function roundingFloor(n: number, values: Float64Array, noise: number, means: ArrayLike<number> = []): number {
  return n * (noise + Number.EPSILON * (maxAbs(values) + 4 * maxAbs(means)));
}
