import { type MatrixInput, toPredictionMatrix } from '../data/input.js';
import type { Label } from '../data/labels.js';
import type { Matrix } from '../data/matrix.js';
import { accuracyScore } from '../data/metrics.js';
import { expectClasses, expectFloats, expectPositions, expectSaved } from '../data/saved.js';
import { GramianError } from '../errors.js';
import { type RunOptions, readRunOptions } from './estimator.js';
import { expectModelState, Model, type ModelState } from './model.js';
import { bestCandidate, chooseClass, functionCount, type MultiClass, scoresByClass } from './multiclass.js';
import { type Calibration, probabilitiesOf } from './probabilities.js';

export interface ClassifierState<L extends Label = Label> extends ModelState {
  readonly classes: readonly L[];
  /** The classes that can be predicted, which are those that had weight, in the order that breaks ties. */
  readonly candidates: Int32Array;
  readonly multiClass: MultiClass;
  readonly calibration?: Calibration;
}

export interface ScoreOptions extends RunOptions {
  sampleWeight?: ArrayLike<number>;
}

/** Receives the values of all decision functions for each row in turn. The array is reused. */
export type RowVisitor = (values: Float64Array) => void;

/** Checks a loaded state, and gives its number of decision functions. */
export function expectClassifierState(state: ClassifierState): number {
  expectModelState(state);
  expectClasses(state.classes);
  expectPositions(state.candidates, 'candidates', state.classes.length);
  expectSaved(state.candidates.length > 0, 'candidates');
  expectSaved(state.multiClass === 'ovo' || state.multiClass === 'ovr', 'multiClass');
  const functions = functionCount(state.classes.length, state.multiClass);
  if (state.calibration)
    for (const field of ['slopes', 'offsets'] as const) expectFloats(state.calibration[field], field, functions);
  return functions;
}

export abstract class ClassifierModel<
  L extends Label = Label,
  State extends ClassifierState<L> = ClassifierState<L>,
> extends Model<State> {
  /** The distinct labels, ascending. */
  readonly classes: readonly L[];

  /** @internal */
  constructor(state: State) {
    super(state);
    this.classes = state.classes;
  }

  /** @internal */
  protected abstract evaluate(X: Matrix, options: RunOptions, visit: RowVisitor): Promise<void>;

  /** One label for each row: the most probable if the model has probabilities, else by its decision values. */
  async predict(X: MatrixInput, options?: RunOptions): Promise<L[]> {
    return this.mapRows('predict', X, options, (values) => this.classes[this.classOf(values)]);
  }

  /**
   * With two classes, one number for each row: above 0 means `classes[1]`. With more, an array for each row that
   * has a score for each class.
   */
  async decisionFunction(X: MatrixInput, options?: RunOptions): Promise<number[] | number[][]> {
    if (this.classes.length === 2) return this.mapRows('decisionFunction', X, options, (values) => values[0]);
    return this.mapRows('decisionFunction', X, options, (values) => this.scoresOf(values));
  }

  /** The accuracy, from 0 to 1. */
  async score(X: MatrixInput, y: ArrayLike<L>, options: ScoreOptions = {}): Promise<number> {
    const { sampleWeight, ...run } = options;
    return accuracyScore(y, await this.predict(X, run), { sampleWeight });
  }

  /** Whether `predictProba` is available. */
  get hasProbabilities(): boolean {
    return this.state.calibration !== undefined;
  }

  /** For each row, the probability of each of `classes`. */
  async predictProba(X: MatrixInput, options?: RunOptions): Promise<number[][]> {
    const { calibration } = this.state;
    if (!calibration) {
      throw new GramianError(
        'UNSUPPORTED',
        'This model has no probabilities. Fit an SVC or a NuSVC with { probability: true }.',
      );
    }
    return this.mapRows('predictProba', X, options, (values) => probabilitiesOf(values, calibration, this.state));
  }

  /** @internal */
  protected classOf(values: Float64Array): number {
    const { calibration, candidates } = this.state;
    return calibration
      ? bestCandidate(probabilitiesOf(values, calibration, this.state), candidates)
      : chooseClass(values, this.state);
  }

  /** @internal */
  protected scoresOf(values: Float64Array): number[] {
    return scoresByClass(values, this.state);
  }

  /** @internal */
  async mapRows<T>(
    owner: string,
    X: MatrixInput,
    options: RunOptions | undefined,
    convert: (values: Float64Array) => T,
  ): Promise<T[]> {
    const results: T[] = [];
    await this.evaluate(toPredictionMatrix(X, this.nFeatures), readRunOptions(owner, options), (values) => {
      results.push(convert(values));
    });
    return results;
  }
}
