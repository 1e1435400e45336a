import type { MatrixInput } from '../../data/input.js';
import { type Label, rowsByClass } from '../../data/labels.js';
import { addRow, type DenseMatrix, range, takeColumns } from '../../data/matrix.js';
import { count, oneOf, positive, readOptions, rule } from '../../data/options.js';
import { concatIndices, gather, maxAbs } from '../../data/vector.js';
import { tableOperator } from '../../engine/opaque-kernels.js';
import type { KernelOperator } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import { GramianError } from '../../errors.js';
import { symmetrise } from '../../linalg/rows.js';
import { clusterRows, hasCut } from '../../solvers/cluster-kernel.js';
import { factorWithRidge } from '../../solvers/ridge/basis.js';
import { leaveOneOutValues } from '../../solvers/span.js';
import { looksIndefinite } from '../definiteness.js';
import {
  checkedLater,
  type Estimator,
  type FitOptions,
  type Outcome,
  readFitOptions,
  refuseSampleWeight,
  runFit,
} from '../estimator.js';
import { buildExpansion, type Term } from '../expansion.js';
import { type ClassWeight, classWeightRule, type LabeledRows, toLabeledRows } from '../labeled-rows.js';
import { chooseClass, dichotomies, type MultiClass } from '../multiclass.js';
import { runSmo, smoOutcome, toCosts } from '../svm/smo-fit.js';
import { hasBothSides, hingeFormulation, signedGroups, toTerms } from '../svm/two-class.js';
import { withUnlabeled } from '../unlabeled.js';
import { affinities, type ClusterOptions, type ClusterSettings, clusterRules, similarityOf } from './cluster-kernel.js';
import { ClusterSVCModel } from './cluster-model.js';

export interface ClusterSVCOptions extends ClusterOptions {
  /** The cost of a margin violation. Default: 10 up to 100 labels, and then 1. */
  C?: number;
  /** The eigenvalues before the cut, or `'span'` to choose them by that estimate. Default: `'span'` up to 100 labels. */
  nComponents?: number | 'span';
  /** As for SVC. Default: 0.0001. */
  tol?: number;
  /** As for SVC. */
  maxIter?: number;
  classWeight?: ClassWeight;
  multiClass?: MultiClass;
}

export interface ClusterSVCFitOptions extends Omit<FitOptions, 'sampleWeight'> {
  /** Rows without labels, with the columns of X. */
  unlabeled?: MatrixInput;
}

type Settings = ClusterSettings &
  Pick<ClusterSVCOptions, 'C' | 'nComponents' | 'maxIter' | 'classWeight'> & {
    tol: number;
    multiClass: MultiClass;
  };

/** The cut is at most, and with many labels exactly, the labeled rows plus so many. */
const EXTRA_COMPONENTS = 10;
/** So few labels can nearly always be separated. With more, classes overlap and the cut is not worth a search. */
const FEW_LABELS = 100;
/** Of the largest kernel value. K is only invertible in theory. */
const EXTENSION_RIDGE = 1e-6;
/** Of the sigmoid that counts leave-one-out errors. With few labels, a sharp count is mostly ties. */
const ERROR_SLOPE = 5;

interface Machines {
  /** The labeled rows of the cluster kernel, and its labeled block. */
  readonly rows: DenseMatrix;
  readonly operator: KernelOperator;
  readonly terms: Term[];
  readonly outcome: Outcome;
}

async function train(
  session: Session,
  rows: DenseMatrix,
  data: LabeledRows<Label>,
  costs: Float64Array,
  options: Settings,
): Promise<Machines> {
  const labeled = rows.shape[0];
  const block = takeColumns(rows, range(0, labeled)).data;
  symmetrise(block, labeled);
  const operator = tableOperator(session, { data: block, stride: labeled, first: 0 });
  const formulation = hingeFormulation(costs);
  const problems = dichotomies(data.classes.length, options.multiClass).map((sides) =>
    signedGroups(sides, (c) => [data.classRows[c]]),
  );
  const duals = problems.filter(hasBothSides).map((problem) => () => formulation.problem(problem));
  const solutions = await runSmo(session, operator, duals, options, () => {});
  const outcome = { ...smoOutcome(solutions), precision: 'f64' as const };
  return { rows, operator, terms: toTerms(formulation, problems, solutions), outcome };
}

/** The span rule's count of leave-one-out errors, smoothed, and summed over the two-class problems. */
async function spanErrors(session: Session, { operator, terms }: Machines, costs: Float64Array): Promise<number> {
  let errors = 0;
  for (const term of terms.filter(({ rows }) => rows.length > 0)) {
    const bounds = gather(costs, term.rows);
    const values = await leaveOneOutValues(session, operator, { ...term, bounds });
    for (const [i, value] of values.entries()) {
      // A row that is no support vector lies on its own side.
      const margin = Math.sign(term.coefficients[i] || value) * value;
      errors += bounds[i] / (1 + Math.exp(ERROR_SLOPE * margin));
    }
  }
  return errors;
}

/** From the most down to 2, each about four fifths of the last. */
function cutsFrom(most: number): number[] {
  return most <= 2 ? [most] : [most, ...cutsFrom(Math.floor(0.8 * most))];
}

/** An SVM on a cluster kernel, which unlabeled rows shape (Chapelle, PhD thesis, 2004, section 7.4). */
export class ClusterSVC implements Estimator<Label> {
  readonly method = 'cluster-svc';
  readonly task = 'classification';
  readonly options: Readonly<Settings>;

  constructor(options?: ClusterSVCOptions) {
    const rules = {
      C: positive(undefined),
      ...clusterRules(),
      nComponents: rule<number | 'span'>(
        "a whole number, 1 or more, or 'span'",
        (value) => value === 'span' || (Number.isSafeInteger(value) && Number(value) >= 1),
      )(undefined),
      tol: positive(1e-4),
      maxIter: count(undefined),
      classWeight: classWeightRule,
      multiClass: oneOf('ovo', 'ovr'),
    };
    this.options = readOptions<Settings>('ClusterSVC', rules, options);
    if (this.options.nComponents === 'span' && !hasCut(this.options.transfer))
      throw new GramianError(
        'INVALID_OPTION',
        `ClusterSVC: transfer '${this.options.transfer}' has no cut for 'span' to choose.`,
      );
  }

  async fit<L extends Label>(
    input: MatrixInput,
    y: ArrayLike<L>,
    fitOptions?: ClusterSVCFitOptions,
  ): Promise<ClusterSVCModel<L>> {
    const { method, options } = this;
    const { multiClass, transfer } = options;
    const run = readFitOptions<Pick<ClusterSVCFitOptions, 'unlabeled'>>(fitOptions, { unlabeled: checkedLater });
    refuseSampleWeight('ClusterSVC', run);
    const data = toLabeledRows(input, y, undefined, options.classWeight);
    const scheme = { classes: data.classes, candidates: data.candidates, multiClass };
    if (run.unlabeled !== undefined && options.kernel?.type === 'precomputed') {
      const message =
        'A precomputed kernel has no values between unlabeled rows. Give the whole matrix to clusterKernel.';
      throw new GramianError('UNSUPPORTED', message);
    }
    const X = run.unlabeled === undefined ? data.X : withUnlabeled(data.X, run.unlabeled);
    const [[labeled, features], n] = [data.X.shape, X.shape[0]];
    const kernel = similarityOf(options, X);
    const hasFew = labeled <= FEW_LABELS;
    const { nComponents = hasCut(transfer) && hasFew ? 'span' : undefined, C = hasFew ? 10 : 1 } = options;
    const costs = toCosts(C, data.weights);
    const maxCut = Math.min(n, typeof nComponents === 'number' ? nComponents : labeled + EXTRA_COMPONENTS);

    // Small eigenvalues and the inverse of K need f64, so there is no use for a GPU.
    const fitted = await runFit(run, 0, async (session, notify) => {
      const reach = (fraction: number): void => notify(() => ({ fraction, iterations: 0 }));
      const K = await affinities(session, kernel, X, labeled);
      reach(0.15);
      const rowsAt = await clusterRows(session, { ...options, K, rows: labeled, maxCut });
      const cuts = nComponents === 'span' ? cutsFrom(maxCut) : [maxCut];
      let best: (Machines & { cut: number; errors: number }) | undefined;
      for (const [k, cut] of cuts.entries()) {
        reach(0.6 + (0.25 * k) / cuts.length);
        const machines = await train(session, await rowsAt(cut), data, costs, options);
        const errors = cuts.length > 1 ? await spanErrors(session, machines, costs) : 0;
        if (!best || errors < best.errors) best = { ...machines, cut, errors };
      }
      const { rows, operator, terms, outcome, cut } = best as NonNullable<typeof best>;
      if (transfer === 'shortest-path' && (await looksIndefinite(session, operator, range(0, labeled), true)))
        session.warn('The shortest-path kernel is not positive definite on these rows, so the gap proves nothing.');

      const values = terms.map((term) => {
        const atRows = new Float64Array(n);
        for (const [k, row] of term.rows.entries()) addRow(rows, row, term.coefficients[k], atRows);
        return atRows;
      });
      const transduction = range(labeled, n).map((row) =>
        chooseClass(
          Float64Array.from(terms, ({ intercept }, f) => intercept + values[f][row]),
          scheme,
        ),
      );
      // A new row stands for its projection on the known ones, so f(x) = k(x)' inverse(K) values + intercept.
      const factor = await factorWithRidge(session, K, EXTENSION_RIDGE * (maxAbs(K.data) || 1));
      const extended: Term[] = [];
      for (const [f, { intercept }] of terms.entries()) {
        extended.push({ rows: range(0, n), coefficients: factor.solve(values[f]), intercept });
        await session.pause();
      }
      const groups = rowsByClass(data.codes, data.classes.length);
      groups.push(concatIndices([groups.pop() as Int32Array, range(labeled, n)]));
      const expansion = buildExpansion(kernel, X, groups, extended);
      const unlabeledSupport = expansion.support.filter((row) => row >= labeled).length;
      return { outcome, expansion, transduction, unlabeledSupport, ...(hasCut(transfer) && { cut }) };
    });
    return new ClusterSVCModel({ method, options, features, ...scheme, ...fitted });
  }
}
