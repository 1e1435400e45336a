import type { MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { addRow, type Matrix, takeRows } from '../../data/matrix.js';
import { count, oneOf, positive, readOptions } from '../../data/options.js';
import { dot, gather, gatherIndices, indicesWhere } from '../../data/vector.js';
import { kernelWork, openKernel } from '../../engine/kernel-operator.js';
import { backendsOf } from '../../engine/run.js';
import type { Session } from '../../engine/session.js';
import { interiorPointBytes } from '../../solvers/interior-point/interior-point.js';
import type { LinearSolver } from '../../solvers/interior-point/reduced-system.js';
import { type Estimator, type FitOptions, type Notify, readFitOptions, runFit } from '../estimator.js';
import { type ClassWeight, classWeightRule, toLabelledRows } from '../labelled-rows.js';
import {
  fitByInteriorPoint,
  type LinearFit,
  type LinearTask,
  linearSolverFor,
  oneAgainstRest,
} from './interior-point-fit.js';
import { toLinearFeatures } from './linear-features.js';
import { LinearSVCModel } from './linear-model.js';
import { runSmo, smoOutcome, toCosts } from './smo-fit.js';
import { hasBothSides, hingeFormulation, toTerms } from './two-class.js';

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
    const problems = oneAgainstRest(gatherIndices(codes, kept), classes.length);
    const task = {
      X,
      costs: toCosts(options.C, gather(weights, kept)),
      problems,
      tol: options.tol,
      maxIter: options.maxIter,
    };

    const solver =
      options.solver === 'auto' ? chooseSolver(X, backendsOf(fit.engine).settings.memoryBytes) : options.solver;
    const work = solver === 'smo' ? kernelWork(X, kept.length ** 2) : (10 * X.data.length ** 2) / kept.length;
    const { planes, report } = await runFit(fit, problems.length * work, (session, notify) => {
      session.reserve(X === all ? 0 : X.data.byteLength, 'The centred copy of the rows');
      return solver === 'smo' ? fitBySmo(session, task, notify) : fitByInteriorPoint(session, task, solver, notify);
    });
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
