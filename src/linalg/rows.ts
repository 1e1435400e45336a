/**
 * Plain loops on dense f64 matrices. Against one vector they beat `multiply`, which would copy the matrix first.
 * Such products take four rows at a time, so that the vector is read once for all four.
 */
import type { DenseMatrix } from '../data/matrix.js';
import { addScaled, dot } from '../data/vector.js';

export const asRows = (data: Float64Array, width: number): DenseMatrix => ({
  data,
  shape: [data.length / width, width],
});

/** Views, not copies. */
export function rowsOf({ data, shape: [rows, width] }: DenseMatrix): Float64Array[] {
  return Array.from({ length: rows }, (_, i) => data.subarray(i * width, (i + 1) * width));
}

export function rescale(v: Float64Array, factor: number): Float64Array {
  for (let i = 0; i < v.length; i++) v[i] *= factor;
  return v;
}

/**
 * A with more rows. A is empty or an earlier result, and is given up: the new rows go into the spare room of its
 * buffer. A new buffer has room for `expectedRows`.
 */
export function appendRows(A: DenseMatrix, rows: Float64Array, expectedRows: number): DenseMatrix {
  const length = A.data.length + rows.length;
  let room = new Float64Array(A.data.buffer);
  if (room.length < length) {
    room = new Float64Array(Math.max(length, expectedRows * A.shape[1]));
    room.set(A.data);
  }
  room.set(rows, A.data.length);
  return asRows(room.subarray(0, length), A.shape[1]);
}

/** A v. */
export function rowProducts(A: DenseMatrix, v: Float64Array): Float64Array {
  const rows = rowsOf(A);
  const out = new Float64Array(rows.length);
  let i = 0;
  for (; i + 4 <= rows.length; i += 4) dotFour(rows[i], rows[i + 1], rows[i + 2], rows[i + 3], v, out, i);
  for (; i < rows.length; i++) out[i] = dot(rows[i], v);
  return out;
}

type Row = Float64Array;

function dotFour(a: Row, b: Row, c: Row, d: Row, v: Float64Array, out: Float64Array, at: number): void {
  let sumA = 0;
  let sumB = 0;
  let sumC = 0;
  let sumD = 0;
  for (let k = 0; k < v.length; k++) {
    const value = v[k];
    sumA += a[k] * value;
    sumB += b[k] * value;
    sumC += c[k] * value;
    sumD += d[k] * value;
  }
  out[at] = sumA;
  out[at + 1] = sumB;
  out[at + 2] = sumC;
  out[at + 3] = sumD;
}

/** out += sign A' weights. */
export function addRows(out: Float64Array, A: DenseMatrix, weights: Float64Array, sign: 1 | -1 = 1): Float64Array {
  const rows = rowsOf(A);
  const signed = rescale(weights.slice(), sign);
  let i = 0;
  for (; i + 4 <= rows.length; i += 4) addFour(rows[i], rows[i + 1], rows[i + 2], rows[i + 3], signed, out, i);
  for (; i < rows.length; i++) addScaled(out, signed[i], rows[i]);
  return out;
}

function addFour(a: Row, b: Row, c: Row, d: Row, weights: Float64Array, out: Float64Array, at: number): void {
  const ofA = weights[at];
  const ofB = weights[at + 1];
  const ofC = weights[at + 2];
  const ofD = weights[at + 3];
  for (let k = 0; k < out.length; k++) out[k] += ofA * a[k] + ofB * b[k] + (ofC * c[k] + ofD * d[k]);
}

/** Removes from v its parts along the orthonormal rows of `basis`, and gives the sizes of those parts. */
export function removeParts(v: Float64Array, basis: DenseMatrix): Float64Array {
  const parts = rowProducts(basis, v);
  addRows(v, basis, parts, -1);
  return parts;
}

/** A += sign B. */
export function add(A: DenseMatrix, sign: 1 | -1, B: DenseMatrix): DenseMatrix {
  addScaled(A.data, sign, B.data);
  return A;
}

/** Rows that are transposed together, so that both matrices are walked by whole cache lines. */
const BAND = 16;

export function transposed({ data, shape: [height, width] }: DenseMatrix): DenseMatrix {
  const out = new Float64Array(data.length);
  for (let first = 0; first < height; first += BAND) {
    const end = Math.min(height, first + BAND);
    for (let j = 0; j < width; j++) for (let i = first; i < end; i++) out[j * height + i] = data[i * width + j];
  }
  return { data: out, shape: [width, height] };
}

/** Replaces K by (K + K') / 2, and gives the largest |K_ij - K_ji|. */
export function symmetrise(K: Float64Array, n: number): number {
  let largest = 0;
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < i; j++) {
      const difference = K[j * n + i] - K[i * n + j];
      largest = Math.max(largest, Math.abs(difference));
      K[i * n + j] += difference / 2;
      K[j * n + i] = K[i * n + j];
    }
  }
  return largest;
}
