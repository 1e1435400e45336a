import type { Matrix } from '../../data/matrix.js';
import type { BasicKernel } from '../../kernels/kernel.js';
import { kernelOverflow, LARGEST_KERNEL_VALUE } from '../kernel-plan.js';
import type { HostBackend, KernelOperator, WorkContext } from '../operations.js';
import { kernelValue } from './kernel-value.js';
import { entrywiseOperator, referenceDataOperator } from './operators.js';
import { referenceRoutines } from './routines.js';

/** A feature costs about this many times more here than in the SIMD routines. */
const COST_OF_A_FEATURE = 100;

export function referenceKernelOperator(
  kernel: BasicKernel<number>,
  A: Matrix,
  B: Matrix,
  context: WorkContext,
): KernelOperator {
  const rowLength = B.data.length / Math.max(1, B.shape[0]);
  const entry = (i: number, j: number): number => {
    const value = kernelValue(kernel, A, i, B, j);
    if (!(Math.abs(value) < LARGEST_KERNEL_VALUE)) throw kernelOverflow(kernel);
    return value;
  };
  return entrywiseOperator(entry, COST_OF_A_FEATURE * (rowLength + 4), context);
}

/** Plain f64 loops on typed arrays: the verifier of the other backends, and the last fallback. */
export const referenceBackend: HostBackend = {
  name: 'reference',
  description: 'plain JavaScript, f64',
  kernelOperator: referenceKernelOperator,
  dataOperator: referenceDataOperator,
  routines: referenceRoutines,
  dispose() {},
};
