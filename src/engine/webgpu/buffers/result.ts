/** An f32 result that is summed up on the device, in the application's buffer or in buffers of our own. */
import accumulate from '../../../../shaders/accumulate.wgsl?raw';
import { invalidData } from '../../../data/input.js';
import { GramianError } from '../../../errors.js';
import { BINDING_ALIGNMENT, Usage } from '../device.js';
import { type DeviceDispatch, floatBits, MAP_READ, type Placement } from '../queue.js';
import { checkBuffer } from './checks.js';
import type { Stream } from './stream.js';

/** Entries are numbered by 32-bit words in the shader. */
const MAX_ENTRIES = 2 ** 31;

/** As much of the result as one binding takes. */
interface Window {
  readonly binding: GPUBufferBinding;
  readonly first: number;
  readonly length: number;
}

/** Where entry (row, column) of a dispatch's placement goes: `row * strides[0] + column * strides[1]`. */
export interface Destination {
  readonly strides: readonly [number, number];
  readonly factor?: number;
  /** Renumbers the columns. */
  readonly columns?: readonly number[];
}

export function windowLength(stream: Stream): number {
  return (Math.floor(stream.device.maxBufferBytes / BINDING_ALIGNMENT) * BINDING_ALIGNMENT) / 4;
}

export class Result {
  readonly windows: Window[] = [];

  private constructor(
    private readonly stream: Stream,
    private readonly pipeline: GPUComputePipeline,
    private readonly length: number,
  ) {}

  /** Calls `work` with `length` zeros, in `out` if that is given. */
  static async with<T>(
    stream: Stream,
    length: number,
    out: GPUBuffer | undefined,
    work: (result: Result) => Promise<T>,
  ): Promise<T> {
    if (length > MAX_ENTRIES) {
      throw new GramianError('TOO_LARGE', `The result has ${length} entries, over 2^31. Ask for it in parts.`);
    }
    if (out) await checkBuffer(stream.device, out, 4 * length, 'out');
    const result = new Result(stream, await stream.stridedPipeline('accumulate', accumulate), length);
    try {
      for (let first = 0; first < length; first += windowLength(stream)) {
        const size = 4 * Math.min(windowLength(stream), length - first);
        const buffer = out ?? stream.device.createBuffer(size, Usage.storage | Usage.copySource);
        const window = { binding: { buffer, offset: out ? 4 * first : 0, size }, first, length: size / 4 };
        result.windows.push(window);
        result.#run(window, [0, 0], new Uint32Array(0), window.length);
      }
      return await work(result);
    } finally {
      if (!out) for (const { binding } of result.windows) binding.buffer.destroy();
    }
  }

  /** One operation, from its turn on the queue to its values, which are read back unless they went to `out`. */
  static compute(
    stream: Stream,
    length: number,
    out: GPUBuffer | undefined,
    fill: (result: Result) => Promise<void>,
  ): Promise<Float32Array | undefined> {
    return stream.turn(() =>
      Result.with(stream, length, out, async (result) => {
        if (length > 0) await fill(result);
        return out ? undefined : result.read();
      }),
    );
  }

  /** Runs the dispatches, and adds their outputs. */
  async add(dispatches: Iterable<DeviceDispatch>, destination: Destination): Promise<void> {
    const { strides, factor = 1, columns } = destination;
    for (const dispatch of dispatches) {
      await this.stream.pause();
      this.stream.run(dispatch, this.stream.parts(dispatch.outputLength));
      let placement = dispatch.placement();
      if (columns) placement = { ...placement, columns: placement.columns.map((column) => columns[column]) };
      this.#place(placement, strides, placement.symmetric ? 1 : 0, factor);
      if (placement.symmetric) this.#place(placement, strides.toReversed(), 2, factor);
    }
  }

  /** For buffers of our own. */
  async read(): Promise<Float32Array> {
    const { device, context } = this.stream;
    const values = new Float32Array(this.length);
    for (const { binding, first, length } of this.windows) {
      const readback = device.createBuffer(4 * length, Usage.mapRead | Usage.copyDestination);
      try {
        const mapped = device.checked(() => {
          const encoder = device.gpu.createCommandEncoder();
          encoder.copyBufferToBuffer(binding.buffer, 0, readback, 0, 4 * length);
          device.gpu.queue.submit([encoder.finish()]);
          return readback.mapAsync(MAP_READ);
        });
        await device.settleWith(mapped);
        values.set(new Float32Array(device.checked(() => readback.getMappedRange())), first);
      } finally {
        readback.destroy();
      }
      context.traffic.submits++;
      context.traffic.readbacks++;
      context.traffic.bytesDownloaded += 4 * length;
    }
    if (values.every(Number.isFinite)) return values;
    throw invalidData('The result is not finite: the rows in the GPUBuffer hold NaN or infinity, or overflow f32.');
  }

  #place(
    { rows, columns, spans, steps }: Placement,
    strides: readonly number[],
    triangle: number,
    factor: number,
  ): void {
    const input = new Uint32Array(rows.length + columns.length);
    input.set(rows);
    input.set(columns, rows.length);
    const lowest = rows[0] * strides[0] + columns[0] * strides[1];
    const highest = rows[rows.length - 1] * strides[0] + columns[columns.length - 1] * strides[1];
    const parameters = [rows.length, columns.length, spans, ...steps, ...strides, triangle, floatBits(factor)];
    for (const window of this.windows) {
      if (window.first > highest || window.first + window.length <= lowest) continue;
      this.#run(window, parameters, input, rows.length * columns.length);
    }
  }

  #run({ binding, first, length }: Window, parameters: number[], input: Uint32Array, items: number): void {
    const { stream, pipeline } = this;
    const resident = stream.device.bindSource(stream.parts(0));
    const grid = stream.stridedGrid(items);
    stream.run({ pipeline, resident, parameters: [first, length, ...parameters], input, grid, work: items }, binding);
  }
}
