import type { MatrixInput } from '../../data/input.js';
import { type Label, rowsByClass } from '../../data/labels.js';
import { addRow, type Matrix, takeRows } from '../../data/matrix.js';
import { count, oneOf, positive, readOptions } from '../../data/options.js';
import { dot, gather, gatherIndices, indicesWhere, sum } from '../../data/vector.js';
import { kernelWork, openKernel } from '../../engine/kernel-operator.js';
import { backendsOf } from '../../engine/run.js';
import { ScheduledData } from '../../engine/scheduled-data.js';
import type { Session } from '../../engine/session.js';
import { GramianError } from '../../errors.js';
import { type LinearSolution, solveInteriorPoint } from '../../solvers/interior-point/interior-point.js';
import type { LinearSolver } from '../../solvers/interior-point/reduced-system.js';
import { logProgress, relativeGap, worstStatus } from '../../solvers/status.js';
import { type Estimator, type FitOptions, type Notify, type Outcome, readFitOptions, runFit } from '../estimator.js';
import { type ClassWeight, classWeightRule, toLabelledRows } from '../labelled-rows.js';
import { dichotomies } from '../multiclass.js';
import { toLinearFeatures } from './linear-features.js';
import { LinearSVCModel } from './linear-model.js';
import { runSmo, smoOutcome, toCosts } from './smo-fit.js';
import { hasBothSides, hingeFormulation, type SignedGroups, signedGroups, toTerms } from './two-class.js';

export interface LinearSVCOptions {
  /** The cost of a margin violation. Default: 1. */
  C?: number;
  /**
   * `'direct'` and `'pcg'` are the interior-point method with its two linear solvers; `'smo'` suits more features than
   * rows. All solve the same problem. Default: `'auto'`.
   */
  solver?: 'auto' | 'direct' | 'pcg' | 'smo';
  /** The relative duality gap to reach. Default: 1e-7. */
  tol?: number;
  /** Steps for each two-class problem. Default: 300 interior-point steps, or as for `SVC`. */
  maxIter?: number;
  classWeight?: ClassWeight;
}

type LinearSVCSettings = Required<Pick<LinearSVCOptions, 'C' | 'solver' | 'tol'>> &
  Pick<LinearSVCOptions, 'maxIter' | 'classWeight'>;

/** The training rows that have weight, and the two-class problems on them. */
interface LinearTask {
  readonly X: Matrix;
  readonly costs: Float64Array;
  readonly problems: readonly SignedGroups[];
  readonly options: LinearSVCSettings;
}

interface LinearFit {
  readonly outcome: Outcome;
  readonly planes: readonly Pick<LinearSolution, 'w' | 'bias'>[];
}

const DEFAULT_STEPS = 300;
/** Beyond this many features, factoring an m x m matrix at every step outweighs the rest. */
const MAX_AUTOMATIC_FEATURES = 3000;
/** The interior-point method holds about this many m x m matrices of f64 at once. */
const MATRICES_HELD = 6;
/** Forming M costs as much as (entries a row) / 4 products, and PCG needs some dozens of them a step. */
const PCG_ABOVE_ROW_LENGTH = 400;

function chooseSolver({ X, options }: LinearTask, memoryBytes: number): LinearSolver | 'smo' {
  const [n, m] = X.shape;
  const bytes = MATRICES_HELD * 8 * m * m;
  if (options.solver === 'auto') {
    if (m > n || m > MAX_AUTOMATIC_FEATURES || bytes > memoryBytes) return 'smo';
    return X.data.length / n > PCG_ABOVE_ROW_LENGTH ? 'pcg' : 'direct';
  }
  if (options.solver === 'smo' || bytes <= memoryBytes) return options.solver;
  throw new GramianError(
    'TOO_LARGE',
    `With ${m} features, solver '${options.solver}' needs ${Math.ceil(bytes / 2 ** 20)} MiB, and memoryBytes allows ` +
      `${Math.floor(memoryBytes / 2 ** 20)}. Use solver 'smo' or 'auto', which solve the same problem.`,
  );
}

async function fitByInteriorPoint(
  session: Session,
  task: LinearTask,
  solver: LinearSolver,
  notify: Notify,
): Promise<LinearFit> {
  const { X, costs, problems, options } = task;
  const data = new ScheduledData(session, X);
  const solutions: LinearSolution[] = [];
  const total = (field: 'steps' | 'pcgSteps' | 'objective' | 'dualObjective'): number =>
    sum(solutions.map((solution) => solution[field]));
  const planes = [];
  for (const problem of problems) {
    if (!hasBothSides(problem)) {
      planes.push({ w: new Float64Array(X.shape[1]), bias: -1 });
      continue;
    }
    const y = new Float64Array(X.shape[0]).fill(-1);
    for (const row of problem.positive[0]) y[row] = 1;
    const solution = await solveInteriorPoint(
      session,
      X,
      { data, y, cost: costs },
      {
        solver,
        tolerance: options.tol,
        maxSteps: options.maxIter ?? DEFAULT_STEPS,
        onStep: ({ steps, objective, dualObjective }) =>
          notify(() => ({
            fraction:
              (planes.length + logProgress(1, relativeGap(objective, dualObjective), options.tol)) / problems.length,
            iterations: total('steps') + steps,
            objective: total('objective') + objective,
            dualObjective: total('dualObjective') + dualObjective,
          })),
      },
    );
    solutions.push(solution);
    planes.push(solution);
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
  return { outcome, planes };
}

async function fitBySmo(
  session: Session,
  { X, costs, problems, options }: LinearTask,
  notify: Notify,
): Promise<LinearFit> {
  const formulation = hingeFormulation(costs);
  const duals = problems.filter(hasBothSides).map((problem) => () => formulation.problem(problem));
  const rule = { tol: 1e-3, gapTol: options.tol, maxIter: options.maxIter };
  const solutions = await runSmo(session, openKernel(session, { type: 'linear' }, X), duals, rule, notify);
  const planes = toTerms(formulation, problems, solutions).map(({ rows, coefficients, intercept }) => {
    const w = new Float64Array(X.shape[1]);
    for (let k = 0; k < rows.length; k++) addRow(X, rows[k], coefficients[k], w);
    return { w, bias: intercept };
  });
  return { outcome: smoOutcome(solutions), planes };
}

/**
 * The linear SVM with the hinge loss and an unpenalised bias: the problem of `SVC` with a linear kernel, solved in a
 * number of steps that barely depends on C or on scaling. More than two classes are handled one against the rest.
 */
export class LinearSVC implements Estimator<Label> {
  readonly method = 'linear-svc';
  readonly task = 'classification';
  readonly options: Readonly<LinearSVCSettings>;

  constructor(options?: LinearSVCOptions) {
    const solver = oneOf('auto', 'direct', 'pcg', 'smo');
    const rules = {
      C: positive(1),
      solver,
      tol: positive(1e-7),
      maxIter: count(undefined),
      classWeight: classWeightRule,
    };
    this.options = readOptions<LinearSVCSettings>('LinearSVC', rules, options);
  }

  async fit<L extends Label>(input: MatrixInput, y: ArrayLike<L>, fitOptions?: FitOptions): Promise<LinearSVCModel<L>> {
    const { method, options } = this;
    const fit = readFitOptions(fitOptions);
    const {
      X: all,
      classes,
      codes,
      candidates,
      weights,
    } = toLabelledRows(input, y, fit.sampleWeight, options.classWeight);
    const kept = indicesWhere(weights.length, (i) => weights[i] > 0);
    const { X, columns, centre } = toLinearFeatures(kept.length < weights.length ? takeRows(all, kept) : all);
    const classRows = rowsByClass(gatherIndices(codes, kept), classes.length);
    const problems = dichotomies(classes.length, 'ovr').map((dichotomy) =>
      signedGroups(dichotomy, (c) => [classRows[c]]),
    );
    const task = { X, costs: toCosts(options.C, gather(weights, kept)), problems, options };

    const solver = chooseSolver(task, backendsOf(fit.engine).settings.memoryBytes);
    const work = solver === 'smo' ? kernelWork(X, kept.length ** 2) : (10 * X.data.length ** 2) / kept.length;
    const { planes, report } = await runFit(fit, problems.length * work, (session, notify) =>
      solver === 'smo' ? fitBySmo(session, task, notify) : fitByInteriorPoint(session, task, solver, notify),
    );
    const stacked = new Float64Array(planes.length * columns.length);
    for (const [f, { w }] of planes.entries()) stacked.set(w.subarray(0, columns.length), f * columns.length);
    const intercept = Float64Array.from(planes, ({ w, bias }) => bias - dot(w, centre));
    const features = all.shape[1];
    return new LinearSVCModel({
      method,
      options,
      features,
      report,
      classes,
      candidates,
      multiClass: 'ovr',
      columns,
      weights: stacked,
      intercept,
    });
  }
}
