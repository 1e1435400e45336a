// The ways in which WebGPU libraries have failed their users. The one that only Node has is in node/gpu-process.test.js.
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { backendsOf } from '../../src/engine/run.ts';
import { createEngine, LinearSVC, rbf, SVC } from '../../src/index.ts';
import { platform } from '../../src/platform/current.ts';
import {
  beforeSubmit,
  overriding,
  posingAsHardware,
  requestDevice,
  trackingBuffers,
  withEditedShaders,
  withLimits,
} from '../support/devices.js';
import { blobs, randomRows, randomVector } from '../support/generate.js';
import { largestDifference, largestMagnitude, relativeError, total } from '../support/oracle.js';

// Shared, so that each shader is compiled once. A test that destroys its device brings its own.
const shared = await requestDevice();
const exact = await createEngine({ backend: 'reference' });
afterAll(() => {
  exact.dispose();
  shared.destroy();
});

const { X, y } = blobs({ rows: 300, features: 6, spread: 1.5 });
const kernel = rbf({ gamma: 0.2 });
const svc = new SVC({ kernel });
const optimum = (await svc.fit(X, y)).report.dualObjective;
const filled = (length, value) => new Array(length).fill(value);
const FAILED = { code: 'BACKEND_FAILED' };

/** Verification is off unless asked for, so that it hides no other fault. */
async function engineOn(device, options) {
  const engine = await createEngine({ backend: 'webgpu', verify: 'off', device, ...options });
  onTestFinished(() => engine.dispose());
  return engine;
}

/** `open` makes a matrix on an engine, and each operation takes that. Gives the report. */
async function expectRight(engine, open, operations, tolerance = 1e-5) {
  const [matrix, reference] = [await open(engine), await open(exact)];
  const numbers = (result) => Array.from(result.data ?? result).flatMap((item) => (item.length ? [...item] : item));
  for (const operation of operations) {
    const [actual, expected] = [numbers(await operation(matrix)), numbers(await operation(reference))];
    expect(actual).toHaveLength(expected.length);
    expect(actual.every(Number.isFinite)).toBe(true);
    expect(largestDifference(actual, expected, largestMagnitude(expected))).toBeLessThan(tolerance);
  }
  for (const each of [matrix, reference]) each.dispose();
  return matrix.report;
}

const block = (K) => K.block();
const kernelOperations = (columns) => [
  block,
  (K) => K.times([randomVector(columns, 1)]),
  (K) => K.times([randomVector(columns, 1), randomVector(columns, 2)]),
];
const dataOperations = (rows, features) => [
  (M) => M.gram(filled(rows, 0.5)),
  (M) => M.gramTimes(filled(rows, 0.5), randomVector(features, 1)),
];

function testFitsThrough(openDevice) {
  test('fails a fit on webgpu', async () => {
    await expect(svc.fit(X, y, { engine: await engineOn(await openDevice()) })).rejects.toMatchObject(FAILED);
  });

  test('moves auto to the CPU', async () => {
    const engine = await engineOn(posingAsHardware(await openDevice()), { backend: 'auto' });
    const { report } = await svc.fit(X, y, { engine });
    expect(report).toMatchObject({
      backend: 'cpu',
      status: 'converged',
      backendReason: expect.stringContaining('GPU'),
    });
    expect(relativeError(report.dualObjective, optimum)).toBeLessThan(1e-5);
  });
}

describe('work just past a limit is split, and right', () => {
  // A resident row of 4 features takes 32 bytes in a kernel matrix, and one of 8 as much in a data matrix.
  const bufferBytes = 128 * 32;

  test.each([128, 129])('of a binding, with %i rows where 128 fit', async (rows) => {
    const engine = await engineOn(withLimits(shared, { bufferBytes, workgroups: 65_535 }));
    const [A, wide] = [randomRows(rows, 4), randomRows(rows, 8)];
    await expectRight(engine, (on) => on.kernelMatrix(kernel, A), kernelOperations(rows));
    await expectRight(engine, (on) => on.dataMatrix(wide), dataOperations(rows, 8));
  });

  test('of a binding, or refused by name if one row does not fit', async () => {
    const engine = await engineOn(withLimits(shared, { bufferBytes, workgroups: 65_535 }));
    const matrix = await engine.kernelMatrix(kernel, randomRows(2, 1024));
    await expect(matrix.block()).rejects.toMatchObject({
      ...FAILED,
      message: expect.stringContaining('limit is 4096'),
    });
  });

  // A workgroup takes 64 x 32 of a block, 64 or 256 rows by 512 columns of a product, and up to 8,192 rows of data.
  test.each([
    [129, 65],
    [513, 3],
    [3, 1025],
  ])('of workgroups, with %i x %i on a grid of 2', async (rows, columns) => {
    const engine = await engineOn(withLimits(shared, { bufferBytes: 2 ** 27, workgroups: 2 }));
    const [A, B] = [randomRows(rows, 4), randomRows(columns, 4, { seed: 2 })];
    await expectRight(engine, (on) => on.kernelMatrix(kernel, A, B), kernelOperations(columns));
  });

  test('of workgroups, with 16,385 rows of data on a grid of 2', async () => {
    const engine = await engineOn(withLimits(shared, { bufferBytes: 2 ** 27, workgroups: 2 }));
    const rows = randomRows(16_385, 2);
    await expectRight(engine, (on) => on.dataMatrix(rows), dataOperations(rows.length, 2));
  });

  test('of storage buffers, with 9 kernels on rows in 9 buffers', async () => {
    const bound = [];
    const tracked = trackingBuffers(withLimits(shared, { bufferBytes, workgroups: 65_535 }));
    const storageIn = new Map();
    const device = overriding(tracked, {
      createBindGroupLayout(descriptor) {
        const layout = shared.createBindGroupLayout(descriptor);
        storageIn.set(layout, descriptor.entries.filter(({ buffer }) => buffer.type !== 'uniform').length);
        return layout;
      },
      createPipelineLayout(descriptor) {
        bound.push(total(descriptor.bindGroupLayouts.map((layout) => storageIn.get(layout))));
        return shared.createPipelineLayout(descriptor);
      },
    });
    const kernels = Array.from({ length: 9 }, (_, m) => ({ type: 'rbf', gamma: 0.1 * (m + 1) }));
    const [A, B] = [randomRows(8 * 128 + 1, 4), randomRows(3, 4, { seed: 2 })];
    let buffers = 0;
    const mix = async (bank) => {
      const result = await bank.block(filled(9, 1));
      buffers ||= tracked.liveBuffers.size;
      return result;
    };
    await expectRight(await engineOn(device), (on) => on.kernelBank({ kernels, normalize: 'none' }, A, B), [mix]);
    expect(buffers).toBeGreaterThan(9);
    expect(bound).toEqual([4]);
  });
});

describe('a validation error rejects, and never reads back as zeros', () => {
  describe.each([
    ['a shader that does not compile', () => withEditedShaders(shared, 'fn main', 'fn main(')],
    [
      'a buffer that is too small',
      () => overriding(shared, { createBuffer: (descriptor) => shared.createBuffer({ ...descriptor, size: 16 }) }),
    ],
  ])('%s', (_name, open) => testFitsThrough(open));

  /** Its first upload is refused, for a misaligned offset, which leaves a valid buffer of zeros. */
  function refusingFirstUpload() {
    let uploads = 0;
    const writeBuffer = (buffer, at, data) => shared.queue.writeBuffer(buffer, uploads++ ? at : 1, data);
    return overriding(shared, { queue: overriding(shared.queue, { writeBuffer }) });
  }

  test.each([
    ['kernel matrix', (on) => on.kernelMatrix(kernel, X), block],
    ['bank', (on) => on.kernelBank({ kernels: [kernel, 'linear'], normalize: 'none' }, X), (K) => K.block([1, 2])],
    ['data matrix', (on) => on.dataMatrix(X), dataOperations(300, 6)[0]],
  ])('a %s whose rows did not go up sends them again', async (_name, open, operation) => {
    const engine = await engineOn(refusingFirstUpload());
    const matrix = await open(engine);
    await expect(operation(matrix)).rejects.toMatchObject(FAILED);
    await expectRight(engine, (on) => (on === engine ? matrix : open(on)), [operation]);
  });

  test("it fails its own fit only, and stays out of the application's error scope", async () => {
    const engine = await engineOn(refusingFirstUpload());
    shared.pushErrorScope('validation');
    const fits = await Promise.allSettled([1, 2, 3].map(() => svc.fit(X, y, { engine })));
    expect(await shared.popErrorScope()).toBeNull();
    expect(fits.flatMap(({ reason }) => reason ?? [])).toMatchObject([FAILED]);
    for (const { report } of fits.flatMap(({ value }) => value ?? []))
      expect(relativeError(report.dualObjective, optimum)).toBeLessThan(1e-5);
  });
});

describe('the work in one submit is bounded', () => {
  /** Multiply-adds, on a software adapter. */
  const BOUND = 2e8;
  const FEATURES = 1000;
  const rows = randomRows(2, FEATURES);
  const repeated = (length) => filled(length, 0);

  /** An engine that runs no dispatch, and the grids of each of its submits. */
  async function dryRun() {
    const submits = [];
    const createCommandEncoder = () => {
      const [encoder, grids] = [shared.createCommandEncoder(), []];
      submits.push(grids);
      const dispatchWorkgroups = (...grid) => grids.push(grid);
      return overriding(encoder, {
        beginComputePass: () => overriding(encoder.beginComputePass(), { dispatchWorkgroups }),
      });
    };
    const adapterInfo = { description: 'software' };
    return { submits, engine: await engineOn(overriding(shared, { createCommandEncoder, adapterInfo })) };
  }

  test.each([
    [1000, 1000],
    [1, 30_000],
    [30_000, 1],
  ])('in a block of %i x %i, counting whole tiles', async (height, width) => {
    const { engine, submits } = await dryRun();
    await (await engine.kernelMatrix(kernel, rows)).block({ rows: repeated(height), columns: repeated(width) });
    const work = submits.map((grids) => total(grids.map(([down, across]) => down * 64 * across * 32 * FEATURES)));
    expect(Math.max(...work)).toBeLessThanOrEqual(BOUND);
    expect(total(work)).toBeGreaterThan(4 * BOUND);
  });

  const [square, long] = [{ rows: repeated(1000), columns: repeated(1000) }, { rows: repeated(500_000) }];
  const bank = { kernels: [kernel, 'linear'], normalize: 'none' };
  test.each([
    ['a kernel product', (on) => on.kernelMatrix(kernel, rows), (K) => K.times([filled(1000, 1)], square)],
    ["a bank's products", (on) => on.kernelBank(bank, rows), (K) => K.timesEach(filled(1000, 1), square)],
    ['a Gram matrix', (on) => on.dataMatrix(rows), (M) => M.gram(filled(2000, 1), { rows: repeated(2000) })],
    ['a Gram product', (on) => on.dataMatrix(rows), (M) => M.gramTimes(filled(500_000, 1), rows[0], long)],
  ])('in %s of 10^9 multiply-adds', async (_name, open, operation) => {
    const { engine, submits } = await dryRun();
    await operation(await open(engine));
    expect(submits.length).toBeGreaterThanOrEqual(1e9 / BOUND);
  });

  test('in a batch of many tiny requests, as from thousands of class pairs', async () => {
    const { engine, submits } = await dryRun();
    const backends = backendsOf(engine);
    const { device } = await backends.acquire(0);
    backends.release();
    const one = { data: Float64Array.of(1), shape: [1, 1] };
    const operator = device.kernelOperator(kernel, one, one, { pause: async () => {}, traffic: {} });
    const request = { rows: Int32Array.of(0), columns: Int32Array.of(0), out: new Float32Array(1) };
    await operator.blocks(filled(2500, request));
    operator.dispose();
    expect(submits.map((grids) => grids.length)).toEqual([1024, 1024, 452]);
  });
});

describe('a device that is lost or destroyed', () => {
  describe('in mid-fit', () =>
    testFitsThrough(() => requestDevice().then((device) => beforeSubmit(device, 2, () => device.destroy()))));

  const destroyingAfter = (device, owner, method) => ({
    [method](...args) {
      queueMicrotask(() => device.destroy());
      return owner[method](...args);
    },
  });
  test.each([
    ['while a shader compiles', (device) => destroyingAfter(device, device, 'createComputePipelineAsync')],
    [
      'while a result is being mapped',
      (device) => ({ queue: overriding(device.queue, destroyingAfter(device, device.queue, 'submit')) }),
    ],
  ])('%s fails that call and the next', async (_name, members) => {
    const device = await requestDevice();
    const matrix = await (await engineOn(overriding(device, members(device)))).dataMatrix(X);
    for (const _ of [1, 2]) await expect(matrix.gram(filled(300, 1))).rejects.toMatchObject(FAILED);
  });

  test('is replaced if the engine made it, and destroyed with the engine even in mid-fit', async () => {
    const devices = [await requestDevice(), await requestDevice(), await requestDevice()];
    let made = 0;
    let onSubmit = () => {};
    const adapter = {
      info: shared.adapterInfo,
      requestDevice: async () => beforeSubmit(devices[made++], 2, () => onSubmit()),
    };
    const webgpu = vi.spyOn(platform(), 'webgpu').mockResolvedValue({ requestAdapter: async () => adapter });
    onTestFinished(() => webgpu.mockRestore());
    const train = (engine) => new LinearSVC({ solver: 'direct' }).fit(X, y, { engine });

    const first = await engineOn(undefined);
    devices[0].destroy();
    await devices[0].lost;
    onSubmit = () => first.dispose();
    await expect(train(first)).rejects.toMatchObject({ code: 'DISPOSED' });
    expect((await devices[1].lost).reason).toBe('destroyed');

    onSubmit = () => {};
    expect((await train(await engineOn(undefined))).report).toMatchObject({ status: 'converged', backend: 'webgpu' });
    expect(made).toBe(3);
  });

  test("create, dispose, create frees the buffers and leaves the application's device alive", async () => {
    const device = trackingBuffers(shared);
    for (let round = 0; round < 2; round++) {
      const engine = await createEngine({ backend: 'webgpu', device });
      await svc.fit(X, y, { engine });
      const kept = device.liveBuffers.size;
      await new LinearSVC().fit(X, y, { engine });
      expect(device.liveBuffers.size).toBe(kept);
      engine.dispose();
      await expect.poll(() => device.liveBuffers.size).toBe(0);
      await expect(svc.fit(X, y, { engine })).rejects.toMatchObject({ code: 'DISPOSED' });
    }
  });
});

describe('tanh, exp, pow and sentinels', () => {
  // As inexact as WGSL allows, by 3 + 2 |x| ULP, and nonsense where the result leaves the normal numbers.
  const worstExp = `fn worstExp(x: vec4f) -> vec4f {
    let off = bitcast<vec4f>(bitcast<vec4u>(exp(x)) + vec4u(3.0 + 2.0 * abs(x)));
    return select(off, vec4f(1e30), abs(x) > vec4f(87.0));
  }`;
  const withWorstExp = withEditedShaders(
    shared,
    /^[\s\S]*$/,
    (code) => code.replace(/\bexp\(/g, 'worstExp(') + worstExp,
  );
  const rows = [-1e3, -30, -1, -1e-3, 0, 0.5, 7, 1e3].map((value) => [value]);

  test.each([
    ['tanh of large arguments', { type: 'sigmoid', gamma: 1, coef0: 0 }, rows],
    ['exp of large arguments', { type: 'rbf', gamma: 0.1 }, rows],
    ['an odd power of a negative base', { type: 'polynomial', gamma: 1, coef0: -1, degree: 3 }, rows.slice(2, 6)],
    ['an even power of a negative base', { type: 'polynomial', gamma: 1, coef0: -1, degree: 6 }, rows.slice(2, 6)],
    ['0 / 0', { type: 'chi-squared', gamma: 1 }, [[0], [1e-40], [1]]],
  ])('%s, on a driver with the worst exp allowed', async (_name, kernel, rows) => {
    const engine = await engineOn(withWorstExp, { verify: 'full' });
    const report = await expectRight(engine, (on) => on.kernelMatrix(kernel, rows), [block]);
    expect(report.gpu.readbacks).toBe(1);
  });

  const shaders = import.meta.glob('../../shaders/*.wgsl', { query: '?raw', import: 'default', eager: true });
  const code = Object.values(shaders)
    .join('\n')
    .replace(/\/\/.*/g, '');

  test('the shaders call no built-in that is inexact, partial or optional, but for a clamped exp', () => {
    const namesAfter = (pattern) => new Set(Array.from(code.matchAll(pattern), (match) => match[1]));
    const declared = namesAfter(/\b(?:fn|struct) (\w+)/g);
    const called = [...namesAfter(/(?<![@\w])(\w+)\(/g)].filter((name) => !declared.has(name));
    const safe = /^(abs|clamp|dot|max|min|select|sign|transpose|workgroupBarrier|f32|vec\d[fu]|mat4x4f)$/;
    expect(called.filter((name) => !safe.test(name))).toEqual(['exp']);
    expect(code).not.toMatch(/\bexp\((?!clamp\()/);
    expect(code).not.toMatch(/\b(enable|requires|diagnostic|subgroup\w*|atomic\w*|f16)\b/);
  });

  test('the shaders hold no infinity, and no number near the ends of f32', () => {
    expect(code).not.toMatch(/bitcast<\w+>\(\d|0x[\da-f]|\/ 0\.0\b/i);
    for (const [literal] of code.matchAll(/\b[\d.]+e[-+]?\d+/g))
      expect(Math.abs(Math.log10(Number(literal)))).toBeLessThan(37.5);
  });
});

describe('a correct GPU is not refused', () => {
  const verified = (device = shared) => engineOn(device, { verify: 'full' });
  const unnormalized = (kernels, rows) => (on) => on.kernelBank({ kernels, normalize: 'none' }, rows);
  /** Each of the small ones, in groups of `size`, is just too small to change a sum of 1. */
  const oneThenSmall = (length, size) =>
    filled(length, 5.9e-8 / size)
      .fill(0, 0, size)
      .fill(1, 0, 1);

  test('if it adds the terms of long, constant rows one by one', async () => {
    const oneByOne = (_, sum, a) => [0, 1, 2, 3].map((c) => `${sum} += term(vec4f(${a}[${c}]), b[${c}]);`).join('');
    const device = withEditedShaders(shared, /(sums\[\d\]) \+= fourTerms\((.*), b\);/g, oneByOne);
    const rows = [filled(60_000, 0.1)];
    await expectRight(await verified(device), (on) => on.kernelMatrix('linear', rows), [block], 1e-3);
  });

  test('for a mix of a thousand kernels', async () => {
    const kernels = [rbf({ gamma: 1 }), ...filled(999, rbf({ gamma: 1e-6 }))];
    const mix = (bank) => bank.block(oneThenSmall(1000, 1));
    await expectRight(await verified(), unnormalized(kernels, [[0], [0.1]]), [mix], 1e-4);
  });

  test('if small terms round away after a large one', async () => {
    const engine = await verified(withLimits(shared, { bufferBytes: 2 ** 27, workgroups: 1 }));
    const constant = { type: 'custom', evaluate: () => 1 };
    const products = (bank) => bank.timesEach(oneThenSmall(512, 4), { rows: [0] });
    await expectRight(engine, unnormalized([constant, kernel], filled(512, [1])), [products], 2e-6);
    await expectRight(engine, (on) => on.dataMatrix(filled(8192, [1])), [(M) => M.gram(oneThenSmall(8192, 16))], 2e-6);
  });

  test('for a wide Gaussian that shares its distances with a narrow one, on distant clusters', async () => {
    const rows = randomRows(30, 2).map((row, i) => row.map((value) => 3e3 * value + (i % 2) * 2e7));
    const kernels = [rbf({ gamma: 1e-7 }), rbf({ gamma: 1 })];
    const report = await expectRight(await verified(), unnormalized(kernels, rows), [(K) => K.block([1, 0])], 1e-3);
    expect(report.gpu.readbacks).toBe(1);
  });

  test('for results that underflow', async () => {
    const matrix = await (await verified()).dataMatrix([[1], [1e-25]]);
    expect((await matrix.gram([1], { rows: [1] })).data[0]).toBeLessThan(1e-37);
    expect((await matrix.gramTimes([1], [1], { rows: [1] }))[0]).toBeLessThan(1e-37);
  });

  test.each(['webgpu', 'cpu'])(
    "for factors that leave f32's range only together, which %s leaves to f64",
    async (backend) => {
      const engine = await engineOn(shared, { backend, verify: 'full' });
      for (const size of [9e8, 2e-9]) {
        const product = (M) => M.gramTimes(filled(300, size), filled(8, size));
        await expectRight(engine, (on) => on.dataMatrix(filled(300, filled(8, size))), [product], 1e-12);
      }
      const mixes = [1e39, 1e-42].map((weight) => (bank) => bank.block([weight, weight]));
      await expectRight(engine, unnormalized(['linear', kernel], X.slice(0, 5)), mixes, 1e-12);
    },
  );
});

describe('readbacks are counted', () => {
  /** The report of a fit, checked against the calls that the device saw. */
  async function observe(estimator, { X, y }) {
    const [uploads, calls] = [[], { buffers: 0, pipelines: 0, submits: 0, readbacks: 0 }];
    const counting = (name, owner, method) => {
      const call = owner[method].bind(owner);
      return (...args) => ++calls[name] && call(...args);
    };
    const device = overriding(shared, {
      createBuffer(descriptor) {
        const buffer = counting('buffers', shared, 'createBuffer')(descriptor);
        return Object.assign(buffer, { mapAsync: counting('readbacks', buffer, 'mapAsync') });
      },
      createComputePipelineAsync: counting('pipelines', shared, 'createComputePipelineAsync'),
      queue: overriding(shared.queue, {
        submit: counting('submits', shared.queue, 'submit'),
        writeBuffer: (buffer, at, data) => uploads.push(data.byteLength) && shared.queue.writeBuffer(buffer, at, data),
      }),
    });
    const { report } = await estimator.fit(X, y, { engine: await engineOn(device, { verify: 'sample' }) });
    expect(report.status).toBe('converged');
    expect(report.gpu).toMatchObject({
      bytesUploaded: total(uploads),
      submits: calls.submits,
      readbacks: calls.readbacks,
    });
    expect(uploads.filter((bytes) => bytes >= 4 * X.length * X[0].length)).toHaveLength(1);
    expect(calls.buffers).toBeLessThanOrEqual(8);
    expect(calls.pipelines).toBeLessThanOrEqual(2);
    return report;
  }

  test('SMO sends the data once and reads back at most twice a round, for all class pairs together', async () => {
    const report = await observe(new SVC(), blobs({ rows: 2400, features: 12, classes: 3, spread: 1.5 }));
    expect(report.rounds).toBeGreaterThan(3);
    expect(report.gpu.readbacks).toBeLessThanOrEqual(2 * report.rounds);
    // A problem this small is rechecked on the CPU in full. The benchmark has the share on real sizes.
    expect(report.gpu.share).toBeGreaterThan(0.5);
  });

  test('PCG sends the data once and reads back once a product', async () => {
    const report = await observe(new LinearSVC({ solver: 'pcg' }), blobs({ rows: 1000, features: 30, spread: 2 }));
    // Each corrector starts from the predictor's solution, which takes one product before the first step.
    expect(report.gpu.readbacks).toBeLessThanOrEqual(report.pcgIterations + report.iterations);
  });
});
