/** A Jacobian J, held as a matrix or known by its products. */
import { addRow, type CsrMatrix, type DenseMatrix, isCsr, type Matrix, range, toDense } from '../../data/matrix.js';
import { concatIndices, gather, nonZeroPositions } from '../../data/vector.js';
import type { Session } from '../../engine/session.js';
import { multiply } from '../../linalg/dense.js';
import type { Times } from '../../linalg/krylov-factors.js';
import { addRows, asRows, rowProducts, rowsOf } from '../../linalg/rows.js';

/** Above this share of non-zeros, a dense product with many rows beats the sparse loop. */
const DENSE_ABOVE = 0.1;

export interface LinearMap {
  readonly times: Times;
  readonly transposeTimes: Times;
  /** J times each row: A J'. */
  timesRows(A: DenseMatrix): Promise<DenseMatrix>;
}

/** The matrix whose rows are `map` of the rows of A. They have `width` entries. */
export async function mapRows(session: Session, A: DenseMatrix, width: number, map: Times): Promise<DenseMatrix> {
  const data = new Float64Array(A.shape[0] * width);
  for (const [i, row] of rowsOf(A).entries()) {
    data.set(await map(row), i * width);
    await session.pause();
  }
  return asRows(data, width);
}

export function diagonalMatrix(data: Float64Array): CsrMatrix {
  const n = data.length;
  return { data, indices: range(0, n), indptr: range(0, n + 1), shape: [n, n] };
}

export function identity(n: number): DenseMatrix {
  return toDense(diagonalMatrix(new Float64Array(n).fill(1)));
}

/** A v. */
export function matrixTimes(A: Matrix, v: Float64Array): Float64Array {
  if (!isCsr(A)) return rowProducts(A, v);
  const out = new Float64Array(A.shape[0]);
  const { data, indices, indptr } = A;
  // Rows are often a handful of entries, for which a call of `dotRow` costs as much as the sum.
  for (let i = 0, at = 0; i < out.length; i++) {
    let total = 0;
    for (const end = indptr[i + 1]; at < end; at++) total += data[at] * v[indices[at]];
    out[i] = total;
  }
  return out;
}

/** A' w. */
function transposeTimes(A: Matrix, w: Float64Array): Float64Array {
  const out = new Float64Array(A.shape[1]);
  if (!isCsr(A)) return addRows(out, A, w);
  for (let i = 0; i < w.length; i++) addRow(A, i, w[i], out);
  return out;
}

export function matrixMap(session: Session, J: Matrix): LinearMap {
  const times: Times = async (v) => matrixTimes(J, v);
  return {
    times,
    transposeTimes: async (w) => transposeTimes(J, w),
    timesRows: (A) =>
      isCsr(J) ? mapRows(session, A, J.shape[0], times) : multiply(session, A, J, { transposeB: true }),
  };
}

/** J' from a product with each unit vector. It is sparse, so that memory follows the non-zeros. */
export async function probeColumns(
  session: Session,
  times: Times,
  [rows, columns]: Matrix['shape'],
): Promise<CsrMatrix> {
  const positions: Int32Array[] = [];
  const values: Float64Array[] = [];
  const indptr = new Int32Array(columns + 1);
  const unit = new Float64Array(columns);
  for (let j = 0; j < columns; j++) {
    unit[j] = 1;
    const column = await times(unit);
    unit[j] = 0;
    positions.push(nonZeroPositions(column));
    values.push(gather(column, positions[j]));
    indptr[j + 1] = indptr[j] + positions[j].length;
    session.reserve(
      24 * positions[j].length,
      'The next column of a Jacobian',
      'Give observationAdjoint, or raise memoryBytes.',
    );
    await session.pause();
  }
  const data = new Float64Array(indptr[columns]);
  for (const [j, column] of values.entries()) data.set(column, indptr[j]);
  return { data, indices: concatIndices(positions), indptr, shape: [columns, rows] };
}

/** With no `adjoint`, the first product with J' builds J. */
export function productMap(session: Session, shape: Matrix['shape'], tangent: Times, adjoint?: Times): LinearMap {
  let columns: CsrMatrix | undefined;
  const times: Times = async (v) => (columns ? transposeTimes(columns, v) : tangent(v));
  return {
    times,
    async transposeTimes(w) {
      if (adjoint) return adjoint(w);
      columns ??= await probeColumns(session, tangent, shape);
      return matrixTimes(columns, w);
    },
    async timesRows(A) {
      // Then J itself takes no more calls than the rows would, and it serves again.
      if (A.shape[0] >= shape[1]) columns ??= await probeColumns(session, tangent, shape);
      if (!columns || columns.data.length < DENSE_ABOVE * shape[0] * shape[1])
        return mapRows(session, A, shape[0], times);
      return multiply(session, A, toDense(columns));
    },
  };
}
