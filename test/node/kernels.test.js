// Kernels beyond those that backends compute directly, each against a model on its own matrix.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import {
  chiSquared,
  custom,
  intersection,
  kernelProduct,
  kernelSum,
  laplacian,
  linear,
  loadModel,
  methods,
  onColumns,
  polynomial,
  precomputed,
  rbf,
  SVC,
  scaled,
} from '../../src/index.ts';
import { engineOn } from '../support/devices.js';
import { toCsr } from '../support/generate.js';
import { dot, kernelOf, largestDifference, relativeError, total } from '../support/oracle.js';
import { TASKS } from '../support/tasks.js';
import { traitsOf } from '../support/traits.js';

const engines = {};
beforeAll(async () => {
  for (const backend of ['reference', 'cpu', 'webgpu']) engines[backend] = await engineOn(backend);
});
afterAll(() => {
  for (const engine of Object.values(engines)) engine.dispose();
});

const gaussian = kernelOf({ type: 'rbf', gamma: 0.3 });
const cauchy = (a, b) => 1 / (1 + total(Array.from(a, (value, k) => (value - b[k]) ** 2)));
const gram = (k, A, B) => A.map((a) => B.map((b) => k(a, b)));

const CASES = [
  ['sum', kernelSum(rbf({ gamma: 0.3 }), 'linear'), (a, b) => gaussian(a, b) + dot(a, b)],
  ['product', kernelProduct(rbf({ gamma: 0.3 }), linear()), (a, b) => gaussian(a, b) * dot(a, b)],
  ['scaled', scaled(2.5, rbf({ gamma: 0.3 })), (a, b) => 2.5 * gaussian(a, b)],
  ['columns', onColumns([2, 0], rbf({ gamma: 0.3 })), (a, b) => gaussian([a[0], a[2]], [b[0], b[2]])],
  ['custom', custom(cauchy), cauchy],
  [
    'nested',
    {
      type: 'sum',
      kernels: [
        { type: 'scaled', factor: 0.5, kernel: cauchy },
        kernelProduct(onColumns([1], 'linear'), rbf({ gamma: 0.3 })),
      ],
    },
    (a, b) => 0.5 * cauchy(a, b) + a[1] * b[1] * gaussian(a, b),
  ],
];

describe.each(CASES)('%s', (_name, kernel, k) => {
  const [{ X, y }, held] = [1, 2].map((seed) => TASKS.classification.make({ seed, spread: 1.2 }));

  test.each(['reference', 'cpu', 'webgpu'])('has the right blocks and products on %s', async (backend) => {
    const expected = gram(k, held.X, X);
    for (const as of [(rows) => rows, toCsr]) {
      const matrix = await engines[backend].kernelMatrix(kernel, as(held.X), as(X));
      for (const [precision, tolerance] of [
        ['f32', 1e-4],
        ['f64', 1e-12],
      ]) {
        expect(largestDifference((await matrix.block({ precision })).data, expected.flat())).toBeLessThan(tolerance);
        const [product] = await matrix.times([y], { precision });
        expect(
          largestDifference(
            product,
            expected.map((row) => dot(row, y)),
            10,
          ),
        ).toBeLessThan(tolerance);
      }
      matrix.dispose();
    }
  });

  test.each(['cpu', 'webgpu'])('trains as its precomputed matrix does on %s, and is saved', async (backend) => {
    const fitted = await new SVC({ kernel, tol: 1e-8 }).fit(X, y, { engine: engines[backend] });
    const model = await loadModel(fitted.save(), { kernels: { cauchy } });
    const same = await new SVC({ kernel: precomputed(), tol: 1e-8 }).fit(gram(k, X, X), y);
    expect(model.report).toMatchObject({
      status: 'converged',
      warnings: expect.not.arrayContaining([expect.stringContaining('definite')]),
    });
    expect(relativeError(model.report.dualObjective, same.report.dualObjective)).toBeLessThan(1e-10);
    expect(
      largestDifference(
        (await model.decisionFunction(held.X)).flat(),
        (await same.decisionFunction(gram(k, held.X, X))).flat(),
      ),
    ).toBeLessThan(1e-5);
  });
});

test.each(methods.filter((method) => 'kernel' in method.create().options))(
  '$name takes a precomputed kernel',
  async (method) => {
    const [{ X, y }, held] = [1, 2].map((seed) => TASKS[method.task].make({ seed }));
    const direct = await method.create({ kernel: rbf({ gamma: 0.3 }), ...traitsOf(method).exact }).fit(X, y);
    const model = await loadModel(
      (await method.create({ kernel: 'precomputed', ...traitsOf(method).exact }).fit(gram(gaussian, X, X), y)).save(),
    );
    expect(
      largestDifference(await model.predict(gram(gaussian, held.X, X)), await direct.predict(held.X)),
    ).toBeLessThan(1e-6);
  },
);

test("gamma 'scale' is 1 / (features x variance), on the columns that each part sees", async () => {
  const X = [
    [1, 10],
    [3, 20],
    [5, 60],
  ];
  const variance = (values) =>
    total(values.map((value) => (value - total(values) / values.length) ** 2)) / values.length;
  const { kernel } = await new SVC({ kernel: kernelSum(rbf(), onColumns([0], polynomial()), laplacian()) }).fit(
    X,
    [0, 1, 1],
  );
  expect(kernel.kernels[0].gamma).toBeCloseTo(1 / (2 * variance(X.flat())), 14);
  expect(kernel.kernels[1].kernel.gamma).toBeCloseTo(1 / variance([1, 3, 5]), 14);
  expect(kernel.kernels[2].gamma).toBe(0.5);
});

test('kernels and their data are checked', async () => {
  const train = (
    kernel,
    X = [
      [0, 1],
      [1, 0],
    ],
  ) => new SVC({ kernel }).fit(X, [0, 1]);
  expect(() => rbf({ gamma: -1 })).toThrow('gamma must be');
  expect(() => rbf({ degree: 2 })).toThrow('no option "degree"');
  expect(() => new SVC({ kernel: 'gauss' })).toThrow('one of linear');
  expect(() => new SVC({ gamma: 1 })).toThrow('It belongs to the kernel');
  expect(() => kernelSum()).toThrow('an array of kernels');
  expect(() => scaled(2, precomputed())).toThrow('a kernel on rows');
  await expect(Promise.resolve().then(() => train(onColumns([2], 'rbf')))).rejects.toThrow('below 2');
  await expect(
    train('precomputed', [
      [1, 0, 0],
      [0, 1, 0],
    ]),
  ).rejects.toThrow('must be square');
  await expect(
    train('precomputed', [
      [1, 0.5],
      [0, 1],
    ]),
  ).rejects.toThrow('must be symmetric');
  await expect(train(() => Number.NaN)).rejects.toThrow('gave NaN');
  for (const kernel of [chiSquared(), intersection()])
    await expect(
      train(kernel, [
        [0, 1],
        [-1, 0],
      ]),
    ).rejects.toThrow('row 1, column 0');
  await expect(loadModel((await train(cauchy)).save())).rejects.toThrow('{ kernels: { "cauchy": ... } }');
});
