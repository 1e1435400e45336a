import type { DenseRoutines, Factor, Product } from '../../dense-operations.js';
import type { WorkContext } from '../../operations.js';
import { sweep } from '../../sweep.js';
import { withArena } from '../heap.js';
import type { Pool } from '../pool.js';
import { eigen } from './eigen.js';
import { BLOCK_COLUMNS, from, transposed, type View, Workspace } from './workspace.js';

async function upload(space: Workspace, data: Float64Array, rows: number, columns: number): Promise<View> {
  const matrix = space.matrix(rows, columns);
  await sweep(space.context, rows, columns, (i) =>
    space.row(matrix, i, columns).set(data.subarray(i * columns, (i + 1) * columns)),
  );
  return matrix;
}

async function download(space: Workspace, matrix: View, rows: number, columns: number): Promise<Float64Array> {
  const data = new Float64Array(rows * columns);
  await sweep(space.context, rows, columns, (i) => data.set(space.row(matrix, i, columns), i * columns));
  return data;
}

/** Columns that are mirrored together, so that both triangles are walked by whole cache lines. */
const MIRROR_BAND = 16;

/** Copies the upper triangle into the lower; or with `lift` moves the lower into the upper, and leaves zeros. */
async function mirror(context: WorkContext, data: Float64Array, n: number, lift = false): Promise<Float64Array> {
  await sweep(context, Math.ceil(n / MIRROR_BAND), n * MIRROR_BAND, (band) => {
    const first = band * MIRROR_BAND;
    for (let i = first; i < n; i++) {
      const end = Math.min(i, first + MIRROR_BAND);
      for (let j = first; j < end; j++) {
        if (lift) data[j * n + i] = data[i * n + j];
        data[i * n + j] = lift ? 0 : data[j * n + i];
      }
    }
  });
  return data;
}

function uploadFactor({ arena }: Workspace, { data, outerStep, innerStep }: Factor): View {
  return { at: arena.copyFloats(data, 'f64'), down: 8 * outerStep, across: 8 * innerStep };
}

function weigh(data: Float64Array, { innerStep }: Factor, weights: Float64Array): void {
  for (let at = 0; at < data.length; ) {
    for (let k = 0; k < weights.length; k++) for (const end = at + innerStep; at < end; at++) data[at] *= weights[k];
  }
}

async function multiply(space: Workspace, product: Product): Promise<Float64Array> {
  const { left, right, rows, columns, depth, weights, symmetric } = product;
  const A = uploadFactor(space, left);
  const B = symmetric && !weights ? A : uploadFactor(space, right);
  if (weights) weigh(space.row(A, 0, left.data.length), left, weights);
  const out = space.matrix(rows, columns);
  await space.addProduct(out, A, transposed(B), { rows, columns, depth, fromDiagonal: symmetric ? 0 : undefined });
  const data = await download(space, out, rows, columns);
  return symmetric ? mirror(space.context, data, rows) : data;
}

async function solve(
  space: Workspace,
  upper: Float64Array,
  n: number,
  B: Float64Array,
  whole: boolean,
): Promise<Float64Array> {
  if (B.length === 0) return B.slice();
  const columns = B.length / n;
  const U = await upload(space, upper, n, n);
  const X = await upload(space, B, n, columns);
  await space.solveLower(transposed(U), n, X, columns);
  if (whole) {
    // With its rows and columns in reverse, an upper triangle is a lower one.
    const reversed = { ...from(U, n - 1, n - 1), down: -U.down, across: -U.across };
    await space.solveLower(reversed, n, { ...from(X, n - 1, 0), down: -X.down }, columns);
  }
  return download(space, X, n, columns);
}

/** X = inverse(U') is lower triangular, so each strip of its columns takes only the rows from the diagonal down. */
async function invert(space: Workspace, upper: Float64Array, n: number, whole: boolean): Promise<Float64Array> {
  const U = await upload(space, upper, n, n);
  const X = space.matrix(n, n);
  for (let i = 0; i < n; i++) space.row(X, i, n)[i] = 1;
  for (let j = 0; j < n; j += BLOCK_COLUMNS) {
    await space.solveLower(transposed(from(U, j, j)), n - j, from(X, j, j), Math.min(BLOCK_COLUMNS, n - j));
  }
  if (!whole) return mirror(space.context, await download(space, X, n, n), n, true);

  // X'X takes the place of U.
  space.clear(U, n, n);
  for (let j = 0; j < n; j += BLOCK_COLUMNS) {
    const columns = Math.min(BLOCK_COLUMNS, n - j);
    const shape = { rows: j + columns, columns, depth: n - j, fromDiagonal: -j };
    await space.addProduct(from(U, 0, j), transposed(from(X, j, 0)), from(X, j, j), shape);
  }
  return mirror(space.context, await download(space, U, n, n), n);
}

export function cpuDenseRoutines(pool: Pool, context: WorkContext): DenseRoutines {
  const inWorkspace =
    <A extends unknown[], T>(routine: (space: Workspace, ...args: A) => Promise<T>) =>
    (...args: A): Promise<T> =>
      withArena(pool.heap, (arena) => routine(new Workspace(pool, context, arena), ...args));
  return {
    multiply: inWorkspace(multiply),
    solve: inWorkspace(solve),
    invert: inWorkspace(invert),
    eigen: inWorkspace(eigen),
  };
}
