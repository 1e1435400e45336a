/** Class probabilities from calibrated decision functions. */
import { sum } from '../data/vector.js';
import { byPairs, type Scheme } from './multiclass.js';

/** For each decision function, the sigmoid that gives the probability of its positive side. */
export interface Calibration {
  readonly slopes: Float64Array;
  readonly offsets: Float64Array;
}

/** No pair is ever taken as certain, which keeps the coupling regular. */
const LEAST_PROBABILITY = 1e-7;

/**
 * The p that minimises sum (r_ji p_i - r_ij p_j)^2, where r_ij = P(i | i or j) is `pairwise[i * k + j]`: the second method of
 * Wu, Lin and Weng (JMLR 5, 2004), by their iteration. It stops where LIBSVM does, so that the two agree on one model.
 */
export function couple(pairwise: Float64Array, k: number): Float64Array {
  const Q = new Float64Array(k * k);
  for (let i = 0; i < k; i++) {
    for (let j = 0; j < k; j++) {
      if (j === i) continue;
      Q[i * k + i] += pairwise[j * k + i] ** 2;
      Q[i * k + j] = -pairwise[j * k + i] * pairwise[i * k + j];
    }
  }
  const p = new Float64Array(k).fill(1 / k);
  const image = new Float64Array(k);
  for (let sweep = 0; sweep < Math.max(100, k); sweep++) {
    let form = 0;
    for (let i = 0; i < k; i++) {
      image[i] = 0;
      for (let j = 0; j < k; j++) image[i] += Q[i * k + j] * p[j];
      form += p[i] * image[i];
    }
    // At the optimum every entry of Q p equals p'Q p.
    if (image.every((value) => Math.abs(value - form) < 0.005 / k)) break;
    for (let i = 0; i < k; i++) {
      const change = (form - image[i]) / Q[i * k + i];
      const total = 1 + change;
      form = (form + change * (change * Q[i * k + i] + 2 * image[i])) / (total * total);
      p[i] += change;
      for (let j = 0; j < k; j++) {
        image[j] = (image[j] + change * Q[i * k + j]) / total;
        p[j] /= total;
      }
    }
  }
  return p;
}

/** One probability for each class, from the decision values of one row. A class that had no weight gets 0. */
export function probabilitiesOf(values: Float64Array, { slopes, offsets }: Calibration, state: Scheme): number[] {
  const { classes, candidates, multiClass } = state;
  const positive = (f: number): number =>
    Math.min(
      1 - LEAST_PROBABILITY,
      Math.max(LEAST_PROBABILITY, 1 / (1 + Math.exp(slopes[f] * values[f] + offsets[f]))),
    );
  const k = candidates.length;
  let shares: Float64Array;
  if (byPairs(classes.length, multiClass)) {
    const pairwise = new Float64Array(k * k);
    for (let i = 0; i < k; i++) {
      for (let j = 0; j < k; j++) {
        const [a, b] = [candidates[i], candidates[j]];
        if (a >= b) continue;
        pairwise[j * k + i] = positive(a * classes.length - (a * (a + 3)) / 2 + b - 1);
        pairwise[i * k + j] = 1 - pairwise[j * k + i];
      }
    }
    shares = k === 2 ? Float64Array.of(pairwise[1], pairwise[2]) : couple(pairwise, k);
  } else {
    shares = Float64Array.from(candidates, positive);
  }
  const total = sum(shares);
  const probabilities = classes.map(() => 0);
  for (const [i, c] of candidates.entries()) probabilities[c] = shares[i] / total;
  return probabilities;
}
