import { invalidData, type MatrixInput, toMatrix, toTrainingMatrix } from '../data/input.js';
import { isCsr } from '../data/matrix.js';
import { invalidOption } from '../data/options.js';
import { type KernelInput, toKernel } from '../kernels/kernel.js';
import { resolveKernel } from '../kernels/resolve.js';
import { Backends, type EngineOptions } from './backends.js';
import { DataMatrix, KernelMatrix } from './handles.js';
import { kernelWork } from './kernel-operator.js';
import { registerEngine } from './run.js';
import { Session } from './session.js';

/** A choice of backend with its threads, memory and device. Pass it to `fit` and `predict`, or compute with it. */
export class Engine {
  readonly #backends: Backends;

  /** @internal */
  constructor(backends: Backends) {
    this.#backends = backends;
    registerEngine(this, backends);
  }

  /** The kernel matrix between the rows of A and of B, or of A with itself. A gamma rule is applied to B. */
  async kernelMatrix(
    kernel: KernelInput,
    A: MatrixInput,
    B?: MatrixInput,
    options?: { signal?: AbortSignal },
  ): Promise<KernelMatrix> {
    const left = toMatrix(A, 'A');
    const right = B === undefined ? left : toMatrix(B, 'B');
    const spec = toKernel(kernel, 'kernel');
    if (spec.type === 'precomputed') throw invalidOption('kernel', 'a kernel on rows of features', spec.type);
    if (![left, right].some((X) => isCsr(X) || X.shape[0] === 0) && left.shape[1] !== right.shape[1]) {
      throw invalidData(`A has ${left.shape[1]} columns but B has ${right.shape[1]}.`);
    }
    const work = kernelWork(right, left.shape[0] * right.shape[0]);
    return this.#open(
      work,
      options?.signal,
      (session) => new KernelMatrix(session, resolveKernel(spec, right), left, right),
    );
  }

  async dataMatrix(X: MatrixInput, options?: { signal?: AbortSignal }): Promise<DataMatrix> {
    const matrix = toTrainingMatrix(X);
    return this.#open(
      matrix.data.length * matrix.shape[1],
      options?.signal,
      (session) => new DataMatrix(session, matrix),
    );
  }

  /** Stops the workers and frees the GPU's buffers. Work under way rejects with the code `DISPOSED`. */
  dispose(): void {
    this.#backends.dispose();
  }

  async #open<T>(work: number, signal: AbortSignal | undefined, create: (session: Session) => T): Promise<T> {
    const session = await Session.open(this.#backends, work, signal);
    try {
      return create(session);
    } catch (error) {
      session.close();
      throw error;
    }
  }
}

/** An engine of your own. A backend asked for by name is opened now, and rejects if it is not available. */
export async function createEngine(options?: EngineOptions): Promise<Engine> {
  const backends = new Backends(options);
  if (backends.settings.backend !== 'auto') (await Session.open(backends, 0)).close();
  return new Engine(backends);
}
