/** Signs that a column is not the feature that it seems. These look at a whole table, and never at its labels. */
import { show } from '../errors.js';
import { type Column, folded, isText, listed, type NumberColumn, type Suspicion, type TextColumn } from './table.js';

const ID_NAME =
  /(^|[^a-z])(id|uuid|guid)$|^id[^a-z]|^(index|idx|row ?(names?|id)?|no|nr|#|unnamed: 0)$|^(sample|row|record|serial|case|patient|customer|account|order|ticket|phone) ?(code )?(id|number|num|no|nr)$/;
const DATE_NAME = /(^|[^a-z])(date|datetime|timestamp)($|[^a-z])/;
const REMARK_NAME = /^(comments?|notes?|remarks?|description)$/;
const MONTH = '(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\\.?';
const DATE = /* @__PURE__ */ new RegExp(
  '^([a-z]{3,9},? )?(\\d{1,4}[-/.] ?\\d{1,2}[-/.] ?\\d{1,4}(?!\\d)|\\d{1,2}:\\d\\d|(19|20)\\d\\d[-/](0[1-9]|1[0-2])$|' +
    `\\d{4}年|\\d{1,2}[-. ]+${MONTH}[-, ]+\\d|${MONTH}[- ]\\d)`,
  'i',
);
const WITH_UNIT = /^[+-]?\d+([.,]\d+)? ?[^\d\s.,+-][^\d\s]{0,9}$/;
/** Below this many cells, distinct or consecutive values happen by chance. */
const ENOUGH_CELLS = 20;

function words(name: string): string {
  return folded(name.replace(/([a-z])([A-Z])/g, '$1 $2'));
}

function screenText({ name, codes, levels }: TextColumn): Suspicion | undefined {
  if (levels.length === 0) return undefined;
  const sample = levels.slice(0, 200);
  const mostly = (test: (level: string) => boolean, share: number): boolean =>
    sample.filter(test).length >= share * sample.length;
  if (mostly((level) => DATE.test(level), 0.8)) return 'dates or times';
  if (levels.length > 10 && mostly((level) => WITH_UNIT.test(level), 0.9)) return 'numbers with units';
  const cells = codes.reduce((count, code) => count + Number(code >= 0), 0);
  const isVaried = cells >= ENOUGH_CELLS && levels.length > cells / 2;
  const isProse = mostly((level) => level.split(' ').length >= 4, 0.5);
  if (isProse && (isVaried || REMARK_NAME.test(words(name)))) return 'free text';
  return isVaried || (ID_NAME.test(words(name)) && levels.length > cells / 3) ? 'identifiers' : undefined;
}

function screenNumbers({ name, values }: NumberColumn, isFirst: boolean): Suspicion | undefined {
  if (values.length < 3 || !values.every((value) => Number.isInteger(value) || Number.isNaN(value))) return undefined;
  const plainName = words(name);
  if (DATE_NAME.test(plainName) && values.every((value) => value >= 19000101)) return 'dates or times';
  if (ID_NAME.test(plainName) && new Set(values).size > values.length / 3) return 'identifiers';
  if (values.length < ENOUGH_CELLS || /year|time|age|day/.test(plainName)) return undefined;
  let steps = 0;
  for (let i = 1; i < values.length; i++) steps += Number(values[i] === values[i - 1] + 1);
  if (steps < 0.9 * values.length || !(isFirst || values[0] === 0 || values[0] === 1)) return undefined;
  // An hour of the day counts up as well, but starts again.
  return new Set(values).size === values.length ? 'identifiers' : undefined;
}

export function screen(column: Column, isFirst: boolean): Suspicion | undefined {
  return isText(column) ? screenText(column) : screenNumbers(column, isFirst);
}

/** A round negative number that recurs far below all other values, as -999 does where it stands for "unknown". */
function likelyMark({ values }: NumberColumn): number | undefined {
  let [lowest, next, count] = [Infinity, Infinity, 0];
  for (const value of values) {
    if (value < lowest) [next, lowest, count] = [lowest, value, 1];
    else if (value === lowest) count++;
    else if (value < next) next = value;
  }
  return count > 2 && next < Infinity && next > lowest / 4 && /^-(99+|\d00+)$/.test(String(lowest))
    ? lowest
    : undefined;
}

/** Notices about values that are used as they are, but may be mistakes. */
export function doubtsAbout(columns: readonly Column[]): string[] {
  const notices: string[] = [];
  const marked = new Map<number, string[]>();
  for (const column of columns) {
    if (column.looksLike) continue;
    if (!isText(column)) {
      const mark = likelyMark(column);
      if (mark !== undefined)
        marked
          .set(mark, marked.get(mark) ?? [])
          .get(mark)
          ?.push(column.name);
      continue;
    }
    const seen = new Map<string, string>();
    for (const level of column.levels) {
      const twin = seen.get(folded(level));
      seen.set(folded(level), level);
      if (twin === undefined) continue;
      notices.push(
        `Column ${show(column.name)} has both ${show(twin)} and ${show(level)}, which count as different values. ` +
          'Spell them alike if they mean the same.',
      );
      break;
    }
  }
  for (const [mark, names] of marked) {
    notices.push(
      `${mark} lies far below all other values of ${listed(names)}, and was read as a number. ` +
        `If it marks a missing value, say so with the option missing (--missing ${mark}).`,
    );
  }
  return notices;
}
