/** Row-major: entry (i, j) is `data[i * shape[1] + j]`. */
export interface DenseMatrix {
  readonly data: Float64Array;
  readonly shape: readonly [rows: number, columns: number];
}

/** Compressed sparse rows, named as in SciPy. Row i is `indptr[i] .. indptr[i + 1]`, its indices ascending from 0. */
export interface CsrMatrix {
  readonly data: Float64Array;
  readonly indices: Int32Array;
  readonly indptr: Int32Array;
  readonly shape: readonly [rows: number, columns: number];
}

export type Matrix = DenseMatrix | CsrMatrix;
export type FloatArray = Float32Array | Float64Array;

export function isCsr(X: Matrix): X is CsrMatrix {
  return 'indptr' in X;
}

/** start, start + 1, ..., end - 1. */
export function range(start: number, end: number): Int32Array {
  const out = new Int32Array(end - start);
  for (let i = 0; i < out.length; i++) out[i] = start + i;
  return out;
}

/** Where row i starts in `X.data`; row i ends where row i + 1 starts. */
export function rowStart(X: Matrix, i: number): number {
  return isCsr(X) ? X.indptr[i] : i * X.shape[1];
}

/** Calls `visit(column, value)` for each stored entry of row i. For code off the hot path. */
export function forEachInRow(X: Matrix, i: number, visit: (column: number, value: number) => void): void {
  const start = rowStart(X, i);
  const end = rowStart(X, i + 1);
  const indices = isCsr(X) ? X.indices : undefined;
  for (let at = start; at < end; at++) visit(indices ? indices[at] : at - start, X.data[at]);
}

export function countNonZeros(X: Matrix): number {
  const { data } = X;
  if (isCsr(X)) return data.length;
  let count = 0;
  for (let at = 0; at < data.length; at++) count += Number(data[at] !== 0);
  return count;
}

/** A copy of the listed rows, in the list's order. */
export function takeRows(X: Matrix, rows: ArrayLike<number>): Matrix {
  const indptr = new Int32Array(rows.length + 1);
  for (let r = 0; r < rows.length; r++) indptr[r + 1] = indptr[r] + rowStart(X, rows[r] + 1) - rowStart(X, rows[r]);
  const gather = <T extends Float64Array | Int32Array>(from: T, to: T): T => {
    for (let r = 0; r < rows.length; r++) {
      to.set(from.subarray(rowStart(X, rows[r]), rowStart(X, rows[r] + 1)), indptr[r]);
    }
    return to;
  };
  const size = indptr[rows.length];
  const shape = [rows.length, X.shape[1]] as const;
  const data = gather(X.data, new Float64Array(size));
  return isCsr(X) ? { data, indices: gather(X.indices, new Int32Array(size)), indptr, shape } : { data, shape };
}

/** Rows `first .. end - 1`, sharing X's values. */
export function sliceRows(X: Matrix, first: number, end: number): Matrix {
  const [from, to] = [rowStart(X, first), rowStart(X, end)];
  const part = { data: X.data.subarray(from, to), shape: [end - first, X.shape[1]] as const };
  if (!isCsr(X)) return part;
  return {
    ...part,
    indices: X.indices.subarray(from, to),
    indptr: X.indptr.slice(first, end + 1).map((at) => at - from),
  };
}

/** Each row is merged with the list, by bisection. */
function takeAscending(X: CsrMatrix, columns: ArrayLike<number>): CsrMatrix {
  const room = Math.min(X.data.length, X.shape[0] * columns.length);
  const [data, indices, indptr] = [new Float64Array(room), new Int32Array(room), new Int32Array(X.shape[0] + 1)];
  let size = 0;
  for (let i = 0; i < X.shape[0]; i++) {
    for (let at = X.indptr[i], k = 0; at < X.indptr[i + 1] && k < columns.length; at++) {
      const column = X.indices[at];
      for (let end = columns[k] >= column ? k : columns.length; k < end; ) {
        const middle = (k + end) >> 1;
        if (columns[middle] < column) k = middle + 1;
        else end = middle;
      }
      if (k === columns.length || columns[k] !== column) continue;
      data[size] = X.data[at];
      indices[size++] = k;
    }
    indptr[i + 1] = size;
  }
  return { data: data.slice(0, size), indices: indices.slice(0, size), indptr, shape: [X.shape[0], columns.length] };
}

/** A copy of the listed columns, in the list's order. Columns that sparse rows lack count as zeros. */
export function takeColumns(X: Matrix, columns: ArrayLike<number>): Matrix {
  const shape = [X.shape[0], columns.length] as const;
  if (!isCsr(X)) {
    const data = new Float64Array(shape[0] * shape[1]);
    for (let i = 0, to = 0; i < shape[0]; i++) {
      for (let k = 0; k < shape[1]; k++) data[to++] = X.data[i * X.shape[1] + columns[k]];
    }
    return { data, shape };
  }
  if (Array.from(columns).every((column, k) => k === 0 || column > columns[k - 1])) return takeAscending(X, columns);
  const places = new Map<number, number[]>();
  for (let k = 0; k < columns.length; k++) places.set(columns[k], [...(places.get(columns[k]) ?? []), k]);
  const [data, indices]: number[][] = [[], []];
  const indptr = new Int32Array(shape[0] + 1);
  for (let i = 0; i < shape[0]; i++) {
    const row: [number, number][] = [];
    forEachInRow(X, i, (column, value) => {
      for (const k of places.get(column) ?? []) row.push([k, value]);
    });
    for (const [k, value] of row.sort((a, b) => a[0] - b[0])) {
      indices.push(k);
      data.push(value);
    }
    indptr[i + 1] = data.length;
  }
  return { data: new Float64Array(data), indices: new Int32Array(indices), indptr, shape };
}

export function toCsr(X: Matrix): CsrMatrix {
  if (isCsr(X)) return X;
  const [rows, columns] = X.shape;
  const data = new Float64Array(countNonZeros(X));
  const indices = new Int32Array(data.length);
  const indptr = new Int32Array(rows + 1);
  let size = 0;
  for (let i = 0; i < rows; i++) {
    for (let j = 0; j < columns; j++) {
      const value = X.data[i * columns + j];
      if (value === 0) continue;
      data[size] = value;
      indices[size++] = j;
    }
    indptr[i + 1] = size;
  }
  return { data, indices, indptr, shape: X.shape };
}

/**
 * Gives a function that writes a row of X, minus `centre`, as `centre.length` entries from `out[to]` on.
 * The subtraction is in f64, so a Float32Array receives the rounded difference, not a difference of rounded values.
 */
export function denseRowWriter(X: Matrix, centre: Float64Array, out: FloatArray): (row: number, to: number) => void {
  const emptyRow = out instanceof Float32Array ? new Float32Array(centre.length) : new Float64Array(centre.length);
  for (let j = 0; j < centre.length; j++) emptyRow[j] = 0 - centre[j];
  return isCsr(X)
    ? (row, to) => writeSparseRow(X, row, centre, emptyRow, out, to)
    : (row, to) => writeFullRow(X, row, centre, out, to);
}

function writeSparseRow(
  X: CsrMatrix,
  row: number,
  centre: Float64Array,
  emptyRow: FloatArray,
  out: FloatArray,
  to: number,
): void {
  const { data, indices } = X;
  const end = X.indptr[row + 1];
  if (end - X.indptr[row] < emptyRow.length) out.set(emptyRow, to);
  for (let at = X.indptr[row]; at < end; at++) out[to + indices[at]] = data[at] - centre[indices[at]];
}

function writeFullRow(X: DenseMatrix, row: number, centre: Float64Array, out: FloatArray, to: number): void {
  const { data } = X;
  const columns = X.shape[1];
  for (let j = 0, from = row * columns; j < columns; j++) out[to + j] = data[from + j] - centre[j];
  for (let j = columns; j < centre.length; j++) out[to + j] = 0 - centre[j];
}

/** Writes rows `first ..` of X, as `denseRowWriter` does, until `out` is full. */
export function writeDenseRows(X: Matrix, first: number, centre: Float64Array, out: FloatArray): void {
  const write = denseRowWriter(X, centre, out);
  for (let i = first, to = 0; to < out.length; i++, to += centre.length) write(i, to);
}

/** A dense copy with `centre` taken from each row. It is as wide as that. */
export function shiftedRows(X: Matrix, centre: Float64Array): DenseMatrix {
  const data = new Float64Array(X.shape[0] * centre.length);
  writeDenseRows(X, 0, centre, data);
  return { data, shape: [X.shape[0], centre.length] };
}

export function toDense(X: Matrix, width = X.shape[1]): DenseMatrix {
  return isCsr(X) ? shiftedRows(X, new Float64Array(width)) : X;
}

/** Adds `factor` times row i of X to `out`, from `out[offset]` on. */
export function addRow(X: Matrix, i: number, factor: number, out: Float64Array, offset = 0): void {
  const start = rowStart(X, i);
  const end = rowStart(X, i + 1);
  const { data } = X;
  if (isCsr(X)) {
    const { indices } = X;
    for (let at = start; at < end; at++) out[offset + indices[at]] += factor * data[at];
  } else {
    for (let at = start, to = offset; at < end; at++, to++) out[to] += factor * data[at];
  }
}

/** Row i of X times the vector p. */
export function dotRow(X: Matrix, i: number, p: Float64Array): number {
  const start = rowStart(X, i);
  const end = rowStart(X, i + 1);
  const { data } = X;
  let sum = 0;
  if (isCsr(X)) {
    const { indices } = X;
    for (let at = start; at < end; at++) sum += data[at] * p[indices[at]];
  } else {
    for (let at = start; at < end; at++) sum += data[at] * p[at - start];
  }
  return sum;
}

/** |x_i|^2 for each row. */
export function squaredNorms(X: Matrix): Float64Array {
  const { data } = X;
  const norms = new Float64Array(X.shape[0]);
  for (let i = 0, at = 0; i < norms.length; i++) {
    let sum = 0;
    for (const end = rowStart(X, i + 1); at < end; at++) sum += data[at] * data[at];
    norms[i] = sum;
  }
  return norms;
}

/** The mean of each column over at most `sample` evenly spaced rows, padded with zeros to `length`. */
export function columnMeans(X: Matrix, length = X.shape[1], sample = X.shape[0]): Float64Array {
  const means = new Float64Array(length);
  const count = Math.min(sample, X.shape[0]);
  for (let s = 0; s < count; s++) addRow(X, Math.floor((s * X.shape[0]) / count), 1 / count, means);
  return means;
}

/**
 * Renumbers the columns of sparse matrices alike, leaving out those that none of them uses, so that memory follows
 * the non-zeros. `columns` gives the original number of each column kept.
 */
export function dropEmptyColumns(matrices: readonly CsrMatrix[]): { matrices: CsrMatrix[]; columns: Int32Array } {
  const used = new Set<number>();
  for (const { indices } of matrices) for (let at = 0; at < indices.length; at++) used.add(indices[at]);
  const columns = Int32Array.from(used).sort();
  const position = new Map(Array.from(columns, (column, at) => [column, at]));
  return {
    columns,
    matrices: matrices.map((X) => ({
      ...X,
      indices: X.indices.map((column) => position.get(column) as number),
      shape: [X.shape[0], Math.max(1, columns.length)],
    })),
  };
}
