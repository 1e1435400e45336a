/** `SVC` with the squared hinge, or with an intercept that is penalised or absent. Loaded on demand. */
import { seededRandom } from '../../data/random.js';
import { maxAbs, sum } from '../../data/vector.js';
import type { KernelOperator } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import type { DescentName } from '../../solvers/descent/task.js';
import { withConstant, withRidge } from '../../solvers/kernel-blocks.js';
import { kernelPegasos } from '../../solvers/kernel-pegasos.js';
import { solveSmo } from '../../solvers/smo/smo.js';
import type { HingeProblem, Plane } from '../../solvers/squared-hinge/loss.js';
import { type NewtonOptions, solveByNewton } from '../../solvers/squared-hinge/newton.js';
import { relativeGap, worstStatus } from '../../solvers/status.js';
import type { Outcome } from '../estimator.js';
import { posedProblems } from '../hinge-problems.js';
import { dualSolver, onDemand, type TwoClassSolver } from './dual-solver.js';
import { interceptOf, type ProblemSettings } from './problem-options.js';
import type { SmoSettings } from './smo-fit.js';
import { hingeFormulation } from './two-class.js';

type Settings = SmoSettings & ProblemSettings & { readonly solver: string; readonly seed: number };

type PrimalSolution = Plane &
  Pick<Outcome, 'status' | 'objective' | 'precision' | 'pcgIterations'> & { steps: number; dualObjective: number };

type PrimalSolver = (
  session: Session,
  kernel: KernelOperator,
  problem: HingeProblem,
  onStep: (steps: number, share: number) => void,
) => Promise<PrimalSolution>;

const PEGASOS_STEPS = { least: 20_000, aRow: 50 };
const NEWTON_STEPS = 200;
const START_STEPS_A_ROW = 1000;

/** The dual is that of a hard margin on K + diag(1 / cost). SMO solves it sooner than Newton's large early systems. */
async function startBySmo(
  session: Session,
  kernel: KernelOperator,
  problem: HingeProblem,
  tol: number,
): Promise<Plane> {
  const { rows, signs, costs, noIntercept } = problem;
  const ridge = new Float64Array(maxAbs(rows) + 1);
  for (const [i, row] of rows.entries()) ridge[row] = 1 / costs[i];
  // No row's loss is above that of the zero function, so no coefficient reaches its bound.
  const total = sum(costs);
  const bounds = costs.map((cost, i) => 2 * signs[i] * Math.sqrt(cost * total));
  const [lower, upper] = [Math.min, Math.max].map((pick) => bounds.map((bound) => pick(0, bound)));
  const dual = { groups: [rows], linear: signs.map((sign) => -sign), lower, upper, boxOnly: noIntercept };
  const [{ beta, multipliers }] = await solveSmo(session, withRidge(kernel, ridge), [() => dual], {
    tolerance: Math.max(tol, 1e-6) / 4,
    maxSteps: START_STEPS_A_ROW * rows.length,
    unchecked: true,
    handover: noIntercept ? { descent: onDemand('projected-cg'), stepsAVariable: 0 } : undefined,
  });
  return { coefficients: beta, intercept: multipliers[0] };
}

function byNewton({ solver, tol, gapTol, maxIter = NEWTON_STEPS }: Settings): PrimalSolver {
  return async (session, kernel, posed, onStep) => {
    // The solver halves the squares.
    const problem = { ...posed, costs: posed.costs.map((cost) => 2 * cost) };
    let [steps, pcgIterations] = [0, 0];
    const start = solver === 'auto' ? await startBySmo(session, kernel, problem, tol) : undefined;
    let options: NewtonOptions = { tolerance: tol, exact: start !== undefined, start };
    for (;;) {
      const solution = await solveByNewton(session, kernel, problem, {
        ...options,
        maxSteps: maxIter - steps,
        onStep: (taken) => onStep(steps + taken, 1 - 0.8 ** (steps + taken)),
      });
      [steps, pcgIterations] = [steps + solution.steps, pcgIterations + solution.pcgIterations];
      const isChecked = solution.precision === 'f64';
      const isWide = relativeGap(solution.objective, solution.dualObjective) > (gapTol ?? Infinity);
      if (isChecked && !(isWide && solution.status === 'converged')) return { ...solution, steps, pcgIterations };
      if (options.tolerance < Number.EPSILON) return { ...solution, steps, pcgIterations, status: 'stalled' };
      options = { tolerance: options.tolerance / (isChecked ? 10 : 1), exact: true, start: solution };
    }
  };
}

function byPegasos({ maxIter, seed }: Settings): PrimalSolver {
  return async (session, kernel, problem, onStep) => {
    const steps = maxIter ?? Math.max(PEGASOS_STEPS.least, PEGASOS_STEPS.aRow * problem.rows.length);
    const solution = await kernelPegasos(session, kernel, problem, {
      steps,
      random: seededRandom(seed),
      onBatch: (taken) => onStep(taken, taken / steps),
    });
    return { ...solution, intercept: 0, steps, status: 'completed' };
  };
}

function primalSolver(solver: string, solve: PrimalSolver, costs: Float64Array, noIntercept: boolean): TwoClassSolver {
  return async ({ session, kernel, notify }, sides) => {
    const { problems, termsOf } = posedProblems(sides, costs, 1);
    const solved: PrimalSolution[] = [];
    const total = (field: 'steps' | 'objective' | 'dualObjective' | 'pcgIterations'): number =>
      sum(solved.map((solution) => solution[field] ?? 0));
    for (const problem of problems) {
      const tell = (steps: number, share: number): void =>
        notify(() => ({ iterations: total('steps') + steps, fraction: (solved.length + share) / problems.length }));
      solved.push(await solve(session, kernel, { ...problem, noIntercept }, tell));
    }
    const outcome: Outcome = {
      status: worstStatus(solved.map(({ status }) => status)),
      solver,
      iterations: total('steps'),
      objective: total('objective'),
      dualObjective: total('dualObjective'),
      precision: solved.some(({ precision }) => precision === 'f64') ? 'f64' : 'f32',
      ...(solver === 'newton' && { pcgIterations: total('pcgIterations') }),
    };
    const planes = solved.map(({ coefficients, intercept }) => ({ coefficients, intercept }));
    return { terms: termsOf(planes), outcome, solutions: [] };
  };
}

function withoutPenalisedIntercept(options: Settings, costs: Float64Array): TwoClassSolver {
  const { solver, loss } = options;
  if (loss === 'squared-hinge')
    return primalSolver('newton', byNewton(options), costs, interceptOf(options) !== 'free');
  if (solver === 'pegasos') return primalSolver(solver, byPegasos(options), costs, true);
  const { problem, plane } = hingeFormulation(costs);
  return dualSolver({ problem: (sides) => ({ ...problem(sides), boxOnly: true }), plane }, options, {
    name: solver === 'auto' ? 'projected-cg' : (solver as DescentName),
  });
}

/** A penalised intercept is the weight of a constant feature s: no intercept on K + s^2, and then b = s^2 sum beta. */
export function solverOf(options: Settings, costs: Float64Array): TwoClassSolver {
  const solve = withoutPenalisedIntercept(options, costs);
  if (options.interceptScaling === undefined) return solve;
  const constant = options.interceptScaling ** 2;
  return async (context, ...rest) => {
    const solved = await solve({ ...context, kernel: withConstant(context.kernel, constant) }, ...rest);
    const terms = solved.terms.map((term) => ({
      ...term,
      intercept: term.intercept + constant * sum(term.coefficients),
    }));
    return { ...solved, terms };
  };
}
