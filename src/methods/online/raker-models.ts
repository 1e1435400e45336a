import { type MatrixInput, toPredictionMatrix } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { type Matrix, range } from '../../data/matrix.js';
import { r2Score } from '../../data/metrics.js';
import { isRecord } from '../../data/options.js';
import { expectFloats, expectSaved } from '../../data/saved.js';
import { addScaled, dot } from '../../data/vector.js';
import { withSession } from '../../engine/run.js';
import { softplus } from '../../solvers/logistic/losses.js';
import { Ensemble, ensembleSize } from '../../solvers/online/ensemble.js';
import { FeatureMap } from '../../solvers/online/feature-map.js';
import { softmaxInto } from '../../solvers/online/raker.js';
import {
  ClassifierModel,
  type ClassifierState,
  expectClassifierState,
  type RowVisitor,
  type ScoreOptions,
} from '../classifier.js';
import { type RunOptions, readRunOptions } from '../estimator.js';
import { finiteResults } from '../finite-results.js';
import { expectModelState, Model } from '../model.js';
import { OnlineLearner, type ResumeOptions } from './learner.js';
import { fitRakerKernels } from './raker-kernels.js';
import { ensembleRule, type RakerMethod, type RakerSettings, readRakerOptions, VARIANTS } from './raker-options.js';
import { type RakerFields, RakerRun } from './raker-run.js';
import type { Recipe } from './run.js';
import { expectFrequencies, expectSpectralKernel, type SpectralKernel } from './spectral-kernels.js';
import { expectStreamState, isCount, runningErrorOf, type StreamState } from './stream-state.js';

export interface RakerState extends StreamState, RakerFields {
  readonly method: RakerMethod;
  readonly options: Readonly<RakerSettings>;
}

export type RakerClassifierState<L extends Label = Label> = RakerState & ClassifierState<L>;

export interface WeightedSpectralKernel {
  readonly name: string;
  /** A gamma that was `'scale'` applies to the columns as `scaleColumns` leaves them. */
  readonly kernel: SpectralKernel<number>;
  readonly weight: number;
}

/** Gives the state with its options as the estimator would have them. */
function checked<State extends RakerState>(state: State, heads: number): State {
  const options = readRakerOptions(state.method, state.options);
  const { frequencies, kernels, ensembles } = state;
  expectStreamState(state, VARIANTS[state.method].classifies);
  expectFrequencies(frequencies);
  expectSaved(Array.isArray(kernels) && kernels.length === frequencies.spectra.length, 'kernels');
  for (const [p, kernel] of kernels.entries()) expectSpectralKernel(kernel, frequencies.spectra[p]);
  expectSaved(Array.isArray(ensembles) && ensembles.length === heads, 'ensembles');
  const rule = ensembleRule(options, frequencies);
  for (const ensemble of ensembles) {
    expectSaved(isRecord(ensemble) && isCount(ensemble.rounds), 'ensembles');
    const { levels, rakers } = ensembleSize(rule, ensemble.rounds);
    expectFloats(ensemble.theta, 'theta', rakers * rule.width);
    expectFloats(ensemble.logWeights, 'logWeights', rakers * rule.kernels);
    expectFloats(ensemble.logTrust, 'logTrust', levels);
  }
  return { ...state, options };
}

/** A model at rest: each ensemble is one vector of coefficients. */
class Collapsed {
  readonly #heads: ReturnType<Ensemble['collapse']>[];

  constructor(private readonly state: RakerState) {
    const rule = ensembleRule(state.options, state.frequencies);
    this.#heads = state.ensembles.map((ensemble) => new Ensemble(rule, ensemble).collapse());
  }

  get bank(): WeightedSpectralKernel[] {
    const weights = new Float64Array(this.state.kernels.length);
    for (const head of this.#heads) addScaled(weights, 1 / this.#heads.length, head.weights);
    return this.state.kernels.map((kernel, p) => ({
      name: `${kernel.type} gamma=${Number(kernel.gamma.toPrecision(3))}`,
      kernel,
      weight: weights[p],
    }));
  }

  /** Visits the outputs of the ensembles for each row. */
  evaluate(X: Matrix, options: RunOptions, visit: RowVisitor): Promise<void> {
    const outputs = new Float64Array(this.#heads.length);
    return withSession(options, 0, (session) =>
      new FeatureMap(this.state.frequencies).each(session, X, range(0, X.shape[0]), (z) => {
        for (let h = 0; h < outputs.length; h++) outputs[h] = dot(this.#heads[h].coefficients, z);
        visit(outputs);
      }),
    );
  }
}

export function rakerRecipe<M>(method: RakerMethod, options: RakerSettings): Recipe<M> {
  const { classifies, adapts } = VARIANTS[method];
  return {
    method,
    options,
    classifies,
    solver: adapts ? 'adaraker' : 'raker',
    open: async (session, X) => new RakerRun(options, await fitRakerKernels(session, X, options)),
    toModel: (state) => (classifies ? new RakerClassifierModel(state) : new RakerModel(state)) as M,
  };
}

/** Of `Raker` and `AdaRaker`. */
export class RakerModel extends Model<RakerState> {
  readonly #collapsed: Collapsed;
  /** Every kernel, with its name and weight. */
  readonly bank: readonly WeightedSpectralKernel[];
  /** Rounds so far. A row counts once in each pass of `fit`. */
  readonly rowsSeen: number;
  /** The mean squared error of the predictions made in those rounds. */
  readonly runningError: number;

  /** @internal */
  constructor(state: RakerState) {
    super(state);
    this.#collapsed = new Collapsed(state);
    this.bank = this.derived('bank', () => this.#collapsed.bank);
    this.rowsSeen = state.stream.rowsSeen;
    this.runningError = runningErrorOf(state.stream);
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: RakerState): RakerModel {
    expectModelState(state);
    expectFloats(state.targetSummary, 'targetSummary', 4);
    expectSaved(Number(state.targetSummary?.[3]) >= 0, 'targetSummary');
    return new RakerModel(checked(state, 1));
  }

  /** One for each kernel of `bank`. They sum to 1. */
  get weights(): readonly number[] {
    return this.derived('weights', () => this.bank.map(({ weight }) => weight));
  }

  async predict(X: MatrixInput, options?: RunOptions): Promise<number[]> {
    const [mean] = this.state.targetSummary as Float64Array;
    const results: number[] = [];
    const visit: RowVisitor = (outputs) => void results.push(mean + outputs[0]);
    await this.#collapsed.evaluate(toPredictionMatrix(X, this.nFeatures), readRunOptions('predict', options), visit);
    return finiteResults(results);
  }

  /** R squared: 1 is perfect, and 0 no better than the mean. */
  async score(X: MatrixInput, y: ArrayLike<number>, { sampleWeight, ...run }: ScoreOptions = {}): Promise<number> {
    return r2Score(y, await this.predict(X, run), { sampleWeight });
  }

  /** A learner that goes on from here. The model stays as it is. */
  resume(options?: ResumeOptions): OnlineLearner<number, RakerModel> {
    const { state } = this;
    const run = new RakerRun(state.options, state, { heads: state });
    return OnlineLearner.resume(rakerRecipe<RakerModel>(state.method, state.options), state, run, options);
  }
}

/** Of `RakerClassifier` and `AdaRakerClassifier`. More than two classes go one against the rest. */
export class RakerClassifierModel<L extends Label = Label> extends ClassifierModel<L, RakerClassifierState<L>> {
  readonly #collapsed: Collapsed;
  /** Every kernel, with its name and its mean weight over the decision functions. */
  readonly bank: readonly WeightedSpectralKernel[];
  /** Rounds so far. A row counts once in each pass of `fit`. */
  readonly rowsSeen: number;
  /** The share of those rounds that were mistakes. */
  readonly runningError: number;

  /** @internal */
  constructor(state: RakerClassifierState<L>) {
    super(state);
    this.#collapsed = new Collapsed(state);
    this.bank = this.derived('bank', () => this.#collapsed.bank);
    this.rowsSeen = state.stream.rowsSeen;
    this.runningError = runningErrorOf(state.stream);
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: RakerClassifierState): RakerClassifierModel {
    return new RakerClassifierModel(checked(state, Math.max(1, expectClassifierState(state))));
  }

  /** One for each kernel of `bank`. They sum to 1. */
  get weights(): readonly number[] {
    return this.derived('weights', () => this.bank.map(({ weight }) => weight));
  }

  /** True with the logistic loss. */
  override get hasProbabilities(): boolean {
    return this.state.options.loss === 'logistic';
  }

  /** A learner that goes on from here. The model stays as it is. */
  resume(options?: ResumeOptions): OnlineLearner<L, RakerClassifierModel<L>> {
    const { state } = this;
    const run = new RakerRun(state.options, state, { heads: state, classes: state.classes.length });
    return OnlineLearner.resume(rakerRecipe<RakerClassifierModel<L>>(state.method, state.options), state, run, options);
  }

  /** @internal Each class's logistic function, scaled so that they sum to 1. */
  protected override probabilitiesFrom(values: Float64Array): number[] {
    if (this.classes.length === 1) return [1];
    const scores = this.classes.length === 2 ? Float64Array.of(-values[0], values[0]) : values;
    const logs = scores.map((score) => -softplus(-score));
    return Array.from(softmaxInto(logs, logs.slice()));
  }

  /** @internal The ensembles are in the order in which their classes appeared. */
  protected evaluate(X: Matrix, options: RunOptions, visit: RowVisitor): Promise<void> {
    const { candidates } = this.state;
    const values = new Float64Array(this.state.ensembles.length);
    return this.#collapsed.evaluate(X, options, (outputs) => {
      if (values.length === 1) values[0] = candidates[0] === 1 ? outputs[0] : -outputs[0];
      else for (let h = 0; h < values.length; h++) values[candidates[h]] = outputs[h];
      visit(values);
    });
  }
}
