import { existsSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  createEngine,
  crossValidate,
  KernelRidge,
  loadModel,
  methods,
  NuSVC,
  NuSVR,
  OneClassSVM,
  Pipeline,
  PipelineModel,
  polynomial,
  rbf,
  SVC,
  SVCModel,
  SVR,
  tune,
} from '../../src/index.ts';
import { engineOn } from '../support/devices.js';
import { blobs, toCsr } from '../support/generate.js';
import { kernelOf, largestDifference } from '../support/oracle.js';
import { dataPath, gramian, hasData, scratchFiles } from '../support/resources.js';
import { surface, TASKS } from '../support/tasks.js';

const file = scratchFiles();
const { X, y } = blobs({ rows: 150, classes: 3, spread: 1.4 });
const space = { C: [0.1, 1, 30], gamma: [0.05, 0.5] };

/** What plain cross-validation makes of each point of the history. */
async function separately(Method, fixed, history, rows, labels, options) {
  const scores = [];
  for (const {
    params: { gamma, ...others },
  } of history) {
    const estimator = new Method({ ...fixed, ...(gamma && { kernel: rbf({ gamma }) }), ...others });
    scores.push((await crossValidate(estimator, rows, labels, options)).mean);
  }
  return scores;
}
const scoresOf = ({ history }) => history.map(({ score }) => score);

describe('an SVM that shares its work gets the scores of separate fits', () => {
  const tight = { tol: 1e-6 };
  const sampleWeight = y.map((_, i) => [1, 2, 0, 0.5][i % 4]);
  const wide = blobs({ rows: 90, features: 170, spread: 1.5 });
  const curved = surface({ rows: 101 });
  test.each([
    ['one against one', SVC, {}, space, { X, y }, {}],
    ['one against the rest, by ROC', SVC, { multiClass: 'ovr' }, space, { X, y }, { scoring: 'roc-auc' }],
    [
      'with weights',
      SVC,
      { classWeight: 'balanced' },
      space,
      { X: toCsr(X), y },
      { sampleWeight, scoring: 'f1', folds: 3, seed: 4 },
    ],
    ['with a class of one row', SVC, {}, space, { X, y: y.with(0, 7) }, {}],
    [
      'on wide rows, whose distances are stored',
      SVC,
      {},
      { C: [0.3, 3], gamma: [1e-3, 1e-2] },
      wide,
      { scoring: 'roc-auc' },
    ],
    [
      'with other options in the space',
      SVC,
      {},
      { multiClass: ['ovo', 'ovr'], C: [1, 5], kernel: ['linear'] },
      { X, y },
      {},
    ],
    ['nu-SVC', NuSVC, {}, { nu: [0.4, 0.6], gamma: [0.5] }, { X, y }, {}],
    ['SVR', SVR, {}, { ...space, epsilon: [0.01, 0.3] }, curved, { scoring: 'rmse' }],
    ['nu-SVR', NuSVR, {}, { C: [0.5, 5], nu: [0.3], gamma: [0.2] }, curved, {}],
  ])('%s', async (_name, Method, fixed, searched, data, options) => {
    const found = await tune(new Method({ ...tight, ...fixed }), data.X, data.y, { space: searched, ...options });
    const expected = await separately(Method, { ...tight, ...fixed }, found.history, data.X, data.y, options);
    expect(found.history).toHaveLength(Object.values(searched).reduce((size, values) => size * values.length, 1));
    expect(largestDifference(scoresOf(found), expected)).toBeLessThan(2e-5);
    expect(found.score).toBe((options.scoring === 'rmse' ? Math.min : Math.max)(...scoresOf(found)));
  });

  test.each([
    ['too little memory for tiles', () => createEngine({ backend: 'cpu', memoryBytes: 600_000 })],
    ['reference', () => engineOn('reference')],
    ['webgpu', () => engineOn('webgpu')],
  ])('with %s', async (name, open) => {
    const [engine, data] = [await open(), blobs({ rows: name === 'webgpu' ? 80 : 240, spread: 2 })];
    const options = { space, scoring: 'roc-auc' };
    const found = await tune(new SVC(tight), data.X, data.y, { ...options, engine });
    engine.dispose();
    expect(
      largestDifference(scoresOf(found), scoresOf(await tune(new SVC(tight), data.X, data.y, options))),
    ).toBeLessThan(1e-9);
  });

  test('on a precomputed kernel, and on one too large for f32', async () => {
    const k = kernelOf(rbf({ gamma: 0.5 }));
    const gram = X.map((a) => X.map((b) => k(a, b)));
    const given = await tune(new SVC({ ...tight, kernel: 'precomputed' }), gram, y, { space: { C: space.C } });
    expect(scoresOf(given)).toEqual(
      scoresOf(await tune(new SVC(tight), X, y, { space: { C: space.C, gamma: [0.5] } })),
    );
    const far = X.map((row) => row.map((value) => value + 3000));
    const linear = { ...tight, kernel: 'linear' };
    const found = await tune(new SVC(linear), far, y, { space: { C: [0.01, 1] } });
    expect(largestDifference(scoresOf(found), await separately(SVC, linear, found.history, X, y))).toBeLessThan(1e-9);
  });

  test('on random problems', () =>
    fc.assert(
      fc.asyncProperty(
        fc.nat(1000),
        fc.integer({ min: 20, max: 330 }),
        fc.integer({ min: 2, max: 4 }),
        async (seed, rows, classes) => {
          const data = blobs({ rows, classes, spread: 1.5, seed });
          const found = await tune(new SVC(tight), data.X, data.y, {
            space: { C: [0.2, 3, 50], gamma: [0.3] },
            seed,
            folds: 3,
          });
          const expected = await separately(SVC, tight, found.history, data.X, data.y, { seed, folds: 3 });
          expect(largestDifference(scoresOf(found), expected)).toBeLessThan(1e-9);
        },
      ),
      { seed: 1, numRuns: 12 },
    ));
});

test('the model is that of the best options on all rows, and saves', async () => {
  const { model, options, params, scale, warnings } = await tune(new SVC(), X, y, { space });
  expect([model.constructor, scale]).toEqual([SVCModel, 'none']);
  expect(options).toMatchObject({ C: params.C, kernel: { type: 'rbf', gamma: params.gamma } });
  expect((await loadModel(model.save())).dualCoef).toEqual((await new SVC(options).fit(X, y)).dualCoef);
  expect(warnings.some((warning) => warning.includes('edge'))).toBe(params.C !== 1);
});

test('with no options it scales raw columns, and beats the defaults', async () => {
  const raw = (data) => data.X.map((row) => row.map((value, j) => value * 30 ** j));
  const held = blobs({ rows: 600, classes: 3, spread: 1.4, seed: 2 });
  const seen = [];
  const { model, history } = await tune(raw({ X }), y, { onProgress: ({ fraction }) => seen.push(fraction) });
  const plain = await new SVC().fit(raw({ X }), y);
  expect(model).toBeInstanceOf(PipelineModel);
  expect(await model.score(raw(held), held.y)).toBeGreaterThan(0.3 + (await plain.score(raw(held), held.y)));
  expect(new Set(history.map(({ params }) => params.scale))).toEqual(
    new Set(['standard', 'minmax', 'none', undefined]),
  );
  expect([seen[0], seen.indexOf(1), seen]).toEqual([0, seen.length - 1, seen.toSorted((a, b) => a - b)]);
});

test('targets in any unit get a C and an epsilon to match', async () => {
  const [data, held] = [1, 2].map((seed) => surface({ seed }));
  const inUnits = (values) => values.map((value) => 5e4 * value + 1e6);
  for (const estimator of [new SVR(), new KernelRidge({ kernel: 'rbf' })]) {
    const { model } = await tune(estimator, data.X, inUnits(data.y));
    expect(await model.score(held.X, inUnits(held.y))).toBeGreaterThan(0.96);
  }
});

test('an option that the user has set is not searched, and a pipeline keeps its scaling', async () => {
  const { history, options, model } = await tune(new Pipeline(new SVC({ C: 7 }), { scale: 'minmax' }), X, y);
  expect(new Set(history.flatMap(({ params }) => Object.keys(params)))).toEqual(new Set(['gamma']));
  expect([options.C, model.options.scale]).toEqual([7, 'minmax']);
});

test('a random search is seeded, stays within its space, and drops what a kernel lacks', async () => {
  const options = {
    search: 'random',
    trials: 12,
    space: { kernel: ['linear', 'rbf'], C: { min: 0.1, max: 10 }, gamma: { min: 0.1, max: 1, log: false } },
  };
  const [first, again, other] = await Promise.all([0, 0, 1].map((seed) => tune(X, y, { ...options, seed })));
  expect(again.history).toEqual(first.history);
  expect(other.history).not.toEqual(first.history);
  expect(first.history).toHaveLength(12);
  for (const { params } of first.history) {
    expect(params.C >= 0.1 && params.C <= 10).toBe(true);
    expect(params.gamma >= 0.1 && params.gamma <= 1).toBe(params.kernel === 'rbf');
  }
});

test('halving gives the few best the most rows, and ends as well as the grid', async () => {
  const data = blobs({ rows: 1500, spread: 1.6 });
  const options = { space: { C: { min: 1e-3, max: 100 }, gamma: { min: 1e-3, max: 100 } } };
  const [grid, halving] = [
    await tune(data.X, data.y, options),
    await tune(data.X, data.y, { ...options, search: 'halving' }),
  ];
  const rounds = [...new Set(halving.history.map(({ rows }) => rows))];
  expect(rounds).toEqual([168, 500, 1500]);
  expect(rounds.map((size) => halving.history.filter(({ rows }) => rows === size).length)).toEqual([25, 9, 3]);
  expect(halving.score).toBeGreaterThan(grid.score - 0.01);
});

const SHARING = ['svc', 'svr'];

describe.each(methods)('$name', (method) => {
  const task = TASKS[method.task];
  const [data, held] = [task.make({ rows: 45 }), task.make({ seed: 2 })];
  test('is tuned in its default space', async () => {
    const labels = method.task === 'novelty' ? undefined : data.y;
    // Three random points may all be poor; the kernel machines that share their work afford the whole grid.
    const search = SHARING.includes(method.name) ? { search: 'grid' } : { search: 'random', trials: 3 };
    const options = { ...search, folds: 2, scale: 'standard' };
    const { model, history } = await tune(method.create(), data.X, labels, options);
    expect(history.some(({ score }) => score !== undefined)).toBe(true);
    expect(await model.score(held.X, held.y)).toBeGreaterThan(0.75);
  });
});

test('without labels, a one-class model is the tightest that rejects about nu of new rows', async () => {
  const [data, fresh] = [1, 3].map((seed) => blobs({ rows: 400, classes: 1, seed }));
  const { model, history, params } = await tune(new OneClassSVM({ nu: 0.1 }), data.X);
  expect(params.gamma).toBeGreaterThan(history[0].params.gamma);
  expect(history.at(-1).score).toBeLessThan(0.7);
  expect(await model.score(fresh.X)).toBeGreaterThan(0.8);
});

test('a candidate that fails is noted and passed over, and only if all do is it an error', async () => {
  const uneven = y.map((label) => Number(label === 0));
  const { history, params, warnings } = await tune(new NuSVC(), X, uneven, { space: { nu: [0.9, 0.5] } });
  expect([history[0].error, params]).toEqual([expect.stringContaining('infeasible'), { nu: 0.5 }]);
  expect(warnings).toContainEqual(expect.stringContaining('1 of the candidates failed'));
  await expect(tune(new NuSVC(), X, uneven, { space: { nu: [0.9] } })).rejects.toThrow(
    /Every candidate failed.*infeasible/,
  );
  const overflowing = await tune(new SVC({ kernel: polynomial({ gamma: 1 }) }), X, y, { space: { degree: [1, 400] } });
  expect(overflowing.history.map(({ error }) => error)).toEqual([undefined, expect.stringContaining('overflows')]);
});

test('it stops when aborted', async () => {
  const data = blobs({ rows: 4000, spread: 3 });
  const controller = new AbortController();
  const onProgress = ({ fraction }) => fraction > 0 && controller.abort();
  await expect(tune(data.X, data.y, { signal: controller.signal, onProgress })).rejects.toMatchObject({
    code: 'ABORTED',
  });
});

test.each([
  [{ space: { c: [1] } }, 'Did you mean C?'],
  [{ space: { C: [] } }, 'space.C must be a list of values'],
  [{ space: { C: { min: 0, max: 1 } } }, 'both above 0'],
  [{ space: { C: [1, -1] } }, 'C must be a finite number above 0'],
  [{ space: { degree: [2] } }, 'has no option "degree"'],
  [{ space: { scale: ['robust'] } }, 'space.scale must be among'],
  [{ space: { C: { min: 1, max: 2, steps: 20_000 } } }, 'The grid has 20000 points'],
  [{ search: 'bayes' }, 'search must be one of'],
  [{ folds: 200 }, 'at most the number of rows'],
])('%j is refused', (options, message) => expect(tune(X, y, options)).rejects.toThrow(message));

describe('gramian tune', () => {
  const json = (args) => JSON.parse(gramian([...args, '--json']).stdout);

  test('takes a table with text and gaps, and prints options that train takes', () => {
    const data = [dataPath('penguins.csv'), '--label', 'species'];
    const { options, score, scale } = json(['tune', ...data, '--model', file('tuned')]);
    const trained = json([
      'train',
      ...data,
      '--options',
      JSON.stringify(options),
      '--scale',
      scale,
      '--model',
      file('again'),
    ]);
    expect([score > 0.98, trained.status]).toEqual([true, 'converged']);
    const [tuned, again] = ['tuned', 'again'].map((name) => json(['predict', data[0], '--model', file(name)]));
    expect(tuned).toEqual(again);
  });

  test('leaves no model after a bad space', () => {
    const { status, stderr } = gramian(['tune', dataPath('iris.csv'), '--space', '{"C":3}', '--model', file('none')]);
    expect([status, stderr, existsSync(file('none'))]).toEqual([2, expect.stringContaining('space.C'), false]);
  });

  test.runIf(hasData)('gets 96.5% on raw svmguide1 with no options', () => {
    json(['tune', dataPath('svmguide1.libsvm'), '--model', file('guide')]);
    expect(
      json(['predict', dataPath('svmguide1.test.libsvm'), '--model', file('guide')]).accuracy,
    ).toBeGreaterThanOrEqual(0.965);
  });
});
