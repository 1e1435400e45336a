import { blobs } from './generate.js';

/** For each kind of method: an easy problem, and the score that any sensible method reaches on it with no options. */
export const TASKS = {
  classification: { make: (options) => blobs({ classes: 3, spread: 0.7, ...options }), leastScore: 0.9 },
};
