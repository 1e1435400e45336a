/** Linear two-class problems on one data matrix, solved by the interior-point method. */
import { rowsByClass } from '../../data/labels.js';
import type { Matrix } from '../../data/matrix.js';
import { sum } from '../../data/vector.js';
import { ScheduledData } from '../../engine/scheduled-data.js';
import type { Session } from '../../engine/session.js';
import {
  interiorPointBytes,
  type LinearSolution,
  solveInteriorPoint,
} from '../../solvers/interior-point/interior-point.js';
import type { LinearSolver } from '../../solvers/interior-point/reduced-system.js';
import { logProgress, relativeGap, worstStatus } from '../../solvers/status.js';
import type { Notify, Outcome } from '../estimator.js';
import { dichotomies } from '../multiclass.js';
import { hasBothSides, type SignedGroups, signedGroups } from './two-class.js';

/** The training rows that have weight, and the two-class problems on them. */
export interface LinearTask {
  readonly X: Matrix;
  readonly costs: Float64Array;
  readonly problems: readonly SignedGroups[];
  /** The relative duality gap to reach. */
  readonly tol: number;
  readonly maxIter: number | undefined;
}

export interface LinearFit {
  readonly outcome: Outcome;
  readonly planes: readonly Pick<LinearSolution, 'w' | 'bias'>[];
}

const DEFAULT_STEPS = 300;
/** Forming M costs as much as (entries a row) / 4 products, and PCG needs some dozens of them a step. */
const PCG_ABOVE_ROW_LENGTH = 400;
const ADVICE = "Raise memoryBytes, or use solver 'smo', which solves the same problem.";

export function linearSolverFor(X: Matrix): LinearSolver {
  return X.data.length / X.shape[0] > PCG_ABOVE_ROW_LENGTH ? 'pcg' : 'direct';
}

export function oneAgainstRest(codes: Int32Array, classCount: number): SignedGroups[] {
  const classRows = rowsByClass(codes, classCount);
  return dichotomies(classCount, 'ovr').map((dichotomy) => signedGroups(dichotomy, (c) => [classRows[c]]));
}

/** 1 or -1 for each row. */
export function signsOf({ positive }: SignedGroups, rows: number): Float64Array {
  const signs = new Float64Array(rows).fill(-1);
  for (const group of positive) for (let k = 0; k < group.length; k++) signs[group[k]] = 1;
  return signs;
}

/** A plane for each problem, given one for each that has both sides. A class without rows loses everywhere. */
export function allPlanes({ X, problems }: LinearTask, solved: LinearFit['planes']): LinearFit['planes'] {
  let next = 0;
  return problems.map((problem) =>
    hasBothSides(problem) ? solved[next++] : { w: new Float64Array(X.shape[1]), bias: -1 },
  );
}

export async function fitByInteriorPoint(
  session: Session,
  task: LinearTask,
  solver: LinearSolver,
  notify: Notify,
): Promise<LinearFit> {
  const { X, costs, problems, tol, maxIter } = task;
  session.reserve(
    interiorPointBytes(X.shape[0], X.shape[1]),
    `The interior-point method on ${X.shape.join(' x ')} values`,
    ADVICE,
  );
  const data = new ScheduledData(session, X);
  const solutions: LinearSolution[] = [];
  const total = (field: 'steps' | 'pcgSteps' | 'objective' | 'dualObjective'): number =>
    sum(solutions.map((solution) => solution[field]));
  for (const problem of problems.filter(hasBothSides)) {
    const y = signsOf(problem, X.shape[0]);
    const solution = await solveInteriorPoint(
      session,
      X,
      { data, y, cost: costs },
      {
        solver,
        tolerance: tol,
        maxSteps: maxIter ?? DEFAULT_STEPS,
        onStep: ({ steps, objective, dualObjective }) =>
          notify(() => ({
            fraction: (solutions.length + logProgress(1, relativeGap(objective, dualObjective), tol)) / problems.length,
            iterations: total('steps') + steps,
            objective: total('objective') + objective,
            dualObjective: total('dualObjective') + dualObjective,
          })),
      },
    );
    solutions.push(solution);
  }
  const outcome: Outcome = {
    status: worstStatus(solutions.map(({ status }) => status)),
    solver,
    iterations: total('steps'),
    objective: total('objective'),
    dualObjective: total('dualObjective'),
    precision: solutions.some(({ precision }) => precision === 'f64') ? 'f64' : 'f32',
    pcgIterations: total('pcgSteps'),
    heavyRows: Math.max(...solutions.map(({ heavyRows }) => heavyRows)),
  };
  return { outcome, planes: allPlanes(task, solutions) };
}
