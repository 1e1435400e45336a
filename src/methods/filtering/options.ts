import type { MatrixInput } from '../../data/input.js';
import {
  count,
  fraction,
  integer,
  invalidOption,
  oneOf,
  type Rule,
  type Rules,
  readOptions,
  rule,
} from '../../data/options.js';
import { checkedLater } from '../estimator.js';

/** The last argument of every function of the model. */
export interface StepContext {
  /** The number of the step being taken. The first observation is step 1. */
  readonly step: number;
}

type Given<T> = T | PromiseLike<T>;
/** A number stands for a vector of one value. */
export type VectorResult = Given<ArrayLike<number> | number>;

export type StateFunction = (x: Float64Array, context: StepContext) => VectorResult;
export type JacobianFunction = (x: Float64Array, context: StepContext) => Given<MatrixInput>;
/** The Jacobian at x, or its transpose, times v. */
export type ProductFunction = (x: Float64Array, v: Float64Array, context: StepContext) => VectorResult;

/** One variance for all, a variance each, a matrix, or its product with a vector and perhaps that of its inverse. */
export type CovarianceInput =
  | number
  | ArrayLike<number>
  | MatrixInput
  | { times(v: Float64Array): VectorResult; solve?(v: Float64Array): VectorResult };

export type NoiseInput = CovarianceInput | ((context: StepContext) => Given<CovarianceInput>);

export interface KalmanFilterOptions {
  /** The next state from the last: a function, a matrix, or a number for that multiple of the identity. */
  transition: StateFunction | MatrixInput | number;
  /** With neither this nor a tangent, a function is differentiated by central differences. */
  transitionJacobian?: JacobianFunction | MatrixInput;
  transitionTangent?: ProductFunction;
  /** Q. */
  transitionCovariance: NoiseInput;
  /** What a state would be observed as, without noise. */
  observation: StateFunction | MatrixInput | number;
  observationJacobian?: JacobianFunction | MatrixInput;
  observationTangent?: ProductFunction;
  /** The transposed Jacobian times a vector. It spares the CG filters from building the Jacobian. */
  observationAdjoint?: ProductFunction;
  /** R. */
  observationCovariance: NoiseInput;
  /** The state one step before the first observation. */
  initialMean: ArrayLike<number>;
  /** Default: 1. */
  initialCovariance?: CovarianceInput;
  /** Default: `'kf'`, the exact filter, which is the extended one where the model is not linear. */
  solver?: 'kf' | 'vkf' | 'enkf' | 'cg-kf' | 'cg-vkf' | 'cg-enkf';
  /** CG stops when its residual has fallen to this share. Default: 1e-6. */
  tol?: number;
  /** The most CG steps for one observation. Default: 50. */
  maxIter?: number;
  /** The directions that Lanczos keeps of a covariance. Default: `maxIter`. */
  rank?: number;
  /** Default: 50. */
  ensembleSize?: number;
  /** Default: 0. */
  seed?: number;
}

type Defaulted = 'initialCovariance' | 'solver' | 'tol' | 'maxIter' | 'rank' | 'ensembleSize' | 'seed';
export type FilterSettings = Readonly<KalmanFilterOptions & Required<Pick<KalmanFilterOptions, Defaulted>>>;

const required =
  (expected: string): Rule<never> =>
  (value, name) => {
    if (value === undefined || value === null) throw invalidOption(name, expected, value);
    return value as never;
  };

export function readFilterOptions(given: unknown): FilterSettings {
  const mapping = required('a function, a matrix or a number');
  const noise = required('a number, a vector, a matrix, { times } or a function that gives one of those');
  const product = rule<ProductFunction>('a function', (value) => typeof value === 'function')(undefined);
  const rules: Rules<KalmanFilterOptions> = {
    transition: mapping,
    transitionJacobian: checkedLater,
    transitionTangent: product,
    transitionCovariance: noise,
    observation: mapping,
    observationJacobian: checkedLater,
    observationTangent: product,
    observationAdjoint: product,
    observationCovariance: noise,
    initialMean: required('an array with a number for each state variable'),
    initialCovariance: checkedLater,
    solver: oneOf('kf', 'vkf', 'enkf', 'cg-kf', 'cg-vkf', 'cg-enkf'),
    tol: fraction(1e-6),
    maxIter: count(50),
    rank: count(undefined),
    ensembleSize: rule<number>('a whole number, 2 or more', (n) => Number.isSafeInteger(n) && Number(n) >= 2)(50),
    seed: integer(0),
  };
  const options = readOptions('KalmanFilter', rules, given);
  return Object.freeze({ initialCovariance: 1, rank: options.maxIter, ...options }) as FilterSettings;
}
