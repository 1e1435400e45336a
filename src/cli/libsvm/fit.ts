/** One fit with LIBSVM's settings. */
import type { Matrix } from '../../data/matrix.js';
import { GramianError } from '../../errors.js';
import { emptyRows, isClassifier, type LibsvmModel } from '../../io/libsvm-model.js';
import { toLibsvmModel } from '../../io/libsvm-model-export.js';
import { fromLibsvmModel, type ImportedModel } from '../../io/libsvm-model-import.js';
import type { Kernel } from '../../kernels/kernel.js';
import type { FitOptions } from '../../methods/estimator.js';
import { OneClassSVM } from '../../methods/svm/one-class.js';
import type { SmoFitOptions } from '../../methods/svm/smo-fit.js';
import { NuSVC, SVC } from '../../methods/svm/svc.js';
import { NuSVR, SVR } from '../../methods/svm/svr.js';
import type { DualSolution } from '../../solvers/smo/problem.js';
import { trainingLines } from './results.js';
import type { TrainSettings } from './train-settings.js';

export interface Problem {
  readonly settings: TrainSettings;
  readonly kernel: Kernel<number>;
  readonly zeroBased: boolean;
}

/** Gramian's classifiers refuse one class. LIBSVM gives a model that always predicts it. */
function constantModel({ settings: { type, probability }, kernel, zeroBased }: Problem, label: number): LibsvmModel {
  return {
    type,
    kernel: kernel as LibsvmModel['kernel'],
    labels: [label],
    sizes: [0],
    rho: [],
    ...(probability && { probA: [], probB: [] }),
    coefficients: new Float64Array(0),
    vectors: emptyRows(0),
    zeroBased,
  };
}

function fitEstimator(
  { settings, kernel }: Problem,
  labels: readonly number[],
  ...args: [Matrix, ArrayLike<number>, SmoFitOptions]
): Promise<ImportedModel> {
  const { C, nu, epsilon, tol, probability, weights } = settings;
  switch (settings.type) {
    case 'c_svc': {
      const classWeight = Object.fromEntries(labels.map((label) => [label, weights.get(label) ?? 1]));
      return new SVC({ kernel, tol, C, probability, classWeight }).fit(...args);
    }
    case 'nu_svc':
      // The flags have been checked, so this is a nu that the data does not allow: a failure, and no misuse.
      return new NuSVC({ kernel, tol, nu, probability }).fit(...args).catch((cause) => {
        throw cause?.code === 'INVALID_OPTION' ? new GramianError('INVALID_DATA', cause.message, { cause }) : cause;
      });
    case 'one_class':
      return new OneClassSVM({ kernel, tol, nu }).fit(...args);
    case 'epsilon_svr':
      return new SVR({ kernel, tol, C, epsilon }).fit(...args);
    case 'nu_svr':
      return new NuSVR({ kernel, tol, C, nu }).fit(...args);
  }
}

/** Gives the model, as Gramian and as LIBSVM have it, and its result lines. */
export async function fitProblem(
  problem: Problem,
  X: Matrix,
  y: ArrayLike<number>,
  options?: FitOptions,
): Promise<{ model: ImportedModel; file: LibsvmModel; lines: string[] }> {
  const { type, C, weights } = problem.settings;
  const labels = isClassifier(type) ? [...new Set(Array.from(y))] : [];
  if (labels.length === 1) {
    const file = constantModel(problem, labels[0]);
    const lines = ['WARNING: training data in only one class. The model always predicts it.', 'Total nSV = 0'];
    return { model: fromLibsvmModel(file, X.shape[1]), file, lines };
  }
  let solutions: readonly DualSolution[] = [];
  const onSolutions = (found: readonly DualSolution[]): void => {
    solutions = found;
  };
  const model = await fitEstimator(problem, labels, X, y, { ...options, onSolutions });
  const file = toLibsvmModel(model, problem.zeroBased);
  const boundOf = (label?: number): number =>
    type === 'nu_svc' || type === 'one_class' ? 1 : C * (weights.get(label as number) ?? 1);
  const epsilon = 'epsilon' in model ? model.epsilon : undefined;
  return { model, file, lines: trainingLines({ file, solutions, boundOf, epsilon }) };
}
