/** Householder reduction, then implicit QR steps: Golub and Van Loan, "Matrix Computations". */
import { range } from '../../data/matrix.js';
import { addScaled, dot, gather, maxAbs, norm } from '../../data/vector.js';
import { GramianError } from '../../errors.js';
import type { Eigenpairs } from '../dense-operations.js';
import type { WorkContext } from '../operations.js';
import { sweep } from '../sweep.js';

/** Beside a matrix of size 1 this is nothing, and its square is still far from underflow. */
const NEGLIGIBLE = 1e-100;
/** For one eigenvalue. Wilkinson's shift always converges, as a rule in two steps. */
const MAX_STEPS = 1000;

/**
 * Overwrites x with the v for which (I - v v') x is a multiple of the first unit vector, and gives that multiple.
 * v'v is 2, or 0 where there is nothing to do.
 */
export function makeReflector(x: Float64Array): number {
  const [head, tail] = [x[0], norm(x.subarray(1))];
  if (tail < NEGLIGIBLE) {
    x.fill(0);
    return head;
  }
  const image = (head > 0 ? -1 : 1) * Math.hypot(head, tail);
  x[0] -= image;
  const factor = 1 / Math.sqrt(-image * x[0]);
  for (let i = 0; i < x.length; i++) x[i] *= factor;
  return image;
}

/** One QR step with Wilkinson's shift on rows `first .. last`. */
function chaseBulge(d: Float64Array, e: Float64Array, first: number, last: number, rows?: Float64Array[]): void {
  const half = (d[last - 1] - d[last]) / 2;
  const shift = d[last] - e[last - 1] ** 2 / (half + (half < 0 ? -1 : 1) * Math.hypot(half, e[last - 1]));
  let x = d[first] - shift;
  let bulge = e[first];
  for (let k = first; k < last; k++) {
    // Even a tiny bulge carries the shift. `hypot` is slow, but does not underflow.
    const r = Math.abs(bulge) > NEGLIGIBLE ? Math.sqrt(x * x + bulge * bulge) : Math.hypot(x, bulge);
    const c = r > 0 ? x / r : 1;
    const s = r > 0 ? bulge / r : 0;
    if (k > first) e[k - 1] = r;
    const t = s * (d[k + 1] - d[k]) + 2 * c * e[k];
    d[k] += s * t;
    d[k + 1] -= s * t;
    x = c * t - e[k];
    e[k] = x;
    if (k + 1 < last) {
      bulge = s * e[k + 1];
      e[k + 1] *= c;
    }
    if (rows) rotate(rows[k], rows[k + 1], c, s);
  }
}

/** (a, b) becomes (c a + s b, c b - s a). */
export function rotate(a: Float64Array, b: Float64Array, c: number, s: number): void {
  for (let j = 0; j < a.length; j++) {
    const first = a[j];
    a[j] = c * first + s * b[j];
    b[j] = c * b[j] - s * first;
  }
}

/**
 * Overwrites the diagonal `d` of a tridiagonal matrix with its eigenvalues, in no order, and applies the same rotations
 * to `rows`. e[i] joins i and i + 1. It is dropped once it is below the rounding error of the whole matrix.
 */
export async function diagonalise(
  context: WorkContext,
  d: Float64Array,
  e: Float64Array,
  rows?: Float64Array[],
): Promise<void> {
  const n = d.length;
  // No less than the spacing of f64 at any eigenvalue: a smaller entry would be lost in the shift, and never shrink.
  const small = Math.max(NEGLIGIBLE, Number.EPSILON * (maxAbs(d) + 2 * maxAbs(e.subarray(0, n - 1))));
  await sweep(context, n - 1, n * (rows ? 4 * n : 20), (done) => {
    const last = n - 1 - done;
    for (let steps = 0; Math.abs(e[last - 1]) > small; steps++) {
      if (steps > MAX_STEPS) throw new GramianError('NUMERIC_OVERFLOW', 'An eigenvalue did not converge in f64.');
      let first = last - 1;
      while (first > 0 && Math.abs(e[first - 1]) > small) first--;
      chaseBulge(d, e, first, last, rows);
    }
  });
}

export function ascendingOrder(values: Float64Array): Int32Array {
  return range(0, values.length).sort((i, j) => values[i] - values[j] || i - j);
}

export async function referenceEigen(
  context: WorkContext,
  matrix: Float64Array,
  n: number,
  scale: number,
  withVectors: boolean,
): Promise<Eigenpairs> {
  const A = Array.from({ length: n }, (_, i) =>
    new Float64Array(n).map((_, j) => scale * matrix[Math.min(i, j) * n + Math.max(i, j)]),
  );
  const [d, e] = [new Float64Array(n), new Float64Array(n)];
  await sweep(context, n, n * n, (k) => {
    d[k] = A[k][k];
    if (k === n - 1) return;
    const v = A[k].subarray(k + 1);
    e[k] = makeReflector(v);
    const rest = A.slice(k + 1).map((row) => row.subarray(k + 1));
    const w = Float64Array.from(rest, (row) => dot(row, v));
    addScaled(w, -dot(w, v) / 2, v);
    for (const [i, row] of rest.entries()) addScaled(addScaled(row, -v[i], w), -w[i], v);
  });

  const rows = withVectors ? A.map((_, i) => new Float64Array(n).fill(1, i, i + 1)) : undefined;
  await diagonalise(context, d, e, rows);
  const order = ascendingOrder(d);
  const vectors = new Float64Array(rows ? n * n : 0);
  if (rows) {
    await sweep(context, n, n * n, (i) => {
      const row = rows[order[i]];
      for (let k = n - 2; k >= 0; k--) {
        const [part, v] = [row.subarray(k + 1), A[k].subarray(k + 1)];
        addScaled(part, -dot(part, v), v);
      }
      vectors.set(row, i * n);
    });
  }
  return { values: gather(d, order), vectors };
}
