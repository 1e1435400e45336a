/** Chooses C and the kernel's widths, by a search over their logarithms. */

import type { Label } from '../../data/labels.js';
import { type Matrix, range, takeRows } from '../../data/matrix.js';
import { type Random, seededRandom, shuffle } from '../../data/random.js';
import { concatIndices, gather, indicesWhere, sum } from '../../data/vector.js';
import { openKernel } from '../../engine/kernel-operator.js';
import type { KernelOperator } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import type { Kernel } from '../../kernels/kernel.js';
import { denseGram, featureVariance } from '../../solvers/gram.js';
import { blockOf } from '../../solvers/kernel-blocks.js';
import { nelderMead } from '../../solvers/nelder-mead.js';
import { type Evaluation, quasiNewton } from '../../solvers/quasi-newton.js';
import type { LabeledRows } from '../labeled-rows.js';
import { leaveOneOutCriterion, type SelectionRows, tenFoldCriterion } from './criteria.js';
import { positiveClasses, signsOf, weightedRows } from './training.js';
import type { Widths } from './widths.js';

export interface SelectionSettings {
  readonly C: number | 'auto';
  readonly selection: 'loo-gradient' | 'loo-nelder-mead' | '10-fold';
  readonly selectionRows?: number;
  readonly fitIntercept: boolean;
  readonly seed: number;
}

/** For one two-class problem. With more, the cube shrinks so that the work stays the same. */
const DEFAULT_ROWS = 1000;
const LEAST_ROWS_A_CLASS = 20;
/** K, the factor, the inverse, its weighted square, the derivatives, and the backend's copies. */
const MATRICES_HELD = 8;
/** Of C times the kernel's scale. The approximation grows optimistic as C rises. */
const COST_RANGE = [1e-3, 1e4];
/** How far each gamma may go from its start, as a factor either way. */
const WIDTH_RANGE = 1e4;
/** The relative change of the criterion at which a search ends. */
const TOLERANCE = 1e-4;

/** All rows that have weight, or a sample in proportion to the classes, in which a small class keeps some rows. */
function sampleRows(
  session: Session,
  data: LabeledRows<Label>,
  wanted: number | undefined,
  random: Random,
): Int32Array {
  const { rows } = weightedRows(data);
  const affordable = Math.sqrt(session.spareBytes / (10 * MATRICES_HELD));
  const limit = wanted ?? Math.min(affordable, DEFAULT_ROWS / Math.cbrt(positiveClasses(data).length));
  if (rows.length <= limit) return rows;
  const least = Math.max(2, Math.min(LEAST_ROWS_A_CLASS, limit / data.candidates.length));
  const sample = concatIndices(
    data.classRows.map((members) => {
      const size = Math.max(least, Math.round((limit * members.length) / rows.length));
      return shuffle(members.slice(), random).slice(0, size);
    }),
  );
  if (sample.length < rows.length)
    session.warn(
      `The parameters were chosen on a sample of ${sample.length} of the ${rows.length} rows. Raise selectionRows to use more.`,
    );
  return sample.sort();
}

function selectionRowsOf(data: LabeledRows<Label>, rows: Int32Array, fitIntercept: boolean): SelectionRows {
  return {
    targets: positiveClasses(data).map((positive) => signsOf(data, rows, positive)),
    weights: gather(data.weights, rows),
    shares: gather(data.sampleWeights, rows).map((weight) => Math.min(1, 1 / weight)),
    strata: Array.from(data.candidates, (c) => indicesWhere(rows.length, (i) => data.codes[rows[i]] === c)),
    fitIntercept,
  };
}

/** Lends the kernel on the chosen rows. They are copied once, unless they are a precomputed kernel's. */
function kernelLender(session: Session, X: Matrix, rows: Int32Array, isPrecomputed: boolean) {
  const [source, at] = isPrecomputed ? [X, rows] : [takeRows(X, rows), range(0, rows.length)];
  return async <T>(
    kernel: Kernel<number>,
    use: (operator: KernelOperator, at: Int32Array) => Promise<T>,
  ): Promise<T> => {
    const operator = openKernel(session, kernel, source);
    const result = await use(operator, at);
    operator.dispose();
    return result;
  };
}

/** A factor F = exp(-gamma distance) of K gives dK / d log(gamma) = K log F. */
function byLogWidth(byKernel: Float64Array, K: Float64Array, factor: Float64Array): number {
  let total = 0;
  for (let at = 0; at < K.length; at++) if (factor[at] > 0) total += byKernel[at] * K[at] * Math.log(factor[at]);
  return total;
}

export async function selectParameters(
  session: Session,
  data: LabeledRows<Label>,
  widths: Widths,
  { C, selection, selectionRows, fitIntercept, seed }: SelectionSettings,
  onEvaluation: (count: number) => void,
): Promise<{ C: number; kernel: Kernel<number> }> {
  const random = seededRandom(seed);
  const rows = sampleRows(session, data, selectionRows, random);
  const n = rows.length;
  const advice = 'Lower selectionRows, or give C and gamma as numbers.';
  const release = session.reserve(8 * MATRICES_HELD * n * n, `Selection on ${n} rows`, advice);
  if (selection !== '10-fold' && sum(gather(data.sampleWeights, rows)) > 2 * n) {
    session.warn(
      'A sample weight counts as repeated rows, of which leave-one-out leaves out only one, so the choice may overfit. Scale the weights to at most 1.',
    );
  }
  const chosen = selectionRowsOf(data, rows, fitIntercept);
  const criterion =
    selection === '10-fold' ? tenFoldCriterion(session, chosen, random) : leaveOneOutCriterion(session, chosen);

  // The variables are the logarithms of the widths and then, if it is free, of C, each relative to its start.
  const start = new Float64Array(widths.count + Number(C === 'auto'));
  const first = widths.at(start).kernel;
  const lend = kernelLender(session, data.X, rows, first.type === 'precomputed');
  const K = new Float64Array(n * n);
  const write = (kernel: Kernel<number>, out: Float64Array): Promise<Float64Array> =>
    lend(kernel, (operator, at) => blockOf(operator, at, at, out));
  await write(first, K);
  const isUnit = widths.count > 0 && first.type !== 'product';
  const scale = isUnit
    ? 1
    : await lend(first, (operator, at) => featureVariance(operator, at, denseGram(K), chosen.weights));
  const costAt = (x: Float64Array): number => (C === 'auto' ? Math.exp(x[widths.count]) / scale : C);
  const byKernel = selection === 'loo-gradient' ? new Float64Array(n * n) : undefined;
  let evaluations = 0;
  const evaluate = async (x: Float64Array): Promise<Evaluation> => {
    onEvaluation(evaluations++);
    const { kernel, free } = widths.at(x);
    if (free.length > 0) await write(kernel, K);
    const { value, byLogCost } = await criterion(K, costAt(x), byKernel?.fill(0));
    const gradient = x.map(() => byLogCost);
    for (const [k, factor] of free.entries()) {
      if (byKernel)
        gradient[k] = byLogWidth(byKernel, K, factor === kernel ? K : await write(factor, new Float64Array(n * n)));
    }
    return { value, gradient };
  };
  const [lower, upper] = [1 / WIDTH_RANGE, WIDTH_RANGE].map((width, side) =>
    start.map((_, k) => Math.log(k < widths.count ? width : COST_RANGE[side])),
  );
  const search = { start, lower, upper, firstMove: 1, maxSteps: 100 * start.length };
  const { point, status } = await (byKernel
    ? quasiNewton({
        ...search,
        evaluate,
        maxMove: 2,
        isDone: ({ value }, previous) => previous !== undefined && previous.value - value <= TOLERANCE * value,
      })
    : nelderMead({ ...search, evaluate: async (x) => (await evaluate(x)).value, tolerance: TOLERANCE }));
  if (status === 'max-iterations') session.warn('The search for the parameters ended at its limit of steps.');
  release();
  return { C: costAt(point.x), kernel: widths.at(point.x).kernel };
}
