/** Turns cells, from a file or from objects, into a table and its labels. */
import { GramianError, show } from '../errors.js';
import { MISSING } from './cell.js';
import { ColumnBuilder, MissingMarks } from './column-builder.js';
import { type DecimalMark, settleColumns } from './column-types.js';
import { type Rule, type Rules, rule } from './options.js';
import { doubtsAbout, screen } from './screening.js';
import { type Column, checkTableSize, counted, finder, isMissing, listed, type Table } from './table.js';
import { gatherIndices, indicesWhere } from './vector.js';

/** A column's name, or its position counting from 1. */
export type ColumnReference = string | number;

export interface TableOptions {
  /** Marks of a missing cell beyond the usual ones, such as -200 or `'unknown'`. */
  missing?: readonly (string | number)[];
  /** Columns to leave out. */
  drop?: readonly ColumnReference[];
  /** Columns to treat as categories, whatever they hold. */
  categories?: readonly ColumnReference[];
  /** Columns to use although they look like identifiers, dates or free text. */
  keep?: readonly ColumnReference[];
  /** The decimal mark of numbers that are given as text. Default: detected. */
  decimal?: DecimalMark;
}

export function tableRules(): Rules<TableOptions> {
  const list: Rule<readonly ColumnReference[] | undefined> = rule<readonly ColumnReference[]>(
    'an array of strings and numbers',
    (value) => Array.isArray(value) && value.every((item) => typeof item === 'string' || Number.isFinite(item)),
  )(undefined);
  const decimal = rule<DecimalMark>("'.' or ','", (value) => value === '.' || value === ',')(undefined);
  return { missing: list, drop: list, categories: list, keep: list, decimal };
}

/** What to do with one column of the source. */
export interface ColumnPlan {
  readonly name: string;
  /** A feature that is `'kept'` is not screened. */
  role: 'feature' | 'kept' | 'label' | 'skipped';
  /** Undefined leaves it to the cells. */
  type?: 'number' | 'text';
}

export interface TablePlan {
  readonly columns: readonly ColumnPlan[];
  readonly positional: boolean;
  readonly missing: readonly string[];
  /** Rows to predict are all kept, whether they have a label or not. */
  readonly predicting: boolean;
}

export interface TableSource {
  /** For messages. */
  readonly name: string;
  /** What the numbers passed to `endRow` count. */
  readonly unit: 'line' | 'row';
  readonly errorCode: 'INVALID_FILE' | 'INVALID_DATA';
  readonly notices: string[];
  readonly expectedRows?: number;
  readonly decimal?: DecimalMark;
  readonly pointMayGroup?: boolean;
  /** The format has a mark of its own for a missing cell, so that "NA" is a word like any other. */
  readonly declaresMissing?: boolean;
}

/** Gives a function from a reference to its column's position. */
export function columnFinder(names: readonly string[]): (reference: ColumnReference, option: string) => number {
  const find = finder(names);
  return (reference, option) => {
    const named = typeof reference === 'string' ? find(reference) : -1;
    const position = named < 0 && /^\d+$/.test(String(reference)) ? Number(reference) - 1 : named;
    if (position >= 0 && position < names.length) return position;
    throw new GramianError(
      'INVALID_OPTION',
      `The option ${option} (--${option}) names ${show(reference)}, but the columns are ${listed(names, show, 30)}. ` +
        'Give a name, or a position counting from 1.',
    );
  };
}

/** Applies the options to columns that are all features so far. */
export function planTraining(columns: ColumnPlan[], positional: boolean, options: TableOptions): TablePlan {
  const find = columnFinder(columns.map(({ name }) => name));
  for (const reference of options.keep ?? []) columns[find(reference, 'keep')].role = 'kept';
  for (const reference of options.categories ?? [])
    Object.assign(columns[find(reference, 'categories')], { role: 'kept', type: 'text' });
  for (const reference of options.drop ?? []) columns[find(reference, 'drop')].role = 'skipped';
  return {
    columns,
    positional,
    missing: (options.missing ?? []).map((mark) => String(mark).trim()),
    predicting: false,
  };
}

export class TableBuilder {
  /** One for each column of the source. Skipped columns have none. */
  readonly cells: readonly (ColumnBuilder | undefined)[];
  #places = new Int32Array(64);
  #rows = 0;

  constructor(
    private readonly plan: TablePlan,
    private readonly source: TableSource,
  ) {
    checkTableSize(source.name, 1, plan.columns.length);
    const marks = new MissingMarks(plan.missing, !source.declaresMissing);
    const capacity = Math.floor(Math.min(source.expectedRows ?? 0, 2 ** 25 / Math.max(1, plan.columns.length)));
    this.cells = plan.columns.map(({ name, role, type }) => {
      if (role === 'skipped') return undefined;
      const builder = new ColumnBuilder(name, type, marks, capacity);
      if (role === 'label') builder.spellings = new Map();
      return builder;
    });
  }

  /** Counts a row, and notes where the source has it. */
  endRow(place: number): void {
    if (this.#rows === this.#places.length) {
      const larger = new Int32Array(2 * this.#rows);
      larger.set(this.#places);
      this.#places = larger;
    }
    this.#places[this.#rows++] = place;
    checkTableSize(this.source.name, this.#rows, this.cells.length);
  }

  finish(): { table: Table; label: Column | undefined } {
    const { plan, source } = this;
    const roles = plan.columns.map(({ role }) => role).filter((role) => role !== 'skipped');
    const builders = this.cells.filter((builder) => builder !== undefined);
    const labelAt = roles.indexOf('label');
    const label: ColumnBuilder | undefined = builders[labelAt];
    if (label && !plan.predicting) this.#dropUnlabeled(label, builders);
    const settled = settleColumns(builders, {
      decimal: source.decimal,
      pointMayGroup: source.pointMayGroup ?? false,
      label,
      notices: source.notices,
      cellError: (column, row, problem) => {
        const place = `${source.unit} ${this.#places[row]}, ${plan.positional ? column : `column ${show(column)}`}`;
        return new GramianError(source.errorCode, `${source.name}, ${place}: ${problem}`);
      },
    });
    // A lone column of numbers is the x of a curve, even if it counts up.
    const isLone = roles.filter((role) => role !== 'label').length === 1;
    const screened = settled.map((column, j) => {
      const looksLike = roles[j] === 'feature' && !(isLone && 'values' in column) && screen(column, j === 0);
      return looksLike ? { ...column, looksLike } : column;
    });
    if (!plan.predicting) source.notices.push(...doubtsAbout(screened));
    if (label?.respelt && !plan.predicting && label.type !== 'number') {
      source.notices.push(
        `The labels ${listed(label.respelt)} are one number, and count as one label. ` +
          `To keep them apart, list ${show(label.name)} under categories (--categories).`,
      );
    }
    const origin = {
      columns: plan.columns.map(({ name }) => name),
      label: label?.name,
      missing: plan.missing,
      spellings: label?.type ? [] : [...(label?.spellings ?? [])].filter(([value, text]) => text !== String(value)),
    };
    const columns = screened.filter((_, j) => j !== labelAt);
    return { table: { rowCount: this.#rows, columns, positional: plan.positional, origin }, label: settled[labelAt] };
  }

  #dropUnlabeled(label: ColumnBuilder, builders: readonly ColumnBuilder[]): void {
    const { name, unit, notices, errorCode } = this.source;
    const lacking = indicesWhere(this.#rows, (i) => label.kinds[i] === MISSING);
    if (lacking.length === 0) return;
    if (lacking.length === this.#rows) {
      const message = `${name} has no labels: ${show(label.name)} is empty. Choose a column with the option label (--label).`;
      throw new GramianError(errorCode, message);
    }
    const places = listed([...lacking], (row) => String(this.#places[row]), 5);
    notices.push(
      `Left out ${lacking.length} of ${counted(this.#rows, 'row')} for having no label in ${show(label.name)} (${unit} ${places}).`,
    );
    const kept = indicesWhere(this.#rows, (i) => label.kinds[i] !== MISSING);
    for (const builder of builders) builder.keepRows(kept);
    this.#places.set(gatherIndices(this.#places, kept));
    this.#rows = kept.length;
  }
}

/** The rows in which a column has a value. */
export function presentRows(column: Column, rowCount: number): Int32Array {
  return indicesWhere(rowCount, (row) => !isMissing(column, row));
}
