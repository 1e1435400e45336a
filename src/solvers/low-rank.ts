/**
 * Low-rank kernel features. With landmarks Z and L L' = K(Z, Z), the features phi(x) = inverse(L) K(Z, x) have
 * phi(x)'phi(z) close to k(x, z), and a linear model w on them is the kernel model with coefficients inverse(L)' w on Z.
 */
import type { DenseMatrix } from '../data/matrix.js';
import { type Random, shuffle } from '../data/random.js';
import { addScaled, maxAbs, sum } from '../data/vector.js';
import type { KernelOperator, WorkContext } from '../engine/operations.js';

export type Approximation = 'pivoted-cholesky' | 'nystrom';

export interface Landmarks {
  readonly rows: Int32Array;
  /** inverse(L), lower triangular, row by row. */
  readonly inverse: Float64Array;
}

/** A row whose unexplained share of the largest diagonal entry is below this would only add rounding error. */
const LEAST_PIVOT = 1e-9;
/** Pivoting looks at this many random rows for each landmark, so that its cost does not grow with the data. */
const CANDIDATES_A_LANDMARK = 10;
const BATCH_VALUES = 2 ** 19;

/** A position drawn with probability in proportion to its weight. */
function draw(weights: Float64Array, random: Random): number {
  let left = random() * sum(weights);
  const at = weights.findIndex((weight) => {
    left -= weight;
    return left < 0;
  });
  return at >= 0 ? at : weights.findLastIndex((weight) => weight > 0);
}

/**
 * At most `rank` landmarks, by a Cholesky factorisation whose pivots are drawn in proportion to the diagonal that is
 * still unexplained (Chen, Epperly, Tropp and Webber, "Randomly pivoted Cholesky", 2022). For `nystrom` there are only
 * `rank` candidates, so pivoting merely drops those that repeat the others.
 */
export async function chooseLandmarks(
  context: WorkContext,
  kernel: KernelOperator,
  all: Int32Array,
  { rank, approximation }: { rank: number; approximation: Approximation },
  random: Random,
): Promise<Landmarks> {
  const pool = shuffle(all.slice(), random).slice(0, approximation === 'nystrom' ? rank : CANDIDATES_A_LANDMARK * rank);
  const residual = new Float64Array(pool.length);
  const single = (at: number): Int32Array => pool.subarray(at, at + 1);
  await kernel.blocks(
    Array.from(pool, (_, at) => ({ rows: single(at), columns: single(at), out: residual.subarray(at, at + 1) })),
    'f64',
  );
  const floor = LEAST_PIVOT * maxAbs(residual);

  const pivots: number[] = [];
  const columns: Float64Array[] = [];
  while (pivots.length < rank) {
    for (let at = 0; at < pool.length; at++) if (residual[at] <= floor) residual[at] = 0;
    const pivot = draw(residual, random);
    if (pivot < 0) break;
    await context.pause();
    const column = new Float64Array(pool.length);
    await kernel.blocks([{ rows: single(pivot), columns: pool, out: column }], 'f64');
    for (const earlier of columns) addScaled(column, -earlier[pivot], earlier);
    const root = Math.sqrt(residual[pivot]);
    for (let at = 0; at < pool.length; at++) {
      column[at] /= root;
      residual[at] -= column[at] * column[at];
    }
    residual[pivot] = 0;
    pivots.push(pivot);
    columns.push(column);
  }

  // L[i][k] is columns[k][pivots[i]].
  const size = pivots.length;
  const inverse = new Float64Array(size * size);
  for (const [i, pivot] of pivots.entries()) {
    const row = inverse.subarray(i * size, i * size + i + 1);
    row[i] = 1;
    for (let k = 0; k < i; k++) addScaled(row.subarray(0, k + 1), -columns[k][pivot], inverse.subarray(k * size));
    for (let k = 0; k <= i; k++) row[k] /= columns[i][pivot];
  }
  return { rows: Int32Array.from(pivots, (pivot) => pool[pivot]), inverse };
}

/** The features of the listed rows, in f64, since inverse(L) magnifies rounding. With no landmarks, one column of zeros. */
export async function lowRankFeatures(
  kernel: KernelOperator,
  all: Int32Array,
  { rows: columns, inverse }: Landmarks,
): Promise<DenseMatrix> {
  const rank = columns.length;
  const data = new Float64Array(all.length * Math.max(1, rank));
  const batch = Math.min(all.length, Math.ceil(BATCH_VALUES / rank));
  const results = new Float64Array(batch * rank);
  for (let first = 0; first < all.length; first += batch) {
    const rows = all.subarray(first, first + batch);
    await kernel.products([{ rows, columns, vectors: inverse, out: results.subarray(0, rows.length * rank) }], 'f64');
    for (let i = 0; i < rows.length; i++)
      for (let k = 0; k < rank; k++) data[(first + i) * rank + k] = results[k * rows.length + i];
  }
  return { data, shape: [all.length, Math.max(1, rank)] };
}

/** inverse(L)' w. */
export function landmarkCoefficients({ rows, inverse }: Landmarks, w: Float64Array): Float64Array {
  const coefficients = new Float64Array(rows.length);
  for (let i = 0; i < rows.length; i++) addScaled(coefficients, w[i], inverse.subarray(i * rows.length));
  return coefficients;
}
