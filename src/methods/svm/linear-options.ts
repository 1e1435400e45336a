/** The options of `LinearSVC`: those that state its problem, and which solver can do which problem. */
import { count, integer, invalidOption, oneOf, positive, readOptions, rule } from '../../data/options.js';
import { type ClassWeight, classWeightRule } from '../labeled-rows.js';
import {
  type Abilities,
  ANY_INTERCEPT,
  isStandardProblem,
  NO_FREE_INTERCEPT,
  type ProblemOptions,
  powerOf,
  problemRules,
  STANDARD,
  withSolver,
} from './problem-options.js';

export type LinearSVCSolver =
  'direct' | 'pcg' | 'smo' | 'newton' | 'coordinate-descent' | 'alm' | 'alm-inexact' | 'pegasos';

export interface LinearSVCOptions extends ProblemOptions {
  /** The cost of a margin violation. Default: 1. */
  C?: number;
  /** In place of `loss`: the power of the hinge, from 1 to 2. */
  p?: number;
  /** Default: `'auto'`, which chooses among the solvers of exactly the problem stated. */
  solver?: 'auto' | LinearSVCSolver;
  /** The relative duality gap to reach. The default, from 1e-7 to 1e-3, depends on the solver. */
  tol?: number;
  /** Steps for each two-class problem. What a step is, and the default, depend on the solver. */
  maxIter?: number;
  classWeight?: ClassWeight;
  /** For the order of the rows in `'coordinate-descent'` and `'pegasos'`. Default: 0. */
  seed?: number;
}

export type LinearSVCSettings = LinearSVCOptions &
  Required<Pick<LinearSVCOptions, 'C' | 'fitIntercept' | 'solver' | 'tol' | 'seed'>>;

/** As in solvers/linear/problem.ts: `constant` is 0 for no intercept, and Infinity for a free one. */
export interface ProblemKind {
  readonly power: number;
  readonly constant: number;
}

export function problemOf(options: LinearSVCOptions): ProblemKind {
  return { power: powerOf(options), constant: options.fitIntercept ? (options.interceptScaling ?? Infinity) : 0 };
}

const ANY_LOSS: Abilities['losses'] = ['hinge', 'squared', 'power'];
const SOLVERS: Record<LinearSVCSolver, Abilities> = {
  direct: STANDARD,
  pcg: STANDARD,
  smo: STANDARD,
  newton: { losses: ['squared'], intercepts: ANY_INTERCEPT },
  'coordinate-descent': { losses: ['hinge', 'squared'], intercepts: NO_FREE_INTERCEPT },
  alm: { losses: ANY_LOSS, intercepts: ANY_INTERCEPT },
  'alm-inexact': { losses: ANY_LOSS, intercepts: ANY_INTERCEPT },
  pegasos: { losses: ['hinge'], intercepts: NO_FREE_INTERCEPT },
};

/** The methods of first order come near the optimum quickly, and reach it slowly. */
function defaultTolerance(options: LinearSVCOptions): number {
  const { solver } = options;
  if (solver === 'auto') return isStandardProblem(options) || powerOf(options) === 2 ? 1e-7 : 1e-4;
  if (solver === 'alm-inexact' || solver === 'pegasos') return 1e-3;
  return solver === 'alm' || solver === 'coordinate-descent' ? 1e-4 : 1e-7;
}

/** The result, given back as options, states the same problem. */
export function readLinearOptions(given: LinearSVCOptions | undefined): Readonly<LinearSVCSettings> {
  const rules = {
    C: positive(1),
    ...problemRules(),
    p: rule<number>('a number from 1 to 2', (p) => typeof p === 'number' && p >= 1 && p <= 2)(undefined),
    solver: oneOf('auto', ...(Object.keys(SOLVERS) as LinearSVCSolver[])),
    tol: positive(undefined),
    maxIter: count(undefined),
    classWeight: classWeightRule,
    seed: integer(0),
  };
  const read = readOptions<Omit<LinearSVCSettings, 'tol'> & { tol?: number }>('LinearSVC', rules, given);
  const options = { ...withSolver('LinearSVC', SOLVERS, read) };
  if (options.p !== undefined) {
    if (options.loss === 'squared-hinge' && options.p !== 2)
      throw invalidOption('LinearSVC: p', "2 or left out with the loss 'squared-hinge'", options.p);
    delete options.loss;
  }
  return Object.freeze({ ...options, tol: options.tol ?? defaultTolerance(options) });
}
