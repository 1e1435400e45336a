/** Two-class problems solved in the dual. */

import type { KernelOperator } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import { fetched } from '../../errors.js';
import type { Descent, DescentName } from '../../solvers/descent/task.js';
import type { DualProblem, DualSolution } from '../../solvers/smo/problem.js';
import type { Notify, Outcome } from '../estimator.js';
import type { Term } from '../expansion.js';
import { runSmo, type SmoSettings, smoOutcome } from './smo-fit.js';
import { type Formulation, hasBothSides, type SignedGroups, toTerms } from './two-class.js';
import type { WarmStart } from './warm-start.js';

export interface Solved {
  readonly terms: Term[];
  readonly outcome: Outcome;
  /** Of the problems that have both sides, where the dual was solved. */
  readonly solutions: readonly DualSolution[];
}

/** Solves two-class problems on one kernel matrix. `warmStart` knows them by their positions. */
export type TwoClassSolver = (
  context: { readonly session: Session; readonly kernel: KernelOperator; readonly notify: Notify },
  problems: readonly SignedGroups[],
  warmStart: WarmStart,
) => Promise<Solved>;

/** A step of a descent is a product with K. */
const MAX_PRODUCTS = 500_000;

export function onDemand(name: DescentName): Descent {
  return async (task) => (await fetched(import('../../solvers/descent/index.js'))).descents[name](task);
}

/** By SMO, which hands over to the descent if one is named. */
export function dualSolver(
  formulation: Formulation,
  options: SmoSettings,
  { name, stepsAVariable = 0 }: { name?: DescentName; stepsAVariable?: number } = {},
): TwoClassSolver {
  const handover = name && { descent: onDemand(name), stepsAVariable };
  const maxIter = options.maxIter ?? (name && stepsAVariable === 0 ? MAX_PRODUCTS : undefined);
  return async ({ session, kernel, notify }, problems, warmStart) => {
    const duals = problems.flatMap((problem, f) =>
      hasBothSides(problem) ? [(): DualProblem => warmStart(formulation.problem(problem), f)] : [],
    );
    const solutions = await runSmo(session, kernel, duals, { ...options, maxIter, handover }, notify);
    const { rounds, ...outcome } = smoOutcome(solutions);
    const isSmo = !name || (stepsAVariable > 0 && !solutions.some(({ handedOver }) => handedOver));
    return {
      terms: toTerms(formulation, problems, solutions),
      outcome: isSmo ? { ...outcome, rounds } : { ...outcome, solver: name },
      solutions,
    };
  };
}
