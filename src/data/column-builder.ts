import { type Cell, isUsualMissingMark, KINDS, MISSING, numberIn, PLAIN, readNumber, WORD } from './cell.js';
import type { NumberColumn, TextColumn } from './table.js';

/** More spellings than this mean a measured quantity, not classes. */
const MAX_SPELLINGS = 1000;

/** The marks of a missing cell. A numeric one matches by value, so -200 also covers "-200,0". */
export class MissingMarks {
  readonly #texts: ReadonlySet<string>;
  readonly numbers: readonly number[];

  constructor(
    extra: readonly string[],
    private readonly withUsual: boolean,
  ) {
    this.#texts = new Set(extra);
    this.numbers = extra.map(numberIn).filter(Number.isFinite);
  }

  has(text: string): boolean {
    return this.#texts.has(text) || (this.withUsual && isUsualMissingMark(text));
  }
}

const cell: Cell = { kind: MISSING, value: 0 };
const NO_KINDS = /* @__PURE__ */ new Uint8Array(0);
const NO_VALUES = /* @__PURE__ */ new Float64Array(0);

/** Collects cells before the column's type is known: nine bytes each, a kind and a number or a word's code. */
export class ColumnBuilder {
  kinds = NO_KINDS;
  values = NO_VALUES;
  length = 0;
  readonly words: string[] = [];
  /** For a label: how each number is first written, and one that is written in two ways. */
  spellings: Map<number, string> | undefined;
  respelt: [string, string] | undefined;
  #codes: Map<string, number> | undefined;

  /** With `type` undefined, the cells decide. */
  constructor(
    readonly name: string,
    readonly type: 'number' | 'text' | undefined,
    private readonly marks: MissingMarks,
    capacity: number,
  ) {
    if (capacity === 0) return;
    this.kinds = new Uint8Array(capacity);
    this.values = new Float64Array(capacity);
  }

  addText(text: string): void {
    if (this.type === 'text' || !readNumber(text, cell)) {
      if (this.marks.has(text)) this.#add(MISSING, Number.NaN);
      else this.#add(WORD, this.#codeOf(text));
    } else if (this.#isMark(cell.value)) this.#add(MISSING, Number.NaN);
    else {
      this.#add(cell.kind, cell.value);
      if (this.spellings) this.#noteSpelling(this.spellings, cell.value, text);
    }
  }

  /** NaN is a missing cell. */
  addNumber(value: number): void {
    if (Number.isNaN(value) || this.#isMark(value)) this.#add(MISSING, Number.NaN);
    else if (this.type === 'text' || !Number.isFinite(value)) this.#add(WORD, this.#codeOf(String(value)));
    else this.#add(PLAIN, value);
  }

  /** Keeps the listed rows, which ascend. */
  keepRows(rows: Int32Array): void {
    for (let k = 0; k < rows.length; k++) {
      this.kinds[k] = this.kinds[rows[k]];
      this.values[k] = this.values[rows[k]];
    }
    this.length = rows.length;
  }

  /** How many cells there are of each kind. */
  census(): number[] {
    const counts = new Array<number>(KINDS).fill(0);
    for (let i = 0; i < this.length; i++) counts[this.kinds[i]]++;
    return counts;
  }

  /** For a column without words. */
  toNumbers(): NumberColumn {
    return { name: this.name, values: this.values.subarray(0, this.length) };
  }

  toText(): TextColumn {
    const codes = new Int32Array(this.length);
    const levels: string[] = [];
    // Numbered afresh, since the rows that held some words may be gone.
    const renumbered: number[] = [];
    for (let i = 0; i < this.length; i++) {
      const value = this.values[i];
      if (this.kinds[i] === MISSING) codes[i] = -1;
      else {
        const code = this.kinds[i] === WORD ? value : this.#codeOf(this.spellings?.get(value) ?? String(value));
        renumbered[code] ??= levels.push(this.words[code]) - 1;
        codes[i] = renumbered[code];
      }
    }
    return { name: this.name, codes, levels };
  }

  #isMark(value: number): boolean {
    return this.marks.numbers.length > 0 && this.marks.numbers.includes(value);
  }

  #add(kind: number, value: number): void {
    if (this.length === this.kinds.length) {
      const capacity = Math.max(4, 2 * this.length);
      const [kinds, values] = [new Uint8Array(capacity), new Float64Array(capacity)];
      kinds.set(this.kinds);
      values.set(this.values);
      [this.kinds, this.values] = [kinds, values];
    }
    this.kinds[this.length] = kind;
    this.values[this.length++] = value;
  }

  #codeOf(text: string): number {
    this.#codes ??= new Map();
    let code = this.#codes.get(text);
    if (code === undefined) {
      const word = text.normalize();
      code = this.#codes.get(word) ?? this.words.push(word) - 1;
      this.#codes.set(word, code).set(text, code);
    }
    return code;
  }

  #noteSpelling(spellings: Map<number, string>, value: number, text: string): void {
    const known = spellings.get(value);
    if (known === undefined) spellings.set(value, text);
    else if (known !== text) this.respelt ??= [known, text];
    if (spellings.size > MAX_SPELLINGS) this.spellings = this.respelt = undefined;
  }
}
