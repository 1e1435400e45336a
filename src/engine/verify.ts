/** Checks results from the GPU against f64 on the CPU. */
import { type Matrix, squaredNorms } from '../data/matrix.js';
import { seededRandom } from '../data/random.js';
import { dot, norm } from '../data/vector.js';
import { GramianError } from '../errors.js';
import type { BlockRequest, DataOperator, KernelOperator, ProductRequest, WeightedRows } from './operations.js';

// A GPU may round each step either way, add in any order and flush subnormal numbers to zero. On repetitive data such
// errors do not cancel, so the tolerances are worst cases: an ULP of the terms' magnitudes for each addition in a chain.
const ULP = 2 ** -23;
/** The longest chains in the shaders: over the columns of a kernel product, and over the rows of a Gram product. */
const PRODUCT_CHAIN = 32;
const GRAM_CHAIN = 208;
/** Covers what is flushed to zero, under 2^-126 a term. */
const UNDERFLOW = 1e-30;
const SAMPLED_BLOCK_SIDE = 4;
const SAMPLED_PRODUCT_ROWS = 3;

function check(operation: string, actual: number, expected: number, tolerance: number): void {
  if (Math.abs(actual - expected) <= tolerance + UNDERFLOW) return;
  throw new GramianError(
    'VERIFICATION_FAILED',
    `The GPU gave ${actual} in a ${operation} where the reference gives ${expected} ` +
      `(allowed difference ${tolerance.toExponential(1)}). Use the cpu backend with this driver.`,
  );
}

/** NaN and infinity are looked for in every result, sampled or not. */
export function checkFinite(operation: string, values: ArrayLike<number>): void {
  for (let at = 0; at < values.length; at++) {
    if (!Number.isFinite(values[at])) {
      throw new GramianError(
        'VERIFICATION_FAILED',
        `The GPU gave ${values[at]} in a ${operation}. Use the cpu backend with this driver.`,
      );
    }
  }
}

/** The expected values are worked out first, while the GPU is busy; the function returned compares them. */
export type Comparison = () => void;

export class KernelVerifier {
  readonly #random = seededRandom(1);
  readonly #tolerance: number;

  constructor(
    private readonly reference: KernelOperator,
    private readonly checked: KernelOperator,
    private readonly full: boolean,
  ) {
    // `entryError` takes the error of a sum of t terms to grow like sqrt(t). At worst it grows like t.
    const { entryError, largestEntry, longestSum = 0 } = checked;
    this.#tolerance = Math.max((8 + Math.sqrt(longestSum)) * entryError.f32, (8 + longestSum) * ULP * largestEntry);
  }

  /** With several `layers`, the block is the first of them in `out`. */
  async expectBlock({ rows, columns, out }: BlockRequest, layers = 1): Promise<Comparison> {
    const [rowAt, columnAt] = [rows, columns].map((list) => this.#sample(list.length, SAMPLED_BLOCK_SIDE));
    const expected = new Float64Array(rowAt.length * columnAt.length);
    const sample = { rows: rowAt.map((i) => rows[i]), columns: columnAt.map((j) => columns[j]), out: expected };
    await this.reference.blocks([sample], 'f64');
    return () => {
      checkFinite('kernel block', out);
      for (const [at, value] of expected.entries()) {
        const [i, j] = [rowAt[Math.floor(at / columnAt.length)], columnAt[at % columnAt.length]];
        check('kernel block', out[i * layers * columns.length + j], value, this.#tolerance);
      }
    };
  }

  async expectProduct({ rows, columns, vectors, out }: ProductRequest): Promise<Comparison> {
    const rowAt = this.#sample(rows.length, SAMPLED_PRODUCT_ROWS);
    const count = vectors.length / columns.length;
    const expected = new Float64Array(count * rowAt.length);
    await this.reference.products([{ rows: rowAt.map((i) => rows[i]), columns, vectors, out: expected }], 'f64');
    return () => {
      checkFinite('kernel product', out);
      const tolerance = this.#tolerance + PRODUCT_CHAIN * ULP * this.checked.largestEntry;
      for (let v = 0; v < count; v++) {
        let mass = 0;
        for (let j = 0; j < columns.length; j++) mass += Math.abs(vectors[v * columns.length + j]);
        for (const [s, i] of rowAt.entries()) {
          check('kernel product', out[v * rows.length + i], expected[v * rowAt.length + s], mass * tolerance);
        }
      }
    };
  }

  /** The last position, where a tile's edge falls, and random others. */
  #sample(length: number, count: number): Int32Array {
    if (this.full || length <= count) return Int32Array.from({ length }, (_, at) => at);
    return Int32Array.from({ length: count }, (_, s) => (s === 0 ? length - 1 : Math.floor(this.#random() * length)));
  }
}

/**
 * One entry of G p costs as much as all of them, so entries cannot be sampled. Instead G is applied to a random probe r
 * once for each choice of weights; then every result must satisfy r'(G p) = (G r)'p, at a cost of O(m).
 */
export class GramVerifier {
  readonly #probe: Float64Array;
  readonly #squaredNorms: Float64Array;
  /** `error` bounds that of an entry of G. */
  #known: { over: WeightedRows; image: Float64Array; error: number } | undefined;

  constructor(
    private readonly exact: DataOperator,
    X: Matrix,
    private readonly full: boolean,
  ) {
    const random = seededRandom(1);
    this.#probe = Float64Array.from({ length: X.shape[1] }, () => (random() < 0.5 ? -1 : 1) * (1 + random()));
    this.#squaredNorms = squaredNorms(X);
  }

  async checkGram(over: WeightedRows, gram: Float64Array): Promise<void> {
    const { image, error } = await this.#applyToProbe(over);
    const m = image.length;
    for (let a = 0; a < m; a++) {
      const actual = dot(gram.subarray(a * m, (a + 1) * m), this.#probe);
      check('Gram matrix', actual, image[a], error * norm(this.#probe));
    }
    if (!this.full) return;
    const expected = await this.exact.gram(over, 'f64');
    for (const [at, value] of expected.entries()) check('Gram matrix', gram[at], value, error);
  }

  async checkProduct(over: WeightedRows, p: Float64Array, product: Float64Array): Promise<void> {
    const { image, error } = await this.#applyToProbe(over);
    const tolerance = error * norm(p);
    check('Gram product', dot(product, this.#probe), dot(image, p), tolerance * norm(this.#probe));
    if (!this.full) return;
    const expected = await this.exact.gramTimes(over, p, 'f64');
    for (const [at, value] of expected.entries()) check('Gram product', product[at], value, tolerance);
  }

  async #applyToProbe(over: WeightedRows): Promise<{ image: Float64Array; error: number }> {
    if (this.#known?.over !== over) {
      let trace = 0;
      for (let r = 0; r < over.rows.length; r++) trace += Math.abs(over.weights[r]) * this.#squaredNorms[over.rows[r]];
      // A product first sums x'p, in a chain of m / 32.
      const error = (GRAM_CHAIN + this.#probe.length / 32) * ULP * trace;
      this.#known = { over, image: await this.exact.gramTimes(over, this.#probe, 'f64'), error };
    }
    return this.#known;
  }
}
