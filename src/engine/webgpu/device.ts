/** A GPUDevice with its errors made loud, and the layouts and pipelines that all shaders share. */
import { GramianError, messageOf } from '../../errors.js';
import { platform } from '../../platform/current.js';

// GPUBufferUsage and its kin are not globals in Node.
export const Usage = { mapRead: 1, copySource: 4, copyDestination: 8, uniform: 64, storage: 128 } as const;
/** Of a binding's offset. Every device allows it. */
export const BINDING_ALIGNMENT = 256;
const COMPUTE_STAGE = 4;
/** Larger buffers gain nothing, and are the first to fail when memory is short. */
const LARGEST_BUFFER_BYTES = 2 ** 27;

/** Multiply-adds in one submit: a fraction of a second on a weak GPU, since Windows resets one that is busy for 2 s. */
const WORK_PER_SUBMIT = { hardware: 4e9, software: 2e8 };

export interface Shader {
  readonly name: string;
  readonly sources: readonly string[];
  readonly constants?: Record<string, number>;
}

export function describeAdapter(info: GPUAdapterInfo | undefined): { description: string; software: boolean } {
  const names = [info?.vendor, info?.architecture, info?.device, info?.description].filter(Boolean).join(' ');
  const software =
    info?.isFallbackAdapter === true || /swiftshader|llvmpipe|lavapipe|software|basic render/i.test(names);
  return { description: `${names || 'unnamed adapter'}${software ? ' (software)' : ''}`, software };
}

export async function requestAdapter(): Promise<GPUAdapter> {
  const gpu = await platform().webgpu();
  if (typeof gpu === 'string') throw new GramianError('BACKEND_UNAVAILABLE', `WebGPU is unavailable: ${gpu}.`);
  const adapter = await gpu.requestAdapter({ powerPreference: 'high-performance' });
  if (adapter) return adapter;
  throw new GramianError(
    'BACKEND_UNAVAILABLE',
    'WebGPU is unavailable: it found no adapter. It needs a GPU with a Vulkan, Metal or Direct3D 12 driver.',
  );
}

export class Device {
  readonly description: string;
  readonly software: boolean;
  readonly maxBufferBytes: number;
  readonly maxWorkgroups: number;
  readonly workPerSubmit: number;
  /** Group 0 holds a dispatch's parameters, input and output; group 1 two resident buffers. */
  readonly jobLayout: GPUBindGroupLayout;
  readonly #residentLayout: GPUBindGroupLayout;
  readonly #pipelines = new Map<string, Promise<GPUComputePipeline>>();
  /** The checks of calls made since the last `settle`. */
  #pending: Promise<GPUError | null>[] = [];
  /** Why the device was lost, once it is. */
  lost: string | undefined;

  constructor(readonly gpu: GPUDevice) {
    const { description, software } = describeAdapter(gpu.adapterInfo);
    const { limits } = gpu;
    this.description = description;
    this.software = software;
    this.maxBufferBytes = Math.min(LARGEST_BUFFER_BYTES, limits.maxStorageBufferBindingSize, limits.maxBufferSize);
    this.maxWorkgroups = limits.maxComputeWorkgroupsPerDimension;
    this.workPerSubmit = WORK_PER_SUBMIT[software ? 'software' : 'hardware'];
    void gpu.lost.then((info) => {
      this.lost = info.message || info.reason;
    });
    const layout = (...buffers: GPUBufferBindingLayout[]): GPUBindGroupLayout =>
      gpu.createBindGroupLayout({
        entries: buffers.map((buffer, binding) => ({ binding, visibility: COMPUTE_STAGE, buffer })),
      });
    const readOnly = { type: 'read-only-storage' } as const;
    this.jobLayout = layout({ type: 'uniform', hasDynamicOffset: true }, readOnly, { type: 'storage' });
    this.#residentLayout = layout(readOnly, readOnly);
  }

  failure(cause: unknown): GramianError {
    const message = this.lost ? `The GPU device was lost: ${this.lost}` : `The GPU failed: ${messageOf(cause)}`;
    return new GramianError('BACKEND_FAILED', message, { cause });
  }

  /**
   * Makes synchronous WebGPU calls inside error scopes; `settle` reports their errors. Unchecked, a failed call reads
   * back as zeros. The scopes close before anything else can run, so a host application's own are not disturbed.
   */
  checked<T>(calls: () => T): T {
    const filters = ['validation', 'out-of-memory', 'internal'] as const;
    for (const filter of filters) this.gpu.pushErrorScope(filter);
    try {
      return calls();
    } catch (error) {
      throw error instanceof GramianError ? error : this.failure(error);
    } finally {
      for (const _ of filters) this.#pending.push(this.gpu.popErrorScope().catch((error) => error));
    }
  }

  async settle(): Promise<void> {
    const error = (await Promise.all(this.#pending.splice(0))).find(Boolean);
    if (error || this.lost) throw this.failure(error?.message);
  }

  /** Settles while a buffer is being mapped. The device's own error explains more than the mapping's. */
  async settleWith(mapped: Promise<unknown>): Promise<void> {
    const [settled, map] = await Promise.allSettled([this.settle(), mapped]);
    if (settled.status === 'rejected') throw settled.reason;
    if (map.status === 'rejected') throw this.failure(map.reason);
  }

  createBuffer(bytes: number, usage: number): GPUBuffer {
    if (bytes > this.maxBufferBytes) {
      throw this.failure(
        `the smallest piece of this work needs a buffer of ${bytes} bytes, and the limit is ${this.maxBufferBytes}`,
      );
    }
    return this.checked(() => this.gpu.createBuffer({ size: bytes, usage }));
  }

  bindResident(first: GPUBuffer, second: GPUBuffer): GPUBindGroup {
    return this.#bind({ buffer: first }, { buffer: second });
  }

  /** For a shader that reads only one buffer in group 1. */
  bindSource(source: GPUBufferBinding): GPUBindGroup {
    return this.#bind(source, source);
  }

  #bind(...resources: GPUBufferBinding[]): GPUBindGroup {
    const entries = resources.map((resource, binding) => ({ binding, resource }));
    return this.checked(() => this.gpu.createBindGroup({ layout: this.#residentLayout, entries }));
  }

  pipeline({ name, sources, constants = {} }: Shader): Promise<GPUComputePipeline> {
    const key = `${name} ${Object.values(constants)}`;
    let pipeline = this.#pipelines.get(key);
    if (!pipeline) {
      const { gpu } = this;
      pipeline = this.checked(() =>
        gpu.createComputePipelineAsync({
          label: key,
          layout: gpu.createPipelineLayout({ bindGroupLayouts: [this.jobLayout, this.#residentLayout] }),
          compute: { module: gpu.createShaderModule({ label: name, code: sources.join('\n') }), constants },
        }),
      ).catch(async (error) => {
        this.#pipelines.delete(key);
        // The compiler's own message, if there is one, is in the error scope.
        await this.settle();
        throw this.failure(error);
      });
      this.#pipelines.set(key, pipeline);
    }
    return pipeline;
  }
}
