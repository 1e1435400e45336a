import { isCsr, type Matrix, rowStart } from '../../data/matrix.js';
import type { BasicKernel } from '../../kernels/kernel.js';

/** sum_k term(a_ik, b_jk) over the columns that either row stores. Absent entries are 0, and term(0, 0) must be. */
function sumTerms(A: Matrix, i: number, B: Matrix, j: number, term: (a: number, b: number) => number): number {
  const [startA, endA, startB, endB] = [rowStart(A, i), rowStart(A, i + 1), rowStart(B, j), rowStart(B, j + 1)];
  const indicesA = isCsr(A) ? A.indices : undefined;
  const indicesB = isCsr(B) ? B.indices : undefined;
  const END = 2 ** 31;
  let total = 0;
  for (let a = startA, b = startB; a < endA || b < endB; ) {
    const columnA = a === endA ? END : indicesA ? indicesA[a] : a - startA;
    const columnB = b === endB ? END : indicesB ? indicesB[b] : b - startB;
    total += term(columnA <= columnB ? A.data[a++] : 0, columnB <= columnA ? B.data[b++] : 0);
  }
  return total;
}

const product = (a: number, b: number): number => a * b;
const squaredDifference = (a: number, b: number): number => (a - b) * (a - b);
const absoluteDifference = (a: number, b: number): number => Math.abs(a - b);
const chiSquared = (a: number, b: number): number => (a + b > 0 ? ((a - b) * (a - b)) / (a + b) : 0);

export function squaredDistance(A: Matrix, i: number, B: Matrix, j: number): number {
  return sumTerms(A, i, B, j, squaredDifference);
}

/** k(a_i, b_j), straight from its definition. */
export function kernelValue(kernel: BasicKernel<number>, A: Matrix, i: number, B: Matrix, j: number): number {
  switch (kernel.type) {
    case 'linear':
      return sumTerms(A, i, B, j, product);
    case 'polynomial':
      return (kernel.gamma * sumTerms(A, i, B, j, product) + kernel.coef0) ** kernel.degree;
    case 'sigmoid':
      return Math.tanh(kernel.gamma * sumTerms(A, i, B, j, product) + kernel.coef0);
    case 'rbf':
      return Math.exp(-kernel.gamma * sumTerms(A, i, B, j, squaredDifference));
    case 'laplacian':
      return Math.exp(-kernel.gamma * sumTerms(A, i, B, j, absoluteDifference));
    case 'chi-squared':
      return Math.exp(-kernel.gamma * sumTerms(A, i, B, j, chiSquared));
    case 'truncated-l1':
      return Math.max(0, kernel.radius - sumTerms(A, i, B, j, absoluteDifference));
    case 'intersection':
      return sumTerms(A, i, B, j, Math.min);
  }
}
