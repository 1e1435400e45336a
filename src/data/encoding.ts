/** Applies a preparation: finds its columns in a table, fills the gaps and writes the matrix. */
import { show } from '../errors.js';
import { numberIn } from './cell.js';
import { invalidData } from './input.js';
import { forEachInRow, isCsr, type Matrix } from './matrix.js';
import { featureCount, type Preparation, type PreparedColumn } from './preparation.js';
import { type Column, checkTableSize, counted, finder, isText, listed, positionName, type Table } from './table.js';
import type { ColumnPlan, TablePlan } from './table-builder.js';

/** Rows are written sparse once one-hot columns make them this many times wider. */
const SPARSE_RATIO = 8;
const UNSEEN = -1;

/** What the columns of a source are called in the model. By position, the number of columns tells the layout. */
function modelNames(preparation: Preparation, names: readonly string[], positional: boolean): readonly string[] {
  const { origin, offered, columns } = preparation;
  if (!positional && !preparation.positional) return names;
  const layouts = [
    ...(origin ? [origin.columns, origin.columns.filter((name) => name !== origin.label)] : []),
    offered,
    columns.map(({ name }) => name),
  ];
  const layout = layouts.find(({ length }) => length === names.length);
  if (layout) return layout;
  throw invalidData(
    `The data has ${counted(names.length, 'column')}, but the model was trained on ${layouts[0].length}` +
      `${origin?.label === undefined ? '' : ', counting the label'}. Without names on both sides, columns go by position.`,
  );
}

/** For each prepared column, its position among `names`. */
function locate({ columns }: Preparation, names: readonly string[]): number[] {
  const find = finder(names);
  const wanted = new Set(columns.map(({ name }) => name));
  // A near match must not take a column that the model knows under its exact name.
  const positions = columns.map(({ name }) => {
    const at = find(name);
    return names[at] !== name && wanted.has(names[at]) ? -1 : at;
  });
  const absent = columns.filter((_, k) => positions[k] < 0).map(({ name }) => name);
  if (absent.length === 0) return positions;
  throw invalidData(
    `The data lacks the column${absent.length > 1 ? 's' : ''} ${listed(absent)}, which the model needs. ` +
      `It has ${listed(names, show, 20)}. A column may be empty, but it must be there.`,
  );
}

/** Reads only the columns that the model uses, and its label, each as the type that it had in training. */
export function planPrediction(preparation: Preparation, given: readonly string[], positional: boolean): TablePlan {
  const names = modelNames(preparation, given, positional);
  const columns = names.map((name): ColumnPlan => ({ name, role: 'skipped' }));
  const { label, missing = [] } = preparation.origin ?? {};
  const labelAt = label === undefined ? -1 : finder(names)(label);
  if (labelAt >= 0) columns[labelAt].role = 'label';
  for (const [k, at] of locate(preparation, names).entries()) {
    const { name, categories } = preparation.columns[k];
    columns[at] = { name, role: 'kept', type: categories ? 'text' : 'number' };
  }
  return { columns, positional: false, missing, predicting: true };
}

/** A column as numbers: its values, or positions in the categories with UNSEEN for others. NaN is a missing cell. */
function toNumbers(column: Column, { name, categories }: PreparedColumn, unseen?: Set<string>): Float64Array {
  if (!categories) {
    if (!isText(column)) return column.values;
    const numbers = column.levels.map(numberIn);
    const row = column.codes.findIndex((code) => code >= 0 && Number.isNaN(numbers[code]));
    if (row < 0) return Float64Array.from(column.codes, (code) => numbers[code] ?? Number.NaN);
    throw invalidData(
      `X has ${show(column.levels[column.codes[row]])} at row ${row}, column ${show(name)}, where the model needs a number.`,
    );
  }
  // One file may say 2 where another says 2.0.
  const byNumber = new Map(categories.map((category, at) => [numberIn(category), at]));
  byNumber.delete(Number.NaN);
  const find = finder(categories);
  const found = isText(column)
    ? column.levels.map((level) => (find(level) >= 0 ? find(level) : byNumber.get(numberIn(level))))
    : [];
  const out = new Float64Array(isText(column) ? column.codes.length : column.values.length);
  for (let i = 0; i < out.length; i++) {
    if (isText(column)) out[i] = column.codes[i] < 0 ? Number.NaN : (found[column.codes[i]] ?? UNSEEN);
    else out[i] = Number.isNaN(column.values[i]) ? Number.NaN : (byNumber.get(column.values[i]) ?? UNSEEN);
    if (out[i] === UNSEEN) unseen?.add(isText(column) ? column.levels[column.codes[i]] : String(column.values[i]));
  }
  return out;
}

function matchColumns(preparation: Preparation, table: Table): Column[] {
  const given = table.columns.map(({ name }) => name);
  // Columns that already bear the model's made-up names, as after planPrediction, need no counting.
  const present = new Set(given);
  const isMatched = !table.positional && preparation.columns.every(({ name }) => present.has(name));
  const names = isMatched ? given : modelNames(preparation, given, table.positional ?? false);
  return locate(preparation, names).map((at) => table.columns[at]);
}

export function encodeTable(preparation: Preparation, table: Table): Matrix {
  const { columns } = preparation;
  const [rows, width] = [table.rowCount, featureCount(columns)];
  const sources = matchColumns(preparation, table).map((column, k) => toNumbers(column, columns[k]));
  const isSparse = width > SPARSE_RATIO * columns.length || rows * width > 2 ** 29;
  const data = new Float64Array(rows * (isSparse ? columns.length : width));
  const [indices, indptr] = [new Int32Array(isSparse ? data.length : 0), new Int32Array(isSparse ? rows + 1 : 0)];
  const fills = Float64Array.from(columns, ({ fill }) => fill);
  const sizes = Int32Array.from(columns, ({ categories }) => categories?.length ?? 0);
  let stored = 0;
  for (let i = 0; i < rows; i++) {
    for (let k = 0, first = 0; k < sizes.length; first += sizes[k++] || 1) {
      const cell = Number.isNaN(sources[k][i]) ? fills[k] : sources[k][i];
      if (sizes[k] > 0 && cell === UNSEEN) continue;
      const feature = sizes[k] > 0 ? first + cell : first;
      if (isSparse) indices[stored] = feature;
      data[isSparse ? stored++ : i * width + feature] = sizes[k] > 0 ? 1 : cell;
    }
    if (isSparse) indptr[i + 1] = stored;
  }
  const shape = [rows, width] as const;
  return isSparse
    ? { data: data.subarray(0, stored), indices: indices.subarray(0, stored), indptr, shape }
    : { data, shape };
}

/** What `encodeTable` has to make up for this table. */
export function encodingNotices(preparation: Preparation, table: Table): string[] {
  const [notices, gaps]: string[][] = [[], []];
  for (const [k, column] of matchColumns(preparation, table).entries()) {
    const name = show(preparation.columns[k].name);
    const unseen = new Set<string>();
    const missing = toNumbers(column, preparation.columns[k], unseen).filter(Number.isNaN).length;
    if (missing > 0) gaps.push(`${name} (${missing})`);
    if (unseen.size > 0) {
      notices.push(
        `Column ${name} has values not seen in training, which count as none of its categories: ${listed([...unseen])}.`,
      );
    }
  }
  if (gaps.length > 0) notices.push(`Imputed missing cells as in training: ${listed(gaps, String, 20)}.`);
  return notices;
}

/** Sparse rows do not record their last empty columns, so they are padded to `sparseWidth`. */
export function matrixAsTable(X: Matrix, sparseWidth: number): Table {
  const [rowCount, width] = [X.shape[0], isCsr(X) ? Math.max(X.shape[1], sparseWidth) : X.shape[1]];
  if (isCsr(X) && width > sparseWidth)
    throw invalidData(`X has ${width} columns, but the model was trained on a table of ${sparseWidth}.`);
  checkTableSize('X', rowCount, width);
  const columns = Array.from({ length: width }, (_, j) => ({
    name: positionName(j),
    values: new Float64Array(rowCount),
  }));
  for (let i = 0; i < rowCount; i++) {
    forEachInRow(X, i, (j, value) => {
      columns[j].values[i] = value;
    });
  }
  return { rowCount, columns, positional: true };
}

/** For a model that was fitted on a matrix, and so has nothing to fill gaps with. */
export function tableAsMatrix({ rowCount, columns }: Table): Matrix {
  const data = new Float64Array(rowCount * columns.length);
  for (const [j, column] of columns.entries()) {
    const values = toNumbers(column, { name: column.name, fill: 0 });
    for (let i = 0; i < rowCount; i++) data[i * columns.length + j] = values[i];
    const gap = values.findIndex(Number.isNaN);
    if (gap < 0) continue;
    throw invalidData(
      `X has a missing cell at row ${gap} (counting from 0), column ${show(column.name)}. ` +
        'The model was not fitted on a table, so it has no value to put there.',
    );
  }
  return { data, shape: [rowCount, columns.length] };
}
