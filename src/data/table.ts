/** Columns of numbers and text, with gaps: data as it is before a `Pipeline` prepares it. */
import { GramianError, show } from '../errors.js';
import { invalidData } from './input.js';
import { isRecord } from './options.js';
import { gather, gatherIndices } from './vector.js';

/** What a column appears to hold instead of a feature. A `Pipeline` leaves such a column out, and says so. */
export type Suspicion = 'identifiers' | 'dates or times' | 'free text' | 'numbers with units';

interface ColumnBase {
  readonly name: string;
  readonly looksLike?: Suspicion;
}

export interface NumberColumn extends ColumnBase {
  /** NaN is a missing cell. */
  readonly values: Float64Array;
}

export interface TextColumn extends ColumnBase {
  /** For each row, a position in `levels`, or -1 for a missing cell. */
  readonly codes: Int32Array;
  readonly levels: readonly string[];
}

export type Column = NumberColumn | TextColumn;

/** What a model remembers of its training file, so that other files are read in the same way. */
export interface TableOrigin {
  /** All columns of the file, in order, with the label and any that were dropped. */
  readonly columns: readonly string[];
  readonly label?: string;
  /** Marks of a missing cell beyond the usual ones. */
  readonly missing: readonly string[];
  /** Numeric labels that the file writes in its own way, such as `+1` or `2.0`. */
  readonly spellings: readonly (readonly [value: number, text: string])[];
}

export interface Table {
  readonly rowCount: number;
  readonly columns: readonly Column[];
  /** The names are made up, so columns are matched by position. */
  readonly positional?: boolean;
  readonly origin?: TableOrigin;
}

export const MAX_TABLE_COLUMNS = 2 ** 20;
export const MAX_TABLE_ROWS = 2 ** 26;
export const MAX_TABLE_CELLS = 2 ** 28;

export function checkTableSize(name: string, rows: number, columns: number): void {
  if (columns <= MAX_TABLE_COLUMNS && rows <= MAX_TABLE_ROWS && rows * columns <= MAX_TABLE_CELLS) return;
  throw new GramianError(
    'TOO_LARGE',
    `${name} has at least ${rows} rows of ${columns} columns. A table may have ${MAX_TABLE_ROWS} rows, ` +
      `${MAX_TABLE_COLUMNS} columns and ${MAX_TABLE_CELLS} cells. Use fewer, or LIBSVM text if most cells are 0.`,
  );
}

export function isTable(value: unknown): value is Table {
  return isRecord(value) && typeof value.rowCount === 'number' && Array.isArray(value.columns);
}

export function isText(column: Column): column is TextColumn {
  return 'codes' in column;
}

export function isMissing(column: Column, row: number): boolean {
  return isText(column) ? column.codes[row] < 0 : Number.isNaN(column.values[row]);
}

/** The name of a column that has none. */
export function positionName(position: number): string {
  return `column ${position + 1}`;
}

/** A table may be put together by its user, so its parts are checked as a matrix's are. */
export function checkTable(table: Table): Table {
  const names = new Set<string>();
  for (const column of table.columns) {
    if (!isRecord(column) || typeof column.name !== 'string' || names.has(column.name))
      throw invalidData(`Each column of a table needs a name of its own; received ${show(column?.name)}.`);
    names.add(column.name);
    const sound = isText(column)
      ? column.codes instanceof Int32Array &&
        column.codes.length === table.rowCount &&
        Array.isArray(column.levels) &&
        column.levels.every((level) => typeof level === 'string') &&
        column.codes.every((code) => code >= -1 && code < column.levels.length)
      : column.values instanceof Float64Array &&
        column.values.length === table.rowCount &&
        !column.values.includes(Infinity) &&
        !column.values.includes(-Infinity);
    if (sound) continue;
    throw invalidData(
      `The column ${show(column.name)} needs ${table.rowCount} cells: values, a Float64Array of finite numbers ` +
        'and NaN, or codes, an Int32Array of -1 and positions in levels.',
    );
  }
  return table;
}

/** A copy of the listed rows, in the list's order. */
export function takeTableRows(table: Table, rows: ArrayLike<number>): Table {
  const columns = table.columns.map((column) =>
    isText(column)
      ? { ...column, codes: gatherIndices(column.codes, rows) }
      : { ...column, values: gather(column.values, rows) },
  );
  return { ...table, rowCount: rows.length, columns };
}

/** Text without the differences that typing brings: case, spacing, punctuation between words, full-width forms. */
export function folded(text: string): string {
  return text
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_]+/g, ' ')
    .replace(/(?<=\p{L})[.-](?=\p{L})|(?<=\p{L})\.$/gu, ' ')
    .trim();
}

/** Finds a text's position in `texts`, or -1: exactly if possible, else by `folded` where that leaves one candidate. */
export function finder(texts: readonly string[]): (text: string) => number {
  const exact = new Map(texts.map((text, at) => [text, at]));
  let loose: Map<string, number> | undefined;
  return (text) => {
    const found = exact.get(text);
    if (found !== undefined) return found;
    if (!loose) {
      loose = new Map();
      for (const [at, key] of texts.map(folded).entries()) loose.set(key, loose.has(key) ? -1 : at);
    }
    return loose.get(folded(text)) ?? -1;
  };
}

/** The first few items, for a message. */
export function listed<T>(items: readonly T[], render: (item: T) => string = show, most = 8): string {
  const rest = items.length > most ? ` and ${items.length - most} more` : '';
  return `${items
    .slice(0, most)
    .map((item) => render(item))
    .join(', ')}${rest}`;
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
