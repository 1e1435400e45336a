// Cluster kernels, features from a density, and active learning.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { EigenvalueDecomposition, inverse, Matrix } from 'ml-matrix';
import { describe, expect, test } from 'vitest';
import { loadRows } from '../../reproduce/data.js';
import { mean, range, repeat, take } from '../../reproduce/protocol.js';
import { errorAfterQueries, twoGaussians } from '../../reproduce/unlabeled-toys.js';
import { root } from '../../scripts/project.js';
import { decodeContainer, encodeContainer } from '../../src/data/container.ts';
import {
  ClusterSVC,
  clusterKernel,
  DensityFeatures,
  KernelRidge,
  loadModel,
  logLoss,
  nextToLabel,
  Pipeline,
  previewLabel,
  rbf,
  SVC,
  withProbabilities,
} from '../../src/index.ts';
import { blobs, randomRows, toCsr, toRows } from '../support/generate.js';
import { dot, kernelOf, largestDifference, relativeError, total } from '../support/oracle.js';
import { hasData } from '../support/resources.js';

const kernel = rbf({ gamma: 0.5 });
const gram = (k, A, B = A) => A.map((a) => B.map((b) => k(a, b)));
const eigenOf = (rows) => new EigenvalueDecomposition(new Matrix(rows), { assumeSymmetric: true });
const divided = (rows, sizes) => rows.map((row, i) => row.map((value, j) => value / Math.sqrt(sizes[i] * sizes[j])));
const unitDiagonal = (rows) =>
  divided(
    rows,
    rows.map((row, i) => row[i]),
  );

describe('cluster kernels', () => {
  function byEigenvalues(K, transfer) {
    const { realEigenvalues, eigenvectorMatrix: U } = eigenOf(divided(K, K.map(total)));
    const values = realEigenvalues.map((value, at) => transfer(value, at >= K.length - 3));
    return unitDiagonal(U.mmul(Matrix.diag(values)).mmul(U.transpose()).to2DArray());
  }
  /** With a cut after 3 eigenvalues, and walks of 5 steps. */
  const DEFINITIONS = {
    linear: (K) => K,
    step: (K) => byEigenvalues(K, (_, leads) => Number(leads)),
    'linear-step': (K) => byEigenvalues(K, (value, leads) => (leads ? value : 0)),
    'poly-step': (K) => byEigenvalues(K, (value, leads) => (leads ? Math.sqrt(value) : value ** 2)),
    polynomial: (K) => byEigenvalues(K, (value) => value ** 5),
    spectral: (K) => DEFINITIONS.step(K.map((row, i) => row.with(i, 0))),
    'random-walk': (K) => {
      const P = new Matrix(K.map((row) => row.map((value) => value / total(row))));
      return unitDiagonal(gram(dot, P.mmul(P).mmul(P).mmul(P).mmul(P).to2DArray()));
    },
    'shortest-path': (K) => {
      const lengths = K.map((row) => row.map((value) => -Math.log(value)));
      for (const via of K.keys())
        for (const row of lengths) for (const j of K.keys()) row[j] = Math.min(row[j], row[via] + lengths[via][j]);
      return lengths.map((row) => row.map((length) => Math.exp(-length)));
    },
  };
  const { X, y } = blobs({ rows: 40, classes: 3, spread: 0.8 });

  test.each(Object.keys(DEFINITIONS))('%s is its definition, and the model extends its SVM', async (transfer) => {
    const options = { kernel, transfer, nComponents: 3 };
    const expected = DEFINITIONS[transfer](gram(kernelOf(kernel), X));
    expect(largestDifference((await clusterKernel(X, options)).data, expected.flat())).toBeLessThan(1e-9);
    const columns = expected.map((row) => row.slice(0, 9));
    const svm = await new SVC({ kernel: 'precomputed', C: 10, tol: 1e-9 }).fit(columns.slice(0, 9), y.slice(0, 9));
    const fitted = await new ClusterSVC({ ...options, tol: 1e-9 }).fit(X.slice(0, 9), y.slice(0, 9), {
      unlabeled: toCsr(X.slice(9)),
    });
    const model = await loadModel(fitted.save());
    expect(model.transduction).toEqual(await svm.predict(columns.slice(9)));
    expect(model.nSupport).toEqual([3, 3, 3]);
    expect(
      largestDifference((await model.decisionFunction(X)).flat(), (await svm.decisionFunction(columns)).flat()),
    ).toBeLessThan(1e-4);
  });

  test('Lanczos, which many rows get, gives the same kernel', async () => {
    const rows = randomRows(90, 3);
    const expected = DEFINITIONS['poly-step'](gram(kernelOf(kernel), rows)).flat();
    expect(largestDifference((await clusterKernel(rows, { kernel, nComponents: 3 })).data, expected)).toBeLessThan(
      1e-6,
    );
  });

  test('they are semidefinite with a unit diagonal, also on repeated rows', () => {
    const transfers = fc.constantFrom('poly-step', 'step', 'linear-step', 'polynomial', 'random-walk');
    return fc.assert(
      fc.asyncProperty(
        fc.nat(1000),
        transfers,
        fc.integer({ min: 1, max: 20 }),
        async (seed, transfer, nComponents) => {
          const rows = randomRows(10, 2, { seed });
          const K = toRows(await clusterKernel([...rows, ...rows.slice(0, 3)], { transfer, nComponents }));
          expect(Math.min(...eigenOf(K).realEigenvalues)).toBeGreaterThan(-1e-10);
          for (const [i, row] of K.entries()) expect(row[i]).toBeCloseTo(1, 12);
        },
      ),
      { seed: 1, numRuns: 25 },
    );
  });

  test('a step after one eigenvalue joins all rows, and after one for each far cluster tells them apart', async () => {
    const far = X.map((row, i) => row.with(0, row[0] + 50 * y[i]));
    const stepAt = async (rows, nComponents) =>
      (await clusterKernel(rows, { kernel, transfer: 'step', nComponents })).data;
    expect(largestDifference(await stepAt(X, 1), new Array(1600).fill(1))).toBeLessThan(1e-12);
    expect(largestDifference(await stepAt(far, 3), gram((a, b) => Number(a === b), y).flat())).toBeLessThan(1e-10);
  });

  test('with the linear transfer it is the plain SVM, on new rows too', async () => {
    const fresh = randomRows(20, 4, { seed: 5 });
    const options = { kernel, C: 3, tol: 1e-9 };
    const model = await new ClusterSVC({ ...options, transfer: 'linear' }).fit(X, y, {
      unlabeled: randomRows(20, 4, { seed: 6 }),
    });
    const plain = await new SVC(options).fit(X, y);
    expect(
      largestDifference((await model.decisionFunction(fresh)).flat(), (await plain.decisionFunction(fresh)).flat()),
    ).toBeLessThan(1e-4);
  });

  test('the span finds a cut that separates two rings, from three labels on each', async () => {
    const rings = (count, turn) =>
      range(count).map((i) => [Math.cos, Math.sin].map((f) => (1 + 2 * (i % 2)) * f(turn + (2 * Math.PI * i) / count)));
    const [all, fresh, labels] = [rings(160, 0), rings(50, 0.1), range(50).map((i) => i % 2)];
    const known = [0, 1, 20, 21, 40, 41];
    const scoreWith = async (nComponents) => {
      const estimator = new ClusterSVC({ kernel: rbf({ gamma: 5 }), transfer: 'step', nComponents });
      const model = await estimator.fit(
        known.map((i) => all[i]),
        labels.slice(0, 6),
        { unlabeled: all },
      );
      return model.score(fresh, labels);
    };
    expect(await scoreWith('span')).toBe(1);
    expect(await scoreWith(16)).toBeLessThan(0.9);
  });

  test('a precomputed kernel works without unlabeled rows, and bad input is named', async () => {
    const K = gram(kernelOf(kernel), X);
    const precomputed = new ClusterSVC({ kernel: 'precomputed' });
    expect(await (await precomputed.fit(K, y)).predict(K)).toEqual(
      await (await new ClusterSVC({ kernel }).fit(X, y)).predict(X),
    );
    await expect(precomputed.fit(K, y, { unlabeled: K })).rejects.toThrow('clusterKernel');
    await expect(new ClusterSVC({ kernel: 'linear' }).fit(X, y)).rejects.toThrow('0 or more');
    await expect(new ClusterSVC().fit(X, y, { unlabeled: randomRows(30_000, 4) })).rejects.toMatchObject({
      code: 'TOO_LARGE',
    });
    expect(() => new ClusterSVC({ transfer: 'polynomial', nComponents: 'span' })).toThrow('no cut');
  });

  test.each([
    ['equal rows', () => [1, 2], 0.5],
    ['huge values', (row) => row.map((value) => 1e100 * value), 1],
    ['tiny values', (row) => row.map((value) => 1e-100 * value), 1],
  ])('one label a class, with %s', async (_name, change, accuracy) => {
    const data = blobs({ rows: 30, spread: 0.3 });
    const rows = data.X.map(change);
    const model = await new ClusterSVC().fit(rows.slice(0, 2), [0, 1], { unlabeled: rows.slice(2) });
    expect(await model.score(rows, data.y)).toBe(accuracy);
  });

  test.skipIf(!hasData)('on USPS, 40 labels go further with 960 unlabeled rows', async () => {
    const digits = take(await loadRows('usps.test.libsvm', { width: 256 }), range(1000));
    const labels = digits.y.map((digit) => digit > 4);
    const errorOf = async (options) => {
      const { data } = await clusterKernel(digits.X, { kernel: rbf({ gamma: 0.02 }), ...options });
      const { error } = await repeat(10, async (set) => {
        const known = range(40).map((k) => 40 * set + k);
        const columns = range(1000).map((i) => known.map((j) => data[1000 * i + j]));
        const train = take({ X: columns, y: labels }, known);
        const svm = await new SVC({ kernel: 'precomputed', C: 10 }).fit(train.X, train.y);
        return { error: 1 - (await svm.score(columns, labels)) };
      });
      return mean(error);
    };
    // The published gain is 2.9 points.
    expect(await errorOf({ nComponents: 20 })).toBeLessThan((await errorOf({ transfer: 'linear' })) - 0.02);
  });
});

describe('DensityFeatures', () => {
  const { X } = twoGaussians(200, 1);
  const fresh = twoGaussians(8, 2).X;
  const kernelFrom = async (model, rows) => gram(dot, toRows(await model.transform(rows))).flat();
  const formOf = (M) => (a, b) => dot(a, M.mmul(Matrix.columnVector(b)).to1DArray());
  const moments = (rows, weights = rows.map(() => 1)) =>
    new Matrix(rows).transpose().mmul(new Matrix(rows).mulColumnVector(weights)).div(total(weights));
  const minus = (a, b) => a.map((value, k) => value - b[k]);
  const precisionsOf = ({ state }) =>
    state.components.map(({ root: R }) => Matrix.from1DArray(2, 2, R)).map((R) => R.mmul(R.transpose()));
  const joint = (x, weights, means, precisions) =>
    precisions.map((S, k) => {
      const determinant = S.get(0, 0) * S.get(1, 1) - S.get(0, 1) ** 2;
      return (
        (weights[k] * Math.sqrt(determinant) * Math.exp(-formOf(S)(minus(x, means[k]), minus(x, means[k])) / 2)) /
        (2 * Math.PI)
      );
    });

  test.each(['full', 'diag'])(
    'EM ends at a fixed point with %s covariances, and the kernel is the marginalised one',
    async (covarianceType) => {
      const model = await new DensityFeatures({
        covarianceType,
        tol: 1e-14,
        regCovar: 1e-14,
        maxIter: 1000,
        nInit: 1,
      }).fit(X);
      const { weights, means } = model;
      const precisions = precisionsOf(model);
      const parts = (x) => joint(x, weights, means, precisions);
      const share = (x, k) => parts(x)[k] / total(parts(x));
      expect(model.report.objective).toBeCloseTo(-mean(X.map((x) => Math.log(total(parts(x))))), 10);
      for (const [k, centre] of means.entries()) {
        const shares = X.map((x) => share(x, k));
        expect(mean(shares)).toBeCloseTo(weights[k], 6);
        expect(Math.abs(Math.abs(centre[0]) - 0.5)).toBeLessThan(0.1);
        const covariance = moments(
          X.map((x) => minus(x, centre)),
          shares,
        );
        const expected = covarianceType === 'diag' ? Matrix.diag(covariance.diag()) : covariance;
        expect(largestDifference(inverse(precisions[k]).to1DArray(), expected.to1DArray())).toBeLessThan(1e-6);
      }
      const marginalized = (a, b) => total(precisions.map((S, k) => share(a, k) * share(b, k) * formOf(S)(a, b)));
      expect(largestDifference(await kernelFrom(model, fresh), gram(marginalized, fresh).flat())).toBeLessThan(1e-9);
    },
  );

  test("Fisher features give the kernel of the density's finite differences, as one's own scores do", async () => {
    const model = await new DensityFeatures({ map: 'fisher' }).fit(X);
    const precisions = precisionsOf(model);
    const theta = [model.weights[0], ...model.means.flat()];
    const logDensity = (x, [w, a, b, c, d]) =>
      Math.log(
        total(
          joint(
            x,
            [w, 1 - w],
            [
              [a, b],
              [c, d],
            ],
            precisions,
          ),
        ),
      );
    const score = (x) =>
      theta.map(
        (value, k) => (logDensity(x, theta.with(k, value + 1e-6)) - logDensity(x, theta.with(k, value - 1e-6))) / 2e-6,
      );
    const expected = gram(formOf(inverse(moments(X.map(score)))), fresh.map(score)).flat();
    expect(largestDifference(await kernelFrom(model, fresh), expected)).toBeLessThan(1e-6);
    const own = await new DensityFeatures({ map: 'scores' }).fit(X.map(score));
    expect(largestDifference(await kernelFrom(own, fresh.map(score)), expected)).toBeLessThan(1e-9);
  });

  test('with one Gaussian, Fisher features are the whitened rows, so the mutual-information kernel is Gaussian', async () => {
    const model = await new DensityFeatures({ map: 'fisher', nComponents: 1 }).fit(X);
    const centred = (rows) => rows.map((x) => minus(x, model.means[0]));
    const expected = gram(formOf(inverse(moments(centred(X)))), centred(fresh)).flat();
    expect(largestDifference(await kernelFrom(model, fresh), expected)).toBeLessThan(1e-9);
  });

  test('with the marginalised kernel, three labels cut one cluster and leave the other whole', async () => {
    const density = await new DensityFeatures().fit(X);
    const known = await density.transform([
      [-0.6, 0.4],
      [-0.6, -0.4],
      [0.5, 0.1],
    ]);
    const svm = await new SVC({ kernel: 'linear', C: 1000 }).fit(known, [1, 0, 1]);
    const held = twoGaussians(400, 3);
    const accuracyOn = async (narrow, labelOf) => {
      const rows = held.X.filter((_, i) => held.y[i] === narrow);
      return svm.score(await density.transform(rows), rows.map(labelOf));
    };
    expect(await accuracyOn(1, () => 1)).toBeGreaterThan(0.97);
    expect(await accuracyOn(0, ([, height]) => Number(height > 0))).toBeGreaterThan(0.85);
  });

  test.each(['marginalized', 'fisher', 'scores'])(
    '%s saves, takes sparse and degenerate rows, and refuses damage',
    async (map) => {
      const estimator = new DensityFeatures({ map });
      const model = await estimator.fit(X);
      const loaded = await loadModel(JSON.stringify(await estimator.fit(toCsr(X))));
      expect(await loaded.transform(toCsr(fresh))).toEqual(await model.transform(fresh));
      expect((await model.transform([])).shape[0]).toBe(0);
      const state = decodeContainer(model.save());
      for (const field of Object.keys(state))
        await expect(loadModel(encodeContainer({ ...state, [field]: Float64Array.of(1) }))).rejects.toMatchObject({
          code: 'INVALID_MODEL',
        });
      for (const rows of [X.map(() => [1, 2]), X.map(([a]) => [1e-60 * a, 0]), randomRows(3, 8)])
        expect((await (await estimator.fit(rows)).transform(rows)).data.every(Number.isFinite)).toBe(true);
      await expect(estimator.fit(toCsr(X, 1e6))).rejects.toMatchObject({ code: 'TOO_LARGE' });
    },
  );

  test('the model that the first release saved still opens', async () => {
    const model = await new DensityFeatures({ map: 'fisher' }).fit(X);
    const path = join(root, 'test/fixtures/transforms/density-features.gramian');
    if (process.env.GRAMIAN_ADD_FIXTURES && !existsSync(path)) writeFileSync(path, model.save());
    const saved = await loadModel(readFileSync(path));
    expect(largestDifference((await saved.transform(fresh)).data, (await model.transform(fresh)).data)).toBeLessThan(
      1e-9,
    );
  });
});

describe('active learning', () => {
  const { X, y } = blobs({ rows: 14, features: 3, spread: 1.5 });
  const pool = randomRows(60, 3, { seed: 4 });

  test.each([1e4, 1])('at C = %d the one-point update equals a refit whenever no row changes its kind', async (C) => {
    const svm = new SVC({ kernel, C, tol: 1e-11 });
    const model = await svm.fit(X, y);
    const kinds = ({ support, dualCoef }) =>
      String(X.map((_, i) => (support.includes(i) ? Math.abs(dualCoef[0][support.indexOf(i)]) === C : 'unused')));
    const [maxMin, ratio] = [
      await nextToLabel(model, pool, { criterion: 'max-min' }),
      await nextToLabel(model, pool, { criterion: 'ratio' }),
    ];
    expect(kinds(model).includes('true')).toBe(C < 10);
    const [expected, compared] = [await model.predict(pool), { gains: 0, ratios: 0 }];
    for (const [i, row] of pool.entries()) {
      const energies = [];
      for (const label of [0, 1]) {
        const refit = await svm.fit([...X, row], [...y, label]);
        if (kinds(refit) !== kinds(model)) continue;
        expect(
          largestDifference(await previewLabel(model, pool, i, label), await refit.decisionFunction(pool)),
        ).toBeLessThan(1e-7);
        energies.push(2 * refit.report.dualObjective);
        if (label !== expected[i]) continue;
        expect(maxMin.scores[i]).toBeCloseTo(energies.at(-1) - 2 * model.report.dualObjective, 7);
        compared.gains += Number(maxMin.scores[i] > 0);
      }
      if (energies.length < 2) continue;
      expect(relativeError(ratio.scores[i] ** 2, Math.min(...energies) / Math.max(...energies))).toBeLessThan(1e-7);
      compared.ratios++;
    }
    expect(compared.gains).toBeGreaterThan(0);
    // At the small C, one of the two labels always frees or binds some row.
    if (C > 10) expect(compared.ratios).toBeGreaterThan(0);
  });

  test('margin takes the rows nearest the boundary, through a pipeline too', async () => {
    const model = await new Pipeline(new SVC()).fit(X, y);
    const distances = (await model.decisionFunction(pool)).map(Math.abs);
    const nearest = range(60).sort((i, j) => distances[i] - distances[j]);
    expect((await nextToLabel(model, pool, { count: 3 })).rows).toEqual(nearest.slice(0, 3));
    expect(await nextToLabel(model, [], { criterion: 'ratio' })).toEqual({ rows: [], scores: [] });
  });

  test.each(['ovo', 'ovr'])('with three classes by %s, it takes the row between two of them', async (multiClass) => {
    const data = blobs({ rows: 30, features: 2, classes: 3, spread: 0.2 });
    const model = await new SVC({ multiClass }).fit(data.X, data.y);
    const rows = [
      [2, 0],
      [-1, 1.7],
      [-1, 0],
      [-1, -1.7],
    ];
    expect((await nextToLabel(model, rows)).rows).toEqual([2]);
    await expect(nextToLabel(model, rows, { criterion: 'ratio' })).rejects.toThrow('two classes');
  });

  test('bad arguments are named', async () => {
    const model = await new SVC().fit(X, y);
    await expect(nextToLabel(await new KernelRidge().fit(X, y), pool)).rejects.toThrow('a fitted classifier');
    await expect(nextToLabel(await new ClusterSVC().fit(X, y), pool, { criterion: 'max-min' })).rejects.toThrow(
      'a model of SVC',
    );
    await expect(previewLabel(model, pool, 60, 1)).rejects.toThrow('row must be');
    await expect(previewLabel(model, pool, 0, 'x')).rejects.toThrow('label must be');
    await expect(withProbabilities(model, pool.slice(0, 14), y)).rejects.toThrow('held-out');
    await expect(withProbabilities(model, X, y.with(2, 7))).rejects.toThrow('7 at row 2');
  });

  test('on the majority problem margin and ratio beat random choice', async () => {
    const svm = new SVC({ kernel: rbf({ gamma: 1 / 3 }), C: 1000 });
    const errorWith = async (choose) =>
      mean((await repeat(30, async (seed) => ({ error: await errorAfterQueries(svm, choose, seed) }))).error);
    const random = await errorWith(() => 0);
    for (const criterion of ['margin', 'ratio'])
      expect(
        await errorWith(async (model, rows) => (await nextToLabel(model, rows, { criterion })).rows[0]),
      ).toBeLessThan(random - 2);
  });
});

test.each([2, 3])(
  'with %d classes, probabilities from one fit are as good as those from five folds',
  async (classes) => {
    const [train, other, held] = [1, 2, 3].map((seed) => blobs({ rows: 240, classes, spread: 1.5, seed }));
    const lossOf = async (model) => logLoss(held.y, await model.predictProba(held.X));
    const fitWith = (options) => new Pipeline(new SVC({ C: 30, kernel, ...options })).fit(train.X, train.y);
    const [model, byFolds] = [await fitWith(), await lossOf(await fitWith({ probability: true }))];
    const bySpan = await loadModel((await withProbabilities(model, train.X, train.y)).save());
    const onRows = ({ X, y }) => withProbabilities(model, X, y, { rows: 'held-out' });
    expect(await lossOf(bySpan)).toBeLessThan(1.1 * byFolds);
    expect(await lossOf(await onRows(other))).toBeLessThan(1.1 * byFolds);
    // The training rows' own values would be overconfident.
    expect(await lossOf(await onRows(train))).toBeGreaterThan(1.1 * byFolds);
  },
);
