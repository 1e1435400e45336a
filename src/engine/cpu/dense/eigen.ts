/** The symmetric eigenproblem: reduce to tridiagonal form, divide and conquer, and undo the reduction in blocks. */
import { addScaled, dot, gather, roundUp } from '../../../data/vector.js';
import type { Eigenpairs } from '../../dense-operations.js';
import { ascendingOrder, diagonalise, makeReflector } from '../../reference/eigen.js';
import { sweep } from '../../sweep.js';
import { Routine } from '../pool.js';
import { divideAndConquer } from './divide-and-conquer.js';
import { BLOCK_COLUMNS, from, transposed, type View, type Workspace } from './workspace.js';

/** A pass is cut by its size alone, so that its partial sums are the same on any number of threads. */
const MAX_BANDS = 16;
const SMALLEST_BAND = 2 ** 16;

/** Even row numbers that cut the triangle from row `first` on into bands of equal area. */
function bandEdges(first: number, end: number): number[] {
  const size = end - first;
  const bands = 2 ** Math.floor(Math.log2(Math.min(MAX_BANDS, 1 + (size * size) / 2 / SMALLEST_BAND)));
  return Array.from({ length: bands + 1 }, (_, b) => end - roundUp(size * Math.sqrt(1 - b / bands), 2));
}

/**
 * Gives the diagonal and the entries beside it, and leaves in row k of A the u of reflection k, I - u u'. A reflection
 * changes A by v w' + w v'. That change waits for the pass that forms the next A u, so a step reads A only once.
 */
async function tridiagonalise(space: Workspace, A: View, n: number): Promise<[d: Float64Array, e: Float64Array]> {
  const [d, e] = [new Float64Array(n), new Float64Array(n)];
  const even = roundUp(n, 2);
  const [pending, shares] = [space.matrix(2, n), space.matrix(MAX_BANDS, n)];
  for (let k = 0; k < n; k++) {
    const tail = (matrix: View, i: number, first = k + 1): Float64Array =>
      space.row(from(matrix, 0, first), i, n - first);
    const [row, v, w] = [tail(A, k, k), tail(pending, 0, k), tail(pending, 1, k)];
    addScaled(addScaled(row, v[0], w), w[0], v);
    d[k] = row[0];
    // Rows go in pairs, so a finished one may be passed over once more. These zeros make that harmless.
    space.row(A, k, k + 1).fill(0, k & ~1);
    v[0] = 0;
    w[0] = 0;
    if (k === n - 1) break;
    e[k] = makeReflector(row.subarray(1));

    const edges = bandEdges((k + 1) & ~1, even);
    const vectors = [pending.at, from(pending, 1, 0).at, from(A, k, 0).at];
    await space.run(
      edges
        .slice(1)
        .map((end, b) => [
          Routine.reflect,
          8,
          A.at,
          A.down,
          8 * even,
          8 * edges[b],
          8 * end,
          ...vectors,
          from(shares, b, 0).at,
        ]),
    );
    const [u, image] = [tail(A, k), tail(shares, 0)];
    for (let b = 1; b < edges.length - 1; b++) addScaled(tail(shares, 0, edges[b]), 1, tail(shares, b, edges[b]));
    tail(pending, 0).set(u);
    addScaled(addScaled(tail(pending, 1).fill(0), dot(image, u) / 2, u), -1, image);
  }
  return [d, e];
}

/**
 * Applies the reflections to the rows of Z, the last first. For a block V of them that is Z -= (Z V') inverse(L) V,
 * where L is the lower triangle of V V' with ones on its diagonal (Joffrain et al., ACM TOMS 32, 2006).
 */
async function reflectBack(space: Workspace, reflections: View, Z: View, n: number): Promise<void> {
  const most = Math.min(n, BLOCK_COLUMNS);
  const [overlaps, parts] = [space.matrix(most, most), space.matrix(n, most)];
  for (let k = roundUp(n, BLOCK_COLUMNS) - BLOCK_COLUMNS; k >= 0; k -= BLOCK_COLUMNS) {
    const [V, length] = [from(reflections, k, k), n - k];
    const size = Math.min(most, length);
    space.clear(overlaps, size, size);
    space.clear(parts, n, size);
    await space.addProduct(overlaps, V, transposed(V), { rows: size, columns: size, depth: length, fromDiagonal: 0 });
    for (let i = 0; i < size; i++) space.row(overlaps, i, size)[i] = 1;
    await space.addProduct(parts, from(Z, 0, k), transposed(V), { rows: n, columns: size, depth: length });
    await space.solveLower(transposed(overlaps), size, V, length);
    await space.addProduct(from(Z, 0, k), parts, V, { rows: n, columns: length, depth: size, sign: -1 });
  }
}

export async function eigen(
  space: Workspace,
  matrix: Float64Array,
  n: number,
  scale: number,
  withVectors: boolean,
): Promise<Eigenpairs> {
  const A = space.matrix(roundUp(n, 2), n);
  await sweep(space.context, n, n, (i) => {
    const row = space.row(A, i, n);
    for (let j = i & ~1; j < n; j++) row[j] = scale * matrix[j < i ? j * n + i : i * n + j];
  });
  const [d, e] = await tridiagonalise(space, A, n);
  if (!withVectors) {
    await diagonalise(space.context, d, e);
    return { values: d.sort(), vectors: new Float64Array(0) };
  }
  const Z = await divideAndConquer(space, d, e);
  await reflectBack(space, A, Z, n);
  const order = ascendingOrder(d);
  const vectors = new Float64Array(n * n);
  await sweep(space.context, n, n, (i) => vectors.set(space.row(Z, order[i], n), i * n));
  return { values: gather(d, order), vectors };
}
