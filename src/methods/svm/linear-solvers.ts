/** The solvers of `LinearSVC` that load on demand, and the choice among them. */
import type { Matrix } from '../../data/matrix.js';
import { sum } from '../../data/vector.js';
import { ScheduledData } from '../../engine/scheduled-data.js';
import type { Session } from '../../engine/session.js';
import { solveByAlm } from '../../solvers/linear/alm.js';
import { solveByCoordinateDescent } from '../../solvers/linear/coordinate-descent.js';
import { solveByNewton } from '../../solvers/linear/newton.js';
import { solveByPegasos } from '../../solvers/linear/pegasos.js';
import type { MarginSolution, Standing } from '../../solvers/linear/problem.js';
import { factorBytes } from '../../solvers/linear/ridge-system.js';
import { logProgress, relativeGap, worstStatus } from '../../solvers/status.js';
import type { Notify, Outcome } from '../estimator.js';
import { allPlanes, type LinearFit, type LinearTask, signsOf } from './interior-point-fit.js';
import type { LinearSVCSolver, ProblemKind } from './linear-options.js';
import { hasBothSides } from './two-class.js';

export type OnDemandSolver = Exclude<LinearSVCSolver, 'direct' | 'pcg' | 'smo'>;

type Settings = ProblemKind & { readonly seed: number };

/** Coordinate descent needs hundreds of steps at most on well-scaled rows, and is hopeless on badly scaled ones. */
const TRIAL_STEPS = 1000;

/** The solver to use, and one for the problems that it has not finished after `TRIAL_STEPS`. */
function chooseSolvers(X: Matrix, { power, constant }: ProblemKind, spareBytes: number): OnDemandSolver[] {
  const canDescend = Number.isInteger(power) && constant < Infinity;
  const isNarrow = factorBytes(X, spareBytes) > 0;
  if (power === 2) return canDescend && !isNarrow ? ['coordinate-descent', 'newton'] : ['newton'];
  if (!canDescend) return ['alm'];
  return isNarrow ? ['coordinate-descent', 'alm'] : ['coordinate-descent'];
}

async function solveAll(
  session: Session,
  solver: OnDemandSolver,
  { X, costs, problems, tol, maxIter }: LinearTask,
  { seed, ...kind }: Settings,
  onStep: (standing: Standing, position: number) => void,
): Promise<MarginSolution[]> {
  const signs = problems.map((groups) => () => signsOf(groups, costs.length));
  const rule = { tolerance: tol, maxSteps: maxIter, seed };
  if (solver === 'coordinate-descent')
    return solveByCoordinateDescent(session, X, { ...kind, costs }, signs, { ...rule, onStep });
  const rows = solver === 'pegasos' ? undefined : { X, data: new ScheduledData(session, X) };
  const solutions: MarginSolution[] = [];
  for (const [position, signsNow] of signs.entries()) {
    const problem = { ...kind, costs, signs: signsNow() };
    const options = { ...rule, onStep: (standing: Standing) => onStep(standing, position) };
    if (!rows) solutions.push(await solveByPegasos(session, X, problem, options));
    else if (solver === 'newton') solutions.push(await solveByNewton(session, rows, problem, options));
    else solutions.push((await solveByAlm(session, rows, problem, { ...options, exact: solver === 'alm' })).solution);
  }
  return solutions;
}

const total = (standings: readonly Standing[], field: keyof Standing): number =>
  sum(standings.map((standing) => standing[field]));

export async function fitOnDemand(
  session: Session,
  task: LinearTask,
  named: OnDemandSolver | 'auto',
  settings: Settings,
  notify: Notify,
): Promise<LinearFit> {
  const { X, tol, maxIter = Infinity } = task;
  const problems = task.problems.filter(hasBothSides);
  const standings: Standing[] = problems.map(() => ({ steps: 0, objective: 0, dualObjective: 0 }));
  const share = ({ objective, dualObjective }: Standing): number =>
    objective > 0 ? logProgress(1, Math.max(tol, relativeGap(objective, dualObjective)), tol) : 0;
  const onStep = (standing: Standing, position: number): void => {
    standings[position] = standing;
    notify(() => ({
      fraction: sum(standings.map(share)) / problems.length,
      iterations: total(standings, 'steps'),
      objective: total(standings, 'objective'),
      dualObjective: total(standings, 'dualObjective'),
    }));
  };

  const [first, second] = named === 'auto' ? chooseSolvers(X, settings, session.spareBytes) : [named];
  const isTrial = second !== undefined && maxIter > TRIAL_STEPS;
  const firstTask = { ...task, problems, maxIter: isTrial ? TRIAL_STEPS : task.maxIter };
  const solutions = await solveAll(session, first, firstTask, settings, onStep);
  const left = isTrial ? [...problems.keys()].filter((at) => solutions[at].status !== 'converged') : [];
  if (left.length > 0) {
    const rest = { ...task, problems: left.map((at) => problems[at]), maxIter: task.maxIter && maxIter - TRIAL_STEPS };
    const after = <S extends Standing>(later: S, k: number): S => ({
      ...later,
      steps: solutions[left[k]].steps + later.steps,
    });
    const again = await solveAll(session, second, rest, settings, (standing, k) => onStep(after(standing, k), left[k]));
    for (const [k, solution] of again.entries()) solutions[left[k]] = after(solution, k);
  }
  const pcgIterations = sum(solutions.map(({ pcgSteps = 0 }) => pcgSteps));
  const outcome: Outcome = {
    status: worstStatus(solutions.map(({ status }) => status)),
    solver: left.length > 0 ? second : first,
    iterations: total(solutions, 'steps'),
    objective: total(solutions, 'objective'),
    dualObjective: total(solutions, 'dualObjective'),
    precision: 'f64',
    ...(pcgIterations > 0 && { pcgIterations }),
  };
  return { outcome, planes: allPlanes(task, solutions) };
}
