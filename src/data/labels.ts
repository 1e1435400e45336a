import { show } from '../errors.js';
import { invalidData, isList } from './input.js';

export type Label = number | string | boolean;

/** One-against-one needs half the square of this many problems. Far more classes usually mean a regression target. */
export const MAX_CLASSES = 2000;

export interface EncodedLabels<L extends Label> {
  /** The distinct labels, ascending. */
  readonly classes: L[];
  /** For each row, the position of its label in `classes`. */
  readonly codes: Int32Array;
}

/** Checks that there is one label a row, and that all are numbers, all strings or all booleans. */
export function checkLabels<L extends Label>(y: ArrayLike<L>, rows: number): void {
  if (!isList(y)) throw invalidData(`y must be an array of labels; received ${show(y)}.`);
  if (y.length !== rows) throw invalidData(`X has ${rows} rows but y has ${y.length} labels.`);
  for (let i = 0; i < rows; i++) {
    const label: unknown = y[i];
    if (typeof label !== 'string' && typeof label !== 'boolean' && !Number.isFinite(label)) {
      throw invalidData(`y has ${show(label)} at row ${i}. A label is a finite number, a string or a boolean.`);
    }
    if (typeof label !== typeof y[0]) {
      throw invalidData(`y has ${show(label)} at row ${i} but ${show(y[0])} at row 0. Use one type for all labels.`);
    }
  }
}

export function compareLabels(a: Label, b: Label): number {
  return Number(a > b) - Number(a < b);
}

export function encodeLabels<L extends Label>(y: ArrayLike<L>, rows: number): EncodedLabels<L> {
  checkLabels(y, rows);
  const classes = [...new Set(Array.from(y))].sort(compareLabels);
  const codeOf = new Map(classes.map((label, code) => [label, code]));
  const codes = new Int32Array(rows);
  for (let i = 0; i < rows; i++) codes[i] = codeOf.get(y[i]) as number;
  return { classes, codes };
}

/** The rows of each class, ascending. Rows that fail `keep` are left out. */
export function rowsByClass(codes: Int32Array, classCount: number, keep?: (row: number) => boolean): Int32Array[] {
  const lists = Array.from({ length: classCount }, (): number[] => []);
  for (let i = 0; i < codes.length; i++) if (!keep || keep(i)) lists[codes[i]].push(i);
  return lists.map((list) => new Int32Array(list));
}
