/** The contents of a LIBSVM model file, in its own order and with its own signs. */
import type { CsrMatrix } from '../data/matrix.js';
import type { Kernel } from '../kernels/kernel.js';

/** In the order of `svm-train -s`. */
export const SVM_TYPES = ['c_svc', 'nu_svc', 'one_class', 'epsilon_svr', 'nu_svr'] as const;
/** Gramian's name for each of `SVM_TYPES`. */
export const SVM_METHODS = ['svc', 'nu-svc', 'one-class', 'svr', 'nu-svr'] as const;
/** In the order of `svm-train -t`. */
export const KERNEL_TYPES = ['linear', 'polynomial', 'rbf', 'sigmoid', 'precomputed'] as const;

export type SvmType = (typeof SVM_TYPES)[number];

export interface LibsvmKernel {
  readonly type: (typeof KERNEL_TYPES)[number];
  readonly degree?: number;
  readonly gamma?: number;
  readonly coef0?: number;
}

/** The parameters that each kernel has, in the order of the file. */
export const KERNEL_PARAMETERS = {
  linear: [],
  polynomial: ['degree', 'gamma', 'coef0'],
  rbf: ['gamma'],
  sigmoid: ['gamma', 'coef0'],
  precomputed: [],
} as const;

export interface LibsvmModel {
  readonly type: SvmType;
  readonly kernel: LibsvmKernel;
  /** Classifiers only. A pair's decision value is above 0 for the label that comes first here. */
  readonly labels?: readonly number[];
  /** The number of support vectors of each label, or of all of them where there are no labels. */
  readonly sizes: readonly number[];
  /** Minus the intercept of each decision function. */
  readonly rho: readonly number[];
  /** For classifiers each pair's sigmoid; for regression, `probA` alone is the scale of the residuals. */
  readonly probA?: readonly number[];
  readonly probB?: readonly number[];
  /** Row by row, `coefficientCount` for each support vector. */
  readonly coefficients: Float64Array;
  /** With a precomputed kernel, one entry a row: the serial number of a training row, from 1. */
  readonly vectors: CsrMatrix;
  /** Whether column j of `vectors` is index j of the file, and not j + 1. */
  readonly zeroBased: boolean;
}

export function isClassifier(type: SvmType): boolean {
  return type === 'c_svc' || type === 'nu_svc';
}

/** A classifier's support vector has a coefficient for each class but its own. */
export function coefficientCount({ labels }: Pick<LibsvmModel, 'labels'>): number {
  return labels ? labels.length - 1 : 1;
}

/** Where a support vector of the label at `own` keeps its coefficient against the label at `other`. */
export function coefficientColumn(own: number, other: number): number {
  return other > own ? other - 1 : other;
}

/** The number of the pair of classes a and b, in the order (0, 1), (0, 2), ..., (1, 2), ... */
export function pairNumber(a: number, b: number, classCount: number): number {
  const [low, high] = [Math.min(a, b), Math.max(a, b)];
  return low * classCount - (low * (low + 3)) / 2 + high - 1;
}

export function emptyRows(count: number): CsrMatrix {
  const indptr = new Int32Array(count + 1);
  return { data: new Float64Array(0), indices: new Int32Array(0), indptr, shape: [count, 1] };
}

/**
 * The same kernel in Gramian's terms. Gamma 0 and degree 0, which Gramian's kernels refuse, give a constant; on
 * `emptyRows`, which the caller must then use, a polynomial of degree 1 is that constant.
 */
export function toGramianKernel(given: LibsvmKernel): { kernel: Kernel<number>; isConstant: boolean } {
  const { type, degree = 3, gamma = 1, coef0 = 0 } = given;
  const byType = {
    linear: [{ type }, undefined],
    polynomial: [{ type, gamma, coef0, degree }, gamma === 0 || degree === 0 ? coef0 ** degree : undefined],
    rbf: [{ type, gamma }, gamma === 0 ? 1 : undefined],
    sigmoid: [{ type, gamma, coef0 }, gamma === 0 ? Math.tanh(coef0) : undefined],
    precomputed: [{ type }, undefined],
  };
  const [kernel, constant] = byType[type] as [Kernel<number>, number | undefined];
  if (constant === undefined) return { kernel, isConstant: false };
  return { kernel: { type: 'polynomial', gamma: 1, coef0: constant, degree: 1 }, isConstant: true };
}
