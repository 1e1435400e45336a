import {
  type BufferOutput,
  type GpuMatrix,
  type HostBuffer,
  isGpuBuffer,
  isGpuMatrix,
  outputRule,
} from '../data/gpu-matrix.js';
import { invalidData, toVector } from '../data/input.js';
import type { FloatArray } from '../data/matrix.js';
import { oneOf, readOptions } from '../data/options.js';
import { show } from '../errors.js';
import type { Kernel } from '../kernels/kernel.js';
import type { BufferKernel, Rows } from './buffer-operations.js';
import { type Block, type BlockSelection, Handle, type KernelSelection, positions, toF64 } from './handles.js';
import { openKernel } from './kernel-operator.js';
import { floatArray, type KernelOperator, type Precision } from './operations.js';
import type { Session } from './session.js';

/** The matrix K with K[i][j] = k(a_i, b_j). It is never stored. */
export class KernelMatrix extends Handle<BufferKernel> {
  readonly shape: readonly [number, number];
  /** Undefined if either side is in a GPUBuffer. */
  readonly #operator: KernelOperator | undefined;
  /** Whether K[i][i] is 1 by definition. */
  readonly #unitDiagonal: boolean;

  /** @internal */
  constructor(session: Session, kernel: Kernel<number>, A: Rows, B: Rows) {
    super(session, (buffers) => buffers.kernel(kernel, A, B, session));
    this.shape = [A.shape[0], B.shape[0]];
    this.#operator = isGpuMatrix(A) || isGpuMatrix(B) ? undefined : openKernel(session, kernel, A, B);
    this.#unitDiagonal = A === B && ['rbf', 'laplacian', 'chi-squared'].includes(kernel.type);
  }

  /** The selected entries, row by row. They are f64 if that was asked for, or if f32 cannot hold them. */
  block(selection: KernelSelection & BufferOutput): Promise<GpuMatrix>;
  block(selection?: BlockSelection): Promise<Block>;
  async block({
    out: given,
    ...selection
  }: KernelSelection & { out?: FloatArray | HostBuffer } = {}): Promise<Block | GpuMatrix> {
    const { rows, columns, precision } = this.#select('block', selection);
    const size = rows.length * columns.length;
    const operator = this.#operator;
    const shape: [number, number] = [rows.length, columns.length];
    const onBuffers = (out?: HostBuffer, array?: FloatArray): Promise<Block | GpuMatrix> =>
      this.useBuffers(
        { out, precision, shape, work: size },
        (kernel) => kernel.block(rows, columns, out),
        (values) => {
          array?.set(values);
          return { data: array ?? values, shape };
        },
      );
    if (isGpuBuffer(given)) return onBuffers(given);
    const stored = !operator || operator.entryError.f32 < Infinity ? precision : 'f64';
    const holdsValues = given instanceof Float64Array || (given instanceof Float32Array && stored === 'f32');
    if (given !== undefined && !(holdsValues && given.length === size)) {
      throw invalidData(
        `out must be a ${stored === 'f32' ? 'Float32Array or ' : ''}Float64Array of ${size}, or a GPUBuffer; received ${show(given)}.`,
      );
    }
    if (!operator) return onBuffers(undefined, given);
    return this.use(given ? 0 : size * (stored === 'f32' ? 4 : 8), async () => {
      const out = given ?? floatArray(stored, size);
      await operator.blocks([{ rows, columns, out }], stored);
      for (let i = 0; this.#unitDiagonal && i < rows.length; i++) {
        for (let j = columns.indexOf(rows[i]); j >= 0; j = columns.indexOf(rows[i], j + 1))
          out[i * columns.length + j] = 1;
      }
      return { data: out, shape };
    });
  }

  /** K times each of the vectors, which have one entry for each selected column. K's entries are computed once. */
  times(vectors: readonly ArrayLike<number>[], selection: KernelSelection & BufferOutput): Promise<GpuMatrix>;
  times(vectors: readonly ArrayLike<number>[], selection?: KernelSelection): Promise<Float64Array[]>;
  async times(vectors: readonly ArrayLike<number>[], selection?: KernelSelection): Promise<Float64Array[] | GpuMatrix> {
    const { rows, columns, precision, out: buffer } = this.#select('times', selection);
    if (!Array.isArray(vectors)) throw invalidData(`vectors must be an array of vectors; received ${show(vectors)}.`);
    const joined = new Float64Array(vectors.length * columns.length);
    for (const [v, vector] of vectors.entries())
      joined.set(toVector(vector, columns.length, `vectors[${v}]`), v * columns.length);
    const split = (all: Float64Array): Float64Array[] =>
      vectors.map((_, v) => all.slice(v * rows.length, (v + 1) * rows.length));
    const operator = this.#operator;
    if (buffer || !operator) {
      return this.useBuffers(
        { out: buffer, precision, shape: [vectors.length, rows.length], work: rows.length * columns.length },
        (kernel) => kernel.times(rows, columns, joined, vectors.length, buffer),
        (values) => split(toF64(values)),
      );
    }
    return this.use(8 * vectors.length * rows.length, async () => {
      const out = new Float64Array(vectors.length * rows.length);
      await operator.products([{ rows, columns, vectors: joined, out }], precision);
      return split(out);
    });
  }

  #select(
    owner: string,
    selection: KernelSelection | undefined,
  ): { rows: Int32Array; columns: Int32Array; precision: Precision; out: HostBuffer | undefined } {
    const rules = {
      rows: positions(this.shape[0]),
      columns: positions(this.shape[1]),
      precision: oneOf('f32', 'f64'),
      out: outputRule(),
    };
    return readOptions(owner, rules, selection);
  }
}
