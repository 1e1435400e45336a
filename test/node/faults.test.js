// A fault at many points of every method's fit ends in the right model or a typed error, and leaks nothing.
// GRAMIAN_FAULT_POINTS sets the number of points.
import { Worker } from 'node:worker_threads';
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { backendsOf } from '../../src/engine/run.ts';
import {
  createEngine,
  FeatureSelectingSVC,
  KernelLogistic,
  KernelRidge,
  LinearSVC,
  MKL,
  methods,
  SVC,
  tune,
  tuneByGradient,
} from '../../src/index.ts';
import { KalmanFilter } from '../../src/methods/filtering/index.ts';
import { transforms } from '../../src/methods/transforms.ts';
import { requestDevice, trackingBuffers } from '../support/devices.js';
import { CPU_FAULTS, firingSignal, GPU_FAULTS, keepingPipelines, onDevice, trigger } from '../support/faults.js';
import { blobs, randomRows } from '../support/generate.js';
import { largestDifference, largestMagnitude } from '../support/oracle.js';
import { TASKS } from '../support/tasks.js';

const POINTS = Number(process.env.GRAMIAN_FAULT_POINTS ?? 4);
const SMALL = { rows: 30, features: 3, classes: 2 };

/** The first chance, the last, and others evenly between. */
const pointsOf = (chances) => [
  ...new Set(Array.from({ length: chances && POINTS }, (_, k) => 1 + Math.round((k * (chances - 1)) / (POINTS - 1)))),
];

/** `run` fits, and gives numbers that stand for the model. `family` marks those that also face the GPU's faults. */
function fitting(name, estimator, family = false) {
  const run = async (options, shape = SMALL) => {
    const { X, y } = TASKS[estimator.task].make(shape);
    const model = await estimator.fit(X, y, options);
    return (await (model.decisionFunction ?? model.predict).call(model, X.slice(0, 30), { engine: oneThread })).flat();
  };
  return { name, run, family };
}

const tight = { tol: 1e-6 };
/** With options under which runs on different backends end close together, yet still use the GPU. */
const FAMILIES = {
  svc: tight,
  'nu-svr': tight,
  'one-class': tight,
  'linear-svc': {},
  mkl: tight,
  'primal-mkl': tight,
  'nuclear-mkl': {},
  'indefinite-svc': { ...tight, lossTol: 0 },
  'robust-svc': { draws: 2 },
  'vicinal-svc': tight,
  om2: { maxIter: 2 },
};
const WORK = [
  ...methods.map(({ name, create }) => fitting(name, create(FAMILIES[name]), name in FAMILIES)),
  ...['projected-cg', 'projected-gradient', 'alm-newton', 'alm-cg', 'pegasos'].map((solver) =>
    fitting(
      `svc by ${solver}`,
      new SVC({ solver, ...tight, maxIter: solver === 'pegasos' ? 600 : undefined }),
      solver === 'projected-cg',
    ),
  ),
  ...[{ solver: 'pcg' }, { solver: 'coordinate-descent' }, { solver: 'alm' }, { loss: 'squared-hinge' }].map(
    (options) =>
      fitting(`linear-svc with ${JSON.stringify(options)}`, new LinearSVC(options), options.solver === 'pcg'),
  ),
  fitting('svc with probabilities', new SVC({ probability: true })),
  fitting('svc with a rank', new SVC({ rank: 8 })),
  fitting('kernel-ridge by pcg', new KernelRidge({ kernel: 'rbf', solver: 'pcg' }), true),
  fitting('kernel-logistic by pcg', new KernelLogistic({ C: 1, kernel: { type: 'rbf', gamma: 0.3 }, solver: 'pcg' })),
  fitting('feature-selecting-svc', new FeatureSelectingSVC()),
  ...transforms.map(({ name, create }) => ({
    name,
    async run(options, shape = SMALL) {
      const { X } = blobs(shape);
      return Array.from((await (await create().fit(X, options)).transform(X.slice(0, 5), { engine: oneThread })).data);
    },
  })),
  {
    name: 'tune',
    family: true,
    async run(options, shape = SMALL) {
      const { X, y } = blobs({ ...shape, spread: 2 });
      const { history } = await tune(new SVC(tight), X, y, {
        ...options,
        space: { C: [1, 9] },
        folds: 2,
        scoring: 'roc-auc',
      });
      return history.map(({ score }) => score);
    },
  },
  {
    name: 'tuneByGradient',
    async run(options, shape = SMALL) {
      const { X, y } = blobs(shape);
      return (await tuneByGradient(X, y, { ...options, maxFits: 4 })).history.map(({ value }) => value);
    },
  },
  ...['kf', 'cg-kf'].map((solver) => ({
    name: `the Kalman filter ${solver}`,
    async run(options, { rows } = SMALL) {
      const model = { transition: 0.9, transitionCovariance: 0.1, observationCovariance: 0.1, solver };
      const filter = new KalmanFilter({
        ...model,
        observation: randomRows(4, rows),
        initialMean: new Array(rows).fill(0),
      });
      return Array.from((await filter.step(await filter.start(options), [1, 2, 3, 4], options)).mean);
    },
  })),
];

const [oneThread, threeThreads] = await Promise.all([1, 3].map((threads) => createEngine({ threads })));
const real = await requestDevice();
const device = keepingPipelines(real);
afterAll(() => {
  for (const engine of [oneThread, threeThreads]) engine.dispose();
  real.destroy();
});

const poolOf = async (engine) => (await backendsOf(engine).cpu()).pool;
const settled = (promise) => promise.catch((error) => error);

describe.each(WORK)('$name', ({ run, family }) => {
  const engine = oneThread;

  test.each([
    ['a dead worker', undefined],
    ['no more WebAssembly memory', 'TOO_LARGE'],
  ])('with %s', async (name, code) => {
    const pool = await poolOf(engine);
    const attempt = async (fault) => {
      // The prediction that stands for the model is on this engine too, so it faces the fault as well.
      const undo = CPU_FAULTS[name](pool, fault);
      const result = await settled(run({ engine }));
      undo();
      expect(pool.heap.bytesInUse).toBe(0);
      return result;
    };
    const clean = trigger();
    const expected = await attempt(clean);
    expect(expected).toBeInstanceOf(Array);
    for (const at of pointsOf(clean.chances)) {
      const result = await attempt(trigger(at));
      if (code) expect(result, `at ${at}`).toMatchObject({ name: 'GramianError', code });
      else expect(result, `at ${at}`).toEqual(expected);
    }
  });

  test('with an abort', async () => {
    const clean = trigger();
    const expected = await run({ engine, signal: firingSignal(clean) });
    for (const at of pointsOf(clean.chances)) {
      const fault = trigger(at);
      const result = await settled(run({ engine, signal: firingSignal(fault) }));
      // A slow run looks at the signal a few times more than a fast one.
      if (fault.chances < at) expect(result).toEqual(expected);
      else expect(result, `at ${at}`).toMatchObject({ name: 'AbortError', code: 'ABORTED' });
      expect((await poolOf(engine)).heap.bytesInUse).toBe(0);
    }
    expect(await run({ engine })).toEqual(expected);
  });

  if (!family) return;

  test.each(Object.keys(GPU_FAULTS))('with %s on the GPU', async (name) => {
    const attempt = async (backend, fault) => {
      const { result, leaked } = await onDevice(GPU_FAULTS[name](device, fault), backend, (own) =>
        settled(run({ engine: own })),
      );
      expect(leaked).toBe(0);
      return result;
    };
    const [clean, expected] = [trigger(), await run({ engine })];
    const expectRight = (result, where) => {
      expect(result, where).toBeInstanceOf(Array);
      expect(largestDifference(result, expected, largestMagnitude(expected)), where).toBeLessThan(2e-3);
    };
    expectRight(await attempt('webgpu', clean), 'with no fault');
    const points = pointsOf(clean.chances);
    expect(points.length).toBeGreaterThan(0);
    for (const at of points) expectRight(await attempt('auto', trigger(at)), `at ${at}`);
    const named = await attempt('webgpu', trigger(points[0]));
    expect(named).toMatchObject({ code: name.includes('result') ? 'VERIFICATION_FAILED' : 'BACKEND_FAILED' });
  });

  test('with an abort on the GPU', async () => {
    const attempt = (fault) =>
      onDevice(device, 'webgpu', (own) => settled(run({ engine: own, signal: firingSignal(fault) })));
    const clean = trigger();
    await attempt(clean);
    for (const at of pointsOf(Math.floor(0.9 * clean.chances)))
      expect(await attempt(trigger(at))).toMatchObject({ result: { code: 'ABORTED' }, leaked: 0 });
  });
});

test('fits that share an engine and its threads equal those that have one thread to themselves', async () => {
  const shape = { rows: 150, features: 24, classes: 3 };
  (await poolOf(threeThreads)).startWorkers();
  const together = await Promise.all(WORK.map(({ run }) => run({ engine: threeThreads }, shape)));
  for (const [k, { name, run }] of WORK.entries())
    expect(together[k], name).toEqual(await run({ engine: oneThread }, shape));
});

test('fits that share a GPU equal serial ones', async () => {
  const families = WORK.filter(({ family }) => family);
  const { leaked } = await onDevice(device, 'webgpu', async (engine) => {
    const together = await Promise.all(families.map(({ run }) => run({ engine })));
    for (const [k, { name, run }] of families.entries()) expect(together[k], name).toEqual(await run({ engine }));
  });
  expect(leaked).toBe(0);
});

describe('a thread that is really stopped in mid-fit', () => {
  const { X, y } = blobs({ rows: 1200, features: 60, classes: 3, spread: 2 });

  async function fitWhileKilling(estimator, backend, afterJobs) {
    const started = vi.spyOn(Worker.prototype, 'unref');
    const engine = await createEngine({ backend, threads: 2 });
    onTestFinished(() => engine.dispose());
    const pool = await poolOf(engine);
    pool.startWorkers();
    const [worker] = started.mock.contexts;
    started.mockRestore();
    await new Promise((resolve) => worker.once('online', () => setTimeout(resolve, 30)));
    const { run } = pool;
    let jobs = 0;
    pool.run = (...args) => {
      if (++jobs === afterJobs) setImmediate(() => worker.terminate());
      return run.apply(pool, args);
    };
    const result = await settled(estimator.fit(X, y, { engine }));
    expect(pool.heap.bytesInUse).toBe(0);
    return result;
  }

  test.each([
    new SVC(),
    new LinearSVC(),
    new MKL({ kernels: 'rbf' }),
    new KernelLogistic({ C: 1, kernel: { type: 'rbf', gamma: 0.01 } }),
  ])('leaves $method right, or on a named backend fails it', async (estimator) => {
    const { intercept } = await estimator.fit(X, y, { engine: oneThread });
    expect(await fitWhileKilling(estimator, 'auto', 1)).toMatchObject({ intercept });
    const named = await fitWhileKilling(estimator, 'cpu', 2);
    expect(named).toMatchObject(named instanceof Error ? { code: 'BACKEND_FAILED' } : { intercept });
  });
});

test.each(['cpu', 'webgpu'])('a thousand fits and predictions on %s leave memory and threads flat', async (backend) => {
  const tracked = trackingBuffers(device);
  const engine = await createEngine({ backend, threads: 2, device: backend === 'webgpu' ? tracked : undefined });
  onTestFinished(() => engine.dispose());
  const pool = await poolOf(engine);
  pool.startWorkers();
  const { X, y } = blobs({ rows: 12, features: 3, spread: 0.3 });
  const rare = [new LinearSVC(), new MKL({ kernels: 'rbf' }), new KernelRidge({ kernel: 'rbf' })];
  const usage = () => [pool.heap.size, pool.heap.bytesInUse, pool.liveWorkers, tracked.liveBuffers.size];
  let first;
  for (let count = 0; count < 1000; count++) {
    const estimator = rare[count % 20] ?? new SVC();
    await (await estimator.fit(X, y, { engine })).predict(X, { engine });
    if (count === 20) first = usage();
  }
  expect(usage()).toEqual(first);
  expect(first.slice(1, 3)).toEqual([0, 1]);
});
