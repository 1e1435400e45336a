import { isList } from '../../../data/input.js';
import {
  count,
  integer,
  invalidOption,
  nonNegative,
  oneOf,
  positive,
  type Rule,
  readOptions,
  rule,
} from '../../../data/options.js';
import { type Kernel, type KernelInput, toKernel } from '../../../kernels/kernel.js';
import { type ClassWeight, classWeightRule } from '../../labeled-rows.js';
import type { MultiClass } from '../../multiclass.js';

export interface RobustSVCOptions {
  /** The cost of a margin violation. Default: 1. */
  C?: number;
  /** Default: `rbf()`. With `'precomputed'`, X holds the nominal matrix and then the perturbed ones, side by side. */
  kernel?: KernelInput;
  /**
   * Each value is known to within plus or minus this: one number, or one for each column. Default: a tenth of the
   * column's standard deviation, with zeros taken as exact.
   */
  uncertainty?: number | ArrayLike<number>;
  /** The number of perturbed copies of each row. Default: 10. */
  draws?: number;
  /** The perturbed kernels' weights have a norm of at most this. Default: 1. */
  kappa?: number;
  /** Which norm, from 1 to Infinity. Default: 2. */
  norm?: number;
  /** If given, fit the chance-constrained model, whose constraint may fail with this probability. */
  risk?: number;
  /** Further starts for a chance-constrained model that may not be convex. Default: 4. */
  restarts?: number;
  /** Default: `'alternating'`. `'fss'` needs norm 2. */
  solver?: 'alternating' | 'fss';
  /** Predict with the kernel that the fit ended on (the default), the nominal one, or a vote of random ones. */
  rule?: 'fitted' | 'nominal' | 'majority';
  /** The number of random kernels that vote. Default: 100. */
  votes?: number;
  /** The relative duality gap to reach. Default: 0.001. */
  tol?: number;
  /** Default: 2000 rounds of the alternating solver, and 100,000 steps of the others. */
  maxIter?: number;
  classWeight?: ClassWeight;
  /** One-against-one (the default) or one-against-rest. */
  multiClass?: MultiClass;
  seed?: number;
}

type Optional = 'risk' | 'maxIter' | 'classWeight';

export type RobustSettings = Readonly<
  Required<Omit<RobustSVCOptions, Optional | 'kernel' | 'uncertainty'>> &
    Pick<RobustSVCOptions, Optional> & { kernel: Kernel; uncertainty?: number | readonly number[] }
>;

const MOST_DRAWS = 10_000;

const uncertaintyRule: Rule<RobustSettings['uncertainty']> = (value, name) =>
  isList(value)
    ? Object.freeze(Array.from(value, (width, j) => nonNegative(0)(width ?? null, `${name}[${j}]`)))
    : nonNegative(undefined)(value, name);

export function readRobustOptions(given: unknown): RobustSettings {
  const wholeFrom = (least: number): ReturnType<typeof rule<number>> =>
    rule<number>(
      `a whole number from ${least} to ${MOST_DRAWS}`,
      (value) => Number.isInteger(value) && Number(value) >= least && Number(value) <= MOST_DRAWS,
    );
  const options = readOptions<RobustSettings>(
    'RobustSVC',
    {
      C: positive(1),
      kernel: toKernel,
      uncertainty: uncertaintyRule,
      draws: wholeFrom(1)(10),
      kappa: nonNegative(1),
      norm: rule<number>('1 or more', (value) => typeof value === 'number' && value >= 1)(2),
      risk: rule<number>(
        'above 0 and below 1',
        (value) => typeof value === 'number' && value > 0 && value < 1,
      )(undefined),
      restarts: wholeFrom(0)(4),
      solver: oneOf('alternating', 'fss'),
      rule: oneOf('fitted', 'nominal', 'majority'),
      votes: wholeFrom(1)(100),
      tol: positive(1e-3),
      maxIter: count(undefined),
      classWeight: classWeightRule,
      multiClass: oneOf('ovo', 'ovr'),
      seed: integer(0),
    },
    given,
  );
  const { solver, norm, risk, kernel, uncertainty } = options;
  if (solver === 'fss' && norm !== 2) throw invalidOption('RobustSVC: norm', "2 with the solver 'fss'", norm);
  if (solver === 'fss' && risk !== undefined)
    throw invalidOption('RobustSVC: solver', 'left out with risk, whose model has its own', solver);
  if (kernel.type === 'precomputed' && uncertainty !== undefined)
    throw invalidOption('RobustSVC: uncertainty', 'left out with precomputed kernels, which describe it', uncertainty);
  return options;
}
