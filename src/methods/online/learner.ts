import { invalidData, isList, type MatrixInput, toMatrix, toPredictionMatrix } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { type Matrix, sliceRows } from '../../data/matrix.js';
import { count, isRecord, readOptions, rule } from '../../data/options.js';
import type { Engine } from '../../engine/engine.js';
import { withSession } from '../../engine/run.js';
import type { BackendReport } from '../../engine/session.js';
import { GramianError, show, throwIfAborted } from '../../errors.js';
import { columnNamesRule } from '../bank/fit.js';
import type { ClassifierState, ScoreOptions } from '../classifier.js';
import { checkedLater, type Report, type RunOptions, readRunOptions } from '../estimator.js';
import type { AnyModel } from '../pipeline.js';
import { History } from './history.js';
import { CallQueue, unlessAborted } from './queue.js';
import type { Recipe, Run } from './run.js';
import { refuseHugeValues, runningErrorOf, type StreamState, toNumericTargets, Vocabulary } from './stream-state.js';

export interface ResumeOptions {
  /** For every call that names none. Default: the shared engine. */
  engine?: Engine;
}

export interface StartOptions extends ResumeOptions {
  /** The kernels' widths and scales are fitted to this many first rows, and then stay. Default: 256. */
  warmupRows?: number;
  /** A name for each column, for `views`. */
  columnNames?: readonly string[];
}

export interface StreamProgress {
  readonly rowsSeen: number;
  readonly runningError: number;
  /** Since `fitStream` began. */
  readonly seconds: number;
}

export interface StreamOptions extends RunOptions {
  /** Called after the first item, at most every 20 ms after that, and at the end. If it throws, the stream stops. */
  onProgress?: (progress: StreamProgress) => void;
}

/** One row with its target, or a batch. */
export type StreamItem<Y> =
  readonly [x: ArrayLike<number>, y: Y] | { readonly X: MatrixInput; readonly y: ArrayLike<Y> };

const PROGRESS_MILLISECONDS = 20;
/** Up to this many rows are predicted one by one, with no snapshot and no engine. */
const FEW_ROWS = 4;
const NO_ROWS = { X: { data: new Float64Array(), shape: [0, 0] }, targets: new Float64Array() } as const;

function toRow(x: unknown): Matrix {
  if (!isList(x)) throw invalidData(`A row must be an array of numbers; received ${show(x)}.`);
  return toMatrix([x as ArrayLike<number>], 'The row');
}

function toBatch(item: unknown): [Matrix, ArrayLike<Label>] {
  if (Array.isArray(item) && item.length === 2) return [toRow(item[0]), [item[1]]];
  if (isRecord(item) && 'X' in item) return [toMatrix(item.X as MatrixInput), item.y as ArrayLike<Label>];
  throw invalidData(`An item must be [row, target] or { X, y }; received ${show(item)}.`);
}

function iteratorOf(source: unknown): Iterator<unknown> | AsyncIterator<unknown> {
  const open = Object(source)[Symbol.asyncIterator] ?? Object(source)[Symbol.iterator];
  if (typeof open === 'function') return open.call(source);
  throw invalidData(`fitStream takes an iterable or an async iterable; received ${show(source)}.`);
}

/**
 * A model that goes on learning. Calls run in the order in which they were made, and one that rejects has changed
 * nothing; `fitStream` keeps the items before the one that failed.
 */
export class OnlineLearner<Y extends Label, M extends AnyModel> {
  readonly method: string;
  readonly options: object;
  readonly #recipe: Recipe<M>;
  readonly #engine: Engine | undefined;
  readonly #queue = new CallQueue();
  #history: History;
  #vocabulary: Vocabulary;
  #features: number | undefined;
  /** Of the last call that used the engine. */
  #where: Partial<BackendReport>;
  #seconds: number;
  #model: M | undefined;

  private constructor(
    recipe: Recipe<M>,
    engine: Engine | undefined,
    history: History,
    from?: StreamState & Partial<ClassifierState>,
  ) {
    this.method = recipe.method;
    this.options = recipe.options;
    this.#recipe = recipe;
    this.#engine = engine;
    this.#history = history;
    this.#vocabulary = Vocabulary.of((recipe.classifies && from) || {});
    this.#features = from?.features;
    const { backend, backendDetail, backendReason, seconds = 0 } = from?.report ?? {};
    this.#where = { backend, backendDetail, backendReason };
    this.#seconds = seconds;
  }

  /** @internal */
  static start<Y extends Label, M extends AnyModel>(recipe: Recipe<M>, given?: StartOptions): OnlineLearner<Y, M> {
    const rules = { engine: checkedLater, warmupRows: count(256), columnNames: columnNamesRule };
    const { engine, warmupRows, columnNames } = readOptions<StartOptions>('start', rules, given);
    const warmup = { ...NO_ROWS, limit: warmupRows as number, ...(columnNames && { columnNames: [...columnNames] }) };
    return new OnlineLearner(recipe, engine, new History(recipe, { rowsSeen: 0, totalError: 0, warmup }));
  }

  /** @internal */
  static resume<Y extends Label, M extends AnyModel>(
    recipe: Recipe<M>,
    state: StreamState,
    run: Run,
    given?: ResumeOptions,
  ): OnlineLearner<Y, M> {
    const { engine } = readOptions<ResumeOptions>('resume', { engine: checkedLater }, given);
    return new OnlineLearner(recipe, engine, new History(recipe, state.stream, run), state);
  }

  /** Rows learned by the calls that have ended. */
  get rowsSeen(): number {
    return this.#history.rowsSeen;
  }

  /** Of the predictions made before each target was seen: the share of mistakes, or the mean squared error. */
  get runningError(): number {
    return runningErrorOf(this.#history);
  }

  /** The labels met so far, ascending. Undefined for regression. */
  get classes(): readonly Y[] | undefined {
    return this.#recipe.classifies ? (this.#vocabulary.scheme.classes as Y[]) : undefined;
  }

  /** Learns the rows in order, and gives what it predicted for each before it saw the target. See `partialFitRow`. */
  async partialFit(X: MatrixInput, y: ArrayLike<Y>, options?: RunOptions): Promise<(Y | undefined)[]> {
    const [rows, run] = [toMatrix(X), this.#readOptions('partialFit', options)];
    return this.#queue.write(() => this.#learn(rows, y, run), run.signal);
  }

  /**
   * Learns one row, which is copied at once, and gives what it predicted before it saw the target. For a stream's first
   * row that is 0 in regression, and else undefined.
   */
  async partialFitRow(x: ArrayLike<number>, y: Y): Promise<Y | undefined> {
    const row = toRow(x);
    return (await this.#queue.write(() => this.#learn(row, [y], { engine: this.#engine })))[0];
  }

  /** Learns each item as it arrives. Meanwhile `predict` and the like are answered between items. */
  async fitStream(
    source: Iterable<StreamItem<Y>> | AsyncIterable<StreamItem<Y>>,
    options?: StreamOptions,
  ): Promise<void> {
    const { onProgress: given, ...rest } = isRecord(options) ? (options as StreamOptions) : { onProgress: undefined };
    const run = this.#readOptions('fitStream', isRecord(options) ? rest : options);
    const isFunction = (value: unknown): boolean => typeof value === 'function';
    const onProgress = rule<(progress: StreamProgress) => void>('a function', isFunction)(undefined)(
      given,
      'onProgress',
    );
    const learnAll: Parameters<CallQueue['stream']>[0] = (step) =>
      withSession(run, 0, async (session) => {
        const began = performance.now();
        let reported = -Infinity;
        const report = (): void => {
          reported = performance.now();
          onProgress?.({
            rowsSeen: this.rowsSeen,
            runningError: this.runningError,
            seconds: (reported - began) / 1000,
          });
        };
        const items = iteratorOf(source);
        try {
          for (let at = 0; ; at++) {
            await session.pause();
            const { done, value } = await unlessAborted(items.next(), run.signal);
            if (done) break;
            await step(() => this.#learnItem(value, at, run));
            if (onProgress && performance.now() - reported >= PROGRESS_MILLISECONDS) report();
          }
        } catch (error) {
          // Not awaited: a source that is waiting for data closes only when that comes.
          void (async () => items.return?.())().catch(() => {});
          throw error;
        }
        report();
      });
    return this.#queue.stream(learnAll, run.signal);
  }

  /** Before the first row, regression predicts 0 and a classifier rejects. */
  async predict(X: MatrixInput, options?: RunOptions): Promise<Y[]> {
    const [given, run] = [toMatrix(X), this.#readOptions('predict', options)];
    const answer = await this.#queue.read((): Y[] | M => {
      const current = this.#history.run;
      if (!current && !this.#recipe.classifies) return new Array(given.shape[0]).fill(0);
      if (!current || given.shape[0] > FEW_ROWS) return this.#snapshot();
      const rows = toPredictionMatrix(given, this.#features as number);
      const predict = (_: unknown, i: number): Y => this.#decode(current.predictRow(sliceRows(rows, i, i + 1))) as Y;
      return Array.from({ length: rows.shape[0] }, predict);
    }, run.signal);
    return Array.isArray(answer) ? answer : (answer.predict(given, run) as Promise<Y[]>);
  }

  /** Classifiers only: as the model's. */
  decisionFunction(X: MatrixInput, options?: RunOptions): Promise<number[] | number[][]> {
    return this.#ask('decisionFunction', [X], options);
  }

  /** With the logistic loss only. Column j belongs to `classes[j]`. */
  predictProba(X: MatrixInput, options?: RunOptions): Promise<number[][]> {
    return this.#ask('predictProba', [X], options);
  }

  score(X: MatrixInput, y: ArrayLike<Y>, options?: ScoreOptions): Promise<number> {
    return this.#ask('score', [X, y], options);
  }

  /** A snapshot, which later rows do not change. It can be saved, and `resume` goes on from it. */
  toModel(): Promise<M> {
    return this.#queue.read(() => this.#snapshot());
  }

  async #ask<T>(name: keyof AnyModel, args: unknown[], options: RunOptions = {}): Promise<T> {
    const { signal, engine } = this.#readOptions(name, { signal: options?.signal, engine: options?.engine });
    const model = await this.#queue.read(() => this.#snapshot(), signal);
    const call = model[name];
    if (typeof call === 'function') return Reflect.apply(call, model, [...args, { ...options, engine }]);
    throw new GramianError('UNSUPPORTED', `A learner of the method ${this.method} has no ${name}. Use predict.`);
  }

  #readOptions(owner: string, given: unknown): RunOptions {
    return { engine: this.#engine, ...readRunOptions(owner, given) };
  }

  #decode(prediction: number): Y | undefined {
    return (this.#recipe.classifies ? this.#vocabulary.labels[prediction] : prediction) as Y | undefined;
  }

  async #learnItem(item: unknown, at: number, run: RunOptions): Promise<void> {
    try {
      await this.#learn(...toBatch(item), run);
    } catch (error) {
      if (!(error instanceof GramianError) || error.code === 'ABORTED') throw error;
      const message = `Item ${at} of the stream (counting from 0) was not learned. ${error.message}`;
      throw new GramianError(error.code, message, { cause: error });
    }
  }

  async #learn(given: Matrix, y: ArrayLike<Label>, run: RunOptions): Promise<(Y | undefined)[]> {
    const began = performance.now();
    const { classifies } = this.#recipe;
    const [rows, columns] = given.shape;
    const features = this.#features ?? columns;
    const X = toPredictionMatrix(given, features);
    const vocabulary = classifies ? this.#vocabulary.including(y, rows) : this.#vocabulary;
    const lesson = { X, targets: classifies ? vocabulary.encode(y) : toNumericTargets(y, rows) };
    if (rows === 0) return [];
    if (features === 0) throw invalidData('X has no columns. Training needs at least one feature.');
    refuseHugeValues(X);
    const quick = rows === 1 ? this.#history.tryRow(lesson) : undefined;
    let predictions: ArrayLike<number> = [quick as number];
    if (quick === undefined) {
      const history = this.#history.copy();
      // The engine works in f64, so that a batch agrees with single rows. That leaves a GPU nothing to do.
      const where = await withSession(run, 0, async (session) => {
        predictions = await history.learn(session, lesson);
        return session.report();
      });
      throwIfAborted(run.signal);
      this.#history = history;
      this.#where = where;
    }
    this.#vocabulary = vocabulary;
    this.#features = features;
    this.#model = undefined;
    this.#seconds += (performance.now() - began) / 1000;
    return Array.from(predictions, (prediction) => this.#decode(prediction));
  }

  #snapshot(): M {
    if (this.#model) return this.#model;
    const { run, stream } = this.#history;
    const features = this.#features as number;
    if (!run) throw new GramianError('UNSUPPORTED', 'The learner has seen no rows yet. Give it one first.');
    const { method, options, classifies, solver } = this.#recipe;
    const { scheme } = this.#vocabulary;
    const { fields, warnings = [] } = run.snapshot(features, scheme.candidates);
    const report = {
      status: 'completed',
      solver,
      iterations: 1,
      objective: this.runningError,
      precision: 'f64',
      ...this.#where,
      warnings: [...(this.#where.warnings ?? []), ...warnings],
      seconds: this.#seconds,
    } as Report;
    const state = { method, options, features, report, ...(classifies && scheme), stream, ...fields };
    this.#model = this.#recipe.toModel(state as never);
    return this.#model;
  }
}
