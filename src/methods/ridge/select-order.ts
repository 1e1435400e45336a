/** How many of a list of basis functions to use in least squares (Chapelle, PhD thesis, 2004, chapter 9). */
import { invalidData, type MatrixInput, toMatrix, toTrainingMatrix } from '../../data/input.js';
import { type DenseMatrix, type Matrix, range, takeColumns, toDense } from '../../data/matrix.js';
import { invalidOption, oneOf } from '../../data/options.js';
import { addScaled, dot } from '../../data/vector.js';
import { withSession } from '../../engine/run.js';
import type { Session } from '../../engine/session.js';
import { Cholesky } from '../../linalg/cholesky.js';
import { gramOf, multiply } from '../../linalg/dense.js';
import { inverseFactor } from '../../linalg/triangular.js';
import { rowOf } from '../../solvers/ridge/basis.js';
import { checkedLater, type RunOptions } from '../estimator.js';
import { toTargets } from '../kernel-model.js';
import { readCallOptions } from '../unlabeled/call-options.js';
import { expectRowsToLeaveOut } from './automatic.js';

type Criterion = 'seb' | 'dee' | 'fpe' | 'ucb';

export interface OrderOptions extends RunOptions {
  /** Default: `'dee'` with unlabeled rows, and else `'seb'`. */
  criterion?: Criterion;
  /** The same basis functions at points without targets. */
  unlabeled?: MatrixInput;
}

export interface OrderSelection {
  /** The number of leading columns to use. */
  readonly order: number;
  /** Their least-squares coefficients. */
  readonly coef: number[];
  /** The estimated squared error of orders 1, 2, ...: Infinity where the criterion has none. */
  readonly risks: number[];
}

/** What the training error of d functions on n rows is multiplied by. `trace` is that of inverse(C_train) C_unlabeled. */
function penalty(criterion: Criterion, d: number, n: number, trace: number): number {
  const margin = (complexity: number): number => Math.max(0, 1 - Math.sqrt(complexity / n));
  if (criterion === 'ucb') return 1 / margin(d * (Math.log(n / d) + 1) + 3);
  const excess = { fpe: d, dee: trace, seb: d / margin(d * (Math.log((2 * n) / d) + 1) + 4) }[criterion];
  return (1 + excess / n) / (1 - d / n);
}

/** A column with less than this share of its length outside the span of those before it counts as dependent. */
const INDEPENDENCE = 1e-6;

const firstColumns = (X: Matrix, count: number): DenseMatrix => toDense(takeColumns(X, range(0, count)));

/** The factor of the Gram matrix of as many leading columns as are independent. */
async function leadingFactor(session: Session, { data, shape: [size] }: DenseMatrix): Promise<Cholesky | undefined> {
  let best: Cholesky | undefined;
  for (let [low, high, d] = [0, size, size]; low < high; d = Math.ceil((low + high) / 2)) {
    const block = new Float64Array(d * d).map((_, at) => data[Math.floor(at / d) * size + (at % d)]);
    const factor = await Cholesky.factor(session, block, d);
    if (factor && range(0, d).every((k) => factor.upper[k * d + k] > INDEPENDENCE * Math.sqrt(block[k * d + k])))
      [best, low] = [factor, d];
    else high = d - 1;
  }
  return best;
}

/** Column k of `basis` holds function k at each training point, the simplest first. */
export async function selectOrder(
  basis: MatrixInput,
  y: ArrayLike<number>,
  options?: OrderOptions,
): Promise<OrderSelection> {
  const words = options?.unlabeled ? oneOf('dee', 'seb', 'fpe', 'ucb') : oneOf('seb', 'dee', 'fpe', 'ucb');
  const rules = { criterion: words, unlabeled: checkedLater };
  const settings = readCallOptions<{ criterion: Criterion; unlabeled?: MatrixInput }>('selectOrder', rules, options);
  const { criterion } = settings;
  const X = toTrainingMatrix(basis);
  const [n, width] = X.shape;
  expectRowsToLeaveOut(n);
  const { targets } = toTargets(y, new Float64Array(n).fill(1));
  const pool = criterion === 'dee' ? toMatrix(settings.unlabeled ?? [], 'unlabeled') : X;
  const m = pool.shape[0];
  if (m === 0) throw invalidOption('selectOrder: unlabeled', "some rows with criterion 'dee'", settings.unlabeled);
  if (pool.shape[1] !== width) throw invalidData(`unlabeled has ${pool.shape[1]} columns, but X has ${width}.`);

  return withSession(settings.run, 0, async (session) => {
    const most = Math.min(width, n - 1);
    session.reserve(24 * most * (n + m + most), `Least squares on ${most} columns`);
    const factor = await leadingFactor(session, await gramOf(session, firstColumns(X, most)));
    if (!factor) throw invalidData('The first column of X is zero, or too large or small for f64 to square.');
    // In the functions that are orthonormal on the training points, each order adds one term to the last.
    const root = await inverseFactor(session, factor);
    const orthonormal = (rows: Matrix): Promise<DenseMatrix> =>
      multiply(session, root, firstColumns(rows, factor.size), { transposeA: true, transposeB: true });
    const [atTraining, atPool] = [await orthonormal(X), await orthonormal(pool)];
    const parts = new Float64Array(factor.size);
    const risks: number[] = new Array(most).fill(Infinity);
    for (let k = 0, trace = 0; k < factor.size; k++) {
      parts[k] = dot(rowOf(atTraining, k), targets);
      const residuals = addScaled(targets, -parts[k], rowOf(atTraining, k));
      trace += (n / m) * dot(rowOf(atPool, k), rowOf(atPool, k));
      const times = penalty(criterion, k + 1, n, trace);
      if (times < Infinity) risks[k] = (times * dot(residuals, residuals)) / n;
    }
    const order = 1 + risks.reduce((best, risk, k) => (risk < risks[best] ? k : best), 0);
    parts.fill(0, order);
    return { order, coef: Array.from({ length: order }, (_, k) => dot(rowOf(root, k), parts)), risks };
  });
}
