/** Settles, once all cells are in, whether a column holds numbers or text, and what its points and commas mean. */
import { type GramianError, show } from '../errors.js';
import { COMMA, COMMA_OR_GROUP, MISSING, PLAIN, POINT, POINT_OR_GROUP, WORD } from './cell.js';
import type { ColumnBuilder } from './column-builder.js';
import { type Column, counted } from './table.js';

export type DecimalMark = '.' | ',';

export interface Settling {
  /** The caller's choice. */
  readonly decimal: DecimalMark | undefined;
  /** The file is of a kind in which "1.234" may well be a whole number. */
  readonly pointMayGroup: boolean;
  readonly label: ColumnBuilder | undefined;
  readonly notices: string[];
  cellError(column: string, row: number, problem: string): GramianError;
}

function countDistinct(builder: ColumnBuilder, ofWords: boolean, most: number): number {
  const seen = new Set<number>();
  for (let i = 0; i < builder.length && seen.size < most; i++) {
    if (ofWords ? builder.kinds[i] === WORD : builder.kinds[i] >= PLAIN) seen.add(builder.values[i]);
  }
  return seen.size;
}

/** Whether the words in a column are slips among numbers rather than a sign that it is text. */
function hasStrayWords(builder: ColumnBuilder, counts: readonly number[], isLabel: boolean): boolean {
  if (builder.type !== undefined) return builder.type === 'number';
  const words = counts[WORD];
  const numbers = builder.length - words - counts[MISSING];
  const [distinctWords, distinctNumbers] = [countDistinct(builder, true, 20), countDistinct(builder, false, 20)];
  // Classes such as 0, 1 and "other" are common, and ticket numbers mix digits with many different words.
  if (isLabel) return numbers > words && distinctNumbers === 20;
  if (distinctWords === 20 && words > numbers / 4) return false;
  return numbers >= words || (distinctNumbers > 10 && distinctWords <= 3);
}

function strayWordError(builder: ColumnBuilder, words: number, settling: Settling): GramianError {
  const row = builder.kinds.indexOf(WORD);
  const word = show(builder.words[builder.values[row]]);
  const others = words > 1 ? ` (nor ${words > 2 ? 'are' : 'is'} ${counted(words - 1, 'other cell')})` : '';
  const choices =
    builder.type === 'number'
      ? '.'
      : '; or list the column under categories (--categories) or drop (--drop) if it does not hold numbers.';
  return settling.cellError(
    builder.name,
    row,
    `${word} is not a finite number${others}, in a column ${builder.type ? 'that needs' : 'of'} numbers. ` +
      `Correct it, or declare it a missing value with the option missing (--missing ${word})${choices}`,
  );
}

/** The mark that the counts prove, if they prove any. */
function provenMark(points: number, commas: number): DecimalMark | undefined {
  if (points + commas === 0) return undefined;
  return commas > points ? ',' : '.';
}

function applyDecimalMark(builder: ColumnBuilder, counts: number[], ofFile: DecimalMark | undefined, how: Settling) {
  const fail = (kind: number, problem: (text: string) => string): GramianError => {
    const row = builder.kinds.indexOf(kind);
    const value = builder.values[row];
    const text = kind >= POINT_OR_GROUP ? value.toFixed(3) : String(value);
    const isComma = kind === COMMA || kind === COMMA_OR_GROUP;
    return how.cellError(builder.name, row, problem(show(isComma ? text.replace('.', ',') : text)));
  };
  const mark = how.decimal ?? provenMark(counts[POINT], counts[COMMA]) ?? ofFile;
  const [wrong, grouping] = mark === ',' ? [POINT, POINT_OR_GROUP] : [COMMA, COMMA_OR_GROUP];
  if (counts[wrong] > 0) {
    const cause = how.decimal ? 'the option decimal (--decimal) says' : 'the rest of the column has';
    throw fail(wrong, (text) => `${text} has another decimal mark than ${cause}, "${mark}". Use one mark throughout.`);
  }
  const doubtful = how.pointMayGroup && !counts[grouping] ? POINT_OR_GROUP : grouping;
  if (mark === undefined && counts[doubtful] > 0) {
    throw fail(
      doubtful,
      (text) =>
        `${text} may be a fraction or a number of thousands, and no other number settles it. ` +
        'Give the decimal mark with the option decimal (--decimal . or --decimal ,).',
    );
  }
  if (counts[grouping] === 0) return;
  if (!how.decimal) {
    const [group, example] = mark === ',' ? ['points', '1.234'] : ['commas', '1,234'];
    how.notices.push(
      `In column ${show(builder.name)}, ${group} group thousands (${example} is 1234), ` +
        `since other numbers have the decimal mark "${mark}".`,
    );
  }
  for (let i = 0; i < builder.length; i++)
    if (builder.kinds[i] === grouping) builder.values[i] = Math.round(1000 * builder.values[i]);
  builder.spellings = builder.respelt = undefined;
}

export function settleColumns(builders: readonly ColumnBuilder[], settling: Settling): Column[] {
  const censuses = builders.map((builder) => builder.census());
  let [points, commas] = [0, 0];
  for (const [j, builder] of builders.entries()) {
    const counts = censuses[j];
    if (counts[WORD] === 0) [points, commas] = [points + counts[POINT], commas + counts[COMMA]];
    else if (hasStrayWords(builder, counts, builder === settling.label))
      throw strayWordError(builder, counts[WORD], settling);
  }
  return builders.map((builder, j) => {
    if (builder.type === 'text' || censuses[j][WORD] > 0) return builder.toText();
    applyDecimalMark(builder, censuses[j], provenMark(points, commas), settling);
    return builder.toNumbers();
  });
}
