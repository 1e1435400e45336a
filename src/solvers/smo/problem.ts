import type { Precision } from '../../engine/operations.js';
import type { Status } from '../status.js';

/**
 * Every kernel SVM is this problem in signed variables (beta_t = y_t alpha_t for a classifier):
 *
 *     minimise beta'K beta / 2 + linear'beta   subject to   lower <= beta <= upper,   sum beta = sum start.
 *
 * There may be several variables for each row of K (regression has two): variable t belongs to row t mod rows.
 */
export interface DualProblem {
  /** The rows of the kernel matrix, as lists laid end to end. Problems that hold the same list share its cached values. */
  readonly groups: readonly Int32Array[];
  readonly linear: Float64Array;
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** A point within the bounds. Default: zero. */
  readonly start?: Float64Array;
  /** If given, the variables before this one and those from it on each keep their own sum (the nu formulations). */
  readonly split?: number;
  /** The sum is free, and so the multiplier 0: a machine without an intercept. Only a descent can solve this. */
  readonly boxOnly?: boolean;
  /**
   * Take the multiplier from just above the range that the free variables span, not from its middle. Every variable
   * below its upper bound then has K beta + linear + b > 0.
   */
  readonly highMultiplier?: boolean;
  /** What to multiply the tolerance by, given the multipliers, where decision values are on a scale below 1. */
  toleranceScale?(multipliers: readonly number[]): number;
}

export interface StoppingRule {
  /** The largest violation of the optimality conditions by a pair of variables: LIBSVM's `-e`. */
  readonly tolerance: number;
  /** If given, go on until the relative duality gap is at most this too. */
  readonly gapTolerance?: number;
  /** Steps for each problem. Default: 100 for each variable, and at least ten million. */
  readonly maxSteps?: number;
  /** Leave out the final check in f64, for a solution that is only a step on the way to another. */
  readonly unchecked?: boolean;
}

export interface Certificate {
  /** The multiplier b of each equality: K beta + linear + b is zero at a free variable. For a classifier, the bias. */
  readonly multipliers: readonly number[];
  /** Minus the value of the problem above. */
  readonly dualObjective: number;
  /** The primal value at (beta, b). */
  readonly objective: number;
  readonly violation: number;
}

export interface DualSolution extends Certificate {
  readonly beta: Float64Array;
  readonly steps: number;
  /** Passes of the shared loop until this problem was done. A pass asks for at most one batch of tiles and one of products. */
  readonly rounds: number;
  /** Whether a descent took over from SMO. */
  readonly handedOver?: boolean;
  readonly status: Status;
  /** Of the kernel values in the last steps. */
  readonly precision: Precision;
}
