/** Works out, from the first records of a file, its delimiter, its header and where its rows start. */
import { isUsualMissingMark, numberIn } from '../data/cell.js';
import { finder } from '../data/table.js';
import { show } from '../errors.js';
import { CsvTokeniser } from './csv-tokeniser.js';
import { invalidFile } from './source.js';

export interface SampledRecord {
  readonly cells: readonly string[];
  readonly line: number;
}

export interface Layout {
  /** Undefined if there is none. */
  readonly header: readonly string[] | undefined;
  /** Cells past this are empty. */
  readonly width: number;
  /** The line of the first row of data. */
  readonly firstLine: number;
}

export interface LayoutHints {
  readonly name: string;
  readonly header: boolean | number | undefined;
  readonly missing: readonly string[];
  /** Names that the caller or the model expects in the header. */
  readonly names: readonly string[];
  /** Categories and classes that the model knows, which mark a line as data. */
  readonly values: ReadonlySet<unknown>;
  readonly notices: string[];
}

const DELIMITERS = ['\t', ';', '|', ','];
const SAMPLE_RECORDS = 200;
const SAMPLE_CELLS = 2 ** 17;
const ENOUGH = Symbol('enough records');

/** Empty, or only the separators that a second program's export leaves behind. */
export function isBlank(cell: string): boolean {
  return cell === '' || /^[,;]+$/.test(cell);
}

function filled(cells: readonly string[]): number {
  return cells.filter((cell) => !isBlank(cell)).length;
}

function commonest(values: readonly number[]): { value: number; share: number } {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  const [value, count] = [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? [0, 0];
  return { value, share: count / Math.max(1, values.length) };
}

/** The first records that are not empty. A fault ends the sample, and is reported when the file is read in earnest. */
export function sampleRecords(text: string, delimiter: string, isWhole: boolean): SampledRecord[] {
  const records: SampledRecord[] = [];
  let size = 0;
  const tokeniser = new CsvTokeniser('', delimiter, (cells, line) => {
    if (cells.every(isBlank)) return;
    records.push({ cells: [...cells], line });
    size += cells.length;
    if (records.length === SAMPLE_RECORDS || (size > SAMPLE_CELLS && records.length > 5)) throw ENOUGH;
  });
  try {
    tokeniser.push(text);
    if (isWhole) tokeniser.finish();
  } catch (error) {
    if (error !== ENOUGH && (error as { code?: string }).code === undefined) throw error;
  }
  return records;
}

/** The delimiter that gives rows of one length and leaves the fewest other delimiters inside cells. */
export function detectDelimiter(text: string, isWhole: boolean): string {
  const judge = (delimiter: string): number => {
    if (!text.includes(delimiter)) return 0;
    const records = sampleRecords(text, delimiter, isWhole).slice(-40);
    const { value: length, share } = commonest(records.map(({ cells }) => cells.length));
    if (length < 2) return 0;
    const cells = records.flatMap((record) => record.cells.slice(0, 50));
    const unsplit = cells.filter((cell) => /[\t;|,"]/.test(cell) && Number.isNaN(numberIn(cell))).length;
    return share * (1 - (0.9 * unsplit) / cells.length);
  };
  const scores = DELIMITERS.map(judge);
  const best = Math.max(...scores);
  if (best > 0) return DELIMITERS[scores.indexOf(best)];
  return judge(' ') > 0.5 && /(^|\s)[+-]?[\d.]+[ \t]+[+-]?[\d.]/.test(text) ? ' ' : ',';
}

type Verdict = 'header' | 'data' | 'unclear';

/** Judges a record by the rows that follow it. */
class Judge {
  readonly numeric: number[] = [];
  readonly #hasFractions: boolean;
  readonly #repeating: { at: number; values: Set<string> }[] = [];

  constructor(
    body: readonly SampledRecord[],
    width: number,
    private readonly missing: readonly string[],
  ) {
    this.#hasFractions = body.some(({ cells }) => cells.some((cell) => Math.abs(numberIn(cell) % 1) > 0));
    for (let j = 0; j < width; j++) {
      const cells = body.map((record) => record.cells[j] ?? '').filter((cell) => !this.#isGap(cell));
      const numbers = cells.filter((cell) => !Number.isNaN(numberIn(cell))).length;
      const values = new Set(cells);
      if (numbers > 0 && numbers >= cells.length / 2) this.numeric.push(j);
      else if (values.size > 0 && values.size <= cells.length / 4) this.#repeating.push({ at: j, values });
    }
  }

  /** How many of the record's cells above numbers are words, and how many are numbers. */
  aboveNumbers(cells: readonly string[]): { words: number; numbers: number } {
    const present = this.numeric.map((j) => cells[j] ?? '').filter((cell) => !this.#isGap(cell));
    const words = present.filter((cell) => Number.isNaN(numberIn(cell))).length;
    return { words, numbers: present.length - words };
  }

  verdict(cells: readonly string[]): Verdict {
    const { words, numbers } = this.aboveNumbers(cells);
    const recurs = this.#repeating.some(({ at, values }) => values.has(cells[at]));
    if (words > 0 && numbers === 0) return 'header';
    if (recurs) return 'data';
    if (words >= numbers && (words > 0 || this.numeric.length === 0)) return 'header';
    // Years, wavelengths, and the positions that pandas gives for names, rise in equal steps.
    const series = this.numeric.map((j) => numberIn(cells[j] ?? '')).filter(Number.isFinite);
    const step = series[1] - series[0];
    const isSeries = series.length >= 3 && step > 0 && series.every((value, k) => value === series[0] + k * step);
    const hasNewWord = words > 0 || this.#repeating.some(({ at }) => !this.#isGap(cells[at] ?? ''));
    if (hasNewWord) return isSeries ? 'header' : 'unclear';
    const arePositions = isSeries && cells.slice(-series.length).every((cell, j) => cell === String(j));
    return arePositions && (this.#hasFractions || series.length > 5) ? 'header' : 'data';
  }

  #isGap(cell: string): boolean {
    return isBlank(cell) || isUsualMissingMark(cell) || this.missing.includes(cell);
  }
}

/** The number of cells up to the last that `isUsed`. */
function usedWidth(length: number, isUsed: (position: number) => boolean): number {
  let width = length;
  while (width > 0 && !isUsed(width - 1)) width--;
  return width;
}

/** The position in `records` of the header, or -1, and of the first row of data. */
function findRows(records: readonly SampledRecord[], hints: LayoutHints): { header: number; first: number } {
  if (typeof hints.header === 'number') {
    const header = records.findIndex(({ line }) => line === hints.header);
    if (header >= 0) return { header, first: header + 1 };
    throw invalidFile(`${hints.name}, line ${hints.header}: no header starts here, though the option header says so.`);
  }
  const later = records.slice(Math.floor(records.length / 2));
  const width = commonest(later.map(({ cells }) => usedWidth(cells.length, (j) => !isBlank(cells[j])))).value;
  const usual = commonest(later.map(({ cells }) => filled(cells))).value;
  const typical = new Judge(later, width, hints.missing);
  const isTitle = ({ cells }: SampledRecord): boolean => {
    if (/^sep=/i.test(cells[0])) return true;
    // R leaves the row names out of its header.
    if (cells.length < width - 1 || (width > 1 && cells.length === 1)) return true;
    const { words, numbers } = typical.aboveNumbers(cells);
    if (cells.length < width && (numbers > 0 || cells[0].startsWith('#'))) return true;
    const isSparseRow = words === 0 && numbers > 0;
    return !isSparseRow && filled(cells) < usual && filled(cells) <= width / 2 && (width > 2 || cells[0] !== '');
  };
  const start = Math.max(
    0,
    records.findIndex((record) => !isTitle(record)),
  );
  if (hints.header === false) return { header: -1, first: start };

  // Names may share the top with a row of groups above them or of units below. They are the most varied row.
  let first = start + 1;
  for (; first < Math.min(records.length - 1, start + 3); first++) {
    const { words, numbers } = typical.aboveNumbers(records[first].cells);
    if (words < 2 || numbers > 0) break;
  }
  const variety = records.slice(start, first).map(({ cells }) => new Set(cells.filter((cell) => cell !== '')).size);
  const header = start + variety.indexOf(Math.max(...variety));
  const { cells, line } = records[header];
  const find = finder(cells);
  const isExpected = hints.names.filter((name) => find(name) >= 0).length > hints.names.length / 2;
  if (hints.header || isExpected) return { header, first };

  // With nothing below it, a record is judged by its own numbers.
  const body = records.slice(first < records.length ? first : start);
  const judge = new Judge(body, width, hints.missing);
  const isKnown = judge.aboveNumbers(cells).words === 0 && cells.some((cell) => hints.values.has(cell));
  const verdict = isKnown ? 'data' : judge.verdict(cells);
  if (verdict === 'header') return { header, first };
  if (verdict === 'data') return { header: -1, first: start };
  const odd = cells.findIndex((cell) => !isBlank(cell) && Number.isNaN(numberIn(cell)));
  throw invalidFile(
    `${hints.name}, line ${line}, column ${odd + 1}: this line has numbers as a row does, but ${show(cells[odd])} is ` +
      'unlike the cells below it. Say whether it is the header, with the option header (--header yes or --header no).',
  );
}

/** `records` is not empty. */
export function detectLayout(records: readonly SampledRecord[], hints: LayoutHints): Layout {
  const { name, notices } = hints;
  const { header: headerAt, first } = findRows(records, hints);
  const skipped = records.slice(0, first).filter(({ cells }, at) => at !== headerAt && !/^sep=/i.test(cells[0]));
  if (skipped.length > 0) {
    notices.push(
      `Passed over line${skipped.length > 1 ? 's' : ''} ${skipped.map(({ line }) => line).join(', ')} of ${name} ` +
        `(${show(skipped[0].cells.find((cell) => cell !== ''))}), as neither the header nor data.`,
    );
  }
  const body = records.slice(first);
  let header: readonly string[] | undefined = records[headerAt]?.cells;
  const longest = Math.max(...records.slice(headerAt < 0 ? first : headerAt).map(({ cells }) => cells.length));
  const filledRows = (j: number): number => body.filter(({ cells }) => !isBlank(cells[j] ?? '')).length;
  const width = usedWidth(
    longest,
    (j) => !isBlank(header?.[j] ?? '') || filledRows(j) > (header ? body.length / 2 : 0),
  );
  if (header && header.length < width) {
    const firsts = body.map(({ cells }) => cells[0]);
    const areRowNames = new Set(firsts).size === body.length && firsts.every((cell) => !/^-?\d*[.,]\d+$/.test(cell));
    if (header.length < width - 1 || !areRowNames || body.length < 3) {
      throw invalidFile(
        `${name}, line ${records[headerAt].line}: the header has ${header.length} names, but the rows have ${width} cells. ` +
          'Name every column, quote cells that hold the delimiter, or set the option delimiter (--delimiter).',
      );
    }
    notices.push(
      `The header of ${name} is one name short, so the first column was taken for row names, as R writes them.`,
    );
    header = ['row names', ...header];
  }
  if (!header && hints.header === undefined)
    notices.push(
      `${name} seems to have no header: line ${records[first].line} was read as data (--header overrides this).`,
    );
  return { header: header?.slice(0, width), width, firstLine: (records[first - 1]?.line ?? 0) + 1 };
}
