/** What the text of one cell says: a number in any of the ways that people write one, a gap, or a word. */

export const MISSING = 0;
export const WORD = 1;
/** A number that reads the same with either decimal mark. */
export const PLAIN = 2;
/** Numbers that only make sense with a decimal point, or with a decimal comma. */
export const POINT = 3;
export const COMMA = 4;
/** Like 1.234 and 1,234, where the mark may also group thousands. The value takes it as the decimal mark. */
export const POINT_OR_GROUP = 5;
export const COMMA_OR_GROUP = 6;
export const KINDS = 7;

export interface Cell {
  kind: number;
  value: number;
}

const USUAL_MARKS =
  /^(|\?|NA|[Nn]\/[Aa]|<NA>|-?NaN|-?nan|NAN|null|NULL|\\N|#(N\/A|NV|(DIV\/0|VALUE|REF|NUM|NULL)!|NAME\?))$/;
/** Exact in f64, so that a whole number below 2^53 divided by one of them is correctly rounded. */
const POWERS_OF_TEN = /* @__PURE__ */ Float64Array.from({ length: 16 }, (_, power) => Number(`1e${power}`));
const SIMPLE = /^[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?$/i;
const GROUPED = /^[+-]?[1-9]\d{0,2}([.,' ’])\d{3}(?:\1\d{3})*(?:([.,])\d*)?$/;
const MAYBE_GROUPED = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;

export function isUsualMissingMark(text: string): boolean {
  return USUAL_MARKS.test(text);
}

/** Reads up to 15 digits with an optional sign and mark, which is nearly every number, without making a string. */
function readShortNumber(text: string, cell: Cell): boolean {
  const sign = text.charCodeAt(0);
  const first = sign === 0x2d || sign === 0x2b ? 1 : 0;
  let mantissa = 0;
  let markAt = -1;
  for (let at = first; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code >= 0x30 && code <= 0x39) mantissa = 10 * mantissa + (code - 0x30);
    else if (markAt < 0 && (code === 0x2e || code === 0x2c)) markAt = at;
    else return false;
  }
  const digits = text.length - first - (markAt < 0 ? 0 : 1);
  if (digits < 1 || digits > 15) return false;
  const decimals = markAt < 0 ? 0 : text.length - markAt - 1;
  cell.value = (sign === 0x2d ? 0 - mantissa : mantissa) / POWERS_OF_TEN[decimals];
  if (markAt < 0) cell.kind = PLAIN;
  else {
    const mayGroup = decimals === 3 && digits > 3 && digits <= 6 && text.charCodeAt(first) !== 0x30;
    if (text.charCodeAt(markAt) === 0x2e) cell.kind = mayGroup ? POINT_OR_GROUP : POINT;
    else cell.kind = mayGroup ? COMMA_OR_GROUP : COMMA;
  }
  return true;
}

/** Exponents, grouped thousands, currency signs, percentages, full-width digits and the typographic minus. */
function readLongNumber(given: string, cell: Cell): boolean {
  const bare = SIMPLE.test(given)
    ? given
    : given
        .normalize('NFKC')
        .replace('−', '-')
        .replace(/^([+-]?)[$€£¥] ?| ?[$€£¥]$/, '$1');
  const isPercentage = bare.endsWith('%');
  const text = isPercentage ? bare.slice(0, -1).trimEnd() : bare;
  if (SIMPLE.test(text)) {
    cell.value = Number(text.replace(',', '.'));
    const mayGroup = !isPercentage && MAYBE_GROUPED.test(text);
    if (text.includes('.')) cell.kind = mayGroup ? POINT_OR_GROUP : POINT;
    else if (text.includes(',')) cell.kind = mayGroup ? COMMA_OR_GROUP : COMMA;
    else cell.kind = PLAIN;
  } else {
    const [, group, mark] = GROUPED.exec(text) ?? [];
    if (group === undefined || group === mark) return false;
    cell.value = Number(text.replaceAll(group, '').replace(',', '.'));
    if (mark === '.' || group === ',') cell.kind = POINT;
    else cell.kind = mark === ',' || group === '.' ? COMMA : PLAIN;
  }
  if (isPercentage) cell.value /= 100;
  return Number.isFinite(cell.value);
}

/** Fills `cell` if the trimmed text is a finite number. */
export function readNumber(text: string, cell: Cell): boolean {
  return readShortNumber(text, cell) || (text.length < 400 && /[\d０-９]/.test(text) && readLongNumber(text, cell));
}

/** The number that a text spells, or NaN. */
export function numberIn(text: string): number {
  const cell = { kind: WORD, value: 0 };
  return readNumber(text, cell) ? cell.value : Number.NaN;
}
