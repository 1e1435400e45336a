/** Online learning on the random features of several kernels (Shen, Chen and Giannakis, JMLR 20, 2019). */
import type { MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { MeanEnsemble } from '../../solvers/online/mean-ensemble.js';
import { type Estimator, type FitOptions, readFitOptions, refuseSampleWeight, runFit } from '../estimator.js';
import { type Budget, Epochs } from './epochs.js';
import { OnlineLearner, type StartOptions } from './learner.js';
import { fitRakerKernels } from './raker-kernels.js';
import { type RakerClassifierModel, type RakerModel, rakerRecipe } from './raker-models.js';
import {
  type AdaRakerClassifierOptions,
  type AdaRakerOptions,
  ensembleRule,
  type RakerClassifierOptions,
  type RakerMethod,
  type RakerOptions,
  type RakerSettings,
  readRakerOptions,
  VARIANTS,
} from './raker-options.js';
import { RakerRun } from './raker-run.js';

const DEFAULT_BUDGET: Budget = { passes: 5, rounds: 5000 };
/** Shuffled rows have no drift to follow, so the model is the mean of about this many, from the second half of the rounds. */
const AVERAGED = 32;

async function fitRaker<M>(
  { method, options }: { method: RakerMethod; options: RakerSettings },
  input: MatrixInput,
  y: ArrayLike<Label>,
  fitOptions: FitOptions | undefined,
): Promise<M> {
  const fit = readFitOptions(fitOptions);
  refuseSampleWeight(VARIANTS[method].owner, fit);
  const { classifies, solver, toModel } = rakerRecipe<M>(method, options);
  const epochs = new Epochs(input, y, classifies, options, DEFAULT_BUDGET);
  const { lesson, vocabulary } = epochs;
  // The rounds are sequential and the products f64, so there is no use for a GPU.
  const fitted = await runFit(fit, 0, async (session, notify) => {
    const kernels = await fitRakerKernels(session, lesson.X, options);
    let run = new RakerRun(options, kernels);
    const rule = ensembleRule(options, kernels.frequencies);
    const means: MeanEnsemble[] = [];
    const stride = options.shuffle ? Math.ceil(epochs.rounds / (2 * AVERAGED)) : epochs.rounds;
    let rounds = 0;
    const { stream, outcome } = await epochs.run(notify, async (order, onRound) => {
      if (rounds === order.length) {
        // On rows seen before, the narrowest kernel would win by learning them by heart.
        const learned = { heads: run.snapshot().fields, classes: vocabulary?.labels.length };
        run = new RakerRun({ ...options, weightRate: 0 }, kernels, learned);
      }
      for (let first = 0; first < order.length; first += stride) {
        const part = order.subarray(first, first + stride);
        await run.learnInOrder(session, lesson, part, onRound);
        rounds += part.length;
        if (!options.shuffle || 2 * rounds <= epochs.rounds) continue;
        for (const [head, state] of run.snapshot().fields.ensembles.entries()) {
          means[head] ??= new MeanEnsemble(rule);
          means[head].add(state);
        }
      }
      return true;
    });
    const { fields } = run.snapshot();
    const ensembles = fields.ensembles.map((state, head) => means[head]?.replace(state) ?? state);
    return { outcome: { ...outcome, solver, precision: 'f64' as const }, stream, ...fields, ensembles };
  });
  return toModel({ method, options, features: lesson.X.shape[1], ...vocabulary?.scheme, ...fitted } as never);
}

abstract class Regressor<Method extends RakerMethod> implements Estimator<number> {
  readonly task = 'regression';
  readonly options: Readonly<RakerSettings>;

  constructor(
    readonly method: Method,
    options: object | undefined,
  ) {
    this.options = readRakerOptions(method, options);
  }

  fit(X: MatrixInput, y: ArrayLike<number>, options?: FitOptions): Promise<RakerModel> {
    return fitRaker(this, X, y, options);
  }

  /** A learner for a stream, which has seen nothing yet. */
  start(options?: StartOptions): OnlineLearner<number, RakerModel> {
    return OnlineLearner.start(rakerRecipe<RakerModel>(this.method, this.options), options);
  }
}

abstract class Classifier<Method extends RakerMethod> implements Estimator<Label> {
  readonly task = 'classification';
  readonly options: Readonly<RakerSettings>;

  constructor(
    readonly method: Method,
    options: object | undefined,
  ) {
    this.options = readRakerOptions(method, options);
  }

  fit<L extends Label>(X: MatrixInput, y: ArrayLike<L>, options?: FitOptions): Promise<RakerClassifierModel<L>> {
    return fitRaker(this, X, y, options);
  }

  /** A learner for a stream, which has seen nothing yet. */
  start<L extends Label = Label>(options?: StartOptions): OnlineLearner<L, RakerClassifierModel<L>> {
    return OnlineLearner.start(rakerRecipe<RakerClassifierModel<L>>(this.method, this.options), options);
  }
}

/** Regression in fixed time and memory a row, which learns which kernel's width suits. */
export class Raker extends Regressor<'raker'> {
  constructor(options?: RakerOptions) {
    super('raker', options);
  }
}

/** Rakers with steps of many sizes, mixed by their recent errors: regression on a stream that drifts. */
export class AdaRaker extends Regressor<'adaraker'> {
  constructor(options?: AdaRakerOptions) {
    super('adaraker', options);
  }
}

/** `Raker` with the hinge or the logistic loss. */
export class RakerClassifier extends Classifier<'raker-classifier'> {
  constructor(options?: RakerClassifierOptions) {
    super('raker-classifier', options);
  }
}

/** `AdaRaker` with the hinge or the logistic loss. */
export class AdaRakerClassifier extends Classifier<'adaraker-classifier'> {
  constructor(options?: AdaRakerClassifierOptions) {
    super('adaraker-classifier', options);
  }
}
