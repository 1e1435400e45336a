/** The two-class problems of a kernel classifier, in the solver's form. */
import { concatIndices, gather, sum } from '../../data/vector.js';
import type { DualProblem, DualSolution } from '../../solvers/smo/problem.js';
import { shiftSum } from '../../solvers/smo/start.js';
import type { Term } from '../expansion.js';
import type { Dichotomy } from '../multiclass.js';

/** Groups of rows, none empty: first those labeled -1, then those labeled +1. */
export interface SignedGroups {
  readonly negative: readonly Int32Array[];
  readonly positive: readonly Int32Array[];
}

/** How one kind of classifier poses a two-class problem, and reads its solution. */
export interface Formulation {
  problem(groups: SignedGroups): DualProblem;
  plane(solution: DualSolution): Omit<Term, 'rows'>;
}

/** `groupsOf` gives the rows of a class, in one or more groups. */
export function signedGroups(
  { negative, positive }: Dichotomy,
  groupsOf: (c: number) => readonly Int32Array[],
): SignedGroups {
  const gathered = (members: readonly number[]): Int32Array[] =>
    members.flatMap(groupsOf).filter((rows) => rows.length > 0);
  return { negative: gathered(negative), positive: gathered([positive]) };
}

export function hasBothSides({ negative, positive }: SignedGroups): boolean {
  return negative.length > 0 && positive.length > 0;
}

export function rowsOf({ negative, positive }: SignedGroups): Int32Array {
  return concatIndices([...negative, ...positive]);
}

/** With beta = y alpha, beta lies between 0 and y times the row's cost. `split` is where the positive rows start. */
function signedBounds(
  { negative, positive }: SignedGroups,
  costs: Float64Array,
): Omit<DualProblem, 'linear'> & { split: number } {
  const groups = [...negative, ...positive];
  const size = sum(groups.map((group) => group.length));
  const [lower, upper] = [new Float64Array(size), new Float64Array(size)];
  let t = 0;
  for (const group of negative) for (let k = 0; k < group.length; k++) lower[t++] = -costs[group[k]];
  const split = t;
  for (const group of positive) for (let k = 0; k < group.length; k++) upper[t++] = costs[group[k]];
  return { groups, lower, upper, split };
}

/** C-SVC: the linear term is -y. */
export function hingeFormulation(costs: Float64Array): Formulation {
  return {
    problem(sides) {
      const { split, ...bounds } = signedBounds(sides, costs);
      return { ...bounds, linear: new Float64Array(bounds.lower.length).fill(1, 0, split).fill(-1, split) };
    },
    plane: ({ beta, multipliers }) => ({ coefficients: beta, intercept: multipliers[0] }),
  };
}

/** 2 min(W+, W-) / (W+ + W-), with W the weight of each side. */
export function largestFeasibleNu({ negative, positive }: SignedGroups, weights: Float64Array): number {
  const [a, b] = [negative, positive].map((groups) => sum(groups.map((rows) => sum(gather(weights, rows)))));
  return (2 * Math.min(a, b)) / (a + b);
}

/** In nu-SVC the margin is an unknown: half the distance between the two multipliers. */
export function marginOf([negative, positive]: readonly number[]): number {
  return (negative - positive) / 2;
}

/** Below this share of its natural size of 1, a margin no longer tightens the tolerance. */
const SMALLEST_MARGIN_SCALE = 1e-4;

/**
 * nu-SVC with the bounds at the rows' weights, so that each side sums to nu W / 2. Its decision function is divided by the
 * margin, so the tolerance is taken relative to that.
 */
export function nuFormulation(nu: number, weights: Float64Array): Formulation {
  return {
    problem(sides) {
      const bounds = signedBounds(sides, weights);
      const { lower, upper, split } = bounds;
      // A fold of the rows may allow a little less than all of them do.
      const half = Math.min((nu * (sum(upper) - sum(lower))) / 2, sum(upper), -sum(lower));
      const start = new Float64Array(lower.length);
      shiftSum(start, bounds, 0, split, -half);
      shiftSum(start, bounds, split, start.length, half);
      const toleranceScale = (multipliers: readonly number[]): number =>
        Math.min(1, Math.max(SMALLEST_MARGIN_SCALE * Math.min(1, half), marginOf(multipliers)));
      return { ...bounds, linear: new Float64Array(start.length), start, toleranceScale };
    },
    plane({ beta, multipliers, violation }) {
      const margin = Math.max(marginOf(multipliers), violation) || 1;
      return { coefficients: beta.map((value) => value / margin), intercept: sum(multipliers) / 2 / margin };
    },
  };
}

/** The decision function of each problem. One with a single side had no solution: it is that side's sign, constantly. */
export function toTerms(
  formulation: Formulation,
  problems: readonly SignedGroups[],
  solutions: readonly DualSolution[],
): Term[] {
  let next = 0;
  return problems.map((problem) => {
    if (hasBothSides(problem)) return { rows: rowsOf(problem), ...formulation.plane(solutions[next++]) };
    const intercept = Math.sign(problem.positive.length - problem.negative.length);
    return { rows: new Int32Array(0), coefficients: new Float64Array(0), intercept };
  });
}
