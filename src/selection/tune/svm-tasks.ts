/** The duals of every fold of an SVM, over all rows, with the held-out ones given no weight. */
import type { Label } from '../../data/labels.js';
import type { Matrix } from '../../data/matrix.js';
import { indicesWhere } from '../../data/vector.js';
import type { Task } from '../../methods/estimator.js';
import type { Term } from '../../methods/expansion.js';
import { toLabeledRows } from '../../methods/labeled-rows.js';
import { byPairs, chooseClass, dichotomies, scoresByClass } from '../../methods/multiclass.js';
import { toCosts } from '../../methods/svm/smo-fit.js';
import { type ClassifierSettings, feasibleNuFormulation } from '../../methods/svm/svc.js';
import { regressionProblem } from '../../methods/svm/svr.js';
import {
  type Formulation,
  hasBothSides,
  hingeFormulation,
  rowsOf,
  signedGroups,
  toTerms,
} from '../../methods/svm/two-class.js';
import type { Family } from '../../solvers/smo/cost-path.js';
import type { DualProblem } from '../../solvers/smo/problem.js';
import type { FoldPlan } from '../folds.js';

export type SvmOptions = ClassifierSettings & { C?: number; nu?: number; epsilon?: number };

/** A dual of one fold, for the decision function at `position`. */
interface FoldDual extends Pick<Formulation, 'plane'> {
  readonly fold: number;
  readonly position: number;
  readonly rows: Int32Array;
  readonly problem: DualProblem;
}

export interface FoldedTask {
  readonly kind: Task;
  readonly classes: readonly Label[];
  /** The rows that have weight, class by class. */
  readonly groups: readonly Int32Array[];
  readonly functions: number;
  /** Whether classes are chosen by votes, and every pair has a dual in every fold. */
  readonly hasAllDuels: boolean;
  /** The size of a meaningful output. */
  readonly scale: number;
  /** For each decision function that has any, its duals; `families` holds their problems. */
  readonly duals: readonly (readonly FoldDual[])[];
  readonly families: readonly Family[];
  /** For each fold, what its decision functions are unless they have a dual. */
  readonly constantTerms: readonly (readonly Term[])[];
  predict(values: Float64Array, fold: number): Label;
  decide(values: Float64Array, fold: number): number | number[];
}

const NO_TERM: Term = { rows: new Int32Array(0), coefficients: new Float64Array(0), intercept: 0 };

function trainingWeights({ weights, heldOut }: FoldPlan): Float64Array[] {
  return heldOut.map((rows) => {
    const own = weights.slice();
    for (const row of rows) own[row] = 0;
    return own;
  });
}

function classification(options: SvmOptions, X: Matrix, plan: FoldPlan): Omit<FoldedTask, 'kind' | 'families'> {
  const { multiClass, nu, classWeight } = options;
  const { classes, classRows } = toLabeledRows(X, plan.labels, plan.weights, classWeight);
  const sides = dichotomies(classes.length, multiClass);
  const folds = trainingWeights(plan).map((weights) => {
    const data = toLabeledRows(X, plan.labels, weights, classWeight);
    const own = sides.map((dichotomy) => signedGroups(dichotomy, (c) => [data.classRows[c]]));
    const formulation =
      nu === undefined ? hingeFormulation(toCosts(1, data.weights)) : feasibleNuFormulation(nu, data, own, sides);
    return { own, formulation, scheme: { classes, candidates: data.candidates, multiClass } };
  });
  const duals = sides.map((dichotomy, position) => {
    const whole = signedGroups(dichotomy, (c) => [classRows[c]]);
    const rows = rowsOf(whole);
    return folds.flatMap(({ own, formulation }, fold) =>
      hasBothSides(own[position])
        ? [{ fold, position, rows, problem: formulation.problem(whole), plane: formulation.plane }]
        : [],
    );
  });
  return {
    classes,
    groups: classRows,
    functions: sides.length,
    hasAllDuels: byPairs(classes.length, multiClass) && duals.every((family) => family.length === folds.length),
    scale: 1,
    duals: duals.filter((family) => family.length > 0),
    constantTerms: folds.map(({ own, formulation }) =>
      own.map((groups) => (hasBothSides(groups) ? NO_TERM : toTerms(formulation, [groups], [])[0])),
    ),
    predict: (values, fold) => classes[chooseClass(values, folds[fold].scheme)],
    decide: (values, fold) => (classes.length === 2 ? values[0] : scoresByClass(values, folds[fold].scheme)),
  };
}

function regression(
  { C = 1, nu, epsilon = 0 }: SvmOptions,
  X: Matrix,
  plan: FoldPlan,
): Omit<FoldedTask, 'kind' | 'families'> {
  const rows = indicesWhere(X.shape[0], (i) => plan.weights[i] > 0);
  const groups = [rows];
  const posed = trainingWeights(plan).map((weights) =>
    regressionProblem(
      { X, weights, rows },
      plan.labels as ArrayLike<number>,
      nu === undefined ? { C, epsilon } : { C, nu },
    ),
  );
  return {
    classes: [],
    groups,
    functions: 1,
    hasAllDuels: false,
    scale: posed[0].scaleOf(0),
    duals: [posed.map(({ problem, plane }, fold) => ({ fold, position: 0, rows, problem, plane }))],
    constantTerms: posed.map(() => [NO_TERM]),
    predict: ([value]) => value,
    decide: ([value]) => value,
  };
}

export function foldedTask(kind: Task, options: SvmOptions, X: Matrix, plan: FoldPlan): FoldedTask {
  const task = (kind === 'regression' ? regression : classification)(options, X, plan);
  return { ...task, kind, families: task.duals.map((family) => family.map(({ problem }) => problem)) };
}
