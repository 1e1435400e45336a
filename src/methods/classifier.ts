import { invalidData, type MatrixInput, toPredictionMatrix, toSampleWeights } from '../data/input.js';
import { checkLabels, type Label } from '../data/labels.js';
import type { Matrix } from '../data/matrix.js';
import { expectClasses, expectPositions, expectSaved } from '../data/saved.js';
import { sum } from '../data/vector.js';
import { show } from '../errors.js';
import { type RunOptions, readRunOptions } from './estimator.js';
import { expectModelState, Model, type ModelState } from './model.js';
import { chooseClass, functionCount, type MultiClass, scoresByClass } from './multiclass.js';

export interface ClassifierState<L extends Label = Label> extends ModelState {
  readonly classes: readonly L[];
  /** The classes that can be predicted, which are those that had weight, in the order that breaks ties. */
  readonly candidates: Int32Array;
  readonly multiClass: MultiClass;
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
  return functionCount(state.classes.length, state.multiClass);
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

  /** One label for each row. */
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
    const predicted = await this.predict(X, run);
    checkLabels(y, predicted.length);
    if (predicted.length === 0) throw invalidData('X has no rows to score.');
    if (typeof y[0] !== typeof this.classes[0]) {
      throw invalidData(
        `y has ${show(y[0])}, but the model's labels are of another type, like ${show(this.classes[0])}.`,
      );
    }
    const weights = toSampleWeights(sampleWeight, predicted.length);
    return sum(weights.filter((_, i) => predicted[i] === y[i])) / sum(weights);
  }

  /** @internal */
  protected classOf(values: Float64Array): number {
    return chooseClass(values, this.state);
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
