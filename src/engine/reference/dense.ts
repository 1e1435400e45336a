import { addScaled } from '../../data/vector.js';
import type { DenseRoutines, Product } from '../dense-operations.js';
import type { WorkContext } from '../operations.js';
import { sweep } from '../sweep.js';
import { referenceEigen } from './eigen.js';

async function multiply(context: WorkContext, product: Product): Promise<Float64Array> {
  const { left, right, rows, columns, depth, weights, symmetric } = product;
  const out = new Float64Array(rows * columns);
  await sweep(context, rows, columns * depth, (i) => {
    for (let j = symmetric ? i : 0; j < columns; j++) {
      let total = 0;
      for (let k = 0; k < depth; k++) {
        const term = left.data[i * left.outerStep + k * left.innerStep] * (weights ? weights[k] : 1);
        total += term * right.data[j * right.outerStep + k * right.innerStep];
      }
      out[i * columns + j] = total;
      if (symmetric) out[j * columns + i] = total;
    }
  });
  return out;
}

/** Overwrites X with inverse(U') X if `forward`, and otherwise with inverse(U) X. */
async function substitute(
  context: WorkContext,
  upper: Float64Array,
  n: number,
  X: Float64Array,
  forward: boolean,
): Promise<Float64Array> {
  const width = X.length / n;
  const rows = Array.from({ length: n }, (_, i) => X.subarray(i * width, (i + 1) * width));
  await sweep(context, n, X.length, (step) => {
    const i = forward ? step : n - 1 - step;
    if (forward) for (let k = 0; k < i; k++) addScaled(rows[i], -upper[k * n + i], rows[k]);
    else for (let k = i + 1; k < n; k++) addScaled(rows[i], -upper[i * n + k], rows[k]);
    for (let j = 0; j < width; j++) rows[i][j] /= upper[i * n + i];
  });
  return X;
}

export function referenceDenseRoutines(context: WorkContext): DenseRoutines {
  return {
    multiply: (product) => multiply(context, product),
    async solve(upper, n, B, whole) {
      const half = await substitute(context, upper, n, B.slice(), true);
      return whole ? substitute(context, upper, n, half, false) : half;
    },
    async invert(upper, n, whole) {
      const data = new Float64Array(n * n);
      for (let i = 0; i < n; i++) data[i * n + i] = 1;
      await substitute(context, upper, n, data, false);
      const factor = { data, outerStep: n, innerStep: 1 };
      if (!whole) return data;
      return multiply(context, { left: factor, right: factor, rows: n, columns: n, depth: n, symmetric: true });
    },
    eigen: (matrix, n, scale, withVectors) => referenceEigen(context, matrix, n, scale, withVectors),
  };
}
