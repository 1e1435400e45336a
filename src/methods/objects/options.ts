import { flag, isRecord, type Rule, type Rules, rule } from '../../data/options.js';
import { GramianError } from '../../errors.js';
import { DISTANCE_NAMES, type DistanceName, isDistanceName } from './distances.js';
import { type KernelForm, type KernelFormInput, toKernelForm } from './kernel-forms.js';
import type { Measure } from './spaces/custom.js';

export interface ObjectKernelOptions<T> {
  /**
   * A built-in distance, or your function. With `'precomputed'` an object is its row of distances to the training objects.
   * Default: `'levenshtein'`, for strings.
   */
  distance?: DistanceName | 'precomputed' | Measure<T>;
  /** In place of `distance`: a measure that is larger for like objects. It is divided by its mean from an object to itself. */
  similarity?: 'precomputed' | Measure<T>;
  /** How a distance becomes a kernel. Default: `'negative'`, minus its square. */
  kernel?: KernelFormInput;
  /** Average the two directions of a function, at twice the calls, and make a distance 0 from an object to itself. Default: true. */
  symmetrize?: boolean;
  /** What a saved model calls your function. Default: the function's own name. */
  name?: string;
}

/** A file holds the name alone. */
export interface CustomMeasure {
  readonly type: 'custom';
  readonly name: string;
  readonly evaluate: Measure<unknown>;
}

export interface ObjectKernelSettings {
  readonly distance?: DistanceName | 'precomputed' | CustomMeasure;
  readonly similarity?: 'precomputed' | CustomMeasure;
  /** Absent for a similarity. */
  readonly kernel?: KernelForm;
  readonly symmetrize: boolean;
}

type Read = Omit<ObjectKernelOptions<unknown>, 'kernel'> & Pick<ObjectKernelSettings, 'kernel' | 'symmetrize'>;

export function objectKernelRules(): Rules<Read> {
  const isOwn = (value: unknown): boolean => typeof value === 'function' || value === 'precomputed';
  const measure = (expected: string, test: (value: unknown) => boolean): Rule<undefined> =>
    rule<never>(expected, test)(undefined);
  return {
    distance: measure(`a function or one of ${DISTANCE_NAMES}, 'precomputed'`, (v) => isOwn(v) || isDistanceName(v)),
    similarity: measure("a function or 'precomputed'", isOwn),
    kernel: (value, name) => (value === undefined ? undefined : toKernelForm(value, name)),
    symmetrize: flag(true),
    name: rule<string>('a string', (value) => typeof value === 'string')(undefined),
  };
}

export function toSettings(
  owner: string,
  { distance, similarity, kernel, symmetrize, name }: Read,
): ObjectKernelSettings {
  const named = <Name>(measure: Name | Measure<unknown>): Name | CustomMeasure =>
    typeof measure === 'function'
      ? Object.freeze({
          type: 'custom',
          name: name ?? (measure.name || 'custom'),
          evaluate: measure as Measure<unknown>,
        })
      : measure;
  if (similarity === undefined) {
    const form = kernel ?? toKernelForm(undefined, 'kernel');
    return Object.freeze({ ...(distance && { distance: named(distance) }), kernel: form, symmetrize });
  }
  if (distance === undefined && kernel === undefined)
    return Object.freeze({ similarity: named(similarity), symmetrize });
  throw new GramianError(
    'INVALID_OPTION',
    `${owner}: a similarity is a kernel already. Leave out distance and kernel.`,
  );
}

export function isCustom(measure: unknown): measure is CustomMeasure {
  return isRecord(measure) && measure.type === 'custom' && typeof measure.evaluate === 'function';
}
