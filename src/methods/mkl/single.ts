/** MKL with one decision function: regression and novelty detection. */
import type { MatrixInput } from '../../data/input.js';
import { fraction, nonNegative, positive, readOptions } from '../../data/options.js';
import { mixedKernel } from '../../kernels/bank.js';
import { type DefaultKernels, gaussians } from '../../kernels/resolve-bank.js';
import { runBankFit } from '../bank/fit.js';
import type { Estimator } from '../estimator.js';
import { buildExpansion } from '../expansion.js';
import { toWeightedData, type WeightedData } from '../kernel-model.js';
import { noveltyOptions, noveltyProblem } from '../svm/one-class.js';
import type { SingleProblem } from '../svm/single-fit.js';
import { inUnitsOfTargets, regressionProblem } from '../svm/svr.js';
import { toWarmStart } from '../svm/warm-start.js';
import {
  checkSolver,
  earlierBank,
  learnWeights,
  type MKLFitOptions,
  readMKLFitOptions,
  type WeightSolverOptions,
  type WeightSolverSettings,
  weightSolverRules,
  weightsOutcome,
} from './learn-weights.js';
import { MKLSVRModel, OneClassMKLModel, type SingleBankState } from './models.js';
import { fitPath } from './path.js';

async function fitSingle(
  { method, options }: { method: string; options: WeightSolverSettings },
  data: WeightedData,
  fit: MKLFitOptions,
  { problem, plane, scaleOf, advice }: SingleProblem,
  defaults?: DefaultKernels,
): Promise<SingleBankState> {
  const { X, rows } = data;
  const dual = toWarmStart(fit.warmStart, { method, options })(problem, 0);
  const fitted = await runBankFit(
    options,
    data,
    fit,
    async (context) => {
      const { kernels, session } = context;
      const search = await learnWeights(
        context,
        options,
        [dual],
        X.shape[0],
        earlierBank(fit.warmStart, kernels.length)?.weights,
      );
      const { weights, solution } = search;
      const expansion = buildExpansion(
        mixedKernel(kernels, weights),
        X,
        [rows],
        [{ rows, ...plane(solution.duals[0]) }],
      );
      if (advice) session.warn(advice);
      return { outcome: weightsOutcome(options, [search]), bank: { kernels, weights }, expansion };
    },
    defaults,
  );
  return { method, options, features: X.shape[1], ...fitted, scale: scaleOf(fitted.expansion.intercept[0]) };
}

export interface MKLSVROptions extends WeightSolverOptions {
  /** The cost of an error beyond epsilon. Default: 1. */
  C?: number;
  /** Errors up to this size are free. Default: 0.1. */
  epsilon?: number;
}

/** Support vector regression that also learns the weights of a bank of kernels. */
export class MKLSVR implements Estimator<number> {
  readonly method = 'mkl-svr';
  readonly task = 'regression';
  readonly options: Readonly<WeightSolverSettings & { C: number; epsilon: number }>;

  constructor(options?: MKLSVROptions) {
    const rules = { C: positive(1), epsilon: nonNegative(0.1), ...weightSolverRules() };
    this.options = checkSolver('MKLSVR', readOptions<MKLSVR['options']>('MKLSVR', rules, options));
  }

  async fit(X: MatrixInput, y: ArrayLike<number>, options?: MKLFitOptions): Promise<MKLSVRModel> {
    const fit = readMKLFitOptions(options);
    const data = toWeightedData(X, fit.sampleWeight);
    return new MKLSVRModel(await fitSingle(this, data, fit, regressionProblem(data, y, this.options)));
  }

  /** @internal */
  defaultsFor(y: ArrayLike<number>, weights: Float64Array): object {
    return inUnitsOfTargets(y, weights);
  }

  /** A model for each value of C, each started from the one for the next larger value. */
  path(
    X: MatrixInput,
    y: ArrayLike<number>,
    costs: ArrayLike<number>,
    options?: MKLFitOptions,
  ): Promise<MKLSVRModel[]> {
    return fitPath<number, MKLSVRModel>(this, X, y, costs, options);
  }
}

export interface OneClassMKLOptions extends WeightSolverOptions {
  /** At most this share of the training rows fall outside. Default: 0.5. */
  nu?: number;
}

/** The one-class SVM on a bank of kernels. It has no bias to absorb a kernel's constant part, so it compares diagonals. */
export class OneClassMKL implements Estimator<unknown> {
  readonly method = 'mkl-one-class';
  readonly task = 'novelty';
  readonly options: Readonly<WeightSolverSettings & { nu: number }>;

  constructor(options?: OneClassMKLOptions) {
    const rules = { nu: fraction(0.5), ...weightSolverRules('diagonal') };
    this.options = checkSolver('OneClassMKL', readOptions<OneClassMKL['options']>('OneClassMKL', rules, options));
  }

  /** Labels are ignored; the place is there so that all estimators are called alike. */
  fit(X: MatrixInput, options?: MKLFitOptions): Promise<OneClassMKLModel>;
  fit(X: MatrixInput, y: ArrayLike<unknown> | null | undefined, options?: MKLFitOptions): Promise<OneClassMKLModel>;
  async fit(
    X: MatrixInput,
    second?: ArrayLike<unknown> | MKLFitOptions | null,
    third?: MKLFitOptions,
  ): Promise<OneClassMKLModel> {
    const fit = readMKLFitOptions(noveltyOptions(second, third));
    const data = toWeightedData(X, fit.sampleWeight);
    return new OneClassMKLModel(await fitSingle(this, data, fit, noveltyProblem(data, this.options.nu), gaussians));
  }
}
