import { type MatrixInput, toPredictionMatrix } from '../../data/input.js';
import { type DenseMatrix, range, sliceRows, takeColumns, toDense } from '../../data/matrix.js';
import { expectFloats, expectPositive, expectSaved } from '../../data/saved.js';
import { addScaled } from '../../data/vector.js';
import { withSession } from '../../engine/run.js';
import type { Session } from '../../engine/session.js';
import { multiply } from '../../linalg/dense.js';
import { type Gaussian, posteriors, shifted, whitened } from '../../solvers/mixture.js';
import { rowOf } from '../../solvers/ridge/basis.js';
import { type RunOptions, readRunOptions } from '../estimator.js';
import { finiteResults } from '../finite-results.js';
import { expectModelState, Model, type ModelState } from '../model.js';

export type DensityMap = 'marginalized' | 'fisher' | 'scores';

export interface DensityState extends ModelState {
  readonly options: { readonly map: DensityMap };
  /** None for the user's own scores. */
  readonly components: readonly Gaussian[];
  /** Square. It gives the training rows' scores unit second moments. The marginalised map has none. */
  readonly whitening?: Float64Array;
}

export function mappedWidth(map: DensityMap, features: number, components: number): number {
  return { marginalized: components * features, fisher: components * (features + 1), scores: features }[map];
}

/**
 * For each component k in turn, P(k | x) R_k'x. For Fisher scores, P(k | x) R_k'(x - mean_k) and P(k | x) - weight_k:
 * the slopes of ln P(x) along the mean, in units of the covariance, and along the logarithm of the weight.
 */
export async function densityScores(
  session: Session,
  X: DenseMatrix,
  map: DensityMap,
  components: readonly Gaussian[],
): Promise<DenseMatrix> {
  if (map === 'scores') return X;
  const [n, d] = X.shape;
  const width = mappedWidth(map, d, components.length);
  const data = new Float64Array(n * width);
  const { shares } = await posteriors(session, X, components);
  for (const [k, component] of components.entries()) {
    const rows = await whitened(session, map === 'fisher' ? shifted(X, component.mean) : X, component);
    for (let i = 0, at = (k * width) / components.length; i < n; i++, at += width) {
      addScaled(data.subarray(at, at + d), shares[k][i], rowOf(rows, i));
      if (map === 'fisher') data[at + d] = shares[k][i] - component.weight;
    }
  }
  return { data, shape: [n, width] };
}

/** Values of the result that are worked out at once. */
const BATCH_VALUES = 2 ** 19;

export class DensityFeaturesModel extends Model<DensityState> {
  /** @internal */
  constructor(state: DensityState) {
    super(state);
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: DensityState): DensityFeaturesModel {
    expectModelState(state);
    const { components, whitening, features: d, options } = state;
    expectSaved(['marginalized', 'fisher', 'scores'].includes(options.map), 'map');
    expectSaved(Array.isArray(components) && (components.length === 0) === (options.map === 'scores'), 'components');
    for (const component of components as readonly Gaussian[]) {
      expectPositive(component?.weight, 'weight');
      expectSaved(d > 0 && component.weight < 2, 'weight');
      expectFloats(component.mean, 'mean', d);
      expectFloats(component.root, 'root', d * d);
      expectSaved(
        range(0, d).every((k) => component.root[k * d + k] > 0),
        'root',
      );
    }
    if (options.map === 'marginalized') expectSaved(whitening === undefined, 'whitening');
    else expectFloats(whitening, 'whitening', mappedWidth(options.map, d, components.length) ** 2);
    return new DensityFeaturesModel(state);
  }

  /** Of the mixture's components. */
  get weights(): readonly number[] {
    return this.derived('weights', () => this.state.components.map(({ weight }) => weight));
  }

  get means(): readonly (readonly number[])[] {
    return this.derived('means', () => this.state.components.map(({ mean }) => Array.from(mean)));
  }

  /** Features whose inner products are the kernel. */
  async transform(input: MatrixInput, options?: RunOptions): Promise<DenseMatrix> {
    const { components, whitening, features } = this.state;
    const { map } = this.options;
    const X = toPredictionMatrix(input, features);
    const [n, width] = [X.shape[0], mappedWidth(map, features, components.length)];
    return withSession(readRunOptions('transform', options), 0, async (session) => {
      const batch = Math.min(n, Math.ceil(BATCH_VALUES / width));
      session.reserve(8 * width * (n + 6 * batch), `Transforming ${n} rows into ${width} columns`);
      const data = new Float64Array(n * width);
      for (let first = 0; first < n; first += batch) {
        const rows = toDense(takeColumns(sliceRows(X, first, Math.min(n, first + batch)), range(0, features)));
        let part = await densityScores(session, rows, map, components);
        if (whitening) part = await multiply(session, part, { data: whitening, shape: [width, width] });
        data.set(part.data, first * width);
      }
      return { data: finiteResults(data), shape: [n, width] };
    });
  }
}
