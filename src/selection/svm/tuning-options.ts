/** The options of `tuneByGradient`, and what they make of the columns and rows. */
import { invalidData, isList } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { range } from '../../data/matrix.js';
import { count, integer, invalidOption, oneOf, positive, type Rule, type Rules, rule } from '../../data/options.js';
import { seededRandom, shuffle } from '../../data/random.js';
import type { ScaleName } from '../../data/scaling.js';
import { type Kernel, type KernelInput, toKernel } from '../../kernels/kernel.js';
import type { FitOptions } from '../../methods/estimator.js';
import { type ClassWeight, classWeightRule, type LabeledRows } from '../../methods/labeled-rows.js';
import { isScalable } from './scaled-kernel.js';

export interface GradientTuningOptions extends Omit<FitOptions, 'sampleWeight'> {
  /** Default: `'radius-margin'`. */
  criterion?: 'radius-margin' | 'span' | 'validation' | 'posterior';
  /**
   * What is tuned beside C: the kernel's `'width'`, a scale for each of the `'features'`, a scale for each group of
   * them (give each column's group), or nothing (`'C'`). Default: `'width'` for an RBF or polynomial kernel, else `'C'`.
   */
  over?: 'width' | 'features' | 'C' | ArrayLike<number | string>;
  /** Where the descent starts. Default: `rbf()` and 0.5. */
  kernel?: KernelInput;
  C?: number;
  /** For `'radius-margin'`: the rows' `'variance'` in feature space (the default), or their smallest `'ball'`. */
  radius?: 'variance' | 'ball';
  /** For `'validation'` and `'posterior'`: the share of each class that is held out. Default: 1/3. */
  validationFraction?: number;
  seed?: number;
  classWeight?: ClassWeight;
  /** As in `Pipeline`. Default: `'standard'` for a table, and `'none'` for a matrix. */
  scale?: ScaleName;
  /** Stop when a step lowers the criterion by less than this share. Default: 0.001. */
  tol?: number;
  /** Default: 20, or 50 with a scale for each feature or group. */
  maxFits?: number;
}

type Optional = 'over' | 'classWeight' | 'scale' | 'maxFits';
export type Settings = Required<Omit<GradientTuningOptions, keyof FitOptions | Optional | 'kernel'>> &
  Pick<GradientTuningOptions, Optional> & { kernel: Kernel };

export const OWNER = 'tuneByGradient';

export function tuningRules(): Rules<Settings> {
  const isGroups = (value: unknown): boolean =>
    isList(value) && Array.from(value).every((name) => typeof name === 'string' || Number.isFinite(name));
  return {
    criterion: oneOf('radius-margin', 'span', 'validation', 'posterior'),
    over: rule<Settings['over']>("'width', 'features', 'C', or an array with each column's group", (value) =>
      typeof value === 'string' ? ['width', 'features', 'C'].includes(value) : isGroups(value),
    )(undefined),
    kernel: toKernel,
    C: positive(0.5),
    radius: oneOf('variance', 'ball'),
    validationFraction: rule<number>(
      'above 0 and below 1',
      (value) => typeof value === 'number' && value > 0 && value < 1,
    )(1 / 3),
    seed: integer(0),
    classWeight: classWeightRule,
    scale: ((value, name) => (value === undefined ? value : oneOf('standard', 'minmax', 'none')(value, name))) as Rule<
      ScaleName | undefined
    >,
    tol: positive(1e-3),
    maxFits: count(undefined),
  };
}

/** Each column's group, numbered from 0. */
export function toGroups(over: NonNullable<Settings['over']>, kernel: Kernel, width: number): Int32Array | undefined {
  if (over === 'C') return undefined;
  if (!isScalable(kernel) || (over === 'width' && kernel.type === 'linear')) {
    const allowed = kernel.type === 'linear' ? "'C', 'features' or groups" : "'C'";
    throw invalidOption(`${OWNER}: over`, `${allowed} for a kernel of type ${kernel.type}`, over);
  }
  if (over === 'width') return new Int32Array(width);
  if (over === 'features') return range(0, width);
  if (over.length !== width)
    throw invalidOption(`${OWNER}: the length of over`, `${width}, a group for each column`, over.length);
  const numbers = new Map([...new Set(Array.from(over))].map((name, group) => [name, group]));
  return Int32Array.from(Array.from(over), (name) => numbers.get(name) as number);
}

/** The same share of each class, which keeps at least one row to train on. */
export function holdOut({ classRows }: LabeledRows<Label>, { validationFraction, seed }: Settings): Set<number> {
  const random = seededRandom(seed);
  const held = classRows.flatMap((rows) => {
    const size = Math.min(rows.length - 1, Math.round(validationFraction * rows.length));
    return Array.from(shuffle(rows.slice(), random).subarray(0, Math.max(0, size)));
  });
  if (held.length === 0)
    throw invalidData("There are too few rows to hold any out. Use the criterion 'radius-margin'.");
  return new Set(held);
}
