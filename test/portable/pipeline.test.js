import { describe, expect, test } from 'vitest';
import { encodeContainer } from '../../src/data/container.ts';
import { loadModel, OneClassSVM, Pipeline, SVC, SVR, takeTableRows, toTable } from '../../src/index.ts';
import { readData } from '../../src/io/index.ts';
import { blobs, randomRows, toCsr, toRows } from '../support/generate.js';

const train = (X, y, options, fitOptions) => new Pipeline(new SVC(), options).fit(X, y, fitOptions);
const closeTo = (rows) => rows.map((row) => row.map((value) => expect.closeTo(value, 10)));

describe.each(['standard', 'minmax'])('scale %s', (scale) => {
  const X = randomRows(30, 5, { density: 0.6 }).map((row) => row.map((value, j) => value * 10 ** j));
  const y = X.map((_, i) => i % 2);

  test('meets its definition, for dense and sparse rows alike', async () => {
    const rows = toRows((await train(X, y, { scale })).transform(X));
    for (let j = 0; j < 5; j++) {
      const column = rows.map((row) => row[j]);
      const moment = (power) => column.reduce((total, value) => total + value ** power, 0) / 30;
      const ends = scale === 'minmax' ? [Math.min(...column), Math.max(...column)] : [moment(1), moment(2)];
      expect([ends]).toEqual(closeTo([[0, 1]]));
    }
    expect(toRows((await train(toCsr(X), y, { scale })).transform(toCsr(X)))).toEqual(closeTo(rows));
  });

  test('weight 2 is a repeated row, and weight 0 none', async () => {
    const sampleWeight = y.map((_, i) => i % 3);
    const repeat = (list) => list.flatMap((item, i) => new Array(i % 3).fill(item));
    const [weighted, repeated] = [
      await train(X, y, { scale }, { sampleWeight }),
      await train(repeat(X), repeat(y), { scale }),
    ];
    expect(toRows(weighted.transform(X))).toEqual(closeTo(toRows(repeated.transform(X))));
  });
});

const RECORDS = [
  { size: 1, paint: 'red', isNew: true },
  { size: 2, paint: 'blue', isNew: false },
  { size: null, paint: 'red', isNew: true },
  { size: '9', isNew: false },
];
const Y = ['a', 'b', 'a', 'b'];

test('encodes text and fills gaps, says so, and saves it all', async () => {
  const fitted = await train(RECORDS, Y, { scale: 'none' });
  expect(fitted.report.warnings).toEqual([
    expect.stringContaining('"paint" (2 values)'),
    expect.stringContaining('"size" (1), "paint" (1)'),
  ]);
  for (const model of [fitted, await loadModel(fitted.save())]) {
    expect(model.featureNames).toEqual(['size', 'paint=blue', 'paint=red', 'isNew=false', 'isNew=true']);
    expect(toRows(model.transform(RECORDS))).toEqual([
      [1, 0, 1, 0, 1],
      [2, 1, 0, 1, 0],
      [4, 0, 1, 0, 1],
      [9, 0, 1, 1, 0],
    ]);
    expect(await model.decisionFunction(RECORDS)).toEqual(await fitted.decisionFunction(toTable(RECORDS)));
  }
});

test('matches columns by name, and scales only numbers', async () => {
  const model = await train(RECORDS, Y, { scale: 'minmax' });
  const rows = [{ other: {}, IsNew: 'TRUE', paint: 'green', size: 5 }];
  expect(toRows(model.transform(rows))).toEqual([[0.5, 0, 0, 0, 1]]);
  expect(model.noticesFor(rows)).toEqual([expect.stringContaining('"green"')]);
  await expect(model.predict([{ size: 1, isNew: true }])).rejects.toThrow('lacks the column "paint"');
  await expect(model.predict([{ ...RECORDS[0], size: 'big' }])).rejects.toThrow('row 0, column "size": "big"');
  expect(toRows((await train(RECORDS, Y)).transform(RECORDS))[1].slice(1)).toEqual([1, 0, 1, 0]);
});

test('learns from the rows that it is given, and that have weight', async () => {
  const table = toTable([...RECORDS, { size: 1000, paint: 'gold', isNew: true }]);
  const expected = toRows((await train(RECORDS, Y)).transform(table));
  expect(toRows((await train(takeTableRows(table, [0, 1, 2, 3]), Y)).transform(table))).toEqual(expected);
  const weighted = await train(table, [...Y, 'a'], {}, { sampleWeight: [1, 1, 1, 1, 0] });
  expect(toRows(weighted.transform(table))).toEqual(closeTo(expected));
  expect(Object.isFrozen(table.origin)).toBe(false);
});

test('leaves out identifiers, dates and free text unless they are kept, in any subset of the rows', async () => {
  const { X, y } = blobs({ rows: 40 });
  const records = X.map(([x], i) => ({
    n: i + 1,
    customerId: 7919 * i,
    code: `K${i}`,
    when: new Date(2020, 0, 1 + (i % 3)),
    remark: `seen on visit ${i} of many`,
    hour: i % 24,
    x,
  }));
  const model = await train(records, y);
  expect(model.featureNames).toEqual(['hour', 'x']);
  expect(model.report.warnings[0]).toMatch(/"n" \(identifiers.*"when" \(dates.*"remark" \(free text/);
  const rows = [30, 3, 8, 11];
  expect((await train(takeTableRows(toTable(records), rows), Y)).featureNames).toEqual(['hour', 'x']);
  expect((await train(toTable(records, { keep: ['n'], drop: ['hour'] }), y)).featureNames).toEqual(['n', 'x']);
});

test('many categories stay sparse, and too many are refused', async () => {
  const table = (rows) =>
    toTable(
      Array.from({ length: rows }, (_, i) => ({ k: `k${i}` })),
      { keep: ['k'] },
    );
  const labels = (rows) => Array.from({ length: rows }, (_, i) => i % 2);
  const model = await train(table(100), labels(100), { scale: 'none' });
  expect(model.transform(table(100))).toMatchObject({ shape: [100, 100], data: new Float64Array(100).fill(1) });
  await expect(train(table(70_000), labels(70_000))).rejects.toMatchObject({ code: 'TOO_LARGE' });
});

test('a model reads other files as it read its own', async () => {
  const { X, y } = await readData('y,a,zip\nu,1,01\nv,-9,02\nu,3,x\n', {
    label: 'y',
    missing: [-9],
    categories: ['zip'],
  });
  const model = await loadModel((await train(X, y, { scale: 'none' })).save());
  for (const text of ['zip;junk;A\n01;1;-9\n02;x;2,5\n', 'u,-9,01\nv,2.5,02\n', '-9\t1\n2.5\t2\n']) {
    expect(toRows(model.transform((await readData(text, { model })).X))).toEqual([
      [2, 1, 0, 0],
      [2.5, 0, 1, 0],
    ]);
  }
  const partly = await readData('a,zip,y\n1,x,\n2,x,v\n', { model });
  expect(partly).toMatchObject({ X: { rowCount: 2 }, y: ['v'], labeledRows: Int32Array.of(1) });
  await expect(readData('1,2,3,4\n', { model })).rejects.toThrow('columns go by position');
});

test('a lone row of known categories is not taken for a header', async () => {
  const { X, y } = await readData('p,q,u\nr,s,v\n', { header: false });
  expect((await readData('r,s\n', { model: await train(X, y) })).X.rowCount).toBe(1);
});

test('forwards what the inner model has, and refuses what it lacks', async () => {
  const { X, y } = blobs();
  const model = await new Pipeline(new SVC({ probability: true })).fit(X, y);
  expect(model.hasProbabilities).toBe(true);
  expect(await model.predictProba(X)).toEqual(await model.model.predictProba(model.transform(X)));
  const regressor = await new Pipeline(new SVR()).fit(RECORDS, [1, 2, 3, 4]);
  await expect(regressor.predictProba(RECORDS)).rejects.toMatchObject({ code: 'UNSUPPORTED' });
  const novelty = await new Pipeline(new OneClassSVM()).fit(RECORDS, { sampleWeight: [1, 0, 1, 1] });
  expect(novelty.featureNames).not.toContain('paint=blue');
});

test('kernel values are never scaled', () => {
  const estimator = new SVC({ kernel: 'precomputed' });
  expect(new Pipeline(estimator).options.scale).toBe('none');
  expect(() => new Pipeline(estimator, { scale: 'minmax' })).toThrow('precomputed');
});

test.each([
  (saved) => saved.columns.pop(),
  (saved) => Object.assign(saved.columns[1], { fill: 2 }),
  (saved) => Object.assign(saved.columns[0], { fill: Number.NaN }),
  (saved) => Object.assign(saved.columns[0], { name: 'paint' }),
  (saved) => Object.assign(saved.columns[1], { categories: [1, 2] }),
  (saved) => Object.assign(saved.origin, { label: 'absent' }),
  (saved) => Object.assign(saved.origin, { spellings: [3] }),
])('an inconsistent preparation is refused on loading (%#)', async (spoil) => {
  const state = structuredClone((await train(RECORDS, Y)).state);
  spoil(state.preparation);
  await expect(loadModel(encodeContainer(state))).rejects.toMatchObject({ code: 'INVALID_MODEL' });
});
