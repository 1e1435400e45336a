import { encodeTable, encodingNotices, matrixAsTable, planPrediction, tableAsMatrix } from '../data/encoding.js';
import { type GpuMatrix, isGpuMatrix } from '../data/gpu-matrix.js';
import { type MatrixInput, toMatrix, toPredictionMatrix, toSampleWeights, toTrainingMatrix } from '../data/input.js';
import type { Label } from '../data/labels.js';
import type { Matrix } from '../data/matrix.js';
import { flag, givenOptions, invalidOption, isRecord, oneOf, readOptions } from '../data/options.js';
import { expectPreparation, featureNames, fitPreparation, type Preparation } from '../data/preparation.js';
import { buildFromRecords, isRecords, type Records, toTable } from '../data/records.js';
import { expectFloats, expectPositions, expectSaved } from '../data/saved.js';
import { applyScaling, exemptColumns, fitScaling, type ScaleName, type Scaling } from '../data/scaling.js';
import { doubtsAbout } from '../data/screening.js';
import { checkTable, isTable, type Table } from '../data/table.js';
import { SCALING } from '../engine/buffer-operations.js';
import { GramianError } from '../errors.js';
import { type BankSettings, isPrecomputedBank } from '../kernels/bank.js';
import type { BufferRunOptions } from './buffer-prediction.js';
import type { ScoreOptions } from './classifier.js';
import type { Estimator, FitOptions, RunOptions, Task } from './estimator.js';
import { finiteResults } from './finite-results.js';
import { expectModelState, Model, type ModelState } from './model.js';

/** What any fitted model offers. Narrow it with `instanceof` for the fields of one method. */
export interface AnyModel extends Model {
  /** Classifiers only. */
  readonly classes?: readonly Label[];
  /** Whether `predictProba` works. */
  readonly hasProbabilities?: boolean;
  predict(X: MatrixInput, options?: RunOptions): Promise<Label[]>;
  predictProba?(X: MatrixInput, options?: RunOptions): Promise<number[][]>;
  decisionFunction?(X: MatrixInput, options?: RunOptions): Promise<number[] | number[][]>;
  score(X: MatrixInput, y: ArrayLike<Label>, options?: ScoreOptions): Promise<number>;
}

/** A matrix, a table, or an array of plain objects. */
export type PipelineInput = MatrixInput | Table | Records;

export interface PipelineOptions {
  /**
   * `'standard'` gives each numeric column mean 0 and variance 1, `'minmax'` the range 0 to 1. Default: `'standard'`,
   * or `'none'` for a precomputed kernel.
   */
  scale?: ScaleName;
  /** The rows come from a LIBSVM file whose indices start at 0, so `readData` is to read others in that way too. */
  zeroBased?: boolean;
}

export interface PipelineFitOptions extends FitOptions {
  /** For an estimator that learns from rows without labels too. They are prepared like new rows. */
  unlabeled?: PipelineInput;
}

export interface PipelineState extends ModelState {
  readonly options: PipelineOptions;
  /** Absent if the model was fitted on a matrix. */
  readonly preparation?: Preparation;
  readonly scaling?: Scaling;
  readonly model: ModelState;
}

/** A model together with the preparation of its rows. It takes rows as they were before preparation. */
export class PipelineModel<M extends AnyModel = AnyModel> extends Model<PipelineState> {
  /** The model of the prepared rows. */
  readonly model: M;
  readonly classes: 'classes' extends keyof M ? M['classes'] & AnyModel['classes'] : undefined;
  readonly hasProbabilities: boolean;

  /** @internal */
  constructor(state: Omit<PipelineState, 'model'>, model: M) {
    super({ ...state, model: model.state });
    this.model = model;
    this.classes = model.classes as this['classes'];
    this.hasProbabilities = model.hasProbabilities ?? false;
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: PipelineState, model: AnyModel): PipelineModel {
    expectModelState(state);
    const { scaling, preparation, options } = state;
    expectSaved(options.zeroBased === undefined || typeof options.zeroBased === 'boolean', 'zeroBased');
    if (preparation !== undefined) expectPreparation(preparation, state.features);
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

  /** If it was fitted on a table, the name of each column of `transform`: `age`, `colour=red`. */
  get featureNames(): readonly string[] | undefined {
    const { preparation } = this.state;
    return preparation && this.derived('featureNames', () => featureNames(preparation));
  }

  /** The rows as `model` sees them. */
  transform(X: PipelineInput): Matrix {
    return transformRows(this.state, X);
  }

  /** What `transform` has to make up for these rows: missing cells, and categories not seen in training. */
  noticesFor(X: PipelineInput): string[] {
    const { preparation } = this.state;
    return preparation ? encodingNotices(preparation, toPredictionTable(X, preparation)) : [];
  }

  predict(X: PipelineInput | GpuMatrix, options: BufferRunOptions): Promise<GpuMatrix>;
  predict(X: PipelineInput | GpuMatrix, options?: RunOptions): Promise<Awaited<ReturnType<M['predict']>>>;
  async predict(
    X: PipelineInput | GpuMatrix,
    options?: RunOptions,
  ): Promise<Awaited<ReturnType<M['predict']>> | GpuMatrix> {
    return this.model.predict(this.#rows(X), options) as Awaited<ReturnType<M['predict']>>;
  }

  async predictProba(X: PipelineInput | GpuMatrix, options?: RunOptions): Promise<number[][]> {
    if (!this.model.predictProba) throw this.#lacks('probabilities');
    return this.model.predictProba(this.#rows(X), options);
  }

  decisionFunction(X: PipelineInput | GpuMatrix, options: BufferRunOptions): Promise<GpuMatrix>;
  decisionFunction(X: PipelineInput | GpuMatrix, options?: RunOptions): Promise<number[] | number[][]>;
  async decisionFunction(
    X: PipelineInput | GpuMatrix,
    options?: RunOptions,
  ): Promise<number[] | number[][] | GpuMatrix> {
    if (!this.model.decisionFunction) throw this.#lacks('decision function');
    return this.model.decisionFunction(this.#rows(X), options);
  }

  async score(X: PipelineInput | GpuMatrix, y?: ArrayLike<Label> | null, options?: ScoreOptions): Promise<number> {
    return this.model.score(this.#rows(X), y as ArrayLike<Label>, options);
  }

  /** Rows in a GPUBuffer are scaled on the device, and pass through to a model that knows them. */
  #rows(X: PipelineInput | GpuMatrix): MatrixInput {
    if (!isGpuMatrix(X)) return this.transform(X);
    const { preparation, scaling } = this.state;
    if (
      preparation?.offered.some(
        (name, at) => preparation.columns[at]?.name !== name || preparation.columns[at].categories,
      )
    ) {
      throw new GramianError(
        'UNSUPPORTED',
        'This pipeline encodes or drops columns, which it cannot do in a GPUBuffer. Use arrays, or give prepared rows to its `model`.',
      );
    }
    return { ...X, [SCALING]: scaling } as unknown as MatrixInput;
  }

  #lacks(what: string): GramianError {
    return new GramianError('UNSUPPORTED', `A model of the method ${this.model.method} has no ${what}. Use predict.`);
  }
}

function transformRows(
  { preparation, scaling, features }: Pick<PipelineState, 'preparation' | 'scaling' | 'features'>,
  X: PipelineInput,
): Matrix {
  let rows: Matrix;
  if (preparation) rows = encodeTable(preparation, toPredictionTable(X, preparation));
  else if (isTable(X)) rows = toPredictionMatrix(tableAsMatrix(checkTable(X)), features);
  else rows = toPredictionMatrix(X as MatrixInput, features);
  if (!scaling) return rows;
  const scaled = applyScaling(scaling, rows);
  finiteResults(scaled.data);
  return scaled;
}

function toPredictionTable(X: PipelineInput, preparation: Preparation): Table {
  if (isTable(X)) return checkTable(X);
  if (isRecords(X)) return buildFromRecords(X, (keys) => planPrediction(preparation, keys, false));
  const { offered } = preparation;
  const rows = toMatrix(X);
  return matrixAsTable(rows.shape[0] === 0 ? { data: rows.data, shape: [0, offered.length] } : rows, offered.length);
}

function usesBank({ options }: Estimator): boolean {
  return isRecord(options) && 'perColumn' in options;
}

/** Whether the estimator takes kernel values in place of features. */
export function takesKernelValues(estimator: Estimator): boolean {
  const options = estimator.options as { kernel?: { type?: string } } | undefined;
  return options?.kernel?.type === 'precomputed' || (usesBank(estimator) && isPrecomputedBank(options as BankSettings));
}

/** The estimator with its `defaultsFor` these labels, unless one of those options was given or is `taken`. */
export function suitedTo<M>(
  estimator: Estimator<never, M>,
  y: ArrayLike<Label> | null | undefined,
  weights: Float64Array,
  taken: readonly string[] = [],
): Estimator<never, M> {
  const defaults = estimator.defaultsFor?.(y as ArrayLike<never>, weights);
  const given = defaults && givenOptions(estimator.options);
  if (!given || Object.keys(defaults).some((name) => name in given || taken.includes(name))) return estimator;
  return new (estimator.constructor as new (options: object) => typeof estimator)({ ...given, ...defaults });
}

/** Fits the preparation on the training rows alone, then the estimator on the prepared rows. */
export class Pipeline<M extends AnyModel = AnyModel> {
  readonly method = 'pipeline';
  readonly task: Task;
  readonly options: Readonly<PipelineOptions & { scale: ScaleName }>;

  constructor(
    readonly estimator: Estimator<never, M>,
    options?: PipelineOptions,
  ) {
    if (typeof estimator?.fit !== 'function')
      throw invalidOption('The first argument of Pipeline', 'an estimator', estimator);
    this.task = estimator.task;
    const isPrecomputed = takesKernelValues(estimator);
    const scale = isPrecomputed ? oneOf('none', 'standard', 'minmax') : oneOf('standard', 'minmax', 'none');
    this.options = readOptions('Pipeline', { scale, zeroBased: flag(undefined) }, options);
    if (isPrecomputed && this.options.scale !== 'none')
      throw invalidOption(
        'scale',
        "'none' with a precomputed kernel, whose values are not features",
        this.options.scale,
      );
  }

  /** A one-class estimator needs no `y`. */
  async fit(
    input: PipelineInput,
    y?: ArrayLike<Label> | null,
    fitOptions?: PipelineFitOptions,
  ): Promise<PipelineModel<M>> {
    // As OneClassSVM does, take the options in place of the labels.
    if (this.task === 'novelty' && isRecord(y) && !fitOptions) return this.fit(input, undefined, y as FitOptions);
    const { method, options } = this;
    const { X, weights, preparation, scaling, notices } = prepareRows(input, options.scale, fitOptions?.sampleWeight);
    const columnNames = preparation?.columns.flatMap(({ name, categories }) => categories?.map(() => name) ?? name);
    const { unlabeled } = fitOptions ?? {};
    const passed = {
      ...(columnNames && usesBank(this.estimator) && { columnNames }),
      ...fitOptions,
      ...(unlabeled && { unlabeled: transformRows({ preparation, scaling, features: X.shape[1] }, unlabeled) }),
    };
    const estimator = options.scale === 'none' ? this.estimator : suitedTo(this.estimator, y, weights);
    const model = await estimator.fit(X, y as ArrayLike<never>, passed);
    const report = { ...model.report, warnings: [...notices, ...model.report.warnings] };
    return new PipelineModel({ method, options, features: X.shape[1], report, preparation, scaling }, model);
  }
}

/** The training rows as a pipeline's estimator sees them, and what was fitted to make them so. */
export function prepareRows(
  input: PipelineInput,
  scale: ScaleName,
  sampleWeight: FitOptions['sampleWeight'],
): { X: Matrix; weights: Float64Array; preparation?: Preparation; scaling?: Scaling; notices: string[] } {
  const { X, weights, preparation, notices } = encode(input, sampleWeight);
  let scaling = scale === 'none' ? undefined : fitScaling(X, scale, weights);
  if (scaling && preparation) {
    // Standardised, the column of a rare category would outweigh all others.
    const isOneHot = preparation.columns.flatMap(({ categories }) => categories?.map(() => true) ?? false);
    scaling = exemptColumns(scaling, (feature) => isOneHot[feature]);
  }
  if (scaling && !scaling.shift) notices.push('The columns were scaled but not shifted, so that the rows stay sparse.');
  return { X: scaling ? applyScaling(scaling, X) : X, weights, preparation, scaling, notices };
}

function encode(
  input: PipelineInput,
  sampleWeight: FitOptions['sampleWeight'],
): { X: Matrix; weights: Float64Array; preparation?: Preparation; notices: string[] } {
  if (!isTable(input) && !isRecords(input)) {
    const X = toTrainingMatrix(input);
    return { X, weights: toSampleWeights(sampleWeight, X.shape[0]), notices: [] };
  }
  const table = isTable(input) ? checkTable(input) : toTable(input);
  const weights = toSampleWeights(sampleWeight, table.rowCount);
  const { preparation, notices } = fitPreparation(table, weights);
  // A reader gives these notices itself.
  if (table !== input) notices.unshift(...doubtsAbout(table.columns));
  // The model freezes its state, which must not reach into the caller's table.
  return { X: encodeTable(preparation, table), weights, preparation: structuredClone(preparation), notices };
}
