import { type Random, shuffle } from './random.js';

/**
 * The fold of each of `rowCount` rows. Each stratum is shuffled and dealt out in turn, the next carrying on where the
 * last stopped, so folds differ by at most one row, both in all and in each stratum. Rows in no stratum get -1.
 */
export function assignFolds(
  rowCount: number,
  strata: readonly Int32Array[],
  folds: number,
  random: Random,
): Int32Array {
  const foldOf = new Int32Array(rowCount).fill(-1);
  let dealt = 0;
  for (const rows of strata) for (const row of shuffle(rows.slice(), random)) foldOf[row] = dealt++ % folds;
  return foldOf;
}
