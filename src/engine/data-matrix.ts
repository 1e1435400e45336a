import { type BufferOutput, type GpuMatrix, type HostBuffer, isGpuMatrix, outputRule } from '../data/gpu-matrix.js';
import { toVector } from '../data/input.js';
import { oneOf, readOptions } from '../data/options.js';
import type { BufferData, Rows } from './buffer-operations.js';
import { type Block, Handle, type Output, positions, type RowSelection, toF64 } from './handles.js';
import type { DataOperator, Precision, WeightedRows } from './operations.js';
import { ScheduledData } from './scheduled-data.js';
import type { Session } from './session.js';

/** A data matrix X, n x m. */
export class DataMatrix extends Handle<BufferData> {
  readonly shape: readonly [number, number];
  /** Undefined if the rows are in a GPUBuffer. */
  readonly #operator: DataOperator | undefined;

  /** @internal */
  constructor(session: Session, X: Rows) {
    super(session, (buffers) => buffers.data(X, session));
    this.shape = [X.shape[0], X.shape[1]];
    this.#operator = isGpuMatrix(X) ? undefined : new ScheduledData(session, X);
  }

  /** X p: in f64, unless a GPUBuffer takes part. */
  times(p: ArrayLike<number>, options: BufferOutput): Promise<GpuMatrix>;
  times(p: ArrayLike<number>): Promise<Float64Array>;
  async times(p: ArrayLike<number>, options?: Output): Promise<Float64Array | GpuMatrix> {
    const [n, m] = this.shape;
    const { out } = readOptions('times', { out: outputRule() }, options);
    const [operator, vector] = [this.#operator, toVector(p, m, 'p')];
    if (operator && !out) return this.use(0, () => operator.times(vector));
    return this.useBuffers({ out, shape: [n, 1], work: n * m }, (data) => data.times(vector, out), toF64);
  }

  /** X' v: in f64, unless a GPUBuffer takes part. */
  transposeTimes(v: ArrayLike<number>, options: BufferOutput): Promise<GpuMatrix>;
  transposeTimes(v: ArrayLike<number>): Promise<Float64Array>;
  async transposeTimes(v: ArrayLike<number>, options?: Output): Promise<Float64Array | GpuMatrix> {
    const [n, m] = this.shape;
    const { out } = readOptions('transposeTimes', { out: outputRule() }, options);
    const [operator, vector] = [this.#operator, toVector(v, n, 'v')];
    if (operator && !out) return this.use(0, () => operator.transposeTimes(vector));
    return this.useBuffers({ out, shape: [m, 1], work: n * m }, (data) => data.transposeTimes(vector, out), toF64);
  }

  /** X' diag(weights) X over the selected rows, with one weight for each. */
  gram(weights: ArrayLike<number>, selection: RowSelection & BufferOutput): Promise<GpuMatrix>;
  gram(weights: ArrayLike<number>, selection?: RowSelection): Promise<Block & { data: Float64Array }>;
  async gram(weights: ArrayLike<number>, selection?: RowSelection): Promise<Block | GpuMatrix> {
    const { over, precision, out } = this.#select('gram', weights, selection);
    const [operator, m] = [this.#operator, this.shape[1]];
    const shape: [number, number] = [m, m];
    if (operator && !out)
      return this.use(8 * m * m, async () => ({ data: await operator.gram(over, precision), shape }));
    return this.useBuffers(
      { out, precision, shape, work: (over.rows.length * m * m) / 2 },
      (data) => data.gram(over, out),
      (values) => ({ data: toF64(values), shape }),
    );
  }

  /** X' diag(weights) X p over the selected rows, without forming the matrix. */
  gramTimes(
    weights: ArrayLike<number>,
    p: ArrayLike<number>,
    selection: RowSelection & BufferOutput,
  ): Promise<GpuMatrix>;
  gramTimes(weights: ArrayLike<number>, p: ArrayLike<number>, selection?: RowSelection): Promise<Float64Array>;
  async gramTimes(
    weights: ArrayLike<number>,
    p: ArrayLike<number>,
    selection?: RowSelection,
  ): Promise<Float64Array | GpuMatrix> {
    const { over, precision, out } = this.#select('gramTimes', weights, selection);
    const [operator, m] = [this.#operator, this.shape[1]];
    const vector = toVector(p, m, 'p');
    if (operator && !out) return this.use(0, () => operator.gramTimes(over, vector, precision));
    const work = 2 * over.rows.length * m;
    return this.useBuffers({ out, precision, shape: [m, 1], work }, (data) => data.gramTimes(over, vector, out), toF64);
  }

  #select(
    owner: string,
    weights: ArrayLike<number>,
    selection: RowSelection | undefined,
  ): { over: WeightedRows; precision: Precision; out: HostBuffer | undefined } {
    const rules = { rows: positions(this.shape[0]), precision: oneOf('f32', 'f64'), out: outputRule() };
    const { rows, precision, out } = readOptions(owner, rules, selection);
    return { over: { rows, weights: toVector(weights, rows.length, 'weights') }, precision, out };
  }
}
