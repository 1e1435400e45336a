import { readFileSync } from 'node:fs';
import { inverse, Matrix } from 'ml-matrix';
import { describe, expect, test } from 'vitest';
import { linearToy, nonlinearToy } from '../../reproduce/feature-toys.js';
import { mean, repeat, split, standardised } from '../../reproduce/protocol.js';
import {
  createEngine,
  crossValidate,
  estimateLeaveOneOut,
  FeatureSelectingSVC,
  loadModel,
  NuSVC,
  Pipeline,
  PipelineModel,
  polynomial,
  rankSuspectLabels,
  rbf,
  SVC,
  SVCModel,
  selectFeatures,
  tuneByGradient,
} from '../../src/index.ts';
import { readData } from '../../src/io/index.ts';
import { fisher, kolmogorovSmirnov, pearson } from '../../src/selection/svm/filters.ts';
import { blobs, randomRows, toCsr } from '../support/generate.js';
import { coefficientsByRow, dot, kernelOf, largestDifference, total } from '../support/oracle.js';
import { dataPath, hasData } from '../support/resources.js';

const CRITERIA = ['radius-margin', 'span', 'validation', 'posterior'];
const SELECTORS = ['rfe', 'scaling', 'refined-scaling', 'pearson', 'fisher', 'kolmogorov-smirnov'];
const SCORINGS = ['leave-one-out', 'slack', 'subsample', 'row-cost'];
const read = (name, options) => readData(readFileSync(dataPath(name)), { name, ...options });
const refusal = (code, text) => ({ code, message: expect.stringContaining(text) });

describe('estimateLeaveOneOut', () => {
  test.each([
    ['two classes', 2, {}],
    ['a hard margin', 2, { C: 1e4 }],
    ['pairs', 3, { classWeight: { 0: 2 } }],
    ['one against the rest', 3, { multiClass: 'ovr' }],
  ])('follows the true error, which stays within the bounds: %s', async (_, classes, options) => {
    const { X, y } = blobs({ rows: 60, classes, spread: 1.5 });
    const svc = new SVC({ C: 2, kernel: rbf({ gamma: 0.1 }), tol: 1e-6, ...options });
    const truth = await crossValidate(svc, X, y, { folds: 60 });
    const { error, trainingError, predictions, bounds } = await estimateLeaveOneOut(svc, X, y, { spanBound: true });
    // Against the rest, the rule's overshoots in all the machines add up.
    if (options.multiClass) expect(error).toBeGreaterThanOrEqual(1 - truth.mean);
    else expect(predictions.filter((label, i) => label !== truth.predictions[i]).length).toBeLessThanOrEqual(4);
    expect(trainingError).toBeCloseTo(1 - (await (await svc.fit(X, y)).score(X, y)), 12);
    expect(error).toBeGreaterThan(trainingError);
    for (const name of ['supportVectors', 'joachims', 'span'])
      expect(bounds[name]).toBeGreaterThanOrEqual(1 - truth.mean);
    expect(bounds.span).toBeLessThan(Infinity);
  });

  test('follows the formulas of a hard margin', async () => {
    const { X, y } = blobs({ rows: 40, spread: 1.5 });
    const model = await new SVC({ C: 1e6, kernel: rbf({ gamma: 0.3 }), tol: 1e-9 }).fit(X, y);
    const { bounds } = await estimateLeaveOneOut(model, X, y, { spanBound: true });
    const [alphas, k] = [model.dualCoef[0].map(Math.abs), kernelOf(model.kernel)];
    const inverted = inverse(new Matrix(model.support.map((i) => model.support.map((j) => k(X[i], X[j])))));
    const share = (isDoubted) => alphas.filter(isDoubted).length / 40;
    expect(bounds).toMatchObject({
      supportVectors: share(() => true),
      jaakkolaHaussler: share((alpha) => alpha > 1),
      opperWinther: share((alpha, p) => alpha > inverted.get(p, p)),
      joachims: share((alpha) => 2 * alpha > 1),
      wahba: expect.closeTo(total(alphas) / 40, 6),
    });
    // No span exceeds the diameter, and the rows lie on the unit sphere.
    expect(bounds.span).toBeLessThan(bounds.radiusMargin);
    expect(bounds.radiusMargin).toBeLessThan((4 * total(alphas)) / 40);
  });

  test('knows the squared hinge of a tuned model, also once it is saved', async () => {
    const { X, y } = blobs({ rows: 40, spread: 2 });
    const { model, params } = await tuneByGradient(X, y);
    const fixed = { C: params.C, kernel: model.kernel, maxFits: 1 };
    const truth = await crossValidate(
      { task: 'classification', fit: async (rows, labels) => (await tuneByGradient(rows, labels, fixed)).model },
      X,
      y,
      { folds: 40 },
    );
    expect((await estimateLeaveOneOut(await loadModel(model.save()), X, y)).predictions).toEqual(truth.predictions);
  });

  test('refuses other rows and other methods', async () => {
    const { X, y } = blobs({ rows: 30 });
    const model = await new Pipeline(new SVC()).fit(X, y);
    expect(await estimateLeaveOneOut(model, X, y)).toEqual(await estimateLeaveOneOut(new Pipeline(new SVC()), X, y));
    for (const [rows, labels] of [
      [X.toReversed(), y],
      [X, y.toReversed()],
      [X.slice(0, 6), y.slice(0, 6)],
    ])
      await expect(estimateLeaveOneOut(model, rows, labels)).rejects.toMatchObject(
        refusal('INVALID_DATA', 'fitted on'),
      );
    await expect(estimateLeaveOneOut(new NuSVC(), X, y)).rejects.toMatchObject(refusal('INVALID_OPTION', 'an SVC'));
    await expect(estimateLeaveOneOut(new SVC({ rank: 5 }), X, y)).rejects.toMatchObject(refusal('UNSUPPORTED', 'rank'));
  });
});

describe('tuneByGradient', () => {
  const { X, y } = blobs({ rows: 60, spread: 1.5 });

  test.each([
    ['width', X, SVCModel],
    ['features', X, PipelineModel],
    [['a', 'a', 'b', 'b'], toCsr(X), PipelineModel],
  ])('gives the optimum of the squared hinge at its best parameters, and saves it: %s', async (moved, rows, Class) => {
    const { model, params, history, value, fits } = await tuneByGradient(rows, y, { over: moved });
    const loaded = await loadModel(model.save());
    expect(loaded).toBeInstanceOf(Class);
    expect(model.report.status).toBe('converged');
    const u = coefficientsByRow(loaded.model ?? loaded, 60);
    const Z = X.map((row) => row.map((entry, k) => entry * (params.scales?.[k] ?? 1)));
    const k = kernelOf(rbf({ gamma: params.gamma }));
    const values = Z.map(
      (z) =>
        dot(
          Z.map((other) => k(z, other)),
          u,
        ) + (loaded.model ?? loaded).intercept[0],
    );
    expect(largestDifference(await loaded.decisionFunction(rows), values)).toBeLessThan(1e-9);
    const optimal = values.map((f, i) => 2 * params.C * (2 * y[i] - 1) * Math.max(0, 1 - (2 * y[i] - 1) * f));
    expect(largestDifference(u, optimal)).toBeLessThan(1e-4 * params.C);
    expect(history).toHaveLength(fits);
    expect(history).toContainEqual({ ...params, value: Math.min(...history.map((step) => step.value)) });
    expect(value).toBeLessThan(history[0].value);
    const refit = await new SVC((model.model ?? model).options).fit(Z, y);
    expect(largestDifference(await refit.decisionFunction(Z), values)).toBeLessThan(1e-2);
  });

  test.each(CRITERIA)('needs no other option on a raw table of three classes: %s', async (criterion) => {
    const table = await read('penguins.csv', { label: 'species' });
    const { model } = await tuneByGradient(table.X, table.y, { criterion });
    expect(await (await loadModel(model.save())).score(table.X, table.y)).toBeGreaterThan(0.97);
  });

  test('joins its scales to the standardisation', async () => {
    const raw = X.map((row) => row.map((entry, k) => 5 + entry * 100 ** k));
    const options = { over: 'features', scale: 'standard', maxFits: 5 };
    const [a, b] = [await tuneByGradient(X, y, options), await tuneByGradient(raw, y, options)];
    expect(a).toMatchObject({ fits: 5, status: 'max-iterations' });
    expect(largestDifference(await a.model.decisionFunction(X), await b.model.decisionFunction(raw))).toBeLessThan(
      1e-3,
    );
    expect(await b.model.score(raw, y)).toBeGreaterThan(0.85);
  });

  test('places the threshold, to which the posterior criterion is blind', async () => {
    const uneven = y.map((label, i) => (i < 20 ? 0 : label));
    const rows = X.map((row, i) => row.with(0, row[0] + 8 * uneven[i]));
    const { model } = await tuneByGradient(rows, uneven, { criterion: 'posterior', C: 1e-4, maxFits: 1 });
    expect(await model.score(rows, uneven)).toBeGreaterThan(0.85);
  });

  test('agrees with the reference backend', async () => {
    const engine = await createEngine({ backend: 'reference' });
    const options = { criterion: 'span', maxFits: 4 };
    const [a, b] = [await tuneByGradient(X, y, options), await tuneByGradient(X, y, { ...options, engine })];
    expect(b.value).toBeCloseTo(a.value, 4);
    await engine.dispose();
  });

  test('names what is wrong, and stops when aborted', async () => {
    for (const [options, code, text] of [
      [{ over: [0, 1] }, 'INVALID_OPTION', 'a group for each column'],
      [{ kernel: 'laplacian', over: 'width' }, 'INVALID_OPTION', 'laplacian'],
      [{ sampleWeight: y }, 'UNSUPPORTED', 'sampleWeight'],
      [{ criterion: 'validation', validationFraction: 0.001 }, 'INVALID_DATA', 'too few rows'],
    ])
      await expect(tuneByGradient(X, y, options)).rejects.toMatchObject(refusal(code, text));
    const controller = new AbortController();
    const aborted = tuneByGradient(X, y, { signal: controller.signal, onProgress: () => controller.abort() });
    await expect(aborted).rejects.toMatchObject({ code: 'ABORTED' });
  });

  test('finds the scales of the linear toy problem', async () => {
    const { accuracy } = await repeat(4, async (seed) => {
      const { train, test: held } = linearToy(30, seed, 200);
      const { model } = await tuneByGradient(train.X, train.y, { kernel: 'linear', over: 'features' });
      return { accuracy: await model.score(held.X, held.y) };
    });
    expect(mean(accuracy)).toBeGreaterThan(0.92);
  });

  test.runIf(hasData).each([
    ['pima.csv', 468, 4, [23.25, 23.19]],
    ['heart.csv', 170, 10, [15.92, 16.13]],
    ['thyroid.csv', 140, 10, [4.62, 4.56]],
  ])('comes within 1.5 points of the published errors on %s', async (name, size, splits, published) => {
    const table = await read(name);
    const labels = Array.from(table.y, (label) => label === table.y[0]);
    const data = { X: labels.map((_, i) => table.X.columns.map(({ values }) => values[i])), y: labels };
    for (const [k, criterion] of ['radius-margin', 'span'].entries()) {
      const { error } = await repeat(splits, async (seed) => {
        const { train, test: held } = standardised(split(data, size, seed));
        const { model } = await tuneByGradient(train.X, train.y, { criterion });
        return { error: 100 * (1 - (await model.score(held.X, held.y))) };
      });
      expect(mean(error)).toBeLessThan(published[k] + 1.5);
    }
  });
});

describe('feature selection', () => {
  test.each(SELECTORS)('%s finds the two columns that tell three classes apart', async (criterion) => {
    const { X, y } = blobs({ rows: 60, features: 13, classes: 3, spread: 0.7 });
    const rows = X.map((row) => [3, ...row.toReversed()]);
    const { features, ranking } = await selectFeatures(rows, y, { criterion, nFeaturesToSelect: 2 });
    expect(features).toEqual([12, 13]);
    expect(ranking.toSorted((a, b) => a - b)).toEqual([...rows[0].keys()]);
  });

  test.each(SELECTORS.slice(0, 3))('%s solves the nonlinear toy problem, in an ordinary model', async (criterion) => {
    const { train, test: held } = nonlinearToy(100, 1, 200);
    const kernel = polynomial({ degree: 2, coef0: 1 });
    const model = await new FeatureSelectingSVC({ criterion, kernel, nFeaturesToSelect: 2 }).fit(train.X, train.y);
    const loaded = await loadModel(model.save());
    expect(loaded.kernel.columns).toEqual([0, 1]);
    expect(await loaded.score(held.X, held.y)).toBeGreaterThan(0.9);
  });

  test('the filters follow their definitions', () => {
    const [a, b] = [Float64Array.of(1, 3), Float64Array.of(3, 5, 7)];
    expect(fisher(a, b)).toBeCloseTo(3 / Math.sqrt(1 + 8 / 3), 12);
    expect(pearson(a, b)).toBeCloseTo(3.6 / Math.sqrt(20.8 * 1.2), 12);
    expect(kolmogorovSmirnov(a, b)).toBeCloseTo(2 / 3, 12);
  });

  test('inside each fold, it finds nothing in noise', async () => {
    const X = randomRows(60, 500);
    const y = X.map((_, i) => i % 2);
    const options = { kernel: 'linear', nFeaturesToSelect: 15 };
    const leaked = (await new FeatureSelectingSVC(options).fit(X, y)).kernel;
    // Three standard deviations above what guessing gives.
    const beyondChance = 0.5 + 3 * Math.sqrt(0.25 / 60);
    expect((await crossValidate(new SVC({ kernel: leaked }), X, y)).mean).toBeGreaterThan(beyondChance);
    expect((await crossValidate(new FeatureSelectingSVC(options), X, y)).mean).toBeLessThan(beyondChance);
  });

  test.runIf(hasData).each([
    ['colon-cancer.csv', 15, 0.75],
    ['leukemia.csv', 20, 0.85],
  ])('chooses genes of %s inside each fold', async (name, nFeaturesToSelect, least) => {
    const { X, y } = await read(name);
    const estimator = new Pipeline(new FeatureSelectingSVC({ kernel: 'linear', nFeaturesToSelect }));
    expect((await crossValidate(estimator, X, y)).mean).toBeGreaterThan(least);
  });

  test('names what is wrong', async () => {
    const { X, y } = blobs({ rows: 10 });
    await expect(selectFeatures(X, y, { nFeaturesToSelect: 5 })).rejects.toMatchObject(
      refusal('INVALID_OPTION', 'at most'),
    );
    expect(() => new FeatureSelectingSVC({ kernel: 'precomputed' })).toThrow('precomputed');
    expect(() => new FeatureSelectingSVC({ kernel: 'laplacian', criterion: 'scaling' })).toThrow('laplacian');
  });
});

describe('rankSuspectLabels', () => {
  const { X, y: clean } = blobs({ rows: 60, classes: 3, spread: 0.5 });
  const y = clean.map((label, i) => (i === 7 || i === 20 ? (label + 1) % 3 : label));

  test.each(SCORINGS)('%s puts the wrong labels first', async (criterion) => {
    for (const svc of [new SVC(), (await tuneByGradient(X, y)).model]) {
      const { ranking } = await rankSuspectLabels(svc, X, y, { criterion });
      expect(new Set(ranking.slice(0, 2))).toEqual(new Set([7, 20]));
    }
  });

  test('the slack is 1 - y f', async () => {
    const sides = y.map((label) => (label ? 1 : -1));
    const model = await new SVC().fit(X, sides);
    const expected = (await model.decisionFunction(X)).map((f, i) => 1 - sides[i] * f);
    expect(
      largestDifference((await rankSuspectLabels(model, X, sides, { criterion: 'slack' })).scores, expected),
    ).toBeLessThan(1e-9);
  });
});

describe('degenerate rows', () => {
  const { X, y } = blobs({ rows: 12 });
  test.each([
    ['repeated, with both labels', [...X, ...X, X[0]], [...y, ...y, 1]],
    ['all equal', X.map(() => [2, 2]), y],
    ['one in a class', X, y.with(0, 2)],
    ['huge', X.map((row) => row.map((value) => value * 1e60)), y],
    ['tiny', X.map((row) => row.map((value) => value * 1e-60)), y],
  ])('give numbers: %s', async (_, rows, labels) => {
    for (const criterion of CRITERIA) {
      const { model, value } = await tuneByGradient(rows, labels, { criterion, over: 'features', maxFits: 6 });
      expect([value, ...(await model.decisionFunction(rows)).flat()].every(Number.isFinite)).toBe(true);
    }
    expect(
      Object.values((await estimateLeaveOneOut(new SVC(), rows, labels, { spanBound: true })).bounds),
    ).not.toContain(NaN);
    for (const criterion of SCORINGS)
      expect((await rankSuspectLabels(new SVC(), rows, labels, { criterion, repeats: 1 })).scores).not.toContain(NaN);
    for (const criterion of SELECTORS)
      expect((await selectFeatures(rows, labels, { criterion, nFeaturesToSelect: 1 })).features).toHaveLength(1);
  });
});
