/** The two-class problems of a kernel classifier, in the solver's form. */
import { concatIndices, sum } from '../../data/vector.js';
import type { DualProblem, DualSolution } from '../../solvers/smo/problem.js';
import type { Term } from '../expansion.js';
import type { Dichotomy } from '../multiclass.js';

/** Groups of rows, each with its label, +1 or -1. */
export interface SignedGroups {
  readonly groups: readonly Int32Array[];
  readonly signs: readonly number[];
}

/** The classes of a dichotomy that have rows, ascending. */
export function signedGroups({ negative, positive }: Dichotomy, classRows: readonly Int32Array[]): SignedGroups {
  const members = [...negative, positive].filter((c) => classRows[c].length > 0).sort((a, b) => a - b);
  return { groups: members.map((c) => classRows[c]), signs: members.map((c) => (c === positive ? 1 : -1)) };
}

export function hasBothSides({ signs }: SignedGroups): boolean {
  return signs.includes(1) && signs.includes(-1);
}

/** C-SVC: with beta = y alpha, the linear term is -y and beta lies between 0 and y C. */
export function hingeProblem({ groups, signs }: SignedGroups, costs: Float64Array): DualProblem {
  const size = sum(groups.map((group) => group.length));
  const [linear, lower, upper] = [new Float64Array(size), new Float64Array(size), new Float64Array(size)];
  let t = 0;
  for (const [g, group] of groups.entries()) {
    const [sign, bound] = [signs[g], signs[g] > 0 ? upper : lower];
    for (let k = 0; k < group.length; k++, t++) {
      linear[t] = -sign;
      bound[t] = sign * costs[group[k]];
    }
  }
  return { groups, linear, lower, upper };
}

/** The decision function of each problem. One with a single side had no solution: it is that side's sign, constantly. */
export function toTerms(problems: readonly SignedGroups[], solutions: readonly DualSolution[]): Term[] {
  let next = 0;
  return problems.map((problem) => {
    if (!hasBothSides(problem))
      return { rows: new Int32Array(0), coefficients: new Float64Array(0), intercept: problem.signs[0] ?? 0 };
    const { beta, multipliers } = solutions[next++];
    return { rows: concatIndices(problem.groups), coefficients: beta, intercept: multipliers[0] };
  });
}
