import { type MatrixInput, toTrainingMatrix } from '../../data/input.js';
import { columnMeans, type DenseMatrix, squaredNorms, toDense } from '../../data/matrix.js';
import { count, integer, invalidOption, oneOf, positive, readOptions } from '../../data/options.js';
import { seededRandom } from '../../data/random.js';
import { maxAbs, sum } from '../../data/vector.js';
import type { Session } from '../../engine/session.js';
import { GramianError } from '../../errors.js';
import { gramOf } from '../../linalg/dense.js';
import { eigenBytes, symmetricEigen } from '../../linalg/eigen.js';
import { fitMixture, type Mixture, shifted } from '../../solvers/mixture.js';
import {
  type FitOptions,
  type Notify,
  type Outcome,
  readFitOptions,
  refuseSampleWeight,
  runFit,
} from '../estimator.js';
import { DensityFeaturesModel, type DensityMap, densityScores, mappedWidth } from './density-model.js';

export interface DensityFeaturesOptions {
  /** With `'scores'` no mixture is fitted: each row is the gradient of your own log-density. Default: `'marginalised'`. */
  map?: DensityMap;
  /** Gaussians in the mixture. Default: 2. */
  nComponents?: number;
  /** Default: `'full'`. */
  covarianceType?: 'full' | 'diag';
  /** Added to every variance, as a share of the columns' mean variance. Default: 1e-6. */
  regCovar?: number;
  /** Starts of EM, of which the most likely is kept. Default: 3. */
  nInit?: number;
  /** On the change of the mean log-likelihood. Default: 0.001. */
  tol?: number;
  /** Steps from each start. Default: 100. */
  maxIter?: number;
  /** Default: 0. */
  seed?: number;
}

type Settings = Required<DensityFeaturesOptions>;

/** Of the largest. Directions with less information are dependent on the others, and are left out. */
const LEAST_INFORMATION = 1e-10;

/** W with W W' a generalised inverse of the information, mean U U'. Its diagonal is scaled to 1 first. */
async function whiteningOf(session: Session, scores: DenseMatrix): Promise<Float64Array> {
  const [n, size] = scores.shape;
  const { data } = await gramOf(session, scores, { weights: new Float64Array(n).fill(1 / n) });
  const scales = new Float64Array(size).map((_, k) => (data[k * size + k] > 0 ? data[k * size + k] ** -0.5 : 0));
  for (let at = 0; at < data.length; at++) data[at] *= scales[at % size] * scales[Math.floor(at / size)];
  const { values, vectors } = await symmetricEigen(session, data, size);
  const least = LEAST_INFORMATION * maxAbs(values);
  const weights = values.map((value) => (value > least ? value ** -0.5 : 0));
  const root = await gramOf(session, { data: vectors, shape: [size, size] }, { weights });
  return root.data.map((value, at) => value * scales[Math.floor(at / size)]);
}

async function likeliestMixture(
  session: Session,
  X: DenseMatrix,
  options: Settings,
  notify: Notify,
): Promise<Pick<Mixture, 'components'> & { outcome: Outcome }> {
  const variance = sum(squaredNorms(shifted(X, columnMeans(X)))) / X.data.length;
  if (!(variance < Infinity))
    throw new GramianError('NUMERIC_OVERFLOW', 'The variance of X is outside the range of f64. Scale the features.');
  const ridge = options.regCovar * (variance || 1);
  const problem = {
    ...options,
    X,
    ridge,
    isDiagonal: options.covarianceType === 'diag',
    random: seededRandom(options.seed),
  };
  let iterations = 0;
  let best: Mixture | undefined;
  for (let start = 0; start < options.nInit; start++) {
    const onStep = (): void => {
      iterations++;
      notify(() => ({ fraction: start / options.nInit, iterations }));
    };
    const mixture = await fitMixture(session, { ...problem, onStep });
    if (!best || mixture.logLikelihood > best.logLikelihood) best = mixture;
  }
  const { components, status, logLikelihood } = best as Mixture;
  return { components, outcome: { status, solver: 'em', iterations, objective: -logLikelihood, precision: 'f64' } };
}

/**
 * Features from a density that is fitted without labels: those of the marginalised kernel (Tsuda, Kin and Asai,
 * Bioinformatics 18, 2002) or of the Fisher kernel (Jaakkola and Haussler, NIPS 1998).
 */
export class DensityFeatures {
  readonly method = 'density-features';
  readonly options: Readonly<Settings>;

  constructor(options?: DensityFeaturesOptions) {
    const rules = {
      map: oneOf('marginalized', 'fisher', 'scores'),
      nComponents: count(2),
      covarianceType: oneOf('full', 'diag'),
      regCovar: positive(1e-6),
      nInit: count(3),
      tol: positive(1e-3),
      maxIter: count(100),
      seed: integer(0),
    };
    this.options = readOptions<Settings>('DensityFeatures', rules, options);
  }

  async fit(input: MatrixInput, fitOptions?: Omit<FitOptions, 'sampleWeight'>): Promise<DensityFeaturesModel> {
    const { method, options } = this;
    const { map } = options;
    const run = readFitOptions(fitOptions);
    refuseSampleWeight('DensityFeatures', run);
    const rows = toTrainingMatrix(input);
    const [n, features] = rows.shape;
    const parts = map === 'scores' ? 0 : options.nComponents;
    if (parts > n) throw invalidOption('DensityFeatures: nComponents', `at most ${n}, the number of rows`, parts);
    const fitted = await runFit(run, 0, async (session, notify) => {
      const width = map === 'marginalized' ? 0 : mappedWidth(map, features, parts);
      session.reserve(
        8 * (n * (4 * features + 2 * parts + 2 * width) + 3 * (parts + 1) * features ** 2) + 2 * eigenBytes(width),
        `A density on ${n} rows of ${features} columns`,
        'Reduce the columns first, as with KernelPCA, or use fewer rows.',
      );
      const X = toDense(rows);
      const direct = { status: 'completed', solver: 'dense', iterations: 1, objective: 0, precision: 'f64' } as const;
      const found =
        parts > 0 ? await likeliestMixture(session, X, options, notify) : { components: [], outcome: direct };
      if (map === 'marginalized') return found;
      return {
        ...found,
        whitening: await whiteningOf(session, await densityScores(session, X, map, found.components)),
      };
    });
    return new DensityFeaturesModel({ method, options, features, ...fitted });
  }
}
