/** Data files as LIBSVM's programs understand them. */
import type { CsrMatrix, DenseMatrix } from '../../data/matrix.js';
import { GramianError } from '../../errors.js';
import { readLibsvm } from '../../io/read-libsvm.js';
import { fileSource } from '../read-files.js';

export interface Rows {
  readonly X: CsrMatrix;
  readonly y: Float64Array;
  /** Whether the file uses index 0, which LIBSVM takes for one more feature. Column j is then index j. */
  readonly zeroBased: boolean;
}

export async function readRows(path: string): Promise<Rows> {
  const { X, y, zeroBased } = await readLibsvm(fileSource(path), { name: path });
  if (y) return { X, y, zeroBased };
  const problem = X.shape[0] === 0 ? 'no rows' : 'no labels. Start each line with one; where it is unknown, any number';
  throw new GramianError('INVALID_FILE', `${path} has ${problem}.`);
}

export function highestIndex({ X, zeroBased }: Rows): number {
  return X.shape[1] - Number(zeroBased);
}

/** The matrix with an empty column in front. */
export function shiftColumns(X: CsrMatrix): CsrMatrix {
  return { ...X, indices: X.indices.map((column) => column + 1), shape: [X.shape[0], X.shape[1] + 1] };
}

/** The serial number of each training row of a precomputed kernel: the value at index 0. */
export function serialNumbers(rows: Rows, path: string): Int32Array {
  const { data, indices, indptr, shape } = rows.X;
  const last = highestIndex(rows);
  return Int32Array.from({ length: shape[0] }, (_, i) => {
    const at = indptr[i];
    const serial = rows.zeroBased && at < indptr[i + 1] && indices[at] === 0 ? Math.trunc(data[at]) : 0;
    if (serial >= 1 && serial <= last) return serial;
    throw new GramianError(
      'INVALID_FILE',
      `${path}, row ${i + 1}: with -t 4, each row must start with "0:" and its serial number, from 1 to ${last}.`,
    );
  });
}

/** As many as the working memory holds by default. */
const MAX_KERNEL_VALUES = 2 ** 28;

/** Of rows of kernel values, the values against the training rows with these distinct or repeated serial numbers. */
export function kernelValues(rows: Rows, serials: ArrayLike<number>, path: string): DenseMatrix {
  const { data, indices, indptr, shape } = rows.X;
  const [count, width, first] = [shape[0], serials.length, rows.zeroBased ? 0 : 1];
  const missing = (i: number, serial: number): GramianError =>
    new GramianError(
      'INVALID_FILE',
      `${path}, row ${i + 1}: index ${serial} is missing. A precomputed kernel needs every value, zeros included.`,
    );
  if (count * width > MAX_KERNEL_VALUES) {
    const message = `${path} needs ${count} x ${width} kernel values, and the limit is ${MAX_KERNEL_VALUES}.`;
    throw new GramianError('TOO_LARGE', message);
  }
  const values = new Float64Array(count * width);
  for (let i = 0; i < count; i++) {
    const [start, end] = [indptr[i], indptr[i + 1]];
    // Indices have no gaps, so a value's place follows from its index.
    const offset = start - indices[start] - first;
    for (let j = 0; j < width; j++) {
      const at = offset + serials[j];
      if (!(at >= start && at < end && indices[at] + first === serials[j])) throw missing(i, serials[j]);
      values[i * width + j] = data[at];
    }
  }
  return { data: values, shape: [count, width] };
}
