/** Choosing the columns that an SVM needs. */
import type { MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { isCsr, range, toDense } from '../../data/matrix.js';
import { count, invalidOption, oneOf, positive, type Rules, readOptions } from '../../data/options.js';
import { gatherIndices } from '../../data/vector.js';
import { kernelWork } from '../../engine/kernel-operator.js';
import { hasPart, type Kernel, type KernelInput, onColumns, toKernel } from '../../kernels/kernel.js';
import {
  type Estimator,
  type FitOptions,
  type Progress,
  readFitOptions,
  refuseSampleWeight,
  runFit,
} from '../../methods/estimator.js';
import { type ClassWeight, classWeightRule, toLabeledRows } from '../../methods/labeled-rows.js';
import { SVC } from '../../methods/svm/svc.js';
import { SVCModel } from '../../methods/svm/svc-model.js';
import {
  byRecursiveElimination,
  byScalingFactors,
  FEW_COLUMNS,
  type Scorer,
  type SelectionTask,
} from './elimination.js';
import { filterScores, fisher, kolmogorovSmirnov, pearson } from './filters.js';
import { isScalable } from './scaled-kernel.js';

export interface FeatureSelectionOptions {
  /** How many columns to keep. Default: half of them. */
  nFeaturesToSelect?: number;
  /** Default: `'rfe'`, recursive elimination. The last three score each column alone. */
  criterion?: 'rfe' | 'scaling' | 'refined-scaling' | 'pearson' | 'fisher' | 'kolmogorov-smirnov';
  /** As in `SVC`. Default: `rbf()` and 1. */
  kernel?: KernelInput;
  C?: number;
  classWeight?: ClassWeight;
}

export interface FeatureSelection {
  /** The columns kept, ascending. */
  readonly features: readonly number[];
  /** All columns: those kept, and then the others from the last dropped to the first. */
  readonly ranking: readonly number[];
  readonly warnings: readonly string[];
}

type Settings = Omit<FeatureSelectionOptions, 'kernel'> &
  Required<Pick<FeatureSelectionOptions, 'criterion' | 'C'>> & { kernel: Kernel };

function selectionRules(): Rules<Settings> {
  return {
    nFeaturesToSelect: count(undefined),
    criterion: oneOf('rfe', 'scaling', 'refined-scaling', 'pearson', 'fisher', 'kolmogorov-smirnov'),
    kernel: toKernel,
    C: positive(1),
    classWeight: classWeightRule,
  };
}

function expectSuitedKernel(owner: string, { kernel, criterion }: Settings): void {
  if (hasPart(kernel, ({ type }) => type === 'precomputed' || type === 'columns'))
    throw invalidOption(
      `${owner}: kernel`,
      'a kernel on all the features, neither precomputed nor onColumns',
      kernel.type,
    );
  if (criterion.endsWith('scaling') && !isScalable(kernel))
    throw invalidOption(`${owner}: kernel`, `linear, polynomial or rbf for the criterion '${criterion}'`, kernel.type);
}

/** The scorer, and how many of some columns it keeps before it scores them again. */
function planOf(task: SelectionTask, criterion: Settings['criterion']): [Scorer, (size: number) => number] {
  const half = (size: number): number => Math.ceil(size / 2);
  const singlyAtLast = (size: number): number => (size > FEW_COLUMNS ? Math.max(FEW_COLUMNS, half(size)) : size - 1);
  if (criterion === 'rfe') return [byRecursiveElimination(task), singlyAtLast];
  if (criterion === 'scaling') return [byScalingFactors(task, false), half];
  if (criterion === 'refined-scaling') return [byScalingFactors(task, true), singlyAtLast];
  const filter = { pearson, fisher, 'kolmogorov-smirnov': kolmogorovSmirnov }[criterion];
  return [() => filterScores(task.session, task.data.X, task.data, filter), () => 0];
}

async function select(
  owner: string,
  [input, y]: readonly [MatrixInput, ArrayLike<Label>],
  settings: Settings,
  fit: FitOptions,
): Promise<FeatureSelection> {
  refuseSampleWeight(owner, fit);
  const data = toLabeledRows(input, y, undefined, settings.classWeight);
  const [n, d] = data.X.shape;
  const { nFeaturesToSelect: wanted = Math.ceil(d / 2), criterion, kernel, C } = settings;
  if (wanted > d) throw invalidOption(`${owner}: nFeaturesToSelect`, `at most the number of columns, ${d}`, wanted);
  const { ranking, report } = await runFit(fit, kernelWork(data.X, n * n), async (session, notify) => {
    const copies = isCsr(data.X) ? 2 : 1;
    session.reserve(8 * copies * n * d, 'A dense copy of the remaining columns');
    const [score, keptOf] = planOf({ session, data: { ...data, X: toDense(data.X) }, kernel, C }, criterion);
    const ranking = range(0, d);
    let iterations = 0;
    for (let size = d; size > wanted; size = Math.max(wanted, keptOf(size))) {
      const columns = ranking.subarray(0, size).toSorted();
      const scores = await score(columns);
      const order = range(0, size).sort((a, b) => scores[b] - scores[a] || a - b);
      ranking.set(gatherIndices(columns, order));
      iterations++;
      notify(() => ({ fraction: Math.log(d / size) / Math.log(d / wanted), iterations }));
    }
    return {
      ranking,
      outcome: { status: 'completed', solver: criterion, iterations, objective: 0, precision: 'f64' } as const,
    };
  });
  const features = Array.from(ranking.subarray(0, wanted).toSorted());
  return { features, ranking: Array.from(ranking), warnings: report.warnings };
}

/** Passes on the progress of a stage that takes the work from `first` to `last`. */
function stage(fit: FitOptions, first: number, last: number, began: number): FitOptions {
  const { signal, engine, sampleWeight, onProgress } = fit;
  const passOn = ({ fraction, iterations, ...objectives }: Progress): void =>
    onProgress?.({
      ...(last === 1 && objectives),
      fraction: first + (last - first) * fraction,
      iterations,
      seconds: (performance.now() - began) / 1000,
    });
  return { signal, engine, sampleWeight, onProgress: onProgress && passOn };
}

/** Chooses columns for an SVM. To measure how well they do, cross-validate a `FeatureSelectingSVC`. */
export async function selectFeatures(
  X: MatrixInput,
  y: ArrayLike<Label>,
  options?: FeatureSelectionOptions & Omit<FitOptions, 'sampleWeight'>,
): Promise<FeatureSelection> {
  const settings = readFitOptions(options, selectionRules(), 'selectFeatures');
  expectSuitedKernel('selectFeatures', settings);
  return select('selectFeatures', [X, y], settings, stage(settings, 0, 1, performance.now()));
}

/** The selection is about this share of the work. */
const SELECTION_SHARE = 0.9;

/** Chooses columns, and fits an `SVC` on them. Its model takes whole rows, and lists them in `kernel.columns`. */
export class FeatureSelectingSVC implements Estimator<Label> {
  readonly method = 'feature-selecting-svc';
  readonly task = 'classification';
  readonly options: Readonly<Settings>;

  constructor(options?: FeatureSelectionOptions) {
    this.options = readOptions('FeatureSelectingSVC', selectionRules(), options);
    expectSuitedKernel('FeatureSelectingSVC', this.options);
  }

  async fit<L extends Label>(X: MatrixInput, y: ArrayLike<L>, fitOptions?: FitOptions): Promise<SVCModel<L>> {
    const [given, began] = [readFitOptions(fitOptions), performance.now()];
    const { C, kernel, classWeight } = this.options;
    const chosen = await select('FeatureSelectingSVC', [X, y], this.options, stage(given, 0, SELECTION_SHARE, began));
    const svc = new SVC({ C, classWeight, kernel: onColumns(chosen.features, kernel) });
    const { state, report } = await svc.fit(X, y, stage(given, SELECTION_SHARE, 1, began));
    const warnings = [...new Set([...chosen.warnings, ...report.warnings])];
    return new SVCModel({ ...state, report: { ...report, warnings, seconds: (performance.now() - began) / 1000 } });
  }
}
