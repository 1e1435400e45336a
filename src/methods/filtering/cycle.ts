/** What a filter is given for one step, and what it gives back. */
import type { DenseMatrix } from '../../data/matrix.js';
import type { Random } from '../../data/random.js';
import { addScaled, maxAbs } from '../../data/vector.js';
import type { Session } from '../../engine/session.js';
import { GramianError } from '../../errors.js';
import { Cholesky } from '../../linalg/cholesky.js';
import type { Status } from '../../solvers/status.js';
import { type Covariance, notDefinite } from './covariance.js';
import type { LinearMap } from './linear-map.js';
import type { Mapping } from './mapping.js';
import type { FilterSettings } from './options.js';

export interface Belief {
  readonly mean: Float64Array;
  /**
   * The covariance itself, for a filter whose `form` is `dense`. Otherwise a factor F of it, F'F. The N members of
   * an ensemble are the mean plus sqrt(N) times each row.
   */
  readonly spread: DenseMatrix;
}

export interface Solve {
  readonly status: Status;
  readonly steps: number;
  readonly residual: number;
}

export interface Outcome extends Belief {
  readonly solve?: Solve;
  /** v' inverse(K Cp K' + R) v, for the innovation v. In variational form it is v' inverse(R) v - dx' H dx. */
  readonly chiSquared?: number;
}

export interface Setting {
  readonly session: Session;
  readonly options: FilterSettings;
  readonly step: number;
  readonly random: Random;
}

export interface Observed {
  readonly y: Float64Array;
  readonly observation: Mapping;
  readonly R: Covariance;
}

export interface Cycle extends Setting {
  readonly transition: Mapping;
  readonly Q: Covariance;
  /** Absent if the step only predicts. */
  readonly observed?: Observed;
}

export interface Filter {
  readonly form: 'dense' | 'factor' | 'ensemble';
  /** The memory for n states and m observed values, beside what CG and Lanczos count themselves. */
  bytes(n: number, m: number, options: FilterSettings): number;
  /** What to do if that is too much. */
  readonly advice: string;
  /** The first `spread`. */
  start(setting: Setting, C: Covariance, n: number): Promise<DenseMatrix>;
  advance(cycle: Cycle, belief: Belief): Promise<Outcome>;
}

/** K at the predicted state, and the innovation. That is y - observation(xp), which y - K xp is only if linear. */
export async function innovate(
  { y, observation }: Observed,
  xp: Float64Array,
): Promise<{ K: LinearMap; v: Float64Array }> {
  const v = addScaled(y.slice(), -1, await observation.apply(xp));
  return { K: await observation.jacobianAt(xp), v };
}

export function checkFinite({ step }: Pick<Setting, 'step'>, values: Float64Array): Float64Array {
  if (maxAbs(values) < Infinity) return values;
  throw new GramianError(
    'NUMERIC_OVERFLOW',
    `The estimate left the range of f64 at step ${step}. The model is unstable where it is not observed, or needs other units.`,
  );
}

/** `name` is what the matrix is to the caller, and `advice` a sentence. */
export function singularAt({ step }: Pick<Setting, 'step'>, name: string, advice: string): GramianError {
  return notDefinite(`At step ${step}, ${name} is not positive definite. ${advice}`);
}

export const INNOVATION = ['the covariance of the innovation', 'Raise observationCovariance.'] as const;
export const PRECISION = [
  'the inverse of the covariance, as computed,',
  "Raise transitionCovariance, or use 'kf' or 'cg-kf', which need no such inverse.",
] as const;

export async function factorOf(
  setting: Pick<Setting, 'session' | 'step'>,
  { data, shape }: DenseMatrix,
  [name, advice]: readonly [string, string],
): Promise<Cholesky> {
  const factor = await Cholesky.factor(setting.session, checkFinite(setting, data), shape[0]);
  if (!factor) throw singularAt(setting, name, advice);
  return factor;
}

export function warnOfShortfall(session: Session, { status, steps }: Solve): void {
  if (status === 'max-iterations') session.warn(`CG stopped after ${steps} steps, short of tol. Raise maxIter.`);
  if (status === 'stalled') session.warn('Rounding error, or products that are not symmetric, kept CG short of tol.');
}
