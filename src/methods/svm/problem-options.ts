/** The options that say which problem an SVM solves, apart from those that say how. */
import { flag, invalidOption, oneOf, positive, type Rules } from '../../data/options.js';
import { GramianError } from '../../errors.js';

export interface ProblemOptions {
  /** Default: `'hinge'`. */
  loss?: 'hinge' | 'squared-hinge';
  /** Default: true. */
  fitIntercept?: boolean;
  /** If given, the intercept is the weight of a constant feature of this value, and so is penalised. */
  interceptScaling?: number;
}

export type ProblemSettings = Required<Omit<ProblemOptions, 'interceptScaling'>> &
  Pick<ProblemOptions, 'interceptScaling'>;

export type Intercept = 'free' | 'penalized' | 'none';

export type SolverTable<Name extends string> = Record<
  Name,
  { readonly losses: readonly string[]; readonly intercepts: readonly Intercept[] }
>;

export function problemRules(): Rules<ProblemSettings> {
  return { loss: oneOf('hinge', 'squared-hinge'), fitIntercept: flag(true), interceptScaling: positive(undefined) };
}

export function interceptOf({ fitIntercept = true, interceptScaling }: ProblemOptions): Intercept {
  return !fitIntercept ? 'none' : interceptScaling === undefined ? 'free' : 'penalized';
}

/** Whether this is LIBSVM's problem: the hinge, and a free intercept. */
export function isStandardProblem(options: ProblemOptions): boolean {
  return options.loss !== 'squared-hinge' && interceptOf(options) === 'free';
}

/** Refuses a solver that cannot do the problem. One that has no free intercept at all gets a penalised one instead. */
export function withSolver<T extends ProblemSettings & { solver: string }>(
  owner: string,
  table: SolverTable<string>,
  given: T,
): T {
  const { solver, loss, fitIntercept, interceptScaling } = given;
  if (!fitIntercept && interceptScaling !== undefined)
    throw invalidOption(`${owner}: interceptScaling`, 'left out when fitIntercept is false', interceptScaling);
  if (solver === 'auto') return given;
  const lacksFree = interceptOf(given) === 'free' && !table[solver].intercepts.includes('free');
  const options = lacksFree ? Object.freeze({ ...given, interceptScaling: 1 }) : given;
  const intercept = interceptOf(options);
  const able = Object.keys(table).filter(
    (name) => table[name].losses.includes(loss) && table[name].intercepts.includes(intercept),
  );
  if (able.includes(solver)) return options;
  const words = { free: 'a free', penalized: 'a penalised', none: 'no' }[intercept];
  throw new GramianError(
    'INVALID_OPTION',
    `${owner}: the solver '${solver}' cannot fit the loss '${loss}' with ${words} intercept. These can: ${able.join(', ')}. ` +
      `It fits the loss '${table[solver].losses.join("' or '")}'.`,
  );
}
