// SVC against an independent certificate, on each path that the solver can take, and against LIBSVM.

import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { nativeDualObjective } from '../../scripts/libsvm-log.js';
import { createEngine, linear, polynomial, rbf, SVC } from '../../src/index.ts';
import { engineOn } from '../support/devices.js';
import { blobs, randomRows, toCsr } from '../support/generate.js';
import { certifySvc, decisionValues, largestDifference, relativeError } from '../support/oracle.js';
import { hasData, hasLibsvm, loadLibsvm, native, plainText, scratchFiles } from '../support/resources.js';

const engines = {};
beforeAll(async () => {
  for (const backend of ['reference', 'cpu', 'webgpu']) engines[backend] = await engineOn(backend);
});
afterAll(() => {
  for (const engine of Object.values(engines)) engine.dispose();
});

/** Fits two classes, and checks the report against a certificate worked out from the model's public fields. */
async function fitCertified(options, X, y, { engine = engines.cpu, as = (rows) => rows, accuracy = 1e-9 } = {}) {
  const estimator = new SVC(options);
  const model = await estimator.fit(as(X), y, { engine });
  const { report } = model;
  const signs = y.map((label) => (label === model.classes[1] ? 1 : -1));
  const truth = certifySvc(
    model,
    X,
    signs,
    y.map(() => estimator.options.C),
  );
  expect(truth.infeasibility).toBeLessThan(1e-10);
  expect(relativeError(report.dualObjective, truth.dualObjective)).toBeLessThan(accuracy);
  expect(relativeError(report.objective, truth.objective)).toBeLessThan(1000 * accuracy);
  if (report.status === 'converged') expect(truth.violation).toBeLessThanOrEqual(estimator.options.tol * (1 + 1e-4));
  return model;
}

test.each([0.1, 10])('two points have the closed-form solution at C = %f', async (C) => {
  const model = await new SVC({ C, kernel: linear() }).fit([[-1], [1]], ['no', 'yes']);
  const alpha = Math.min(C, 0.5);
  expect(model).toMatchObject({ dualCoef: [[-alpha, alpha]], support: [0, 1], nSupport: [1, 1] });
  expect(model.intercept[0]).toBeCloseTo(0, 12);
});

describe.each(['reference', 'cpu', 'webgpu'])('on %s', (backend) => {
  test.each([linear(), polynomial({ degree: 2, coef0: 1 }), rbf()])(
    'the $type kernel gives a certified optimum',
    async (kernel) => {
      const { X, y } = blobs({ rows: 400, spread: 2 });
      const { report } = await fitCertified({ kernel }, X, y, { engine: engines[backend] });
      expect(report).toMatchObject({ status: 'converged', backend });
    },
  );
});

test.each([
  ['rounds with shrinking', { rows: 4300, spread: 2 }],
  ['a sample that grows', { rows: 8400, features: 2, spread: 1.2 }],
  ['cached rows', { rows: 4100, features: 100, spread: 0.8 }],
])('%s give a certified optimum', async (_name, shape) => {
  const { X, y } = blobs(shape);
  expect((await fitCertified({}, X, y)).report).toMatchObject({ status: 'converged', precision: 'f32' });
});

test.each([
  ['one problem in rounds', { rows: 4200, features: 120 }],
  ['many whole problems', { rows: 2000, features: 120, classes: 5 }],
])('a cache too small to hold the rows gives the same optimum: %s', async (_name, shape) => {
  const { X, y } = blobs(shape);
  const cramped = await createEngine({ backend: 'cpu', memoryBytes: 12 * X.length * X[0].length + 2 ** 20 });
  const [small, large] = [await new SVC().fit(X, y, { engine: cramped }), await new SVC().fit(X, y)];
  expect(small.report.status).toBe('converged');
  expect(relativeError(small.report.dualObjective, large.report.dualObjective)).toBeLessThan(1e-6);
  cramped.dispose();
});

test('random problems give a certified optimum', () =>
  fc.assert(
    fc.asyncProperty(
      fc.record({
        rows: fc.integer({ min: 2, max: 150 }),
        features: fc.integer({ min: 1, max: 12 }),
        seed: fc.nat(),
        spread: fc.constantFrom(0.3, 1, 5),
      }),
      fc.constantFrom(0.01, 1, 100),
      fc.constantFrom('linear', 'polynomial', 'rbf', 'laplacian'),
      fc.boolean(),
      async (shape, C, kernel, sparse) => {
        const { X, y } = blobs(shape);
        const model = await fitCertified({ C, kernel, maxIter: 1e8 }, X, y, {
          as: sparse ? toCsr : undefined,
          accuracy: 1e-7,
        });
        expect(model.report.status).toBe('converged');
      },
    ),
    { seed: 1, numRuns: 80 },
  ));

describe.each(['ovo', 'ovr'])('%s', (multiClass) => {
  test('each decision function solves its own problem, and the report sums them', async () => {
    const { X, y } = blobs({ rows: 300, classes: 3, spread: 1.5 });
    const model = await new SVC({ multiClass, decisionFunctionShape: 'ovo' }).fit(X, y);
    const sides =
      multiClass === 'ovo'
        ? [
            [-1, 1, 0],
            [-1, 0, 1],
            [0, -1, 1],
          ]
        : [
            [1, -1, -1],
            [-1, 1, -1],
            [-1, -1, 1],
          ];
    const values = await model.decisionFunction(X);
    let dualObjective = 0;
    for (const [f, signs] of sides.entries()) {
      const truth = certifySvc(
        model,
        X,
        y.map((label) => signs[label]),
        y.map(() => 1),
        f,
      );
      expect(truth.violation).toBeLessThanOrEqual(1e-3);
      expect(
        largestDifference(
          values.map((row) => row[f]),
          decisionValues(model, X, f),
        ),
      ).toBeLessThan(1e-10);
      dualObjective += truth.dualObjective;
    }
    expect(relativeError(model.report.dualObjective, dualObjective)).toBeLessThan(1e-10);
  });
});

test('gapTol bounds the gap', async () => {
  const { X, y } = blobs({ rows: 500, spread: 1.5 });
  const { report } = await fitCertified({ C: 100, gapTol: 1e-8 }, X, y);
  expect(report.status).toBe('converged');
  expect(report.gap).toBeLessThanOrEqual(1e-8);
});

test('the iteration limit, and a tolerance that f64 cannot meet, are reported as such', async () => {
  const { X, y } = blobs({ rows: 300, spread: 2 });
  const capped = (await fitCertified({ maxIter: 10 }, X, y)).report;
  expect(capped).toMatchObject({
    status: 'max-iterations',
    iterations: 10,
    warnings: [expect.stringContaining('maxIter')],
  });
  expect(capped.gap).toBeGreaterThan(0.1);
  expect((await fitCertified({ tol: 1e-30 }, X, y)).report.status).toBe('stalled');
});

describe.each(['cpu', 'webgpu'])('hard numerical cases on %s', (backend) => {
  const noisy = blobs({ rows: 200, features: 2, spread: 2 });
  const fitHard = (options, X, y = noisy.y) =>
    fitCertified(options, X, y, { engine: engines[backend], accuracy: 1e-6 });

  test.each([1e3, 1e5])('noisy data at C = %d', async (C) => {
    expect((await fitHard({ C }, noisy.X)).report.status).toBe('converged');
  });

  test('duplicate rows, some with both labels', async () => {
    const y = [...noisy.y, ...noisy.y.map((label, i) => (i % 5 ? label : 1 - label))];
    expect((await fitHard({ C: 1000 }, [...noisy.X, ...noisy.X], y)).report.status).toBe('converged');
  });

  test('columns from 1 to 1e8', async () => {
    const X = noisy.X.map(([a, b]) => [a, 1e8 * b]);
    expect((await fitHard({ kernel: rbf({ gamma: 1e-16 }) }, X)).report.status).toBe('converged');
    expect((await fitHard({ kernel: rbf({ gamma: 1 }) }, X)).report.status).toBe('converged');
    // SMO cannot finish this one; it must say so.
    const { report } = await new SVC({ kernel: linear(), maxIter: 1e5 }).fit(X, noisy.y, { engine: engines[backend] });
    expect(['max-iterations', 'stalled']).toContain(report.status);
  });

  test('a polynomial kernel beyond the range of f32', async () => {
    const separable = blobs({ rows: 60, features: 2, spread: 0.3 });
    const X = separable.X.map((row) => row.map((value) => 1e8 * value));
    const { report } = await new SVC({ kernel: polynomial({ gamma: 1 }) }).fit(X, separable.y, {
      engine: engines[backend],
    });
    expect(report).toMatchObject({ status: 'converged', precision: 'f64' });
  });

  test('rows that are all the same', async () => {
    const { report } = await fitHard(
      {},
      noisy.X.map(() => [3, 3]),
    );
    expect(report).toMatchObject({ status: 'converged', objective: 200 });
  });
});

test('sparse rows may be narrower or wider than those trained on', async () => {
  const X = randomRows(80, 10, { density: 0.3 });
  const model = await new SVC().fit(
    toCsr(X),
    X.map((row) => row[0] + row[1] > 0),
  );
  const narrow = X.map((row) => row.slice(0, 6));
  const expected = decisionValues(
    model,
    narrow.map((row) => [...row, 0, 0, 0, 0]),
  );
  expect(largestDifference(await model.decisionFunction(toCsr(narrow)), expected)).toBeLessThan(1e-12);
  // An unseen column adds to every distance.
  const decay = Math.exp(-4 * model.kernel.gamma);
  const wide = decisionValues(model, X).map((value) => model.intercept[0] + decay * (value - model.intercept[0]));
  expect(largestDifference(await model.decisionFunction(toCsr(X.map((row) => [...row, 0, 2]))), wide)).toBeLessThan(
    1e-12,
  );
});

// svm-train takes a minute over it, so only the benchmark runs the two side by side.
test.runIf(hasData)("all of a9a reaches LIBSVM 3.24's objective", async () => {
  const { X, y } = await loadLibsvm('a9a');
  const { report } = await new SVC({ kernel: rbf({ gamma: 0.05 }) }).fit(X, y, { engine: engines.cpu });
  expect(report).toMatchObject({ status: 'converged', precision: 'f32' });
  expect(relativeError(report.dualObjective, 10725.851)).toBeLessThan(1e-5);
});

describe.runIf(hasData && hasLibsvm)('against LIBSVM', () => {
  const file = scratchFiles();

  test.each([
    ['a1a', 'cpu', 1, 0.05],
    ['usps', 'cpu', 10, 0.008],
    ['svmguide1', 'cpu', 1, 0.25],
    ['rcv1-sample', 'cpu', 10, 0.5],
    ['a1a', 'webgpu', 1, 0.05],
    ['svmguide1', 'webgpu', 1, 0.25],
  ])('%s on %s', async (name, backend, C, gamma) => {
    const path = (part) => file(`${name}-${backend}.${part}`);
    const [train, held] = ['', '.test'].map((part) =>
      file(`${name}-${backend}${part}`, plainText(`${name}${part}.libsvm`)),
    );
    const log = native('svm-train', ['-m', 2000, '-c', C, '-g', gamma, train, path('model')]);
    native('svm-predict', [held, path('model'), path('out')]);
    const theirs = readFileSync(path('out'), 'utf8').trim().split('\n').map(Number);

    const engine = engines[backend];
    const { X, y } = await loadLibsvm(name);
    const model = await new SVC({ C, kernel: rbf({ gamma }) }).fit(X, y, { engine });
    expect(model.report).toMatchObject({ status: 'converged', backend, precision: 'f32' });
    expect(relativeError(model.report.dualObjective, nativeDualObjective(log))).toBeLessThan(1e-5);
    const ours = await model.predict((await loadLibsvm(`${name}.test`)).X, { engine });
    expect(ours.filter((label, i) => label === theirs[i]).length / theirs.length).toBeGreaterThanOrEqual(0.998);
  });
});
