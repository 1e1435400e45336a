import type { MatrixInput } from '../../data/input.js';
import { checkLabels, type Label } from '../../data/labels.js';
import {
  flag,
  fraction,
  integer,
  invalidOption,
  oneOf,
  positive,
  type Rules,
  readOptions,
} from '../../data/options.js';
import { sum } from '../../data/vector.js';
import { kernelWork, openKernel } from '../../engine/kernel-operator.js';
import { GramianError, show } from '../../errors.js';
import { resolveKernel } from '../../kernels/resolve.js';
import type { DualSolution } from '../../solvers/smo/problem.js';
import { type Estimator, type Notify, readFitOptions, runFit } from '../estimator.js';
import { buildExpansion, type Term } from '../expansion.js';
import { type ClassWeight, classWeightRule, type LabeledRows, toLabeledRows } from '../labeled-rows.js';
import { type LowRankOptions, type LowRankSettings, lowRankRules } from '../low-rank.js';
import { type Dichotomy, dichotomies, type MultiClass } from '../multiclass.js';
import { calibrate } from './calibrate.js';
import { dualSolver, type TwoClassSolver } from './dual-solver.js';
import { fitLowRank } from './low-rank-svc.js';
import { isStandardProblem, type ProblemOptions } from './problem-options.js';
import {
  readSmoFitOptions,
  type SmoFitOptions,
  type SmoOptions,
  type SmoSettings,
  smoRules,
  toCosts,
  warnIfIndefinite,
} from './smo-fit.js';
import { SVCModel } from './svc-model.js';
import { checkSolver, type SolverSettings, type SVCSolver, solverFor, solverRules } from './svc-solvers.js';
import {
  type Formulation,
  hasBothSides,
  largestFeasibleNu,
  marginOf,
  nuFormulation,
  type SignedGroups,
  signedGroups,
} from './two-class.js';
import { toWarmStart } from './warm-start.js';

interface ClassifierOptions {
  classWeight?: ClassWeight;
  /** One-against-one (the default) or one-against-rest. */
  multiClass?: MultiClass;
  /** Whether `decisionFunction` gives a score for each class (`'ovr'`, the default) or a value for each pair. */
  decisionFunctionShape?: 'ovr' | 'ovo';
  /** Calibrate probabilities, at about five times the cost. `predict` then gives the most probable class. */
  probability?: boolean;
  /** For the folds of that calibration, and for landmarks. Default: 0. */
  seed?: number;
}

export interface SVCOptions extends SmoOptions, ClassifierOptions, LowRankOptions, ProblemOptions {
  /** `'auto'`, the default, chooses among the solvers of the problem that the other options state. */
  solver?: SVCSolver;
  /** The cost of a margin violation. Default: 1. */
  C?: number;
}

export interface NuSVCOptions extends SmoOptions, ClassifierOptions {
  /** At most this share of the rows violate the margin, and at least this share are support vectors. Default: 0.5. */
  nu?: number;
}

export type ClassifierSettings = SmoSettings &
  Required<Omit<ClassifierOptions, 'classWeight'>> &
  Pick<ClassifierOptions, 'classWeight'>;

function classifierRules(): Rules<ClassifierSettings> {
  return {
    ...smoRules(),
    classWeight: classWeightRule,
    multiClass: oneOf('ovo', 'ovr'),
    decisionFunctionShape: oneOf('ovr', 'ovo'),
    probability: flag(false),
    seed: integer(0),
  };
}

/** With calibration, the model itself is about this share of the work. */
const SHARE_BEFORE_CALIBRATION = 0.25;

async function fitClassifier<L extends Label>(
  { method, options }: { method: string; options: ClassifierSettings },
  [input, y, fitOptions]: readonly [MatrixInput, ArrayLike<L>, SmoFitOptions | undefined],
  solverOf: (data: LabeledRows<L>, problems: readonly SignedGroups[], sides: readonly Dichotomy[]) => TwoClassSolver,
): Promise<SVCModel<L>> {
  const { multiClass, probability } = options;
  const fit = readSmoFitOptions(fitOptions);
  const data = toLabeledRows(input, y, fit.sampleWeight, options.classWeight);
  const { X, classes, classRows, candidates } = data;
  const identity = { method, options, classes, multiClass };
  const warmStart = toWarmStart(fit.warmStart, identity);
  const sides = dichotomies(classes.length, multiClass);
  const problems = sides.map((dichotomy) => signedGroups(dichotomy, (c) => [classRows[c]]));
  const solve = solverOf(data, problems, sides);
  const kernel = resolveKernel(options.kernel, X, data.sampleWeights);

  const fitted = await runFit(fit, kernelWork(X, X.shape[0] ** 2 / 2), async (session, notify) => {
    const operator = openKernel(session, kernel, X);
    const share = probability ? SHARE_BEFORE_CALIBRATION : 1;
    const whileFitting: Notify = (snapshot) =>
      notify(() => {
        const progress = snapshot();
        return { ...progress, fraction: share * progress.fraction };
      });
    const context = { session, kernel: operator, notify: whileFitting };
    const { terms, outcome, solutions } = await solve(context, problems, warmStart);
    fit.onSolutions?.(solutions);
    const expansion = buildExpansion(kernel, X, classRows, terms);
    await warnIfIndefinite(session, kernel, operator, expansion.support);
    if (solutions.some(lacksMargin)) {
      session.warn('At this nu the classes have no margin between them, so the decision values mean little. Raise nu.');
    }
    if (!probability) return { outcome, expansion };

    const whileCalibrating: Notify = (snapshot) =>
      notify(() => ({ ...outcome, fraction: share + (1 - share) * snapshot().fraction }));
    const calibration = await calibrate(operator, data, sides, options.seed, async (folds): Promise<Term[]> => {
      const solved = await solve({ ...context, notify: whileCalibrating }, folds, (problem) => problem);
      if (!['converged', 'completed'].includes(solved.outcome.status))
        session.warn('Some of the fits that calibrate the probabilities did not converge.');
      return solved.terms;
    });
    return { outcome, expansion, calibration };
  });
  return new SVCModel({ ...identity, features: X.shape[1], candidates, ...fitted });
}

/** Only nu-SVC has two multipliers. */
function lacksMargin({ multipliers, violation }: DualSolution): boolean {
  return multipliers.length === 2 && marginOf(multipliers) <= 10 * violation;
}

/** The C-support vector classifier, trained by two-level SMO unless it is told otherwise. */
export class SVC implements Estimator<Label> {
  readonly method = 'svc';
  readonly task = 'classification';
  readonly options: Readonly<ClassifierSettings & LowRankSettings & SolverSettings & { C: number }>;

  constructor(options?: SVCOptions) {
    const rules = { C: positive(1), ...classifierRules(), ...solverRules(), ...lowRankRules() };
    this.options = checkSolver(readOptions<SVC['options']>('SVC', rules, options));
    const { rank, probability, solver } = this.options;
    if (rank && (probability || solver !== 'auto' || !isStandardProblem(this.options)))
      throw invalidOption('SVC: rank', 'left out with probability, a solver, another loss or another intercept', rank);
  }

  async fit<L extends Label>(X: MatrixInput, y: ArrayLike<L>, fitOptions?: SmoFitOptions): Promise<SVCModel<L>> {
    const { method, options } = this;
    const { rank } = options;
    if (!rank)
      return fitClassifier(this, [X, y, fitOptions], ({ weights }) => solverFor(options, toCosts(options.C, weights)));
    const fit = readFitOptions(fitOptions, undefined, 'A fit with rank');
    const data = toLabeledRows(X, y, fit.sampleWeight, options.classWeight);
    const { classes, candidates } = data;
    const fitted = await fitLowRank(data, { ...options, rank }, fit);
    return new SVCModel({
      method,
      options,
      features: data.X.shape[1],
      classes,
      candidates,
      multiClass: 'ovr',
      ...fitted,
    });
  }
}

/** Refuses a nu that some two-class problem cannot meet. */
export function feasibleNuFormulation(
  nu: number,
  { weights, classes }: LabeledRows<Label>,
  problems: readonly SignedGroups[],
  sides: readonly Dichotomy[],
): Formulation {
  const limits = problems.map((problem) => (hasBothSides(problem) ? largestFeasibleNu(problem, weights) : 1));
  const limit = limits.reduce((a, b) => Math.min(a, b));
  if (nu <= limit * (1 + 1e-12)) return nuFormulation(nu, toCosts(1, weights));
  const { negative, positive: c } = sides[limits.indexOf(limit)];
  const unit = 10 ** (Math.floor(Math.log10(limit)) - 3);
  throw new GramianError(
    'INVALID_OPTION',
    `nu = ${nu} is infeasible for ${show(classes[c])} against ${negative.length > 1 ? 'the rest' : show(classes[negative[0]])}, ` +
      `whose sizes differ too much. The largest feasible nu is ${Number((Math.floor(limit / unit + 1e-9) * unit).toPrecision(4))}.`,
  );
}

/** The support vector classifier with nu, a share of the rows, in place of C. */
export class NuSVC implements Estimator<Label> {
  readonly method = 'nu-svc';
  readonly task = 'classification';
  readonly options: Readonly<ClassifierSettings & { nu: number }>;

  constructor(options?: NuSVCOptions) {
    this.options = readOptions<NuSVC['options']>('NuSVC', { nu: fraction(0.5), ...classifierRules() }, options);
  }

  fit<L extends Label>(X: MatrixInput, y: ArrayLike<L>, options?: SmoFitOptions): Promise<SVCModel<L>> {
    return fitClassifier(this, [X, y, options], (...posed) =>
      dualSolver(feasibleNuFormulation(this.options.nu, ...posed), this.options),
    );
  }

  /** @internal No nu above twice the smaller side's share is feasible, so where 0.5 is not, the default is that share. */
  defaultsFor(y: ArrayLike<Label>, weights: Float64Array): object {
    checkLabels(y, weights.length);
    const totals = new Map<Label, number>();
    for (let i = 0; i < y.length; i++) if (weights[i] > 0) totals.set(y[i], (totals.get(y[i]) ?? 0) + weights[i]);
    const sizes = [...totals.values()].sort((a, b) => a - b);
    const other = this.options.multiClass === 'ovr' ? sum(sizes.slice(1)) : sizes[sizes.length - 1];
    const share = sizes[0] / (sizes[0] + other);
    return share < 0.25 && this.options.classWeight === undefined ? { nu: share } : {};
  }
}
