/** Parses a LIBSVM model file from chunks of bytes. Memory follows the bytes read, never the counts that they claim. */

import { sum } from '../data/vector.js';
import { type ErrorCode, GramianError, show } from '../errors.js';
import { parseDecimal } from './decimal.js';
import { grown } from './grown.js';
import { coefficientCount, type LibsvmModel } from './libsvm-model.js';
import { type Header, HeaderReader, modelError, NOT_A_MODEL } from './libsvm-model-header.js';
import { LibsvmParser } from './libsvm-parser.js';
import { chunksOf, expectedBytes, type Source } from './source.js';

const MAX_FIRST_LINE_BYTES = 2 ** 12;
const MAX_LINE_BYTES = 2 ** 27;

const LF = 0xa;
const SPACE = 0x20;
const MINUS = 0x2d;
const ZERO = 0x30;

/**
 * Each line is read here as far as its coefficients go, and that part overwritten, so that what is left is a data file
 * with the same line numbers, which the data parser reads.
 */
class ModelParser {
  readonly #decoder = new TextDecoder();
  readonly #headerReader: HeaderReader;
  readonly #rows: LibsvmParser;
  #header: Header | undefined;
  #buffer = new Uint8Array(0);
  /** The bytes of a line that the next chunk continues. */
  #pending = 0;
  #line = 0;
  #coefficients = new Float64Array(0);
  #width = 0;
  #expectedVectors = 0;
  /** The line of each support vector so far. */
  readonly #vectorLines: number[] = [];

  constructor(
    private readonly name: string,
    size: number,
  ) {
    this.#headerReader = new HeaderReader(name);
    this.#rows = new LibsvmParser(name, size);
  }

  push(chunk: Uint8Array): void {
    const length = this.#pending + chunk.length;
    this.#buffer = grown(this.#buffer, length, 2);
    const bytes = this.#buffer.subarray(0, length);
    bytes.set(chunk, this.#pending);
    let start = 0;
    for (let end = bytes.indexOf(LF, this.#pending); end >= 0; end = bytes.indexOf(LF, start)) {
      this.#line++;
      if (this.#header) this.#readCoefficients(bytes, start, end);
      else this.#readHeaderLine(bytes, start, end);
      start = end + 1;
    }
    if (start > 0) {
      this.#rows.push(bytes.subarray(0, start));
      bytes.copyWithin(0, start);
    }
    this.#pending = length - start;
    if (this.#line === 0 && this.#pending > MAX_FIRST_LINE_BYTES) this.#fail(`it is too long. ${NOT_A_MODEL}`, 1);
    if (this.#pending > MAX_LINE_BYTES)
      this.#fail(`longer than the limit of ${MAX_LINE_BYTES} bytes`, this.#line + 1, 'TOO_LARGE');
  }

  finish(zeroBased: boolean | undefined): LibsvmModel {
    const [header, count] = [this.#header, this.#vectorLines.length];
    if (this.#line === 0) this.#fail(`there is no whole line. ${NOT_A_MODEL}`, 1);
    // A file cut inside its last line would otherwise read as a slightly different model.
    if (this.#buffer.subarray(0, this.#pending).some((byte) => byte > SPACE))
      this.#fail('the text ends without a line break, so it seems to be cut off', this.#line + 1);
    if (!header) this.#fail('the text ends before the line "SV", so it is cut off');
    if (count < this.#expectedVectors)
      this.#fail(`the text ends after ${count} of ${this.#expectedVectors} support vectors, so it is cut off`);
    const isPrecomputed = header.kernel.type === 'precomputed';
    const rows = this.#rows.finish(isPrecomputed || zeroBased);
    const { data, indices, indptr, shape } = rows.X;
    if (shape[0] !== count) this.#fail(`it has ${shape[0]} rows for ${count} support vectors; end each line with LF`);
    for (let j = 0; isPrecomputed && j < count; j++) {
      const isSerial = indptr[j + 1] === j + 1 && indices[j] === 0 && Number.isInteger(data[j]);
      if (!isSerial || data[j] < 1 || data[j] >= 2 ** 31)
        this.#fail('with a precomputed kernel, a support vector is "0:" and a row number from 1', this.#vectorLines[j]);
    }
    const coefficients = this.#coefficients.subarray(0, count * this.#width);
    return { ...header, coefficients, vectors: rows.X, zeroBased: rows.zeroBased };
  }

  #readHeaderLine(bytes: Uint8Array, start: number, end: number): void {
    this.#header = this.#headerReader.read(this.#decoder.decode(bytes.subarray(start, end)), this.#line);
    bytes.fill(SPACE, start, end);
    if (this.#header) [this.#width, this.#expectedVectors] = [coefficientCount(this.#header), sum(this.#header.sizes)];
  }

  #readCoefficients(bytes: Uint8Array, start: number, end: number): void {
    let at = start;
    while (at < end && bytes[at] <= SPACE) at++;
    if (at === end) return;
    const [count, width] = [this.#vectorLines.length, this.#width];
    if (count === this.#expectedVectors) this.#fail(`there are more support vectors than total_sv, ${count}`);
    this.#vectorLines.push(this.#line);
    this.#coefficients = grown(this.#coefficients, (count + 1) * width, 2);
    for (let k = 0; k < width; k++) {
      while (at < end && bytes[at] <= SPACE) at++;
      const first = at;
      while (bytes[at] > SPACE) at++;
      // With many classes most coefficients are 0 or -0.
      if (bytes[at - 1] === ZERO && at - first === (bytes[first] === MINUS ? 2 : 1)) continue;
      const text = this.#decoder.decode(bytes.subarray(first, at));
      const value = parseDecimal(text);
      if (Number.isNaN(value))
        this.#fail(`expected coefficient ${k + 1} of ${width}, a finite number, and found ${show(text)}`);
      this.#coefficients[count * width + k] = value;
    }
    if (width > 0) bytes.fill(SPACE, start, at)[start] = ZERO;
  }

  #fail(problem: string, line = this.#line, code?: ErrorCode): never {
    throw modelError(this.name, line, problem, code);
  }
}

/** With `zeroBased` undefined, the file is zero-based if it uses index 0. */
export async function parseLibsvmModel(source: Source, name: string, zeroBased?: boolean): Promise<LibsvmModel> {
  const parser = new ModelParser(name, expectedBytes(source));
  try {
    for await (const chunk of chunksOf(source, name)) parser.push(chunk);
    return parser.finish(zeroBased);
  } catch (error) {
    if (!(error instanceof GramianError) || error.code !== 'INVALID_FILE') throw error;
    throw new GramianError('INVALID_MODEL', error.message, { cause: error });
  }
}
