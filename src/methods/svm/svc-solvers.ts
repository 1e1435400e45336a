/** Which solver of `SVC` does which problem, and the way to each. */
import { oneOf, type Rules } from '../../data/options.js';
import type { DescentName } from '../../solvers/descent/task.js';
import { dualSolver, type TwoClassSolver } from './dual-solver.js';
import { interceptOf, type ProblemSettings, problemRules, type SolverTable, withSolver } from './problem-options.js';
import type { SmoSettings } from './smo-fit.js';
import { hingeFormulation } from './two-class.js';

export type SVCSolver = 'auto' | 'smo' | DescentName | 'newton' | 'pegasos';

export type SolverSettings = ProblemSettings & { readonly solver: SVCSolver };

const SOLVERS: SolverTable<Exclude<SVCSolver, 'auto'>> = {
  smo: { losses: ['hinge'], intercepts: ['free'] },
  'projected-cg': { losses: ['hinge'], intercepts: ['free', 'penalized', 'none'] },
  'projected-gradient': { losses: ['hinge'], intercepts: ['free', 'penalized', 'none'] },
  'alm-newton': { losses: ['hinge'], intercepts: ['free'] },
  'alm-cg': { losses: ['hinge'], intercepts: ['free'] },
  'projected-newton': { losses: ['hinge'], intercepts: ['penalized', 'none'] },
  pegasos: { losses: ['hinge'], intercepts: ['penalized', 'none'] },
  newton: { losses: ['squared-hinge'], intercepts: ['free', 'penalized', 'none'] },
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
  const { solver, loss } = options;
  if (loss !== 'hinge' || interceptOf(options) !== 'free')
    return async (...args) => (await import('./other-problems.js')).solverOf(options, costs)(...args);
  const descent = solver === 'auto' ? HANDOVER : { name: solver === 'smo' ? undefined : (solver as DescentName) };
  return dualSolver(hingeFormulation(costs), options, descent);
}
