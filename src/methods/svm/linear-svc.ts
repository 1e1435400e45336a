import type { MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { addRow, type Matrix } from '../../data/matrix.js';
import { kernelWork, openKernel } from '../../engine/kernel-operator.js';
import { backendsOf } from '../../engine/run.js';
import type { Session } from '../../engine/session.js';
import { fetched } from '../../errors.js';
import { interiorPointBytes } from '../../solvers/interior-point/interior-point.js';
import type { LinearSolver } from '../../solvers/interior-point/reduced-system.js';
import { type Estimator, type FitOptions, type Notify, readFitOptions, runFit } from '../estimator.js';
import { fitByInteriorPoint, type LinearFit, type LinearTask, linearSolverFor } from './interior-point-fit.js';
import { LinearSVCModel } from './linear-model.js';
import { type LinearSVCOptions, type LinearSVCSettings, problemOf, readLinearOptions } from './linear-options.js';
import { prepareLinearTask } from './linear-task.js';
import { isStandardProblem } from './problem-options.js';
import { runSmo, smoOutcome } from './smo-fit.js';
import { hasBothSides, hingeFormulation, toTerms } from './two-class.js';

export type { LinearSVCOptions };

/** Beyond this many features, factoring an m x m matrix at every step outweighs the rest. */
const MAX_AUTOMATIC_FEATURES = 3000;

function chooseSolver(X: Matrix, memoryBytes: number): LinearSolver | 'smo' {
  const [n, m] = X.shape;
  return m > n || m > MAX_AUTOMATIC_FEATURES || interiorPointBytes(0, m) > memoryBytes / 2 ? 'smo' : linearSolverFor(X);
}

async function fitBySmo(
  session: Session,
  { X, costs, problems, tol, maxIter }: LinearTask,
  notify: Notify,
): Promise<LinearFit> {
  const formulation = hingeFormulation(costs);
  const duals = problems.filter(hasBothSides).map((problem) => () => formulation.problem(problem));
  const rule = { tol: 1e-3, gapTol: tol, maxIter };
  const solutions = await runSmo(session, openKernel(session, { type: 'linear' }, X), duals, rule, notify);
  const planes = toTerms(formulation, problems, solutions).map(({ rows, coefficients, intercept }) => {
    const w = new Float64Array(X.shape[1]);
    for (let k = 0; k < rows.length; k++) addRow(X, rows[k], coefficients[k], w);
    return { w, bias: intercept };
  });
  return { outcome: smoOutcome(solutions), planes };
}

/**
 * The linear SVM. By default it has the hinge loss and an unpenalised intercept: the problem of `SVC` with a linear kernel.
 * More than two classes are handled one against the rest.
 */
export class LinearSVC implements Estimator<Label> {
  readonly method = 'linear-svc';
  readonly task = 'classification';
  readonly options: Readonly<LinearSVCSettings>;

  constructor(options?: LinearSVCOptions) {
    this.options = readLinearOptions(options);
  }

  async fit<L extends Label>(input: MatrixInput, y: ArrayLike<L>, fitOptions?: FitOptions): Promise<LinearSVCModel<L>> {
    const { method, options } = this;
    const fit = readFitOptions(fitOptions);
    const kind = problemOf(options);
    const isFree = kind.constant === Infinity;
    const { task, copiedBytes, toFields } = prepareLinearTask(input, y, fit.sampleWeight, options, isFree);
    const { X, problems } = task;
    const solver =
      options.solver === 'auto' && isStandardProblem(options)
        ? chooseSolver(X, backendsOf(fit.engine).settings.memoryBytes)
        : options.solver;
    const isInteriorPoint = solver === 'direct' || solver === 'pcg';
    // The other solvers work in f64, so a GPU is of no use to them.
    const work =
      solver === 'smo' ? kernelWork(X, X.shape[0] ** 2) : isInteriorPoint ? (10 * X.data.length ** 2) / X.shape[0] : 0;
    const { planes, report } = await runFit(fit, problems.length * work, async (session, notify) => {
      session.reserve(copiedBytes, 'The centred copy of the rows');
      if (solver === 'smo') return fitBySmo(session, task, notify);
      if (isInteriorPoint) return fitByInteriorPoint(session, task, solver, notify);
      const { fitOnDemand } = await fetched(import('./linear-solvers.js'));
      return fitOnDemand(session, task, solver, { ...kind, seed: options.seed }, notify);
    });
    return new LinearSVCModel({ method, options, report, ...toFields(planes) });
  }
}
