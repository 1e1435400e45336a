/**
 * Perturbed copies of rows. A row's draws depend on its values and the seed alone. So they are the same in any batch and
 * any form of matrix, and a model need not store its support vectors' copies.
 */
import { forEachInRow, type Matrix, rowStart, toDense } from '../../../data/matrix.js';
import { seededRandom } from '../../../data/random.js';
import { sum } from '../../../data/vector.js';

/** The default half-widths, for the columns that vary. They apply to non-zero values only, which keeps rows sparse. */
export interface ColumnWidths {
  readonly columns: Int32Array;
  readonly widths: Float64Array;
}

export interface Perturbation {
  readonly uncertainty: number | readonly number[] | ColumnWidths;
  /** The number of columns in training. */
  readonly features: number;
  readonly draws: number;
  readonly seed: number;
  /** Whether values stop at 0, for a kernel that takes no others. */
  readonly nonNegative: boolean;
}

const SHARE_OF_DEVIATION = 0.1;

export function defaultWidths(X: Matrix, weights: Float64Array): ColumnWidths {
  // Welford's updates over the non-zero values; the zeros join at the end.
  const moments = new Map<number, { mass: number; mean: number; squares: number }>();
  for (const [i, weight] of weights.entries()) {
    forEachInRow(X, i, (column, value) => {
      if (value === 0 || weight === 0) return;
      const own = moments.get(column) ?? { mass: 0, mean: 0, squares: 0 };
      if (own.mass === 0) moments.set(column, own);
      const offset = value - own.mean;
      own.mass += weight;
      own.mean += offset * (weight / own.mass);
      own.squares += weight * offset * (value - own.mean);
    });
  }
  const total = sum(weights);
  const sorted = [...moments].sort(([a], [b]) => a - b);
  return {
    columns: Int32Array.from(sorted, ([column]) => column),
    widths: Float64Array.from(sorted, ([, { mass, mean, squares }]) => {
      const between = Math.abs(mean) * Math.sqrt((mass / total) * Math.max(0, 1 - mass / total));
      return SHARE_OF_DEVIATION * Math.hypot(Math.sqrt(Math.max(0, squares) / total), between);
    }),
  };
}

const isDefault = (uncertainty: Perturbation['uncertainty']): uncertainty is ColumnWidths =>
  typeof uncertainty === 'object' && 'widths' in uncertainty;

/** The number of values in one copy of X. */
export function copySize(X: Matrix, { uncertainty, features }: Perturbation): number {
  return isDefault(uncertainty) ? X.data.length : X.shape[0] * Math.max(features, X.shape[1]);
}

/** Of the non-zero values as f32 holds them, so that the last digits of a file do not change the draws. */
function rowSeeds(X: Matrix, seed: number): Int32Array {
  const rounded = new Float32Array(1);
  const bits = new Int32Array(rounded.buffer);
  const mixed = (hash: number, word: number): number => {
    const product = Math.imul(hash ^ word, 0x9e3779b1);
    return product ^ (product >>> 15);
  };
  const start = Math.floor(seededRandom(seed)() * 2 ** 32);
  return new Int32Array(X.shape[0]).map((_, i) => {
    let hash = start;
    forEachInRow(X, i, (column, value) => {
      rounded[0] = value;
      if (value !== 0) hash = mixed(mixed(hash, column), bits[0]);
    });
    return hash;
  });
}

/** X, then `draws` copies in which each value is drawn uniformly from its interval. */
export function perturbedCopies(
  given: Matrix,
  { uncertainty, features, draws, seed, nonNegative }: Perturbation,
): Matrix[] {
  const X = isDefault(uncertainty) ? given : toDense(given, Math.max(features, given.shape[1]));
  let widthOf: (column: number, value: number) => number;
  if (isDefault(uncertainty)) {
    const widths = new Map(Array.from(uncertainty.columns, (column, at) => [column, uncertainty.widths[at]]));
    widthOf = (column, value) => (value === 0 ? 0 : (widths.get(column) ?? 0));
  } else {
    widthOf = (column) =>
      column >= features ? 0 : typeof uncertainty === 'number' ? uncertainty : uncertainty[column];
  }
  const copies = Array.from({ length: draws }, () => X.data.slice());
  const least = nonNegative ? 0 : -Infinity;
  for (const [i, rowSeed] of rowSeeds(given, seed).entries()) {
    const random = seededRandom(rowSeed);
    let at = rowStart(X, i);
    forEachInRow(X, i, (column, value) => {
      const width = widthOf(column, value);
      if (width > 0) for (const copy of copies) copy[at] = Math.max(least, value + width * (2 * random() - 1));
      at++;
    });
  }
  return [X, ...copies.map((data) => ({ ...X, data }))];
}
