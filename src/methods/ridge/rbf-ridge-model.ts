import { type MatrixInput, toPredictionMatrix } from '../../data/input.js';
import { r2Score } from '../../data/metrics.js';
import { expectFloats, expectPositive, expectSaved } from '../../data/saved.js';
import { scaleColumns } from '../../solvers/ridge/scales.js';
import type { ScoreOptions } from '../classifier.js';
import { type RunOptions, readRunOptions } from '../estimator.js';
import { evaluateExpansion, toNestedArrays } from '../expansion.js';
import { finiteResults } from '../finite-results.js';
import { expectKernelModelState, type KernelModelState } from '../kernel-model.js';
import { Model } from '../model.js';

/** The expansion's support vectors are the centres, with their columns scaled. */
export interface RBFRidgeState extends KernelModelState {
  readonly alpha: number;
  /** Absent if all columns share one width. */
  readonly scales?: Float64Array;
}

/** f(x) = `sum_j coef[j] exp(-gamma |scales * (x - centre_j)|^2) + intercept`. */
export class RBFRidgeModel extends Model<RBFRidgeState> {
  /** @internal */
  constructor(state: RBFRidgeState) {
    super(state);
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: RBFRidgeState): RBFRidgeModel {
    expectKernelModelState(state);
    expectSaved(state.expansion.kernel.type === 'rbf', 'kernel');
    expectPositive(state.alpha, 'alpha');
    expectSaved(Number.isFinite(state.report.objective), 'objective');
    if (state.scales !== undefined) expectFloats(state.scales, 'scales', state.features);
    return new RBFRidgeModel(state);
  }

  get alpha(): number {
    return this.state.alpha;
  }

  get gamma(): number {
    return (this.state.expansion.kernel as { gamma: number }).gamma;
  }

  /** What each column is multiplied by: near 0 for one that does not help. Undefined if all share one width. */
  get scales(): readonly number[] | undefined {
    const { scales } = this.state;
    return scales && this.derived('scales', () => Array.from(scales));
  }

  /** The mean squared leave-one-out error. Having been minimised, it flatters the model. */
  get looError(): number {
    return this.report.objective as number;
  }

  /** The training row of each centre. */
  get support(): readonly number[] {
    return this.derived('support', () => Array.from(this.state.expansion.support));
  }

  get coef(): readonly number[] {
    return this.derived('coef', () => toNestedArrays(this.state.expansion.coefficients, 'coef')[0]);
  }

  get intercept(): number {
    return this.state.expansion.intercept[0];
  }

  async predict(X: MatrixInput, options?: RunOptions): Promise<number[]> {
    const { expansion, scales, scale } = this.state;
    const rows = toPredictionMatrix(X, this.nFeatures);
    const results: number[] = [];
    const visit = (values: Float64Array): void => void results.push(finiteResults(values)[0]);
    const run = readRunOptions('predict', options);
    await evaluateExpansion(expansion, scales ? scaleColumns(rows, scales) : rows, run, visit, scale);
    return results;
  }

  /** R squared. */
  async score(X: MatrixInput, y: ArrayLike<number>, { sampleWeight, ...run }: ScoreOptions = {}): Promise<number> {
    return r2Score(y, await this.predict(X, run), { sampleWeight });
  }
}
