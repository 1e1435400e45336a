/** Splits text into records of trimmed cells, as RFC 4180 does, with any line ends and with spaces around quotes. */
import { MAX_TABLE_COLUMNS } from '../data/table.js';
import { GramianError } from '../errors.js';
import { invalidFile } from './source.js';

export const MAX_RECORD_CHARACTERS = 2 ** 25;

const TAB = 0x9;
const LF = 0xa;
const CR = 0xd;
const SPACE = 0x20;
const QUOTE = 0x22;

/** `cells` is reused for the next record. `line` is where the record starts. */
export type RecordVisitor = (cells: string[], line: number) => void;

export function lineTooLong(name: string, line: number): GramianError {
  return new GramianError(
    'TOO_LARGE',
    `${name}, line ${line}: longer than the limit of ${MAX_RECORD_CHARACTERS} characters, or a quote is never closed.`,
  );
}

export class CsvTokeniser {
  readonly #delimiter: number;
  readonly #cells: string[] = [];
  #line = 1;
  #unfinished = '';
  #retryAt = 0;

  /** A space as the delimiter stands for any run of spaces and tabs. Empty lines are passed over. */
  constructor(
    private readonly name: string,
    delimiter: string,
    private readonly visit: RecordVisitor,
  ) {
    this.#delimiter = delimiter.charCodeAt(0);
  }

  push(chunk: string): void {
    this.#unfinished += chunk;
    if (this.#unfinished.length < this.#retryAt) return;
    this.#consume(false);
    if (this.#unfinished.length > MAX_RECORD_CHARACTERS) throw lineTooLong(this.name, this.#line);
    // Waiting for twice the text keeps the work on a very long record linear.
    this.#retryAt = Math.min(2 * this.#unfinished.length, MAX_RECORD_CHARACTERS);
  }

  finish(): void {
    this.#unfinished += '\n';
    this.#consume(true);
  }

  #consume(isLast: boolean): void {
    const whole = this.#unfinished;
    // A final CR may be half of a CRLF, so it waits for the next chunk.
    const lastReturn = whole.length > 1 ? whole.lastIndexOf('\r', whole.length - 2) : -1;
    const text = whole.slice(0, Math.max(whole.lastIndexOf('\n'), lastReturn) + 1);
    let at = 0;
    while (at < text.length) {
      const first = text.charCodeAt(at);
      const end = first === LF || first === CR ? at : this.#readRecord(text, at, isLast);
      if (end < 0) break;
      at = end + (text.charCodeAt(end) === CR && text.charCodeAt(end + 1) === LF ? 2 : 1);
      this.#line++;
    }
    this.#unfinished = whole.slice(at);
  }

  #skipBlanks(text: string, start: number): number {
    for (let at = start; ; at++) {
      const code = text.charCodeAt(at);
      if (code !== SPACE && (code !== TAB || this.#delimiter === TAB)) return at;
    }
  }

  /** The text ends with a line break, which stops every inner loop. Gives the record's, or -1 if a quote is open. */
  #readRecord(text: string, start: number, isLast: boolean): number {
    const cells = this.#cells;
    const delimiter = this.#delimiter;
    const second = delimiter === SPACE ? TAB : delimiter;
    let count = 0;
    let breaks = 0;
    let at = start;
    for (; ; at++) {
      at = this.#skipBlanks(text, at);
      const from = at;
      let quoted: string | undefined;
      if (text.charCodeAt(at) === QUOTE) {
        let close = text.indexOf('"', at + 1);
        while (close >= 0 && text.charCodeAt(close + 1) === QUOTE) close = text.indexOf('"', close + 2);
        if (close < 0 && !isLast) return -1;
        if (close < 0) throw this.#openQuote(breaks, count);
        quoted = text.slice(at + 1, close);
        at = delimiter === SPACE ? close + 1 : this.#skipBlanks(text, close + 1);
      }
      const afterQuote = at;
      let code = text.charCodeAt(at);
      while (code !== delimiter && code !== LF && code !== CR && code !== second) code = text.charCodeAt(++at);
      const inner = quoted === undefined ? 0 : (quoted.match(/\r\n?|\n/g)?.length ?? 0);
      if (quoted !== undefined && at === afterQuote) {
        cells[count++] = (inner > 0 ? quoted.replace(/\r\n?/g, '\n') : quoted).replaceAll('""', '"').trim();
        breaks += inner;
      } else {
        // Text after a closing quote, as in "Big" Joe, is taken as written, unless the quote has swallowed lines.
        if (inner > 0) throw this.#openQuote(breaks, count);
        const last = text.charCodeAt(at - 1);
        const isBare = last > SPACE && last < 0x80 && text.charCodeAt(from) < 0x80;
        cells[count++] = isBare ? text.slice(from, at) : text.slice(from, at).trim();
      }
      if (code === LF || code === CR) break;
      if (count > MAX_TABLE_COLUMNS) {
        const message = `${this.name}, line ${this.#line}: more than the limit of ${MAX_TABLE_COLUMNS} columns.`;
        throw new GramianError('TOO_LARGE', message);
      }
    }
    if (cells.length !== count) cells.length = count;
    this.visit(cells, this.#line);
    this.#line += breaks;
    return at;
  }

  #openQuote(breaks: number, position: number): GramianError {
    return invalidFile(
      `${this.name}, line ${this.#line + breaks}, column ${position + 1}: a quote opens here and is not closed at the ` +
        'end of a cell. Close it; inside quotes, write a quote as "".',
    );
  }
}
