import { invalidData } from '../../../data/input.js';
import { show } from '../../../errors.js';
import type { Space } from './space.js';

export type Measure<T> = (a: T, b: T) => number;
export type WeightedMean<T> = (a: T, b: T, share: number) => T;

interface Point<T> {
  readonly object: T;
  readonly name: string;
  /** Its distance to itself, which the repair takes off. */
  readonly own: number;
}

/**
 * The user's own objects. With `symmetrize`, a distance d becomes |(d(a, b) + d(b, a) - d(a, a) - d(b, b)) / 2|, which leaves
 * a metric as it is. A similarity, which may have any sign, only has its two directions averaged.
 */
export function customSpace<T>(
  kind: 'distance' | 'similarity',
  measure: Measure<T>,
  symmetrize: boolean,
  weightedMean?: WeightedMean<T>,
): Space<Point<T>> {
  const isDistance = kind === 'distance';
  const checked = (a: Omit<Point<T>, 'own'>, b: Omit<Point<T>, 'own'>): number => {
    const value = measure(a.object, b.object);
    if (Number.isFinite(value) && (value >= 0 || symmetrize || !isDistance)) return value;
    const expected = isDistance && !symmetrize ? 'a finite number, 0 or more' : 'a finite number';
    throw invalidData(`The ${kind} gave ${show(value)} for ${a.name} and ${b.name}; it must give ${expected}.`);
  };
  const encode = (object: T, name: string): Point<T> => ({
    object,
    name,
    own: symmetrize && isDistance ? checked({ object, name }, { object, name }) : 0,
  });
  const between = (a: Point<T>, b: Point<T>): number => {
    if (!symmetrize) return checked(a, b);
    const mean = (checked(a, b) + checked(b, a)) / 2;
    return isDistance ? Math.abs(mean - (a.own + b.own) / 2) : mean;
  };
  return {
    encode,
    decode: ({ object }) => object,
    distances(a, others, out) {
      for (let j = 0; j < others.length; j++) out[j] = between(a, others[j]);
    },
    key: ({ object }) => object,
    path: (a, b) => (share) => {
      const object = weightedMean?.(a.object, b.object, share);
      if (object === undefined) throw invalidData(`weightedMean gave undefined for ${a.name} and ${b.name}.`);
      return encode(object, 'a weighted mean');
    },
  };
}
