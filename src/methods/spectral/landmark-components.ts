/** The components of a low-rank approximation F F' of the kernel matrix, from the small matrix F'F. */
import { columnMeans, type Matrix, range } from '../../data/matrix.js';
import { seededRandom } from '../../data/random.js';
import { addScaled, gather } from '../../data/vector.js';
import { openKernel } from '../../engine/kernel-operator.js';
import type { Session } from '../../engine/session.js';
import { GramianError } from '../../errors.js';
import type { Kernel } from '../../kernels/kernel.js';
import { gramOf } from '../../linalg/dense.js';
import { eigenBytes, symmetricEigen } from '../../linalg/eigen.js';
import { pickEigenvalues } from '../../linalg/lanczos.js';
import { chooseLandmarks, landmarkCoefficients, lowRankFeatures } from '../../solvers/low-rank.js';
import { looksIndefinite, mayBeIndefinite } from '../definiteness.js';
import type { LowRankOptions } from '../low-rank.js';
import type { Components } from './components.js';
import { entryNoise, roundingFloor } from './spectrum.js';

export async function landmarkComponents(
  session: Session,
  kernel: Kernel<number>,
  X: Matrix,
  {
    rank: wanted,
    approximation,
    seed,
    centerKernel,
  }: Required<LowRankOptions> & { seed: number; centerKernel: boolean },
): Promise<Components> {
  const n = X.shape[0];
  const [rows, rank] = [range(0, n), Math.min(wanted, n)];
  session.reserve(
    8 * rank * (n + 12 * rank) + eigenBytes(rank),
    `Kernel PCA of ${n} rows at rank ${rank}`,
    'Lower rank.',
  );
  const operator = openKernel(session, kernel, X);
  if (mayBeIndefinite(kernel) && (await looksIndefinite(session, operator, rows, false)))
    throw new GramianError('NOT_POSITIVE_DEFINITE', 'rank needs a positive definite kernel. Use nComponents alone.');
  const chosen = await chooseLandmarks(session, operator, rows, { rank, approximation }, seededRandom(seed));
  // A kernel that is zero throughout has no landmarks, but a model needs a row.
  const landmarks = chosen.rows.length > 0 ? chosen : { rows: Int32Array.of(0), inverse: Float64Array.of(0) };
  const size = landmarks.rows.length;
  const features = await lowRankFeatures(operator, rows, landmarks);
  const means = new Float64Array(size);
  if (centerKernel) {
    const mean = columnMeans(features);
    for (let at = 0; at < n * size; at += size) addScaled(features.data.subarray(at, at + size), -1, mean);
    const shares = new Float64Array(n).fill(1 / n);
    await operator.products([{ rows: landmarks.rows, columns: rows, vectors: shares, out: means }], 'f64');
  }
  const { values, vectors } = await symmetricEigen(session, (await gramOf(session, features)).data, size);
  const order = pickEigenvalues(values, size, 'magnitude');
  return {
    values: gather(values, order),
    // The model divides by the root of the eigenvalue.
    vector(k) {
      const v = vectors.subarray(order[k] * size, (order[k] + 1) * size);
      return landmarkCoefficients(
        landmarks,
        addScaled(new Float64Array(size), Math.sqrt(Math.abs(values[order[k]])), v),
      );
    },
    means,
    floor: roundingFloor(n, values, entryNoise(operator), means),
    status: 'completed',
    iterations: 1,
    landmarks: landmarks.rows,
  };
}
