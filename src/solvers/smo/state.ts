import { range } from '../../data/matrix.js';
import { concatIndices, gatherIndices, sum } from '../../data/vector.js';
import type { Certificate, DualProblem } from './problem.js';

/** The variables that share one equality constraint, and how far they are from optimal. */
export interface Side {
  readonly first: number;
  readonly end: number;
  /** The largest descent among variables that can rise. At the optimum it is at most `lowest`. */
  highest: number;
  /** The smallest descent among variables that can fall. */
  lowest: number;
}

let counting = range(0, 0);

/** 0 .. count - 1, from one shared list: fresh memory for each of hundreds of problems is what takes the time. */
export function allRows(count: number): Int32Array {
  if (counting.length < count) counting = range(0, count);
  return counting.subarray(0, count);
}

/** The iterate of one problem, in f64. The descent of a variable is its negative gradient, -(K beta + linear). */
export class DualState {
  /** The problem's rows in the kernel matrix. Everything else here counts rows from 0 within the problem. */
  readonly kernelRows: Int32Array;
  readonly rowCount: number;
  readonly beta: Float64Array;
  /** K beta for each row. It is current for the active rows only. */
  readonly fitted: Float64Array;
  readonly sides: readonly Side[];
  /** The rows that have not been set aside by shrinking, ascending. */
  active!: Int32Array;
  /** The same rows in the kernel matrix. */
  activeKernelRows!: Int32Array;

  constructor(readonly problem: DualProblem) {
    const variables = problem.linear.length;
    this.kernelRows = concatIndices(problem.groups);
    this.rowCount = this.kernelRows.length;
    this.beta = problem.start?.slice() ?? new Float64Array(variables);
    this.fitted = new Float64Array(this.rowCount);
    this.activate(allRows(this.rowCount));
    const ends = problem.split === undefined ? [variables] : [problem.split, variables];
    this.sides = ends.map((end, s) => ({ first: s === 0 ? 0 : ends[0], end, highest: -Infinity, lowest: Infinity }));
  }

  activate(rows: Int32Array): void {
    this.active = rows;
    this.activeKernelRows = rows.length === this.rowCount ? this.kernelRows : gatherIndices(this.kernelRows, rows);
  }

  descent(t: number): number {
    return -this.fitted[t % this.rowCount] - this.problem.linear[t];
  }

  isFree(t: number): boolean {
    return this.beta[t] > this.problem.lower[t] && this.beta[t] < this.problem.upper[t];
  }

  /** As of the last scan. */
  get violation(): number {
    return Math.max(0, ...this.sides.map(({ highest, lowest }) => highest - lowest));
  }

  /** For each row, the sum of its variables: its coefficient in K beta. It may be `beta` itself. */
  coefficients(): Float64Array {
    if (this.beta.length === this.rowCount) return this.beta;
    const out = this.beta.slice(0, this.rowCount);
    for (let t = this.rowCount; t < this.beta.length; t++) out[t % this.rowCount] += this.beta[t];
    return out;
  }

  /**
   * Marks the active rows that have a variable within `margin` of being part of a violating pair, as of the last scan.
   * The other rows are at bounds that their gradients hold them to.
   */
  markContenders(margin: number): Uint8Array {
    const { active, beta, fitted, rowCount } = this;
    const { linear, lower, upper } = this.problem;
    const marks = new Uint8Array(rowCount);
    for (const { first, end, highest, lowest } of this.sides) {
      // At the optimum `highest` may lie below `lowest`; the variables that set the two still count.
      const toRise = Math.min(highest, lowest) - margin;
      const toFall = Math.max(highest, lowest) + margin;
      for (let base = first - (first % rowCount); base < end; base += rowCount) {
        for (let k = 0; k < active.length; k++) {
          const row = active[k];
          const t = base + row;
          if (t < first || t >= end) continue;
          const descent = -fitted[row] - linear[t];
          const rises = Number(beta[t] < upper[t]) & Number(descent >= toRise);
          marks[row] |= rises | (Number(beta[t] > lower[t]) & Number(descent <= toFall));
        }
      }
    }
    return marks;
  }

  /**
   * With r = K beta + linear + b, the gap is sum_t r_t (beta_t - the bound that r_t pushes it to): every term is
   * non-negative, and for a classifier the total is the hinge objective minus the dual. All rows must be current.
   */
  certify(): Certificate {
    const multipliers = this.sides.map((side) => (this.problem.boxOnly ? 0 : this.#multiplier(side)));
    const value = sum(this.sides.map((side) => this.#value(side)));
    const gap = sum(this.sides.map((side, s) => this.#gap(side, multipliers[s])));
    return { multipliers, dualObjective: 0 - value, objective: gap - value, violation: this.violation };
  }

  // Each sum has a plain function of its own: inside a for-of loop, V8 allocates a number for every term.

  #value({ first, end }: Side): number {
    const { beta, fitted, rowCount } = this;
    const { linear } = this.problem;
    let value = 0;
    for (let t = first, row = first % rowCount; t < end; t++, row = row + 1 === rowCount ? 0 : row + 1)
      value += beta[t] * (fitted[row] / 2 + linear[t]);
    return value;
  }

  #gap({ first, end }: Side, multiplier: number): number {
    const { beta, fitted, rowCount } = this;
    const { linear, lower, upper } = this.problem;
    let gap = 0;
    for (let t = first, row = first % rowCount; t < end; t++, row = row + 1 === rowCount ? 0 : row + 1) {
      const r = fitted[row] + linear[t] + multiplier;
      gap += r * (beta[t] - (r > 0 ? lower[t] : upper[t]));
    }
    return gap;
  }

  /** The mean descent of the free variables; without any, the middle of the interval that the others allow. */
  #multiplier({ first, end, highest, lowest }: Side): number {
    const { beta } = this;
    const { lower, upper } = this.problem;
    let total = 0;
    let free = 0;
    for (let t = first; t < end; t++) {
      if (beta[t] === 0 || beta[t] === lower[t] || beta[t] === upper[t]) continue;
      total += this.descent(t);
      free++;
    }
    // Progress may be reported before the first scan, when the extremes are still infinite.
    const isHigh = this.problem.highMultiplier && Number.isFinite(highest);
    if (free > 0 && isHigh) return highest + 0.05 * (highest - lowest) + 1e-12 * Math.abs(highest);
    if (free > 0) return total / free;
    const ends = [highest, lowest].filter(Number.isFinite);
    return ends.length === 0 ? 0 : (ends[0] + ends[ends.length - 1]) / 2;
  }
}
