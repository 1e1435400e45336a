import { type MatrixInput, toPredictionMatrix, toSampleWeights, toTrainingMatrix } from '../data/input.js';
import type { Label } from '../data/labels.js';
import type { Matrix } from '../data/matrix.js';
import { invalidOption, oneOf, readOptions } from '../data/options.js';
import { expectFloats, expectPositions, expectSaved } from '../data/saved.js';
import { applyScaling, fitScaling, type ScaleName, type Scaling } from '../data/scaling.js';
import type { ScoreOptions } from './classifier.js';
import type { Estimator, FitOptions, RunOptions } from './estimator.js';
import { expectModelState, Model, type ModelState } from './model.js';

/** What any fitted model offers. Narrow it with `instanceof` for the fields of one method. */
export interface AnyModel extends Model {
  /** Classifiers only. */
  readonly classes?: readonly Label[];
  predict(X: MatrixInput, options?: RunOptions): Promise<Label[]>;
  decisionFunction?(X: MatrixInput, options?: RunOptions): Promise<number[] | number[][]>;
  score(X: MatrixInput, y: ArrayLike<Label>, options?: ScoreOptions): Promise<number>;
}

export interface PipelineOptions {
  /** `'standard'` (the default) gives each column mean 0 and variance 1, `'minmax'` the range 0 to 1. */
  scale?: ScaleName;
}

export interface PipelineState extends ModelState {
  readonly scaling?: Scaling;
  readonly model: ModelState;
}

/** A model together with the preparation of its rows. It takes rows as they were before preparation. */
export class PipelineModel<M extends AnyModel = AnyModel> extends Model<PipelineState> {
  /** The model of the prepared rows. */
  readonly model: M;
  readonly classes: M['classes'];

  /** @internal */
  constructor(state: Omit<PipelineState, 'model'>, model: M) {
    super({ ...state, model: model.state });
    this.model = model;
    this.classes = model.classes;
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: PipelineState, model: AnyModel): PipelineModel {
    expectModelState(state);
    const { scaling } = state;
    if (scaling?.shift) {
      expectFloats(scaling.shift, 'shift', state.features);
      expectFloats(scaling.factor, 'factor', state.features);
    } else if (scaling) {
      expectFloats(scaling.factor, 'factor');
      expectPositions(scaling.columns, 'columns', state.features, scaling.factor.length);
    }
    expectSaved(model.nFeatures === state.features, 'features');
    return new PipelineModel(state, model);
  }

  /** The rows as `model` sees them. */
  transform(X: MatrixInput): Matrix {
    const rows = toPredictionMatrix(X, this.nFeatures);
    return this.state.scaling ? applyScaling(this.state.scaling, rows) : rows;
  }

  async predict(X: MatrixInput, options?: RunOptions): Promise<Awaited<ReturnType<M['predict']>>> {
    return this.model.predict(this.transform(X), options) as Awaited<ReturnType<M['predict']>>;
  }

  async decisionFunction(X: MatrixInput, options?: RunOptions): Promise<number[] | number[][]> {
    return this.model.decisionFunction?.(this.transform(X), options) ?? [];
  }

  async score(X: MatrixInput, y: ArrayLike<Label>, options?: ScoreOptions): Promise<number> {
    return this.model.score(this.transform(X), y, options);
  }
}

/** Fits the preparation on the training rows alone, then the estimator on the prepared rows. */
export class Pipeline<M extends AnyModel = AnyModel> {
  readonly method = 'pipeline';
  readonly options: Readonly<Required<PipelineOptions>>;

  constructor(
    readonly estimator: Estimator<never, M>,
    options?: PipelineOptions,
  ) {
    if (typeof estimator?.fit !== 'function')
      throw invalidOption('The first argument of Pipeline', 'an estimator', estimator);
    this.options = readOptions('Pipeline', { scale: oneOf('standard', 'minmax', 'none') }, options);
  }

  async fit(input: MatrixInput, y: ArrayLike<Label>, fitOptions?: FitOptions): Promise<PipelineModel<M>> {
    const { method, options } = this;
    const X = toTrainingMatrix(input);
    const weights = toSampleWeights(fitOptions?.sampleWeight, X.shape[0]);
    const scaling = options.scale === 'none' ? undefined : fitScaling(X, options.scale, weights);
    const model = await this.estimator.fit(scaling ? applyScaling(scaling, X) : X, y as ArrayLike<never>, fitOptions);
    const notes =
      scaling && !scaling.shift ? ['The columns were scaled but not shifted, so that the rows stay sparse.'] : [];
    const report = { ...model.report, warnings: [...notes, ...model.report.warnings] };
    return new PipelineModel({ method, options, features: X.shape[1], report, scaling }, model);
  }
}
