/** The engine's operations as the public sees them: checked arguments, defaults, and fresh results. */
import { invalidData, isList, toVector } from '../data/input.js';
import { type FloatArray, type Matrix, range } from '../data/matrix.js';
import { oneOf, type Rule, readOptions } from '../data/options.js';
import { GramianError, show } from '../errors.js';
import type { Kernel } from '../kernels/kernel.js';
import { openKernel } from './kernel-operator.js';
import { type DataOperator, floatArray, type KernelOperator, type Precision, type WeightedRows } from './operations.js';
import { ScheduledData } from './scheduled-data.js';
import type { BackendReport, Session } from './session.js';
import { Turns } from './turns.js';

export interface KernelSelection {
  /** Rows of the first matrix, in any order and with repeats. Default: all. */
  rows?: ArrayLike<number>;
  /** Rows of the second matrix. Default: all. */
  columns?: ArrayLike<number>;
  /** `'f32'` (the default) allows the GPU; `'f64'` runs on the CPU. */
  precision?: Precision;
}

export interface BlockSelection extends KernelSelection {
  /** An array to fill, of exactly the block's size, in place of a new one. */
  out?: Float32Array | Float64Array;
}

export type RowSelection = Omit<KernelSelection, 'columns'>;

/** The rule for a list of positions below `size`. */
function positions(size: number): Rule<Int32Array> {
  return (value, name) => {
    if (value === undefined) return range(0, size);
    if (!isList(value)) throw invalidData(`${name} must be an array of positions; received ${show(value)}.`);
    return Int32Array.from(value, (position) => {
      if (Number.isInteger(position) && Number(position) >= 0 && Number(position) < size) return Number(position);
      throw invalidData(`${name} holds ${show(position)}; positions run from 0 to ${size - 1}.`);
    });
  };
}

/** Data that stays resident on a backend until `dispose()`. */
abstract class Handle {
  readonly #session: Session;
  readonly #turns = new Turns();
  #disposed = false;

  /** @internal */
  constructor(session: Session) {
    this.#session = session;
  }

  /** Where the operations so far have run. */
  get report(): BackendReport {
    return this.#session.report();
  }

  /** Frees the resident data, once the operations already started have ended. */
  dispose(): void {
    this.#disposed = true;
    void this.#turns.take(async () => this.#session.close());
  }

  /** @internal */
  protected async use<T>(resultBytes: number, operation: () => Promise<T>): Promise<T> {
    if (this.#disposed) throw new GramianError('DISPOSED', 'This matrix has been disposed.');
    const { memoryBytes } = this.#session.settings;
    if (resultBytes > memoryBytes) {
      throw new GramianError(
        'TOO_LARGE',
        `The result needs ${resultBytes} bytes, and memoryBytes is ${memoryBytes}. Ask for it in parts.`,
      );
    }
    return this.#turns.take(async () => {
      await this.#session.pause();
      return operation();
    });
  }
}

/** The matrix K with K[i][j] = k(a_i, b_j). It is never stored. */
export class KernelMatrix extends Handle {
  readonly shape: readonly [number, number];
  readonly #operator: KernelOperator;
  /** Whether K[i][i] is 1 by definition. */
  readonly #unitDiagonal: boolean;

  /** @internal */
  constructor(session: Session, kernel: Kernel<number>, A: Matrix, B: Matrix) {
    super(session);
    this.shape = [A.shape[0], B.shape[0]];
    this.#operator = openKernel(session, kernel, A, B);
    this.#unitDiagonal = A === B && ['rbf', 'laplacian', 'chi-squared'].includes(kernel.type);
  }

  /** The selected entries, row by row. They are f64 if that was asked for, or if f32 cannot hold them. */
  async block({ out: given, ...selection }: BlockSelection = {}): Promise<{ data: FloatArray; shape: [number, number] }> {
    const { rows, columns, precision } = this.#select('block', selection);
    const size = rows.length * columns.length;
    const stored = this.#operator.entryError.f32 < Infinity ? precision : 'f64';
    const holdsValues = given instanceof Float64Array || (given instanceof Float32Array && stored === 'f32');
    if (given !== undefined && !(holdsValues && given.length === size)) {
      throw invalidData(`out must be a ${stored === 'f32' ? 'Float32Array or ' : ''}Float64Array of ${size}; received ${show(given)}.`);
    }
    return this.use(given ? 0 : size * (stored === 'f32' ? 4 : 8), async () => {
      const out = given ?? floatArray(stored, size);
      await this.#operator.blocks([{ rows, columns, out }], stored);
      for (let i = 0; this.#unitDiagonal && i < rows.length; i++) {
        for (let j = columns.indexOf(rows[i]); j >= 0; j = columns.indexOf(rows[i], j + 1))
          out[i * columns.length + j] = 1;
      }
      return { data: out, shape: [rows.length, columns.length] };
    });
  }

  /** K times each of the vectors, which have one entry for each selected column. K's entries are computed once. */
  async times(vectors: readonly ArrayLike<number>[], selection?: KernelSelection): Promise<Float64Array[]> {
    const { rows, columns, precision } = this.#select('times', selection);
    if (!Array.isArray(vectors)) throw invalidData(`vectors must be an array of vectors; received ${show(vectors)}.`);
    const joined = new Float64Array(vectors.length * columns.length);
    for (const [v, vector] of vectors.entries())
      joined.set(toVector(vector, columns.length, `vectors[${v}]`), v * columns.length);
    return this.use(8 * vectors.length * rows.length, async () => {
      const out = new Float64Array(vectors.length * rows.length);
      await this.#operator.products([{ rows, columns, vectors: joined, out }], precision);
      return vectors.map((_, v) => out.slice(v * rows.length, (v + 1) * rows.length));
    });
  }

  #select(
    owner: string,
    selection: KernelSelection | undefined,
  ): { rows: Int32Array; columns: Int32Array; precision: Precision } {
    const rules = { rows: positions(this.shape[0]), columns: positions(this.shape[1]), precision: oneOf('f32', 'f64') };
    return readOptions(owner, rules, selection);
  }
}

/** A data matrix X, n x m. */
export class DataMatrix extends Handle {
  readonly shape: readonly [number, number];
  readonly #operator: DataOperator;

  /** @internal */
  constructor(session: Session, X: Matrix) {
    super(session);
    this.shape = X.shape;
    this.#operator = new ScheduledData(session, X);
  }

  /** X p, in f64. */
  async times(p: ArrayLike<number>): Promise<Float64Array> {
    const vector = toVector(p, this.shape[1], 'p');
    return this.use(0, () => this.#operator.times(vector));
  }

  /** X' v, in f64. */
  async transposeTimes(v: ArrayLike<number>): Promise<Float64Array> {
    const vector = toVector(v, this.shape[0], 'v');
    return this.use(0, () => this.#operator.transposeTimes(vector));
  }

  /** X' diag(weights) X over the selected rows, with one weight for each. */
  async gram(
    weights: ArrayLike<number>,
    selection?: RowSelection,
  ): Promise<{ data: Float64Array; shape: [number, number] }> {
    const { over, precision } = this.#select('gram', weights, selection);
    const m = this.shape[1];
    return this.use(8 * m * m, async () => ({ data: await this.#operator.gram(over, precision), shape: [m, m] }));
  }

  /** X' diag(weights) X p over the selected rows, without forming the matrix. */
  async gramTimes(weights: ArrayLike<number>, p: ArrayLike<number>, selection?: RowSelection): Promise<Float64Array> {
    const { over, precision } = this.#select('gramTimes', weights, selection);
    const vector = toVector(p, this.shape[1], 'p');
    return this.use(0, () => this.#operator.gramTimes(over, vector, precision));
  }

  #select(
    owner: string,
    weights: ArrayLike<number>,
    selection: RowSelection | undefined,
  ): { over: WeightedRows; precision: Precision } {
    const { rows, precision } = readOptions(
      owner,
      { rows: positions(this.shape[0]), precision: oneOf('f32', 'f64') },
      selection,
    );
    return { over: { rows, weights: toVector(weights, rows.length, 'weights') }, precision };
  }
}
