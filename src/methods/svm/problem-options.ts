/** The options that say which problem an SVM solves, apart from those that say how. */
import { flag, invalidOption, oneOf, type Rules, rule } from '../../data/options.js';
import { GramianError } from '../../errors.js';

export interface ProblemOptions {
  /** Default: `'hinge'`. */
  loss?: 'hinge' | 'squared-hinge';
  /** Default: true. */
  fitIntercept?: boolean;
  /**
   * Makes the intercept the weight of a constant feature of this value, and so penalises it, as LIBLINEAR's `-B` does.
   * Default: none, and the intercept is free; but 1 with a solver that has no free intercept.
   */
  interceptScaling?: number;
}

export type ProblemSettings = Required<Omit<ProblemOptions, 'interceptScaling'>> &
  Pick<ProblemOptions, 'interceptScaling'>;

const INTERCEPTS = { free: 'a free', penalised: 'a penalised', none: 'no' };
const LOSSES = { hinge: 'the hinge', squared: 'the squared hinge', power: 'a power between 1 and 2' };

/** What a solver can do. */
export interface Abilities {
  readonly losses: readonly (keyof typeof LOSSES)[];
  readonly intercepts: readonly (keyof typeof INTERCEPTS)[];
}

export const ANY_INTERCEPT: Abilities['intercepts'] = ['free', 'penalised', 'none'];
export const NO_FREE_INTERCEPT: Abilities['intercepts'] = ['penalised', 'none'];
/** LIBSVM's problem. */
export const STANDARD: Abilities = { losses: ['hinge'], intercepts: ['free'] };

export function problemRules(): Rules<ProblemSettings> {
  const isInRange = (value: unknown): boolean => typeof value === 'number' && value >= 1e-100 && value <= 1e100;
  return {
    loss: oneOf('hinge', 'squared-hinge'),
    fitIntercept: flag(true),
    interceptScaling: rule<number>('a number from 1e-100 to 1e100', isInRange)(undefined),
  };
}

export function powerOf({ loss, p }: ProblemOptions & { p?: number }): number {
  return p ?? (loss === 'squared-hinge' ? 2 : 1);
}

export function interceptOf({ fitIntercept = true, interceptScaling }: ProblemOptions): keyof typeof INTERCEPTS {
  return !fitIntercept ? 'none' : interceptScaling === undefined ? 'free' : 'penalised';
}

export function isStandardProblem(options: ProblemOptions): boolean {
  return powerOf(options) === 1 && interceptOf(options) === 'free';
}

/** Refuses a solver that cannot do the problem. One that has no free intercept at all gets a penalised one instead. */
export function withSolver<T extends ProblemOptions & { solver: string }>(
  owner: string,
  table: Readonly<Record<string, Abilities>>,
  given: T,
): T {
  const { solver, fitIntercept, interceptScaling } = given;
  if (!fitIntercept && interceptScaling !== undefined)
    throw invalidOption(`${owner}: interceptScaling`, 'left out when fitIntercept is false', interceptScaling);
  if (solver === 'auto') return given;
  const lacksFree = interceptOf(given) === 'free' && !table[solver].intercepts.includes('free');
  const options = lacksFree ? Object.freeze({ ...given, interceptScaling: 1 }) : given;
  const [power, intercept] = [powerOf(options), interceptOf(options)];
  const loss = power === 1 ? 'hinge' : power === 2 ? 'squared' : 'power';
  const able = Object.keys(table).filter(
    (name) => table[name].losses.includes(loss) && table[name].intercepts.includes(intercept),
  );
  if (able.includes(solver)) return options;
  throw new GramianError(
    'INVALID_OPTION',
    `${owner}: solver '${solver}' cannot fit ${LOSSES[loss]} with ${INTERCEPTS[intercept]} intercept. ` +
      `These can: '${able.join("', '")}'. It fits ${table[solver].losses.map((name) => LOSSES[name]).join(' or ')}.`,
  );
}
