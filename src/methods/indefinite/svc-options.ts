import { isList } from '../../data/input.js';
import {
  count,
  finiteNumber,
  flag,
  integer,
  invalidOption,
  isRecord,
  nonNegative,
  oneOf,
  positive,
  type Rule,
  type Rules,
  readOptions,
  rule,
} from '../../data/options.js';
import { type BankOptions, type BankSettings, bankRules } from '../../kernels/bank.js';
import { type Kernel, type KernelInput, toKernel } from '../../kernels/kernel.js';
import { type ClassWeight, classWeightRule } from '../labeled-rows.js';
import type { MultiClass } from '../multiclass.js';

type Weighting = 'simplex' | 'box' | 'select' | readonly number[];

export interface IndefiniteSVCOptions extends BankOptions {
  /** One kernel, used as it is. Default: `rbf()`, unless an option of the bank or `weights` is given. */
  kernel?: KernelInput;
  /**
   * For a bank. `'simplex'` (the default) learns weights that are 0 or more and sum to 1, and `'box'` weights of either
   * sign. `'select'` takes one kernel, by cross-validation. Numbers, of either sign, are used as they are.
   */
  weights?: Weighting;
  /** The weight of the penalty against the summed squared hinge. Default: 1. */
  alpha?: number;
  /** Keep the sum of the coefficients at 0, as it is at any solution. Default: true. */
  centerKernel?: boolean;
  /** Stop when no entry of the reduced gradient is larger. Default: 0.001. */
  tol?: number;
  /** Stop when a step changes the loss by less. Default: 1e-6. */
  lossTol?: number;
  /** Steps for each two-class problem. Default: 1000. */
  maxIter?: number;
  /** `'box'`: the largest size of a weight. Default: 1. */
  maxWeight?: number;
  /** Steps on learned weights after each step on the coefficients. Default: 5. */
  weightSteps?: number;
  /** `'select'`: the number of folds, and the seed that deals them. Defaults: 10 and 0. */
  folds?: number;
  seed?: number;
  classWeight?: ClassWeight;
  /** One-against-one (the default) or one-against-rest. */
  multiClass?: MultiClass;
}

type Optional = keyof BankOptions | 'kernel' | 'weights' | 'classWeight';

/** It has either `kernel` or `weights`. */
export type IndefiniteSVCSettings = BankSettings &
  Required<Omit<IndefiniteSVCOptions, Optional>> & { kernel?: Kernel; weights?: Weighting; classWeight?: ClassWeight };

const weightsRule: Rule<Weighting> = (value = 'simplex', name) => {
  if (value === 'simplex' || value === 'box' || value === 'select') return value;
  const numbers = isList(value)
    ? Array.from(value, (weight, m) => finiteNumber(0)(weight ?? null, `${name}[${m}]`))
    : [];
  if (numbers.some(Boolean)) return Object.freeze(numbers);
  throw invalidOption(name, "'simplex', 'box', 'select' or a number for each kernel, not all 0", value);
};

export function readIndefiniteSVCOptions(options: unknown): Readonly<IndefiniteSVCSettings> {
  const { kernels, views, perColumn, weights } = isRecord(options) ? options : ({} as IndefiniteSVCOptions);
  const hasBank = perColumn === true || [kernels, views, weights].some((value) => value !== undefined);
  const rules: Rules<IndefiniteSVCSettings> = {
    kernel: hasBank
      ? rule<Kernel>('left out with a bank, whose option is `kernels`', () => false)(undefined)
      : toKernel,
    // Weights that are given refer to the kernels as they are.
    ...bankRules(hasBank && !isList(weights) ? 'variance' : 'none'),
    weights: hasBank ? weightsRule : () => undefined,
    alpha: positive(1),
    centerKernel: flag(true),
    tol: positive(1e-3),
    lossTol: nonNegative(1e-6),
    maxIter: count(1000),
    maxWeight: positive(1),
    weightSteps: count(5),
    folds: rule<number>('a whole number, 2 or more', (value) => Number.isInteger(value) && Number(value) >= 2)(10),
    seed: integer(0),
    classWeight: classWeightRule,
    multiClass: oneOf('ovo', 'ovr'),
  };
  return readOptions('IndefiniteSVC', rules, options);
}
