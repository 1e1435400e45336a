// nu-SVC, the regressors and the one-class SVM, each against the conditions that define its optimum.
import { Matrix, solve } from 'ml-matrix';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { createEngine, KernelRidge, NuSVC, NuSVR, OneClassSVM, rbf, SVC, SVR } from '../../src/index.ts';
import { engineOn } from '../support/devices.js';
import { blobs, randomRows } from '../support/generate.js';
import {
  coefficientsByRow,
  decisionValues,
  dot,
  kernelOf,
  largestDifference,
  relativeError,
  squaredNormOf,
  total,
} from '../support/oracle.js';
import { surface } from '../support/tasks.js';

const engines = {};
beforeAll(async () => {
  for (const backend of ['reference', 'cpu', 'webgpu']) engines[backend] = await engineOn(backend);
});
afterAll(() => {
  for (const engine of Object.values(engines)) engine.dispose();
});

const kernel = rbf({ gamma: 0.3 });
const share = (items, test) => items.filter(test).length / items.length;

// The sizes take SMO through its three paths: a whole problem, rounds, and a sample that grows.
describe.each([
  ['reference', 150],
  ['webgpu', 600],
  ['cpu', 300],
  ['cpu', 4200],
])('on %s with %i rows', (backend, rows) => {
  const run = () => ({ engine: engines[backend] });

  test('epsilon-SVR', async () => {
    const { X, y } = surface({ rows, features: 2, spread: 0.2 });
    const [C, epsilon] = [2, 0.25];
    const model = await new SVR({ C, epsilon, kernel }).fit(X, y, run());
    const c = coefficientsByRow(model, rows);
    const errors = decisionValues(model, X).map((value, i) => y[i] - value);
    expect(model.report).toMatchObject({ status: 'converged', backend });
    expect(Math.abs(total(c))).toBeLessThan(1e-9);
    for (const [i, error] of errors.entries()) {
      if (c[i] === 0) expect(Math.abs(error)).toBeLessThan(epsilon + 1e-3);
      else if (Math.abs(c[i]) === C) expect(error * Math.sign(c[i])).toBeGreaterThan(epsilon - 1e-3);
      else expect(Math.abs(error * Math.sign(c[i]) - epsilon)).toBeLessThan(1e-3);
    }
    const norm = squaredNormOf(model) / 2;
    expect(
      relativeError(model.report.objective, norm + C * total(errors.map((e) => Math.max(0, Math.abs(e) - epsilon)))),
    ).toBeLessThan(1e-8);
    expect(relativeError(model.report.dualObjective, dot(c, y) - epsilon * total(c.map(Math.abs)) - norm)).toBeLessThan(
      1e-8,
    );
  });

  test('nu-SVR has the nu property, and equals epsilon-SVR at the epsilon that it finds', async () => {
    const { X, y } = surface({ rows, features: 2, spread: 0.2 });
    const model = await new NuSVR({ C: 2, nu: 0.2, kernel, tol: 1e-6 }).fit(X, y, run());
    const c = coefficientsByRow(model, rows);
    expect(model.report.status).toBe('converged');
    expect(share(c, (value) => Math.abs(value) === 2)).toBeLessThanOrEqual(0.2);
    expect(share(c, (value) => value !== 0)).toBeGreaterThanOrEqual(0.2);
    const same = await new SVR({ C: 2, epsilon: model.epsilon, kernel, tol: 1e-6 }).fit(X, y);
    expect(largestDifference(await model.predict(X), await same.predict(X))).toBeLessThan(1e-3);
    expect(relativeError(model.report.objective, same.report.objective + 2 * 0.2 * rows * model.epsilon)).toBeLessThan(
      1e-6,
    );
  });

  test('nu-SVC has the nu property, and equals C-SVC at its own bound', async () => {
    const { X, y } = blobs({ rows, spread: 1.3 });
    const model = await new NuSVC({ nu: 0.25, kernel, tol: 1e-6 }).fit(X, y, run());
    const alpha = coefficientsByRow(model, rows).map(Math.abs);
    const C = Math.max(...alpha);
    expect(model.report.status).toBe('converged');
    expect(relativeError(total(alpha), 0.25 * rows * C)).toBeLessThan(1e-10);
    expect(share(alpha, (value) => value === C)).toBeLessThanOrEqual(0.25);
    const same = await new SVC({ C, kernel, tol: 1e-6 }).fit(X, y);
    expect(largestDifference(await model.decisionFunction(X), await same.decisionFunction(X))).toBeLessThan(1e-3);
  });

  test('one-class', async () => {
    const X = randomRows(rows, 3);
    const model = await new OneClassSVM({ nu: 0.1, kernel }).fit(X, run());
    const alpha = coefficientsByRow(model, rows);
    const values = decisionValues(model, X);
    expect(model.report).toMatchObject({ status: 'converged', backend });
    expect(relativeError(total(alpha), 0.1 * rows)).toBeLessThan(1e-10);
    for (const [i, value] of values.entries()) {
      if (alpha[i] < 1) expect(value).toBeGreaterThan(0);
      if (alpha[i] > 0) expect(value).toBeLessThan(1e-3);
    }
    const norm = squaredNormOf(model) / 2;
    expect(relativeError(model.report.dualObjective, -norm)).toBeLessThan(1e-9);
    const primal = norm + 0.1 * rows * model.intercept[0] + total(values.map((value) => Math.max(0, -value)));
    expect(relativeError(model.report.objective, primal)).toBeLessThan(1e-8);
  });
});

test('SVR on a sample that grows equals SVR from a warm start, which takes all rows at once', async () => {
  const { X, y } = surface({ rows: 8400, features: 2, spread: 0.2 });
  const estimator = new SVR({ epsilon: 0.4, kernel });
  const staged = await estimator.fit(X, y);
  const whole = await estimator.fit(X, y, { warmStart: await estimator.fit(X.slice(0, 50), y.slice(0, 50)) });
  expect([staged.report.status, whole.report.status]).toEqual(['converged', 'converged']);
  expect(relativeError(staged.report.dualObjective, whole.report.dualObjective)).toBeLessThan(1e-5);
});

test('SVR: shifting y shifts only the bias, and tiny targets are fitted as well as any', async () => {
  const { X, y } = surface();
  const base = await new SVR({ tol: 1e-8 }).fit(X, y);
  const shifted = await new SVR({ tol: 1e-8 }).fit(
    X,
    y.map((value) => value + 1e6),
  );
  expect(largestDifference(shifted.dualCoef[0], base.dualCoef[0])).toBeLessThan(1e-5);
  expect(shifted.intercept[0] - base.intercept[0]).toBeCloseTo(1e6, 5);
  const tiny = await new SVR({ C: 1e-7, epsilon: 1e-8 }).fit(
    X,
    y.map((value) => 1e-7 * value),
  );
  expect(
    largestDifference(
      (await tiny.predict(X)).map((value) => 1e7 * value),
      await base.predict(X),
    ),
  ).toBeLessThan(5e-3);
});

test('SVR warns when C is far too small for its targets', async () => {
  const { X, y } = surface();
  const grams = y.map((value) => 1000 * value);
  expect((await new SVR().fit(X, grams)).report.warnings).toEqual([expect.stringContaining('C = 1 is small')]);
  expect((await new SVR({ C: 1000 }).fit(X, grams)).report.warnings).toEqual([]);
});

test.each([SVR, NuSVR])('constant targets give a constant model', async (Regressor) => {
  const model = await new Regressor().fit(randomRows(30, 2), new Array(30).fill(0.7));
  expect(model.report.status).toBe('converged');
  expect((await model.predict([[5, 5]]))[0]).toBeCloseTo(0.7, 9);
});

test('nu-SVC says so when the classes have no margin', async () => {
  const X = randomRows(40, 2);
  const { report } = await new NuSVC({ nu: 0.1, kernel: 'linear' }).fit(
    [...X, ...X],
    [...X.map(() => 0), ...X.map(() => 1)],
  );
  expect(report.warnings).toContainEqual(expect.stringContaining('Raise nu'));
});

describe('warm starts', () => {
  const [classes, numbers] = [blobs({ rows: 600, classes: 3, spread: 1.3 }), surface({ rows: 600, spread: 0.3 })];
  test.each([
    [SVC, classes, { C: 1 }, { C: 1.3 }],
    [NuSVC, classes, { nu: 0.5 }, { nu: 0.45 }],
    [SVR, numbers, { C: 1 }, { C: 0.7 }],
    [NuSVR, numbers, { nu: 0.5 }, { nu: 0.55 }],
    [OneClassSVM, numbers, { nu: 0.3 }, { nu: 0.35 }],
  ])('%o', async (Method, { X, y }, first, second) => {
    const earlier = await new Method({ ...first, kernel }).fit(X, y);
    const again = await new Method({ ...first, kernel }).fit(X, y, { warmStart: earlier });
    expect(again.report.iterations).toBeLessThan(earlier.report.iterations / 20);
    const estimator = new Method({ ...second, kernel, tol: 1e-6 });
    const cold = await estimator.fit(X, y);
    const fewer = await estimator.fit(X.slice(0, 200), y.slice(0, 200));
    const unrelated = await estimator.fit(X.toReversed(), y.toReversed());
    for (const warmStart of [earlier, fewer, unrelated]) {
      expect(
        relativeError((await estimator.fit(X, y, { warmStart })).report.dualObjective, cold.report.dualObjective),
      ).toBeLessThan(1e-8);
    }
  });

  test('a model of another shape is refused', async () => {
    const warmStart = await new SVC().fit([[0], [1]], [0, 1]);
    await expect(new SVC().fit(classes.X, classes.y, { warmStart })).rejects.toThrow('same classes');
    await expect(new SVR().fit(numbers.X, numbers.y, { warmStart })).rejects.toThrow('a model of svr');
  });
});

describe('class weights', () => {
  const all = blobs({ rows: 400, spread: 2 });
  const keep = (items) => items.filter((_, i) => all.y[i] === 0 || i < 80);
  const [X, y] = [keep(all.X), keep(all.y).map((label) => ['many', 'few'][label])];

  test('equal sample weights, and balanced gives each class the same total', async () => {
    const options = { kernel, tol: 1e-8 };
    const expected = await new SVC(options).fit(X, y, { sampleWeight: y.map((label) => (label === 'few' ? 3 : 0.6)) });
    for (const classWeight of ['balanced', { few: 3, many: 0.6 }]) {
      const model = await new SVC({ ...options, classWeight }).fit(X, y);
      expect(relativeError(model.report.objective, expected.report.objective)).toBeLessThan(1e-7);
    }
  });

  test('a misspelt label is refused', () =>
    expect(new SVC({ classWeight: { fwe: 2 } }).fit(X, y)).rejects.toThrow('"fwe"'));
});

describe.each([
  ['cholesky', 'cpu'],
  ['pcg', 'cpu'],
  ['pcg', 'webgpu'],
])('kernel ridge by %s on %s', (solver, backend) => {
  const { X, y: centred } = surface({ rows: 250 });
  const y = centred.map((value) => value + 3);
  const K = new Matrix(X.map((a) => X.map((b) => kernelOf(kernel)(a, b))));

  test.each([
    [1, false],
    [1, true],
    [1e-6, true],
  ])('equals the closed form at alpha = %f, with fitIntercept %s', async (alpha, fitIntercept) => {
    const model = await new KernelRidge({ alpha, kernel, solver, fitIntercept }).fit(X, y, {
      engine: engines[backend],
    });
    const system = K.clone().add(Matrix.eye(250).mul(alpha));
    if (fitIntercept) system.addColumn(new Array(250).fill(1)).addRow([...new Array(250).fill(1), 0]);
    const solution = solve(system, Matrix.columnVector(fitIntercept ? [...y, 0] : y)).to1DArray();
    const c = solution.slice(0, 250);
    const fitted = K.mmul(Matrix.columnVector(c)).to1DArray();
    const expected = fitted.map((value) => value + (solution[250] ?? 0));
    expect(model.report).toMatchObject({ status: 'converged', solver });
    expect(largestDifference(await model.predict(X), expected)).toBeLessThan(1e-4);
    expect(
      relativeError(
        model.report.objective,
        total(y.map((value, i) => (value - expected[i]) ** 2)) + alpha * dot(c, fitted),
      ),
    ).toBeLessThan(1e-6);
    if (backend === 'webgpu' && alpha === 1) expect(model.report.gpu.readbacks).toBeGreaterThan(0);
  });
});

test('kernel ridge takes PCG when the matrix would not fit, and reports its limits', async () => {
  const { X, y } = surface({ rows: 1000 });
  const engine = await createEngine({ memoryBytes: 2 ** 21 });
  expect((await new KernelRidge({ kernel }).fit(X, y, { engine })).report).toMatchObject({
    solver: 'pcg',
    status: 'converged',
  });
  expect((await new KernelRidge({ kernel, maxIter: 2 }).fit(X, y, { engine })).report).toMatchObject({
    status: 'max-iterations',
    iterations: 2,
  });
  await expect(new KernelRidge({ solver: 'cholesky' }).fit(X, y, { engine })).rejects.toMatchObject({
    code: 'TOO_LARGE',
  });
  engine.dispose();
});
