import { Matrix, solve } from 'ml-matrix';
import { describe, expect, test } from 'vitest';
import { LinearSVC, loadModel, logLoss, NuSVC, SVC } from '../../src/index.ts';
import { couple } from '../../src/methods/probabilities.ts';
import { fitSigmoid } from '../../src/solvers/sigmoid.ts';
import { blobs, randomVector } from '../support/generate.js';
import { largestDifference, total } from '../support/oracle.js';

test('the sigmoid is a stationary point of its likelihood', () => {
  const [values, noise] = [1, 2].map((seed) => Float64Array.from(randomVector(200, seed)));
  const isPositive = Array.from(values, (value, i) => value + noise[i] > 0.3);
  const weights = values.map((_, i) => 1 + (i % 3));
  const { slope, offset } = fitSigmoid(values, isPositive, weights);
  const [positives, negatives] = [true, false].map((side) => total(weights.filter((_, i) => isPositive[i] === side)));
  const residuals = values.map(
    (value, i) =>
      weights[i] *
      ((isPositive[i] ? (positives + 1) / (positives + 2) : 1 / (negatives + 2)) -
        1 / (1 + Math.exp(slope * value + offset))),
  );
  expect(slope).toBeLessThan(-1);
  expect(Math.hypot(total(residuals), total(residuals.map((residual, i) => residual * values[i])))).toBeLessThan(1e-4);
});

test('coupling recovers consistent probabilities, and solves its linear system for others', () => {
  const p = [0.5, 0.1, 0.3, 0.1];
  const ratios = p.map((a) => p.map((b) => a / (a + b)));
  expect(largestDifference(couple(Float64Array.from(ratios.flat()), 4), p)).toBeLessThan(3e-3);
  [ratios[0][1], ratios[1][0]] = [0.2, 0.8];
  const Q = ratios.map((_, i) =>
    ratios.map((row, j) =>
      i === j ? total(ratios.map((other, s) => (s === i ? 0 : other[i] ** 2))) : -row[i] * ratios[i][j],
    ),
  );
  const exact = solve(new Matrix(Q), Matrix.ones(4, 1)).to1DArray();
  expect(
    largestDifference(
      couple(Float64Array.from(ratios.flat()), 4),
      exact.map((value) => value / total(exact)),
    ),
  ).toBeLessThan(3e-3);
});

describe.each([
  [SVC, 2, 'ovo'],
  [SVC, 4, 'ovo'],
  [SVC, 4, 'ovr'],
  [NuSVC, 3, 'ovo'],
])('%o, %i classes, %s', (Method, classes, multiClass) => {
  test('comes close to the true probabilities', async () => {
    const [{ X, y }, held] = [1, 2].map((seed) => blobs({ rows: 1500, features: 2, classes, spread: 1.5, seed }));
    const model = await loadModel(
      (await new Method({ probability: true, multiClass, kernel: 'linear' }).fit(X, y)).save(),
    );
    const truth = held.X.map(([a, b]) => {
      const angles = model.classes.map((c) => (2 * Math.PI * c) / classes);
      const densities = angles.map((angle) =>
        Math.exp(-((a - 2 * Math.cos(angle)) ** 2 + (b - 2 * Math.sin(angle)) ** 2) / 4.5),
      );
      return densities.map((density) => density / total(densities));
    });
    const probabilities = await model.predictProba(held.X);
    expect(
      largestDifference(
        probabilities.map(total),
        held.y.map(() => 1),
      ),
    ).toBeLessThan(1e-12);
    expect(logLoss(held.y, probabilities) - logLoss(held.y, truth)).toBeLessThan(multiClass === 'ovr' ? 0.1 : 0.02);
  });
});

test('the seed decides the folds, and calibration leaves the decision values alone', async () => {
  const { X, y } = blobs({ spread: 2 });
  const [plain, first, again, other] = await Promise.all(
    [{}, { probability: true }, { probability: true }, { probability: true, seed: 1 }].map((options) =>
      new SVC(options).fit(X, y),
    ),
  );
  expect(await again.predictProba(X)).toEqual(await first.predictProba(X));
  expect(await other.predictProba(X)).not.toEqual(await first.predictProba(X));
  expect(await first.decisionFunction(X)).toEqual(await plain.decisionFunction(X));
  for (const model of [plain, await new LinearSVC().fit(X, y)])
    await expect(model.predictProba(X)).rejects.toMatchObject({ code: 'UNSUPPORTED' });
});

test('classes with fewer rows than folds, or with no weight, still get probabilities', async () => {
  const model = await new SVC({ probability: true }).fit([[0], [1], [5], [6], [9]], ['a', 'a', 'b', 'c', 'd'], {
    sampleWeight: [1, 1, 1, 0, 1],
  });
  for (const row of await model.predictProba([[0], [6]])) {
    expect(total(row)).toBeCloseTo(1, 12);
    expect(row.map((value) => value > 0)).toEqual([true, true, false, true]);
  }
});
