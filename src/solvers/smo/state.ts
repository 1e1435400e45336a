import { range } from '../../data/matrix.js';
import { concatIndices } from '../../data/vector.js';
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
  active: Int32Array;

  constructor(readonly problem: DualProblem) {
    const variables = problem.linear.length;
    this.kernelRows = concatIndices(problem.groups);
    this.rowCount = this.kernelRows.length;
    this.beta = problem.start?.slice() ?? new Float64Array(variables);
    this.fitted = new Float64Array(this.rowCount);
    this.active = range(0, this.rowCount);
    const ends = problem.split === undefined ? [variables] : [problem.split, variables];
    this.sides = ends.map((end, s) => ({ first: s === 0 ? 0 : ends[0], end, highest: -Infinity, lowest: Infinity }));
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

  /** For each row, the sum of its variables: its coefficient in K beta. */
  coefficients(): Float64Array {
    const out = this.beta.slice(0, this.rowCount);
    for (let t = this.rowCount; t < this.beta.length; t++) out[t % this.rowCount] += this.beta[t];
    return out;
  }

  /**
   * Marks the rows that have a variable within `margin` of being part of a violating pair, as of the last scan.
   * The other rows are at bounds that their gradients hold them to.
   */
  markContenders(margin: number): Uint8Array {
    const { beta, fitted, rowCount } = this;
    const { linear, lower, upper } = this.problem;
    const marks = new Uint8Array(rowCount);
    for (const { first, end, highest, lowest } of this.sides) {
      for (let t = first, row = first % rowCount; t < end; t++, row = row + 1 === rowCount ? 0 : row + 1) {
        const descent = -fitted[row] - linear[t];
        // At the optimum `highest` may lie below `lowest`; the variables that set the two still count.
        const rises = beta[t] < upper[t] && descent >= Math.min(highest, lowest) - margin;
        if (rises || (beta[t] > lower[t] && descent <= Math.max(highest, lowest) + margin)) marks[row] = 1;
      }
    }
    return marks;
  }

  /**
   * With r = K beta + linear + b, the gap is sum_t r_t (beta_t - the bound that r_t pushes it to): every term is
   * non-negative, and for a classifier the total is the hinge objective minus the dual. All rows must be current.
   */
  certify(): Certificate {
    const { beta } = this;
    const { linear, lower, upper } = this.problem;
    let value = 0;
    let gap = 0;
    const multipliers = this.sides.map((side) => {
      const b = this.#multiplier(side);
      for (let t = side.first; t < side.end; t++) {
        const r = b - this.descent(t);
        value += beta[t] * (this.fitted[t % this.rowCount] / 2 + linear[t]);
        gap += r * (beta[t] - (r > 0 ? lower[t] : upper[t]));
      }
      return b;
    });
    return { multipliers, dualObjective: 0 - value, objective: gap - value, violation: this.violation };
  }

  /** The mean descent of the free variables; without any, the middle of the interval that the others allow. */
  #multiplier({ first, end, highest, lowest }: Side): number {
    let total = 0;
    let free = 0;
    for (let t = first; t < end; t++) {
      if (!this.isFree(t)) continue;
      total += this.descent(t);
      free++;
    }
    if (free > 0) return total / free;
    const ends = [highest, lowest].filter(Number.isFinite);
    return ends.length === 0 ? 0 : (ends[0] + ends[ends.length - 1]) / 2;
  }
}
