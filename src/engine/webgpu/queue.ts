/** Runs many dispatches with one upload and one readback, through buffers that are made once and reused. */
import { roundUp } from '../../data/vector.js';
import type { Resource, WorkContext } from '../operations.js';
import { Turns } from '../turns.js';
import { type Device, Usage } from './device.js';

/** Output entry `s * steps[0] + i * steps[1] + j * steps[2]` is span s's share of result entry (rows[i], columns[j]). */
export interface Placement {
  /** Both ascend. */
  readonly rows: Int32Array;
  readonly columns: Int32Array;
  readonly spans: number;
  readonly steps: readonly [number, number, number];
  /** Only entries on and above the diagonal were computed. */
  readonly symmetric?: boolean;
}

export interface DeviceDispatch {
  readonly pipeline: GPUComputePipeline;
  readonly resident: GPUBindGroup;
  /** The shader's `Job` after `inputAt` and `outputAt`, as 32-bit words. */
  readonly parameters: readonly number[];
  readonly input: Uint32Array;
  readonly outputLength: number;
  readonly grid: readonly [number, number?, number?];
  /** Multiply-adds. */
  readonly work: number;
  /** Where the output belongs, for a result that stays on the device. */
  placement(): Placement;
}

export interface Dispatch extends DeviceDispatch {
  /** Receives the output, which is valid only during the call. */
  consume(output: Float32Array): void;
}

/** The alignment of dynamic offsets that every device allows. */
const JOB_WORDS = 64;
export const JOB_BINDING_BYTES = 64;
const SMALLEST_BUFFER_BYTES = 2 ** 20;
/** Each waits for the one before, so however small they are, their number counts towards a submit's time. */
const DISPATCHES_PER_SUBMIT = 1024;
export const MAP_READ = 1;
/** Multiply-adds: a second or so on a weak GPU. */
export const WORK_PER_READBACK = 5e10;

type Role = 'jobs' | 'input' | 'output' | 'readback';

function usageOf(role: Role): number {
  if (role === 'output') return Usage.storage | Usage.copySource;
  return Usage.copyDestination | { jobs: Usage.uniform, input: Usage.storage, readback: Usage.mapRead }[role];
}

export function floatBits(value: number): number {
  return new Uint32Array(Float32Array.of(value).buffer)[0];
}

export class DispatchQueue {
  /** Words of input, and of output, that one dispatch may have. */
  readonly capacity: number;
  readonly #turns = new Turns();
  #buffers: Partial<Record<Role, GPUBuffer>> = {};
  #jobGroup: GPUBindGroup | undefined;

  constructor(readonly device: Device) {
    this.capacity = Math.floor(Math.min(2 ** 25, device.maxBufferBytes) / 4);
  }

  /**
   * Reads back once, unless the outputs exceed the capacity or the work that should pass between two looks at the
   * abort signal. `dispatches` is drawn from within this caller's turn, so errors of what it uploads stay its own.
   * After an error, what is `resident` may be invalid or half written, so it is freed, to go up again on the next call.
   */
  run(resident: Resource, dispatches: () => Promise<Iterable<Dispatch>>, context: WorkContext): Promise<void> {
    return this.turn(async () => {
      let batch: Dispatch[] = [];
      let [input, output, work] = [0, 0, 0];
      for (const dispatch of await dispatches()) {
        input += dispatch.input.length;
        output += dispatch.outputLength;
        work += dispatch.work;
        const overflows = Math.max(input, output, (batch.length + 1) * JOB_WORDS) > this.capacity;
        if (batch.length > 0 && (overflows || work > WORK_PER_READBACK)) {
          await this.#runBatch(batch, context);
          batch = [];
          [input, output, work] = [dispatch.input.length, dispatch.outputLength, dispatch.work];
        }
        batch.push(dispatch);
      }
      if (batch.length > 0) await this.#runBatch(batch, context);
    }, resident);
  }

  /** Gives `work` the device, and the errors that it reports, to itself. */
  turn<T>(work: () => Promise<T>, suspect?: Resource): Promise<T> {
    return this.#turns.take(async () => {
      try {
        return await work();
      } catch (error) {
        // A buffer that failed to allocate stays invalid, and unreported errors belong to this caller alone.
        this.#release();
        suspect?.dispose();
        await this.device.settle().catch(() => {});
        throw error;
      }
    });
  }

  /** Copies words to the start of a buffer, and counts them. */
  upload(buffer: GPUBuffer, words: Uint32Array | Float32Array, context: WorkContext): void {
    this.device.checked(() => this.device.gpu.queue.writeBuffer(buffer, 0, words as Uint32Array<ArrayBuffer>));
    context.traffic.bytesUploaded += words.byteLength;
  }

  dispose(): void {
    void this.#turns.take(async () => this.#release());
  }

  #release(): void {
    for (const buffer of Object.values(this.#buffers)) buffer.destroy();
    this.#buffers = {};
    this.#jobGroup = undefined;
  }

  #buffer(role: Role, bytes: number): GPUBuffer {
    const current = this.#buffers[role];
    if (current && current.size >= bytes) return current;
    current?.destroy();
    const roomy = Math.min(4 * this.capacity, Math.max(SMALLEST_BUFFER_BYTES, 2 * bytes));
    this.#jobGroup = undefined;
    this.#buffers[role] = this.device.createBuffer(roundUp(Math.max(bytes, roomy), 4), usageOf(role));
    return this.#buffers[role];
  }

  async #runBatch(batch: readonly Dispatch[], context: WorkContext): Promise<void> {
    await context.pause();
    const { device } = this;
    const jobs = new Uint32Array(batch.length * JOB_WORDS);
    const input = new Uint32Array(batch.reduce((total, dispatch) => total + dispatch.input.length, 0));
    let [inputAt, outputAt] = [0, 0];
    for (const [d, dispatch] of batch.entries()) {
      jobs.set([inputAt, outputAt, ...dispatch.parameters], d * JOB_WORDS);
      input.set(dispatch.input, inputAt);
      inputAt += dispatch.input.length;
      outputAt += dispatch.outputLength;
    }
    const outputBytes = 4 * outputAt;
    const jobBuffer = this.#buffer('jobs', jobs.byteLength);
    const inputBuffer = this.#buffer('input', input.byteLength);
    const output = this.#buffer('output', outputBytes);
    const readback = this.#buffer('readback', outputBytes);
    this.upload(jobBuffer, jobs, context);
    if (input.length > 0) this.upload(inputBuffer, input, context);

    const mapped = device.checked(() => {
      const resources = [{ buffer: jobBuffer, size: JOB_BINDING_BYTES }, { buffer: inputBuffer }, { buffer: output }];
      this.#jobGroup ??= device.gpu.createBindGroup({
        layout: device.jobLayout,
        entries: resources.map((resource, binding) => ({ binding, resource })),
      });
      for (let next = 0; next < batch.length; ) {
        const encoder = device.gpu.createCommandEncoder();
        next = this.#encodePass(encoder, batch, next);
        if (next === batch.length) encoder.copyBufferToBuffer(output, 0, readback, 0, outputBytes);
        device.gpu.queue.submit([encoder.finish()]);
        context.traffic.submits++;
      }
      return readback.mapAsync(MAP_READ, 0, outputBytes);
    });
    await device.settleWith(mapped);
    context.traffic.readbacks++;
    context.traffic.bytesDownloaded += outputBytes;

    const results = new Float32Array(device.checked(() => readback.getMappedRange(0, outputBytes)));
    for (const [d, dispatch] of batch.entries()) {
      const at = jobs[d * JOB_WORDS + 1];
      dispatch.consume(results.subarray(at, at + dispatch.outputLength));
    }
    readback.unmap();
  }

  /** Encodes dispatches from `first` on until one submit has its share of work. Gives the first one left out. */
  #encodePass(encoder: GPUCommandEncoder, batch: readonly Dispatch[], first: number): number {
    const pass = encoder.beginComputePass();
    let next = first;
    for (let work = 0; next < Math.min(batch.length, first + DISPATCHES_PER_SUBMIT); next++) {
      const { pipeline, resident, grid } = batch[next];
      work += batch[next].work;
      if (next > first && work > this.device.workPerSubmit) break;
      pass.setPipeline(pipeline);
      pass.setBindGroup(0, this.#jobGroup as GPUBindGroup, [4 * JOB_WORDS * next]);
      pass.setBindGroup(1, resident);
      pass.dispatchWorkgroups(grid[0], grid[1] ?? 1, grid[2] ?? 1);
    }
    pass.end();
    return next;
  }
}
