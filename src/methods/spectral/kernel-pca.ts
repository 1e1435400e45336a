import { type MatrixInput, toTrainingMatrix } from '../../data/input.js';
import { count, flag, integer, invalidOption, oneOf, positive, readOptions, rule } from '../../data/options.js';
import { maxAbs, sum } from '../../data/vector.js';
import { type Kernel, type KernelInput, toKernel } from '../../kernels/kernel.js';
import { resolveKernel } from '../../kernels/resolve.js';
import { type FitOptions, readFitOptions, refuseSampleWeight, runFit } from '../estimator.js';
import { type LowRankOptions, type LowRankSettings, lowRankRules } from '../low-rank.js';
import { allComponents, type Components, denseBytes, leadingComponents } from './components.js';
import { KernelPCAModel } from './kernel-pca-model.js';
import { landmarkComponents } from './landmark-components.js';
import { keptRows } from './spectral-model.js';
import { centreRows } from './spectrum.js';

export interface KernelPCAOptions extends LowRankOptions {
  /** How many to keep, or if below 1 the share of the variance to keep. Default: all whose eigenvalue is not zero. */
  nComponents?: number;
  /** Default: linear, as in scikit-learn. */
  kernel?: KernelInput;
  /** With false, the mean in feature space stays in, so that coordinates have the kernel as their inner product. Default: true. */
  centerKernel?: boolean;
  /** `'lanczos'` never stores the kernel matrix. Default: `'auto'`, which takes it for few components of many rows. */
  solver?: 'auto' | 'dense' | 'lanczos';
  /** Leave out components whose eigenvalue is zero, even if fewer than `nComponents` remain. Default: false. */
  removeZeroEig?: boolean;
  /** Lanczos: the largest |K v - eigenvalue v|, as a share of the largest eigenvalue. Default: 1e-10. */
  tol?: number;
  /** Lanczos: the most passes over the kernel matrix. Default: 300. */
  maxIter?: number;
  /** For the start of Lanczos, and for landmarks. Default: 0. */
  seed?: number;
}

type KernelPCASettings = Required<Omit<KernelPCAOptions, 'kernel' | 'nComponents' | 'rank'>> &
  LowRankSettings & {
    kernel: Kernel;
    nComponents?: number;
  };

/** Lanczos builds some tens of vectors for each component, and pays only while those are few beside the rows. */
const ROWS_A_COMPONENT = 50;
const MIN_LANCZOS_ROWS = 500;

function prefersLanczos(n: number, wanted: number, spareBytes: number): boolean {
  if (denseBytes(n) > spareBytes) return wanted < n;
  return n > MIN_LANCZOS_ROWS && wanted * ROWS_A_COMPONENT <= n;
}

function keptValues({ values, floor }: Components, { nComponents, removeZeroEig }: KernelPCASettings): Float64Array {
  const sizes = values.map(Math.abs).filter((size) => size > floor);
  let kept = sizes.length;
  if (nComponents !== undefined && nComponents < 1) {
    let missing = nComponents * sum(sizes);
    for (kept = 0; kept < sizes.length && missing > 0; kept++) missing -= sizes[kept];
  } else if (nComponents !== undefined) {
    kept = removeZeroEig ? Math.min(kept, nComponents) : nComponents;
  }
  return values.slice(0, kept).fill(0, sizes.length);
}

/** Each with its largest entry positive, as in scikit-learn. A zero eigenvalue has no direction, and gets zeros. */
function keptVectors(
  { vector, means, landmarks }: Components,
  values: Float64Array,
  centerKernel: boolean,
): Float64Array {
  const n = means.length;
  const vectors = new Float64Array(values.length * n);
  for (let k = 0; k < values.length && values[k] !== 0; k++) {
    const v = vector(k);
    // Symmetric data has ties, which rounding must not decide.
    const nearlyLargest = (1 - 1e-6) * maxAbs(v);
    const sign = Math.sign(v.find((value) => Math.abs(value) >= nearlyLargest) ?? 1);
    for (let j = 0; j < n; j++) vectors[k * n + j] = sign * v[j];
  }
  if (centerKernel && !landmarks) centreRows(vectors, n);
  return vectors;
}

/**
 * Kernel principal component analysis (Schölkopf, Smola and Müller, Neural Computation 10, 1998). Components are ranked
 * by |eigenvalue|, which extends it to indefinite kernels (Pekalska and Haasdonk, IEEE TPAMI 31, 2009).
 */
export class KernelPCA {
  readonly method = 'kernel-pca';
  readonly options: Readonly<KernelPCASettings>;

  constructor(options?: KernelPCAOptions) {
    const rules = {
      nComponents: rule<number>(
        'a whole number, 1 or more, or a share between 0 and 1',
        (value) => typeof value === 'number' && value > 0 && (value < 1 || Number.isSafeInteger(value)),
      )(undefined),
      kernel: (value: unknown, name: string) => toKernel(value ?? 'linear', name),
      centerKernel: flag(true),
      ...lowRankRules(),
      solver: oneOf('auto', 'dense', 'lanczos'),
      removeZeroEig: flag(false),
      tol: positive(1e-10),
      maxIter: count(300),
      seed: integer(0),
    };
    this.options = readOptions<KernelPCASettings>('KernelPCA', rules, options);
    const { solver, nComponents, rank } = this.options;
    if (rank && solver !== 'auto') throw invalidOption('KernelPCA: solver', "'auto' when rank is given", solver);
    if (solver === 'lanczos' && !Number.isInteger(nComponents)) {
      throw invalidOption('KernelPCA: nComponents', "a whole number with solver 'lanczos'", nComponents);
    }
  }

  async fit(input: MatrixInput, fitOptions?: Omit<FitOptions, 'sampleWeight'>): Promise<KernelPCAModel> {
    const { method, options } = this;
    const run = readFitOptions(fitOptions);
    refuseSampleWeight('KernelPCA', run);
    const X = toTrainingMatrix(input);
    const n = X.shape[0];
    const kernel = resolveKernel(options.kernel, X);
    const wanted = Number.isInteger(options.nComponents) ? Math.min(n, Number(options.nComponents)) : n;
    // Small eigenvalues need f64, so there is no use for a GPU.
    const fitted = await runFit(run, 0, async (session, notify) => {
      const automatic = prefersLanczos(n, wanted, session.spareBytes) ? 'lanczos' : 'dense';
      const { rank, centerKernel } = options;
      const solver = rank ? options.approximation : options.solver === 'auto' ? automatic : options.solver;
      let components: Components;
      if (rank) components = await landmarkComponents(session, kernel, X, { ...options, rank });
      else if (solver === 'dense') components = await allComponents(session, kernel, X, centerKernel);
      else components = await leadingComponents(session, kernel, X, { ...options, count: wanted }, notify);
      const { means, status, iterations, landmarks } = components;
      const eigenvalues = keptValues(components, options);
      if (maxAbs(eigenvalues) === 0)
        session.warn('The rows have no variance under this kernel, beyond rounding error.');
      const objective = sum(eigenvalues.map(Math.abs));
      return {
        outcome: {
          status,
          solver,
          iterations,
          objective,
          precision: 'f64' as const,
          ...(landmarks && { rank: landmarks.length }),
        },
        eigenvalues,
        eigenvectors: keptVectors(components, eigenvalues, centerKernel),
        means,
        rows: keptRows(kernel, X, landmarks),
        ...(landmarks && { landmarks }),
      };
    });
    return new KernelPCAModel({ method, options, features: X.shape[1], kernel, ...fitted });
  }
}
