// Models saved by a release must open in every later one. To add the fixture of a new method or format version, run
// `npm test -- saved-models` with GRAMIAN_ADD_FIXTURES=1; existing fixtures are never rewritten.
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 as zlibCrc32 } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { root } from '../../scripts/project.js';
import { decodeContainer, encodeContainer, FORMAT_VERSION } from '../../src/data/container.ts';
import {
  kernelProduct,
  kernelSum,
  loadModel,
  methods,
  ObjectPipeline,
  onColumns,
  Pipeline,
  RandomFeatures,
  SVC,
  scaled,
} from '../../src/index.ts';
import { Estimate, KalmanFilter } from '../../src/methods/filtering/index.ts';
import { toCsr } from '../support/generate.js';
import { largestDifference } from '../support/oracle.js';
import { TASKS } from '../support/tasks.js';

const FIXTURES = join(root, 'test/fixtures/models');
const current = join(FIXTURES, `v${FORMAT_VERSION}`);

const asRecords = (X) => X.map(([a, b, c, d], i) => ({ a, b: i % 7 ? b : null, c, sign: d > 0 ? 'plus' : 'minus' }));
const asWords = (X) => X.map((row) => row.map((value) => 'abcdefgh'[Math.abs(Math.round(value)) % 8]).join(''));
const create = (name, options) => methods.find((method) => method.name === name).create(options);
const warmingUp = (estimator) => ({
  task: estimator.task,
  async fit(X, y) {
    const learner = estimator.start();
    await learner.partialFit(X, y);
    return learner.toModel();
  },
});
/** Name, estimator, what to do to the rows, and the options of `fit`. */
const SUBJECTS = [
  ...methods.map((method) => [method.name, method.create()]),
  ['svc-probabilities-sparse', new SVC({ probability: true }), toCsr],
  [
    'svc-ovr-combined',
    new SVC({
      multiClass: 'ovr',
      kernel: kernelSum(scaled(2, 'rbf'), kernelProduct('linear', onColumns([0], 'laplacian'))),
    }),
  ],
  ['svc-rank', new SVC({ rank: 8 })],
  ['svc-squared-hinge-penalised', new SVC({ loss: 'squared-hinge', interceptScaling: 1 })],
  ['linear-svc-sparse-no-intercept', create('linear-svc', { fitIntercept: false }), toCsr],
  ['kernel-ridge-auto', create('kernel-ridge', { kernel: 'rbf', alpha: 'auto' })],
  ['om2-warming-up', warmingUp(create('om2'))],
  ['adaraker-warming-up', warmingUp(create('adaraker'))],
  ['vicinal-svc-parzen', create('vicinal-svc', { solver: 'parzen' })],
  ['rbf-ridge-scales', create('rbf-ridge', { scales: 'per-feature' })],
  ['indefinite-svc-selected', create('indefinite-svc', { weights: 'select', folds: 3 })],
  ['primal-mkl-unlabeled', create('primal-mkl'), undefined, { unlabeled: TASKS.classification.make({ rows: 12 }).X }],
  ['object-pipeline', new ObjectPipeline(create('fisher-discriminant', { kernel: 'precomputed' })), asWords],
  ['pipeline', new Pipeline(new SVC())],
  ['pipeline-table', new Pipeline(new SVC()), asRecords],
];

async function answersOf(model, rows) {
  const outputs = model.classes || model.method === 'one-class' ? await model.decisionFunction(rows) : [];
  const probabilities = model.hasProbabilities ? await model.predictProba(rows) : [];
  // An online model must also go on learning as it would have.
  const learner = model.resume?.();
  await learner?.partialFit(rows, [0, 1, 0, 1]);
  const later = learner ? await (model.classes ? learner.decisionFunction(rows) : learner.predict(rows)) : [];
  return [await model.predict(rows), outputs, probabilities, later].flat(2);
}

if (process.env.GRAMIAN_ADD_FIXTURES) {
  mkdirSync(current, { recursive: true });
  for (const [name, estimator, as = (X) => X, fitOptions] of SUBJECTS.filter(
    ([name]) => !existsSync(join(current, `${name}.gramian`)),
  )) {
    const [{ X, y }, held] = [30, 4].map((rows) => TASKS[estimator.task].make({ rows, seed: rows }));
    const model = await estimator.fit(as(X), y, fitOptions);
    const { method, options, report, classes } = model;
    const rows = as(held.X);
    writeFileSync(join(current, `${name}.gramian`), model.save());
    writeFileSync(
      join(current, `${name}.json`),
      `${JSON.stringify({ fields: { method, options, report, classes }, rows, answers: await answersOf(model, rows) })}\n`,
    );
  }
}

const fixtures = readdirSync(FIXTURES, { recursive: true }).filter((name) => name.endsWith('.gramian'));
const bytesOf = (name) => new Uint8Array(readFileSync(join(FIXTURES, name)));
const expectationsOf = (name) => JSON.parse(readFileSync(join(FIXTURES, name.replace('.gramian', '.json'))));

test.each(SUBJECTS)('%s has a fixture in the current format', (name) => {
  expect(existsSync(join(current, `${name}.gramian`))).toBe(true);
});

/** The bytes of a fixture outside models/, which `make` gives if it is to be added. */
async function otherFixture(name, make) {
  const path = join(root, 'test/fixtures', name);
  if (process.env.GRAMIAN_ADD_FIXTURES && !existsSync(path)) writeFileSync(path, await make());
  return readFileSync(path);
}

test('saved random features open, and are those of their seed', async () => {
  const { X } = TASKS.regression.make({ rows: 5 });
  const fresh = await new RandomFeatures({ nFrequencies: 6 }).fit(X);
  const saved = await loadModel(await otherFixture('transforms/random-features.gramian', () => fresh.save()));
  expect(largestDifference((await saved.transform(X)).data, (await fresh.transform(X)).data)).toBeLessThan(1e-12);
});

test.each(['kf', 'cg-kf', 'enkf'])('a saved estimate of %s opens, and its filter goes on from it', async (solver) => {
  const noise = { transitionCovariance: 0.1, observationCovariance: 0.5, ensembleSize: 6 };
  const filter = new KalmanFilter({ solver, transition: 0.9, observation: [[1, 2]], initialMean: [1, 0], ...noise });
  const fresh = await filter.step(await filter.start(), 2);
  const saved = await Estimate.load(await otherFixture(`estimates/${solver}.bin`, () => fresh.save()));
  const [ours, theirs] = await Promise.all([saved, fresh].map((estimate) => filter.step(estimate, 3)));
  expect(largestDifference([...ours.mean, ...ours.variances], [...theirs.mean, ...theirs.variances])).toBeLessThan(
    1e-12,
  );
});

describe.each(fixtures)('%s', (name) => {
  test('opens whole, and answers as it did', async () => {
    const { fields, rows, answers } = expectationsOf(name);
    const model = await loadModel(bytesOf(name));
    expect(model).toMatchObject(fields);
    expect(largestDifference(await answersOf(model, rows), answers)).toBeLessThan(1e-10);
  });
});

describe('damage', () => {
  const bytes = bytesOf('v1/svc.gramian');

  test('every truncation and every flipped bit is refused', async () => {
    for (let at = 0; at < bytes.length; at++) {
      await expect(loadModel(bytes.subarray(0, at))).rejects.toThrow(at === 0 ? 'empty' : 'truncated');
      await expect(loadModel(bytes.with(at, bytes[at] ^ (1 << (at % 8))))).rejects.toMatchObject({
        code: expect.stringMatching(/INVALID_MODEL|MODEL_TOO_NEW/),
      });
    }
  });

  test('a newer version or method asks for an upgrade', async () => {
    const error = { code: 'MODEL_TOO_NEW', message: expect.stringContaining('Upgrade') };
    await expect(loadModel(bytes.with(8, FORMAT_VERSION + 1))).rejects.toMatchObject(error);
    await expect(
      loadModel(encodeContainer({ ...decodeContainer(bytes), method: 'time-travel' })),
    ).rejects.toMatchObject(error);
  });

  test.each([undefined, 7, 'model.gramian', '{"a":1}', '{"format":"gramian-model","base64":"!"}'])(
    '%j is not a model',
    (saved) => expect(loadModel(saved)).rejects.toMatchObject({ code: 'INVALID_MODEL' }),
  );

  test('the checksum is the standard CRC-32', () => {
    expect(new DataView(bytes.buffer).getUint32(bytes.length - 4, true)).toBe(zlibCrc32(bytes.subarray(0, -4)));
  });
});

test('the container gives back any tree of JSON values and typed arrays, from any alignment', () => {
  const noNegativeZero = (array) => array.map((value) => (value === 0 ? 0 : value));
  const arrays = [
    fc.float64Array(),
    fc.int32Array(),
    fc.int16Array().map((values) => new Float64Array(values)),
    fc.float32Array().map((values) => new Float64Array(values)),
  ];
  const leaf = fc.oneof(
    fc.string(),
    fc.integer(),
    fc.constantFrom(Infinity, Number.NaN, null, 0.1),
    ...arrays.map((array) => array.map(noNegativeZero)),
  );
  fc.assert(
    fc.property(
      fc.dictionary(fc.constantFrom('a', '$array', '$$', '$number'), fc.array(leaf), { noNullPrototype: true }),
      (tree) => {
        const shifted = Uint8Array.from([0, ...encodeContainer(tree)]).subarray(1);
        expect(decodeContainer(shifted)).toEqual(tree);
      },
    ),
    { seed: 1 },
  );
});
