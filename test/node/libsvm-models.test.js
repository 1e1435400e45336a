// Import and export of LIBSVM's model files, without LIBSVM.
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { KernelRidge, LinearSVC, loadModel, NuSVC, NuSVR, OneClassSVM, Pipeline, SVC, SVR } from '../../src/index.ts';
import { exportLibsvmModel, importLibsvmModel } from '../../src/io/index.ts';
import { formatG } from '../../src/io/printf.ts';
import { blobs, toCsr } from '../support/generate.js';

const { X, y: codes } = blobs({ rows: 80, classes: 4, spread: 1.2 });
// Neither ascending nor descending, so that pairs differ in sign and place between the two formats.
const y = codes.map((code) => [7, -2, 9, 3][code]);
const signs = codes.map((code) => (code < 2 ? -1 : 1));
const targets = X.map((row) => 50 + row[0] * row[1]);
const gram = X.map((a) => X.map((b) => (1 + a.reduce((total, value, j) => total + value * b[j], 0) / 4) ** 2));

function expectClose(actual, expected) {
  const [got, wanted] = [actual.flat(), expected.flat()];
  expect(got).toHaveLength(wanted.length);
  expect(Math.max(...got.map((value, i) => Math.abs(value - wanted[i])))).toBeLessThan(1e-10);
}

const TEXT = `svm_type c_svc
kernel_type linear
nr_class 3
total_sv 3
rho 0.5 -1 2
label 5 1 3
nr_sv 1 1 1
SV
1 2 1:1 
-1 3 2:1 
-2 -3 1:1 3:2 
`;

describe('a round trip', () => {
  const kernels = ['linear', { type: 'polynomial', degree: 2, coef0: 1 }, 'rbf', { type: 'sigmoid', gamma: 0.05 }];
  const estimators = [
    [SVC, y, { probability: true }],
    [NuSVC, signs, { probability: true }],
    [OneClassSVM, y, {}],
    [SVR, targets, {}],
    [NuSVR, targets, {}],
  ];
  const cases = estimators.flatMap(([Estimator, labels, options]) =>
    [...kernels, 'precomputed'].map((kernel) => [
      Estimator.name,
      kernel.type ?? kernel,
      Estimator,
      labels,
      { ...options, kernel },
    ]),
  );

  it.each(cases)('keeps %s with the %s kernel', async (_, kernel, Estimator, labels, options) => {
    const rows = kernel === 'precomputed' ? gram : X;
    const model = await new Estimator(options).fit(rows, labels);
    const text = exportLibsvmModel(model);
    const imported = await importLibsvmModel(text, { nFeatures: rows[0].length });
    for (const again of [imported, await loadModel(imported.save())]) {
      expect(again.constructor).toBe(model.constructor);
      expect(again.method).toBe(model.method);
      expect(exportLibsvmModel(again)).toBe(text);
      const output = model.decisionFunction ? 'decisionFunction' : 'predict';
      expectClose(await again[output](rows), await model[output](rows));
      if (model.hasProbabilities) expectClose(await again.predictProba(rows), await model.predictProba(rows));
    }
  });

  it('keeps a two-class LinearSVC, as a linear kernel', async () => {
    const model = await new LinearSVC().fit(toCsr(X), signs);
    const again = await importLibsvmModel(exportLibsvmModel(model));
    expectClose(await again.decisionFunction(X), await model.decisionFunction(X));
  });

  it('leaves out a class that had no weight', async () => {
    const model = await new SVC({ classWeight: { 3: 0 }, probability: true }).fit(X, y);
    const again = await importLibsvmModel(exportLibsvmModel(model));
    expect(again.classes).toEqual([-2, 7, 9]);
    expect(await again.predict(X)).toEqual(await model.predict(X));
  });

  it("keeps a regression's probA, and indices from 0, through save()", async () => {
    const text = 'svm_type nu_svr\nkernel_type linear\nnr_class 2\ntotal_sv 1\nrho 1\nprobA 0.25\nSV\n2 0:1 1:3 \n';
    const model = await loadModel((await importLibsvmModel(text)).save());
    expect(await model.predict([[10, 1]])).toEqual([25]);
    expect(exportLibsvmModel(model)).toBe(text);
  });
});

describe('importLibsvmModel', () => {
  it('orders the classes and turns the signs', async () => {
    const model = await importLibsvmModel(TEXT);
    expect(model.classes).toEqual([1, 3, 5]);
    // The pairs (1, 3), (1, 5) and (3, 5), each positive for the larger label; the columns are classes 1, 3 and 5.
    expect(model.dualCoef).toEqual([
      [-3, 3, 0],
      [-1, 0, 1],
      [0, -2, 2],
    ]);
    expect(model.intercept).toEqual([2, -0.5, 1]);
  });

  it('reports no fit', async () => {
    const { report } = await importLibsvmModel(TEXT);
    expect(report).toMatchObject({ status: 'completed', solver: 'imported', iterations: 0 });
    expect(report).not.toHaveProperty('objective');
  });

  it('reads gzip, CRLF and chunks that end anywhere', async () => {
    async function* byteByByte(text) {
      for (const byte of new TextEncoder().encode(text)) yield Uint8Array.of(byte);
    }
    const windows = `\ufeff${TEXT.replaceAll('\n', '\r\n')}\r\n`;
    for (const source of [gzipSync(TEXT), windows, byteByByte(windows)])
      expect(exportLibsvmModel(await importLibsvmModel(source))).toBe(TEXT);
  });

  it('takes the width of dense rows as an option', async () => {
    const model = await importLibsvmModel(TEXT, { nFeatures: 4 });
    expect(await model.predict([[1, 0, 0, 8]])).toEqual([5]);
    await expect(importLibsvmModel(TEXT, { nFeatures: 2 })).rejects.toThrow(/at least 3/);
  });

  it('refuses the text cut at any byte', async () => {
    for (let end = 0; end < TEXT.length; end++)
      await expect(importLibsvmModel(TEXT.slice(0, end))).rejects.toMatchObject({ code: 'INVALID_MODEL' });
  });

  it.each([
    ['nr_class 3', 'nr_class 2000000000', 'TOO_LARGE', /line 3: nr_class is 2000000000/],
    ['total_sv 3', 'total_sv 2000000000', 'TOO_LARGE', /line 4: total_sv/],
    ['total_sv 3', 'total_sv -3', 'INVALID_MODEL', /line 4: total_sv has -3/],
    ['nr_sv 1 1 1', 'nr_sv 1 1 5', 'INVALID_MODEL', /line 7: nr_sv adds up to 7/],
    [/total_sv 3(.*)nr_sv 1/s, 'total_sv 100000002$1nr_sv 100000000', 'INVALID_MODEL', /after 3 of 100000002/],
    ['c_svc', 'svc', 'INVALID_MODEL', /line 1: svm_type is "svc"/],
    ['linear', 'rbf', 'INVALID_MODEL', /line 8: gamma is missing/],
    ['linear', 'precomputed', 'INVALID_MODEL', /line 9: with a precomputed kernel/],
    ['rho 0.5', 'rho nan', 'INVALID_MODEL', /line 5: rho has "nan"/],
    ['rho 0.5', 'rho', 'INVALID_MODEL', /line 5: rho has 2 values, and needs 3/],
    ['label 5', 'label 1', 'INVALID_MODEL', /line 6: label lists a label twice/],
    ['SV', 'probA 1 1 1\nSV', 'INVALID_MODEL', /probB is missing/],
    ['-1 3 2:1', '-1 2:1', 'INVALID_MODEL', /line 10: expected coefficient 2 of 2/],
    ['2:1', '2:x', 'INVALID_MODEL', /line 10: the value "x"/],
    ['2:1', '99999999999:1', 'TOO_LARGE', /line 10: the index/],
    [/$/, '1 1 1:1\n', 'INVALID_MODEL', /line 12: there are more support vectors/],
    [/.*/s, '+1 1:0.5\n', 'INVALID_MODEL', /line 1: .*starts with a line like/],
  ])('names the line where %s became %j', async (from, to, code, message) => {
    const failure = importLibsvmModel(TEXT.replace(from, to));
    await expect(failure).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
  });
});

describe('exportLibsvmModel', () => {
  it('lists labels by first appearance, but +1 before -1', async () => {
    expect(exportLibsvmModel(await new SVC().fit(X, y))).toContain('\nlabel 7 -2 9 3\n');
    expect(exportLibsvmModel(await new SVC().fit(X, signs))).toContain('\nlabel 1 -1\n');
  });

  it('looks through a pipeline that prepares nothing', async () => {
    const model = await new Pipeline(new SVC(), { scale: 'none' }).fit(X, y);
    expect(exportLibsvmModel(model)).toBe(exportLibsvmModel(model.model));
  });

  it.each([
    ['the label "7"', new SVC(), y.map(String)],
    ['the label 3.5', new SVC(), y.map((label) => label / 2)],
    ['one-against-rest', new SVC({ multiClass: 'ovr' }), y],
    ['more than two classes', new LinearSVC(), y],
    ['the laplacian kernel', new SVC({ kernel: 'laplacian' }), y],
    ['pipeline', new Pipeline(new SVC()), y],
    ['kernel-ridge', new KernelRidge(), targets],
  ])('refuses %s', async (reason, estimator, labels) => {
    const model = await estimator.fit(X, labels);
    expect(() => exportLibsvmModel(model)).toThrow(
      expect.objectContaining({ code: 'UNSUPPORTED', message: expect.stringContaining(reason) }),
    );
  });
});

it.each([
  [0.1, 17, '0.10000000000000001'],
  [-0, 6, '-0'],
  [0.1015625, 6, '0.101562'],
  [0.1171875, 6, '0.117188'],
  [100000.5, 6, '100000'],
  [999999.5, 6, '1e+06'],
  [1234567, 6, '1.23457e+06'],
  [1234567, 17, '1234567'],
  [0.00009999999, 6, '0.0001'],
  [-5e-7, 6, '-5e-07'],
  [1e100, 6, '1e+100'],
  [Number.NaN, 6, 'nan'],
])('writes %d to %d digits as C does', (value, digits, text) => {
  expect(formatG(value, digits)).toBe(text);
});
