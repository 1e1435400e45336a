import type { MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { invalidOption, nonNegative, oneOf, positive, readOptions, rule } from '../../data/options.js';
import { gather } from '../../data/vector.js';
import { kernelWork } from '../../engine/kernel-operator.js';
import type { Session } from '../../engine/session.js';
import { GramianError } from '../../errors.js';
import { isSmooth, squaredStretch } from '../../solvers/vicinal/slopes.js';
import { checkedLater, type Estimator, type FitOptions, readFitOptions, runFit } from '../estimator.js';
import { buildExpansion } from '../expansion.js';
import { fitByRounds, fitConvex } from './convex.js';
import { VicinalSVCModel } from './models.js';
import { fitByNewton } from './newton.js';
import { fitParzen } from './parzen.js';
import {
  refusePrecomputed,
  type SharedOptions,
  type SharedSettings,
  sharedRules,
  type Training,
  toTraining,
  type UnlabeledFitOptions,
  withUnlabeledGroup,
} from './training.js';
import { meanWidth, neighbourDistances, toWidths } from './widths.js';

interface OwnOptions {
  /**
   * `'smo'` minimises a convex form of the risk, `'newton'` the risk itself, and `'parzen'` the risk over all functions.
   * Default: `'auto'`, which is `'newton'` if there are unlabeled rows, and else `'smo'`.
   */
  solver?: 'auto' | 'smo' | 'newton' | 'parzen';
  /** Whether each row's width follows its own distance to its nearest rows (the default), or the mean of those. */
  vicinity?: 'adaptive' | 'fixed';
  /** The widths as a multiple of those distances. For `'smo'`, `C` takes its place. Default: 0.2. */
  width?: number;
  /** From 0, margins in the kernel's feature space (the default), to 1, margins in the space of the rows. */
  inputMargin?: number;
  /** What an unlabeled row costs: its chance to cross the boundary (the default), or its density on the boundary. */
  unlabeledLoss?: 'error' | 'density';
  /** Of the unlabeled rows' mean loss, beside 1 for that of the labeled rows. Default: 1. */
  unlabeledWeight?: number;
  /** As a multiple of the labeled rows' mean width. Default: 1. */
  unlabeledWidth?: number;
}

export interface VicinalSVCOptions extends SharedOptions, OwnOptions {}

export type VicinalSettings = SharedSettings & Required<OwnOptions>;

export interface VicinalFitOptions extends UnlabeledFitOptions {
  /** The standard deviation of each row's position, or one for all, in the units of X. It replaces `vicinity` and `width`. */
  widths?: number | ArrayLike<number>;
}

/** In the kernel's own distance. */
async function findWidths(
  session: Session,
  training: Training,
  { vicinity, width, nNeighbors }: VicinalSettings,
  given: Float64Array | undefined,
): Promise<Float64Array> {
  const { kernel, X, sampleWeights } = training;
  if (given) {
    const stretch = isSmooth(kernel) ? Math.sqrt(squaredStretch(kernel, X, sampleWeights)) : 1;
    return given.map((value) => stretch * value);
  }
  const widths = (await neighbourDistances(session, training, nNeighbors)).map((distance) => width * distance);
  return vicinity === 'fixed' ? widths.fill(meanWidth(widths, training)) : widths;
}

/**
 * Vicinal risk minimisation (Chapelle, PhD thesis, Paris VI, 2004): each row stands for a Gaussian around it, and the
 * classifier minimises the expected error on those.
 */
export class VicinalSVC implements Estimator<Label> {
  readonly method = 'vicinal-svc';
  readonly task = 'classification';
  readonly options: Readonly<VicinalSettings>;

  constructor(options?: VicinalSVCOptions) {
    const rules = {
      ...sharedRules(),
      solver: oneOf('auto', 'smo', 'newton', 'parzen'),
      vicinity: oneOf('adaptive', 'fixed'),
      width: positive(0.2),
      inputMargin: rule<number>('from 0 to 1', (value) => typeof value === 'number' && value >= 0 && value <= 1)(0),
      unlabeledLoss: oneOf('error', 'density'),
      unlabeledWeight: nonNegative(1),
      unlabeledWidth: positive(1),
    };
    this.options = readOptions<VicinalSettings>('VicinalSVC', rules, options);
    const { kernel, inputMargin, solver } = this.options;
    if (inputMargin > 0 && !isSmooth(kernel))
      throw invalidOption('VicinalSVC: kernel', 'linear, polynomial or rbf when inputMargin is above 0', kernel.type);
    if (solver === 'parzen') refusePrecomputed(kernel, "The solver 'parzen'");
  }

  async fit<L extends Label>(
    input: MatrixInput,
    y: ArrayLike<L>,
    fitOptions?: VicinalFitOptions,
  ): Promise<VicinalSVCModel<L>> {
    const { method, options } = this;
    const run = readFitOptions<Omit<VicinalFitOptions, keyof FitOptions>>(fitOptions, {
      widths: checkedLater,
      unlabeled: checkedLater,
    });
    const kernel = options.solver === 'parzen' ? ({ type: 'linear' } as const) : options.kernel;
    const training = toTraining(input, y, { ...options, kernel }, run);
    const { X, points, classes, candidates, classRows, unlabeled, weights } = training;
    const solver = options.solver === 'auto' ? (unlabeled.length > 0 ? 'newton' : 'smo') : options.solver;
    if (unlabeled.length > 0 && solver !== 'newton')
      throw new GramianError('UNSUPPORTED', `The solver '${solver}' takes no unlabeled rows. Use 'newton'.`);
    let given = run.widths === undefined ? undefined : toWidths(run.widths, X.shape[0]);
    // The convex form needs only the widths' ratios.
    if (solver === 'smo' && options.vicinity === 'fixed') given ??= toWidths(1, X.shape[0]);

    const work = solver === 'smo' ? kernelWork(X, X.shape[0] ** 2 / 2) : 0;
    const fitted = await runFit(run, work, async (session, notify) => {
      const widths = await findWidths(session, training, options, given);
      const solve = solver === 'newton' ? fitByNewton : options.inputMargin > 0 ? fitByRounds : fitConvex;
      const { outcome, terms } =
        solver === 'parzen' ? fitParzen(training) : await solve(session, training, widths, options, notify);
      const expansion = buildExpansion(training.kernel, points, withUnlabeledGroup(classRows, unlabeled), terms);
      if (solver !== 'parzen') return { outcome, expansion };
      const windows = { widths: gather(widths, expansion.support), masses: gather(weights, expansion.support) };
      return { outcome, expansion, windows };
    });
    const { multiClass } = options;
    return new VicinalSVCModel({ method, options, features: X.shape[1], classes, candidates, multiClass, ...fitted });
  }
}
