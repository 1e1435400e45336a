import { forEachInRow, isCsr, type Matrix, rowStart, takeColumns } from '../data/matrix.js';
import { invalidOption } from '../data/options.js';
import { GramianError } from '../errors.js';
import { type Kernel, mapParts } from './kernel.js';

/** Columns up to the last that holds a non-zero, so that a matrix and its sparse file have the same width. */
export function usedWidth(X: Matrix): number {
  let width = 1;
  for (let i = 0; i < X.shape[0] && width < X.shape[1]; i++) {
    const start = rowStart(X, i);
    let last = rowStart(X, i + 1) - 1;
    while (last >= start && X.data[last] === 0) last--;
    if (last >= start) width = Math.max(width, 1 + (isCsr(X) ? X.indices[last] : last - start));
  }
  return width;
}

/** The variance of all entries in the first `width` columns, each row counted by its weight. */
function entryVariance(X: Matrix, width: number, weights?: Float64Array): number {
  const { data } = X;
  const meanOf = (power: 1 | 2, centre: number): number => {
    let total = 0;
    let mass = 0;
    for (let i = 0; i < X.shape[0]; i++) {
      const start = rowStart(X, i);
      const stored = Math.min(rowStart(X, i + 1) - start, width);
      let row = (width - stored) * centre * centre;
      if (power === 1) for (let at = start; at < start + stored; at++) row += data[at];
      else for (let at = start; at < start + stored; at++) row += (data[at] - centre) * (data[at] - centre);
      total += row * (weights?.[i] ?? 1);
      mass += width * (weights?.[i] ?? 1);
    }
    return total / mass;
  };
  const mean = meanOf(1, 0);
  const variance = meanOf(2, mean);
  // Equal entries leave only the rounding error of their mean.
  return variance > (1e-14 * mean) ** 2 || !Number.isFinite(variance) ? variance : 0;
}

/** The sum over the columns of their largest entry minus their least, on the rows that have weight. */
function summedRanges(X: Matrix, weights?: Float64Array): number {
  const seen = new Map<number, [least: number, most: number, count: number]>();
  let rows = 0;
  for (let i = 0; i < X.shape[0]; i++) {
    if (weights?.[i] === 0) continue;
    rows++;
    forEachInRow(X, i, (column, value) => {
      const [least, most, count] = seen.get(column) ?? [value, value, 0];
      seen.set(column, [Math.min(least, value), Math.max(most, value), count + 1]);
    });
  }
  let total = 0;
  for (const [least, most, count] of seen.values())
    total += count < rows ? Math.max(most, 0) - Math.min(least, 0) : most - least;
  return total;
}

/** Of the largest l1 distance that the columns allow (Liu, Huang and Yang, ACM Multimedia 2017). */
const RADIUS_SHARE = 0.7;

/** Replaces gamma `'scale'` and `'auto'` by their values on the training rows. */
export function resolveKernel(kernel: Kernel, X: Matrix, weights?: Float64Array): Kernel<number> {
  if (kernel.type === 'columns') {
    const stray = kernel.columns.find((column) => column >= X.shape[1]);
    if (stray !== undefined)
      throw invalidOption("The kernel's columns", `below ${X.shape[1]}, the number of features`, stray);
    return mapParts(kernel, (part) => resolveKernel(part, takeColumns(X, kernel.columns), weights));
  }
  if (kernel.type === 'truncated-l1' && typeof kernel.radius === 'string') {
    const reach = kernel.radius === 'auto' ? usedWidth(X) : summedRanges(X, weights);
    return Object.freeze({ ...kernel, radius: RADIUS_SHARE * reach || 1 });
  }
  if (!('gamma' in kernel) || typeof kernel.gamma === 'number')
    return mapParts(kernel, (part) => resolveKernel(part, X, weights));
  const width = usedWidth(X);
  const spread = width * (kernel.gamma === 'scale' && X.shape[0] > 0 ? entryVariance(X, width, weights) : 1);
  const gamma = spread === 0 ? 1 : 1 / spread;
  if (!(gamma > 0 && gamma < Infinity)) {
    throw new GramianError(
      'NUMERIC_OVERFLOW',
      "The variance of X, needed for gamma 'scale', is outside the range of f64. Scale the features.",
    );
  }
  return Object.freeze({ ...kernel, gamma });
}
