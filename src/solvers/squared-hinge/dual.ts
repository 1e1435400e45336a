/** The dual of F: for v with sign v >= 0 and sum v = 0, min F >= ridge (signs'v - ridge sum v^2 / (2 cost) - v'K v / 2). */
import { entrywise } from '../../data/vector.js';
import type { HingeProblem, Margins } from './loss.js';

/** Makes v feasible: entries of the wrong sign become 0, and the heavier side is scaled down to the other. */
export function toDualPoint({ signs, noIntercept }: Margins, v: Float64Array): Float64Array {
  const point = new Float64Array(v.length);
  const masses = [0, 0];
  for (let i = 0; i < v.length; i++) {
    point[i] = Math.max(0, signs[i] * v[i]);
    masses[Number(signs[i] > 0)] += point[i];
  }
  if (noIntercept) return entrywise(point, signs);
  const lighter = Math.min(...masses);
  for (let i = 0; i < v.length; i++) if (point[i] > 0) point[i] *= (signs[i] * lighter) / masses[Number(signs[i] > 0)];
  return point;
}

/** `form` is v'K v. */
export function dualValue({ signs, costs, ridge }: HingeProblem, v: Float64Array, form: number): number {
  let total = -form / 2;
  for (let i = 0; i < v.length; i++) if (v[i] !== 0) total += v[i] * (signs[i] - (ridge * v[i]) / (2 * costs[i]));
  return ridge * total;
}
