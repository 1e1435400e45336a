/** The options of `LinearSVC`: those that state its problem, and which solver can do which problem. */
import { count, flag, integer, oneOf, positive, readOptions, rule } from '../../data/options.js';
import { GramianError } from '../../errors.js';
import { type ClassWeight, classWeightRule } from '../labelled-rows.js';

export type LinearSVCSolver =
  'direct' | 'pcg' | 'smo' | 'newton' | 'coordinate-descent' | 'alm' | 'alm-inexact' | 'pegasos';

export interface LinearSVCOptions {
  /** The cost of a margin violation. Default: 1. */
  C?: number;
  /** Default: `'hinge'`. */
  loss?: 'hinge' | 'squared-hinge';
  /** In place of `loss`: the power of the hinge, from 1 to 2. */
  p?: number;
  /** Default: true. */
  fitIntercept?: boolean;
  /**
   * Makes the intercept the weight of a constant feature of this value, and so penalises it, as LIBLINEAR's `-B` does.
   * Default: none, and the intercept is free; but 1 for `'coordinate-descent'` and `'pegasos'` if `fitIntercept` is not given.
   */
  interceptScaling?: number;
  /** Default: `'auto'`, which chooses among the solvers of exactly the problem stated. */
  solver?: 'auto' | LinearSVCSolver;
  /** The relative duality gap to reach. The default, from 1e-7 to 1e-3, depends on the solver. */
  tol?: number;
  /** Steps for each two-class problem. What a step is, and the default, depend on the solver. */
  maxIter?: number;
  classWeight?: ClassWeight;
  /** For the order of the rows in `'coordinate-descent'` and `'pegasos'`. Default: 0. */
  seed?: number;
}

export type LinearSVCSettings = LinearSVCOptions &
  Required<Pick<LinearSVCOptions, 'C' | 'fitIntercept' | 'solver' | 'tol' | 'seed'>>;

/** As in solvers/linear/problem.ts: `constant` is 0 for no intercept, and Infinity for a free one. */
export interface ProblemKind {
  readonly power: number;
  readonly constant: number;
}

export function problemOf({ loss, p, fitIntercept, interceptScaling }: LinearSVCOptions): ProblemKind {
  return {
    power: p ?? (loss === 'squared-hinge' ? 2 : 1),
    constant: fitIntercept ? (interceptScaling ?? Infinity) : 0,
  };
}

export const isClassic = ({ power, constant }: ProblemKind): boolean => power === 1 && constant === Infinity;

const SOLVERS: Record<LinearSVCSolver, { tol: number; can(problem: ProblemKind): boolean }> = {
  direct: { tol: 1e-7, can: isClassic },
  pcg: { tol: 1e-7, can: isClassic },
  smo: { tol: 1e-7, can: isClassic },
  newton: { tol: 1e-7, can: ({ power }) => power === 2 },
  'coordinate-descent': { tol: 1e-4, can: ({ power, constant }) => Number.isInteger(power) && constant < Infinity },
  alm: { tol: 1e-4, can: () => true },
  'alm-inexact': { tol: 1e-3, can: () => true },
  pegasos: { tol: 1e-3, can: ({ power, constant }) => power === 1 && constant < Infinity },
};

function refuse(message: string): never {
  throw new GramianError('INVALID_OPTION', `LinearSVC: ${message}`);
}

function expectAble(solver: LinearSVCSolver, problem: ProblemKind): void {
  if (SOLVERS[solver].can(problem)) return;
  const { power, constant } = problem;
  const loss = power === 1 ? 'the hinge' : power === 2 ? 'the squared hinge' : `the hinge to the power ${power}`;
  const intercept = constant === 0 ? 'no' : constant === Infinity ? 'an unpenalised' : 'a penalised';
  const able = Object.entries(SOLVERS).flatMap(([name, { can }]) => (can(problem) ? `'${name}'` : []));
  const hint = SOLVERS[solver].can({ power, constant: 1 })
    ? ' Or penalise the intercept with interceptScaling: 1.'
    : '';
  refuse(`solver '${solver}' cannot fit ${loss} with ${intercept} intercept. These can: ${able.join(', ')}.${hint}`);
}

/** The result, given back as options, states the same problem. */
export function readLinearOptions(given: LinearSVCOptions | undefined): Readonly<LinearSVCSettings> {
  const rules = {
    C: positive(1),
    loss: oneOf('hinge', 'squared-hinge'),
    p: rule<number>('a number from 1 to 2', (p) => typeof p === 'number' && p >= 1 && p <= 2)(undefined),
    fitIntercept: flag(true),
    interceptScaling: rule<number>(
      'a number from 1e-100 to 1e100',
      (value) => typeof value === 'number' && value >= 1e-100 && value <= 1e100,
    )(undefined),
    solver: oneOf('auto', ...(Object.keys(SOLVERS) as LinearSVCSolver[])),
    tol: positive(undefined),
    maxIter: count(undefined),
    classWeight: classWeightRule,
    seed: integer(0),
  };
  const options = { ...readOptions<Omit<LinearSVCSettings, 'tol'> & { tol?: number }>('LinearSVC', rules, given) };
  const { solver, p } = options;
  if (p !== undefined) {
    if (options.loss === 'squared-hinge' && p !== 2) refuse(`loss 'squared-hinge' means p 2, not ${p}. Give only one.`);
    delete options.loss;
  }
  if (!options.fitIntercept && options.interceptScaling)
    refuse('interceptScaling needs an intercept, and fitIntercept is false. Give only one.');
  if ((solver === 'coordinate-descent' || solver === 'pegasos') && given?.fitIntercept === undefined)
    options.interceptScaling ??= 1;
  const problem = problemOf(options);
  if (solver !== 'auto') expectAble(solver, problem);
  const usual = solver !== 'auto' ? solver : isClassic(problem) ? 'direct' : problem.power === 2 ? 'newton' : 'alm';
  return Object.freeze({ ...options, tol: options.tol ?? SOLVERS[usual].tol });
}
