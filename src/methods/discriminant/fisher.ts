/** The kernel Fisher discriminant, which holds for any symmetric kernel (Pękalska and Haasdonk, section III-A). */
import type { MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { oneOf, positive, type Rules, readOptions } from '../../data/options.js';
import { addScaled, sum } from '../../data/vector.js';
import { openKernel } from '../../engine/kernel-operator.js';
import type { Session } from '../../engine/session.js';
import { type Kernel, type KernelInput, toKernel } from '../../kernels/kernel.js';
import { gramOf } from '../../linalg/dense.js';
import { eigenBytes } from '../../linalg/eigen.js';
import { type Estimator, type FitOptions, type Notify, type Outcome, readFitOptions, runFit } from '../estimator.js';
import { buildExpansion, type Expansion } from '../expansion.js';
import {
  expectKernelClassifierState,
  KernelClassifierModel,
  type KernelClassifierState,
} from '../kernel-classifier.js';
import { type ClassWeight, classWeightRule } from '../labeled-rows.js';
import { dichotomies } from '../multiclass.js';
import { errorOf, pairwiseBiases, refinedBiases } from './biases.js';
import { chooseAlpha } from './fisher-alpha.js';
import { type Direction, fisherDirection } from './fisher-direction.js';
import {
  checkedSize,
  expectRegularised,
  FEWER_ROWS,
  kernelBlock,
  meanRow,
  type Regularised,
  type TrainingSet,
  toTrainingSet,
} from './training.js';

export interface FisherDiscriminantOptions {
  /** Any symmetric kernel. Default: `rbf()`. */
  kernel?: KernelInput;
  /** Added to the diagonal of the scatter matrix. Default: chosen by leave-one-out. */
  alpha?: number;
  /**
   * The threshold has the least leave-one-out error (the default), or the least training error, or lies halfway between
   * the two means.
   */
  interceptRule?: 'cross-validated' | 'in-sample' | 'midpoint';
  /** What an error on each class costs, for the biases and the choice of alpha. */
  classWeight?: ClassWeight;
}

type Settings = Omit<FisherDiscriminantOptions, 'kernel'> &
  Required<Pick<FisherDiscriminantOptions, 'interceptRule'>> & { kernel: Kernel };

type FisherState<L extends Label = Label> = KernelClassifierState<L> & Regularised;

export class FisherDiscriminantModel<L extends Label = Label> extends KernelClassifierModel<L, FisherState<L>> {
  /** As given, or as chosen. */
  readonly alpha: number;
  /** The weighted leave-one-out error, with cross-validated biases; else undefined. */
  readonly validationError: number | undefined;

  /** @internal */
  constructor(state: FisherState<L>) {
    super(state);
    this.alpha = state.alpha;
    this.validationError = state.validationError;
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: FisherState): FisherDiscriminantModel {
    expectKernelClassifierState(state);
    expectRegularised(state);
    return new FisherDiscriminantModel(state);
  }
}

async function fitDirections(
  session: Session,
  notify: Notify,
  data: TrainingSet,
  options: Settings,
): Promise<Regularised & { expansion: Expansion; outcome: Outcome }> {
  const { rows, classRows, classCount } = data;
  const n = rows.length;
  // Two matrices stay. Beside them comes the eigendecomposition, or as much for a factor and its solves.
  session.reserve(16 * n * n + eigenBytes(n), `A Fisher discriminant on ${n} rows`, FEWER_ROWS);
  const centred = await kernelBlock(openKernel(session, data.kernel, data.X), rows, rows);
  checkedSize(centred);
  const mean = meanRow(centred, rows);
  for (const row of rows) addScaled(centred.data.subarray(row * n, (row + 1) * n), -1, mean);
  notify(() => ({ fraction: 0.05, iterations: 0 }));
  const alpha = options.alpha ?? (await chooseAlpha(session, centred, data));
  const kernel = { centred, mean, scatter: (await gramOf(session, centred)).data };

  const heldOut = options.interceptRule === 'cross-validated';
  const problems = dichotomies(classCount, 'ovr');
  const directions: Direction[] = [];
  // With two classes the first has the score 0.
  const scores = new Float64Array(n * classCount);
  for (const [f, { positive }] of problems.entries()) {
    notify(() => ({ fraction: 0.5 + f / (2 * problems.length), iterations: f }));
    directions.push(await fisherDirection(session, kernel, data, positive, alpha, heldOut));
    for (const row of rows) scores[row * classCount + positive] = directions[f].values[row];
    await session.pause();
  }
  let biases: Float64Array = new Float64Array(classCount);
  if (heldOut) biases = refinedBiases(scores, classRows, rows, data);
  else if (options.interceptRule === 'in-sample') biases = pairwiseBiases(scores, classRows, data);
  const terms = directions.map(({ coefficients, intercept }, f) => ({
    rows,
    coefficients,
    intercept: intercept + (classCount === 2 ? biases[1] - biases[0] : biases[f]),
  }));
  const objective = sum(directions.map(({ criterion }) => criterion));
  return {
    alpha,
    validationError: heldOut ? errorOf(scores, rows, biases, data) / data.totalWeight : undefined,
    expansion: buildExpansion(data.kernel, data.X, classRows, terms),
    outcome: { status: 'completed', solver: 'cholesky', iterations: problems.length, objective, precision: 'f64' },
  };
}

/** The direction in feature space that best parts the means of two classes for their spread; more go one against the rest. */
export class FisherDiscriminant implements Estimator<Label> {
  readonly method = 'fisher-discriminant';
  readonly task = 'classification';
  readonly options: Readonly<Settings>;

  constructor(options?: FisherDiscriminantOptions) {
    const rules: Rules<Settings> = {
      kernel: toKernel,
      alpha: positive(undefined),
      interceptRule: oneOf('cross-validated', 'in-sample', 'midpoint'),
      classWeight: classWeightRule,
    };
    this.options = readOptions('FisherDiscriminant', rules, options);
  }

  async fit<L extends Label>(
    input: MatrixInput,
    y: ArrayLike<L>,
    fitOptions?: FitOptions,
  ): Promise<FisherDiscriminantModel<L>> {
    const { method, options } = this;
    const fit = readFitOptions(fitOptions);
    const [data, state] = toTrainingSet('FisherDiscriminant', input, y, options, fit);
    const fitted = await runFit(fit, 0, (session, notify) => fitDirections(session, notify, data, options));
    return new FisherDiscriminantModel({ method, options, ...state, ...fitted });
  }
}
