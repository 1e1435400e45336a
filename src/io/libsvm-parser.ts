/** Parses LIBSVM text, `label index:value ...`, from chunks of bytes, without making a string of any but odd numbers. */

import { type CsrMatrix, range } from '../data/matrix.js';
import { GramianError, show } from '../errors.js';
import { parseDecimal } from './decimal.js';
import { grown } from './grown.js';

export interface LibsvmData {
  /** Column j is the file's index j + 1, or j if the file is zero-based. */
  readonly X: CsrMatrix;
  /** Undefined if no line has a label. */
  readonly y: Float64Array | undefined;
  readonly zeroBased: boolean;
}

/** Far beyond any real feature space: the widest public LIBSVM set has 55 million features. */
const MAX_FEATURE_INDEX = 2 ** 30;
const MAX_LINE_BYTES = 2 ** 28;
const MAX_RESERVED_ENTRIES = 2 ** 26;
const SAMPLE_BYTES = 2 ** 16;
const MAX_ENTRIES = 2 ** 29;
const MAX_ROWS = 2 ** 26;

const TAB = 0x9;
const LF = 0xa;
const CR = 0xd;
const SPACE = 0x20;
const HASH = 0x23;
const PLUS = 0x2b;
const MINUS = 0x2d;
const DOT = 0x2e;
const ZERO = 0x30;
const COLON = 0x3a;
/** Exact in f64, so that a whole number below 2^53 divided by one of them is correctly rounded. */
const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));
const SIGNED_POWERS = Float64Array.from({ length: 20 }, (_, at) => (at % 2 ? -1 : 1) * POWERS_OF_TEN[at >> 1]);

function endsToken(byte: number): boolean {
  return byte === SPACE || byte === LF || byte === TAB || byte === CR || byte === HASH;
}

/** The second result of `parsePlainEntries`. */
const cursor = new Int32Array(1);

/**
 * Parses entries of the commonest form, " 12:-0.345" with ascending indices and at most 9 digits to a number, in 32-bit
 * arithmetic. Stops before anything else, gives that position, and leaves the new count of entries in `cursor`.
 * Small and apart from the rest, so that the engine optimises it early.
 */
function parsePlainEntries(
  bytes: Uint8Array,
  start: number,
  after: number,
  indices: Int32Array,
  data: Float64Array,
  first: number,
): number {
  let done = start;
  let count = first;
  for (let previous = after; bytes[done] === SPACE; ) {
    let at = done + 1;
    let index = 0;
    let byte = bytes[at];
    for (; (byte - ZERO) >>> 0 < 10; byte = bytes[++at]) index = (Math.imul(index, 10) + byte - ZERO) | 0;
    if (byte !== COLON || (at - done - 2) >>> 0 >= 9 || index <= previous) break;
    const negative = Number(bytes[at + 1] === MINUS);
    at += 1 + negative;
    const firstDigit = at;
    let mantissa = 0;
    for (byte = bytes[at]; (byte - ZERO) >>> 0 < 10; byte = bytes[++at])
      mantissa = (Math.imul(mantissa, 10) + byte - ZERO) | 0;
    let digits = at - firstDigit;
    let decimals = 0;
    if (byte === DOT) {
      const point = at;
      for (byte = bytes[++at]; (byte - ZERO) >>> 0 < 10; byte = bytes[++at])
        mantissa = (Math.imul(mantissa, 10) + byte - ZERO) | 0;
      decimals = at - point - 1;
      digits += decimals;
    }
    if ((digits - 1) >>> 0 >= 9 || (byte !== SPACE && byte !== LF)) break;
    indices[count] = index;
    data[count++] = mantissa / SIGNED_POWERS[2 * decimals + negative];
    previous = index;
    done = at;
  }
  cursor[0] = count;
  return done;
}

export class LibsvmParser {
  #data = new Float64Array(0);
  #indices = new Int32Array(0);
  #indptr = new Int32Array(1);
  #labels = new Float64Array(0);
  #rows = 0;
  #entries = 0;
  #line = 0;
  #parsedBytes = 0;
  #highestIndex = 0;
  /** The first line that has index 0, and the first with and without a label. */
  #zeroIndexLine = 0;
  #labeledLine = 0;
  #unlabeledLine = 0;
  /** The start of a line that the next chunk continues. */
  #unfinished: Uint8Array[] = [];
  #unfinishedBytes = 0;

  /** `name` is for messages. `expectedBytes`, the likely length of the text, spares the copies of growing arrays. */
  constructor(
    private readonly name: string,
    private readonly expectedBytes = 0,
  ) {}

  push(chunk: Uint8Array): void {
    let end = chunk.lastIndexOf(LF) + 1;
    // A final CR may be half of a CRLF, so it waits for the next chunk.
    if (end === 0 && chunk.length > 1) end = chunk.lastIndexOf(CR, -2) + 1;
    if (end > 0) {
      const first = chunk.indexOf(LF) + 1 || end;
      this.#parseUnfinished(chunk.subarray(0, first));
      this.#parseLines(chunk, first, end);
    }
    this.#unfinished.push(new Uint8Array(chunk.subarray(end)));
    this.#unfinishedBytes += chunk.length - end;
    if (this.#unfinishedBytes > MAX_LINE_BYTES) {
      throw new GramianError(
        'TOO_LARGE',
        `${this.name}, line ${this.#line + 1}: longer than the limit of ${MAX_LINE_BYTES} bytes.`,
      );
    }
  }

  /** With `zeroBased` undefined, the file is zero-based if it uses index 0. */
  finish(zeroBased?: boolean): LibsvmData {
    this.#parseUnfinished(Uint8Array.of(LF));
    if (this.#labeledLine && this.#unlabeledLine) {
      this.#fail(`it has no label, but line ${this.#labeledLine} has one`, this.#unlabeledLine);
    }
    if (zeroBased === false && this.#zeroIndexLine)
      this.#fail('it has index 0, but indices start at 1', this.#zeroIndexLine);
    const first = (zeroBased ?? this.#zeroIndexLine > 0) ? 0 : 1;
    const indices = this.#indices.subarray(0, this.#entries);
    if (first === 1) for (let at = 0; at < indices.length; at++) indices[at]--;
    const X: CsrMatrix = {
      data: this.#data.subarray(0, this.#entries),
      indices,
      indptr: this.#indptr.subarray(0, this.#rows + 1),
      shape: [this.#rows, this.#highestIndex + 1 - first],
    };
    return { X, y: this.#labeledLine ? this.#labels.subarray(0, this.#rows) : undefined, zeroBased: first === 0 };
  }

  #parseUnfinished(ending: Uint8Array): void {
    const joined = new Uint8Array(this.#unfinishedBytes + ending.length);
    let at = 0;
    for (const part of [...this.#unfinished.splice(0), ending]) {
      joined.set(part, at);
      at += part.length;
    }
    this.#unfinishedBytes = 0;
    const hasByteOrderMark = this.#line === 0 && joined[0] === 0xef && joined[1] === 0xbb && joined[2] === 0xbf;
    this.#parseLines(joined, hasByteOrderMark ? 3 : 0, joined.length);
  }

  /** The bytes end with a line break, which stops every inner loop. */
  #parseLines(bytes: Uint8Array, start: number, end: number): void {
    // An entry takes at least 4 bytes.
    let room = this.#entries + Math.ceil((end - start) / 4) + 1;
    // Once the density is known, reserve for the whole text. Memory that is never written costs nothing.
    if (room > this.#data.length && this.#parsedBytes > SAMPLE_BYTES) {
      const expected = (1.2 * this.#entries * this.expectedBytes) / this.#parsedBytes;
      room += Math.min(MAX_RESERVED_ENTRIES, Math.ceil(expected));
    }
    this.#parsedBytes += end - start;
    if (this.#entries > MAX_ENTRIES)
      throw new GramianError('TOO_LARGE', `${this.name} has more than the limit of ${MAX_ENTRIES} values.`);
    if (this.#rows > MAX_ROWS)
      throw new GramianError('TOO_LARGE', `${this.name} has more than the limit of ${MAX_ROWS} rows.`);
    this.#data = grown(this.#data, room);
    this.#indices = grown(this.#indices, room);
    for (let at = start; at < end; ) {
      this.#line++;
      while (bytes[at] === SPACE || bytes[at] === TAB) at++;
      if (!endsToken(bytes[at])) at = this.#parseRow(bytes, at);
      while (bytes[at] !== LF && bytes[at] !== CR) at++;
      at += bytes[at] === CR && bytes[at + 1] === LF ? 2 : 1;
    }
  }

  /** Gives the position of the line break or comment that ends the row. */
  #parseRow(bytes: Uint8Array, start: number): number {
    this.#labels = grown(this.#labels, this.#rows + 1);
    this.#indptr = grown(this.#indptr, this.#rows + 2);
    let at = start;
    while (!endsToken(bytes[at]) && bytes[at] !== COLON) at++;
    if (bytes[at] === COLON) {
      this.#unlabeledLine ||= this.#line;
      at = start;
    } else {
      this.#labeledLine ||= this.#line;
      at = this.#parseNumber(bytes, start, this.#labels, this.#rows);
    }

    const indices = this.#indices;
    const data = this.#data;
    const first = this.#entries;
    let count = first;
    let ascending = true;
    for (let previous = -1; ; ) {
      // Runs of ordinary entries take the short way; whatever stops that is dealt with below.
      at = parsePlainEntries(bytes, at, previous, indices, data, count);
      if (cursor[0] > count) previous = indices[cursor[0] - 1];
      count = cursor[0];
      while (bytes[at] === SPACE || bytes[at] === TAB) at++;
      const tokenStart = at;
      let index = 0;
      for (let digit = bytes[at] - ZERO; digit >= 0 && digit <= 9; digit = bytes[++at] - ZERO)
        index = 10 * index + digit;
      if (bytes[at] !== COLON || at === tokenStart || index > MAX_FEATURE_INDEX) {
        if (at === tokenStart && endsToken(bytes[at])) break;
        at = this.#skipQueryId(bytes, tokenStart, index);
        continue;
      }
      if (index <= previous) ascending = false;
      previous = index;
      indices[count] = index;
      at = this.#parseNumber(bytes, at + 1, data, count++);
    }
    if (!ascending) this.#sortRow(first, count);
    if (count > first) {
      if (indices[first] === 0) this.#zeroIndexLine ||= this.#line;
      this.#highestIndex = Math.max(this.#highestIndex, indices[count - 1]);
    }
    this.#entries = count;
    this.#indptr[++this.#rows] = count;
    return at;
  }

  /** Stores the number that starts at `start`, and gives the position after it. */
  #parseNumber(bytes: Uint8Array, start: number, into: Float64Array, slot: number): number {
    const sign = bytes[start] === MINUS ? -1 : 1;
    const firstDigit = sign < 0 || bytes[start] === PLUS ? start + 1 : start;
    let at = firstDigit;
    let mantissa = 0;
    let digit = bytes[at] - ZERO;
    for (; digit >= 0 && digit <= 9; digit = bytes[++at] - ZERO) mantissa = 10 * mantissa + digit;
    let digits = at - firstDigit;
    let decimals = 0;
    if (bytes[at] === DOT) {
      for (digit = bytes[++at] - ZERO; digit >= 0 && digit <= 9; digit = bytes[++at] - ZERO) {
        mantissa = 10 * mantissa + digit;
        decimals++;
      }
      digits += decimals;
    }
    if (digits === 0 || mantissa >= 2 ** 53 || decimals > 22 || !endsToken(bytes[at])) {
      return this.#parseUnusualNumber(bytes, start, into, slot);
    }
    into[slot] = (sign * mantissa) / POWERS_OF_TEN[decimals];
    return at;
  }

  #parseUnusualNumber(bytes: Uint8Array, start: number, into: Float64Array, slot: number): number {
    const text = tokenAt(bytes, start);
    into[slot] = parseDecimal(text);
    if (Number.isFinite(into[slot])) return start + text.length;
    if (into === this.#labels) this.#fail(`the label ${show(text)} is not a finite number`);
    this.#fail(`the value ${show(text)} of index ${this.#indices[slot]} is not a finite number`);
  }

  /** Passes over `qid:...`, which only ranking uses. Any other token that is not `index:value` is an error. */
  #skipQueryId(bytes: Uint8Array, start: number, index: number): number {
    const text = tokenAt(bytes, start);
    if (/^qid:\d+$/.test(text)) return start + text.length;
    if (index <= MAX_FEATURE_INDEX || !/^\d+:/.test(text)) this.#fail(`expected index:value and found ${show(text)}`);
    throw new GramianError(
      'TOO_LARGE',
      `${this.name}, line ${this.#line}: the index in ${show(text)} is beyond the limit of ${MAX_FEATURE_INDEX}.`,
    );
  }

  #sortRow(first: number, end: number): void {
    const [indices, data] = [this.#indices.slice(first, end), this.#data.slice(first, end)];
    const order = range(0, indices.length).sort((a, b) => indices[a] - indices[b]);
    for (const [k, from] of order.entries()) {
      if (k > 0 && indices[from] === indices[order[k - 1]]) this.#fail(`index ${indices[from]} appears twice`);
      this.#indices[first + k] = indices[from];
      this.#data[first + k] = data[from];
    }
  }

  #fail(problem: string, line = this.#line): never {
    throw new GramianError(
      'INVALID_FILE',
      `${this.name}, line ${line}: ${problem}. LIBSVM lines look like "1 3:0.5 7:-2".`,
    );
  }
}

/** The token at `start`, one character a byte, cut off where no number could still be going on. */
function tokenAt(bytes: Uint8Array, start: number): string {
  let end = start;
  while (!endsToken(bytes[end])) end++;
  return end - start > 1000
    ? `${String.fromCharCode(...bytes.subarray(start, start + 40))}...`
    : String.fromCharCode(...bytes.subarray(start, end));
}
