/** A bank's values between two single rows, in f64 and on this thread: for work too small to pay for opening a bank. */
import { invalidData } from '../../data/input.js';
import { isCsr, type Matrix, takeColumns, writeDenseRows } from '../../data/matrix.js';
import { GramianError, show } from '../../errors.js';
import type { BankKernel } from '../../kernels/bank.js';
import type { Kernel } from '../../kernels/kernel.js';
import { kernelOverflow, LARGEST_KERNEL_VALUE } from '../kernel-plan.js';
import { kernelValue, squaredDistance } from '../reference/kernel-value.js';
import { requireNonNegative } from '../scheduled-kernel.js';
import { peel } from './groups.js';

/** What the values of a row need, worked out once. */
export interface PreparedRow {
  readonly views: readonly Matrix[];
  /** For each kernel, 1 / sqrt(k(x, x)) if it is normalised, and else 1. */
  readonly scales: Float64Array;
}

function customValue(kernel: Extract<Kernel, { type: 'custom' }>, a: Matrix, b: Matrix): number {
  const width = Math.max(a.shape[1], b.shape[1]);
  const [left, right] = [new Float64Array(width), new Float64Array(width)];
  writeDenseRows(a, 0, new Float64Array(width), left);
  writeDenseRows(b, 0, new Float64Array(width), right);
  const value = kernel.evaluate(left, right);
  if (Number.isFinite(value)) return value;
  throw invalidData(`The kernel function gave ${show(value)}; it must give a finite number.`);
}

const inverseRoot = (value: number): number => (value > 0 ? 1 / Math.sqrt(value) : 0);

/** With `checks`, a row that the kernel cannot take is refused. */
function pairValue(kernel: Kernel<number>, a: Matrix, b: Matrix, checks = false): number {
  const of = (part: Kernel<number>, left = a, right = b): number => pairValue(part, left, right, checks);
  switch (kernel.type) {
    case 'precomputed':
      throw new GramianError('UNSUPPORTED', 'A precomputed kernel has no value between two rows of features.');
    case 'custom':
      return customValue(kernel, a, b);
    case 'sum':
      return kernel.kernels.reduce((total, part) => total + of(part), 0);
    case 'product':
      return kernel.kernels.reduce((total, part) => total * of(part), 1);
    case 'scaled':
      return kernel.factor * of(kernel.kernel);
    case 'normalized':
      return of(kernel.kernel) * inverseRoot(of(kernel.kernel, a, a)) * inverseRoot(of(kernel.kernel, b, b));
    case 'columns':
      return of(kernel.kernel, takeColumns(a, kernel.columns), takeColumns(b, kernel.columns));
  }
  const value = kernelValue(kernel, a, 0, b, 0);
  if (checks) {
    requireNonNegative(kernel, a);
    const size = kernelValue({ type: 'linear' }, a, 0, a, 0);
    if (!(Math.max(size, Math.abs(value)) < LARGEST_KERNEL_VALUE)) throw kernelOverflow(kernel);
  }
  return value;
}

/** The common case, without the reference's merging of columns. */
export function squaredDistanceOf(a: Matrix, b: Matrix): number {
  if (isCsr(a) || isCsr(b) || a.data.length !== b.data.length) return squaredDistance(a, 0, b, 0);
  const [left, right] = [a.data, b.data];
  let total = 0;
  for (let k = 0; k < left.length; k++) total += (left[k] - right[k]) * (left[k] - right[k]);
  return total;
}

/** Rows are matrices of one row. Gaussians that follow one another on a view share their distance. */
export class RowPairs {
  readonly #views: (readonly number[] | undefined)[] = [];
  readonly #members: { kernel: Kernel<number>; factor: number; normalized: boolean; view: number }[];

  constructor(kernels: readonly BankKernel[]) {
    const positions = new Map<string | undefined, number>();
    this.#members = kernels.map(({ kernel: whole, factor: outer }) => {
      const plain = { factor: outer, normalized: false };
      const { kernel, factor, normalized, columns } = peel(whole, plain) ?? {
        ...plain,
        kernel: whole,
        columns: undefined,
      };
      const key = columns?.join();
      if (!positions.has(key)) positions.set(key, this.#views.push(columns) - 1);
      return { kernel, factor, normalized, view: positions.get(key) as number };
    });
  }

  /** Throws if a kernel cannot take the row. */
  prepare(row: Matrix): PreparedRow {
    const views = this.#views.map((columns) => (columns ? takeColumns(row, columns) : row));
    const scales = Float64Array.from(this.#members, ({ kernel, normalized, view }) => {
      const own = pairValue(kernel, views[view], views[view], true);
      return normalized ? inverseRoot(own) : 1;
    });
    return { views, scales };
  }

  values(a: PreparedRow, b: PreparedRow, out: Float64Array): Float64Array {
    let measured = -1;
    let distance = 0;
    for (let m = 0; m < out.length; m++) {
      const { kernel, factor, view } = this.#members[m];
      if (kernel.type !== 'rbf') {
        out[m] = factor * a.scales[m] * b.scales[m] * pairValue(kernel, a.views[view], b.views[view]);
        continue;
      }
      if (view !== measured) distance = squaredDistanceOf(a.views[view], b.views[view]);
      measured = view;
      out[m] = factor * Math.exp(-kernel.gamma * distance);
    }
    return out;
  }
}
