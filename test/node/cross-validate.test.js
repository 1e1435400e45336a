import fc from 'fast-check';
import { expect, test } from 'vitest';
import { assignFolds } from '../../src/data/folds.ts';
import { rowsByClass } from '../../src/data/labels.ts';
import { seededRandom } from '../../src/data/random.ts';
import { crossValidate, methods, OneClassSVM, Pipeline, rbf, SVC, SVR } from '../../src/index.ts';
import { blobs, randomRows, toRows } from '../support/generate.js';
import { kernelOf, total } from '../support/oracle.js';
import { dataPath, gramian, scratchFiles } from '../support/resources.js';
import { surface, TASKS } from '../support/tasks.js';

const file = scratchFiles();
const { X, y } = blobs({ rows: 90, classes: 3, spread: 1.3 });

test('folds differ by at most one row, in all and in each class', () =>
  fc.assert(
    fc.property(
      fc.array(fc.nat(3), { minLength: 1, maxLength: 80 }),
      fc.integer({ min: 2, max: 9 }),
      fc.nat(),
      (codes, folds, seed) => {
        const strata = rowsByClass(Int32Array.from(codes), 4);
        const foldOf = assignFolds(codes.length, strata, folds, seededRandom(seed));
        for (const rows of [[...codes.keys()], ...strata]) {
          const sizes = Array.from({ length: folds }, (_, fold) => rows.filter((row) => foldOf[row] === fold).length);
          expect([total(sizes), Math.max(...sizes) - Math.min(...sizes) <= 1]).toEqual([rows.length, true]);
        }
      },
    ),
    { seed: 1 },
  ));

test.each(methods)('$name can be cross-validated', async (method) => {
  const data = TASKS[method.task].make();
  const result = await crossValidate(method.create(), data.X, data.y, { folds: 3 });
  expect([result.folds.length, result.predictions.length]).toEqual([3, 120]);
  expect(result.mean).toBeGreaterThan(method.task === 'novelty' ? 0.3 : 0.75);
});

test('with a fold for each row, it equals fitting without that row', async () => {
  const [rows, labels] = [X.slice(0, 24), y.slice(0, 24)];
  const { predictions, mean } = await crossValidate(new SVC(), rows, labels, { folds: 24 });
  for (const [i, row] of rows.entries()) {
    expect([predictions[i]]).toEqual(
      await (await new SVC().fit(rows.toSpliced(i, 1), labels.toSpliced(i, 1))).predict([row]),
    );
  }
  expect(mean).toBeCloseTo(predictions.filter((label, i) => label === labels[i]).length / 24, 14);
});

test('the seed decides the folds', async () => {
  const [a, b, c] = await Promise.all(
    [0, 0, 1].map(async (seed) => (await crossValidate(new SVC(), X, y, { seed })).folds),
  );
  expect(b).toEqual(a);
  expect(c).not.toEqual(a);
});

test('scaling is fitted inside each fold', async () => {
  const means = [];
  const svc = new SVC();
  const spy = {
    ...svc,
    fit(rows, ...rest) {
      means.push(total(toRows(rows).map((row) => row[0])) / rows.shape[0]);
      return svc.fit(rows, ...rest);
    },
  };
  await crossValidate(new Pipeline(spy), X, y);
  expect(means.map((mean) => Math.abs(mean) < 1e-12)).toEqual([true, true, true, true, true]);
});

test('a precomputed kernel is cut by rows and columns', async () => {
  const K = X.map((a) => X.map((b) => kernelOf({ type: 'rbf', gamma: 0.2 })(a, b)));
  const expected = await crossValidate(new SVC({ kernel: rbf({ gamma: 0.2 }) }), X, y);
  expect((await crossValidate(new SVC({ kernel: 'precomputed' }), K, y)).predictions).toEqual(expected.predictions);
});

test('other scores, and those that do not apply', async () => {
  const score = async (scoring, options) => (await crossValidate(new SVC(options), X, y, { scoring })).mean;
  expect(await score('balanced-accuracy')).toBeCloseTo(await score('accuracy'), 12);
  expect(await score('recall')).toBeCloseTo(await score('accuracy'), 12);
  expect(await score('roc-auc')).toBeGreaterThan(await score('accuracy'));
  expect(await score('log-loss', { probability: true })).toBeLessThan(Math.log(3));
  await expect(score('log-loss')).rejects.toThrow('probability: true');
  await expect(score('rmse')).rejects.toMatchObject({ code: 'INVALID_OPTION' });
  const numbers = surface();
  const [mse, rmse] = await Promise.all(
    ['mse', 'rmse'].map((scoring) => crossValidate(new SVR(), numbers.X, numbers.y, { scoring })),
  );
  expect(rmse.folds).toEqual(mse.folds.map(Math.sqrt));
  expect((await crossValidate(new OneClassSVM({ nu: 0.2 }), randomRows(500, 2))).mean).toBeCloseTo(0.8, 1);
});

test('too many folds, a rare class, progress and aborting', async () => {
  await expect(crossValidate(new SVC(), X, y, { folds: 91 })).rejects.toThrow('at most the number of rows, 90');
  expect((await crossValidate(new SVC(), X, y.with(0, 7))).warnings).toEqual([
    expect.stringContaining('The class 7 has 1 rows'),
  ]);
  const fractions = [];
  await crossValidate(new SVC(), X, y, { onProgress: ({ fraction }) => fractions.push(fraction) });
  expect([fractions.toSorted((a, b) => a - b), fractions.indexOf(1)]).toEqual([fractions, fractions.length - 1]);
  await expect(crossValidate(new SVC(), X, y, { signal: AbortSignal.abort() })).rejects.toMatchObject({
    code: 'ABORTED',
  });
});

test('gramian cv', () => {
  const cv = (...args) => JSON.parse(gramian(['cv', ...args, '--json']).stdout);
  const iris = cv(dataPath('iris.csv'), '--folds', 4, '--seed', 3);
  expect(iris).toMatchObject({ scoring: 'accuracy', folds: expect.objectContaining({ length: 4 }) });
  expect(iris.mean).toBeGreaterThan(0.93);
  const numbers = surface();
  const table = file(
    'numbers.csv',
    ['a,b,c,d,y', ...numbers.X.map((row, i) => [...row, 100 + numbers.y[i]])].join('\n'),
  );
  const ridge = cv(table, '--method', 'kernel-ridge');
  expect([ridge.scoring, ridge.mean < 0.25]).toEqual(['rmse', true]);
  expect(gramian(['cv', table, '--folds', 1]).status).toBe(2);
});

test('held-out decision values are those of the model without the row, where it knows every class', async () => {
  const [rows, labels] = [X.slice(0, 13), [...y.slice(0, 12).map(String), 'alone']];
  const { decisionValues } = await crossValidate(new SVC(), rows, labels, { folds: 13, decisionValues: true });
  for (const [i, row] of rows.slice(0, 12).entries()) {
    const model = await new SVC().fit(rows.toSpliced(i, 1), labels.toSpliced(i, 1));
    expect([decisionValues[i]]).toEqual(await model.decisionFunction([row]));
  }
  expect(decisionValues[12]).toBeUndefined();
  expect(await crossValidate(new SVC(), X, y)).not.toHaveProperty('decisionValues');
  const targets = X.map(([first]) => first);
  await expect(crossValidate(new SVR(), X, targets, { decisionValues: true })).rejects.toMatchObject({
    code: 'UNSUPPORTED',
  });
});
