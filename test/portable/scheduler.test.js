// How work is placed, verified and moved when a backend gives wrong results. Other failures are in gpu-pitfalls.test.js.
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { backendsOf } from '../../src/engine/run.ts';
import { createEngine, LinearSVC, rbf, SVC } from '../../src/index.ts';
import { overriding, posingAsHardware, requestDevice, withEditedShaders } from '../support/devices.js';
import { blobs } from '../support/generate.js';
import { relativeError } from '../support/oracle.js';

const { X, y } = blobs({ rows: 300, features: 6, spread: 1.5 });
const svc = new SVC({ kernel: rbf({ gamma: 0.2 }) });

// Shared, so that each shader is compiled once.
const shared = await requestDevice();
afterAll(() => shared.destroy());

async function engineWith(options, wrap) {
  const engine = await createEngine({ ...options, device: await wrap?.(shared) });
  onTestFinished(() => engine.dispose());
  return engine;
}

/** Faults that leave a shader valid and its results plausible. */
const WRONG_SHADERS = [
  ['kernel block', svc, '= values[r][c];', '= values[r][c] * 1.001;'],
  ['kernel product', svc, '= totals[r];', '= totals[r] + 0.01;'],
  ['Gram matrix', new LinearSVC({ solver: 'direct' }), '= totals[r][c];', '= totals[r][c] * 1.01;'],
  ['Gram product', new LinearSVC({ solver: 'pcg' }), 'entry.weight * product', 'entry.weight * product * 1.01'],
];

describe.each(WRONG_SHADERS)('a wrong %s', (operation, estimator, from, to) => {
  const broken = (device) => posingAsHardware(withEditedShaders(device, from, to));

  test('fails a fit on webgpu', async () => {
    const fit = estimator.fit(X, y, { engine: await engineWith({ backend: 'webgpu' }, broken) });
    await expect(fit).rejects.toMatchObject({
      code: 'VERIFICATION_FAILED',
      message: expect.stringContaining(operation),
    });
  });

  test('moves auto to the CPU, which says so and gets the right answer', async () => {
    const { report } = await estimator.fit(X, y, { engine: await engineWith({}, broken) });
    expect(report).toMatchObject({
      backend: 'cpu',
      status: 'converged',
      warnings: [expect.stringContaining(operation)],
    });
    expect(relativeError(report.dualObjective, (await estimator.fit(X, y)).report.dualObjective)).toBeLessThan(1e-5);
  });
});

test("verify: 'full' catches one wrong entry", async () => {
  const broken = (device) =>
    withEditedShaders(device, '= values[r][c];', '= values[r][c] + select(0.0, 0.01, i == 40u && j == 7u);');
  const matrix = await (await engineWith({ backend: 'webgpu', verify: 'full' }, broken)).kernelMatrix('rbf', X);
  await expect(matrix.block()).rejects.toMatchObject({ code: 'VERIFICATION_FAILED' });
});

test("verify: 'full' passes right results", async () => {
  const engine = await engineWith({ backend: 'webgpu', verify: 'full' }, (device) => device);
  for (const [, estimator] of WRONG_SHADERS) {
    expect((await estimator.fit(X, y, { engine })).report).toMatchObject({ status: 'converged', backend: 'webgpu' });
  }
});

test('with verification off, the check in f64 still keeps a wrong shader from passing for converged', async () => {
  const broken = (device) => withEditedShaders(device, '= totals[r];', '= totals[r] * 1.05;');
  const { report } = await svc.fit(X, y, { engine: await engineWith({ backend: 'webgpu', verify: 'off' }, broken) });
  expect(report.status).toBe('converged');
  expect(relativeError(report.dualObjective, (await svc.fit(X, y)).report.dualObjective)).toBeLessThan(1e-5);
});

test('auto takes a hardware adapter and never a software one', async () => {
  const software = (device) => overriding(device, { adapterInfo: { vendor: 'google', architecture: 'swiftshader' } });
  const refused = await svc.fit(X, y, { engine: await engineWith({}, software) });
  expect(refused.report).toMatchObject({ backend: 'cpu', backendReason: expect.stringContaining('software') });
  const taken = await svc.fit(X, y, { engine: await engineWith({}, posingAsHardware) });
  expect(taken.report.backend).toBe('webgpu');
  expect(taken.report.gpu.share).toBeGreaterThan(0.5);
});

test.each(['cpu', 'webgpu'])('concurrent fits on one %s engine equal serial ones', async (backend) => {
  const engine = await engineWith({ backend }, (device) => device);
  const estimators = [svc, new SVC({ C: 10 }), new LinearSVC({ solver: 'pcg' }), new LinearSVC({ solver: 'direct' })];
  const objectiveOf = async (estimator) => (await estimator.fit(X, y, { engine })).report.objective;
  const together = await Promise.all(estimators.map(objectiveOf));
  for (const [k, estimator] of estimators.entries()) expect(await objectiveOf(estimator)).toBe(together[k]);
});

test.each([
  ['one large problem', new SVC(), { rows: 9000 }],
  ['many small problems', new SVC(), { rows: 3000, classes: 6 }],
  ['cached rows', new SVC(), { rows: 4200, features: 130 }],
  ['the interior-point method', new LinearSVC(), { rows: 9000, features: 40 }],
])('the number of threads does not change the model: %s', async (_name, estimator, shape) => {
  const data = blobs(shape);
  const results = [];
  for (const threads of [1, 3]) {
    const engine = await engineWith({ backend: 'cpu', threads });
    const model = await estimator.fit(data.X, data.y, { engine });
    results.push([model.intercept, model.dualCoef ?? model.coef, model.report.objective]);
    const { pool } = await backendsOf(engine).cpu();
    expect(pool.heap.bytesInUse).toBe(0);
  }
  expect(results[1]).toEqual(results[0]);
});

test('engine options and arguments are checked', async () => {
  await expect(createEngine({ backend: 'cuda' })).rejects.toMatchObject({ code: 'INVALID_OPTION' });
  await expect(createEngine({ threads: 0 })).rejects.toThrow(/threads must be a whole number/);
  await expect(svc.fit(X, y, { engine: createEngine() })).rejects.toThrow(/await createEngine/);
  const engine = await engineWith({ backend: 'cpu', memoryBytes: 100_000 });
  await expect(engine.kernelMatrix('rbf', [[1, 2]], [[1]])).rejects.toThrow('A has 2 columns but B has 1');
  await expect(engine.kernelMatrix('chi-squared', [[1, -2]])).rejects.toThrow('row 0, column 1 is -2');
  const matrix = await engine.kernelMatrix('rbf', X);
  await expect(matrix.block({ rows: [300] })).rejects.toThrow('positions run from 0 to 299');
  await expect(matrix.block()).rejects.toMatchObject({ code: 'TOO_LARGE' });
  matrix.dispose();
  await expect(matrix.block({ rows: [0] })).rejects.toMatchObject({ code: 'DISPOSED' });
});
