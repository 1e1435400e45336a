import { invalidData, isList, toVector } from '../../data/input.js';
import { readOptions } from '../../data/options.js';
import { seededRandom } from '../../data/random.js';
import { withSession } from '../../engine/run.js';
import { GramianError, show } from '../../errors.js';
import { platform } from '../../platform/current.js';
import { checkedLater, type RunOptions, readRunOptions } from '../estimator.js';
import { untilAborted } from './abortable.js';
import { checkFinite, type Filter, type Outcome, type Setting, warnOfShortfall } from './cycle.js';
import { kalman, variational } from './dense-filters.js';
import { cgEnsemble, ensemble } from './ensemble-filters.js';
import { Estimate, type EstimateState } from './estimate.js';
import { cgKalman, cgVariational } from './krylov-filters.js';
import { type MappingSource, readMapping, toValues } from './mapping.js';
import { type FilterSettings, type KalmanFilterOptions, readFilterOptions } from './options.js';
import { type NoiseSource, readCovariance, readNoise } from './read-covariance.js';

/** The values observed in one step. With `null`, `undefined` or no values, the step only predicts. */
export type Observation = ArrayLike<number> | number | null | undefined;

const FILTERS: Record<FilterSettings['solver'], Filter> = {
  kf: kalman,
  vkf: variational,
  enkf: ensemble,
  'cg-kf': cgKalman,
  'cg-vkf': cgVariational,
  'cg-enkf': cgEnsemble,
};

/** A step may be over before its session would pause, so a loop of them gives the event loop its turns here. */
const MILLISECONDS_BETWEEN_TURNS = 25;

const SURPRISING_DEVIATIONS = 10;

function readObservation(given: unknown, step: number): Float64Array | undefined {
  if (given === null || given === undefined) return undefined;
  const name = `The observation at step ${step}`;
  if ((isList(given) ? Array.from(given) : [given]).some((value) => value === null || Number.isNaN(value))) {
    throw invalidData(`${name} has a missing value. Give null for the whole of it to only predict.`);
  }
  const y = toValues(given, isList(given) ? given.length : 1, name);
  return y.length > 0 ? y : undefined;
}

/**
 * Estimates the state of x_k = transition(x_k-1) + N(0, Q) from y_k = observation(x_k) + N(0, R). The filter holds the
 * model only, and each step gives a new `Estimate`.
 */
export class KalmanFilter {
  /** With their defaults filled in. */
  readonly options: FilterSettings;
  readonly #filter: Filter;
  readonly #initialMean: Float64Array;
  readonly #initialCovariance: ReturnType<typeof readCovariance>;
  readonly #transition: MappingSource;
  readonly #observation: MappingSource;
  readonly #Q: NoiseSource;
  readonly #R: NoiseSource;
  #nextTurnAt = performance.now() + MILLISECONDS_BETWEEN_TURNS;

  constructor(options: KalmanFilterOptions) {
    const given = readFilterOptions(options);
    this.options = given;
    this.#filter = FILTERS[given.solver];
    this.#initialMean = toVector(given.initialMean, given.initialMean.length, 'initialMean');
    const n = this.#initialMean.length;
    if (n === 0) throw invalidData('initialMean is empty. The state needs at least one variable.');
    this.#initialCovariance = readCovariance('initialCovariance', given.initialCovariance, n);
    this.#transition = readMapping(
      'transition',
      { value: given.transition, jacobian: given.transitionJacobian, tangent: given.transitionTangent },
      n,
    );
    const { observationJacobian: jacobian, observationTangent: tangent, observationAdjoint: adjoint } = given;
    this.#observation = readMapping('observation', { value: given.observation, jacobian, tangent, adjoint }, n);
    this.#Q = readNoise('transitionCovariance', given.transitionCovariance, n);
    this.#R = readNoise('observationCovariance', given.observationCovariance);
  }

  /** The estimate at step 0, before any observation. */
  async start(options?: RunOptions): Promise<Estimate> {
    const mean = this.#initialMean;
    return this.#estimate(0, 0, readRunOptions('start', options), async (setting) => {
      const C = await this.#initialCovariance(setting.session, mean.length);
      return { mean, spread: await this.#filter.start(setting, C, mean.length) };
    });
  }

  /** Predicts one step on from an estimate, and corrects that by the observation, if there is one. */
  async step(from: Estimate, observation?: Observation, options?: RunOptions): Promise<Estimate> {
    const belief = this.#stateOf(from, 'The first argument of step');
    const step = belief.step + 1;
    const y = readObservation(observation, step);
    const [n, context] = [belief.mean.length, Object.freeze({ step })];
    return this.#estimate(step, y?.length ?? 0, readRunOptions('step', options), async (setting) => {
      const { session } = setting;
      // A run never shows its first estimate.
      if (step === 1) for (const warning of belief.report.warnings) session.warn(warning);
      const transition = this.#transition(session, context, n);
      const Q = await this.#Q(session, context, n);
      const observed = y && {
        y,
        observation: this.#observation(session, context, y.length),
        R: await this.#R(session, context, y.length),
      };
      return this.#filter.advance({ ...setting, transition, Q, observed }, belief);
    });
  }

  /** Takes a step for each observation, from the start or `from` an estimate, and yields each new estimate. */
  async *run(
    observations: Iterable<Observation> | AsyncIterable<Observation>,
    options?: RunOptions & { from?: Estimate },
  ): AsyncGenerator<Estimate, void, undefined> {
    const rules = { signal: checkedLater, engine: checkedLater, from: checkedLater };
    const { from, ...rest } = readOptions<RunOptions & { from?: Estimate }>('run', rules, options);
    const runOptions = readRunOptions('run', rest);
    const source = Object(observations);
    if (typeof observations === 'string' || !(Symbol.iterator in source || Symbol.asyncIterator in source)) {
      throw invalidData(`run needs an iterable or an async iterable of observations; received ${show(observations)}.`);
    }
    if (from !== undefined) this.#stateOf(from, 'from');
    let estimate = from ?? (await this.start(runOptions));
    for await (const observation of untilAborted(observations, runOptions.signal)) {
      estimate = await this.step(estimate, observation, runOptions);
      yield estimate;
    }
  }

  #stateOf(estimate: unknown, name: string): EstimateState {
    const state = Estimate.stateOf(estimate);
    if (!state) {
      throw invalidData(`${name} must be an Estimate, as from \`await filter.start()\`; received ${show(estimate)}.`);
    }
    const { solver, ensembleSize } = this.options;
    if (state.mean.length !== this.#initialMean.length) {
      throw invalidData(
        `The estimate has ${state.mean.length} state variables, and the filter ${this.#initialMean.length}.`,
      );
    }
    if (state.form !== this.#filter.form) {
      const message = `The solver '${solver}' cannot go on from an estimate of '${state.report.solver}', which holds its covariance in another way.`;
      throw new GramianError('UNSUPPORTED', message);
    }
    if (state.form === 'ensemble' && state.spread.shape[0] !== ensembleSize) {
      throw invalidData(`The estimate has ${state.spread.shape[0]} members, but ensembleSize is ${ensembleSize}.`);
    }
    return state;
  }

  /** Runs one step with `m` observed values in a session of its own, and reports on it. */
  async #estimate(
    step: number,
    m: number,
    run: RunOptions,
    body: (setting: Setting) => Promise<Outcome>,
  ): Promise<Estimate> {
    if (performance.now() > this.#nextTurnAt) {
      await platform().nextTurn();
      this.#nextTurnAt = performance.now() + MILLISECONDS_BETWEEN_TURNS;
    }
    const began = performance.now();
    const { options } = this;
    const { solver, seed } = options;
    const { form, bytes, advice } = this.#filter;
    const n = this.#initialMean.length;
    // All of this is f64, so no amount of it is worth opening a GPU for.
    return withSession(run, 0, async (session) => {
      const purpose = `The solver '${solver}' on ${n} state variables${m > 0 ? ` and ${m} observed values` : ''}`;
      session.reserve(bytes(n, m, options), purpose, advice);
      // Each step has a stream of its own, so an estimate need not carry a generator.
      const random = seededRandom(Math.floor(seededRandom(seed)() * 2 ** 32) + step);
      const setting = { session, options, step, random };
      const { mean, spread, solve, chiSquared } = await body(setting);
      await session.pause();
      if (solve) warnOfShortfall(session, solve);
      if (form !== 'dense' && Number(chiSquared) > SURPRISING_DEVIATIONS ** 2 * m) {
        session.warn(
          `The observation is over ${SURPRISING_DEVIATIONS} standard deviations from its prediction. If that lasts, the filter has lost track: a low-rank covariance needs a larger transitionCovariance than an exact one.`,
        );
      }
      const report = {
        solver,
        status: solve?.status ?? 'completed',
        iterations: solve?.steps ?? 0,
        ...(solve && { residual: solve.residual }),
        ...(chiSquared !== undefined && { chiSquared: Math.max(0, chiSquared) }),
        ...(form !== 'dense' && { rank: spread.shape[0] }),
        ...session.report(),
        seconds: (performance.now() - began) / 1000,
      };
      const estimate = Estimate.of({ form, step, mean: checkFinite(setting, mean), spread, report });
      checkFinite(setting, estimate.variances);
      return estimate;
    });
  }
}
