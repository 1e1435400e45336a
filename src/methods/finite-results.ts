import { maxAbs } from '../data/vector.js';
import { GramianError } from '../errors.js';

/** Finite rows and finite coefficients can still overflow, and a label chosen by NaN would look like any other. */
export function finiteResults<T extends ArrayLike<number>>(values: T): T {
  if (maxAbs(values) < Infinity) return values;
  throw new GramianError('NUMERIC_OVERFLOW', "The model's values overflow f64 on these rows. Scale the features.");
}
