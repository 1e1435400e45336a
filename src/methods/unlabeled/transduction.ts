/** Transductive ridge regression (Chapelle, PhD thesis, 2004, section 7.6): answers for given rows, and no model. */
import { type MatrixInput, toTrainingMatrix } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { type DenseMatrix, dotRow, type Matrix, range, sliceRows, takeColumns } from '../../data/matrix.js';
import { flag, positive } from '../../data/options.js';
import { dot } from '../../data/vector.js';
import { withSession } from '../../engine/run.js';
import {
  basisBytes,
  basisRidge,
  factorWithRidge,
  gaussianBasis,
  leaveOneOutForm,
  rowOf,
  solveBasis,
} from '../../solvers/ridge/basis.js';
import { chooseSharedWidth } from '../../solvers/ridge/scales.js';
import type { RunOptions } from '../estimator.js';
import { toTargets } from '../kernel-model.js';
import { toLabeledRows } from '../labeled-rows.js';
import { bestCandidate, dichotomies } from '../multiclass.js';
import { expectRowsToLeaveOut, positiveOrAuto, usualGamma } from '../ridge/automatic.js';
import { withUnlabeled } from '../unlabeled.js';
import { readCallOptions } from './call-options.js';

export interface TransductionOptions extends RunOptions {
  /** The weight of the squared coefficients. Default: `'auto'`, by the leave-one-out error on the labeled rows. */
  alpha?: number | 'auto';
  /** Of the Gaussians. Default: `'auto'`, likewise. */
  gamma?: number | 'auto';
  /** How firmly the answers are held to those of ordinary ridge regression. Default: 10. */
  anchor?: number;
  /** Default: true. */
  fitIntercept?: boolean;
}

export interface Transduction<T> {
  /** One for each unlabeled row. */
  readonly predictions: T[];
  /** What ordinary ridge regression on the labeled rows alone gives. */
  readonly inductive: T[];
  readonly alpha: number;
  readonly gamma: number;
}

type Settings = Required<Omit<TransductionOptions, keyof RunOptions>>;

/** Gives a vector over the unlabeled rows for each of the targets. */
function transduce(
  owner: string,
  X: Matrix,
  targets: readonly Float64Array[],
  unlabeled: MatrixInput,
  options: TransductionOptions | undefined,
): Promise<Transduction<Float64Array>> {
  const automatic = positiveOrAuto('auto');
  const rules = { alpha: automatic, gamma: automatic, anchor: positive(10), fitIntercept: flag(true) };
  const { run, anchor, fitIntercept, ...given } = readCallOptions<Settings>(owner, rules, options);
  const all = withUnlabeled(X, unlabeled);
  const [n, total] = [X.shape[0], all.shape[0]];
  expectRowsToLeaveOut(n);
  return withSession(run, 0, async (session) => {
    const advice = 'Give the unlabeled rows in parts, or use rbf-ridge.';
    session.reserve(basisBytes(total, total), `Transduction on ${total} rows`, advice);
    const problem = { X, centres: range(0, n), targets, fitIntercept };
    const { alpha, gamma } =
      given.alpha === 'auto' || given.gamma === 'auto'
        ? await chooseSharedWidth(session, problem, given, usualGamma(X), () => {})
        : { alpha: given.alpha, gamma: given.gamma };
    const basis = await gaussianBasis(session, gamma, all, all);
    const labeledBasis = takeColumns(basis, problem.centres);
    const ordinary = await basisRidge(session, sliceRows(labeledBasis, 0, n) as DenseMatrix, alpha, fitIntercept);
    const inductive = targets.map((y) => {
      const { coefficients, intercept } = solveBasis(ordinary, y);
      return new Float64Array(total - n).map((_, i) => intercept + dotRow(labeledBasis, n + i, coefficients));
    });
    if (total === n) return { predictions: inductive, inductive, alpha, gamma };

    // The minimum of (y; z)'M (y; z) + anchor |z - inductive|^2 over z.
    const M = await leaveOneOutForm(session, await basisRidge(session, basis, alpha, fitIntercept), n);
    const factor = await factorWithRidge(session, takeColumns(M, range(n, total)) as DenseMatrix, anchor);
    const predictions = targets.map((y, t) =>
      factor.solve(inductive[t].map((value, i) => anchor * value - dot(y, rowOf(M, i)))),
    );
    return { predictions, inductive, alpha, gamma };
  });
}

/** The targets for `unlabeled` that give ridge regression on all rows the least leave-one-out error. */
export async function transductiveRegression(
  X: MatrixInput,
  y: ArrayLike<number>,
  unlabeled: MatrixInput,
  options?: TransductionOptions,
): Promise<Transduction<number>> {
  const rows = toTrainingMatrix(X);
  const { targets } = toTargets(y, new Float64Array(rows.shape[0]).fill(1));
  const found = await transduce('transductiveRegression', rows, [targets], unlabeled, options);
  return { ...found, predictions: Array.from(found.predictions[0]), inductive: Array.from(found.inductive[0]) };
}

/** The same on targets of -1 and 1. More than two classes are taken one against the rest. */
export async function transductiveClassification<L extends Label>(
  X: MatrixInput,
  y: ArrayLike<L>,
  unlabeled: MatrixInput,
  options?: TransductionOptions,
): Promise<Transduction<L>> {
  const { X: rows, classes, codes, candidates } = toLabeledRows(X, y, undefined, undefined);
  const targets = dichotomies(classes.length, 'ovr').map((sides) =>
    Float64Array.from(codes, (code) => (code === sides.positive ? 1 : -1)),
  );
  const found = await transduce('transductiveClassification', rows, targets, unlabeled, options);
  const toLabels = (values: Float64Array[]): L[] =>
    Array.from(values[0], (first, i) => {
      const scores = classes.length === 2 ? [-first, first] : values.map((column) => column[i]);
      return classes[bestCandidate(scores, candidates)];
    });
  return { ...found, predictions: toLabels(found.predictions), inductive: toLabels(found.inductive) };
}
