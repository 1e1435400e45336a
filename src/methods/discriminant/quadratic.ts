/** Pękalska and Haasdonk, "Kernel Quadratic Discriminant Analysis for Positive Definite and Indefinite Kernels". */
import type { MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { type Matrix, takeRows } from '../../data/matrix.js';
import { integer, oneOf, positive, type Rules, readOptions, rule } from '../../data/options.js';
import { concatIndices, sum } from '../../data/vector.js';
import { openKernel } from '../../engine/kernel-operator.js';
import type { KernelOperator } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import { type Kernel, type KernelInput, toKernel } from '../../kernels/kernel.js';
import { eigenBytes } from '../../linalg/eigen.js';
import { looksIndefinite, mayBeIndefinite } from '../definiteness.js';
import { type Estimator, type FitOptions, type Notify, type Outcome, readFitOptions, runFit } from '../estimator.js';
import { type ClassWeight, classWeightRule } from '../labeled-rows.js';
import { errorOf, pairwiseBiases } from './biases.js';
import { BATCH_VALUES, type ClassShape } from './class-shape.js';
import { toFittedClass } from './fitted-class.js';
import { QuadraticDiscriminantModel, type QuadraticState } from './quadratic-model.js';
import { FEWER_ROWS, type TrainingSet, toTrainingSet } from './training.js';
import { bestTrial, scoreClass, shapeOf, type Trial, validate, type Workspace } from './validation.js';
import { alphaGrid, isFullKernel, VARIANTS, type Variant } from './variants.js';

export interface QuadraticDiscriminantOptions {
  /** Any symmetric kernel. Default: `rbf()`. */
  kernel?: KernelInput;
  /** Default: `'auto'`, which is `'rc+'`; with an indefinite kernel and no alpha, it or `'fk+'` by cross-validation. */
  variant?: Variant | 'auto';
  /** The regulariser; for the RC variants, the variance added. Default: chosen by cross-validation. */
  alpha?: number;
  /** Whether the biases minimise the error on held-out rows (the default) or on the training rows. */
  interceptRule?: 'cross-validated' | 'in-sample';
  /** Default: 10, or 5 for more than 500 rows. */
  folds?: number;
  /** For the folds. Default: 0. */
  seed?: number;
  /** What an error on each class costs, for the biases and in cross-validation. */
  classWeight?: ClassWeight;
}

type Settings = Omit<QuadraticDiscriminantOptions, 'kernel'> &
  Required<Pick<QuadraticDiscriminantOptions, 'variant' | 'interceptRule' | 'seed'>> & { kernel: Kernel };

const MAX_ROWS_FOR_TEN_FOLDS = 500;
/** Above this, `'auto'` does not try the full kernel, whose model takes 8 n^2 bytes. */
const MAX_ROWS_FOR_BOTH = 4000;
/** No grid of alpha is longer. */
const MAX_SETTINGS = 21;

/** With an indefinite kernel the RC distances are signed sums, which can fail badly. The full kernel's never are. */
async function variantsToTry(
  session: Session,
  operator: KernelOperator,
  { kernel, rows }: TrainingSet,
  { variant, alpha }: Settings,
): Promise<Variant[]> {
  if (variant !== 'auto') return [variant];
  const isOpen = alpha === undefined && rows.length <= MAX_ROWS_FOR_BOTH && mayBeIndefinite(kernel);
  return isOpen && (await looksIndefinite(session, operator, rows, true)) ? ['rc+', 'fk+'] : ['rc+'];
}

/** The shapes of all classes and the model's copy, one class in the making, a batch of rows, and the scores. */
function bytesNeeded({ classRows, rows, classCount }: TrainingSet, variant: Variant): number {
  const n = rows.length;
  const blocks = classRows.map(({ length }) => length * (isFullKernel(variant) ? n : length));
  const largest = Math.max(...classRows.map(({ length }) => length));
  const batch = Math.min(BATCH_VALUES, n * n);
  const scores = MAX_SETTINGS * n * (classCount + 1);
  return eigenBytes(largest) + 8 * (2 * sum(blocks) + 2 * Math.max(...blocks) + 3 * batch + scores);
}

type Fitted = Pick<QuadraticState, 'variant' | 'alpha' | 'validationError' | 'shapes' | 'intercept'>;

async function fitClasses(
  session: Session,
  notify: Notify,
  data: TrainingSet,
  options: Settings,
): Promise<Fitted & { outcome: Outcome }> {
  const { rows, classRows, classCount } = data;
  const operator = openKernel(session, data.kernel, data.X);
  const variants = await variantsToTry(session, operator, data, options);
  const bytes = sum(variants.map((variant) => bytesNeeded(data, variant)));
  session.reserve(bytes, `A quadratic discriminant on ${rows.length} rows`, FEWER_ROWS);
  const inSample = options.interceptRule === 'in-sample';
  const wanted = options.folds ?? (rows.length <= MAX_ROWS_FOR_TEN_FOLDS ? 10 : 5);
  const folds = inSample && options.alpha !== undefined ? 0 : Math.min(wanted, rows.length);
  let iterations = 0;
  const onShape = (): void => {
    iterations++;
    notify(() => ({ fraction: iterations / (variants.length * (folds + 1) * classCount + 1), iterations }));
  };

  const families = new Map<Variant, { work: Workspace; shapes: ClassShape[] }>();
  const trials: Trial[] = [];
  for (const variant of variants) {
    const work = { session, operator, data, isFull: isFullKernel(variant), onShape };
    const shapes: ClassShape[] = [];
    for (let c = 0; c < classCount; c++) shapes.push(await shapeOf(work, classRows, c));
    families.set(variant, { work, shapes });
    if (folds === 0) continue;
    const alphas = options.alpha === undefined ? alphaGrid(variant, shapes) : [options.alpha];
    const settings = alphas.map((alpha) => ({ variant, alpha }));
    trials.push(...(await validate(work, settings, { folds, seed: options.seed, inSample })));
  }
  const trial = folds > 0 ? bestTrial(trials) : undefined;
  const setting = trial ?? { variant: variants[0], alpha: options.alpha as number };
  const { work, shapes } = families.get(setting.variant) as { work: Workspace; shapes: ClassShape[] };

  let [intercept, objective] = [trial?.biases, trial?.error ?? 0];
  if (!intercept) {
    const scores = new Float64Array(rows.length * classCount);
    for (const [c, shape] of shapes.entries()) await scoreClass(work, classRows, c, shape, rows, [setting], [scores]);
    intercept = pairwiseBiases(scores, classRows, data);
    objective = errorOf(scores, rows, intercept, data) / data.totalWeight;
  }
  return {
    variant: setting.variant,
    alpha: setting.alpha,
    validationError: trial?.error,
    shapes: shapes.map((shape) => toFittedClass(shape, setting)),
    intercept,
    outcome: { status: 'completed', solver: 'eigen', iterations, objective, precision: 'f64' },
  };
}

/** Models each class by its own mean and covariance in the feature space of a kernel, which may be indefinite. */
export class QuadraticDiscriminant implements Estimator<Label> {
  readonly method = 'quadratic-discriminant';
  readonly task = 'classification';
  readonly options: Readonly<Settings>;

  constructor(options?: QuadraticDiscriminantOptions) {
    const rules: Rules<Settings> = {
      kernel: toKernel,
      variant: oneOf('auto', ...VARIANTS),
      alpha: positive(undefined),
      interceptRule: oneOf('cross-validated', 'in-sample'),
      folds: rule<number>('a whole number, 2 or more', (n) => Number.isInteger(n) && Number(n) >= 2)(undefined),
      seed: integer(0),
      classWeight: classWeightRule,
    };
    this.options = readOptions('QuadraticDiscriminant', rules, options);
  }

  async fit<L extends Label>(
    input: MatrixInput,
    y: ArrayLike<L>,
    fitOptions?: FitOptions,
  ): Promise<QuadraticDiscriminantModel<L>> {
    const { method, options } = this;
    const fit = readFitOptions(fitOptions);
    const [data, state] = toTrainingSet('QuadraticDiscriminant', input, y, options, fit);
    // All the work is in f64, so it has no use for a GPU.
    const fitted = await runFit(fit, 0, (session, notify) => fitClasses(session, notify, data, options));
    const { kernel, X } = data;
    const order = concatIndices(data.classRows);
    const rows: Matrix =
      kernel.type === 'precomputed' ? { data: Float64Array.from(order), shape: [order.length, 1] } : takeRows(X, order);
    return new QuadraticDiscriminantModel({ method, options, ...state, kernel, rows, ...fitted });
  }
}
