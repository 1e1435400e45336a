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

function chooseSolver(X: Matrix, { power, constant }: ProblemKind, spareBytes: number): OnDemandSolver {
  const canDescend = Number.isInteger(power) && constant < Infinity;
  if (canDescend && factorBytes(X, spareBytes) === 0) return 'coordinate-descent';
  return power === 2 ? 'newton' : 'alm';
}

const total = (standings: readonly Standing[], field: keyof Standing): number =>
  sum(standings.map((standing) => standing[field]));

export async function fitOnDemand(
  session: Session,
  task: LinearTask,
  { solver: named, seed, ...kind }: ProblemKind & { solver: OnDemandSolver | 'auto'; seed: number },
  notify: Notify,
): Promise<LinearFit> {
  const { X, costs, tol } = task;
  const solver = named === 'auto' ? chooseSolver(X, kind, session.spareBytes) : named;
  const signs = task.problems.filter(hasBothSides).map((groups) => () => signsOf(groups, costs.length));
  const standings: Standing[] = signs.map(() => ({ steps: 0, objective: 0, dualObjective: 0 }));
  const onStep = (standing: Standing, position: number): void => {
    standings[position] = standing;
    const share = ({ objective, dualObjective }: Standing): number =>
      objective > 0 ? logProgress(1, Math.max(tol, relativeGap(objective, dualObjective)), tol) : 0;
    notify(() => ({
      fraction: sum(standings.map(share)) / signs.length,
      iterations: total(standings, 'steps'),
      objective: total(standings, 'objective'),
      dualObjective: total(standings, 'dualObjective'),
    }));
  };
  const rule = { tolerance: tol, maxSteps: task.maxIter, seed };

  let solutions: MarginSolution[] = [];
  if (solver === 'coordinate-descent') {
    solutions = await solveByCoordinateDescent(session, X, { ...kind, costs }, signs, { ...rule, onStep });
  } else {
    const rows = solver === 'pegasos' ? undefined : { X, data: new ScheduledData(session, X) };
    for (const [position, signsNow] of signs.entries()) {
      const problem = { ...kind, costs, signs: signsNow() };
      const options = { ...rule, onStep: (standing: Standing) => onStep(standing, position) };
      const { w, bias, objective, dualObjective, status, steps, pcgSteps } = await (!rows
        ? solveByPegasos(session, X, problem, options)
        : solver === 'newton'
          ? solveByNewton(session, rows, problem, options)
          : solveByAlm(session, rows, problem, { ...options, exact: solver === 'alm' }));
      solutions.push({ w, bias, objective, dualObjective, status, steps, pcgSteps });
    }
  }
  const pcgIterations = sum(solutions.map(({ pcgSteps = 0 }) => pcgSteps));
  const outcome: Outcome = {
    status: worstStatus(solutions.map(({ status }) => status)),
    solver,
    iterations: total(solutions, 'steps'),
    objective: total(solutions, 'objective'),
    dualObjective: total(solutions, 'dualObjective'),
    precision: 'f64',
    ...(pcgIterations > 0 && { pcgIterations }),
  };
  return { outcome, planes: allPlanes(task, solutions) };
}
