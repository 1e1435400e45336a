/** The kernel matrix of the training rows, as something to multiply by. */

import { addScaled, dot, gather, gatherIndices, maxAbs, nonZeroPositions, sum } from '../data/vector.js';
import { type KernelOperator, type Precision, TYPICAL_ERROR_SHARE } from '../engine/operations.js';
import { ScheduledData } from '../engine/scheduled-data.js';
import type { Session } from '../engine/session.js';
import { GramianError } from '../errors.js';
import { blockOf, diagonalOf } from './kernel-blocks.js';

/** K v. */
export type Gram = (v: Float64Array, precision: Precision) => Promise<Float64Array>;

/** Up to this many rows K is always stored; up to the next, where that is cheaper than computing it. */
export const FEW_ROWS = 2000;
const MAX_STORED_ROWS = 5000;
/** Up to here a plain loop is done before the backend has begun. */
const MAX_PLAIN_ROWS = 64;
/** Ours and the backend's. */
const BYTES_A_STORED_ENTRY = 20;

export function expectFinite(values: Float64Array): Float64Array {
  if (maxAbs(values) < Infinity) return values;
  throw new GramianError('NUMERIC_OVERFLOW', "The kernel's values are outside the range of f64. Scale the features.");
}

/** The rows and columns `at` of a square matrix. */
export function submatrix(matrix: Float64Array, size: number, at: Int32Array): Float64Array {
  const out = new Float64Array(at.length ** 2);
  for (let i = 0, to = 0; i < at.length; i++)
    for (let j = 0; j < at.length; j++) out[to++] = matrix[at[i] * size + at[j]];
  return out;
}

/** For a matrix that is also factored, beside which a product costs nothing. */
export function denseGram(K: Float64Array): Gram {
  return async (v) => {
    const n = v.length;
    const out = new Float64Array(n);
    for (let i = 0, at = 0; i < n; i++) {
      let total = 0;
      for (let j = 0; j < n; j++) total += v[j] * K[at++];
      out[i] = total;
    }
    return expectFinite(out);
  };
}

/** It never stores K, and takes several vectors laid end to end. */
export function matrixFreeGram(kernel: KernelOperator, rows: Int32Array): Gram {
  return async (v, precision) => {
    const out = new Float64Array(v.length);
    const largest = maxAbs(v);
    if (largest === 0) return out;
    // Scaled to a largest entry of 1, v stays within the range of f32.
    const used = v.length === rows.length ? nonZeroPositions(v) : undefined;
    const [columns, entries] = used ? [gatherIndices(rows, used), gather(v, used)] : [rows, v];
    const vectors = addScaled(new Float64Array(entries.length), 1 / largest, entries);
    await kernel.products([{ rows, columns, vectors, out }], precision);
    for (let i = 0; i < out.length; i++) out[i] *= largest;
    return expectFinite(out);
  };
}

export interface OpenGram {
  readonly gram: Gram;
  /** The precision that is enough for a largest cost. */
  rough(cost: number): Precision;
  dispose(): void;
}

/** For many products: stored if K is small, and else matrix-free. */
export async function openGram(session: Session, kernel: KernelOperator, rows: Int32Array): Promise<OpenGram> {
  const n = rows.length;
  const pays = n <= FEW_ROWS || (n <= MAX_STORED_ROWS && !kernel.onDevice && kernel.entryCost > 30);
  if (!pays || BYTES_A_STORED_ENTRY * n * n > session.spareBytes / 2) {
    // Rounding perturbs K's eigenvalues by about this much. Times a cost, it must stay well under 1.
    const noise = TYPICAL_ERROR_SHARE * kernel.entryError.f32 * Math.sqrt(n);
    return { gram: matrixFreeGram(kernel, rows), rough: (cost) => (cost * noise < 0.1 ? 'f32' : 'f64'), dispose() {} };
  }
  if (n <= MAX_PLAIN_ROWS) return { gram: denseGram(await blockOf(kernel, rows)), rough: () => 'f64', dispose() {} };
  const release = session.reserve(8 * n * n, 'The kernel matrix');
  const stored = new ScheduledData(session, { data: expectFinite(await blockOf(kernel, rows)), shape: [n, n] });
  const dispose = (): void => {
    stored.dispose();
    release();
  };
  return { gram: (v) => stored.times(v), rough: () => 'f64', dispose };
}

/** The weighted variance of the rows in feature space: the scale of K, whatever constant is added to it. */
export async function featureVariance(
  kernel: KernelOperator,
  rows: Int32Array,
  gram: Gram,
  weights: Float64Array,
): Promise<number> {
  const diagonal = await diagonalOf(kernel, rows);
  const shares = addScaled(new Float64Array(rows.length), 1 / sum(weights), weights);
  const variance = Math.abs(dot(shares, diagonal) - dot(shares, await gram(shares, 'f64')));
  // Equal rows leave only rounding error.
  return variance > 1e-13 * maxAbs(diagonal) ? variance : maxAbs(diagonal) || 1;
}
