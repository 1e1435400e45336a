import { invalidData, type MatrixInput, toTrainingMatrix } from '../../data/input.js';
import { type Matrix, range, takeColumns, takeRows, writeDenseRows } from '../../data/matrix.js';
import { count, integer, nonNegative, readOptions } from '../../data/options.js';
import { seededRandom, shuffle } from '../../data/random.js';
import { maxAbs, sum } from '../../data/vector.js';
import { withSession } from '../../engine/run.js';
import { type Kernel, type KernelInput, toKernel } from '../../kernels/kernel.js';
import { resolveKernel } from '../../kernels/resolve.js';
import { eigenBytes, symmetricEigen } from '../../linalg/eigen.js';
import { symmetrise } from '../../linalg/rows.js';
import { checkedLater, type RunOptions, readRunOptions } from '../estimator.js';
import { centreKernel, roundingFloor, wholeKernel } from './spectrum.js';

export interface DiagnoseKernelOptions extends RunOptions {
  /** Default: rbf. */
  kernel?: KernelInput;
  /** Of more rows than this, a sample is taken. Default: 1,000. */
  maxRows?: number;
  /** Eigenvalues up to this share of the largest in size count as zero, as rounding error in f64 always does. Default: 0. */
  tol?: number;
  /** For the sample. Default: 0. */
  seed?: number;
}

export interface KernelSpectrum {
  /** The numbers of positive and of negative eigenvalues. */
  readonly signature: readonly [positive: number, negative: number];
  /** The negative eigenvalues' share of the sum of all |eigenvalues|: 0 for a definite kernel. */
  readonly negativeShare: number;
  readonly minEigenvalue: number;
  readonly maxEigenvalue: number;
}

export interface KernelDiagnosis {
  /** The number of rows that were looked at. All else is about their matrix. */
  readonly rows: number;
  /** The largest |K_ij - K_ji|, as a share of the largest entry of (K + K') / 2, whose spectra follow. */
  readonly asymmetry: number;
  readonly uncentered: KernelSpectrum;
  /** On vectors that sum to zero, which is all that matters to a method with a bias. */
  readonly centered: KernelSpectrum;
}

type Settings = Required<Omit<DiagnoseKernelOptions, 'kernel' | keyof RunOptions>> & RunOptions & { kernel: Kernel };

function describe(values: Float64Array, floor: number, tol: number): KernelSpectrum {
  const zero = Math.max(floor, tol * maxAbs(values));
  const cleaned = values.map((value) => (Math.abs(value) > zero ? value : 0));
  const [positive, negative] = [1, -1].map((sign) => cleaned.filter((value) => sign * value > 0).map(Math.abs));
  return {
    signature: [positive.length, negative.length],
    negativeShare: negative.length > 0 ? sum(negative) / (sum(negative) + sum(positive)) : 0,
    minEigenvalue: cleaned[0],
    maxEigenvalue: cleaned[cleaned.length - 1],
  };
}

/** Read directly, since the engine refuses a matrix that is not symmetric. */
function givenKernel(X: Matrix, sample: Int32Array): Awaited<ReturnType<typeof wholeKernel>> {
  const n = sample.length;
  const K = new Float64Array(n * n);
  writeDenseRows(takeColumns(takeRows(X, sample), sample), 0, new Float64Array(n), K);
  return { K, noise: 0, asymmetry: symmetrise(K, n) };
}

/** How far a kernel is from positive definite on these rows, by the measures of Pekalska and Haasdonk (2009). */
export async function diagnoseKernel(input: MatrixInput, options?: DiagnoseKernelOptions): Promise<KernelDiagnosis> {
  const own = { kernel: toKernel, maxRows: count(1000), tol: nonNegative(0), seed: integer(0) };
  const rules = { ...own, signal: checkedLater, engine: checkedLater };
  const { kernel, maxRows, tol, seed, ...run } = readOptions<Settings>('diagnoseKernel', rules, options);
  const X = toTrainingMatrix(input);
  const isGiven = kernel.type === 'precomputed';
  if (isGiven && X.shape[0] !== X.shape[1]) {
    throw invalidData(`A precomputed kernel must be square; X is ${X.shape.join(' x ')}.`);
  }
  const sample = shuffle(range(0, X.shape[0]), seededRandom(seed)).slice(0, maxRows).sort();
  const n = sample.length;
  return withSession(readRunOptions('diagnoseKernel', run), 0, async (session) => {
    session.reserve(8 * n * n + eigenBytes(n, false), `The spectrum of a kernel on ${n} rows`, 'Lower maxRows.');
    const { K, noise, asymmetry } = isGiven
      ? givenKernel(X, sample)
      : await wholeKernel(session, resolveKernel(kernel, X), takeRows(X, sample));
    const spectrum = async (means?: Float64Array): Promise<KernelSpectrum> => {
      const { values } = await symmetricEigen(session, K, n, { vectors: false });
      return describe(values, roundingFloor(n, values, noise, means), tol);
    };
    return {
      rows: n,
      asymmetry: asymmetry && asymmetry / maxAbs(K),
      uncentered: await spectrum(),
      centered: await spectrum(centreKernel(K, n)),
    };
  });
}
