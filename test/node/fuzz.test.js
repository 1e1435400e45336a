// The first cases of each target in test/fuzz, the faults that longer runs have found, and round trips of the readers.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { root } from '../../scripts/project.js';
import { decodeContainer, encodeContainer } from '../../src/data/container.ts';
import { loadModel } from '../../src/index.ts';
import { formatCsv, readData, readLibsvm } from '../../src/io/index.ts';
import { Estimate } from '../../src/methods/filtering/index.ts';
import { runCase, targets } from '../fuzz/targets.js';
import { cellsOf, inChunks, npy, utf8, utf16 } from '../support/bytes.js';
import { toLibsvmText, toRows } from '../support/generate.js';

const CASES = 80;

test.each(targets.map((target) => [target.name, target]))('%s: refused with a code, or sound', async (_, target) => {
  let accepted = 0;
  for (let number = 0; number < CASES; number++) if (await runCase(target, number)) accepted++;
  // Otherwise the damage is too slight or too heavy to test anything.
  expect(accepted).toBeGreaterThan(0);
  expect(accepted).toBeLessThan(CASES);
});

describe('under a valid checksum', () => {
  function loadChanged(fixture, change) {
    const state = decodeContainer(readFileSync(join(root, `test/fixtures/${fixture}.gramian`)));
    change(state);
    return loadModel(encodeContainer(state));
  }

  test.each([
    ['svc-probabilities-sparse', 'candidates', Int32Array.of(0, 1, 0)],
    ['rbf-ridge', 'alpha', Infinity],
    ['kernel-ridge', 'options', { alpha: 'x' }, 'alpha'],
    ['svr', 'scale', '1'],
    ['cluster-svc', 'unlabeledSupport', null],
    ['sample-adaptive-mkl', 'validation', [{ switches: Infinity, score: 1 }]],
  ])('%s with a senseless %s is refused', async (name, field, value, named = field) => {
    await expect(loadChanged(`models/v1/${name}`, (state) => Object.assign(state, { [field]: value }))).rejects.toThrow(
      `"${named}"`,
    );
  });

  test.each([
    ['models/v1/mkl', 'factor', (state) => Object.assign(state.bank.kernels[0], { factor: '1' })],
    [
      'models/v1/svc',
      'supportVectors',
      ({ expansion: { supportVectors: X } }) => Object.assign(X, { shape: Int32Array.from(X.shape) }),
    ],
    ['transforms/random-features', 'kernel', (state) => Object.assign(state.kernel, { degree: NaN })],
    ['models/v1/nuclear-mkl', 'weights', (state) => state.bank.weights.fill(1e200)],
    ['models/v1/rbf-ridge', 'objective', (state) => Object.assign(state.report, { objective: true })],
    ['transforms/density-features', 'weight', (state) => Object.assign(state.components[0], { weight: [0.5] })],
  ])('%s with a senseless %s deeper down is refused', async (fixture, field, change) => {
    await expect(loadChanged(fixture, change)).rejects.toThrow(`"${field}"`);
  });

  test.each([
    ['models/v1/rbf-ridge', 'predict', (state) => state.expansion.coefficients.data, 0],
    ['models/v1/linear-svc', 'predict', (state) => state.weights],
    ['models/v1/svr', 'predict', (state) => state.expansion.coefficients.data, 0],
    ['models/v1/nu-svc', 'decisionFunction', (state) => state.expansion.intercept],
    ['models/v1/pipeline', 'transform', (state) => state.scaling.factor],
    ['transforms/kernel-pca', 'transform', (state) => state.means],
  ])('%s refuses to %s what overflows', async (fixture, method, arrayIn, cell = 100) => {
    const model = await loadChanged(fixture, (state) => arrayIn(state).fill(Number.MAX_VALUE));
    const ask = async () => model[method]([new Array(model.nFeatures).fill(cell)]);
    await expect(ask()).rejects.toMatchObject({ code: 'NUMERIC_OVERFLOW' });
  });

  test('an estimate whose variances overflow is refused', async () => {
    const [mean, spread] = [Float64Array.of(0), { data: Float64Array.of(1e200), shape: [1, 1] }];
    const state = { kind: 'kalman-estimate', form: 'factor', step: 1, mean, spread, report: { warnings: [] } };
    await expect(Estimate.load(encodeContainer(state))).rejects.toThrow('"spread"');
  });
});

describe('what is written is read back, packed or not, in chunks of any size', () => {
  const number = fc.oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0),
    fc.integer({ min: -1e6, max: 1e6 }).map((value) => value / 100),
    fc.constant(0),
  );
  const word = fc.string({ unit: fc.constantFrom(...'ab,;"\'\\%{\n\t é日😀') }).map((text) => `x${text}x`);
  const rowsOf = (...cells) => fc.array(fc.tuple(...cells), { minLength: 1 });
  const lineEnd = fc.constantFrom('\n', '\r\n', '\r');
  const encoding = fc.constantFrom(
    utf8,
    (text) => utf8(`\ufeff${text}`),
    (text) => utf16(`\ufeff${text}`),
  );
  const delivery = fc.tuple(fc.boolean(), fc.integer({ min: 1, max: 100 })).map(
    ([isPacked, size]) =>
      (bytes) =>
        inChunks(isPacked ? gzipSync(bytes) : bytes, size),
  );
  const holds = (...parts) => fc.assert(fc.asyncProperty(...parts), { seed: 1, numRuns: 60 });
  const column = (rows, j) => rows.map((row) => row[j]);

  async function expectColumns(source, rows) {
    const { X, y } = await readData(source);
    expect([...Object.values(cellsOf(X)), [...y]]).toEqual(rows[0].map((_, j) => column(rows, j)));
  }

  test('LIBSVM', () =>
    holds(rowsOf(number, number, number, number), lineEnd, encoding, delivery, async (rows, end, encode, deliver) => {
      const features = rows.map((row) => row.slice(1));
      const { X, y } = await readLibsvm(deliver(encode(toLibsvmText(features, column(rows, 0)).replaceAll('\n', end))));
      expect([toRows({ ...X, shape: [X.shape[0], 3] }), [...y]]).toEqual([features, column(rows, 0)]);
    }));

  test('CSV', () =>
    holds(rowsOf(number, word), lineEnd, encoding, delivery, (rows, end, encode, deliver) =>
      expectColumns(deliver(encode(formatCsv([['a', 'y'], ...rows]).replaceAll('\n', end))), rows),
    ));

  test('ARFF', () =>
    holds(rowsOf(number, word), lineEnd, encoding, delivery, (rows, end, encode, deliver) => {
      const lines = rows.map(([a, y]) => `${a},${JSON.stringify(y)}`);
      const text = ['@relation r', '@attribute a numeric', '@attribute y string', '@data', ...lines].join(end);
      return expectColumns(deliver(encode(text)), rows);
    }));

  test('.npy', () =>
    holds(rowsOf(number, number), fc.boolean(), delivery, (rows, byColumn, deliver) => {
      const values = Float64Array.from(byColumn ? [...column(rows, 0), ...column(rows, 1)] : rows.flat());
      return expectColumns(deliver(npy('<f8', [rows.length, 2], new Uint8Array(values.buffer), byColumn)), rows);
    }));
});
