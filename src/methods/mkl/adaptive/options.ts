import { isList } from '../../../data/input.js';
import { count, integer, invalidOption, oneOf, positive, type Rule, readOptions, rule } from '../../../data/options.js';
import { type BankOptions, type BankSettings, bankRules } from '../../../kernels/bank.js';
import { type ClassWeight, classWeightRule } from '../../labeled-rows.js';
import type { MultiClass } from '../../multiclass.js';
import type { TieRule } from './switches.js';

export interface SampleAdaptiveMKLOptions extends BankOptions {
  /** The cost of a margin violation. Default: 1. */
  C?: number;
  /**
   * The most switches that a row may flip. Of a list, with 0 added, cross-validation on the training rows chooses one.
   * Default: a quarter and half of the kernels; 1 and 2 if the base pattern is the support.
   */
  switches?: number | ArrayLike<number>;
  /** The kernels that start switched on: `'all'` (the default), or the `'support'` of plain MKL's weights. */
  basePattern?: 'all' | 'support';
  /** Which of a row's equally sparse patterns to take. Default: `'least-change'`. */
  tieRule?: TieRule;
  /** The most rounds, each of which learns the weights anew. Default: 10. */
  maxRounds?: number;
  /** For choosing the number of switches. Default: 3. */
  folds?: number;
  /** The relative duality gap to reach in each round. Default: 0.01. */
  tol?: number;
  /** Evaluations of the gradient in the weights, in each round. Default: 2000. */
  maxIter?: number;
  classWeight?: ClassWeight;
  /** One-against-one (the default) or one-against-rest. */
  multiClass?: MultiClass;
  seed?: number;
}

export type AdaptiveSettings = Readonly<
  BankSettings &
    Required<Omit<SampleAdaptiveMKLOptions, keyof BankOptions | 'switches' | 'classWeight'>> & {
      switches?: number | readonly number[];
      classWeight?: ClassWeight;
    }
>;

const isWhole = (value: unknown, least = 0): boolean => Number.isSafeInteger(value) && Number(value) >= least;

const switchesRule: Rule<AdaptiveSettings['switches']> = (value, name) => {
  if (value === undefined || isWhole(value)) return value as number | undefined;
  if (isList(value) && value.length > 0 && Array.from(value).every((entry) => isWhole(entry)))
    return Object.freeze(Array.from(value, Number));
  throw invalidOption(name, 'a whole number, 0 or more, or a list of them', value);
};

export function readAdaptiveOptions(given: unknown): AdaptiveSettings {
  return readOptions<AdaptiveSettings>(
    'SampleAdaptiveMKL',
    {
      C: positive(1),
      ...bankRules(),
      switches: switchesRule,
      basePattern: oneOf('all', 'support'),
      tieRule: oneOf('least-change', 'largest-margin'),
      maxRounds: count(10),
      folds: rule<number>('a whole number, 2 or more', (value) => isWhole(value, 2))(3),
      tol: positive(0.01),
      maxIter: count(2000),
      classWeight: classWeightRule,
      multiClass: oneOf('ovo', 'ovr'),
      seed: integer(0),
    },
    given,
  );
}
