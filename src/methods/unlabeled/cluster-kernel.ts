import { type MatrixInput, toTrainingMatrix } from '../../data/input.js';
import type { DenseMatrix, Matrix } from '../../data/matrix.js';
import { count, integer, oneOf, type Rules } from '../../data/options.js';
import { withSession } from '../../engine/run.js';
import type { Session } from '../../engine/session.js';
import { type Kernel, type KernelInput, toKernel } from '../../kernels/kernel.js';
import { resolveKernel } from '../../kernels/resolve.js';
import { symmetrise } from '../../linalg/rows.js';
import { clusterBytes, clusterRows, type Transfer } from '../../solvers/cluster-kernel.js';
import type { RunOptions } from '../estimator.js';
import { usualGamma } from '../ridge/automatic.js';
import { wholeKernel } from '../spectral/spectrum.js';
import { readCallOptions } from './call-options.js';

export interface ClusterOptions {
  /** The similarity of rows, never below 0. Default: `rbf` with twice the gamma of `'scale'`. */
  kernel?: KernelInput;
  /** Default: `'poly-step'`. */
  transfer?: Transfer;
  /** The length of the walk of `'polynomial'` and `'random-walk'`. Default: 5. */
  nSteps?: number;
  /** For the start of Lanczos. Default: 0. */
  seed?: number;
}

export interface ClusterKernelOptions extends ClusterOptions, RunOptions {
  /** The eigenvalues before the cut. Default: 10. */
  nComponents?: number;
}

export type ClusterSettings = Required<Omit<ClusterOptions, 'kernel'>> & { kernel?: Kernel };

export function clusterRules(): Rules<ClusterSettings> {
  return {
    kernel: (value, name) => (value === undefined ? undefined : toKernel(value, name)),
    transfer: oneOf(
      'poly-step',
      'step',
      'linear-step',
      'spectral',
      'polynomial',
      'random-walk',
      'shortest-path',
      'linear',
    ),
    nSteps: count(5),
    seed: integer(0),
  };
}

/** A kernel that links rows of different clusters hides them, so the default is narrower than an SVM's. */
const GAMMA_FACTOR = 2;

export function similarityOf({ kernel }: ClusterSettings, X: Matrix): Kernel<number> {
  return kernel ? resolveKernel(kernel, X) : { type: 'rbf', gamma: GAMMA_FACTOR * usualGamma(X) };
}

/** The kernel matrix of all rows, with room counted for so many rows of the cluster kernel. */
export async function affinities(
  session: Session,
  kernel: Kernel<number>,
  X: Matrix,
  rows: number,
): Promise<DenseMatrix> {
  const n = X.shape[0];
  const advice = 'Give a sample of the unlabeled rows, or with many labels use svc.';
  session.reserve(clusterBytes(n, rows), `A cluster kernel on ${n} rows`, advice);
  return { data: (await wholeKernel(session, kernel, X)).K, shape: [n, n] };
}

/** The cluster kernel between all rows of X, labeled or not, for any method that takes a precomputed kernel. */
export async function clusterKernel(X: MatrixInput, options?: ClusterKernelOptions): Promise<DenseMatrix> {
  const rules = { ...clusterRules(), nComponents: count(10) };
  const settings = readCallOptions<ClusterSettings & { nComponents: number }>('clusterKernel', rules, options);
  const all = toTrainingMatrix(X);
  const rows = all.shape[0];
  const maxCut = Math.min(rows, settings.nComponents);
  return withSession(settings.run, 0, async (session) => {
    const K = await affinities(session, similarityOf(settings, all), all, rows);
    const result = await (await clusterRows(session, { ...settings, K, rows, maxCut }))(maxCut);
    symmetrise(result.data, rows);
    return result;
  });
}
