import { encodeContainer, invalidModel, type ModelJson, toModelJson } from '../../data/container.js';
import { decodeSaved, type SavedModel } from '../../data/decode-saved.js';
import { toVector } from '../../data/input.js';
import type { DenseMatrix } from '../../data/matrix.js';
import { isRecord } from '../../data/options.js';
import { expectFloats, expectSaved } from '../../data/saved.js';
import { withSession } from '../../engine/run.js';
import type { BackendReport } from '../../engine/session.js';
import { GramianError, messageOf } from '../../errors.js';
import { gramOf } from '../../linalg/dense.js';
import { addRows, rowProducts } from '../../linalg/rows.js';
import type { Status } from '../../solvers/status.js';
import { type RunOptions, readRunOptions } from '../estimator.js';
import type { Belief, Filter } from './cycle.js';
import type { FilterSettings } from './options.js';

export interface FilterReport extends BackendReport {
  readonly solver: FilterSettings['solver'];
  /** Of CG, where `converged` means that `residual` is at most `tol`. A step with no CG run is `completed`. */
  readonly status: Status;
  /** CG's steps. */
  readonly iterations: number;
  /** CG's residual, computed afresh, as a share of the right-hand side. */
  readonly residual?: number;
  /** The innovation's squared length, in its predicted covariance. A right model gives about 1 for each value. */
  readonly chiSquared?: number;
  /** The vectors in the factor of the covariance, or the members of the ensemble. A dense filter has none. */
  readonly rank?: number;
  readonly seconds: number;
}

/** @internal */
export interface EstimateState extends Belief {
  readonly form: Filter['form'];
  readonly step: number;
  readonly report: FilterReport;
}

const KIND = 'kalman-estimate';

function variancesOf({ form, spread: { data, shape } }: EstimateState): Float64Array {
  const n = shape[1];
  const variances = new Float64Array(n);
  if (form === 'dense') return variances.map((_, i) => Math.max(0, data[i * n + i]));
  for (let at = 0; at < data.length; ) for (let i = 0; i < n; i++, at++) variances[i] += data[at] * data[at];
  return variances;
}

/** What a filter knows of the state after a step, and all that it needs to go on. It never changes. */
export class Estimate {
  /** The steps taken, with or without an observation. */
  readonly step: number;
  readonly mean: Float64Array;
  /** The diagonal of the covariance. */
  readonly variances: Float64Array;
  readonly report: FilterReport;
  readonly #state: EstimateState;

  private constructor(state: unknown) {
    this.#state = state as EstimateState;
    this.step = this.#state.step;
    this.mean = this.#state.mean.slice();
    this.variances = variancesOf(this.#state);
    this.report = Object.freeze(this.#state.report);
    Object.freeze(this);
  }

  /** @internal */
  static of(state: EstimateState): Estimate {
    return new Estimate(state);
  }

  /** @internal */
  static stateOf(estimate: unknown): EstimateState | undefined {
    return isRecord(estimate) && #state in estimate ? estimate.#state : undefined;
  }

  /** Opens the result of `save()`, or of `JSON.stringify(estimate)`. */
  static async load(saved: SavedModel): Promise<Estimate> {
    const tree = await decodeSaved(saved).catch((error) => {
      throw error instanceof GramianError ? error : invalidModel(messageOf(error), error);
    });
    if (!isRecord(tree) || tree.kind !== KIND) throw invalidModel('it is not the estimate of a Kalman filter');
    const { form, step, mean, spread, report } = tree as unknown as EstimateState;
    expectSaved(['dense', 'factor', 'ensemble'].includes(form), 'form');
    expectSaved(Number.isSafeInteger(step) && step >= 0, 'step');
    expectSaved(isRecord(report) && Array.isArray(report.warnings), 'report');
    expectFloats(mean, 'mean');
    expectSaved(mean.length > 0 && Array.isArray(spread?.shape) && spread.shape[1] === mean.length, 'spread');
    const rows = spread.shape[0];
    expectSaved(Number.isInteger(rows) && (form !== 'dense' || rows === mean.length), 'spread');
    expectFloats(spread.data, 'spread', rows * mean.length);
    const estimate = new Estimate({ form, step, mean, spread, report });
    expectFloats(estimate.variances, 'spread');
    return estimate;
  }

  /** The covariance times v, without forming the covariance. */
  async covarianceTimes(v: ArrayLike<number>): Promise<Float64Array> {
    const { form, spread } = this.#state;
    const n = spread.shape[1];
    const products = rowProducts(spread, toVector(v, n, 'v'));
    return form === 'dense' ? products : addRows(new Float64Array(n), spread, products);
  }

  /** The whole n x n matrix. */
  async covariance(options?: RunOptions): Promise<DenseMatrix> {
    const { form, spread } = this.#state;
    const n = spread.shape[1];
    return withSession(readRunOptions('covariance', options), 0, async (session) => {
      session.reserve(
        16 * n * n,
        `A covariance of ${n} x ${n}`,
        'Use variances or covarianceTimes, or raise memoryBytes.',
      );
      return form === 'dense' ? { data: spread.data.slice(), shape: [n, n] } : gramOf(session, spread);
    });
  }

  /** Bytes for `Estimate.load`. They hold no part of the model. */
  save(): Uint8Array<ArrayBuffer> {
    return encodeContainer({ kind: KIND, ...this.#state });
  }

  toJSON(): ModelJson {
    return toModelJson(this.save());
  }
}
