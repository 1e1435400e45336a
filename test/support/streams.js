// Seeded streams, and ways to feed them to a learner.
import { seededRandom } from '../../src/data/random.ts';

/** The smooth surface in [0.1, 0.9] on the unit square; with `period`, upside down on every other block of that many rows. */
export function waves({ rows, period = Infinity, seed = 1 }) {
  const random = seededRandom(seed);
  const X = Array.from({ length: rows }, () => [random(), random()]);
  const sign = (t) => (Math.floor(t / period) % 2 ? -1 : 1);
  return { X, y: X.map(([a, b], t) => 0.5 + sign(t) * 0.4 * Math.sin(4 * a) * Math.cos(3 * b)) };
}

/** Gives the learner after it has had all rows in one batch. */
export async function streamed(estimator, { X, y }, options) {
  const learner = estimator.start(options);
  await learner.partialFit(X, y);
  return learner;
}

/** A model's continuous output, flat. */
export const outputsOf = async (model, X) =>
  (await (model.classes ? model.decisionFunction(X) : model.predict(X))).flat();
