/** Direct solution of (K + diag(ridge)) A = Y for many right-hand sides, which lie end to end. */

import type { KernelOperator } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import { Cholesky } from '../../linalg/cholesky.js';
import { transposed } from '../../linalg/rows.js';
import { solveMany } from '../../linalg/triangular.js';
import type { Inverse } from '../landmarks.js';

export interface RidgeRows {
  readonly rows: Int32Array;
  readonly ridge: Float64Array;
}

/** The matrix is computed in this many bands, each from the diagonal on. */
const BANDS = 8;

/** Factors the system in `room`. Undefined if it is not positive definite. */
export async function factorRidge(
  session: Session,
  kernel: KernelOperator,
  { rows, ridge }: RidgeRows,
  room: Float64Array,
): Promise<Cholesky | undefined> {
  const n = rows.length;
  const band = Math.max(64, Math.ceil(n / BANDS));
  for (let first = 0; first < n; first += band) {
    const [some, columns] = [rows.subarray(first, first + band), rows.subarray(first)];
    const width = columns.length;
    const out = room.subarray(first * n, first * n + some.length * width);
    await kernel.blocks([{ rows: some, columns, out }], 'f64');
    // The last line moves first, so that none is overwritten before it has moved.
    for (let i = some.length - 1; i >= 0; i--)
      room.copyWithin((first + i) * n + first, first * n + i * width, first * n + (i + 1) * width);
  }
  for (let i = 0; i < n; i++) room[i * n + i] += ridge[i];
  return Cholesky.factorInPlace(session, room, n);
}

export function inverseOf(session: Session, factor: Cholesky): Inverse {
  return async (data) => {
    const columns = transposed({ data, shape: [data.length / factor.size, factor.size] });
    return transposed(await solveMany(session, factor, columns)).data;
  };
}
