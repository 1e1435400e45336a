/**
 * What is left of the barrier method's Newton system once the diagonal blocks are eliminated. With B = [X, 1]:
 *
 *     (B' diag(D) B + diag(e, 0)) [dw; db] = right.
 *
 * D is positive. Some of e may be negative, since the penalty is concave, and then the matrix may be indefinite.
 */
import { addRow, type CsrMatrix, type Matrix, range, squaredNorms, toCsr } from '../../../data/matrix.js';
import { addScaled, dot, gather, sum } from '../../../data/vector.js';
import { ScheduledData } from '../../../engine/scheduled-data.js';
import type { Session } from '../../../engine/session.js';
import { Cholesky } from '../../../linalg/cholesky.js';
import { gramOf } from '../../../linalg/dense.js';
import { halfSolveMany } from '../../../linalg/triangular.js';
import type { LinearData, Move } from '../ridge-system.js';

/** Undefined if the matrix is not positive definite. `isDefinite` says that only rounding could make it so. */
export type ReducedSolve = (e: Float64Array, right: Move, isDefinite: boolean) => Promise<Move | undefined>;

/** Moves to the weights D of a new step. */
export type ReducedSystem = (D: Float64Array) => Promise<ReducedSolve>;

const MATRICES_HELD = 8;

function factor(session: Session, matrix: Float64Array, size: number, nearly: boolean): Promise<Cholesky | undefined> {
  return nearly ? Cholesky.factorNearly(session, matrix, size) : Cholesky.factorInPlace(session, matrix, size);
}

/** One unknown a feature, and the intercept. */
export function byFeatures(session: Session, { X, data }: LinearData): ReducedSystem {
  const [rows, m] = [range(0, X.shape[0]), X.shape[1]];
  return async (D) => {
    const gram = await data.gram({ rows, weights: D }, 'f64');
    const pull = await data.transposeTimes(D);
    return async (e, right, isDefinite) => {
      const matrix = new Float64Array((m + 1) ** 2);
      for (let j = 0; j < m; j++) {
        matrix.set(gram.subarray(j * m, (j + 1) * m), j * (m + 1));
        matrix[j * (m + 1) + j] += e[j];
        matrix[j * (m + 1) + m] = pull[j];
      }
      matrix[matrix.length - 1] = sum(D);
      const x = (await factor(session, matrix, m + 1, isDefinite))?.solve(Float64Array.from([...right.w, right.bias]));
      return x && { w: x.subarray(0, m), bias: x[m] };
    };
  };
}

function transpose(X: Matrix): CsrMatrix {
  const { data, indices, indptr, shape } = toCsr(X);
  const starts = new Int32Array(shape[1] + 1);
  for (let at = 0; at < indices.length; at++) starts[indices[at] + 1]++;
  for (let j = 0; j < shape[1]; j++) starts[j + 1] += starts[j];
  const [values, rows, next] = [new Float64Array(data.length), new Int32Array(data.length), starts.slice()];
  for (let i = 0; i < shape[0]; i++) {
    for (let at = indptr[i]; at < indptr[i + 1]; at++) {
      const to = next[indices[at]]++;
      values[to] = data[at];
      rows[to] = i;
    }
  }
  return { data: values, indices: rows, indptr: starts, shape: [shape[1], shape[0]] };
}

/**
 * For more features than rows: the same step, from two systems of about n unknowns. Woodbury's identity takes care of the
 * features R whose e is large, through M = diag(1 / D) + X_R diag(1 / e_R) X_R'. The n others and the intercept, K, stay
 * as unknowns, with the matrix diag(e_K, 0) + B_K' inverse(M) B_K. A definite system has no more than n features whose
 * e is not positive, so no e is inverted that is negative or near 0.
 */
export function byRows(session: Session, { X, data }: LinearData): ReducedSystem {
  const [n, m] = X.shape;
  session.reserve(12 * X.data.length, 'The transposed copy of the rows');
  const columns = transpose(X);
  const columnData = new ScheduledData(session, columns);
  const sizes = squaredNorms(columns);
  return async (D) => async (e, right, isDefinite) => {
    const stiffness = e.map((value, j) => value / (sizes[j] || Number.MIN_VALUE));
    const order = range(0, m).sort((a, b) => stiffness[a] - stiffness[b] || a - b);
    const [K, R] = [order.subarray(0, n), order.subarray(n).sort()];
    const inverses = gather(e, R).map((value) => 1 / value);
    if (!inverses.every((value) => value > 0 && value < Infinity)) return undefined;
    const M = await columnData.gram({ rows: R, weights: inverses }, 'f64');
    for (let i = 0; i < n; i++) M[i * n + i] += 1 / D[i];
    const inner = await Cholesky.factorNearly(session, M, n);
    if (!inner) return undefined;

    const block = new Float64Array(n * (n + 1));
    const column = new Float64Array(n);
    for (let k = 0; k <= n; k++) {
      column.fill(k < n ? 0 : 1);
      if (k < n) addRow(columns, K[k], 1, column);
      for (let i = 0; i < n; i++) block[i * (n + 1) + k] = column[i];
    }
    const whitened = await halfSolveMany(session, inner, { data: block, shape: [n, n + 1] });
    const { data: S } = await gramOf(session, whitened);
    for (let k = 0; k < n; k++) S[k * (n + 2)] += e[K[k]];
    const outer = await factor(session, S, n + 1, isDefinite);
    if (!outer) return undefined;

    const w = new Float64Array(m);
    for (let r = 0; r < R.length; r++) w[R[r]] = right.w[R[r]] * inverses[r];
    const image = inner.solve(await data.times(w));
    const pulled = await data.transposeTimes(image);
    const x = outer.solve(
      Float64Array.from([...Array.from(K, (j) => right.w[j] - pulled[j]), right.bias - sum(image)]),
    );
    const moved = column.map((_, i) => dot(block.subarray(i * (n + 1), (i + 1) * (n + 1)), x));
    addScaled(pulled, 1, await data.transposeTimes(inner.solve(moved)));
    for (let r = 0; r < R.length; r++) w[R[r]] -= pulled[R[r]] * inverses[r];
    for (let k = 0; k < n; k++) w[K[k]] = x[k];
    return { w, bias: x[n] };
  };
}

/** The form that costs less: that by rows does about twice the work for its size. */
export function openReducedSystem(session: Session, rows: LinearData): ReducedSystem {
  const [n, m] = rows.X.shape;
  const isWide = m > 2 * n;
  const bytes = 8 * (MATRICES_HELD * ((isWide ? n : m) + 1) ** 2 + 30 * (n + m));
  session.reserve(bytes, `The barrier method on ${n} x ${m} values`);
  return isWide ? byRows(session, rows) : byFeatures(session, rows);
}
