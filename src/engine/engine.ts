import { checkGpuMatrix, type GpuMatrix, isGpuMatrix } from '../data/gpu-matrix.js';
import { invalidData, type MatrixInput, toMatrix, toTrainingMatrix } from '../data/input.js';
import { isCsr, type Matrix } from '../data/matrix.js';
import { invalidOption } from '../data/options.js';
import { fetched } from '../errors.js';
import type { BankOptions } from '../kernels/bank.js';
import { hasPart, type Kernel, type KernelInput, toKernel } from '../kernels/kernel.js';
import { resolveKernel } from '../kernels/resolve.js';
import { Backends, type EngineOptions } from './backends.js';
import type { KernelBank } from './bank/handle.js';
import type { Rows } from './buffer-operations.js';
import { DataMatrix } from './data-matrix.js';
import { KernelMatrix } from './kernel-matrix.js';
import { kernelWork } from './kernel-operator.js';
import { registerEngine } from './run.js';
import { Session } from './session.js';

function toRows(X: MatrixInput | GpuMatrix, name: string): Rows {
  return isGpuMatrix(X) ? checkGpuMatrix(X, name) : toMatrix(X, name);
}

function checkSameWidth(A: Rows, B: Rows): void {
  const fitsAnyWidth = (X: Rows): boolean => !isGpuMatrix(X) && (isCsr(X) || X.shape[0] === 0);
  if (A.shape[1] === B.shape[1] || fitsAnyWidth(A) || fitsAnyWidth(B)) return;
  throw invalidData(`A has ${A.shape[1]} columns but B has ${B.shape[1]}.`);
}

/** What a gamma rule is applied to. Of rows in a GPUBuffer only the width is known. */
function rowsForGamma(kernel: Kernel, B: Rows): Matrix {
  if (!isGpuMatrix(B)) return B;
  if (hasPart(kernel, (part) => 'gamma' in part && part.gamma === 'scale')) {
    throw invalidOption('gamma', "a number or 'auto' when B is in a GPUBuffer, whose variance is not known", 'scale');
  }
  return { data: new Float64Array(B.shape[1]).fill(1), shape: [1, B.shape[1]] };
}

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
    A: MatrixInput | GpuMatrix,
    B?: MatrixInput | GpuMatrix,
    options?: { signal?: AbortSignal },
  ): Promise<KernelMatrix> {
    const left = toRows(A, 'A');
    const right = B === undefined ? left : toRows(B, 'B');
    const spec = toKernel(kernel, 'kernel');
    if (spec.type === 'precomputed') throw invalidOption('kernel', 'a kernel on rows of features', spec.type);
    checkSameWidth(left, right);
    const sample = rowsForGamma(spec, right);
    return this.#open(kernelWork(sample, left.shape[0] * right.shape[0]), options?.signal, async (session) => {
      const matrix = new KernelMatrix(session, resolveKernel(spec, sample), left, right);
      if (isGpuMatrix(left) || isGpuMatrix(right)) await matrix.openBuffers();
      return matrix;
    });
  }

  /** A bank of kernels between the rows of A and of B, or of A with itself. It is fitted to B, and normalised there. */
  async kernelBank(
    bank: BankOptions,
    A: MatrixInput,
    B?: MatrixInput,
    options?: { signal?: AbortSignal },
  ): Promise<KernelBank> {
    const right = toTrainingMatrix(B ?? A);
    const left = B === undefined ? right : toMatrix(A, 'A');
    checkSameWidth(left, right);
    const { KernelBank } = await fetched(import('./bank/handle.js'));
    return this.#open(kernelWork(right, left.shape[0] * right.shape[0]), options?.signal, (session) =>
      KernelBank.open(session, bank, left, right),
    );
  }

  async dataMatrix(X: MatrixInput | GpuMatrix, options?: { signal?: AbortSignal }): Promise<DataMatrix> {
    const rows = isGpuMatrix(X) ? checkGpuMatrix(X, 'X') : toTrainingMatrix(X);
    const entries = isGpuMatrix(rows) ? rows.shape[0] * rows.shape[1] : rows.data.length;
    return this.#open(entries * rows.shape[1], options?.signal, async (session) => {
      const matrix = new DataMatrix(session, rows);
      if (isGpuMatrix(rows)) await matrix.openBuffers();
      return matrix;
    });
  }

  /** Stops the workers and frees the GPU's buffers. Work under way rejects with the code `DISPOSED`. */
  dispose(): void {
    this.#backends.dispose();
  }

  async #open<T>(work: number, signal: AbortSignal | undefined, create: (session: Session) => Promise<T>): Promise<T> {
    const session = await Session.open(this.#backends, work, signal);
    try {
      return await create(session);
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
