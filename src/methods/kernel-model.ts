/** Models with a single decision function over support vectors: regressors and the one-class SVM. */

import { type GpuMatrix, isGpuMatrix } from '../data/gpu-matrix.js';
import {
  invalidData,
  isList,
  type MatrixInput,
  toPredictionMatrix,
  toSampleWeights,
  toTrainingMatrix,
  toVector,
} from '../data/input.js';
import type { Matrix } from '../data/matrix.js';
import { r2Score } from '../data/metrics.js';
import { expectSaved } from '../data/saved.js';
import { dot, indicesWhere, sum } from '../data/vector.js';
import type { Kernel } from '../kernels/kernel.js';
import {
  asksForBuffer,
  type BufferRunOptions,
  decideIntoBuffer,
  type PredictionInput,
  visitBufferRows,
} from './buffer-prediction.js';
import type { ScoreOptions } from './classifier.js';
import { type RunOptions, readRunOptions } from './estimator.js';
import { type Expansion, evaluateExpansion, expectExpansion, type KernelOpener, toNestedArrays } from './expansion.js';
import { finiteResults } from './finite-results.js';
import { expectModelState, Model, type ModelState } from './model.js';

export interface KernelModelState extends ModelState {
  readonly expansion: Expansion;
  /** The size of a meaningful output, against which rounding is judged. */
  readonly scale: number;
}

export function expectKernelModelState(state: KernelModelState): void {
  expectModelState(state);
  expectExpansion(state.expansion, 1, 1);
  expectSaved(Number.isFinite(state.scale) && state.scale >= 0, 'scale');
}

/** f(x) = `sum_j dualCoef[0][j] k(x, supportVectors[j]) + intercept[0]`. */
export abstract class KernelModel<State extends KernelModelState = KernelModelState> extends Model<State> {
  /** With gamma as a number. */
  get kernel(): Kernel<number> {
    return this.state.expansion.kernel;
  }

  /** The training row of each support vector. */
  get support(): readonly number[] {
    return this.derived('support', () => Array.from(this.state.expansion.support));
  }

  /** A copy: dense if the training rows were dense or nearly full, and else CSR. */
  get supportVectors(): Matrix {
    return this.derived('supportVectors', () => structuredClone(this.state.expansion.supportVectors));
  }

  get dualCoef(): readonly (readonly number[])[] {
    return this.derived('dualCoef', () => toNestedArrays(this.state.expansion.coefficients, 'dualCoef'));
  }

  get intercept(): readonly number[] {
    return this.derived('intercept', () => Array.from(this.state.expansion.intercept));
  }

  /** @internal For a model that has a better way to its kernel's values than `openKernel`. */
  protected opener(): KernelOpener | undefined {
    return undefined;
  }

  /** @internal f at each row. */
  protected async values(owner: string, X: PredictionInput, options: RunOptions | undefined): Promise<number[]> {
    const { expansion, scale } = this.state;
    const results: number[] = [];
    const visit = (values: Float64Array): void => void results.push(finiteResults(values)[0]);
    const run = readRunOptions(owner, options);
    if (isGpuMatrix(X)) await visitBufferRows(this.state, X, run, visit);
    else await evaluateExpansion(expansion, toPredictionMatrix(X, this.nFeatures), run, visit, scale, this.opener());
    return results;
  }
}

export abstract class KernelRegressorModel<
  State extends KernelModelState = KernelModelState,
> extends KernelModel<State> {
  predict(X: PredictionInput, options: BufferRunOptions): Promise<GpuMatrix>;
  predict(X: PredictionInput, options?: RunOptions): Promise<number[]>;
  async predict(X: PredictionInput, options?: RunOptions): Promise<number[] | GpuMatrix> {
    if (asksForBuffer(options)) return decideIntoBuffer('predict', this.state, X, options, { rule: 'values' });
    return this.values('predict', X, options);
  }

  /** R squared: 1 is perfect, and 0 no better than the mean. */
  async score(X: PredictionInput, y: ArrayLike<number>, { sampleWeight, ...run }: ScoreOptions = {}): Promise<number> {
    return r2Score(y, await this.predict(X, run), { sampleWeight });
  }
}

export interface WeightedData {
  readonly X: Matrix;
  readonly weights: Float64Array;
  /** The rows that have weight. */
  readonly rows: Int32Array;
}

export function toWeightedData(input: MatrixInput, sampleWeight: ArrayLike<number> | undefined): WeightedData {
  const X = toTrainingMatrix(input);
  const weights = toSampleWeights(sampleWeight, X.shape[0]);
  return { X, weights, rows: indicesWhere(weights.length, (i) => weights[i] > 0) };
}

/** Checks the targets of a regression. Gives them with their weighted mean and standard deviation. */
export function toTargets(
  y: ArrayLike<number>,
  weights: Float64Array,
): { targets: Float64Array; mean: number; spread: number } {
  if (isList(y) && y.length !== weights.length)
    throw invalidData(`X has ${weights.length} rows but y has ${y.length} values.`);
  const targets = toVector(y, weights.length, 'y');
  const mean = dot(targets, weights) / sum(weights);
  const spread = Math.sqrt(
    dot(
      targets.map((value) => (value - mean) ** 2),
      weights,
    ) / sum(weights),
  );
  if (!(spread < 1e100)) throw invalidData('The values of y are too large for f64 to square. Scale them.');
  return { targets, mean, spread };
}
