import { count, flag, oneOf, positive, type Rules, rule } from '../../data/options.js';
import { GramianError } from '../../errors.js';
import { type FitOptions, readFitOptions, refuseSampleWeight } from '../estimator.js';
import { DISTANCE_NAMES, type DistanceName, defaultDistance, isDistanceName, openSpace } from '../objects/distances.js';
import { type KernelForm, type KernelFormInput, toKernelForm } from '../objects/kernel-forms.js';
import { customSpace, type Measure, type WeightedMean } from '../objects/spaces/custom.js';
import type { Space } from '../objects/spaces/space.js';
import type { OwnKernel } from './feature-distances.js';
import type { Reconstruction } from './reconstruction.js';

export interface GeneralizedMedianOptions<T> extends Omit<FitOptions, 'sampleWeight'> {
  /** Default: `'levenshtein'`, for strings. A function needs `weightedMean` too. */
  distance?: DistanceName | Measure<T>;
  /** Gives the object that lies `share`, from 0 to 1, of the way from `a` to `b`. */
  weightedMean?: WeightedMean<T>;
  /** Make a distance function symmetric, and 0 from an object to itself, at twice the calls. Default: true. */
  symmetrize?: boolean;
  /** Default: `'negative'`, minus the squared distance. */
  kernel?: KernelFormInput | OwnKernel;
  /** Default: `'linear-recursive'`. */
  reconstruction?: Reconstruction;
  /** Improve the reconstruction by a local search. Default: true. */
  search?: boolean;
  /** The most passes of the search over the objects. Default: 100. */
  maxPasses?: number;
  /** The bound holds for a metric only. Default: true for a built-in distance and up to 1,000 objects. */
  lowerBound?: boolean;
  /** The relative change of the weights at which Weiszfeld's iteration stops. Default: 1e-8. */
  tol?: number;
  /** Of that iteration. Default: 200. */
  maxIter?: number;
}

type Given<T> = Omit<GeneralizedMedianOptions<T>, keyof FitOptions | 'kernel'>;
type Open = 'distance' | 'weightedMean' | 'lowerBound';
type Own<T> = Pick<Given<T>, Open> & Required<Omit<Given<T>, Open>> & { kernel: KernelForm | OwnKernel };
export type MedianSettings<T> = Own<T> & FitOptions;

const isFunction = (value: unknown): boolean => typeof value === 'function';

export function readMedianOptions<T>(given: unknown): MedianSettings<T> {
  const ownKernels: unknown[] = ['subsequence', 'partition', 'kendall'];
  const rules: Rules<Own<T>> = {
    distance: rule<never>(
      `a function or one of ${DISTANCE_NAMES}`,
      (value) => isFunction(value) || isDistanceName(value),
    )(undefined),
    weightedMean: rule<never>('a function', isFunction)(undefined),
    symmetrize: flag(true),
    kernel: (value, name) =>
      ownKernels.includes(value) ? (value as OwnKernel) : toKernelForm(value, name, `, '${ownKernels.join("', '")}'`),
    reconstruction: oneOf('linear-recursive', 'triangular-recursive', 'linear', 'triangular'),
    search: flag(true),
    maxPasses: count(100),
    lowerBound: flag(undefined),
    tol: positive(1e-8),
    maxIter: count(200),
  };
  const settings = readFitOptions(given, rules, 'generalizedMedian');
  refuseSampleWeight('generalizedMedian', settings);
  if (isFunction(settings.distance) !== isFunction(settings.weightedMean)) {
    const message = 'generalizedMedian needs both distance and weightedMean as functions, or neither.';
    throw new GramianError('INVALID_OPTION', message);
  }
  return settings;
}

export function spaceFor<T>({ distance, symmetrize, weightedMean }: MedianSettings<T>, objects: readonly T[]): Space {
  if (typeof distance === 'function') return customSpace('distance', distance, symmetrize, weightedMean);
  return openSpace(distance ?? defaultDistance(objects));
}
