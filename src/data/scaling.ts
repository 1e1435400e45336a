import { GramianError } from '../errors.js';
import { addRow, countNonZeros, dropEmptyColumns, isCsr, type Matrix, rowStart, writeDenseRows } from './matrix.js';
import { sum } from './vector.js';

export type ScaleName = 'standard' | 'minmax' | 'none';

/** x -> (x - shift) * factor for each column. Columns that it does not cover pass unchanged. */
export interface Scaling {
  /** Absent if rows stay sparse: then nothing is shifted. */
  readonly shift?: Float64Array;
  readonly factor: Float64Array;
  /** With no shift, the columns that `factor` lists, ascending. */
  readonly columns?: Int32Array;
}

/** Shifting fills in the zeros. Sparse rows are only shifted if that leaves at most this many entries, or 8 times the stored ones. */
const MAX_FILLED_ENTRIES = 2 ** 24;

/** Calls `visit(column, value, weight)` for each stored entry of the rows that have weight. */
function forEachEntry(
  X: Matrix,
  weights: Float64Array,
  visit: (column: number, value: number, weight: number) => void,
): void {
  const indices = isCsr(X) ? X.indices : undefined;
  for (let i = 0; i < X.shape[0]; i++) {
    if (weights[i] === 0) continue;
    for (let start = rowStart(X, i), end = rowStart(X, i + 1), at = start; at < end; at++) {
      visit(indices ? indices[at] : at - start, X.data[at], weights[i]);
    }
  }
}

/** The centre and spread of each column: mean and standard deviation, or minimum and range. */
function measure(X: Matrix, name: ScaleName, weights: Float64Array): { shift: Float64Array; spread: Float64Array } {
  const column = (value: number): Float64Array => new Float64Array(X.shape[1]).fill(value);
  const [lowest, highest, stored] = [column(Infinity), column(-Infinity), column(0)];
  forEachEntry(X, weights, (j, value) => {
    lowest[j] = Math.min(lowest[j], value);
    highest[j] = Math.max(highest[j], value);
    stored[j]++;
  });
  const rows = weights.filter((weight) => weight > 0).length;
  const shift = lowest.map((value, j) => (stored[j] < rows ? Math.min(value, 0) : value));
  const range = highest.map((value, j) => (stored[j] < rows ? Math.max(value, 0) : value) - shift[j]);
  if (name === 'minmax') return { shift, spread: range };

  const mass = sum(weights);
  const [mean, variance, storedMass] = [column(0), column(0), column(0)];
  for (let i = 0; i < X.shape[0]; i++) addRow(X, i, weights[i] / mass, mean);
  // In units of the range, so that squares cannot overflow.
  forEachEntry(X, weights, (j, value, weight) => {
    variance[j] += weight * ((value - mean[j]) / range[j]) ** 2;
    storedMass[j] += weight;
  });
  const deviation = (j: number): number =>
    range[j] *
    Math.sqrt((variance[j] + (stored[j] < rows ? (mass - storedMass[j]) * (mean[j] / range[j]) ** 2 : 0)) / mass);
  return {
    shift: mean.map((value, j) => (range[j] === 0 ? shift[j] : value)),
    spread: range.map((value, j) => (value === 0 ? 0 : deviation(j))),
  };
}

/** `standard` gives each column mean 0 and variance 1, `minmax` the range 0 to 1. Constant columns keep their scale. */
export function fitScaling(X: Matrix, name: Exclude<ScaleName, 'none'>, weights: Float64Array): Scaling {
  const staysSparse = isCsr(X) && X.shape[0] * X.shape[1] > Math.max(MAX_FILLED_ENTRIES, 8 * countNonZeros(X));
  const compact = staysSparse ? dropEmptyColumns([X]) : undefined;
  const { shift, spread } = measure(compact?.matrices[0] ?? X, name, weights);
  const factor = spread.map((value) => (value === 0 ? 1 : 1 / value));
  const bad = factor.findIndex((value) => !(value > 0 && value < Infinity));
  if (bad >= 0) {
    throw new GramianError(
      'NUMERIC_OVERFLOW',
      `The spread of column ${compact?.columns[bad] ?? bad} is outside the range of f64.`,
    );
  }
  return compact ? { factor: factor.slice(0, compact.columns.length), columns: compact.columns } : { shift, factor };
}

/** The same scaling, but for the columns that `isExempt` picks, which pass unchanged. */
export function exemptColumns({ shift, factor, columns }: Scaling, isExempt: (column: number) => boolean): Scaling {
  return {
    shift: shift?.map((value, j) => (isExempt(j) ? 0 : value)),
    factor: factor.map((value, at) => (isExempt(columns?.[at] ?? at) ? 1 : value)),
    columns,
  };
}

/** Sparse rows may be narrower or wider than the rows that the scaling was fitted on. */
export function applyScaling({ shift, factor, columns }: Scaling, X: Matrix): Matrix {
  const [rows, width] = X.shape;
  if (!shift) {
    const factors = new Map(Array.from(columns ?? [], (column, at) => [column, factor[at]]));
    return { ...X, data: X.data.map((value, at) => value * (factors.get(isCsr(X) ? X.indices[at] : at % width) ?? 1)) };
  }
  if (isCsr(X) && width > shift.length) return scaleWiderRows(shift, factor, X);
  const data = new Float64Array(rows * shift.length);
  writeDenseRows(X, 0, shift, data);
  for (let at = 0; at < data.length; at += shift.length)
    for (let j = 0; j < shift.length; j++) data[at + j] *= factor[j];
  return { data, shape: [rows, shift.length] };
}

/** The known columns are stored in full, followed by whatever else each row has. */
function scaleWiderRows(shift: Float64Array, factor: Float64Array, X: Extract<Matrix, { indptr: Int32Array }>): Matrix {
  const known = shift.length;
  const size = X.shape[0] * known + X.indices.filter((column) => column >= known).length;
  const [data, indices, indptr] = [new Float64Array(size), new Int32Array(size), new Int32Array(X.shape[0] + 1)];
  for (let i = 0, to = 0; i < X.shape[0]; i++) {
    for (let j = 0; j < known; j++, to++) [indices[to], data[to]] = [j, (0 - shift[j]) * factor[j]];
    for (let at = X.indptr[i]; at < X.indptr[i + 1]; at++) {
      const j = X.indices[at];
      if (j < known) data[indptr[i] + j] = (X.data[at] - shift[j]) * factor[j];
      else [indices[to], data[to++]] = [j, X.data[at]];
    }
    indptr[i + 1] = to;
  }
  return { data, indices, indptr, shape: X.shape };
}
