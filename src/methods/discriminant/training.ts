/** What the two discriminants share: their data, their kernel values, and the fields of their states. */

import type { MatrixInput } from '../../data/input.js';
import { type Label, rowsByClass } from '../../data/labels.js';
import { type DenseMatrix, type Matrix, range } from '../../data/matrix.js';
import { expectSaved } from '../../data/saved.js';
import { maxAbs, sum } from '../../data/vector.js';
import type { KernelOperator } from '../../engine/operations.js';
import { GramianError } from '../../errors.js';
import type { Kernel } from '../../kernels/kernel.js';
import { resolveKernel } from '../../kernels/resolve.js';
import { blockOf } from '../../solvers/kernel-blocks.js';
import type { ClassifierState } from '../classifier.js';
import { type FitOptions, refuseSampleWeight } from '../estimator.js';
import { type ClassWeight, toLabeledRows } from '../labeled-rows.js';
import type { Truth } from './biases.js';

export const FEWER_ROWS = 'Use svc, which stores no kernel matrix, or fewer rows, or raise memoryBytes.';

export interface TrainingSet extends Truth {
  readonly X: Matrix;
  readonly kernel: Kernel<number>;
  readonly rows: Int32Array;
  /** All rows of each class. Class weights bear on the biases and on validation only. */
  readonly classRows: readonly Int32Array[];
  readonly totalWeight: number;
}

export function toTrainingSet<L extends Label>(
  owner: string,
  input: MatrixInput,
  y: ArrayLike<L>,
  options: { readonly kernel: Kernel; readonly classWeight?: ClassWeight },
  fit: FitOptions,
): [TrainingSet, Pick<ClassifierState<L>, 'features' | 'classes' | 'candidates' | 'multiClass'>] {
  refuseSampleWeight(owner, fit);
  const { X, classes, codes, weights, candidates } = toLabeledRows(input, y, undefined, options.classWeight);
  const data = {
    X,
    codes,
    weights,
    classCount: classes.length,
    kernel: resolveKernel(options.kernel, X),
    rows: range(0, codes.length),
    classRows: rowsByClass(codes, classes.length),
    totalWeight: sum(weights),
  };
  return [data, { features: X.shape[1], classes, candidates: candidates.toSorted(), multiClass: 'ovr' }];
}

export interface Regularised {
  /** As given, or as chosen. */
  readonly alpha: number;
  /** The weighted share of held-out rows that were misclassified, if any were held out. */
  readonly validationError?: number;
}

export function expectRegularised({ alpha, validationError = 0 }: Regularised): void {
  expectSaved(Number.isFinite(alpha) && alpha > 0, 'alpha');
  expectSaved(Number.isFinite(validationError) && validationError >= 0, 'validationError');
}

/** Always in f64: the spectrum gets squared, and near-equal numbers are subtracted. */
export async function kernelBlock(
  kernel: KernelOperator,
  rows: Int32Array,
  columns: Int32Array,
  out: Float64Array = new Float64Array(rows.length * columns.length),
): Promise<DenseMatrix> {
  const data = await blockOf(kernel, rows, columns, out.subarray(0, rows.length * columns.length));
  return { data, shape: [rows.length, columns.length] };
}

/** The largest kernel value in size, whose fourth power must stay well within the range of f64. */
export function checkedSize({ data }: DenseMatrix): number {
  const largest = maxAbs(data);
  if (largest === 0 || (largest > 1e-60 && largest < 1e60)) return largest;
  throw new GramianError(
    'NUMERIC_OVERFLOW',
    `The kernel's values are of size ${largest.toExponential(0)}, and must lie between 1e-60 and 1e60. Scale the features.`,
  );
}

/** `top` times 10^0, 10^-0.5, ..., 10^-decades. */
export function logGrid(top: number, decades: number): number[] {
  return Array.from({ length: 2 * decades + 1 }, (_, k) => top * 10 ** (-k / 2));
}

/** The mean of these rows of a matrix. */
export function meanRow({ data, shape: [, width] }: DenseMatrix, rows: Int32Array): Float64Array {
  const mean = new Float64Array(width);
  for (const row of rows) for (let j = 0; j < width; j++) mean[j] += data[row * width + j];
  for (let j = 0; j < width; j++) mean[j] /= rows.length;
  return mean;
}
