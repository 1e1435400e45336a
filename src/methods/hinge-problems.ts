/** The two-class problems of a classifier with the squared hinge. */
import type { Label } from '../data/labels.js';
import { gather, sum } from '../data/vector.js';
import type { HingeProblem, Plane } from '../solvers/squared-hinge/loss.js';
import type { Term } from './expansion.js';
import type { LabeledRows } from './labeled-rows.js';
import { dichotomies, type MultiClass } from './multiclass.js';
import { hasBothSides, rowsOf, type SignedGroups, signedGroups } from './svm/two-class.js';

export interface HingeProblems {
  /** Those that have rows on both sides. */
  readonly problems: readonly HingeProblem[];
  /** For each decision function, its position in `problems`, or -1. */
  readonly positions: readonly number[];
  /** All decision functions, from a plane for each problem. One with a single side is that side's sign, constantly. */
  termsOf(planes: readonly (Plane & { rows?: Int32Array })[]): Term[];
}

export function toHingeProblems(
  { classes, classRows, weights }: LabeledRows<Label>,
  multiClass: MultiClass,
  ridge: number,
): HingeProblems {
  const all = dichotomies(classes.length, multiClass).map((sides) => signedGroups(sides, (c) => [classRows[c]]));
  return posedProblems(all, weights, ridge);
}

/** `weights` has the cost of each row of the kernel. */
export function posedProblems(all: readonly SignedGroups[], weights: Float64Array, ridge: number): HingeProblems {
  const problems: HingeProblem[] = [];
  const positions = all.map((sides) => {
    if (!hasBothSides(sides)) return -1;
    const rows = rowsOf(sides);
    const signs = new Float64Array(rows.length).fill(1).fill(-1, 0, sum(sides.negative.map(({ length }) => length)));
    return problems.push({ rows, signs, costs: gather(weights, rows), ridge }) - 1;
  });
  const termsOf: HingeProblems['termsOf'] = (planes) =>
    positions.map((at, f) => {
      if (at >= 0) return { ...planes[at], rows: planes[at].rows ?? problems[at].rows };
      const intercept = Math.sign(all[f].positive.length - all[f].negative.length);
      return { rows: new Int32Array(0), coefficients: new Float64Array(0), intercept };
    });
  return { problems, positions, termsOf };
}
