/** The two solvers for weights and coefficients, on a bank over the labeled rows. */
import type { BankOperator } from '../../../engine/bank/operations.js';
import { newtonStep } from '../../../solvers/kernel-weights/newton.js';
import { optimiseWeights } from '../../../solvers/kernel-weights/optimise.js';
import { alternate, type CoefficientStep, truncatedNewtonStep } from '../../../solvers/squared-hinge/alternation.js';
import type { HingeProblem, Plane } from '../../../solvers/squared-hinge/loss.js';
import { HingeWeightProblem } from '../../../solvers/squared-hinge/weight-problem.js';
import type { BankFit } from '../../bank/fit.js';
import type { Outcome } from '../../estimator.js';

export interface SolverSettings {
  readonly solver: 'newton' | 'alternating';
  readonly tol: number;
  readonly maxIter: number;
}

export interface Learned {
  readonly outcome: Outcome;
  readonly weights: Float64Array;
  readonly planes: readonly (Plane & { rows?: Int32Array })[];
}

export async function learnByAlternation(
  { session, notify, bank }: BankFit,
  { solver, tol, maxIter }: SolverSettings,
  step: CoefficientStep,
): Promise<Learned> {
  const { weights, planes, ...ending } = await alternate(session, bank.size, step, {
    tolerance: tol,
    maxIterations: maxIter,
    onIteration: (progress) => notify(() => progress),
  });
  return { weights, planes, outcome: { ...ending, solver, precision: 'f64' } };
}

/** K_m a for the machines, before and after a round. */
function layerBytes(bank: BankOperator, problems: readonly HingeProblem[]): number {
  return 24 * bank.size * problems.reduce((total, { rows }) => total + rows.length, 0);
}

export async function learn(
  context: BankFit,
  settings: SolverSettings,
  problems: readonly HingeProblem[],
): Promise<Learned> {
  const { session, notify, bank } = context;
  const { solver, tol, maxIter } = settings;
  if (solver === 'alternating') {
    session.reserve(layerBytes(bank, problems), "Each kernel's decision values", "Use solver 'newton'.");
    return learnByAlternation(context, settings, truncatedNewtonStep(bank, problems));
  }
  const problem = new HingeWeightProblem(session, bank, problems);
  const { weights, solution, status, iterations, solves, objective, dualObjective } = await optimiseWeights(
    problem,
    newtonStep(session, problem),
    { tolerance: tol, maxIterations: maxIter, onIteration: (progress) => notify(() => progress) },
  );
  const counts = { iterations, solves, pcgIterations: problem.pcgIterations };
  const outcome = { status, solver, ...counts, objective, dualObjective, precision: solution.precision };
  return { weights, planes: solution.machines, outcome };
}
