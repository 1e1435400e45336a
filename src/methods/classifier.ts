import { type GpuMatrix, isGpuMatrix } from '../data/gpu-matrix.js';
import { toPredictionMatrix } from '../data/input.js';
import type { Label } from '../data/labels.js';
import type { Matrix } from '../data/matrix.js';
import { accuracyScore } from '../data/metrics.js';
import { expectClasses, expectFloats, expectPositions, expectSaved } from '../data/saved.js';
import type { Decision } from '../engine/buffer-operations.js';
import { GramianError } from '../errors.js';
import {
  asksForBuffer,
  type BufferRunOptions,
  type DecisionFunctions,
  decideIntoBuffer,
  type PredictionInput,
  visitBufferRows,
} from './buffer-prediction.js';
import { type RunOptions, readRunOptions } from './estimator.js';
import { finiteResults } from './finite-results.js';
import { expectModelState, Model, type ModelState } from './model.js';
import { bestCandidate, byPairs, chooseClass, functionCount, type MultiClass, scoresByClass } from './multiclass.js';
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
  expectSaved(state.candidates.length > 0 && new Set(state.candidates).size === state.candidates.length, 'candidates');
  expectSaved(state.multiClass === 'ovo' || state.multiClass === 'ovr', 'multiClass');
  const functions = functionCount(state.classes.length, state.multiClass);
  if (state.calibration !== undefined)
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

  /** @internal The form that a GPU evaluates, which not every model has. */
  protected decisionFunctions(): DecisionFunctions {
    throw new GramianError('UNSUPPORTED', `A ${this.method} model does not work on GPUBuffers. Use arrays.`);
  }

  /**
   * One label for each row: the most probable if the model has probabilities, else by its decision values.
   * `out` gets each label's position in `classes`.
   */
  predict(X: PredictionInput, options: BufferRunOptions): Promise<GpuMatrix>;
  predict(X: PredictionInput, options?: RunOptions): Promise<L[]>;
  async predict(X: PredictionInput, options?: RunOptions): Promise<L[] | GpuMatrix> {
    if (asksForBuffer(options)) {
      if (this.hasProbabilities) {
        throw new GramianError(
          'UNSUPPORTED',
          'A model with probabilities chooses its class on the CPU. Leave `out` out, or use decisionFunction.',
        );
      }
      return decideIntoBuffer('predict', this.decisionFunctions(), X, options, this.#decision('votes', 'largest'));
    }
    return this.mapRows('predict', X, options, (values) => this.classes[this.classOf(values)]);
  }

  /**
   * With two classes, one number for each row: above 0 means `classes[1]`. With more, an array for each row that
   * has a score for each class.
   */
  decisionFunction(X: PredictionInput, options: BufferRunOptions): Promise<GpuMatrix>;
  decisionFunction(X: PredictionInput, options?: RunOptions): Promise<number[] | number[][]>;
  async decisionFunction(X: PredictionInput, options?: RunOptions): Promise<number[] | number[][] | GpuMatrix> {
    if (asksForBuffer(options)) {
      const scores = this.classes.length > 2 && this.scoresByClass;
      const decision = this.#decision(scores ? 'scores' : 'values', 'values');
      return decideIntoBuffer('decisionFunction', this.decisionFunctions(), X, options, decision);
    }
    if (this.classes.length === 2) return this.mapRows('decisionFunction', X, options, (values) => values[0]);
    return this.mapRows('decisionFunction', X, options, (values) =>
      this.scoresByClass ? scoresByClass(values, this.state) : Array.from(values),
    );
  }

  /** The accuracy, from 0 to 1. */
  async score(X: PredictionInput, y: ArrayLike<L>, options: ScoreOptions = {}): Promise<number> {
    const { sampleWeight, ...run } = options;
    return accuracyScore(y, await this.predict(X, run), { sampleWeight });
  }

  /** Whether `predictProba` is available. */
  get hasProbabilities(): boolean {
    return this.state.calibration !== undefined;
  }

  /** For each row, the probability of each of `classes`. */
  async predictProba(X: PredictionInput, options?: RunOptions): Promise<number[][]> {
    if (!this.hasProbabilities) {
      throw new GramianError(
        'UNSUPPORTED',
        'This model has no probabilities. Use a logistic method, or fit an SVC or a NuSVC with { probability: true }.',
      );
    }
    return this.mapRows('predictProba', X, options, (values) => this.probabilitiesFrom(values));
  }

  /** @internal A model with probabilities of its own overrides this and `hasProbabilities`. */
  protected probabilitiesFrom(values: Float64Array): number[] {
    return probabilitiesOf(values, this.state.calibration as Calibration, this.state);
  }

  /** @internal */
  protected classOf(values: Float64Array): number {
    return this.hasProbabilities
      ? bestCandidate(this.probabilitiesFrom(values), this.state.candidates)
      : chooseClass(values, this.state);
  }

  /** @internal Whether `decisionFunction` turns the values of pairs into a score for each class. */
  protected get scoresByClass(): boolean {
    return true;
  }

  #decision(forPairs: Decision['rule'], otherwise: Decision['rule']): Decision {
    const { classes, candidates, multiClass } = this.state;
    return { rule: byPairs(classes.length, multiClass) ? forPairs : otherwise, classes: classes.length, candidates };
  }

  /** @internal */
  async mapRows<T>(
    owner: string,
    X: PredictionInput,
    options: RunOptions | undefined,
    convert: (values: Float64Array) => T,
  ): Promise<T[]> {
    const results: T[] = [];
    const visit: RowVisitor = (values) => void results.push(convert(finiteResults(values)));
    if (isGpuMatrix(X)) await visitBufferRows(this.decisionFunctions(), X, readRunOptions(owner, options), visit);
    else await this.evaluate(toPredictionMatrix(X, this.nFeatures), readRunOptions(owner, options), visit);
    return results;
  }
}
