import {
  type CsrMatrix,
  columnMeans,
  countNonZeros,
  dropEmptyColumns,
  forEachInRow,
  isCsr,
  type Matrix,
  range,
  toCsr,
  writeDenseRows,
} from '../../data/matrix.js';

/** Rows with a larger share of non-zeros are stored densely. */
const DENSE_ABOVE = 0.2;
const SAMPLE_ROWS = 256;

export interface LinearFeatures {
  readonly X: Matrix;
  /** The original number of each column. */
  readonly columns: Int32Array;
  /** What was subtracted from each column. */
  readonly centre: Float64Array;
}

/** Whether some column's mean is over ten times its spread, which is judged on a sample of the rows. */
function hasLargeOffset(X: Matrix, means: Float64Array): boolean {
  const count = Math.min(SAMPLE_ROWS, X.shape[0]);
  // Absent entries are zeros, each a whole mean away.
  const squares = means.map((mean) => count * mean * mean);
  for (let s = 0; s < count; s++) {
    forEachInRow(X, Math.floor((s * X.shape[0]) / count), (j, value) => {
      squares[j] += (value - means[j]) ** 2 - means[j] ** 2;
    });
  }
  return means.some((mean, j) => mean * mean > (100 * squares[j]) / count);
}

/** Where a flag for each column costs little, it finds quickly that there is nothing to renumber. */
function withoutEmptyColumns(X: CsrMatrix): Pick<LinearFeatures, 'X' | 'columns'> {
  const { indices, shape } = X;
  if (shape[1] <= indices.length) {
    const used = new Uint8Array(shape[1]);
    for (let at = 0; at < indices.length; at++) used[indices[at]] = 1;
    if (!used.includes(0)) return { X, columns: range(0, shape[1]) };
  }
  const { matrices, columns } = dropEmptyColumns([X]);
  return { X: matrices[0], columns };
}

/**
 * Drops the empty columns of sparse rows. With a free intercept, and where a column lies far from 0, it also centres
 * those that can be without filling in zeros. That leaves the problem the same, and spares the solvers the cancellation
 * of a large offset.
 */
export function toLinearFeatures(input: Matrix, hasFreeIntercept: boolean): LinearFeatures {
  const n = input.shape[0];
  const nonZeros = countNonZeros(input);
  let [X, columns] = [input, range(0, 0)];
  if (nonZeros > DENSE_ABOVE * n * input.shape[1]) columns = range(0, input.shape[1]);
  else ({ X, columns } = withoutEmptyColumns(toCsr(input)));
  if (!hasFreeIntercept) return { X, columns, centre: new Float64Array(X.shape[1]) };

  const centre = columnMeans(X);
  if (!hasLargeOffset(X, centre)) return { X, columns, centre: centre.fill(0) };
  if (!isCsr(X) || nonZeros > DENSE_ABOVE * n * X.shape[1]) {
    const data = new Float64Array(n * centre.length);
    writeDenseRows(X, 0, centre, data);
    return { X: { data, shape: X.shape }, columns, centre };
  }
  const { indices } = X;
  const stored = new Int32Array(centre.length);
  for (let at = 0; at < indices.length; at++) stored[indices[at]]++;
  for (let j = 0; j < centre.length; j++) if (stored[j] < n) centre[j] = 0;
  return {
    X: stored.includes(n) ? { ...X, data: X.data.map((value, at) => value - centre[indices[at]]) } : X,
    columns,
    centre,
  };
}
