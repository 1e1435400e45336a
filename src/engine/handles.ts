/** What the engine's public matrices share: checked arguments, defaults, and fresh results. */
import type { BufferOutput, GpuMatrix, HostBuffer } from '../data/gpu-matrix.js';
import { invalidData, isList } from '../data/input.js';
import { type FloatArray, range } from '../data/matrix.js';
import type { Rule } from '../data/options.js';
import { GramianError, show } from '../errors.js';
import type { BufferOperations, BufferResult } from './buffer-operations.js';
import type { Precision, Resource } from './operations.js';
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

export type Block = { data: FloatArray; shape: [number, number] };
export type Output = Partial<BufferOutput>;

export const toF64 = (values: Float32Array): Float64Array => Float64Array.from(values);

export type RowSelection = Omit<KernelSelection, 'columns'>;

/** The rule for a list of positions below `size`. */
export function positions(size: number): Rule<Int32Array> {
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
export abstract class Handle<OnBuffers extends Resource> {
  readonly #session: Session;
  readonly #turns = new Turns();
  readonly #open: (buffers: BufferOperations) => Promise<OnBuffers>;
  #onBuffers: OnBuffers | undefined;
  #disposed = false;

  /** @internal */
  constructor(session: Session, open: (buffers: BufferOperations) => Promise<OnBuffers>) {
    this.#session = session;
    this.#open = open;
  }

  /** @internal Makes the rows resident for work with GPUBuffers. */
  async openBuffers(): Promise<OnBuffers> {
    this.#onBuffers ??= await this.#session.openBuffers(this.#open);
    return this.#onBuffers;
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

  /** @internal An operation whose rows or result are in a GPUBuffer. `present` shapes a result that was read back. */
  protected async useBuffers<T>(
    { out, precision, shape, work }: { out?: HostBuffer; precision?: Precision; shape: [number, number]; work: number },
    operation: (operator: OnBuffers) => BufferResult,
    present: (values: Float32Array) => T,
  ): Promise<T | GpuMatrix> {
    if (precision === 'f64') {
      throw new GramianError('UNSUPPORTED', "Work on a GPUBuffer runs in f32. For precision: 'f64', use arrays.");
    }
    return this.use(out ? 0 : 12 * shape[0] * shape[1], async () => {
      const values = await operation(await this.openBuffers());
      this.#session.countOnDevice(work);
      return values ? present(values) : { buffer: out as HostBuffer, shape };
    });
  }
}
