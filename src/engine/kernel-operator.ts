import type { Matrix } from '../data/matrix.js';
import type { Kernel } from '../kernels/kernel.js';
import type { KernelOperator } from './operations.js';
import { ScheduledKernel } from './scheduled-kernel.js';
import type { Session } from './session.js';

/** The matrix k(a_i, b_j), resident until it is disposed of or the session closes. */
export function openKernel(session: Session, kernel: Kernel<number>, A: Matrix, B: Matrix = A): KernelOperator {
  return new ScheduledKernel(session, kernel, A, B);
}

/** A rough count of the multiply-adds in `entries` kernel values on rows like those of X. */
export function kernelWork(X: Matrix, entries: number): number {
  return entries * (12 + X.data.length / Math.max(1, X.shape[0]));
}
