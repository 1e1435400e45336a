/** Which solver of `SVC` does which problem, and the way to each. */

import { oneOf, type Rules } from '../../data/options.js';
import { fetched } from '../../errors.js';
import type { DescentName } from '../../solvers/descent/task.js';
import { dualSolver, type TwoClassSolver } from './dual-solver.js';
import {
  type Abilities,
  ANY_INTERCEPT,
  isStandardProblem,
  NO_FREE_INTERCEPT,
  type ProblemSettings,
  problemRules,
  STANDARD,
  withSolver,
} from './problem-options.js';
import type { SmoSettings } from './smo-fit.js';
import { hingeFormulation } from './two-class.js';

export type SVCSolver = 'auto' | 'smo' | DescentName | 'newton' | 'pegasos';

export type SolverSettings = ProblemSettings & { readonly solver: SVCSolver };

const SOLVERS: Record<Exclude<SVCSolver, 'auto'>, Abilities> = {
  smo: STANDARD,
  'projected-cg': { losses: ['hinge'], intercepts: ANY_INTERCEPT },
  'projected-gradient': { losses: ['hinge'], intercepts: ANY_INTERCEPT },
  'alm-newton': STANDARD,
  'alm-cg': STANDARD,
  'projected-newton': { losses: ['hinge'], intercepts: NO_FREE_INTERCEPT },
  pegasos: { losses: ['hinge'], intercepts: NO_FREE_INTERCEPT },
  newton: { losses: ['squared'], intercepts: ANY_INTERCEPT },
};

export function solverRules(): Rules<SolverSettings> {
  return { solver: oneOf<SVCSolver>('auto', ...(Object.keys(SOLVERS) as SVCSolver[])), ...problemRules() };
}

export function checkSolver<T extends SolverSettings>(options: T): T {
  return withSolver('SVC', SOLVERS, options);
}

/**
 * SMO is the fastest while it needs up to some thousand steps for each variable. Beyond, it is zigzagging on a matrix of
 * low rank at a large C, which conjugate gradients cross in a few steps.
 */
const HANDOVER = { name: 'projected-cg', stepsAVariable: 1000 } as const;

export function solverFor(
  options: SmoSettings & SolverSettings & { seed: number },
  costs: Float64Array,
): TwoClassSolver {
  const { solver } = options;
  if (!isStandardProblem(options))
    return async (...args) => (await fetched(import('./other-problems.js'))).solverOf(options, costs)(...args);
  const descent = solver === 'auto' ? HANDOVER : { name: solver === 'smo' ? undefined : (solver as DescentName) };
  return dualSolver(hingeFormulation(costs), options, descent);
}
