import { blobs, randomRows, randomVector } from './generate.js';

/** A plane with a ripple, plus noise in proportion to `spread`. */
export function surface({ rows = 120, features = 4, spread = 0.1, seed = 1 } = {}) {
  const X = randomRows(rows, features, { seed });
  const noise = randomVector(rows, seed + 50);
  return { X, y: X.map((row, i) => row[0] - 0.5 * row[1] + 0.2 * Math.sin(3 * row[0]) + spread * noise[i]) };
}

/** A cloud to fit on; with another seed, rows from its heart labeled 1 and rows far outside it labeled -1. */
function cloud({ rows = 120, features = 4, seed = 1 } = {}) {
  const y = Array.from({ length: rows }, (_, i) => (seed === 1 || i % 2 ? 1 : -1));
  const stretch = (i) => (seed === 1 ? 1 : y[i] > 0 ? 0.3 : 10);
  return { X: randomRows(rows, features, { seed }).map((row, i) => row.map((value) => stretch(i) * value)), y };
}

/** For each kind of method: an easy problem, and the score that any sensible method reaches on it with no options. */
export const TASKS = {
  classification: { make: (options) => blobs({ classes: 3, spread: 0.7, ...options }), leastScore: 0.9 },
  regression: { make: surface, leastScore: 0.85 },
  novelty: { make: cloud, leastScore: 0.9 },
};
