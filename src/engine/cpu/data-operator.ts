import { countNonZeros, type Matrix, range, toCsr, writeDenseRows } from '../../data/matrix.js';
import { addScaled, roundUp } from '../../data/vector.js';
import type { DataOperator, Precision, WeightedRows, WorkContext } from '../operations.js';
import { CHUNK_ROWS, denseGramTasks, GRAM_SCRATCH_BYTES } from './gram.js';
import { Arena, BYTES, withArena } from './heap.js';
import { type Pool, Routine, type Task } from './pool.js';

/** Above this share of non-zeros, vectorised dense loops beat scalar sparse ones. */
const DENSE_ABOVE = 0.2;
// Rows are cut into spans, each with its own partial sum. The cuts depend on the data alone and the partial sums
// are added in order, so the result is the same for any number of threads.
const MAX_SPANS = 32;
const ENTRIES_PER_SPAN = 5e4;

export class CpuDataOperator implements DataOperator {
  readonly residentBytes: number;
  readonly #arena: Arena;
  readonly #columns: number;
  /** Columns, padded for the register tile. */
  readonly #width: number;
  readonly #rowLength: number;
  readonly #allRows: Int32Array;
  /** For sparse rows, the addresses of their values, indptr and indices. */
  #csr: number[] | undefined;
  readonly #isSparse: boolean;
  readonly #dense: Partial<Record<Precision, number>> = {};
  #sweepScratch = 0;

  constructor(
    private readonly pool: Pool,
    private readonly X: Matrix,
    private readonly context: WorkContext,
  ) {
    const [n, m] = X.shape;
    const nonZeros = countNonZeros(X);
    this.#arena = new Arena(pool.heap);
    this.#columns = m;
    this.#width = roundUp(m, 8);
    this.#allRows = range(0, n);
    this.#rowLength = this.#width;
    this.#isSparse = nonZeros <= DENSE_ABOVE * n * m;
    if (this.#isSparse) this.#rowLength = 1 + nonZeros / n;
    this.residentBytes = 12 * n * this.#rowLength;
  }

  times(p: Float64Array, out?: Float64Array): Promise<Float64Array> {
    return this.#sweep(this.#allRows, p, undefined, 'f64', { into: out });
  }

  transposeTimes(v: Float64Array): Promise<Float64Array> {
    return this.#sweep(this.#allRows, undefined, v, 'f64');
  }

  gramTimes({ rows, weights }: WeightedRows, p: Float64Array, precision: Precision): Promise<Float64Array> {
    return this.#sweep(rows, p, weights, this.#isSparse ? 'f64' : precision);
  }

  gramDiagonal({ rows, weights }: WeightedRows, precision: Precision): Promise<Float64Array> {
    return this.#sweep(rows, undefined, weights, this.#isSparse ? 'f64' : precision, { squared: true });
  }

  gram({ rows, weights }: WeightedRows, precision: Precision): Promise<Float64Array> {
    const [m, width] = [this.#columns, this.#width];
    // Dense rows are shared out by panels of columns, and need spans only when there are few panels.
    const wanted = this.#isSparse ? (rows.length * this.#rowLength ** 2) / (16 * width * width) : 256 / width;
    const spans = Math.max(1, Math.floor(Math.min(8, wanted, rows.length / CHUNK_ROWS)));
    // Each job takes as many rows as stay in the cache while all panels read them.
    const spanRows = Math.min(Math.ceil(rows.length / spans), roundUp(2 ** 18 / this.#rowLength, CHUNK_ROWS));
    return withArena(this.pool.heap, async (arena) => {
      const [list, weightList] = [arena.copyIntegers(rows), arena.copyFloats(weights, 'f64')];
      const scratch = arena.allocate(GRAM_SCRATCH_BYTES * this.pool.threads);
      const partials = Array.from({ length: spans }, () => arena.allocate(8 * width * width, true));
      for (let first = 0; first < rows.length; ) {
        const tasks: Task[] = [];
        for (let span = 0; span < spans && first < rows.length; span++, first += spanRows) {
          const count = Math.min(spanRows, rows.length - first);
          const part = { list: list + 4 * first, weights: weightList + 8 * first, count };
          if (this.#isSparse) {
            tasks.push([
              Routine.sparseGram,
              8,
              ...this.#sparseRows(),
              width,
              part.list,
              part.weights,
              count,
              partials[span],
            ]);
          } else {
            const matrix = { values: this.#denseValues(precision), precision, stride: width, width };
            tasks.push(...denseGramTasks(matrix, scratch, part, partials[span]));
          }
        }
        await this.pool.run(tasks, this.context);
      }
      const out = new Float64Array(m * m);
      for (const partial of partials) {
        const upper = arena.heap.f64(partial, width * width);
        for (let a = 0; a < m; a++) for (let b = a; b < m; b++) out[a * m + b] += upper[a * width + b];
      }
      for (let a = 1; a < m; a++) for (let b = 0; b < a; b++) out[a * m + b] = out[b * m + a];
      return out;
    });
  }

  dispose(): void {
    this.#arena.release();
  }

  /** See simd/sweep.ts: with weights the result has one entry a column, without them one a row. */
  #sweep(
    rows: Int32Array,
    p: Float64Array | undefined,
    weights: Float64Array | undefined,
    precision: Precision,
    { squared = false, into }: { squared?: boolean; into?: Float64Array } = {},
  ): Promise<Float64Array> {
    const width = this.#width;
    const spans = Math.min(
      MAX_SPANS,
      Math.ceil((rows.length * this.#rowLength) / Math.max(ENTRIES_PER_SPAN, 8 * width)),
    );
    const spanRows = roundUp(rows.length / spans, 8);
    return withArena(this.pool.heap, async (arena) => {
      const matrix = this.#isSparse
        ? [Routine.sparseSweep, 8, ...this.#sparseRows()]
        : [Routine.denseSweep, BYTES[precision], this.#scratch(), this.#denseValues(precision), width];
      const list = arena.copyIntegers(rows);
      const vector = p ? arena.copyFloats(p, precision, width) : 0;
      const weightList = weights ? arena.copyFloats(weights, 'f64') : 0;
      const result = arena.allocate(8 * (weights ? spans * width : rows.length), weights !== undefined);
      const tasks: Task[] = [];
      for (let first = 0; first < rows.length; first += spanRows) {
        const target = weights ? [weightList + 8 * first, result + 8 * width * tasks.length] : [0, result + 8 * first];
        tasks.push([
          ...matrix,
          list + 4 * first,
          Math.min(spanRows, rows.length - first),
          vector,
          ...target,
          Number(squared),
        ]);
      }
      await this.pool.run(tasks, this.context);
      const out = into ?? new Float64Array(weights ? this.#columns : rows.length);
      if (!weights) out.set(arena.heap.f64(result, rows.length));
      else
        for (let span = 0; span < tasks.length; span++)
          addScaled(out, 1, arena.heap.f64(result + 8 * width * span, width));
      return out;
    });
  }

  #sparseRows(): number[] {
    if (!this.#csr) {
      const { data, indptr, indices } = toCsr(this.X);
      this.#csr = [
        this.#arena.copyFloats(data, 'f64'),
        this.#arena.copyIntegers(indptr),
        this.#arena.copyIntegers(indices),
      ];
    }
    return this.#csr;
  }

  #scratch(): number {
    this.#sweepScratch ||= this.#arena.allocate(8 * this.#width * this.pool.threads, true);
    return this.#sweepScratch;
  }

  #denseValues(precision: Precision): number {
    if (!this.#dense[precision]) {
      const length = this.X.shape[0] * this.#width;
      const address = this.#arena.allocate(length * BYTES[precision]);
      writeDenseRows(this.X, 0, new Float64Array(this.#width), this.pool.heap.floats(precision, address, length));
      this.#dense[precision] = address;
    }
    return this.#dense[precision];
  }
}
