/** The scheduler's state for one fit, prediction or engine handle: its backends, signal, resources and account. */
import { GramianError, throwIfAborted } from '../errors.js';
import { platform } from '../platform/current.js';
import type { Backends, Choice, EngineSettings } from './backends.js';
import type { BufferOperations } from './buffer-operations.js';
import type {
  BackendName,
  DeviceBackend,
  DeviceTraffic,
  HostBackend,
  HostRoutines,
  Resource,
  Subproblem,
  WorkContext,
} from './operations.js';

export interface GpuUsage extends Readonly<DeviceTraffic> {
  /** The share, from 0 to 1, of the engine's multiply-adds that the GPU did. */
  readonly share: number;
}

/** Where the work ran, and why. */
export interface BackendReport {
  /** The backend that finished the work. */
  readonly backend: BackendName;
  /** The adapter's name, or the instructions and threads used. */
  readonly backendDetail: string;
  readonly backendReason: string;
  /** Present if a GPU took part. */
  readonly gpu?: GpuUsage;
  readonly warnings: readonly string[];
}

/** How long work may hold the event loop. */
const SLICE_MILLISECONDS = 25;

function isBackendFault(error: unknown): error is GramianError {
  return error instanceof GramianError && (error.code === 'BACKEND_FAILED' || error.code === 'VERIFICATION_FAILED');
}

export class Session implements WorkContext, HostRoutines {
  readonly traffic: DeviceTraffic = { submits: 0, readbacks: 0, bytesUploaded: 0, bytesDownloaded: 0 };
  readonly host: HostBackend;
  /** Undefined when there is no GPU, and after it has failed. */
  device: DeviceBackend | undefined;
  readonly #routines: HostRoutines;
  readonly #resources = new Set<Resource>();
  readonly #warnings = new Set<string>();
  readonly #work = { device: 0, host: 0 };
  readonly #startedOnDevice: boolean;
  #reason: string;
  #sliceEnd = performance.now() + SLICE_MILLISECONDS;
  #reservedBytes = 0;
  #closed = false;

  private constructor(
    private readonly backends: Backends,
    choice: Choice,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.host = choice.host;
    this.device = choice.device;
    this.#startedOnDevice = choice.device !== undefined;
    this.#reason = choice.reason;
    this.#routines = choice.host.routines(this);
  }

  /** `work` is a rough count of the multiply-adds ahead. Close the session when done. */
  static async open(backends: Backends, work: number, signal?: AbortSignal): Promise<Session> {
    throwIfAborted(signal);
    return new Session(backends, await backends.acquire(work), signal);
  }

  get settings(): EngineSettings {
    return this.backends.settings;
  }

  async pause(): Promise<void> {
    if (performance.now() > this.#sliceEnd) {
      await platform().nextTurn();
      this.#sliceEnd = performance.now() + SLICE_MILLISECONDS;
    }
    throwIfAborted(this.signal);
    this.backends.throwIfDisposed();
  }

  warn(message: string): void {
    this.#warnings.add(message);
  }

  /** What is left of `memoryBytes`. */
  get spareBytes(): number {
    return this.settings.memoryBytes - this.#reservedBytes;
  }

  /** Counts memory against the budget before it is taken, and gives the function that uncounts it. */
  reserve(bytes: number, purpose: string, advice = 'Raise memoryBytes, or use fewer rows or features.'): () => void {
    if (bytes > this.spareBytes) {
      const [needed, spare, all] = [bytes, this.spareBytes, this.settings.memoryBytes].map((size) =>
        (size / 2 ** 20).toFixed(2),
      );
      throw new GramianError(
        'TOO_LARGE',
        `${purpose} needs ${needed} MiB, and memoryBytes leaves ${spare} of ${all}. ${advice}`,
      );
    }
    this.#reservedBytes += bytes;
    return () => {
      this.#reservedBytes -= bytes;
    };
  }

  /** Disposes of the resource when the session closes, or earlier through the function returned. */
  own(resource: Resource): () => void {
    this.#resources.add(resource);
    return () => {
      if (this.#resources.delete(resource)) resource.dispose();
    };
  }

  /** Runs an operation on the CPU. Operations can be repeated, so `auto` outlives a dead worker by trying again. */
  async onHost<T>(work: number, operation: () => Promise<T>): Promise<T> {
    this.#work.host += work;
    for (let deaths = 0; ; deaths++) {
      try {
        return await operation();
      } catch (error) {
        if (this.settings.backend !== 'auto' || !isBackendFault(error) || deaths >= this.settings.threads) throw error;
        this.warn(`${error.message} Its work was done again.`);
      }
    }
  }

  /** Runs an operation on the GPU. If that fails, `auto` gives up the GPU for this session and calls `fallback`. */
  async onDevice<T>(work: number, operation: () => Promise<T>, fallback: () => Promise<T>): Promise<T> {
    try {
      const result = await operation();
      this.#work.device += work;
      return result;
    } catch (error) {
      this.backends.throwIfDisposed();
      if (this.settings.backend !== 'auto' || !isBackendFault(error)) throw error;
      this.device = undefined;
      this.#reason = `${error.message} The work went on on the CPU.`;
      this.warn(this.#reason);
      return fallback();
    }
  }

  /** Opens an operator on the application's buffers, until the session closes. Such work has no fallback. */
  async openBuffers<T extends Resource>(open: (buffers: BufferOperations) => Promise<T>): Promise<T> {
    if (!this.device?.buffers) {
      throw new GramianError(
        'BACKEND_UNAVAILABLE',
        "A GPUBuffer needs the engine of its own device: `await createEngine({ backend: 'webgpu', device })`. " +
          (this.settings.device ? this.#reason : 'This engine was given no device.'),
      );
    }
    const operator = await open(this.device.buffers);
    this.own(operator);
    return operator;
  }

  /** Counts work that can only run on the GPU. */
  countOnDevice(work: number): void {
    this.#work.device += work;
  }

  solveSubproblems(batch: readonly Subproblem[]): Promise<void> {
    return this.onHost(0, () => this.#routines.solveSubproblems(batch));
  }

  cholesky(matrix: Float64Array, size: number): Promise<boolean> {
    return this.onHost(size ** 3 / 6, () => this.#routines.cholesky(matrix, size));
  }

  report(): BackendReport {
    const { name, description } = this.device ?? this.host;
    const { device, host } = this.#work;
    const warnings = [...this.#warnings];
    if (this.device && device === 0 && host > 0) {
      warnings.push('The GPU stayed idle: this work needs f64, or a routine, that only the CPU has.');
    }
    return {
      backend: name,
      backendDetail: description,
      backendReason: this.#reason,
      ...(this.#startedOnDevice && { gpu: { ...this.traffic, share: device / Math.max(1, device + host) } }),
      warnings,
    };
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    for (const resource of this.#resources) resource.dispose();
    this.#resources.clear();
    this.backends.release();
  }
}

/** Like `Promise.all` for two, but waits for both even if one fails, so that neither outlives its memory. */
export async function both<A, B>(first: Promise<A>, second: Promise<B>): Promise<[A, B]> {
  await Promise.allSettled([first, second]);
  return [await first, await second];
}
