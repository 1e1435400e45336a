import type { MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { range } from '../../data/matrix.js';
import { count, positive, readOptions } from '../../data/options.js';
import { dot, gather, gatherIndices, indicesWhere, maxAbs, sum } from '../../data/vector.js';
import { ScheduledData } from '../../engine/scheduled-data.js';
import type { Session } from '../../engine/session.js';
import { solveByBarrier } from '../../solvers/linear/l-half/barrier.js';
import { openReducedSystem } from '../../solvers/linear/l-half/reduced-system.js';
import type { LHalfProblem } from '../../solvers/linear/l-half/step.js';
import { overflow, primalValue } from '../../solvers/linear/problem.js';
import type { LinearData, Move } from '../../solvers/linear/ridge-system.js';
import { type Status, worstStatus } from '../../solvers/status.js';
import { type Estimator, type FitOptions, type Notify, type Outcome, readFitOptions, runFit } from '../estimator.js';
import { type ClassWeight, classWeightRule } from '../labeled-rows.js';
import { allPlanes, type LinearFit, type LinearTask, signsOf } from '../svm/interior-point-fit.js';
import { prepareLinearTask } from '../svm/linear-task.js';
import { hasBothSides } from '../svm/two-class.js';
import { LHalfSVCModel } from './model.js';

export interface LHalfSVCOptions {
  /** The cost of a margin violation. A smaller one keeps fewer features. Default: 1. */
  C?: number;
  /** The largest violation of the optimality conditions. Default: 1e-7. */
  tol?: number;
  /** Newton steps for each two-class problem. Default: 3,000. */
  maxIter?: number;
  classWeight?: ClassWeight;
}

type Settings = Required<Omit<LHalfSVCOptions, 'classWeight'>> & Pick<LHalfSVCOptions, 'classWeight'>;

// A feature's effect is its weight times its column's deviation. It is dropped if that is below the paper's share of the
// largest effect, or too small for a margin of 1 to feel: when all weights have collapsed, the largest is noise too.
const LEAST_SHARE = 1e-4;
const LEAST_EFFECT = 1e-7;

interface Columns {
  readonly means: Float64Array;
  readonly deviations: Float64Array;
}

async function describeColumns({ X, data }: LinearData, weights: Float64Array): Promise<Columns> {
  const mass = sum(weights);
  const shares = weights.map((weight) => weight / mass);
  const means = await data.transposeTimes(shares);
  const squares = await data.gramDiagonal({ rows: range(0, X.shape[0]), weights: shares }, 'f64');
  if (!(maxAbs(squares) < Infinity)) throw overflow();
  return { means, deviations: squares.map((square, j) => Math.sqrt(Math.max(0, square - means[j] ** 2))) };
}

/** The intercept takes over the mean of what is dropped. */
function prune({ w, bias }: Move, { means, deviations }: Columns): Move {
  const effects = w.map((weight, j) => Math.abs(weight) * deviations[j]);
  const least = Math.max(LEAST_EFFECT, LEAST_SHARE * maxAbs(effects));
  const kept = w.map((weight, j) => (effects[j] >= least ? weight : 0));
  return { w: kept, bias: bias + (dot(w, means) - dot(kept, means)) };
}

async function objectiveOf({ data, signs }: LHalfProblem, costs: Float64Array, { w, bias }: Move): Promise<number> {
  const hinge = { signs, costs, power: 1, constant: Infinity };
  const loss = primalValue(hinge, new Float64Array(0), bias, await data.times(w));
  return loss + sum(w.map((weight) => Math.sqrt(Math.abs(weight))));
}

async function fitPlanes(session: Session, task: LinearTask, options: Settings, notify: Notify): Promise<LinearFit> {
  const { X, costs } = task;
  const { C, tol, maxIter } = options;
  const rows = { X, data: new ScheduledData(session, X) };
  const system = openReducedSystem(session, rows);
  const weights = costs.map((cost) => cost / C);
  const columns = await describeColumns(rows, weights);
  const problems = task.problems.filter(hasBothSides);
  const planes: Move[] = [];
  const statuses: Status[] = [];
  let [iterations, objective, violation] = [0, 0, 0];
  for (const groups of problems) {
    const problem = { data: rows.data, signs: signsOf(groups, costs.length), weights, C };
    const solution = await solveByBarrier(session, problem, system, X.shape[1], {
      tolerance: tol,
      maxSteps: maxIter,
      onStep: ({ steps, fraction }) =>
        notify(() => ({ fraction: (planes.length + fraction) / problems.length, iterations: iterations + steps })),
    });
    const plane = prune(solution, columns);
    objective += await objectiveOf(problem, costs, plane);
    iterations += solution.steps;
    violation = Math.max(violation, solution.violation);
    planes.push(plane);
    statuses.push(solution.status);
  }
  if (!(objective + violation < Infinity)) throw overflow();
  if (planes.every(({ w }) => maxAbs(w) === 0))
    session.warn('No feature was kept, so the model always predicts one class. Raise C, or standardise the features.');
  const status = worstStatus(statuses);
  const outcome: Outcome = { status, solver: 'barrier', iterations, objective, violation, precision: 'f64' };
  return { outcome, planes: allPlanes(task, planes) };
}

/**
 * The linear SVM with the penalty sum sqrt|w|, which keeps very few features. The problem is not convex, and the result
 * is a local minimum. More than two classes are handled one against the rest.
 */
export class LHalfSVC implements Estimator<Label> {
  readonly method = 'l-half-svc';
  readonly task = 'classification';
  readonly options: Readonly<Settings>;

  constructor(options?: LHalfSVCOptions) {
    const rules = { C: positive(1), tol: positive(1e-7), maxIter: count(3000), classWeight: classWeightRule };
    this.options = readOptions<Settings>('LHalfSVC', rules, options);
  }

  async fit<L extends Label>(input: MatrixInput, y: ArrayLike<L>, fitOptions?: FitOptions): Promise<LHalfSVCModel<L>> {
    const { method, options } = this;
    const fit = readFitOptions(fitOptions);
    const { task, copiedBytes, toFields } = prepareLinearTask(input, y, fit.sampleWeight, options, true);
    // All is in f64, so a GPU is of no use.
    const { planes, report } = await runFit(fit, 0, (session, notify) => {
      session.reserve(copiedBytes, 'The centred copy of the rows');
      return fitPlanes(session, task, options, notify);
    });
    const fields = toFields(planes);
    const kept = indicesWhere(fields.columns.length, (j) => planes.some(({ w }) => w[j] !== 0));
    const weights = new Float64Array(planes.length * kept.length);
    for (const [f, { w }] of planes.entries()) weights.set(gather(w, kept), f * kept.length);
    const columns = gatherIndices(fields.columns, kept);
    return new LHalfSVCModel({ method, options, report, ...fields, columns, weights });
  }
}
