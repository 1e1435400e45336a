import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { encodeContainer } from '../../src/data/container.ts';
import { seededRandom } from '../../src/data/random.ts';
import { FisherDiscriminant, loadModel, OneClassSVM, QuadraticDiscriminant, SVC, SVR } from '../../src/index.ts';
import { ObjectPipeline, ObjectPipelineModel, objectKernel } from '../../src/methods/objects/index.ts';
import { blobs, randomRows } from '../support/generate.js';
import { dot, largestDifference, total } from '../support/oracle.js';

const kernel = 'precomputed';
const euclidean = (a, b) => Math.hypot(...a.map((value, k) => value - b[k]));
const table = (measure, A, B) => A.map((a) => B.map((b) => measure(a, b)));
const expectMatrix = ({ data }, expected) => expect(largestDifference(data, expected.flat())).toBeLessThan(1e-12);

function misspellings(count, seed) {
  const random = seededRandom(seed);
  const y = Array.from({ length: count }, (_, i) => ['consensus', 'consonant', 'condenser'][i % 3]);
  const garbled = (symbol) => (random() < 0.15 ? ['', 'e', `${symbol}ü`][Math.floor(3 * random())] : symbol);
  return { objects: y.map((name) => Array.from(name, garbled).join('')), y };
}

describe('objectKernel', () => {
  const [X, others] = [randomRows(12, 3), randomRows(5, 3, { seed: 2 })];
  const scale = total(table(euclidean, X, X).flat()) / 144;
  const from = (origin) => (a, b) =>
    dot(...[a, b].map((row) => row.map((value, k) => value - X[origin][k]))) / scale ** 2;

  test.each([
    ['negative', () => (a, b) => -((euclidean(a, b) / scale) ** 2)],
    [{ type: 'negative', power: 1 }, () => (a, b) => -euclidean(a, b) / scale],
    [{ type: 'exponential', gamma: 2 }, () => (a, b) => Math.exp(-2 * (euclidean(a, b) / scale) ** 2)],
    ['origin', ([origin]) => from(origin)],
    [{ type: 'origin', origins: 3 }, (origins) => (a, b) => total(origins.map((origin) => from(origin)(a, b)))],
    [
      { type: 'polynomial', gamma: 0.5, degree: 2 },
      ([origin]) =>
        (a, b) =>
          (1 + 0.5 * from(origin)(a, b)) ** 2,
    ],
  ])('%j is the same from a name, a function and a matrix, on the training scale', async (form, expected) => {
    for (const [distance, training, fresh] of [
      ['euclidean', X, others],
      [euclidean, X, others],
      ['precomputed', table(euclidean, X, X), table(euclidean, others, X)],
    ]) {
      const fitted = await objectKernel(training, { distance, kernel: form });
      expect(fitted.scale).toBeCloseTo(scale, 12);
      expectMatrix(fitted.matrix, table(expected(fitted.origins), X, X));
      expectMatrix(await fitted.transform(fresh), table(expected(fitted.origins), others, X));
    }
  });

  test('takes the medians of the clusters as origins', async () => {
    const points = [0, 1, 2, 50, 51, 52, 200, 201, 202].map((value) => [value]);
    const { origins } = await objectKernel(points, { distance: 'euclidean', kernel: { type: 'origin', origins: 3 } });
    expect(origins.toSorted()).toEqual([1, 4, 7]);
  });

  test('averages the two directions of a measure', async () => {
    const lopsided = (a, b) => euclidean(a, b) + (a[0] - b[0]) / 2;
    const plain = await objectKernel(X, { distance: 'euclidean' });
    const repaired = await objectKernel(X, { distance: (a, b) => 1 + lopsided(a, b) });
    expectMatrix(await repaired.transform(others), [...(await plain.transform(others)).data]);
    const given = await objectKernel(table(lopsided, X, X), { distance: 'precomputed' });
    expectMatrix(given.matrix, [...plain.matrix.data]);
    expect(given.warnings).toEqual([expect.stringContaining('not symmetric')]);
  });

  test('divides a similarity by its mean from an object to itself', async () => {
    const own = total(X.map((row) => dot(row, row))) / 12;
    const fitted = await objectKernel(X, { similarity: (a, b) => dot(a, b) + a[0] - b[0] });
    expectMatrix(
      await fitted.transform(others),
      table((a, b) => dot(a, b) / own, others, X),
    );
  });

  test('gives the training strings their own matrix again', async () => {
    const forms = fc.constantFrom('negative', 'exponential', 'origin', 'polynomial');
    const property = fc.asyncProperty(
      fc.array(fc.string({ unit: 'binary' }), { minLength: 1 }),
      forms,
      async (words, form) => {
        const fitted = await objectKernel(words, { kernel: form });
        expect(await fitted.transform(words)).toEqual(fitted.matrix);
      },
    );
    await fc.assert(property, { seed: 3, numRuns: 50 });
  });
});

describe('ObjectPipeline', () => {
  const [train, held] = [misspellings(90, 1), misspellings(90, 2)];

  test.each([FisherDiscriminant, QuadraticDiscriminant, SVC])('%o classifies strings, and is saved', async (Method) => {
    const model = await new ObjectPipeline(new Method({ kernel })).fit(train.objects, train.y);
    expect(await model.score(held.objects, held.y)).toBeGreaterThan(0.9);
    expect([await model.predict([]), Object.isFrozen(model)]).toEqual([[], true]);
    await expect(model.predictProba(held.objects)).rejects.toMatchObject({ code: 'UNSUPPORTED' });
    for (const saved of [model.save(), JSON.stringify(model)]) {
      const loaded = await loadModel(saved);
      expect(loaded).toBeInstanceOf(ObjectPipelineModel);
      expect(await loaded.decisionFunction(held.objects)).toEqual(await model.decisionFunction(held.objects));
      expect(loaded.save()).toEqual(model.save());
    }
  });

  test('has the probabilities of its estimator, and one course of progress', async () => {
    const seen = [];
    const estimator = new SVC({ kernel, probability: true });
    const pipeline = new ObjectPipeline(estimator, { kernel: 'exponential' });
    const model = await pipeline.fit(train.objects, train.y, { onProgress: ({ fraction }) => seen.push(fraction) });
    const { matrix, transform } = await objectKernel(train.objects, { kernel: 'exponential' });
    const expected = await (await estimator.fit(matrix, train.y)).predictProba(await transform(held.objects));
    expect(await model.predictProba(held.objects)).toEqual(expected);
    expect([seen[0], seen.indexOf(1), seen]).toEqual([0, seen.length - 1, seen.toSorted((a, b) => a - b)]);
    await expect(model.predict(['a'], { signal: AbortSignal.abort() })).rejects.toMatchObject({ code: 'ABORTED' });
  });

  test('regresses and finds novelties, and weight 2 equals a repeated object', async () => {
    const { X } = blobs({ rows: 40 });
    const [y, sampleWeight] = [X.map((row) => row[0]), X.map((_, i) => i % 3)];
    const options = { distance: 'euclidean', kernel: 'exponential' };
    const pipeline = new ObjectPipeline(new SVR({ kernel, tol: 1e-9 }), options);
    const repeat = (items) => items.flatMap((item, i) => new Array(sampleWeight[i]).fill(item));
    const [weighted, repeated] = [await pipeline.fit(X, y, { sampleWeight }), await pipeline.fit(repeat(X), repeat(y))];
    expect(largestDifference(await weighted.predict(X), await repeated.predict(X))).toBeLessThan(1e-6);
    const novelty = await new ObjectPipeline(new OneClassSVM({ kernel }), options).fit(X);
    expect(
      await novelty.predict([
        [0, 0, 0, 0],
        [0, 0, 50, 0],
      ]),
    ).toEqual([1, -1]);
  });

  describe("with the user's distance", () => {
    const { X, y } = blobs({ rows: 30 });
    const apart = (a, b) => euclidean(a.at, b.at);
    const pipeline = new ObjectPipeline(new FisherDiscriminant({ kernel }), { distance: apart });
    const records = () => X.map((at) => ({ type: 'custom', $array: null, at: [...at] }));

    test('keeps its own copy of JSON data, and loads with the function by name', async () => {
      const objects = records();
      const model = await pipeline.fit(objects, y);
      const expected = await model.decisionFunction(records());
      for (const { at } of objects) at.fill(0);
      expect(await model.decisionFunction(records())).toEqual(expected);
      await expect(loadModel(model.save())).rejects.toThrow('{ distances: { "apart": ... } }');
      const loaded = await loadModel(model.save(), { distances: { apart } });
      expect(await loaded.decisionFunction(records())).toEqual(expected);
    });

    test('predicts, but refuses to save, objects that JSON would change', async () => {
      const objects = X.map((at) => ({ at, seen: new Date(0) }));
      const model = await pipeline.fit(objects, y);
      expect(await model.score(objects, y)).toBeGreaterThan(0.9);
      expect(() => JSON.stringify(model)).toThrow('not JSON data');
    });

    test('saves a model of a distance matrix', async () => {
      const distances = table(euclidean, X, X);
      const model = await new ObjectPipeline(pipeline.estimator, { distance: 'precomputed' }).fit(distances, y);
      const loaded = await loadModel(model.save());
      expect(await loaded.predict(distances)).toEqual(await (await pipeline.fit(records(), y)).predict(records()));
      await expect(loaded.predict([[1, 2]])).rejects.toThrow('each of the 30 training objects');
    });
  });

  test('refuses a damaged state', async () => {
    const { state } = await new ObjectPipeline(new SVC({ kernel })).fit(train.objects, train.y);
    const numbers = JSON.stringify(train.objects.map(() => 1));
    const options = { ...state.options, distance: 'constructor' };
    for (const change of [{ objects: '[]' }, { objects: '{' }, { objects: numbers }, { scale: 0 }, { options }])
      await expect(loadModel(encodeContainer({ ...state, ...change }))).rejects.toMatchObject({
        code: 'INVALID_MODEL',
      });
  });

  test('refuses bad input', async () => {
    const train = async (objects, options) => new ObjectPipeline(new SVC({ kernel }), options).fit(objects, [0, 1]);
    expect(() => new ObjectPipeline(new SVC())).toThrow("{ kernel: 'precomputed' }");
    await expect(train(['a', 'b', 'c'])).rejects.toThrow('3 rows but y has 2');
    await expect(train(['a', 1])).rejects.toThrow('object 1 is 1');
    await expect(train([1, 2], { distance: () => -1, symmetrize: false })).rejects.toThrow('0 or more');
    await expect(train([1, 2], { similarity: dot, kernel: 'origin' })).rejects.toThrow('a kernel already');
    await expect(train([[0, 1]], { distance: 'precomputed' })).rejects.toThrow('must be square');
    await expect(
      train(
        [
          [0, -1],
          [1, 0],
        ],
        { distance: 'precomputed' },
      ),
    ).rejects.toThrow('row 0, column 1');
    await expect(objectKernel(new Array(1e5).fill('a'))).rejects.toMatchObject({ code: 'TOO_LARGE' });
  });
});
