import { type MatrixInput, toPredictionMatrix, toTrainingMatrix } from '../../data/input.js';
import { type DenseMatrix, range } from '../../data/matrix.js';
import { flag, integer, readOptions } from '../../data/options.js';
import { expectSaved } from '../../data/saved.js';
import { withSession } from '../../engine/run.js';
import { resolveKernel, usedWidth } from '../../kernels/resolve.js';
import { FeatureMap } from '../../solvers/online/feature-map.js';
import { drawFrequencies, type Frequencies, tableColumns } from '../../solvers/online/frequencies.js';
import {
  type FitOptions,
  type RunOptions,
  readFitOptions,
  readRunOptions,
  refuseSampleWeight,
  runFit,
} from '../estimator.js';
import { finiteResults } from '../finite-results.js';
import { expectModelState, Model, type ModelState } from '../model.js';
import {
  expectFrequencies,
  expectSpectralKernel,
  frequencyCount,
  type SpectralKernel,
  type SpectralKernelInput,
  toSpectralKernel,
} from './spectral-kernels.js';

export interface RandomFeaturesOptions {
  /** Default: `rbf()`. */
  kernel?: SpectralKernelInput;
  /** Each gives two features, a sine and a cosine. Default: 50. */
  nFrequencies?: number;
  /** Draw a Gaussian's frequencies in orthogonal blocks, which lowers the error. Default: true. */
  orthogonal?: boolean;
  /** Default: 0. */
  seed?: number;
}

type RandomFeaturesSettings = Required<Omit<RandomFeaturesOptions, 'kernel'>> & { kernel: SpectralKernel };

export interface RandomFeaturesState extends ModelState {
  readonly kernel: SpectralKernel<number>;
  readonly frequencies: Frequencies;
}

export class RandomFeaturesModel extends Model<RandomFeaturesState> {
  /** With gamma as a number. */
  readonly kernel: SpectralKernel<number>;

  /** @internal */
  constructor(state: RandomFeaturesState) {
    super(state);
    this.kernel = state.kernel;
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: RandomFeaturesState): RandomFeaturesModel {
    expectModelState(state);
    expectFrequencies(state.frequencies);
    expectSaved(state.frequencies.spectra.length === 1, 'spectra');
    expectSpectralKernel(state.kernel, state.frequencies.spectra[0]);
    return new RandomFeaturesModel(state);
  }

  /** For each row, `nFrequencies` sines and then the cosines. Rows have length 1, and about the kernel as their product. */
  async transform(input: MatrixInput, options?: RunOptions): Promise<DenseMatrix> {
    const X = toPredictionMatrix(input, this.nFeatures);
    const map = new FeatureMap(this.state.frequencies);
    const shape = [X.shape[0], map.width] as const;
    return withSession(readRunOptions('transform', options), 0, async (session) => {
      session.reserve(8 * shape[0] * shape[1], 'The features', 'Transform fewer rows at a time, or raise memoryBytes.');
      const data = new Float64Array(shape[0] * shape[1]);
      await map.each(session, X, range(0, shape[0]), (features, i) => data.set(features, i * map.width));
      return { data: finiteResults(data), shape };
    });
  }
}

/** Maps rows to features on which a linear method acts much as a kernel method would. */
export class RandomFeatures {
  readonly method = 'random-features';
  readonly options: Readonly<RandomFeaturesSettings>;

  constructor(options?: RandomFeaturesOptions) {
    const rules = { kernel: toSpectralKernel, nFrequencies: frequencyCount, orthogonal: flag(true), seed: integer(0) };
    this.options = readOptions<RandomFeaturesSettings>('RandomFeatures', rules, options);
  }

  /** The rows decide only the width, and gamma if that is a rule. */
  async fit(input: MatrixInput, fitOptions?: Omit<FitOptions, 'sampleWeight'>): Promise<RandomFeaturesModel> {
    const { method, options } = this;
    const run = readFitOptions(fitOptions);
    refuseSampleWeight('RandomFeatures', run);
    const X = toTrainingMatrix(input);
    const { type } = options.kernel;
    const { gamma } = resolveKernel({ ...options.kernel, type: 'rbf' }, X) as { gamma: number };
    const wanted = [{ spectrum: type, gamma, key: type }];
    const solver = options.orthogonal && type === 'rbf' ? 'orthogonal' : 'independent';
    const fitted = await runFit(run, 0, async (session) => ({
      outcome: { status: 'completed', solver, iterations: 0, objective: 0, precision: 'f64' } as const,
      frequencies: await drawFrequencies(session, wanted, tableColumns(usedWidth(X)), options),
    }));
    return new RandomFeaturesModel({ method, options, features: X.shape[1], kernel: { type, gamma }, ...fitted });
  }
}
