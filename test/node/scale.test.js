// Low-rank fits, the memory budget, and the tuning of a GPU.
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { backendsOf } from '../../src/engine/run.ts';
import { gpuPays, tune } from '../../src/engine/tuning.ts';
import { createEngine, KernelRidge, LinearSVC, loadModel, rbf, SVC } from '../../src/index.ts';
import { requestDevice } from '../support/devices.js';
import { blobs, randomRows } from '../support/generate.js';
import { decisionValues, largestDifference, relativeError, squaredNormOf, total } from '../support/oracle.js';
import { scratchFiles } from '../support/resources.js';
import { surface } from '../support/tasks.js';

const file = scratchFiles();
const kernel = rbf({ gamma: 0.5 });

async function engineWith(options) {
  const engine = await createEngine(options);
  onTestFinished(() => engine.dispose());
  return engine;
}

describe.each(['pivoted-cholesky', 'nystrom'])('low rank by %s', (approximation) => {
  test('at full rank it is the exact model', async () => {
    const labeled = blobs({ rows: 80, classes: 3, spread: 1.5 });
    const exact = await new SVC({ kernel, multiClass: 'ovr', tol: 1e-9 }).fit(labeled.X, labeled.y);
    const model = await new SVC({ kernel, rank: 500, approximation, gapTol: 1e-9 }).fit(labeled.X, labeled.y);
    expect(model.report).toMatchObject({ status: 'converged', rank: 80 });
    expect(relativeError(model.report.objective, exact.report.objective)).toBeLessThan(1e-7);

    const { X, y } = surface({ rows: 80 });
    for (const fitIntercept of [false, true]) {
      const sampleWeight = y.map((_, i) => 1 + (i % 3));
      const [ridge, full] = await Promise.all(
        [{ rank: 80, approximation }, {}].map((more) =>
          new KernelRidge({ kernel, fitIntercept, ...more }).fit(X, y, { sampleWeight }),
        ),
      );
      expect(largestDifference(await ridge.predict(X), await full.predict(X))).toBeLessThan(1e-7);
    }
  });

  test("the report is the model's own objective, which falls towards the exact one as the rank grows", async () => {
    const X = randomRows(1500, 2);
    const y = X.map(([a, b], i) => (a * b > 0 === i % 20 > 0 ? 1 : -1));
    const objectives = [];
    for (const rank of [5, 20, 80]) {
      const model = await loadModel((await new SVC({ kernel, rank, approximation }).fit(X, y)).save());
      const hinge = total(decisionValues(model, X).map((value, i) => Math.max(0, 1 - y[i] * value)));
      expect(model.support.length).toBeLessThanOrEqual(rank);
      expect(relativeError(model.report.objective, squaredNormOf(model) / 2 + hinge)).toBeLessThan(1e-6);
      objectives.push(model.report.objective);
    }
    objectives.push((await new SVC({ kernel }).fit(X, y)).report.dualObjective);
    expect(objectives).toEqual(objectives.toSorted((a, b) => b - a));
    expect(relativeError(objectives[2], objectives[3])).toBeLessThan(0.02);
  });

  test('a kernel of lower rank gives fewer landmarks', async () => {
    const { X, y } = surface();
    expect((await new KernelRidge({ rank: 30, approximation }).fit(X, y)).report).toMatchObject({
      rank: 4,
      status: 'converged',
    });
    const empty = await new SVC({ kernel: 'linear', rank: 3, approximation }).fit([[0], [0], [0]], [0, 1, 1]);
    expect([empty.report.rank, await empty.predict([[5]])]).toEqual([0, [1]]);
  });
});

test('PCG with a sampled preconditioner reaches the direct optimum', async () => {
  const { X, y } = blobs({ rows: 3000, features: 260, spread: 2 });
  const [direct, pcg] = await Promise.all(['direct', 'pcg'].map((solver) => new LinearSVC({ solver }).fit(X, y)));
  expect(pcg.report.status).toBe('converged');
  expect(relativeError(pcg.report.objective, direct.report.objective)).toBeLessThan(2e-7);
  expect(pcg.report.pcgIterations).toBeLessThan(10 * pcg.report.iterations);
});

describe('memoryBytes', () => {
  const { X, y } = blobs({ rows: 6000, features: 120, spread: 1.5 });

  test.each([new SVC(), new SVC({ rank: 200 }), new LinearSVC(), new KernelRidge()])(
    '$method refuses work that cannot fit, and says what it needs',
    async (estimator) => {
      const engine = await engineWith({ memoryBytes: 2 ** 22 });
      await expect(estimator.fit(X, y, { engine })).rejects.toMatchObject({
        code: 'TOO_LARGE',
        message: expect.stringMatching(/needs [\d.]+ MiB.*memoryBytes/),
      });
    },
  );

  test('a fit stays within it where the kernel matrix would take nine times as much, and so does predicting many rows', async () => {
    const engine = await engineWith({ backend: 'cpu', memoryBytes: 2 ** 24 });
    const model = await new SVC().fit(X, y, { engine });
    expect(model.report.status).toBe('converged');
    const predicted = await model.predict(X);
    expect(await model.predict([...X, ...X, ...X], { engine })).toEqual([...predicted, ...predicted, ...predicted]);
    expect((await backendsOf(engine).cpu()).pool.heap.size).toBeLessThanOrEqual(2 ** 24);
  });
});

describe('the GPU path', async () => {
  const device = await requestDevice();
  afterAll(() => device.destroy());

  test('tuning tries every tile shape, picks one, and is remembered', async () => {
    vi.stubEnv('XDG_CACHE_HOME', file('cache'));
    const backends = backendsOf(await engineWith({ backend: 'webgpu', device }));
    const { host, device: gpu } = await backends.acquire(0);
    backends.release();
    const used = vi.spyOn(gpu, 'useTileShape');
    const tuning = await tune(gpu, host);
    expect(used.mock.calls.flat()).toEqual([0, 1, 2, tuning.tileShape]);
    expect(Math.min(tuning.deviceRate, tuning.hostRate)).toBeGreaterThan(0);
    expect(await tune(gpu, host)).toEqual(tuning);
    expect(used).toHaveBeenCalledTimes(5);
    vi.unstubAllEnvs();
  });

  test('a GPU is taken once its rate repays its round trips', () => {
    const fast = { deviceRate: 1e12, hostRate: 1e10, roundTrip: 1e-3 };
    expect([1e9, 1e10].map((work) => gpuPays(fast, work))).toEqual([false, true]);
    expect(gpuPays({ ...fast, deviceRate: 5e9 }, 1e15)).toBe(false);
  });
});
