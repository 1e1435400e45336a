/** Pieces of a symmetric kernel matrix, and the same matrix with more on its diagonal or in every entry. */
import { sum } from '../data/vector.js';
import type { KernelOperator } from '../engine/operations.js';

/** The diagonal is read from square tiles of this side. */
const TILE = 16;

/** In f64. The caller counts the memory. */
export async function blockOf(
  kernel: KernelOperator,
  rows: Int32Array,
  columns: Int32Array = rows,
  out: Float64Array = new Float64Array(rows.length * columns.length),
): Promise<Float64Array> {
  if (out.length > 0) await kernel.blocks([{ rows, columns, out }], 'f64');
  return out;
}

/** K_ii for each of the rows, in f64. */
export async function diagonalOf(kernel: KernelOperator, rows: Int32Array): Promise<Float64Array> {
  const tiles = Array.from({ length: Math.ceil(rows.length / TILE) }, (_, t) => {
    const part = rows.subarray(t * TILE, (t + 1) * TILE);
    return { rows: part, columns: part, out: new Float64Array(part.length ** 2) };
  });
  if (tiles.length > 0) await kernel.blocks(tiles, 'f64');
  return Float64Array.from(rows, (_, i) => {
    const tile = tiles[Math.floor(i / TILE)];
    return tile.out[(i % TILE) * (tile.rows.length + 1)];
  });
}

/**
 * K + diag(ridge), with `ridge` by row of K. An SVM with the squared hinge and costs 1 / ridge is the hard-margin SVM on
 * this matrix. No request may list a column twice.
 */
export function withRidge(kernel: KernelOperator, ridge: Float64Array): KernelOperator {
  const columnOf = new Int32Array(ridge.length).fill(-1);
  const onDiagonal = (rows: Int32Array, columns: Int32Array, visit: (i: number, j: number) => void): void => {
    for (let j = 0; j < columns.length; j++) columnOf[columns[j]] = j;
    for (let i = 0; i < rows.length; i++) if (columnOf[rows[i]] >= 0) visit(i, columnOf[rows[i]]);
    for (let j = 0; j < columns.length; j++) columnOf[columns[j]] = -1;
  };
  return {
    entryError: kernel.entryError,
    largestEntry: kernel.largestEntry + ridge.reduce((a, b) => Math.max(a, b), 0),
    onDevice: kernel.onDevice,
    entryCost: kernel.entryCost,
    async blocks(requests, precision) {
      await kernel.blocks(requests, precision);
      for (const { rows, columns, out } of requests) {
        onDiagonal(rows, columns, (i, j) => {
          out[i * columns.length + j] += ridge[rows[i]];
        });
      }
    },
    async products(requests, precision) {
      await kernel.products(requests, precision);
      for (const { rows, columns, vectors, out } of requests) {
        onDiagonal(rows, columns, (i, j) => {
          for (let v = 0; v * rows.length < out.length; v++)
            out[v * rows.length + i] += ridge[rows[i]] * vectors[v * columns.length + j];
        });
      }
    },
    dispose() {},
  };
}

/** K + constant: the kernel of rows with one more feature, whose square is the constant. */
export function withConstant(kernel: KernelOperator, constant: number): KernelOperator {
  const { f32, f64 } = kernel.entryError;
  return {
    entryError: { f32: f32 + 2 ** -24 * constant, f64: f64 + 2 ** -53 * constant },
    largestEntry: kernel.largestEntry + constant,
    onDevice: kernel.onDevice,
    entryCost: kernel.entryCost,
    async blocks(requests, precision) {
      await kernel.blocks(requests, precision);
      for (const { out } of requests) for (let at = 0; at < out.length; at++) out[at] += constant;
    },
    async products(requests, precision) {
      await kernel.products(requests, precision);
      for (const { rows, columns, vectors, out } of requests) {
        for (let v = 0; v * rows.length < out.length; v++) {
          const shift = constant * sum(vectors.subarray(v * columns.length, (v + 1) * columns.length));
          for (let i = 0; i < rows.length; i++) out[v * rows.length + i] += shift;
        }
      }
    },
    dispose() {},
  };
}
