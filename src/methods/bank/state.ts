/** What a model keeps of its bank, and how it predicts with the kernels that have weight. */
import { type Matrix, sliceRows } from '../../data/matrix.js';
import { isRecord } from '../../data/options.js';
import { expectFloats, expectPositive, expectSaved } from '../../data/saved.js';
import { addScaled, gather, nonZeroPositions } from '../../data/vector.js';
import { openBank } from '../../engine/bank/open.js';
import type { BankKernel } from '../../kernels/bank.js';
import type { Kernel } from '../../kernels/kernel.js';
import type { RowVisitor } from '../classifier.js';
import type { RunOptions } from '../estimator.js';
import { type Expansion, evaluateExpansion, expectKernel, type KernelOpener } from '../expansion.js';

export interface BankState {
  readonly kernels: readonly BankKernel[];
  readonly weights: Float64Array;
  /** Present if each decision function has weights of its own: one row for each. `weights` is then their mean. */
  readonly separateWeights?: Float64Array;
}

/** One kernel of a model's bank. */
export interface WeightedKernel {
  readonly name: string;
  /** As fitted to the training rows, and normalised. */
  readonly kernel: Kernel<number>;
  readonly weight: number;
}

export function expectBankState(bank: BankState, features: number, functions: number): void {
  expectSaved(isRecord(bank) && Array.isArray(bank.kernels) && bank.kernels.length > 0, 'bank');
  const isPrecomputed = bank.kernels[0].firstColumn !== undefined;
  for (const { name, kernel, factor, firstColumn } of bank.kernels) {
    expectSaved(typeof name === 'string', 'bank');
    expectPositive(factor, 'factor');
    expectKernel(kernel);
    expectSaved((kernel.type === 'precomputed') === isPrecomputed, 'bank');
    expectSaved(
      isPrecomputed
        ? Number.isInteger(firstColumn) && firstColumn >= 0 && firstColumn < features
        : firstColumn === undefined,
      'bank',
    );
  }
  expectFloats(bank.weights, 'weights', bank.kernels.length);
  if (bank.separateWeights !== undefined)
    expectFloats(bank.separateWeights, 'separateWeights', functions * bank.kernels.length);
}

export function weightedKernels({ kernels, weights }: BankState): WeightedKernel[] {
  return kernels.map(({ name, kernel, factor }, m) => ({
    name,
    kernel: factor === 1 ? kernel : { type: 'scaled', factor, kernel },
    weight: weights[m],
  }));
}

/** Each decision function's weights. */
export function weightsByFunction({ weights, separateWeights }: BankState, functions: number): Float64Array[] {
  const size = weights.length;
  return Array.from({ length: functions }, (_, f) => separateWeights?.subarray(f * size, (f + 1) * size) ?? weights);
}

/** Opens the mix of only those kernels that have weight. */
export function mixOpener(kernels: readonly BankKernel[], weights: Float64Array): KernelOpener {
  const used = nonZeroPositions(weights);
  const kept = used.length > 0 ? used : Int32Array.of(0);
  return async (session, rows, supportVectors) => {
    const bank = await openBank(
      session,
      Array.from(kept, (m) => kernels[m]),
      rows,
      supportVectors,
    );
    const mix = bank.mix(gather(weights, kept));
    const { entryError, largestEntry, entryCost, onDevice } = mix;
    return {
      entryError,
      largestEntry,
      entryCost,
      onDevice,
      blocks: mix.blocks.bind(mix),
      products: mix.products.bind(mix),
      dispose: bank.dispose,
    };
  };
}

/** As `evaluateExpansion`, with each function on a kernel of its own. */
export async function evaluateSeparately(
  expansion: Expansion,
  openers: readonly KernelOpener[],
  X: Matrix,
  options: RunOptions,
  visit: RowVisitor,
): Promise<void> {
  const functions = openers.length;
  const values = new Float64Array(X.shape[0] * functions);
  for (const [f, open] of openers.entries()) {
    const coefficients = sliceRows(expansion.coefficients, f, f + 1) as Expansion['coefficients'];
    let at = f - functions;
    const keep: RowVisitor = ([value]) => {
      at += functions;
      values[at] = value;
    };
    await evaluateExpansion(
      { ...expansion, coefficients, intercept: expansion.intercept.subarray(f, f + 1) },
      X,
      options,
      keep,
      1,
      open,
    );
  }
  for (let at = 0; at < values.length; at += functions) visit(values.subarray(at, at + functions));
}

/** The state for each decision function's own weights. A function that is constant has none. */
export function separatelyWeighted(
  kernels: readonly BankKernel[],
  all: readonly (Float64Array | undefined)[],
): BankState {
  const weights = new Float64Array(kernels.length);
  const separateWeights = new Float64Array(all.length * kernels.length);
  const present = all.filter(Boolean).length;
  for (const [f, own] of all.entries()) {
    if (!own) continue;
    separateWeights.set(own, f * kernels.length);
    addScaled(weights, 1 / present, own);
  }
  return { kernels, weights, separateWeights };
}
