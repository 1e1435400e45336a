// gramian/worker against gramian. package.test.js runs it in browsers.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Worker } from 'node:worker_threads';
import { Matrix } from 'ml-matrix';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { root } from '../../scripts/project.js';
import * as localEntry from '../../src/index.ts';
import { exportLibsvmModel } from '../../src/io/index.ts';
import { transforms } from '../../src/methods/transforms.ts';
import * as remoteEntry from '../../src/worker/index.ts';
import { blobs, toCsr } from '../support/generate.js';
import { execute, scratchFiles } from '../support/resources.js';

const [local, remote] = [{ ...localEntry }, { ...remoteEntry }];
const file = scratchFiles();
const { X, y } = blobs({ rows: 90, classes: 3 });
const long = blobs({ rows: 30_000, spread: 3 });
const posts = vi.spyOn(Worker.prototype, 'postMessage');
const sent = () => posts.mock.calls.map(([request]) => request);
/** Models are freed at any time, so the last request need not be a call. */
const lastCalled = () => sent().findLast(({ type }) => type === 'call').method;
const killWorker = () => posts.mock.contexts.at(-1).terminate();
const failure = (promise) => promise.then(expect.unreachable, (error) => error);
const timeless = (model) => ({ ...model.state, report: { ...model.report, seconds: 0 } });

beforeEach(() => void posts.mockClear());

test('exports the same names, and replaces every estimator', () => {
  expect(Object.keys(remote).sort()).toEqual(Object.keys(local).sort());
  const estimators = Object.keys(local).filter((name) => local[name].prototype?.fit && name !== 'ObjectPipeline');
  // The two are Pipeline and FeatureSelectingSVC.
  expect(estimators.length).toBe(local.methods.length + transforms.length + 2);
  for (const name of estimators) {
    expect(remote[name].name).toBe(name);
    expect(remote[name].prototype.fit, `${name} needs its line in src/worker/index.ts`).not.toBe(
      local[name].prototype.fit,
    );
  }
});

test('replaces every function that is asynchronous', () => {
  const names = Object.keys(local).filter((name) => local[name].constructor.name === 'AsyncFunction');
  expect(names.length).toBeGreaterThan(10);
  // Its result holds functions.
  expect(names.filter((name) => remote[name] === local[name])).toEqual(['objectKernel']);
});

describe('functions on data, on an estimator or on a model run there', () => {
  const two = y.map((label) => Number(label === y[0]));
  const fitted = (gramian) => new gramian.SVC().fit(X, two);
  test.each(
    Object.entries({
      clusterKernel: (g) => g.clusterKernel(X, { nComponents: 3 }),
      selectFeatures: (g) => g.selectFeatures(X, two),
      selectOrder: (g) => g.selectOrder(X, two, { unlabelled: new Matrix(X) }),
      transductiveClassification: (g) => g.transductiveClassification(X, two, new Matrix(X.slice(0, 5))),
      transductiveRegression: (g) => g.transductiveRegression(X, two, X.slice(0, 5)),
      tuneByGradient: async (g) => {
        const { model, parameters } = await g.tuneByGradient(X, two, { maxFits: 4 });
        return [parameters, model.intercept];
      },
      crossValidate: async (g) => (await g.crossValidate(new g.FeatureSelectingSVC(), X, two, { folds: 2 })).mean,
      estimateLeaveOneOut: (g) => g.estimateLeaveOneOut(new g.SVC(), X, two),
      rankSuspectLabels: async (g) => g.rankSuspectLabels(await fitted(g), X, two),
      nextToLabel: async (g) => g.nextToLabel(await fitted(g), X, { count: 3 }),
      previewLabel: async (g) => g.previewLabel(await fitted(g), X, 0, 1),
      withProbabilities: async (g) => (await g.withProbabilities(await fitted(g), X, two)).predictProba(X),
    }),
  )('%s', async (name, use) => {
    expect(await use(remote)).toEqual(await use(local));
    expect(sent().map(({ method }) => method)).toContain(name);
  });
});

test('tune searches there, and its model predicts there', async () => {
  const options = { space: { C: [1, 10] }, scale: 'standard' };
  const [there, here] = [await remote.tune(X, y, options), await local.tune(X, y, options)];
  expect([lastCalled(), there.history, there.options]).toEqual(['tune', here.history, here.options]);
  expect(await there.model.predict(X)).toEqual(await here.model.predict(X));
  expect(lastCalled()).toBe('predict');
});

test.each(['KernelPCA', 'SpectrumRepair'])('%s fits and transforms there', async (name) => {
  const options = { kernel: 'sigmoid' };
  const engine = await remote.createEngine({ backend: 'cpu' });
  const model = await new remote[name](options).fit(X, { engine });
  const expected = await (await new local[name](options).fit(X)).transform(X);
  for (const copy of [model, await remote.loadModel(model.save())]) {
    expect(await copy.transform(X)).toEqual(expected);
    expect(lastCalled()).toBe('transform');
  }
  engine.dispose();
});

test('RandomFeatures fits and transforms there', async () => {
  const [there, here] = [await new remote.RandomFeatures().fit(X), await new local.RandomFeatures().fit(X)];
  expect([await there.transform(X), lastCalled()]).toEqual([await here.transform(X), 'transform']);
});

test('a diagnosis, a median and a bank are computed there, and what needs a function here', async () => {
  expect(await remote.diagnoseKernel(X, { kernel: 'sigmoid' })).toEqual(
    await local.diagnoseKernel(X, { kernel: 'sigmoid' }),
  );
  expect((await remote.generalizedMedian(['tea', 'tee', 'sea'])).median).toBe('tea');
  const engines = [await remote.createEngine(), await local.createEngine()];
  const [there, here] = await Promise.all(engines.map((engine) => engine.kernelBank({}, X)));
  expect([there.names, await there.quadraticForms(y)]).toEqual([here.names, await here.quadraticForms(y)]);
  expect(sent().map(({ method }) => method)).toEqual(
    expect.arrayContaining(['diagnoseKernel', 'generalizedMedian', 'quadraticForms']),
  );
  for (const engine of engines) engine.dispose();

  const own = { distance: (a, b) => Math.abs(a - b), weightedMean: (a, b, share) => a + share * (b - a) };
  expect((await remote.generalizedMedian([1, 2, 9], own)).median).toBe(2);
  const words = await new remote.ObjectPipeline(new remote.FisherDiscriminant({ kernel: 'precomputed' })).fit(
    ['aa', 'aab', 'zzzz', 'zzzy'],
    [0, 0, 1, 1],
  );
  expect(await (await remote.loadModel(words.save())).predict(['ab', 'zzz'])).toEqual([0, 1]);
});

test.each(local.methods.map((method, at) => [method.name, method, remote.methods[at]]))(
  '%s gives the same model and predictions',
  async (_name, here, there) => {
    const estimator = there.create();
    expect(estimator).toBeInstanceOf(remote[here.create().constructor.name]);
    const [expected, model] = [await here.create().fit(X, y), await estimator.fit(X, y)];
    expect(model).toBeInstanceOf(remote[expected.constructor.name]);
    expect(Object.isFrozen(model)).toBe(true);
    expect(Object.keys(model)).toEqual(Object.keys(expected));
    expect(timeless(model)).toEqual(timeless(expected));
    expect((await local.loadModel(model.save())).save()).toEqual(model.save());
    const loaded = await remote.loadModel(expected.save());
    expect(loaded.save()).toEqual(expected.save());

    const truth = await expected.predict(X);
    for (const method of ['predict', 'decisionFunction', 'score']) {
      expect(method in model).toBe(method in expected);
      if (!expected[method]) continue;
      const args = method === 'score' ? [X, truth.toReversed(), { sampleWeight: y }] : [X];
      for (const copy of [model, loaded]) {
        expect(await copy[method](...args)).toEqual(await expected[method](...args));
        expect(lastCalled()).toBe(method);
      }
    }
  },
);

test('pipelines and cross-validation on records agree', async () => {
  const records = X.map(([a, b], i) => ({ a, b: i % 9 ? b : null, colour: ['red', 'blue'][i % 2] }));
  const [expected, result] = await Promise.all(
    [local, remote].map(async ({ crossValidate, Pipeline, PipelineModel, SVC, SVCModel }) => {
      const pipeline = new Pipeline(new SVC({ probability: true, classWeight: new Map([[0, 2]]) }), {
        scale: 'minmax',
      });
      const model = await pipeline.fit(records, y);
      expect(model instanceof PipelineModel && model.model instanceof SVCModel).toBe(true);
      const { folds, predictions } = await crossValidate(pipeline, records, y, { folds: 3, seed: 4 });
      const inner = await model.model.predict(model.transform(records));
      return [model.featureNames, await model.predictProba(records), inner, folds, predictions];
    }),
  );
  expect(result).toEqual(expected);
  expect(
    sent()
      .map(({ method }) => method)
      .filter(Boolean),
  ).toEqual(['fit', 'crossValidate', 'predict', 'predictProba']);
});

test("an application's own fit runs where it is", async () => {
  let fits = 0;
  class Counting extends remote.SVC {
    fit(...args) {
      fits++;
      return super.fit(...args);
    }
  }
  const { mean } = await remote.crossValidate(new remote.Pipeline(new Counting()), X, y);
  expect(fits).toBe(5);
  expect(mean).toBe((await local.crossValidate(new local.Pipeline(new local.SVC()), X, y)).mean);
});

test('takes every form of rows, and leaves them as they were', async () => {
  const expected = await new local.SVC().fit(X, y);
  const dense = { data: new Float64Array(X.flat()), shape: [X.length, 4] };
  const reactive = new Proxy(
    X.map((row) => new Proxy(row, {})),
    {},
  );
  const labels = new Int32Array(y);
  for (const rows of [dense, toCsr(X), new Matrix(X), reactive]) {
    const model = await new remote.SVC().fit(rows, labels);
    expect(await model.predict(rows)).toEqual(await expected.predict(X));
    expect(exportLibsvmModel(model)).toBe(exportLibsvmModel(expected));
  }
  expect([[...dense.data], [...labels]]).toEqual([X.flat(), y]);
});

test.each([
  ['a bad cell', ({ SVC }) => new SVC().fit([[1], [Number.NaN]], [0, 1])],
  ['no rows', ({ SVC }) => new SVC().fit()],
  ['an unknown option', ({ SVC }) => new SVC().fit(X, y, { weights: y })],
  ['options that are no object', ({ SVC }) => new SVC().fit(X, y, 3)],
  ['a bad warm start', ({ SVC }) => new SVC().fit(X, y, { warmStart: {} })],
  ['no probabilities', async ({ SVC }) => (await new SVC().fit(X, y)).predictProba(X)],
  ['a failing fold', ({ crossValidate, NuSVC }) => crossValidate(new NuSVC({ nu: 1 }), X, y.map(Boolean))],
  ['no estimator', ({ crossValidate }) => crossValidate(undefined, X, y)],
  ['a bad engine option', ({ createEngine }) => createEngine({ threads: 0 })],
])('%s gives the same error', async (_name, act) => {
  const [expected, error] = [await failure(act(local)), await failure(act(remote))];
  expect(error).toBeInstanceOf(remote.GramianError);
  expect([error.code, error.message, error.cause?.code]).toEqual([
    expected.code,
    expected.message,
    expected.cause?.code,
  ]);
});

test('refuses what cannot cross, and says what to do', async () => {
  const kernel = local.kernelSum(
    'rbf',
    local.custom((a, b) => a[0] * b[0], { name: 'first' }),
  );
  const saved = (await new local.SVC({ kernel }).fit(X, y)).save();
  for (const act of [
    () => new remote.Pipeline(new remote.SVC({ kernel })).fit(X, y),
    () => remote.loadModel(saved, { kernels: { first: () => 0 } }),
    () => remote.createEngine({ device: { createBuffer() {} } }),
    () => new remote.SVC().fit({ data: new WeakMap(), shape: [1, 1] }, y),
  ]) {
    expect(await failure(act())).toMatchObject({ code: 'UNSUPPORTED', message: expect.stringContaining("'gramian'") });
  }
  const error = await failure(new remote.SVC().fit(X, y, { engine: await local.createEngine() }));
  expect(error).toMatchObject({ code: 'INVALID_OPTION', message: expect.stringContaining('gramian/worker') });
});

describe('progress and cancellation', () => {
  test('a long fit reports progress while this thread goes on turning', async () => {
    const fractions = [];
    let [turns, done] = [0, false];
    const onProgress = ({ fraction }) => fractions.push(fraction);
    const fit = new remote.SVC().fit(long.X.slice(0, 8000), long.y.slice(0, 8000), { onProgress });
    for (fit.finally(() => (done = true)); !done; turns++) await new Promise(setImmediate);
    expect([fractions[0], fractions.at(-1)]).toEqual([0, 1]);
    // A fit on this thread would give about one turn for each report.
    expect(turns).toBeGreaterThan(10 * fractions.length);
  });

  test('a signal stops its own call, in the worker too, and no other', async () => {
    const other = new remote.OneClassSVM().fit(X, { onProgress() {} });
    const controller = new AbortController();
    const onProgress = vi.fn(() => controller.abort('enough'));
    const fit = new remote.SVC().fit(long.X, long.y, { signal: controller.signal, onProgress });
    const { id } = sent().at(-1);
    const last = new Promise((resolve) =>
      posts.mock.contexts
        .at(-1)
        .on('message', (reply) => reply.id === id && reply.type !== 'progress' && resolve(reply)),
    );
    expect(await failure(fit)).toMatchObject({ name: 'AbortError', code: 'ABORTED', cause: 'enough' });
    expect((await last).error.code).toBe('ABORTED');
    expect(onProgress).toHaveBeenCalledOnce();
    expect((await failure((await other).predict(X, { signal: controller.signal }))).code).toBe('ABORTED');
  });

  test('an error in onProgress rejects the fit', async () => {
    const error = new Error('from the application');
    const onProgress = () => {
      throw error;
    };
    expect(await failure(new remote.SVC().fit(long.X, long.y, { onProgress }))).toBe(error);
  });
});

describe('copies in the worker', () => {
  const recipesSent = () =>
    sent().filter(({ target, live }) => target?.recipe ?? live?.references.warmStart?.recipe).length;

  test('a fitted model is never sent, and a loaded one once', async () => {
    const model = await new remote.SVC().fit(X, y);
    await model.predict(X);
    await new remote.SVC().fit(X, y, { warmStart: model });
    expect(recipesSent()).toBe(0);
    const loaded = await remote.loadModel(model.save());
    await Promise.all([loaded.predict(X), loaded.predict(X)]);
    expect(recipesSent()).toBe(1);
  });

  test('a model from either entry is a warm start', async () => {
    for (const { SVC } of [local, remote]) {
      const warmStart = await new SVC().fit(X, y);
      const { report } = await new remote.SVC().fit(X, y, { warmStart });
      expect(report.iterations).toBeLessThan(warmStart.report.iterations / 2);
    }
  });

  test('old copies are freed, and sent again when needed', async () => {
    const costs = Array.from({ length: 20 }, (_, i) => i + 1);
    const models = await Promise.all(costs.map((C) => new remote.SVC({ C }).fit(X, y)));
    expect(models.map(({ options }) => options.C)).toEqual(costs);
    const expected = await Promise.all(
      models.map(async (model) => (await local.loadModel(model.save())).decisionFunction(X)),
    );
    expect(await Promise.all(models.map((model) => model.decisionFunction(X)))).toEqual(expected);
    expect(recipesSent()).toBeGreaterThanOrEqual(4);
  });

  test('a copy is freed when its model is collected, and the process ends by itself', () => {
    const script = `
      import { Worker } from 'node:worker_threads';
      import { SVC } from '${pathToFileURL(join(root, 'dist/worker.js'))}';
      const { postMessage } = Worker.prototype;
      let freed = false;
      Worker.prototype.postMessage = function (request) {
        freed ||= request.type === 'free';
        postMessage.call(this, request);
      };
      await new SVC().fit([[0], [1]], [0, 1]).then(() => {});
      for (let tries = 0; !freed && tries < 100; tries++) await new Promise((resolve) => setTimeout(resolve, 1, gc()));
      console.log(freed);`;
    const { status, stdout } = execute(process.execPath, ['--expose-gc', file('gc.mjs', script)], { timeout: 60_000 });
    expect([status, stdout]).toEqual([0, 'true\n']);
  });
});

describe('engines', () => {
  test.each([
    ['reference', 30_000],
    ['webgpu', 3000],
  ])('%s runs the fit, until it is disposed', async (backend, rows) => {
    const engine = await remote.createEngine({ backend });
    expect((await new remote.SVC().fit(X, y, { engine })).report).toMatchObject({ backend, status: 'converged' });
    const interrupted = new remote.SVC().fit(long.X.slice(0, rows), long.y.slice(0, rows), {
      engine,
      onProgress: () => engine.dispose(),
    });
    expect((await failure(interrupted)).code).toBe('DISPOSED');
    expect((await failure(new remote.SVC().fit(X, y, { engine }))).code).toBe('DISPOSED');
  });

  test('resident matrices have the same operations and results', async () => {
    const results = [];
    for (const { createEngine } of [local, remote]) {
      const engine = await createEngine({ backend: 'cpu' });
      const [K, D] = [await engine.kernelMatrix('rbf', X), await engine.dataMatrix(new Matrix(X))];
      const [out, p] = [new Float64Array(2 * X.length), [1, 2, 3, 4]];
      expect((await K.block({ rows: [0, 1], out })).data).toBe(out);
      const started = [K.times([y]), D.times(p), D.transposeTimes(y), D.gram(y), D.gramTimes(y, p)];
      for (const matrix of [K, D]) matrix.dispose();
      results.push([out, K.shape, D.shape, K.report, await Promise.all(started), (await failure(K.block())).code]);
      engine.dispose();
    }
    expect(results[1]).toEqual(results[0]);
  });
});

test('a dead worker fails its calls; models and engines go on in the next', async () => {
  const engine = await remote.createEngine({ backend: 'reference' });
  const [model, K] = [await new remote.SVC().fit(X, y), await engine.kernelMatrix('rbf', X)];
  const expected = await model.predict(X);
  const fits = [undefined, killWorker].map((onProgress) =>
    failure(new remote.SVC().fit(long.X, long.y, { onProgress })),
  );
  for (const error of await Promise.all(fits))
    expect(error).toMatchObject({ name: 'GramianError', code: 'BACKEND_FAILED' });
  expect(await model.predict(X)).toEqual(expected);
  expect((await failure(K.block())).code).toBe('BACKEND_FAILED');
  await killWorker();
  expect((await new remote.SVC().fit(X, y, { engine })).report.backend).toBe('reference');
});
