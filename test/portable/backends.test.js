// One suite for every backend: each operation against its definition, at awkward shapes.
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { createEngine } from '../../src/engine/index.ts';
import { backendsOf } from '../../src/engine/run.ts';
import { bankRows, expectBankOperations, mixedBank, valuesOf } from '../support/bank-checks.js';
import { onMesa, requestDevice, withDirtyBuffers, withLimits } from '../support/devices.js';
import { randomRows, randomVector, toCsr } from '../support/generate.js';
import { dot, kernelOf, largestDifference, largestMagnitude, total } from '../support/oracle.js';
import { loadGpuJs, reportingParameters } from '../support/webgl.js';

const inChromium = Boolean(globalThis.document);
// Node has the same SwiftShader as Chromium, so its shaders run here on Mesa or not at all.
// One device serves both configurations, so that each shader is compiled once.
const device = await requestDevice();
afterAll(() => device.destroy());
// Verification is off so that the comparisons here, not the engine's own, find a fault.
const onDevice = (wrap) => () => ({ backend: 'webgpu', verify: 'off', device: wrap(device) });
const onWebGl = (textureSize) => async () => {
  await loadGpuJs();
  if (textureSize) lowered = reportingParameters({ [WebGL2RenderingContext.MAX_TEXTURE_SIZE]: textureSize });
  return { backend: 'webgl', verify: 'off' };
};
let lowered;
const CONFIGURATIONS = [
  ['reference', () => ({ backend: 'reference' })],
  ['cpu, one thread', () => ({ backend: 'cpu', threads: 1 })],
  ['cpu, three threads', () => ({ backend: 'cpu', threads: 3 })],
  ['webgpu', onDevice((real) => real)],
  [
    'webgpu, lowered limits and dirty buffers',
    onDevice((real) => withLimits(withDirtyBuffers(real), { bufferBytes: 20_000, workgroups: 5 })),
  ],
  ...(inChromium
    ? [
        ['webgl', onWebGl()],
        ['webgl, small textures', onWebGl(48)],
      ]
    : []),
].filter(([name]) => onMesa || inChromium || !name.startsWith('webgpu'));

const TOLERANCE = { f32: 1e-5, f64: 1e-13 };
const KERNELS = [
  { type: 'linear' },
  { type: 'polynomial', gamma: 0.3, coef0: -1, degree: 3 },
  { type: 'rbf', gamma: 0.05 },
  { type: 'sigmoid', gamma: 0.2, coef0: -0.5 },
  { type: 'laplacian', gamma: 0.1 },
  { type: 'chi-squared', gamma: 0.1 },
  { type: 'intersection' },
  { type: 'truncated-l1', radius: 12 },
];
/** Rows of A, rows of B, features: ones, and sizes on either side of every tile. */
const SHAPES = [
  [1, 1, 1],
  [1, 70, 3],
  [67, 1, 17],
  [33, 31, 9],
  [64, 32, 16],
  [131, 97, 37],
];
const needsNonNegative = ({ type }) => type === 'chi-squared' || type === 'intersection';

describe.each(CONFIGURATIONS)('%s', (name, configure) => {
  let engine;
  let options;
  beforeAll(async () => {
    options = await configure();
    engine = await createEngine(options);
  });
  afterAll(() => {
    engine.dispose();
    lowered?.mockRestore();
  });

  async function expectKernelOperations(kernel, A, B, { as = (rows) => rows, vectorCount = 2, rows, columns } = {}) {
    const k = kernelOf(kernel);
    const [left, right] = [rows?.map((i) => A[i]) ?? A, columns?.map((j) => B[j]) ?? B];
    const expected = left.map((a) => right.map((b) => k(a, b)));
    // Errors scale with the terms summed, which the values of rows with themselves bound.
    const scale = Math.max(
      1,
      largestMagnitude([...A, ...B].map((row) => k(row, row))),
      largestMagnitude(expected.flat()),
    );
    const vectors = Array.from({ length: vectorCount }, (_, v) => randomVector(right.length, v));
    const matrix = await engine.kernelMatrix(kernel, as(A), A === B ? undefined : as(B));
    for (const precision of ['f32', 'f64']) {
      const block = await matrix.block({ rows, columns, precision });
      expect(block.shape).toEqual([left.length, right.length]);
      expect(largestDifference(block.data, expected.flat(), scale)).toBeLessThan(TOLERANCE[precision]);
      const products = await matrix.times(vectors, { rows, columns, precision });
      for (const [v, vector] of vectors.entries()) {
        const wanted = expected.map((row) => dot(row, vector));
        expect(largestDifference(products[v], wanted, scale * Math.hypot(...vector))).toBeLessThan(
          TOLERANCE[precision],
        );
      }
    }
    expect(matrix.report.backend).toBe(options.backend);
    if (name.startsWith('web')) expect(matrix.report.gpu.readbacks).toBeGreaterThanOrEqual(2);
    matrix.dispose();
  }

  describe.each(KERNELS)('$type kernel', (kernel) => {
    const generate = (rows, columns, more) =>
      randomRows(rows, columns, { nonNegative: needsNonNegative(kernel), ...more });

    test.each(SHAPES)('dense %i x %i, %i features', (n, q, d) =>
      expectKernelOperations(kernel, generate(n, d), generate(q, d, { seed: 2 })),
    );

    test.each([0.01, 0.15])('sparse at density %f, with empty rows', (density) => {
      const [A, B] = [generate(70, 300, { density }), generate(35, 300, { density, seed: 2 })];
      A[0].fill(0);
      B[34].fill(0);
      B[3] = A[5];
      return expectKernelOperations(kernel, A, B, { as: toCsr });
    });
  });

  describe('a bank', () => {
    async function expectBank(kernels, A, B, { as = (rows) => rows, rows, columns } = {}) {
      const bank = await engine.kernelBank({ kernels, normalize: 'none' }, as(A), A === B ? undefined : as(B));
      const matrices = valuesOf(kernels, rows?.map((i) => A[i]) ?? A, columns?.map((j) => B[j]) ?? B);
      await expectBankOperations(bank, matrices, TOLERANCE, { rows, columns, symmetric: A === B && rows === columns });
      if (name.startsWith('web')) expect(bank.report.gpu.readbacks).toBeGreaterThanOrEqual(1);
      bank.dispose();
    }
    // WebGL has no shaders for a bank, and would compile a program for each kernel.
    const kernels = name.startsWith('webgl') ? mixedBank().slice(0, 3) : mixedBank();

    test.each([
      [1, 1],
      [67, 33],
    ])('of every family of kernels, %i x %i', (n, q) =>
      expectBank(kernels, bankRows(n, 11), bankRows(q, 11, { seed: 2 })),
    );

    test('on sparse rows, listed in any order', () => {
      const A = bankRows(70, 40, { density: 0.15 });
      const rows = [69, 3, 3, ...Array.from({ length: 40 }, (_, i) => i + 20)];
      return expectBank(kernels, A, A, { as: toCsr, rows, columns: rows });
    });

    test.each([
      ['ones and zeros', 0, toCsr],
      ['whole numbers of both signs', -1, (rows) => rows],
    ])('on %s, whose few distances are tallied', (_, least, as) => {
      const whole = (rows) => rows.map((row) => row.map((value) => Math.max(least, Math.min(1, Math.round(value)))));
      const [A, B] = [1, 2].map((seed) => whole(randomRows(45 + 30 * seed, 20, { seed, density: 0.4 })));
      // The Laplacian is not tallied, so both ways add to one result.
      return expectBank(
        kernels.slice(0, 8).filter(({ type }) => type !== 'normalized'),
        A,
        B,
        { as },
      );
    });

    test('of more Gaussians than a workgroup takes, on wide rows whose distances are stored', () => {
      const A = randomRows(70, 160);
      const count = name.startsWith('webgl') ? 2 : 18;
      return expectBank(
        Array.from({ length: count }, (_, m) => ({ type: 'rbf', gamma: 0.0005 * (m + 1) })),
        A,
        A,
      );
    });

    test('with kernels that are stored whole, or recomputed against other rows', async () => {
      const opaque = [
        { type: 'custom', evaluate: (a, b) => Math.min(a[0], b[0]) },
        { type: 'rbf', gamma: 0.1 },
        { type: 'product', kernels: [{ type: 'linear' }, { type: 'rbf', gamma: 0.1 }] },
      ];
      const A = bankRows(75, 9);
      await expectBank(opaque, A, A);
      await expectBank(opaque, A, bankRows(5, 9, { seed: 2 }));
    });
  });

  test.each([1, 4, 13, 16])('one vector at %i features, which has a shader of its own', (features) =>
    expectKernelOperations(KERNELS[2], randomRows(300, features), randomRows(590, features, { seed: 2 }), {
      vectorCount: 1,
    }),
  );

  if (name.startsWith('webgpu')) {
    test.each([1, 2])('tile shape %i', async (shape) => {
      const backends = backendsOf(engine);
      const { device: gpu } = await backends.acquire(0);
      backends.release();
      gpu.useTileShape(shape);
      onTestFinished(() => gpu.useTileShape(0));
      await expectKernelOperations(KERNELS[2], randomRows(131, 37), randomRows(97, 37, { seed: 2 }), {
        vectorCount: 5,
      });
    });
  }

  test('rows and columns in any order, with repeats', () => {
    const X = randomRows(400, 30);
    const [rows, columns] = [[399, 0, 0, 200, 17, 398], Array.from({ length: 90 }, (_, j) => (j * 137) % 400)];
    return expectKernelOperations(KERNELS[2], X, X, { rows, columns });
  });

  test.each([KERNELS[0], KERNELS[2], KERNELS[4], KERNELS[5], KERNELS[7]])(
    'rows of ones and zeros, $type kernel',
    async (kernel) => {
      const ones = (rows, seed) =>
        randomRows(rows, 400, { density: 0.1, seed }).map((row) => row.map((value) => Number(value !== 0)));
      const [A, B] = [ones(45, 1), ones(37, 2)];
      // The largest count that a byte holds, then one more.
      for (const length of [255, 256]) {
        for (const rows of [A, B]) rows[1].fill(0).fill(1, 0, length);
        await expectKernelOperations(kernel, A, B, { as: toCsr });
      }
    },
  );

  test('more vectors than one dispatch takes, over more columns than one span', () =>
    expectKernelOperations(KERNELS[2], randomRows(5, 3), randomRows(1100, 3, { seed: 2 }), { vectorCount: 19 }));

  test('more rows than one grid takes', () =>
    expectKernelOperations(KERNELS[0], randomRows(700, 2), randomRows(200, 2, { seed: 2 })));

  test('arguments that overflow exp and tanh', async () => {
    const X = randomRows(20, 3).map((row) => row.map((value) => Math.sign(value) * 100));
    await expectKernelOperations({ type: 'sigmoid', gamma: 10, coef0: 0 }, X, X);
    await expectKernelOperations({ type: 'rbf', gamma: 1e3 }, X, X);
  });

  test.each([3, 40])('RBF on close points far from the origin, %i features', async (features) => {
    const X = randomRows(50, features).map((row) => row.map((value) => 1e7 + value));
    await expectKernelOperations({ type: 'rbf', gamma: 1 / features }, X, X);
    const matrix = await engine.kernelMatrix({ type: 'rbf', gamma: 1 / features }, X);
    const { data } = await matrix.block();
    expect(X.map((_, i) => data[i * 51])).toEqual(X.map(() => 1));
    expect(Math.max(...data)).toBe(1);
    matrix.dispose();
  });

  test('RBF on sparse rows that share one huge column', () => {
    const X = randomRows(40, 60, { density: 0.05 }).map((row, i) => [1e9 + i / 10, ...row]);
    return expectKernelOperations({ type: 'rbf', gamma: 0.2 }, X, X, { as: toCsr });
  });

  test('a polynomial beyond f32 comes back in f64, and one beyond f64 is refused', async () => {
    const X = [[1e6], [-2e6]];
    const matrix = await engine.kernelMatrix({ type: 'polynomial', gamma: 1, degree: 5 }, X);
    const expected = [1e60, -32e60, -32e60, 1024e60];
    expect(largestDifference((await matrix.block()).data, expected, 1024e60)).toBeLessThan(1e-14);
    matrix.dispose();
    const beyond = engine
      .kernelMatrix({ type: 'polynomial', gamma: 1, degree: 50 }, X)
      .then((opened) => opened.block());
    await expect(beyond).rejects.toMatchObject({
      code: 'NUMERIC_OVERFLOW',
    });
  });

  test('empty selections', async () => {
    const matrix = await engine.kernelMatrix('rbf', randomRows(3, 2));
    expect((await matrix.block({ rows: [] })).shape).toEqual([0, 3]);
    expect([...(await matrix.times([[]], { columns: [] }))[0]]).toEqual([0, 0, 0]);
    matrix.dispose();
  });

  test('random shapes and densities', () =>
    fc.assert(
      fc.asyncProperty(
        fc.constantFrom(...KERNELS),
        fc.tuple(fc.integer({ min: 1, max: 80 }), fc.integer({ min: 1, max: 80 }), fc.integer({ min: 1, max: 50 })),
        fc.constantFrom(0.01, 0.2, 1),
        (kernel, [n, q, d], density) => {
          const generate = (rows, seed) =>
            randomRows(rows, d, { seed, density, nonNegative: needsNonNegative(kernel) });
          return expectKernelOperations(kernel, generate(n, q), generate(q, n + 100), {
            as: n % 2 ? toCsr : undefined,
          });
        },
      ),
      { seed: 1, numRuns: 25 },
    ));

  describe.each([1, 0.1])('data matrix at density %f', (density) => {
    test.each([
      [1, 1],
      [1, 35],
      [300, 1],
      [129, 32],
      [1500, 7],
      [270, 133],
    ])('%i x %i', async (n, m) => {
      const X = randomRows(n, m, { density });
      const [p, v] = [randomVector(m, 2), randomVector(n, 3)];
      const column = (j, rows = X) => rows.map((row) => row[j]);
      const matrix = await engine.dataMatrix(density < 1 ? toCsr(X) : X);
      expect(
        largestDifference(
          await matrix.times(p),
          X.map((row) => dot(row, p)),
          m,
        ),
      ).toBeLessThan(1e-14);
      expect(
        largestDifference(
          await matrix.transposeTimes(v),
          p.map((_, j) => dot(column(j), v)),
          n,
        ),
      ).toBeLessThan(1e-14);

      for (const rows of [undefined, [...X.keys()].filter((i) => i % 3 !== 1).reverse()]) {
        const chosen = rows?.map((i) => X[i]) ?? X;
        const weights = randomVector(chosen.length, 4).map(Math.abs);
        const columns = p.map((_, j) => column(j, chosen));
        const gram = columns.map((a) => columns.map((b) => total(a.map((value, r) => weights[r] * value * b[r]))));
        const scale = largestMagnitude(gram.flat());
        for (const precision of ['f32', 'f64']) {
          const formed = await matrix.gram(weights, { rows, precision });
          expect(largestDifference(formed.data, gram.flat(), scale)).toBeLessThan(TOLERANCE[precision]);
          const product = await matrix.gramTimes(weights, p, { rows, precision });
          const wanted = gram.map((row) => dot(row, p));
          expect(largestDifference(product, wanted, scale * Math.hypot(...p))).toBeLessThan(TOLERANCE[precision]);
        }
      }
      if (options.device) expect(matrix.report.gpu.readbacks).toBeGreaterThanOrEqual(4);
      matrix.dispose();
    });
  });
});
