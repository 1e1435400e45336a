// The synthetic problems of Chapelle's thesis, chapters 7 to 9, which the tests share.
import { normalSource, range, uniformSource } from './protocol.js';

/** Two round Gaussians: a wide one at (-0.5, 0) and a narrow one at (0.5, 0). `y` is 1 for the narrow one. */
export function twoGaussians(count, seed) {
  const normal = normalSource(uniformSource(seed));
  const y = range(count).map((i) => i % 2);
  return { X: y.map((narrow) => [narrow - 0.5, 0].map((centre) => centre + (narrow ? 0.15 : 0.4) * normal())), y };
}

/** Five columns, each the tanh of a uniform number in [-1, 1]. The label is the sign of their sum. */
export function majority(count, seed) {
  const uniform = uniformSource(seed);
  const X = range(count).map(() => range(5).map(() => Math.tanh(2 * uniform() - 1)));
  return { X, y: X.map((row) => Math.sign(row.reduce((a, b) => a + b))) };
}

/** Starts from three rows of each class, adds the ten that `choose(model, pool)` picks, and gives the test error. */
export async function errorAfterQueries(estimator, choose, seed) {
  const [pool, test] = [majority(306, seed), majority(500, 1000 + seed)];
  const known = [-1, 1].flatMap((label) =>
    range(306)
      .filter((i) => pool.y[i] === label)
      .slice(0, 3),
  );
  for (;;) {
    const model = await estimator.fit(
      known.map((i) => pool.X[i]),
      known.map((i) => pool.y[i]),
    );
    if (known.length === 16) return 100 * (1 - (await model.score(test.X, test.y)));
    const left = range(306).filter((i) => !known.includes(i));
    known.push(
      left[
        await choose(
          model,
          left.map((i) => pool.X[i]),
        )
      ],
    );
  }
}

/** The first `size` of 1, cos x, sin x, cos 2x, ..., scaled to be orthonormal on [-pi, pi]. */
export const fourier = (x, size) =>
  range(size).map((k) => (k === 0 ? 1 : Math.SQRT2 * (k % 2 ? Math.cos : Math.sin)(Math.ceil(k / 2) * x)));

/** Draws noisy values of `target` on [-pi, pi], and knows the true squared error of any Fourier coefficients. */
export function fourierProblem(target, size) {
  const grid = range(4000).map((i) => Math.PI * ((i + 0.5) / 2000 - 1));
  const [values, basis] = [grid.map(target), grid.map((x) => fourier(x, size))];
  const average = (term) => values.reduce((total, value, i) => total + term(value, i), 0) / grid.length;
  const exact = range(size).map((k) => average((value, i) => value * basis[i][k]));
  const energy = average((value) => value * value);
  return {
    draw(count, noise, seed) {
      const uniform = uniformSource(seed);
      const normal = normalSource(uniform);
      const points = range(count).map(() => Math.PI * (2 * uniform() - 1));
      return { X: points.map((x) => fourier(x, size)), y: points.map((x) => target(x) + noise * normal()) };
    },
    risk: (coef) => coef.reduce((total, value, k) => total + value * (value - 2 * exact[k]), energy),
  };
}
