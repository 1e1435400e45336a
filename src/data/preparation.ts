/** What is learned from a training table to turn tables into matrices: which columns, their categories, their fill. */
import { GramianError, show } from '../errors.js';
import { invalidData } from './input.js';
import { isRecord } from './options.js';
import { expectSaved } from './saved.js';
import {
  counted,
  isMissing,
  isText,
  listed,
  type NumberColumn,
  type Table,
  type TableOrigin,
  type TextColumn,
} from './table.js';

export interface PreparedColumn {
  readonly name: string;
  /** What a missing cell becomes: the mean, or the position of the commonest category. */
  readonly fill: number;
  /** Ascending. Each is a feature that is 1 or 0. Absent for numbers. */
  readonly categories?: readonly string[];
}

export interface Preparation {
  /** The columns that are used, in the order of their features. */
  readonly columns: readonly PreparedColumn[];
  /** The names of all columns of the training table, used or not. */
  readonly offered: readonly string[];
  readonly positional: boolean;
  readonly origin?: TableOrigin;
}

export const MAX_CATEGORIES = 2 ** 16;
export const MAX_PREPARED_FEATURES = 2 ** 21;

export function featureCount(columns: readonly PreparedColumn[]): number {
  return columns.reduce((total, { categories }) => total + (categories?.length ?? 1), 0);
}

export function featureNames({ columns }: Preparation): string[] {
  return columns.flatMap(({ name, categories }) => categories?.map((category) => `${name}=${category}`) ?? name);
}

function fitNumbers({ name, values }: NumberColumn, weights: Float64Array): PreparedColumn | undefined {
  let [mean, mass] = [0, 0];
  for (let i = 0; i < values.length; i++) if (!Number.isNaN(values[i])) mass += weights[i];
  if (mass === 0) return undefined;
  let [lowest, highest] = [Infinity, -Infinity];
  for (let i = 0; i < values.length; i++) {
    if (Number.isNaN(values[i]) || weights[i] === 0) continue;
    mean += values[i] * (weights[i] / mass);
    lowest = Math.min(lowest, values[i]);
    highest = Math.max(highest, values[i]);
  }
  // Rounding must not give a constant column a second value, which scaling would then magnify.
  return { name, fill: Math.min(highest, Math.max(lowest, mean)) };
}

function fitCategories({ name, codes, levels }: TextColumn, weights: Float64Array): PreparedColumn | undefined {
  const mass = new Float64Array(levels.length);
  for (let i = 0; i < codes.length; i++) if (codes[i] >= 0) mass[codes[i]] += weights[i];
  const present = [...mass.keys()].filter((code) => mass[code] > 0);
  if (present.length === 0) return undefined;
  if (present.length > MAX_CATEGORIES) {
    throw new GramianError(
      'TOO_LARGE',
      `Column ${show(name)} has ${present.length} categories, beyond the limit of ${MAX_CATEGORIES}. ` +
        'Group them, or leave it out with the option drop (--drop).',
    );
  }
  // Sorted, so that the model depends on neither the order of the rows nor the file's format.
  present.sort((a, b) => (levels[a] < levels[b] ? -1 : 1));
  const fill = present.reduce((best, code, at) => (mass[code] > mass[present[best]] ? at : best), 0);
  return { name, fill, categories: present.map((code) => levels[code]) };
}

/** Rows without weight play no part. */
export function fitPreparation(table: Table, weights: Float64Array): { preparation: Preparation; notices: string[] } {
  if (table.rowCount === 0) throw invalidData('X has no rows. Training needs at least one.');
  const columns: PreparedColumn[] = [];
  const [suspect, empty, gaps, encoded]: string[][] = [[], [], [], []];
  for (const column of table.columns) {
    const name = show(column.name);
    if (column.looksLike) {
      suspect.push(`${name} (${column.looksLike})`);
      continue;
    }
    const prepared = isText(column) ? fitCategories(column, weights) : fitNumbers(column, weights);
    if (!prepared) {
      empty.push(name);
      continue;
    }
    columns.push(prepared);
    let missing = 0;
    for (let i = 0; i < table.rowCount; i++) if (weights[i] > 0 && isMissing(column, i)) missing++;
    if (missing > 0) gaps.push(`${name} (${missing})`);
    if (prepared.categories) encoded.push(`${name} (${counted(prepared.categories.length, 'value')})`);
  }

  const notices: string[] = [];
  const note = (items: string[], message: (list: string) => string): unknown =>
    items.length > 0 && notices.push(message(listed(items, String, 20)));
  note(suspect, (list) => `Left out, as not looking like features: ${list}. The option keep (--keep) overrides this.`);
  note(empty, (list) => `Left out, as having no values: ${list}.`);
  if (columns.length === 0) throw invalidData(['The table has no column to learn from.', ...notices].join(' '));
  note(encoded, (list) => `One-hot encoded the text in ${list}.`);
  note(gaps, (list) => `Imputed missing cells with the column's mean or commonest category: ${list}.`);
  if (featureCount(columns) > MAX_PREPARED_FEATURES) {
    throw new GramianError(
      'TOO_LARGE',
      `One-hot encoding would give ${featureCount(columns)} features, beyond the limit of ${MAX_PREPARED_FEATURES}. ` +
        'Leave columns out with the option drop (--drop).',
    );
  }
  const offered = table.columns.map(({ name }) => name);
  return { preparation: { columns, offered, positional: table.positional ?? false, origin: table.origin }, notices };
}

function isTexts(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((item) => typeof item === 'string');
}

function isNames(value: unknown): value is string[] {
  return isTexts(value) && new Set(value).size === value.length;
}

export function expectPreparation(preparation: Preparation, features: number): void {
  expectSaved(isRecord(preparation) && typeof preparation.positional === 'boolean', 'preparation');
  const { columns, offered, origin } = preparation;
  expectSaved(isNames(offered), 'offered');
  expectSaved(Array.isArray(columns) && columns.every((column) => isRecord(column) && 'name' in column), 'columns');
  const known = new Set(offered);
  for (const { name, fill, categories } of columns as readonly PreparedColumn[]) {
    expectSaved(known.delete(name), 'name');
    expectSaved(categories === undefined || isNames(categories), 'categories');
    expectSaved(Number.isFinite(fill) && (!categories || categories[fill] !== undefined), 'fill');
  }
  expectSaved(featureCount(columns) === features, 'features');
  if (origin === undefined) return;
  expectSaved(isRecord(origin) && isNames(origin.columns) && isTexts(origin.missing), 'origin');
  expectSaved(origin.label === undefined || origin.columns.includes(origin.label), 'label');
  expectSaved(
    Array.isArray(origin.spellings) &&
      origin.spellings.every((pair) => Array.isArray(pair) && Number.isFinite(pair[0]) && typeof pair[1] === 'string'),
    'spellings',
  );
}
