import {
  columnMeans,
  countNonZeros,
  dropEmptyColumns,
  isCsr,
  type Matrix,
  range,
  toCsr,
  writeDenseRows,
} from '../../data/matrix.js';

/** Rows with a larger share of non-zeros are stored densely. */
const DENSE_ABOVE = 0.2;

export interface LinearFeatures {
  readonly X: Matrix;
  /** The original number of each column. */
  readonly columns: Int32Array;
  /** What was subtracted from each column. */
  readonly centre: Float64Array;
}

/**
 * Drops the empty columns of sparse rows, and centres the columns that can be without filling in zeros. With an
 * unpenalised bias that leaves the problem the same, and it spares the solvers the cancellation of a large offset.
 */
export function toLinearFeatures(input: Matrix): LinearFeatures {
  const n = input.shape[0];
  const nonZeros = countNonZeros(input);
  let [X, columns] = [input, range(0, 0)];
  if (nonZeros > DENSE_ABOVE * n * input.shape[1]) columns = range(0, input.shape[1]);
  else
    ({
      matrices: [X],
      columns,
    } = dropEmptyColumns([toCsr(input)]));

  const centre = columnMeans(X);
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
