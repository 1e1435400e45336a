// Rows and results in the application's own GPUBuffers, against the same work on arrays in f64.
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import * as gramian from '../../src/index.ts';
import { overriding, requestDevice, trackingBuffers, withDirtyBuffers, withLimits } from '../support/devices.js';
import { blobs, randomRows, randomVector, toCsr } from '../support/generate.js';
import { largestDifference, largestMagnitude } from '../support/oracle.js';

const { createEngine, KernelRidge, LinearSVC, OneClassSVM, Pipeline, SVC, SVR } = gramian;
const [MAP_READ, COPY_SRC, COPY_DST, STORAGE] = [1, 4, 8, 128];
const device = await requestDevice();
const exact = await createEngine({ backend: 'reference' });
const engine = await createEngine({ backend: 'webgpu', device });
const limited = await createEngine({
  backend: 'webgpu',
  device: withLimits(withDirtyBuffers(device), { bufferBytes: 6000, workgroups: 3 }),
});
afterAll(() => {
  for (const each of [exact, engine, limited]) each.dispose();
  device.destroy();
});

function bufferOf(values, usage = STORAGE, owner = device) {
  const buffer = owner.createBuffer({ size: 4 * values.length, usage, mappedAtCreation: true });
  new Float32Array(buffer.getMappedRange()).set(values);
  buffer.unmap();
  onTestFinished(() => buffer.destroy());
  return buffer;
}

/** The rows amid NaN, at an offset that no binding can start at. */
const onGpu = (rows) => ({
  buffer: bufferOf([NaN, NaN, NaN, ...rows.flat(), NaN]),
  shape: [rows.length, rows[0].length],
  offset: 12,
});
const rounded = (rows) => rows.map((row) => row.map(Math.fround));
const flatten = (result) => Array.from(result.data ?? result).flatMap((item) => (item.length ? [...item] : item));

/** What `operation` writes to a buffer. It must map nothing, and leave the rest of the buffer alone. */
async function written(length, operation) {
  const out = bufferOf(new Array(length + 1).fill(7), STORAGE | COPY_SRC);
  const mapAsync = vi.spyOn(Object.getPrototypeOf(out), 'mapAsync');
  onTestFinished(() => mapAsync.mockRestore());
  mapAsync.mockClear();
  const { buffer, shape } = await operation(out);
  expect(mapAsync).not.toHaveBeenCalled();
  expect(buffer).toBe(out);
  expect(shape[0] * shape[1]).toBe(length);

  const copy = device.createBuffer({ size: out.size, usage: MAP_READ | COPY_DST });
  const encoder = device.createCommandEncoder();
  encoder.copyBufferToBuffer(out, 0, copy, 0, out.size);
  device.queue.submit([encoder.finish()]);
  await copy.mapAsync(MAP_READ);
  expect(mapAsync).toHaveBeenCalledOnce();
  const values = Array.from(new Float32Array(copy.getMappedRange()));
  copy.destroy();
  expect(values.pop()).toBe(7);
  return values;
}

function expectClose(actual, expected) {
  expect(actual).toHaveLength(expected.length);
  expect(actual.every(Number.isFinite)).toBe(true);
  expect(largestDifference(actual, expected, Math.max(1, largestMagnitude(expected)))).toBeLessThan(1e-5);
}

/** Each operation takes a matrix and options. Into a buffer first, then back to arrays. */
async function expectOperations(matrix, reference, operations) {
  const expected = [];
  for (const operation of operations) {
    const wanted = flatten(await operation(reference, {}));
    expectClose(await written(wanted.length, (out) => operation(matrix, { out })), wanted);
    expected.push(wanted);
  }
  expect(matrix.report.gpu).toMatchObject({ readbacks: 0, bytesDownloaded: 0, share: 1 });
  for (const [k, operation] of operations.entries()) expectClose(flatten(await operation(matrix, {})), expected[k]);
  matrix.dispose();
  reference.dispose();
}

const rbf = gramian.rbf({ gamma: 0.1 });
const block = (K, options) => K.block(options);

describe.each([
  ['default limits', engine],
  ['lowered limits and dirty buffers', limited],
])('%s', (_name, engine) => {
  const [A, B] = [rounded(randomRows(210, 9)), rounded(randomRows(75, 9, { seed: 2 }))];
  const vectors = Array.from({ length: 18 }, (_, v) => randomVector(75, v));

  test.each([
    ['A', () => [onGpu(A), B]],
    ['B', () => [A, onGpu(B)]],
    ['both', () => [onGpu(A), onGpu(B)]],
    ['neither', () => [A, B]],
  ])('a kernel matrix with %s in a buffer', async (_side, sides) =>
    expectOperations(await engine.kernelMatrix(rbf, ...sides()), await exact.kernelMatrix(rbf, A, B), [
      block,
      (K, options) => K.block({ rows: [209, 0, 0, 100], columns: [74, 3, 3], ...options }),
      (K, options) => K.times(vectors, options),
      (K, options) => K.times([[]], { columns: [], ...options }),
    ]),
  );

  test('a data matrix', async () => {
    const X = rounded(randomRows(300, 37));
    const [p, v] = [randomVector(37, 2), randomVector(300, 3)];
    for (const rows of [onGpu(X), toCsr(X)]) {
      await expectOperations(await engine.dataMatrix(rows), await exact.dataMatrix(X), [
        (M, options) => M.times(p, options),
        (M, options) => M.transposeTimes(v, options),
        (M, options) => M.gram(v, options),
        (M, options) => M.gram([1, 2, 3], { rows: [299, 5, 5], ...options }),
        (M, options) => M.gramTimes(v, p, options),
      ]);
    }
  });

  const four = blobs({ classes: 4 });
  const two = blobs();
  const targets = two.X.map(([a, b]) => Math.sin(a) + b);
  const far = (rows) => rows.map((row) => row.map((value, j) => 1e4 + value * 10 ** j));
  test.each([
    ['SVC', new SVC(), two],
    ['SVC by pairs', new SVC(), { X: four.X, y: four.y.map((label) => 'dbca'[label]) }],
    ["SVC with each pair's value", new SVC({ decisionFunctionShape: 'ovo' }), four],
    ['SVC against the rest', new SVC({ multiClass: 'ovr' }), four],
    ['LinearSVC', new LinearSVC(), four],
    ['SVR', new SVR(), { X: two.X, y: targets }],
    ['KernelRidge', new KernelRidge({ kernel: rbf }), { X: two.X, y: targets }],
    ['OneClassSVM', new OneClassSVM(), two],
    ['a pipeline that scales', new Pipeline(new SVC()), { X: far(four.X), y: four.y, move: far }],
  ])('%s predicts', async (_method, estimator, { X, y, move = (rows) => rows }) => {
    const model = await estimator.fit(X, y);
    const rows = rounded(move(blobs({ rows: 450, classes: 4, spread: 2, seed: 5 }).X));
    for (const method of ['predict', 'decisionFunction'].filter((name) => name in model)) {
      const result = await model[method](rows, { engine: exact });
      const isLabels = method === 'predict' && model.classes;
      const numbers = (values) => (isLabels ? values.map((label) => model.classes.indexOf(label)) : flatten(values));
      const expected = numbers(result);
      for (const input of [onGpu(rows), rows]) {
        expectClose(await written(expected.length, (out) => model[method](input, { engine, out })), expected);
      }
      expectClose(numbers(await model[method](onGpu(rows), { engine })), expected);
    }
  });
});

const { chiSquared, kernelSum, onColumns, polynomial, scaled } = gramian;
test.each([
  ['polynomial', polynomial({ gamma: 0.3, coef0: -1 })],
  ['sigmoid', gramian.sigmoid({ gamma: 0.2, coef0: -0.5 })],
  ['laplacian', gramian.laplacian()],
  ['chi-squared', chiSquared({ gamma: 0.1 })],
  ['intersection', gramian.intersection()],
  ['combined', kernelSum(scaled(2, onColumns([4, 0, 2], onColumns([2, 0], rbf))), chiSquared())],
])('the %s kernel between the rows of one buffer', async (_name, kernel) => {
  const X = rounded(randomRows(40, 5, { nonNegative: true }));
  await expectOperations(await engine.kernelMatrix(kernel, onGpu(X)), await exact.kernelMatrix(kernel, X), [block]);
});

test('RBF on close points far from the origin, over more columns than one span', async () => {
  const far = (rows) => rows.map((row) => row.map((value) => 1e5 + value));
  const [A, B] = [rounded(far(randomRows(9, 20))), far(randomRows(1100, 20, { seed: 2 }))];
  await expectOperations(await engine.kernelMatrix(rbf, onGpu(A), B), await exact.kernelMatrix(rbf, A, B), [
    (K, options) => K.times([randomVector(1100, 1)], options),
  ]);
});

test.each([3, 9])('a buffer of 5 columns against sparse rows of %i', async (width) => {
  const [A, B] = [rounded(randomRows(7, 5)), toCsr(randomRows(6, width, { density: 0.5, seed: 2 }))];
  await expectOperations(await engine.kernelMatrix(rbf, onGpu(A), B), await exact.kernelMatrix(rbf, A, B), [block]);
});

const { X, y } = blobs({ rows: 40 });
const model = await new SVC().fit(X, y);
const out = () => bufferOf(new Array(40).fill(0));

test('no rows, and no support vectors', async () => {
  expect(await model.predict({ ...onGpu(X), shape: [0, 4] }, { engine })).toEqual([]);
  expect(await written(0, (out) => model.predict([], { engine, out }))).toEqual([]);
  const constant = await new SVR({ epsilon: 10 }).fit(X, y);
  expect(constant.support).toEqual([]);
  expectClose(await written(40, (out) => constant.predict(onGpu(X), { engine, out })), await constant.predict(X));
});

test('probabilities and scores of rows in a buffer', async () => {
  const calibrated = await new SVC({ probability: true }).fit(X, y);
  const expected = await calibrated.predictProba(rounded(X));
  expectClose(flatten(await calibrated.predictProba(onGpu(X), { engine })), expected.flat());
  expect(await model.score(onGpu(X), y, { engine })).toBe(await model.score(X, y));
  await expect(calibrated.predict(X, { engine, out: out() })).rejects.toMatchObject({ code: 'UNSUPPORTED' });
});

test("an engine frees its own buffers, and never the application's", async () => {
  const tracking = trackingBuffers(device);
  const own = await createEngine({ backend: 'webgpu', device: overriding(tracking, { destroy: expect.unreachable }) });
  const buffer = bufferOf(X.flat(), STORAGE, tracking);
  const rows = { buffer, shape: [40, 4] };
  expect(await model.predict(rows, { engine: own })).toEqual(await model.predict(X));
  await expect(model.predict(rows, { engine: own, out: bufferOf([0]) })).rejects.toThrow('4 bytes where 160');
  expect([...tracking.liveBuffers]).toEqual([buffer]);
  own.dispose();
});

test('a matrix keeps its rows when the buffer is gone', async () => {
  const rows = onGpu(X);
  const matrix = await engine.kernelMatrix(rbf, rows, X);
  rows.buffer.destroy();
  await expectOperations(matrix, await exact.kernelMatrix(rbf, X), [block]);
});

test('a refused upload fails one product, and spoils no later one', async () => {
  let refuse = false;
  const writeBuffer = (buffer, at, data) => device.queue.writeBuffer(buffer, refuse ? 1 : at, data);
  const own = await createEngine({
    backend: 'webgpu',
    device: overriding(device, { queue: overriding(device.queue, { writeBuffer }) }),
  });
  onTestFinished(() => own.dispose());
  const matrix = await own.dataMatrix(onGpu([[1], [2], [3]]));
  refuse = true;
  await expect(matrix.times([2])).rejects.toMatchObject({ code: 'BACKEND_FAILED' });
  refuse = false;
  expect([...(await matrix.times([2]))]).toEqual([2, 4, 6]);
  matrix.dispose();
});

test('what cannot be done is refused by name, and the engine works on', async () => {
  const other = await requestDevice();
  onTestFinished(() => other.destroy());
  const destroyed = bufferOf(X.flat());
  destroyed.destroy();
  const predict = (changes, options) => model.predict({ ...onGpu(X), ...changes }, { engine, ...options });
  const fitted = async (estimator, rows = X, labels = y) =>
    (await estimator.fit(rows, labels)).predict(onGpu(X), { engine });
  const records = X.map(([a, b]) => ({ a, b, side: a > 0 ? 'left' : 'right' }));
  const huge = X.map((row) => row.map((value) => 1e6 * value));
  const noisy = randomVector(40, 9);
  const cases = [
    ['BACKEND_UNAVAILABLE', 'given no device', () => predict({}, { engine: undefined })],
    ['BACKEND_UNAVAILABLE', 'given no device', () => model.predict(X, { engine: exact, out: out() })],
    ['INVALID_DATA', 'where 668 are needed', () => predict({ shape: [41, 4] })],
    ['INVALID_DATA', 'trained on 4', () => predict({ shape: [40, 3] })],
    ['INVALID_DATA', 'shape must be', () => predict({ shape: [40] })],
    ['INVALID_DATA', 'multiple of 4', () => predict({ offset: 2 })],
    ['INVALID_DATA', 'STORAGE', () => predict({}, { out: bufferOf(y, COPY_DST) })],
    ['INVALID_DATA', 'destroyed', () => predict({ buffer: destroyed, offset: 0 })],
    ['INVALID_DATA', 'out has been destroyed', () => predict({}, { out: destroyed })],
    ['INVALID_DATA', 'not made by the device', () => predict({}, { out: bufferOf(y, STORAGE, other) })],
    ['INVALID_DATA', 'bare GPUBuffer', () => model.predict(out(), { engine })],
    ['INVALID_DATA', 'not finite', async () => (await engine.dataMatrix(onGpu([[NaN]]))).times([1])],
    ['INVALID_OPTION', 'a GPUBuffer', () => predict({}, { out: new Float32Array(40) })],
    ['INVALID_OPTION', 'gamma must be', () => engine.kernelMatrix('rbf', onGpu(X))],
    ['UNSUPPORTED', 'read the rows back', () => new SVC().fit(onGpu(X), y, { engine })],
    ['UNSUPPORTED', 'custom kernel', () => fitted(new SVC({ kernel: (a, b) => a[0] * b[0] }))],
    ['UNSUPPORTED', 'product kernel', () => engine.kernelMatrix(gramian.kernelProduct(rbf, rbf), onGpu(X))],
    ['UNSUPPORTED', 'encodes or drops', () => fitted(new Pipeline(new SVC()), records)],
    ['UNSUPPORTED', 'range is too small', () => engine.kernelMatrix(polynomial({ gamma: 1 }), onGpu(X), huge)],
    ['UNSUPPORTED', 'out by about', () => fitted(new KernelRidge({ alpha: 1e-7 }), X, noisy)],
    ['UNSUPPORTED', "'f64'", async () => (await engine.kernelMatrix(rbf, onGpu(X))).block({ precision: 'f64' })],
    ['ABORTED', 'aborted', () => predict({}, { signal: AbortSignal.abort() })],
  ];
  for (const [code, words, attempt] of cases) {
    await expect(attempt(), words).rejects.toMatchObject({ code, message: expect.stringContaining(words) });
  }
  expect(await predict()).toEqual(await model.predict(X));
});
