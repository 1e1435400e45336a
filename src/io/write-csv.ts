import type { Label } from '../data/labels.js';

/** What starts a formula in a spreadsheet, also after spaces and in full-width form. */
const FORMULA = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/;
/** A signed number, or a sign alone, cannot be one. */
const HARMLESS = /^[+-]((\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?)?$/i;

function csvCell(value: Label): string {
  if (typeof value !== 'string') return String(value);
  const text = FORMULA.test(value) && !HARMLESS.test(value) ? `'${value}` : value;
  // Semicolons and tabs are quoted too: where they are the delimiter, what follows one would start a cell.
  return /[",;\t\r\n]|^\s|\s$|^$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Rows as CSV text, a line each. Text that a spreadsheet would run as a formula gets an apostrophe before it. */
export function formatCsv(rows: Iterable<ArrayLike<Label>>): string {
  let text = '';
  for (const row of rows) text += `${Array.from(row, csvCell).join(',')}\n`;
  return text;
}
