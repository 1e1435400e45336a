// Leave-one-out choices for ridge regression, transduction and order selection, against explicit refits.
import fc from 'fast-check';
import { Matrix, solve } from 'ml-matrix';
import { describe, expect, test } from 'vitest';
import { loadRows } from '../../reproduce/data.js';
import { mean, range, ranged, repeat, split, standardised } from '../../reproduce/protocol.js';
import { fourierProblem } from '../../reproduce/unlabeled-toys.js';
import { withSession } from '../../src/engine/run.ts';
import {
  KernelRidge,
  loadModel,
  meanSquaredError,
  RBFRidge,
  rbf,
  selectOrder,
  transductiveClassification,
  transductiveRegression,
} from '../../src/index.ts';
import { scaleCriterion } from '../../src/solvers/ridge/scales.ts';
import { blobs, randomRows, randomVector, toCsr } from '../support/generate.js';
import { dot, kernelOf, largestDifference, relativeError, total } from '../support/oracle.js';
import { hasData } from '../support/resources.js';
import { surface } from '../support/tasks.js';

const basisOf = (gamma, X, centres) => X.map((a) => centres.map((b) => kernelOf({ type: 'rbf', gamma })(a, b)));

/** Ridge regression by its normal equations, as a function of a row of basis values. */
function ridgeOn(P, y, alpha, fitIntercept) {
  const padded = (row) => (fitIntercept ? [...row, 1] : row);
  const A = new Matrix(P.map(padded));
  const penalty = Matrix.diag(range(A.columns).map((k) => (k < P[0].length ? alpha : 0)));
  const w = solve(A.transpose().mmul(A).add(penalty), A.transpose().mmul(Matrix.columnVector(y))).to1DArray();
  return (row) => dot(padded(row), w);
}

const refitErrors = (P, y, ...options) =>
  total(P.map((row, i) => (y[i] - ridgeOn(P.toSpliced(i, 1), y.toSpliced(i, 1), ...options)(row)) ** 2));

describe.each([true, false])('with fitIntercept %s', (fitIntercept) => {
  const { X, y } = surface({ rows: 24, features: 3 });

  test.each(['shared', 'per-feature'])('RBFRidge with %s scales has the error of explicit refits', async (scales) => {
    const model = await new RBFRidge({ scales, nCenters: 10, alpha: 0.01, fitIntercept }).fit(X, y);
    const rows = X.map((row) => row.map((value, k) => value * (model.scales?.[k] ?? 1)));
    const P = basisOf(
      model.gamma,
      rows,
      model.support.map((i) => rows[i]),
    );
    expect(relativeError(model.looError, refitErrors(P, y, 0.01, fitIntercept) / 24)).toBeLessThan(1e-8);
    const predicted = await model.predict(X);
    expect(largestDifference(predicted, P.map(ridgeOn(P, y, 0.01, fitIntercept)))).toBeLessThan(1e-8);
    expect(
      largestDifference(
        predicted,
        P.map((row) => dot(row, model.coef) + model.intercept),
      ),
    ).toBeLessThan(1e-10);
  });

  test('the gradient by the scales and alpha matches central differences', () =>
    fc.assert(
      fc.asyncProperty(fc.integer({ min: 1, max: 1000 }), (seed) =>
        withSession({}, 0, async (session) => {
          const rows = { data: Float64Array.from(X.flat()), shape: [24, 3] };
          const problem = {
            X: rows,
            centres: Int32Array.of(1, 4, 5, 9, 20),
            targets: [Float64Array.from(y)],
            fitIntercept,
          };
          const at = (logs) => scaleCriterion(session, problem, 0.2, logs);
          const logs = Float64Array.from(randomVector(4, seed), (value) => value / 2);
          for (const [k, slope] of (await at(logs)).gradient.entries()) {
            const [above, below] = [await at(logs.with(k, logs[k] + 1e-5)), await at(logs.with(k, logs[k] - 1e-5))];
            expect(slope).toBeCloseTo((above.value - below.value) / 2e-5, 7);
          }
        }),
      ),
      { seed: 1, numRuns: 8 },
    ));

  test("KernelRidge's alpha 'auto' minimises the weighted error of explicit refits", async () => {
    const sampleWeight = X.map((_, i) => [1, 2, 0, 0.5][i % 4]);
    const noisy = surface({ rows: 24, features: 3, spread: 0.5 }).y;
    const fitted = await new KernelRidge({ alpha: 'auto', kernel: 'rbf', fitIntercept }).fit(X, noisy, {
      sampleWeight,
    });
    const model = await loadModel(fitted.save());
    const fixed = (alpha) => new KernelRidge({ alpha, kernel: model.kernel, fitIntercept, tol: 1e-16 });
    const errorAt = async (alpha) => {
      let errors = 0;
      for (const [i, weight] of sampleWeight.entries()) {
        const without = await fixed(alpha).fit(X, noisy, { sampleWeight: sampleWeight.with(i, 0) });
        errors += weight * ((await without.predict([X[i]]))[0] - noisy[i]) ** 2;
      }
      return errors / total(sampleWeight);
    };
    expect(relativeError(model.looError, await errorAt(model.alpha))).toBeLessThan(1e-6);
    for (const factor of [0.7, 1.4]) expect(await errorAt(factor * model.alpha)).toBeGreaterThan(model.looError);
    const same = await fixed(model.alpha).fit(X, noisy, { sampleWeight });
    expect(largestDifference(await model.predict(X), await same.predict(X))).toBeLessThan(1e-6);
  });

  test('transduction minimises the errors of explicit refits plus the pull of the anchor', async () => {
    const [known, targets, fresh] = [X.slice(0, 12), y.slice(0, 12), X.slice(12, 15)];
    const options = { alpha: 0.05, gamma: 0.3, anchor: 0.7, fitIntercept };
    const { predictions, inductive } = await transductiveRegression(known, targets, toCsr(fresh), options);
    const ordinary = ridgeOn(basisOf(0.3, known, known), targets, 0.05, fitIntercept);
    expect(largestDifference(inductive, basisOf(0.3, fresh, known).map(ordinary))).toBeLessThan(1e-10);
    const P = basisOf(0.3, X.slice(0, 15), X.slice(0, 15));
    const cost = (z) =>
      refitErrors(P, [...targets, ...z], 0.05, fitIntercept) +
      0.7 * total(z.map((value, i) => (value - inductive[i]) ** 2));
    for (const [i, value] of predictions.entries())
      expect(cost(predictions.with(i, value + 0.1))).toBeCloseTo(cost(predictions.with(i, value - 0.1)), 9);
    const held = await transductiveRegression(known, targets, fresh, { ...options, anchor: 1e12 });
    expect(largestDifference(held.predictions, inductive)).toBeLessThan(1e-9);
  });
});

test('a scale for each feature finds the ones that matter, and lowers the test error', async () => {
  const [train, held] = [1, 2].map((seed) => {
    const X = randomRows(100, 6, { seed });
    return {
      X,
      y: randomVector(100, seed + 9).map((noise, i) => Math.sin(2 * X[i][0]) + X[i][1] ** 2 / 4 + noise / 10),
    };
  });
  const [own, shared] = [
    await new RBFRidge().fit(train.X, train.y),
    await new RBFRidge({ scales: 'shared' }).fit(train.X, train.y),
  ];
  expect(Math.max(...own.scales.slice(2))).toBeLessThan(Math.min(...own.scales.slice(0, 2)) / 2);
  expect(1 - (await own.score(held.X, held.y))).toBeLessThan((1 - (await shared.score(held.X, held.y))) / 3);
});

test('a useless column goes even where the descent alone stops on a plateau', async () => {
  const X = range(60).map((i) => [i / 15, 2 * Math.sin(i * i)]);
  const { scales } = await new RBFRidge().fit(
    X,
    X.map(([a], i) => Math.sin(2 * a) + 0.05 * Math.cos(i ** 3)),
  );
  expect(scales[1]).toBeLessThan(scales[0] / 10);
});

test("alpha 'auto' keeps a gamma that is a number, and refuses what it cannot do", async () => {
  const { X, y } = surface({ rows: 30 });
  expect((await new KernelRidge({ alpha: 'auto', kernel: rbf({ gamma: 3 }) }).fit(X, y)).kernel.gamma).toBe(3);
  expect(await new KernelRidge({ alpha: 2 }).fit(X, y)).toMatchObject({ alpha: 2, looError: undefined });
  expect(() => new KernelRidge({ alpha: 'auto', rank: 5 })).toThrow('a number when rank is given');
  const many = surface({ rows: 30_000, features: 2 });
  await expect(new KernelRidge({ alpha: 'auto' }).fit(many.X, many.y)).rejects.toMatchObject({ code: 'TOO_LARGE' });
  await expect(
    transductiveRegression(
      X,
      y,
      many.X.map((row) => [...row, ...row]),
    ),
  ).rejects.toMatchObject({ code: 'TOO_LARGE' });
  await expect(new RBFRidge().fit([[1]], [1])).rejects.toThrow('at least two');
});

test.each([
  ['equal targets', (X) => X, () => 3],
  ['equal rows', (X) => X.map(() => [1, 2]), (i) => i % 3],
  ['repeated rows', (X) => X.map((_, i) => X[i % 4]), (i) => i % 4],
  ['huge values', (X) => X.map((row) => row.map((value) => 1e60 * value)), (i) => 1e40 * i],
  ['tiny values', (X) => X.map((row) => row.map((value) => 1e-60 * value)), (i) => 1e-40 * i],
])('%s give a fit no worse than the mean', async (_name, change, target) => {
  const [X, y] = [change(randomRows(24, 2)), range(24).map(target)];
  const allowed =
    1.001 *
    meanSquaredError(
      y,
      y.map(() => mean(y)),
    );
  for (const estimator of [new RBFRidge(), new KernelRidge({ alpha: 'auto', kernel: 'rbf', fitIntercept: true })]) {
    const model = await loadModel((await estimator.fit(X, y)).save());
    expect(meanSquaredError(y, await model.predict(X))).toBeLessThanOrEqual(allowed + 1e-20 * mean(y) ** 2);
  }
  expect((await transductiveRegression(X, y, X.slice(0, 3))).predictions.every(Number.isFinite)).toBe(true);
});

test.each([[['no', 'yes']], [['c', 'a', 'b']]])('transduction gives back the labels %j', async (names) => {
  const { X, y } = blobs({ rows: 60, classes: names.length, spread: 0.3 });
  const labels = y.map((code) => names[code]);
  const classify = (rows) => transductiveClassification(X.slice(0, 30), labels.slice(0, 30), rows);
  expect((await classify(X.slice(30))).predictions).toEqual(labels.slice(30));
  expect((await classify([])).predictions).toEqual([]);
});

describe('selectOrder', () => {
  const { draw, risk } = fourierProblem((x) => Number(x > 0), 23);
  const [{ X, y }, unlabeled] = [draw(50, 0.05, 1), draw(300, 0, 99).X];

  test('its risks are the training error of least squares times each penalty', async () => {
    const moments = (rows) => new Matrix(rows).transpose().mmul(new Matrix(rows)).div(rows.length);
    const [P, Q] = [X, unlabeled].map((rows) => rows.map((row) => row.slice(0, 4)));
    const error = meanSquaredError(y, P.map(ridgeOn(P, y, 0, false)));
    const penalties = {
      fpe: 54 / 46,
      dee: (50 + solve(moments(P), moments(Q)).trace()) / 46,
      seb: (50 + 4 / (1 - Math.sqrt((4 * (Math.log(25) + 1) + 4) / 50))) / 46,
      ucb: 1 / (1 - Math.sqrt((4 * (Math.log(12.5) + 1) + 3) / 50)),
    };
    for (const [criterion, penalty] of Object.entries(penalties)) {
      const { risks, order, coef } = await selectOrder(X, y, { criterion, unlabeled });
      expect(relativeError(risks[3], penalty * error)).toBeLessThan(1e-10);
      expect(risks[order - 1]).toBe(Math.min(...risks));
      const kept = X.map((row) => row.slice(0, order));
      expect(
        largestDifference(
          kept.map((row) => dot(row, coef)),
          kept.map(ridgeOn(kept, y, 0, false)),
        ),
      ).toBeLessThan(1e-8);
    }
  });

  test('DEE is FPE on the training rows, and does not change when the functions are mixed', async () => {
    const risksOf = async (rows, options) => (await selectOrder(rows, y, options)).risks.slice(0, 12);
    expect(largestDifference(await risksOf(X, { unlabeled: X }), await risksOf(X, { criterion: 'fpe' }))).toBeLessThan(
      1e-12,
    );
    const mixing = new Matrix(randomRows(12, 12));
    const mixed = (rows) => new Matrix(rows.map((row) => row.slice(0, 12))).mmul(mixing);
    const [plain, other] = [await risksOf(X, { unlabeled }), await risksOf(mixed(X), { unlabeled: mixed(unlabeled) })];
    expect(relativeError(other[11], plain[11])).toBeLessThan(1e-8);
  });

  test.each([
    [20, 5],
    [50, 16],
    [100, 34],
  ])('on %d rows SEB allows %d functions', async (rows, most) => {
    const { risks } = await selectOrder(randomRows(rows, 40), randomVector(rows, 5));
    expect(risks.filter(Number.isFinite)).toHaveLength(most);
  });

  test('it stops before a dependent column, and names bad input', async () => {
    const { risks } = await selectOrder(
      X.map((row) => row.with(5, row[1] - row[2])),
      y,
      { criterion: 'fpe' },
    );
    expect(risks.indexOf(Infinity)).toBe(5);
    await expect(selectOrder(X, y, { criterion: 'dee' })).rejects.toThrow('unlabeled must be');
    await expect(selectOrder(X, y, { unlabeled: [[1]] })).rejects.toThrow('unlabeled has 1 columns');
    await expect(selectOrder([[0], [0]], [1, 2])).rejects.toThrow('first column');
  });

  test('DEE and SEB avoid the disasters of FPE', async () => {
    const risks = await repeat(60, async (seed) => {
      const data = draw(30, 0.05, seed);
      const riskBy = async (criterion) => risk((await selectOrder(data.X, data.y, { criterion, unlabeled })).coef);
      return { dee: await riskBy('dee'), seb: await riskBy('seb'), fpe: await riskBy('fpe') };
    });
    expect(Math.max(mean(risks.dee), mean(risks.seb))).toBeLessThan(mean(risks.fpe) / 10);
  });
});

describe.skipIf(!hasData)('published figures', () => {
  test('transduction lowers the error on housing', async () => {
    const data = await loadRows('housing.csv');
    const options = { alpha: 0.005, gamma: Math.exp(-1.4) / 2, fitIntercept: false };
    const { gain } = await repeat(8, async (seed) => {
      const { train, test: held } = ranged(split(data, 481, seed), -1, 1);
      const { inductive, predictions } = await transductiveRegression(train.X, train.y, held.X, options);
      return { gain: meanSquaredError(held.y, inductive) - meanSquaredError(held.y, predictions) };
    });
    expect(mean(gain)).toBeGreaterThan(0);
  });

  test('the transductive discriminant is near 15.7% on heart', async () => {
    const data = await loadRows('heart.csv');
    const { error } = await repeat(5, async (seed) => {
      const { train, test: held } = standardised(split(data, 170, seed));
      const { predictions } = await transductiveClassification(train.X, train.y, held.X);
      return { error: mean(predictions.map((label, i) => Number(label !== held.y[i]))) };
    });
    // Two standard errors of five splits.
    expect(Math.abs(mean(error) - 0.157)).toBeLessThan(0.03);
  });
});
