/** Sends each operation on a kernel matrix to the GPU, where it is verified, or to the CPU. */
import { invalidData } from '../data/input.js';
import { forEachInRow, type Matrix } from '../data/matrix.js';
import { maxAbs } from '../data/vector.js';
import type { BasicKernel } from '../kernels/kernel.js';
import type { BlockRequest, KernelOperator, Precision, ProductRequest, WholeSolver } from './operations.js';
import { referenceKernelOperator } from './reference/backend.js';
import { both, type Session } from './session.js';
import { type Comparison, KernelVerifier } from './verify.js';

/** Whether values up to this size can be multiplied by two more such and summed in f32. */
export function suitsF32(values: ArrayLike<number>): boolean {
  const largest = maxAbs(values);
  return largest === 0 || (largest > 1e-9 && largest < 1e9);
}

export function requireNonNegative(kernel: BasicKernel, X: Matrix): void {
  if (kernel.type !== 'chi-squared' && kernel.type !== 'intersection') return;
  if (!X.data.some((value) => value < 0)) return;
  for (let i = 0; i < X.shape[0]; i++) {
    forEachInRow(X, i, (column, value) => {
      if (value >= 0) return;
      throw invalidData(
        `The ${kernel.type} kernel needs non-negative features, but row ${i}, column ${column} is ${value}. ` +
          'Scale to [0, 1] or choose another kernel.',
      );
    });
  }
}

/** What a GPU's results are compared with. */
export interface Verifier {
  expectBlock(request: BlockRequest): Promise<Comparison>;
  expectProduct(request: ProductRequest): Promise<Comparison>;
}

/** One matrix on the CPU and, perhaps, on a GPU. */
export interface Candidates {
  readonly host: KernelOperator;
  readonly device: KernelOperator | undefined;
  verifier(checked: KernelOperator, full: boolean): Verifier;
  dispose(): void;
}

export function openBasicKernel(session: Session, kernel: BasicKernel<number>, A: Matrix, B: Matrix): KernelOperator {
  for (const X of new Set([A, B])) requireNonNegative(kernel, X);
  const reference = referenceKernelOperator(kernel, A, B, session);
  const host = session.host.kernelOperator(kernel, A, B, session);
  if (!host) session.warn('These sparse rows lie too far from the origin for the fast routines; scale the features.');
  const device = session.device?.kernelOperator(kernel, A, B, session);
  const release = session.reserve(host?.residentBytes ?? 0, "The engine's copy of the rows");
  return new ScheduledKernel(session, {
    host: host ?? reference,
    device,
    verifier: (checked, full) => new KernelVerifier(reference, checked, full),
    dispose: session.own({
      dispose() {
        release();
        host?.dispose();
        device?.dispose();
      },
    }),
  });
}

export class ScheduledKernel implements KernelOperator {
  readonly entryError: KernelOperator['entryError'];
  readonly dispose: () => void;
  readonly #host: KernelOperator;
  readonly #device: KernelOperator | undefined;
  readonly #verifier: Verifier | undefined;

  constructor(
    private readonly session: Session,
    { host, device, verifier, dispose }: Candidates,
  ) {
    this.#host = host;
    this.#device = device && device.entryError.f32 < Infinity ? device : undefined;
    this.dispose = dispose;
    this.entryError = { f32: (this.#device ?? host).entryError.f32, f64: host.entryError.f64 };
    const { verify } = session.settings;
    if (this.#device && verify !== 'off') this.#verifier = verifier(this.#device, verify === 'full');
  }

  get largestEntry(): number {
    return this.#host.largestEntry;
  }

  get entryCost(): number {
    return this.#host.entryCost;
  }

  get onDevice(): boolean {
    return this.session.device !== undefined && this.#device !== undefined;
  }

  get solveWhole(): WholeSolver | undefined {
    const { solveWhole } = this.#host;
    if (!solveWhole || this.onDevice) return undefined;
    return (...args) => this.session.onHost(0, () => solveWhole(...args));
  }

  blocks(all: readonly BlockRequest[], precision: Precision): Promise<void> {
    const requests = all.filter(({ out }) => out.length > 0);
    return this.#run(
      requests,
      precision,
      (operator, used) => operator.blocks(requests, used),
      (verifier, request) => verifier.expectBlock(request),
    );
  }

  products(all: readonly ProductRequest[], precision: Precision): Promise<void> {
    for (const { columns, out } of all) if (columns.length === 0) out.fill(0);
    const requests = all.filter(({ columns, out }) => out.length > 0 && columns.length > 0);
    return this.#run(
      requests,
      precision === 'f32' && requests.every(({ vectors }) => suitsF32(vectors)) ? 'f32' : 'f64',
      (operator, used) => operator.products(requests, used),
      (verifier, request) => verifier.expectProduct(request),
    );
  }

  async #run<R extends BlockRequest | ProductRequest>(
    requests: readonly R[],
    precision: Precision,
    operation: (operator: KernelOperator, precision: Precision) => Promise<void>,
    expect: (verifier: Verifier, request: R) => Promise<Comparison>,
  ): Promise<void> {
    if (requests.length === 0) return;
    const { session } = this;
    const [host, device, verifier] = [this.#host, this.#device, this.#verifier];
    const work =
      host.entryCost * requests.reduce((total, { rows, columns }) => total + rows.length * columns.length, 0);
    // After a fallback the CPU must be as accurate as the caller was told that the GPU is.
    const hostPrecision =
      host.entryError.f32 < Infinity && host.entryError.f32 <= 4 * this.entryError.f32 ? precision : 'f64';
    const onHost = (): Promise<void> => session.onHost(work, () => operation(host, hostPrecision));
    if (precision === 'f64' || !device || !session.device) return onHost();

    const expectations = async (): Promise<Comparison[]> => {
      const comparisons: Comparison[] = [];
      if (verifier) for (const request of requests) comparisons.push(await expect(verifier, request));
      return comparisons;
    };
    const verified = async (): Promise<void> => {
      const [, comparisons] = await both(operation(device, 'f32'), expectations());
      for (const compare of comparisons) compare();
    };
    return session.onDevice(work, verified, onHost);
  }
}
