/** The eigenpairs of the centred kernel matrix H K H, or of K itself, that are largest in size. */
import { type Matrix, range } from '../../data/matrix.js';
import { addScaled, gather, maxAbs, norm } from '../../data/vector.js';
import { openKernel } from '../../engine/kernel-operator.js';
import type { Session } from '../../engine/session.js';
import type { Kernel } from '../../kernels/kernel.js';
import { eigenBytes, symmetricEigen, unitScale } from '../../linalg/eigen.js';
import { lanczos, pickEigenvalues } from '../../linalg/lanczos.js';
import { logProgress, type Status } from '../../solvers/status.js';
import type { Notify } from '../estimator.js';
import { centreKernel, centreRows, entryNoise, roundingFloor, wholeKernel } from './spectrum.js';

export interface Components {
  /** Descending in size. */
  readonly values: Float64Array;
  vector(position: number): Float64Array;
  /** Of the rows of K, or zeros if it is not centred. */
  readonly means: Float64Array;
  /** Values up to this size are zero. */
  readonly floor: number;
  readonly status: Status;
  readonly iterations: number;
  /** If given, `vector` and `means` are over these rows only. */
  readonly landmarks?: Int32Array;
}

export function denseBytes(n: number): number {
  return 8 * n * n + eigenBytes(n);
}

export async function allComponents(
  session: Session,
  kernel: Kernel<number>,
  X: Matrix,
  centerKernel: boolean,
): Promise<Components> {
  const n = X.shape[0];
  const advice = "Ask for a whole number of nComponents with solver 'lanczos', which never stores the matrix.";
  session.reserve(denseBytes(n), `The eigendecomposition of a kernel on ${n} rows`, advice);
  const { K, noise } = await wholeKernel(session, kernel, X);
  const means = centerKernel ? centreKernel(K, n) : new Float64Array(n);
  const { values, vectors } = await symmetricEigen(session, K, n);
  const order = pickEigenvalues(values, n, 'magnitude');
  return {
    values: gather(values, order),
    vector: (k) => vectors.subarray(order[k] * n, (order[k] + 1) * n),
    means,
    floor: roundingFloor(n, values, noise, means),
    status: 'completed',
    iterations: 1,
  };
}

/** A product computes all of K anew, so a few more vectors cost little, and they save whole products. */
const EXTRA_VECTORS = 6;

export async function leadingComponents(
  session: Session,
  kernel: Kernel<number>,
  X: Matrix,
  {
    count,
    tol,
    maxIter,
    seed,
    centerKernel,
  }: { count: number; tol: number; maxIter: number; seed: number; centerKernel: boolean },
  notify: Notify,
): Promise<Components> {
  const n = X.shape[0];
  const operator = openKernel(session, kernel, X);
  const rows = range(0, n);
  const times = async (vectors: Float64Array): Promise<Float64Array> => {
    const out = new Float64Array(vectors.length);
    await operator.products([{ rows, columns: rows, vectors, out }], 'f64');
    return out;
  };
  const multiply = async (vectors: Float64Array): Promise<Float64Array> => {
    if (!centerKernel) return times(vectors);
    const centred = vectors.slice();
    centreRows(centred, n);
    const out = await times(centred);
    centreRows(out, n);
    return out;
  };
  const { values, vectors, steps, status } = await lanczos(session, {
    multiply,
    batched: true,
    size: n,
    count,
    extraVectors: EXTRA_VECTORS,
    which: 'magnitude',
    tolerance: tol / 2,
    maxSteps: maxIter,
    seed,
    onStep: (iterations, residual) => notify(() => ({ fraction: logProgress(1, residual, tol), iterations })),
  });
  const means = centerKernel ? await times(new Float64Array(n).fill(1 / n)) : new Float64Array(n);
  const floor = roundingFloor(n, values, entryNoise(operator), means);
  const vector = (k: number): Float64Array => vectors.subarray(k * n, (k + 1) * n);

  const scale = unitScale(maxAbs(values));
  const images = (await multiply(vectors)).map((value) => scale * value);
  const misses = values.map((value, k) =>
    norm(addScaled(images.subarray(k * n, (k + 1) * n), -scale * value, vector(k))),
  );
  const isConfirmed = maxAbs(misses) <= scale * Math.max(tol * maxAbs(values), floor);
  const failure = status === 'converged' ? 'stalled' : status;
  return { values, vector, means, floor, status: isConfirmed ? 'converged' : failure, iterations: steps };
}
