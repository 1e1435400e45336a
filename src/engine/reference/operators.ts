import { addRow, dotRow, forEachInRow, type Matrix } from '../../data/matrix.js';
import type { DataOperator, KernelOperator, WorkContext } from '../operations.js';
import { sweep } from '../sweep.js';

/** Blocks and products of any matrix that is given entry by entry. */
export function entrywiseOperator(
  entry: (row: number, column: number) => number,
  entryCost: number,
  context: WorkContext,
): KernelOperator {
  return {
    entryError: { f32: Infinity, f64: 0 },
    largestEntry: Infinity,
    onDevice: false,
    entryCost,
    async blocks(requests) {
      for (const { rows, columns, out } of requests) {
        await sweep(context, rows.length, (columns.length * entryCost) / 100, (i) => {
          for (let j = 0; j < columns.length; j++) out[i * columns.length + j] = entry(rows[i], columns[j]);
        });
      }
    },
    async products(requests) {
      for (const { rows, columns, vectors, out } of requests) {
        const count = vectors.length / columns.length;
        out.fill(0);
        await sweep(context, rows.length, (columns.length * entryCost) / 100, (i) => {
          for (let j = 0; j < columns.length; j++) {
            const value = entry(rows[i], columns[j]);
            for (let v = 0; v < count; v++) out[v * rows.length + i] += value * vectors[v * columns.length + j];
          }
        });
      }
    },
    dispose() {},
  };
}

export function referenceDataOperator(X: Matrix, context: WorkContext): DataOperator {
  const [n, m] = X.shape;
  const rowLength = X.data.length / n;
  return {
    async times(p, out = new Float64Array(n)) {
      await sweep(context, n, rowLength, (i) => {
        out[i] = dotRow(X, i, p);
      });
      return out;
    },
    async transposeTimes(v) {
      const out = new Float64Array(m);
      await sweep(context, n, rowLength, (i) => addRow(X, i, v[i], out));
      return out;
    },
    async gram({ rows, weights }) {
      const out = new Float64Array(m * m);
      await sweep(context, rows.length, rowLength ** 2, (r) => {
        forEachInRow(X, rows[r], (column, value) => addRow(X, rows[r], weights[r] * value, out, column * m));
      });
      return out;
    },
    async gramDiagonal({ rows, weights }) {
      const out = new Float64Array(m);
      await sweep(context, rows.length, rowLength, (r) => {
        forEachInRow(X, rows[r], (column, value) => {
          out[column] += weights[r] * value * value;
        });
      });
      return out;
    },
    async gramTimes({ rows, weights }, p) {
      const out = new Float64Array(m);
      await sweep(context, rows.length, rowLength, (r) => addRow(X, rows[r], weights[r] * dotRow(X, rows[r], p), out));
      return out;
    },
    dispose() {},
  };
}
