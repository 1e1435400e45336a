/** Runs dispatches whose output stays on the device. The device's queue keeps their order, so buffers are reused at once. */
import bindings from '../../../../shaders/bindings.wgsl?raw';
import strided from '../../../../shaders/strided.wgsl?raw';
import type { WorkContext } from '../../operations.js';
import { type Device, Usage } from '../device.js';
import { type Dispatch, type DispatchQueue, JOB_BINDING_BYTES, WORK_PER_READBACK } from '../queue.js';

/** As in strided.wgsl. */
const GROUP_THREADS = 64;
const USAGES = {
  job: Usage.uniform | Usage.copyDestination,
  input: Usage.storage | Usage.copyDestination,
  parts: Usage.storage,
};

export type Step = Pick<Dispatch, 'pipeline' | 'resident' | 'parameters' | 'input' | 'grid' | 'work'>;

export class Stream {
  readonly device: Device;
  #buffers: Partial<Record<keyof typeof USAGES, GPUBuffer>> = {};
  #queuedWork = 0;

  constructor(
    readonly queue: DispatchQueue,
    readonly context: WorkContext,
  ) {
    this.device = queue.device;
  }

  /** Runs `work` in this caller's turn, and rejects if the device refused any of it. It does not wait for the GPU. */
  turn<T>(work: () => Promise<T>): Promise<T> {
    return this.queue.turn(async () => {
      try {
        const result = await work();
        await this.device.settle();
        return result;
      } catch (error) {
        this.dispose();
        throw error;
      }
    });
  }

  /** A shader that builds on strided.wgsl. */
  stridedPipeline(name: string, source: string): Promise<GPUComputePipeline> {
    return this.device.pipeline({ name, sources: [bindings, strided, source] });
  }

  stridedGrid(items: number): [number] {
    return [Math.min(this.device.maxWorkgroups, Math.ceil(items / GROUP_THREADS))];
  }

  /** Room for a dispatch's output until it has been added to a result. */
  parts(length: number): GPUBufferBinding {
    return { buffer: this.#buffer('parts', 4 * length) };
  }

  /** One submit. */
  run(step: Step, output: GPUBufferBinding, outputAt = 0): void {
    const { device, queue, context } = this;
    const job = this.#buffer('job', JOB_BINDING_BYTES);
    const input = this.#buffer('input', step.input.byteLength);
    queue.upload(job, Uint32Array.of(0, outputAt, ...step.parameters), context);
    if (step.input.length > 0) queue.upload(input, step.input, context);
    device.checked(() => {
      const entries = [{ buffer: job }, { buffer: input }, output].map((resource, binding) => ({ binding, resource }));
      const encoder = device.gpu.createCommandEncoder();
      const pass = encoder.beginComputePass();
      pass.setPipeline(step.pipeline);
      pass.setBindGroup(0, device.gpu.createBindGroup({ layout: device.jobLayout, entries }), [0]);
      pass.setBindGroup(1, step.resident);
      pass.dispatchWorkgroups(step.grid[0], step.grid[1] ?? 1, step.grid[2] ?? 1);
      pass.end();
      device.gpu.queue.submit([encoder.finish()]);
    });
    context.traffic.submits++;
    this.#queuedWork += step.work;
  }

  /** Call between dispatches. Work that is queued cannot be aborted, so only so much is queued ahead. */
  async pause(): Promise<void> {
    if (this.#queuedWork > WORK_PER_READBACK) {
      this.#queuedWork = 0;
      await this.device.gpu.queue.onSubmittedWorkDone().catch((error) => {
        throw this.device.failure(error);
      });
    }
    await this.context.pause();
  }

  dispose(): void {
    for (const buffer of Object.values(this.#buffers)) buffer.destroy();
    this.#buffers = {};
  }

  #buffer(role: keyof typeof USAGES, bytes: number): GPUBuffer {
    const current = this.#buffers[role];
    if (current && current.size >= bytes) return current;
    current?.destroy();
    this.#buffers[role] = this.device.createBuffer(Math.max(JOB_BINDING_BYTES, bytes), USAGES[role]);
    return this.#buffers[role];
  }
}
