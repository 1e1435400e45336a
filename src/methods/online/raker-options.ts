import {
  count,
  flag,
  invalidOption,
  nonNegative,
  oneOf,
  positive,
  type Rule,
  readOptions,
} from '../../data/options.js';
import { type EnsembleRule, LARGEST_STEP } from '../../solvers/online/ensemble.js';
import type { Frequencies } from '../../solvers/online/frequencies.js';
import { COSTS } from '../../solvers/online/raker.js';
import { type EpochOptions, type EpochSettings, epochRules } from './epochs.js';
import { frequencyCount, type SpectralKernel, type SpectralKernelInput, toSpectralKernel } from './spectral-kernels.js';

interface SharedOptions extends EpochOptions {
  /** One or a list. A kernel whose gamma is `'scale'` stands for four widths, fitted to the rows. Default: `'rbf'`. */
  kernels?: SpectralKernelInput | readonly SpectralKernelInput[];
  /** For each kernel. Each gives two features. Default: 50. */
  nFrequencies?: number;
  /** Draw a Gaussian's frequencies in orthogonal blocks. Default: true. */
  orthogonal?: boolean;
  /** Kernels whose gamma is `'scale'` see each column divided by its range. Default: true. */
  scaleColumns?: boolean;
  /** The ridge penalty in each round. Default: 1e-4. */
  alpha?: number;
  /** The scale of the steps. */
  eta0?: number;
  /** How fast the kernels' weights follow their losses. Default: 0.5. */
  weightRate?: number;
}

interface FixedSteps {
  /** The step in round t: `'invscaling'` (the default) is min(1/2, eta0 / sqrt(t)), and `'constant'` is eta0. */
  learningRate?: 'invscaling' | 'constant';
}

interface Levels {
  /** A level begins an interval with what it has learned, or with `'cold'` from zero. Default: `'warm'`. */
  restart?: 'warm' | 'cold';
  /** The cap on the levels, of which t rows bring 1 + log2(t). Default: 32. */
  maxLevels?: number;
}

interface Regression {
  loss?: 'squared';
  /** Add the running mean of the targets. Default: true. */
  fitIntercept?: boolean;
  /** The weights see errors as shares of this. Default: from the targets so far. */
  targetRange?: number;
}

interface Classification {
  /** `'logistic'` gives probabilities. Default: `'hinge'`. */
  loss?: 'hinge' | 'logistic';
}

export interface RakerOptions extends SharedOptions, FixedSteps, Regression {}
export interface AdaRakerOptions extends SharedOptions, Levels, Regression {}
export interface RakerClassifierOptions extends SharedOptions, FixedSteps, Classification {}
export interface AdaRakerClassifierOptions extends SharedOptions, Levels, Classification {}

export interface RakerSettings
  extends Required<Omit<SharedOptions, 'kernels' | keyof EpochOptions>>,
    EpochSettings,
    FixedSteps,
    Levels,
    Omit<Regression, 'loss'> {
  kernels: readonly SpectralKernel[];
  loss: keyof typeof COSTS;
}

export const VARIANTS = {
  raker: { owner: 'Raker', adapts: false, classifies: false, eta0: 2 },
  adaraker: { owner: 'AdaRaker', adapts: true, classifies: false, eta0: 5 },
  'raker-classifier': { owner: 'RakerClassifier', adapts: false, classifies: true, eta0: 10 },
  'adaraker-classifier': { owner: 'AdaRakerClassifier', adapts: true, classifies: true, eta0: 10 },
} as const;

export type RakerMethod = keyof typeof VARIANTS;

const kernelsRule: Rule<readonly SpectralKernel[]> = (value = 'rbf', name = 'kernels') => {
  const list = Array.isArray(value) ? value : [value];
  if (list.length === 0) throw invalidOption(name, 'at least one kernel', value);
  return Object.freeze(Array.from(list, (kernel, at) => toSpectralKernel(kernel ?? null, `${name}[${at}]`)));
};

export function readRakerOptions(method: RakerMethod, given: unknown): Readonly<RakerSettings> {
  const { owner, adapts, classifies, eta0: usual } = VARIANTS[method];
  const rules = {
    kernels: kernelsRule,
    nFrequencies: frequencyCount,
    orthogonal: flag(true),
    scaleColumns: flag(true),
    ...(classifies
      ? { loss: oneOf('hinge', 'logistic') }
      : { loss: oneOf('squared'), fitIntercept: flag(true), targetRange: positive(undefined) }),
    alpha: nonNegative(1e-4),
    ...(adapts
      ? { restart: oneOf('warm', 'cold'), maxLevels: count(32) }
      : { learningRate: oneOf('invscaling', 'constant') }),
    eta0: positive(Object(given).learningRate === 'constant' ? 0.1 : usual),
    weightRate: nonNegative(0.5),
    ...epochRules(),
  };
  const settings = readOptions(owner, rules as never, given) as RakerSettings;
  const { eta0, alpha, learningRate } = settings;
  // Features have length 1, so a step multiplies an error by 1 - 2 step curvature.
  const curvature = alpha + Number(!classifies);
  const step = learningRate === 'constant' ? eta0 : Math.min(LARGEST_STEP, eta0);
  if (step * curvature >= 1) {
    const limit = Number((1 / curvature).toPrecision(4));
    throw invalidOption(`${owner}: eta0`, `below ${limit} with alpha ${alpha}, or the steps diverge`, eta0);
  }
  return settings;
}

export function ensembleRule(settings: RakerSettings, { spectra, count: frequencies }: Frequencies): EnsembleRule {
  const { loss, alpha, weightRate, eta0, learningRate, restart = 'warm', maxLevels = 1 } = settings;
  return {
    cost: COSTS[loss],
    alpha,
    weightRate,
    eta0,
    schedule: learningRate ?? restart,
    // No count of rounds reaches a higher level.
    maxLevels: Math.min(maxLevels, 53),
    kernels: spectra.length,
    width: 2 * frequencies * spectra.length,
  };
}
