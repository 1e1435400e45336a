/**
 * Coordinate descent on the dual of a linear SVM with no equality constraint, which always runs on the CPU in f64:
 *
 *     minimise |w|^2 / 2 + b^2 / (2 constant^2) - sum alpha,   w = sum alpha_i y_i x_i,   b = constant^2 sum alpha_i y_i,
 *
 * over 0 <= alpha <= cost; or with `squared`, that plus sum alpha^2 / (4 cost) over alpha >= 0.
 */
import type { Matrix } from '../data/matrix.js';
import type { Resource } from './operations.js';

/** What the two-class problems on one matrix share. */
export interface CoordinateRows {
  readonly X: Matrix;
  /** Above 0. */
  readonly costs: Float64Array;
  readonly squared: boolean;
  /** The value of the extra feature whose weight makes the intercept; 0 for none. */
  readonly constant: number;
}

/**
 * Epochs over some rows, each in a new random order. A row leaves them when it is at a bound and its gradient points
 * outwards by more than `SHRINK_SHARE` of the last epoch's largest violation.
 */
export interface CoordinateRound {
  readonly signs: Float64Array;
  /** Updated in place, as are `w` and `bias`. */
  readonly alpha: Float64Array;
  readonly w: Float64Array;
  bias: number;
  readonly active: Int32Array;
  /** Of `seededRandom`: an unsigned 32-bit integer. */
  readonly seed: number;
  /** Stop after an epoch whose rows, each as it was when visited, add at most this to the duality gap. */
  readonly gapGoal: number;
  /** No epoch starts that would take the visits past this. */
  readonly maxVisits: number;
  /** Set to the number of visits to a row. */
  visits: number;
  /** Set to X w at the end, for all rows. */
  readonly scores: Float64Array;
}

/** As in cpu/simd/coordinates.ts. It can be small because all rows are scored after each round, and may then come back. */
export const SHRINK_SHARE = 0.02;

/** Runs a round of each problem, on a thread each where there are threads. */
export type Descend = (batch: readonly CoordinateRound[]) => Promise<void>;

export interface CoordinateDescent extends Resource {
  readonly descend: Descend;
}
