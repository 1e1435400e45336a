// The papers' data sets as nested rows, and the splits and scalings that their protocols use.
import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { readData } from 'gramian/io';
import { root } from '../scripts/project.js';

export const dataFolder = resolve(process.env.GRAMIAN_DATA ?? join(root, '../shared/data'));

/** A data set that this machine lacks. It ends one paper's run, not the others'. */
export class MissingData extends Error {}

function denseRows({ data, indices, indptr, shape: [rows, columns] }, width = columns) {
  return Array.from({ length: rows }, (_, i) => {
    if (!indptr) return Array.from({ length: width }, (_, j) => (j < columns ? data[i * columns + j] : 0));
    const row = new Array(width).fill(0);
    for (let at = indptr[i]; at < indptr[i + 1]; at++) row[indices[at]] = data[at];
    return row;
  });
}

/**
 * `{ X, y }` from a file such as `sonar.csv` or `usps.libsvm`. A table gives its numeric columns, without the rows
 * that have a gap; with `gaps`, those stay and hold NaN. `width` pads a LIBSVM file whose last features are unused.
 */
export async function loadRows(name, { width, gaps = false } = {}) {
  const path = [join(root, 'data'), dataFolder]
    .flatMap((folder) => [join(folder, name), join(folder, `${name}.gz`)])
    .find(existsSync);
  if (!path) throw new MissingData(`${name} is not in ${dataFolder}. Set GRAMIAN_DATA to its folder.`);
  const { X, y } = await readData(readFileSync(path), { name });
  if (!X.columns) return { X: denseRows(X, width), y: Array.from(y) };
  const columns = X.columns.filter((column) => column.values);
  const rows = Array.from({ length: X.rowCount }, (_, i) => columns.map(({ values }) => values[i]));
  const whole = (_, i) => gaps || !rows[i].some(Number.isNaN);
  return { X: rows.filter(whole), y: Array.from(y).filter(whole) };
}
