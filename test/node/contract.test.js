// What every estimator promises. A method joins by its row in the table of methods.
import { Matrix } from 'ml-matrix';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { backendsOf } from '../../src/engine/run.ts';
import { FeatureSelectingSVC, loadModel, methods } from '../../src/index.ts';
import { readLibsvm } from '../../src/io/index.ts';
import { engineOn } from '../support/devices.js';
import { toCsr, toLibsvmText } from '../support/generate.js';
import { largestDifference, relativeError } from '../support/oracle.js';
import { TASKS } from '../support/tasks.js';
import { traitsOf } from '../support/traits.js';

const engines = {};
beforeAll(async () => {
  for (const backend of ['reference', 'cpu', 'webgpu']) engines[backend] = await engineOn(backend);
});
afterAll(() => {
  for (const engine of Object.values(engines)) engine.dispose();
});

/** The model's continuous output, flat. */
const outputs = async (model, X) =>
  (await (model.decisionFunction ? model.decisionFunction(X) : model.predict(X))).flat();
const expectSameOutputs = async (a, b, tolerance) =>
  expect(largestDifference(await a, await b)).toBeLessThanOrEqual(tolerance);

/** Every public field, getters included. */
function publicFields(model) {
  const names = new Set(Object.keys(model));
  for (let owner = Object.getPrototypeOf(model); owner !== Object.prototype; owner = Object.getPrototypeOf(owner)) {
    for (const [name, { get }] of Object.entries(Object.getOwnPropertyDescriptors(owner)))
      if (get && name !== 'state') names.add(name);
  }
  return Object.fromEntries([...names].map((name) => [name, model[name]]));
}

/** Its model is an SVC's, so the table, which also opens saved models, does not list it. */
const featureSelecting = {
  name: 'feature-selecting-svc',
  task: 'classification',
  create: (options) => new FeatureSelectingSVC(options),
};

describe.each([...methods, featureSelecting])('$name', (method) => {
  const task = TASKS[method.task];
  const { X, y } = task.make();
  const held = task.make({ seed: 2 });
  const traits = traitsOf(method);
  const exact = method.create(traits.exact);

  test.each(['reference', 'cpu', 'webgpu'])('fits with no options on %s, and reports honestly', async (backend) => {
    const engine = engines[backend];
    const model = await method.create().fit(X, y, { engine });
    const { report } = model;
    expect(report.backend).toBe(backend);
    expect(traits.statuses).toContain(report.status);
    expect(report.seconds).toBeGreaterThan(0);
    if (report.dualObjective !== undefined) {
      if (report.status === 'converged') expect(report.gap).toBeLessThan(0.01);
      expect(report.gap * Math.max(Math.abs(report.objective), Math.abs(report.dualObjective))).toBeCloseTo(
        report.objective - report.dualObjective,
        9,
      );
    }
    if (traits.oneOptimum) {
      const optimum = (await exact.fit(X, y)).report.objective;
      expect(relativeError(report.objective, optimum)).toBeLessThanOrEqual((report.gap ?? 0) + 1e-6);
    }
    expect(await model.score(held.X, held.y, { engine })).toBeGreaterThan(task.leastScore);
  });

  test('takes rows in every form, and changes none of them', async () => {
    const padded = X.map((row) => [0, ...row.map(Math.fround), 0]);
    const shape = [padded.length, padded[0].length];
    const text = (await readLibsvm(toLibsvmText(padded, y))).X;
    const forms = [
      padded.map((row) => Float32Array.from(row)),
      { data: Float64Array.from(padded.flat()), shape },
      { data: Float32Array.from(padded.flat()), shape },
      toCsr(padded),
      text,
      new Matrix(padded),
    ];
    const model = await exact.fit(padded, y);
    const expected = await outputs(model, padded);
    for (const form of forms) {
      const before = JSON.stringify([form, y]);
      await expectSameOutputs(outputs(await exact.fit(form, y), form), expected, 1e-4);
      await expectSameOutputs(outputs(model, form), expected, 1e-12);
      expect(JSON.stringify([form, y])).toBe(before);
    }
  });

  test('gives a new model that nothing can change', async () => {
    const data = Float64Array.from(X.flat());
    const estimator = method.create();
    const model = await estimator.fit({ data, shape: [X.length, X[0].length] }, y);
    const before = await outputs(model, held.X);
    data.fill(0);
    await estimator.fit(held.X, held.y);
    for (const value of Object.values(publicFields(model))) {
      expect(Object.isFrozen(value)).toBe(true);
      value?.data?.fill(0);
    }
    expect(Object.isFrozen(model)).toBe(true);
    expect(await outputs(model, held.X)).toEqual(before);
  });

  test('saves and loads whole, as bytes and as JSON', async () => {
    for (const rows of [X, toCsr(X)]) {
      const model = await method.create().fit(rows, y);
      for (const saved of [model.save(), JSON.stringify(model), JSON.parse(JSON.stringify({ model })).model]) {
        const loaded = await loadModel(saved);
        expect(loaded.constructor).toBe(model.constructor);
        expect(publicFields(loaded)).toEqual(publicFields(model));
        expect(await outputs(loaded, held.X)).toEqual(await outputs(model, held.X));
        expect(loaded.save()).toEqual(model.save());
      }
    }
  });

  test(
    traits.sampleWeight ? 'weight 2 equals a repeated row, and weight 0 a row left out' : 'refuses weights',
    async () => {
      const sampleWeight = X.map((_, i) => [1, 2, 0, 1][i % 4]);
      if (!traits.sampleWeight) {
        await expect(exact.fit(X, y, { sampleWeight })).rejects.toMatchObject({ code: 'UNSUPPORTED' });
        return;
      }
      const repeat = (items) => items.flatMap((item, i) => new Array(sampleWeight[i]).fill(item));
      const [weighted, repeated] = [await exact.fit(X, y, { sampleWeight }), await exact.fit(repeat(X), repeat(y))];
      expect(relativeError(weighted.report.objective, repeated.report.objective)).toBeLessThan(1e-6);
      await expectSameOutputs(outputs(weighted, held.X), outputs(repeated, held.X), 1e-3);
    },
  );

  test('reports progress from 0 to 1', async () => {
    const seen = [];
    const large = task.make({ rows: traits.progressRows, spread: 2 });
    const { report } = await method.create().fit(large.X, large.y, { onProgress: (progress) => seen.push(progress) });
    const fractions = seen.map(({ fraction }) => fraction);
    expect(fractions).toEqual(fractions.toSorted((a, b) => a - b));
    expect([fractions[0], fractions.indexOf(1)]).toEqual([0, seen.length - 1]);
    expect(seen.flatMap(Object.values).filter((value) => value !== undefined && !Number.isFinite(value))).toEqual([]);
    expect(seen.at(-1)).toMatchObject({ iterations: report.iterations, objective: report.objective });
  });

  test('stops when aborted, frees its memory, and fits again', async () => {
    const engine = engines.cpu;
    const large = task.make({ rows: traits.abortRows, features: 30, spread: 2 });
    const controller = new AbortController();
    const seen = [];
    const onProgress = ({ fraction }) => {
      if (seen.push(fraction) === 1) setTimeout(() => controller.abort('enough'));
    };
    const aborted = method.create().fit(large.X, large.y, { engine, signal: controller.signal, onProgress });
    await expect(aborted).rejects.toMatchObject({ name: 'AbortError', code: 'ABORTED', cause: 'enough' });
    expect(Math.max(...seen)).toBeLessThan(0.9);
    expect((await backendsOf(engine).cpu()).pool.heap.bytesInUse).toBe(0);
    const model = await method.create().fit(X, y, { engine });
    expect(traits.statuses).toContain(model.report.status);
    await expect(model.predict(X, { signal: controller.signal })).rejects.toMatchObject({ code: 'ABORTED' });
  });

  test('an error in onProgress rejects the fit', async () => {
    const onProgress = () => {
      throw new RangeError('mine');
    };
    await expect(method.create().fit(X, y, { onProgress })).rejects.toThrow('mine');
  });

  test.each([null, undefined, Number.NaN, Infinity, '1'])(
    'names the row and column of %s, before any work',
    async (bad) => {
      const broken = X.map((row, i) => (i === 7 ? row.with(2, bad) : row));
      const seen = [];
      const error = { code: 'INVALID_DATA', message: expect.stringContaining('row 7, column 2') };
      await expect(
        method.create().fit(broken, y, { onProgress: (progress) => seen.push(progress) }),
      ).rejects.toMatchObject(error);
      expect(seen).toEqual([]);
      await expect((await method.create().fit(X, y)).predict(broken)).rejects.toMatchObject(error);
    },
  );

  test('refuses other bad input clearly', async () => {
    const estimator = method.create();
    await expect(estimator.fit([], [])).rejects.toThrow('no rows');
    await expect(estimator.fit(X.with(5, [1, 2]), y)).rejects.toThrow(/row 5.*column 2 is missing/);
    await expect(estimator.fit([1, 2], [0, 1])).rejects.toThrow('Each row must be an array');
    if (traits.sampleWeight)
      await expect(estimator.fit(X, y, { sampleWeight: X.map(() => -1) })).rejects.toThrow('-1 at row 0');
    await expect(estimator.fit(X, y, { sampleWeights: [] })).rejects.toMatchObject({ code: 'INVALID_OPTION' });
    expect(() => method.create({ nonsense: 1 })).toThrow('has no option "nonsense"');
    const model = await estimator.fit(X, y);
    await expect(model.predict([[1, 2]])).rejects.toThrow('X has 2 columns, but the model was trained on 4');
    expect(await model.predict([])).toEqual([]);
  });

  if (method.task !== 'classification') return;

  describe('as a classifier', () => {
    test.each([[[2, 1]], [[true, false]], [['spam', 'ham']], [[10, 9, -0.5]], [['b', '__proto__', '$array']]])(
      'gives back the labels %j',
      async (names) => {
        const data = task.make({ classes: names.length, spread: 0.3 });
        const labels = data.y.map((code) => names[code]);
        const model = await loadModel((await method.create().fit(data.X, labels)).save());
        expect(model.classes).toEqual(names.toSorted((a, b) => (a < b ? -1 : 1)));
        expect(await model.predict(data.X)).toEqual(labels);
        const best = (scores) => (names.length === 2 ? Number(scores > 0) : scores.indexOf(Math.max(...scores)));
        expect((await model.decisionFunction(data.X)).map((scores) => model.classes[best(scores)])).toEqual(labels);
      },
    );

    test('refuses bad labels', async () => {
      const estimator = method.create();
      await expect(
        estimator.fit(
          X,
          X.map(() => 'a'),
        ),
      ).rejects.toThrow('only one class, "a"');
      await expect(estimator.fit(X, y.slice(1))).rejects.toThrow('120 rows but y has 119');
      await expect(estimator.fit(X, y.with(3, null))).rejects.toThrow('null at row 3');
      await expect(estimator.fit(X, y.with(3, '0'))).rejects.toThrow('one type');
    });

    if (!traits.sampleWeight) return;

    test('a class without weight stays in classes and is never predicted', async () => {
      const model = await exact.fit(X, y, { sampleWeight: y.map((label) => Number(label !== 0)) });
      const others = (items) => items.filter((_, i) => y[i] !== 0);
      expect(model.classes).toEqual([0, 1, 2]);
      expect(await model.predict(held.X)).toEqual(await (await exact.fit(others(X), others(y))).predict(held.X));
      await expect(exact.fit(X, y, { sampleWeight: y.map((label) => Number(label === 1)) })).rejects.toThrow(
        'only the class 1',
      );
    });
  });
});
