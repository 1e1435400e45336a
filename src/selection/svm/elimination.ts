/** What each remaining column is worth to a fitted SVM (Chapelle's thesis, 5.1). */
import type { Label } from '../../data/labels.js';
import { type DenseMatrix, type Matrix, range, takeColumns } from '../../data/matrix.js';
import { addScaled, concatIndices, dot, gather, gatherIndices, nonZeroPositions } from '../../data/vector.js';
import { openKernel } from '../../engine/kernel-operator.js';
import type { Session } from '../../engine/session.js';
import type { Kernel } from '../../kernels/kernel.js';
import { resolveKernel } from '../../kernels/resolve.js';
import type { LabeledRows } from '../../methods/labeled-rows.js';
import { dichotomies } from '../../methods/multiclass.js';
import { toCosts } from '../../methods/svm/smo-fit.js';
import { hasBothSides, hingeFormulation, rowsOf, signedGroups } from '../../methods/svm/two-class.js';
import { spreadAbout } from '../../solvers/enclosing-ball.js';
import { blockOf } from '../../solvers/kernel-blocks.js';
import { solveSmo } from '../../solvers/smo/smo.js';
import { timesOn } from '../../solvers/squared-hinge/loss.js';
import { sharesOf, smoothedSpan, squaredNormOf, varianceMargin } from './criteria.js';
import { assess, boxAround, descend, evaluateAt, scalesAt } from './descent.js';
import { columnDeviations } from './filters.js';
import { type Machine, Machines } from './machines.js';
import { MarginSystem, reserveSupport } from './margin-system.js';
import { isScalable, type ScalableKernel, ScaledKernel } from './scaled-kernel.js';

/** Gives a score to each of the columns, which are fewer at each call. The lowest go first. */
export type Scorer = (columns: Int32Array) => Promise<Float64Array>;

export interface SelectionTask {
  readonly session: Session;
  readonly data: LabeledRows<Label> & { readonly X: DenseMatrix };
  readonly kernel: Kernel;
  readonly C: number;
}

/** Up to this many columns, columns go one at a time. */
export const FEW_COLUMNS = 10;
/** Beyond this many, each column is so small a part of the kernel that its loss is taken to first order. */
const MAX_EXACT_COLUMNS = 64;
/** Of the descent between two eliminations. */
const ROUND = { tol: 1e-3, maxFits: 12 };

const without = (columns: Int32Array, k: number): Int32Array =>
  concatIndices([columns.subarray(0, k), columns.subarray(k + 1)]);

/** u'K u - u'K_k u summed over the machines, where K_k lacks column k and u is held fixed. It is w_k^2 if K is linear. */
export async function normLosses(
  session: Session,
  kernel: Kernel<number>,
  X: Matrix,
  machines: readonly { rows: Int32Array; u: Float64Array }[],
): Promise<Float64Array> {
  const d = X.shape[1];
  if (kernel.type === 'linear' || (d > MAX_EXACT_COLUMNS && isScalable(kernel))) {
    const scaled = new ScaledKernel(session, kernel as ScalableKernel, X, new Float64Array(d).fill(1));
    const parts = machines.map(({ rows, u }) => ({ rows, columns: rows, left: u, right: u }));
    const losses = await scaled.contract({ parts }, 1);
    scaled.dispose();
    return losses;
  }
  const normOn = async (part: Matrix): Promise<number> => {
    const operator = openKernel(session, kernel, part);
    let total = 0;
    for (const { rows, u } of machines) total += dot(u, await timesOn(operator, rows, u, 'f64'));
    operator.dispose();
    await session.pause();
    return total;
  };
  const losses = new Float64Array(d).fill(await normOn(X));
  for (let k = 0; k < d; k++) losses[k] -= await normOn(takeColumns(X, without(range(0, d), k)));
  return losses;
}

/** Recursive feature elimination, on the machines of `SVC`. */
export function byRecursiveElimination({ session, data, kernel: given, C }: SelectionTask): Scorer {
  const hinge = hingeFormulation(toCosts(C, data.weights));
  const pairs = dichotomies(data.classes.length, 'ovo')
    .map((sides) => signedGroups(sides, (c) => [data.classRows[c]]))
    .filter(hasBothSides);
  return async (columns) => {
    const X = takeColumns(data.X, columns);
    const kernel = resolveKernel(given, X);
    const operator = openKernel(session, kernel, X);
    const problems = pairs.map((pair) => () => hinge.problem(pair));
    const solutions = await solveSmo(session, operator, problems, { tolerance: 1e-3 });
    operator.dispose();
    if (solutions.some(({ status }) => status !== 'converged'))
      session.warn('Some of the fits that chose the features did not converge. Scale the features.');
    const machines = solutions.map(({ beta }, f) => {
      const used = nonZeroPositions(beta);
      return { rows: gatherIndices(rowsOf(pairs[f]), used), u: gather(beta, used) };
    });
    return normLosses(session, kernel, X, machines);
  };
}

/**
 * s_k^2 times the second derivative in s_k of T = variance |w|^2. With K' = s dK/ds = 2 phi' q and
 * K'' = s^2 d2K/ds2 = 2 phi' q + 4 phi'' q^2, it is <W, K''> + 2 variance' (|w|^2)' + 2 variance (K'u)' A (K'u), where A is
 * the matrix of the margin system.
 */
export async function scaleCurvatures(machine: Machine, scaled: ScaledKernel): Promise<Float64Array> {
  const { session, ridged, training, support } = machine;
  const { rows, coefficients: u } = support;
  const release = reserveSupport(session, rows.length, 4);
  const W = await varianceMargin(machine);
  const variance = await spreadAbout(ridged, training.rows, sharesOf(machine));
  const [first, second] = [await scaled.contract(W, 1), await scaled.contract(W, 2)];
  const { data, shape } = await scaled.derivativesTimes(rows, u);
  const system = await MarginSystem.of(session, await blockOf(ridged, rows), rows.length);
  const curvatures = new Float64Array(shape[1]);
  const moved = new Float64Array(rows.length);
  for (let k = 0; k < shape[1]; k++) {
    for (let i = 0; i < rows.length; i++) moved[i] = data[i * shape[1] + k];
    const normRate = -dot(u, moved);
    const varianceRate = (2 * first[k] - variance * normRate) / squaredNormOf(machine);
    curvatures[k] =
      2 * (first[k] + 2 * second[k] + varianceRate * normRate + variance * dot(moved, system.solve(moved)));
    await session.pause();
  }
  release();
  return curvatures;
}

/** Tunes C and a scale for each column by the radius-margin criterion, each time from where it last ended. */
export function byScalingFactors({ session, data, kernel: given, C }: SelectionTask, isRefined: boolean): Scorer {
  const { weights } = data;
  const kernel = resolveKernel(given, data.X) as ScalableKernel;
  const machines = new Machines(session, data, 'ovo');
  const deviations = columnDeviations(data.X);
  const logScales = new Float64Array(data.X.shape[1]);
  let logC = Math.log(C);
  return async (columns) => {
    const X = takeColumns(data.X, columns);
    const groups = range(0, columns.length);
    const landscape = { session, machines, criterion: varianceMargin, kernel, X, weights, groups };
    const start = Float64Array.from([logC, ...gather(logScales, columns)]);
    const { x } = await descend((at) => evaluateAt(landscape, at), {
      ...boxAround(C, columns.length),
      start,
      ...ROUND,
    });
    logC = x[0];
    for (const [k, column] of columns.entries()) logScales[column] = x[1 + k];
    const scales = scalesAt(x, groups);
    // In units of the column's spread, or a constant column would keep the scale that it started with.
    if (!isRefined) return scales.map((scale, k) => scale * deviations[columns[k]]);

    const costs = weights.map((weight) => weight * Math.exp(logC));
    const scores = new Float64Array(columns.length);
    if (columns.length > FEW_COLUMNS) {
      const scaled = new ScaledKernel(session, kernel, X, scales);
      for (const machine of await machines.solve(scaled.operator, costs))
        addScaled(scores, 1, await scaleCurvatures(machine, scaled));
      scaled.dispose();
      return scores;
    }
    for (let k = 0; k < columns.length; k++) {
      const scaled = new ScaledKernel(session, kernel, X, scales.with(k, 0));
      scores[k] = (await assess({ session, machines, criterion: smoothedSpan }, scaled.operator, costs)).value;
      scaled.dispose();
    }
    return scores;
  };
}
