/** Opens an engine's backends when they are first needed, and decides which of them a piece of work gets. */
import { count, isRecord, oneOf, type Rules, readOptions, rule } from '../data/options.js';
import { fetched, GramianError, messageOf } from '../errors.js';
import { platform } from '../platform/current.js';
import { type CpuBackend, openCpuBackend } from './cpu/backend.js';
import type { BackendName, DeviceBackend, HostBackend } from './operations.js';
import { referenceBackend } from './reference/backend.js';
import { gpuPays, type Tuning, tune } from './tuning.js';

/** `GPUDevice` where the application's type library declares it. */
export type HostDevice = typeof globalThis extends { GPUDevice: { prototype: infer Device } } ? Device : object;

export interface EngineOptions {
  /** `'auto'` (the default) takes a hardware GPU for large work, and the CPU otherwise or when the GPU fails. */
  backend?: 'auto' | BackendName;
  /** The application's own device. It is never destroyed, and `auto` uses it for work of any size. */
  device?: HostDevice;
  /** Threads of the `cpu` backend, the calling one included. Default: the number of cores, at most 16. */
  threads?: number;
  /** The budget for a fit's working memory. Default: 2 GiB. */
  memoryBytes?: number;
  /** How much of each GPU result is checked against f64 on the CPU: a `'sample'` (the default), `'full'` or `'off'`. */
  verify?: 'sample' | 'full' | 'off';
}

export type EngineSettings = Readonly<Required<Omit<EngineOptions, 'device'>> & Pick<EngineOptions, 'device'>>;

export interface Choice {
  readonly host: HostBackend;
  readonly device: DeviceBackend | undefined;
  readonly reason: string;
}

/** Below this many multiply-adds, about a tenth of a second on the CPU, a GPU cannot repay its start-up. */
const GPU_WORTHWHILE_WORK = 1e10;
/** WebAssembly memory never shrinks, so a large heap is dropped, with its workers, when it has been idle this long. */
const IDLE_MILLISECONDS = 1000;
const THREADS_WORTHWHILE_WORK = 1e9;
const SMALL_HEAP_BYTES = 2 ** 26;

export class Backends {
  readonly settings: EngineSettings;
  #cpu: Promise<CpuBackend> | undefined;
  #gpu: Promise<DeviceBackend> | undefined;
  #tuned: { device: DeviceBackend; tuning: Promise<Tuning> } | undefined;
  #users = 0;
  #cancelIdle: (() => void) | undefined;
  disposed = false;

  constructor(options: EngineOptions | undefined) {
    const rules: Rules<EngineSettings> = {
      backend: oneOf('auto', 'webgpu', 'webgl', 'cpu', 'reference'),
      device: rule<HostDevice>('a GPUDevice', (value) => isRecord(value) && 'createBuffer' in value)(undefined),
      threads: rule<number>(
        'a whole number from 1 to 256',
        (n) => Number.isInteger(n) && Number(n) >= 1 && Number(n) <= 256,
      )(Math.min(16, platform().cores)),
      memoryBytes: count(2 ** 31),
      verify: oneOf('sample', 'full', 'off'),
    };
    this.settings = readOptions('createEngine', rules, options);
  }

  cpu(): Promise<CpuBackend> {
    this.#cpu ??= openCpuBackend(this.settings.threads);
    return this.#cpu;
  }

  /** Backends for about `work` multiply-adds. Pair each call that succeeds with `release`. */
  async acquire(work: number): Promise<Choice> {
    this.throwIfDisposed();
    this.#users++;
    this.#cancelIdle?.();
    try {
      const choice = await this.#choose(work);
      // They boot while the rows are being prepared.
      if (work > THREADS_WORTHWHILE_WORK && choice.host.name === 'cpu') (choice.host as CpuBackend).pool.startWorkers();
      return choice;
    } catch (error) {
      this.release();
      throw error;
    }
  }

  release(): void {
    if (--this.#users > 0) return;
    this.#cpu?.then(
      ({ pool }) => {
        if (this.#users > 0 || pool.heap.size <= SMALL_HEAP_BYTES) return;
        this.#cancelIdle?.();
        this.#cancelIdle = platform().whenIdle(IDLE_MILLISECONDS, () => this.#closeCpu());
      },
      () => {},
    );
  }

  throwIfDisposed(): void {
    if (this.disposed) throw new GramianError('DISPOSED', 'The engine has been disposed. Create another.');
  }

  dispose(): void {
    this.disposed = true;
    this.#cancelIdle?.();
    this.#closeCpu();
    close(this.#gpu);
    this.#gpu = undefined;
  }

  #closeCpu(): void {
    close(this.#cpu);
    this.#cpu = undefined;
  }

  async #choose(work: number): Promise<Choice> {
    const { backend, device } = this.settings;
    const asked = `${backend} was asked for.`;
    if (backend === 'reference') return { host: referenceBackend, device: undefined, reason: asked };
    if (backend === 'cpu') return { host: await this.cpu(), device: undefined, reason: asked };

    let hostNote = '';
    const host = await this.cpu().catch((error) => {
      hostNote = ` ${messageOf(error)}`;
      return referenceBackend;
    });
    const onHost = (reason: string): Choice => ({ host, device: undefined, reason: reason + hostNote });
    const isLarge = work >= GPU_WORTHWHILE_WORK;
    if (backend === 'auto' && !isLarge && !device) return onHost('The work is too small to gain from a GPU.');
    if (backend === 'auto' && !device && !platform().mayHaveGpu()) return onHost('This machine has no GPU.');
    try {
      const gpu = await this.#device();
      const tuning = isLarge && !gpu.software ? await this.#tuningOf(gpu, host) : undefined;
      if (backend !== 'auto') return { host, device: gpu, reason: asked + hostNote };
      if (tuning && !device && !gpuPays(tuning, work)) {
        return onHost(`As measured on this machine, the CPU does work of this size faster than ${gpu.description}.`);
      }
      const through = gpu.name === 'webgl' ? ' through WebGL2, but not WebGPU' : '';
      return { host, device: gpu, reason: `A hardware GPU is available${through}.${hostNote}` };
    } catch (error) {
      if (backend !== 'auto') throw error;
      return onHost(messageOf(error));
    }
  }

  #tuningOf(device: DeviceBackend, host: HostBackend): Promise<Tuning> {
    if (this.#tuned?.device !== device) this.#tuned = { device, tuning: tune(device, host) };
    return this.#tuned.tuning;
  }

  /** A device of our own that was lost is replaced; the application's cannot be. */
  async #device(): Promise<DeviceBackend> {
    const { backend, device } = this.settings;
    const known = this.#gpu;
    if (known && ((device && backend !== 'webgl') || !(await known).lost)) return known;
    this.throwIfDisposed();
    if (this.#gpu === known) {
      close(known);
      this.#gpu = openDevice(this.settings);
    }
    return this.#gpu as Promise<DeviceBackend>;
  }
}

/** The GPU backend that was asked for. For `auto` that is WebGPU, or failing that WebGL2, and only on hardware. */
async function openDevice({ backend, device }: EngineSettings): Promise<DeviceBackend> {
  const openWebGl = async (): Promise<DeviceBackend> =>
    (await fetched(import('./webgl/backend.js'))).openWebGlBackend(backend === 'webgl');
  if (backend === 'webgl') return openWebGl();
  try {
    return await (await fetched(import('./webgpu/backend.js'))).openWebGpuBackend(device, backend === 'webgpu');
  } catch (error) {
    if (backend === 'webgpu' || device || typeof WebGL2RenderingContext !== 'function') throw error;
    return openWebGl().catch((cause) => {
      throw new GramianError('BACKEND_UNAVAILABLE', `${messageOf(error)} ${messageOf(cause)}`, { cause });
    });
  }
}

function close(backend: Promise<{ dispose(): void }> | undefined): void {
  backend?.then(
    (opened) => opened.dispose(),
    () => {},
  );
}
