import type { MatrixInput } from '../../data/input.js';
import { fraction, nonNegative, positive, readOptions } from '../../data/options.js';
import { expectSaved } from '../../data/saved.js';
import { gather, sum } from '../../data/vector.js';
import type { DualProblem } from '../../solvers/smo/problem.js';
import { shiftSum } from '../../solvers/smo/start.js';
import type { Estimator } from '../estimator.js';
import {
  expectKernelModelState,
  type KernelModelState,
  KernelRegressorModel,
  toTargets,
  toWeightedData,
  type WeightedData,
} from '../kernel-model.js';
import { fitSingle, type SingleProblem } from './single-fit.js';
import {
  readSmoFitOptions,
  type SmoFitOptions,
  type SmoOptions,
  type SmoSettings,
  smoRules,
  toCosts,
} from './smo-fit.js';

export interface SVROptions extends SmoOptions {
  /** The cost of an error beyond epsilon. Default: 1. */
  C?: number;
  /** Errors up to this size are free. Default: 0.1. */
  epsilon?: number;
}

export interface NuSVROptions extends SmoOptions {
  C?: number;
  /** At most this share of the rows lie outside the tube, whose width is found. Default: 0.5. */
  nu?: number;
}

export interface SVRState extends KernelModelState {
  /** Unknown for a model from a LIBSVM file. */
  readonly epsilon?: number;
  /** The scale of a Laplace distribution of the residuals: `probA` of a LIBSVM file. */
  readonly residualScale?: number;
}

export class SVRModel extends KernelRegressorModel<SVRState> {
  /** Half the width of the tube: as given to `SVR`, or as found by `NuSVR`. */
  readonly epsilon: number | undefined;

  /** @internal */
  constructor(state: SVRState) {
    super(state);
    this.epsilon = state.epsilon;
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: SVRState): SVRModel {
    expectKernelModelState(state);
    expectSaved(state.epsilon === undefined || Number.isFinite(state.epsilon), 'epsilon');
    expectSaved(state.residualScale === undefined || Number.isFinite(state.residualScale), 'residualScale');
    return new SVRModel(state);
  }
}

const UNDERFIT_RATIO = 50;

/**
 * Each row has a variable in [0, C] that pulls f up, and n places later one in [-C, 0] that pulls it down. The linear
 * terms are epsilon - y and -epsilon - y. With nu instead, each half keeps the sum nu C W / 2, and epsilon is a multiplier.
 */
export function regressionProblem(
  data: WeightedData,
  y: ArrayLike<number>,
  options: { readonly C: number } & ({ readonly epsilon: number } | { readonly nu: number }),
): SingleProblem {
  const { targets, mean, spread } = toTargets(y, data.weights);
  const n = data.rows.length;
  const costs = toCosts(options.C, gather(data.weights, data.rows));
  const epsilon = 'epsilon' in options ? options.epsilon : 0;
  const [linear, lower, upper] = [0, 1, 2].map(() => new Float64Array(2 * n));
  for (let i = 0; i < n; i++) {
    // The bias absorbs the mean, and a large one would cost the gradient its digits.
    const target = targets[data.rows[i]] - mean;
    [linear[i], upper[i]] = [epsilon - target, costs[i]];
    [linear[n + i], lower[n + i]] = [-epsilon - target, -costs[i]];
  }
  // Targets on a small scale would meet an absolute tolerance before any fitting.
  const scale = spread > 1e-14 * Math.abs(mean) ? spread : 1;
  let problem: DualProblem = { groups: [data.rows], linear, lower, upper, toleranceScale: () => Math.min(1, scale) };
  if ('nu' in options) {
    const start = new Float64Array(2 * n);
    shiftSum(start, problem, 0, n, (options.nu * sum(costs)) / 2);
    shiftSum(start, problem, n, 2 * n, (-options.nu * sum(costs)) / 2);
    problem = { ...problem, start, split: n };
  }
  // No coefficient exceeds C, so a C far below the targets' spread leaves the model nearly constant.
  const advice = `C = ${options.C} is small for targets whose standard deviation is ${spread.toPrecision(3)}. Try a C of about that size, or scale y.`;
  return {
    problem,
    plane: ({ beta, multipliers }) => ({
      coefficients: beta.subarray(0, n).map((value, i) => value + beta[n + i]),
      intercept: mean + sum(multipliers) / multipliers.length,
    }),
    scaleOf: () => scale,
    advice: spread > UNDERFIT_RATIO * options.C ? advice : undefined,
  };
}

async function fitRegressor(
  estimator: SVR | NuSVR,
  X: MatrixInput,
  y: ArrayLike<number>,
  fitOptions?: SmoFitOptions,
): Promise<SVRModel> {
  const { options } = estimator;
  const fit = readSmoFitOptions(fitOptions);
  const data = toWeightedData(X, fit.sampleWeight);
  const { state, solution } = await fitSingle(estimator, data, fit, regressionProblem(data, y, options));
  const [up, down] = solution.multipliers;
  return new SVRModel({ ...state, epsilon: 'epsilon' in options ? options.epsilon : Math.max(0, (up - down) / 2) });
}

/** The defaults, as they would act on standardised targets. */
export function inUnitsOfTargets(y: ArrayLike<number>, weights: Float64Array): { C: number; epsilon: number } {
  const spread = toTargets(y, weights).spread || 1;
  return { C: spread, epsilon: 0.1 * spread };
}

/** Support vector regression with the epsilon-insensitive loss. */
export class SVR implements Estimator<number> {
  readonly method = 'svr';
  readonly task = 'regression';
  readonly options: Readonly<SmoSettings & { C: number; epsilon: number }>;

  constructor(options?: SVROptions) {
    this.options = readOptions<SVR['options']>(
      'SVR',
      { C: positive(1), epsilon: nonNegative(0.1), ...smoRules() },
      options,
    );
  }

  fit(X: MatrixInput, y: ArrayLike<number>, options?: SmoFitOptions): Promise<SVRModel> {
    return fitRegressor(this, X, y, options);
  }

  /** @internal */
  defaultsFor(y: ArrayLike<number>, weights: Float64Array): object {
    return inUnitsOfTargets(y, weights);
  }
}

/** Support vector regression that finds epsilon, given the share of rows that may lie outside the tube. */
export class NuSVR implements Estimator<number> {
  readonly method = 'nu-svr';
  readonly task = 'regression';
  readonly options: Readonly<SmoSettings & { C: number; nu: number }>;

  constructor(options?: NuSVROptions) {
    this.options = readOptions<NuSVR['options']>(
      'NuSVR',
      { C: positive(1), nu: fraction(0.5), ...smoRules() },
      options,
    );
  }

  fit(X: MatrixInput, y: ArrayLike<number>, options?: SmoFitOptions): Promise<SVRModel> {
    return fitRegressor(this, X, y, options);
  }

  /** @internal */
  defaultsFor(y: ArrayLike<number>, weights: Float64Array): object {
    return { C: inUnitsOfTargets(y, weights).C };
  }
}
