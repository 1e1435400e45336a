import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { EigenvalueDecomposition, Matrix, SingularValueDecomposition } from 'ml-matrix';
import { describe, expect, onTestFinished, test } from 'vitest';
import { root } from '../../scripts/project.js';
import { openModel } from '../../src/cli/methods.ts';
import { decodeContainer, encodeContainer } from '../../src/data/container.ts';
import { seededRandom } from '../../src/data/random.ts';
import { createEngine, loadModel, Pipeline, SVC } from '../../src/index.ts';
import { diagnoseKernel, KernelPCA, SpectrumRepair } from '../../src/methods/spectral/index.ts';
import { transforms } from '../../src/methods/transforms.ts';
import { blobs, randomRows, toCsr } from '../support/generate.js';
import { kernelOf, largestDifference, total } from '../support/oracle.js';

const SIGMOID = { type: 'sigmoid', gamma: 0.5, coef0: -0.3 };
const RBF = { type: 'rbf', gamma: 0.2 };
const X = randomRows(60, 4);
const fresh = randomRows(9, 4, { seed: 2 });

const asMatrix = ({ data, shape }) => Matrix.from1DArray(...shape, data);
const between = (kernel, A, B) => new Matrix(A.map((a) => B.map((b) => kernelOf(kernel)(a, b))));
const centring = (n) => Matrix.eye(n).sub(1 / n);
const eigenOf = (K) => new EigenvalueDecomposition(K, { assumeSymmetric: true });
const distance = (actual, expected) => largestDifference(actual.data, expected.to1DArray());
/** Has the signature (2, 2) on rows that span their four dimensions. */
const minkowski = (a, b) => a[0] * b[0] + a[1] * b[1] - a[2] * b[2] - a[3] * b[3];

async function engineWith(options) {
  const engine = await createEngine(options);
  onTestFinished(() => engine.dispose());
  return engine;
}

describe('KernelPCA', () => {
  test('with a linear kernel it is PCA', async () => {
    const model = await new KernelPCA().fit(X);
    const means = new Matrix(X).mean('column');
    const { diagonal, rightSingularVectors } = new SingularValueDecomposition(new Matrix(X).subRowVector(means));
    expect(largestDifference(model.eigenvalues.map(Math.sqrt), diagonal)).toBeLessThan(1e-12);
    const expected = new Matrix(fresh).subRowVector(means).mmul(rightSingularVectors).abs();
    expect(largestDifference((await model.transform(fresh)).data.map(Math.abs), expected.to1DArray())).toBeLessThan(
      1e-12,
    );
  });

  test.each(['reference', 'cpu', 'webgpu'])(
    'signed coordinates give back an indefinite kernel on %s',
    async (backend) => {
      const engine = await engineWith({ backend });
      const model = await new KernelPCA({ kernel: SIGMOID }).fit(X, { engine });
      expect(model.signs).toContain(-1);
      const sizes = model.eigenvalues.map(Math.abs);
      expect(sizes).toHaveLength(59);
      expect(sizes).toEqual(sizes.toSorted((a, b) => b - a));
      const [Z, freshZ] = [await model.transform(X, { engine }), await model.transform(fresh, { engine })].map(
        asMatrix,
      );
      const means = between(SIGMOID, X, X).mean('row');
      const expected = between(SIGMOID, fresh, X).subRowVector(means).mmul(centring(60));
      expect(
        distance(
          {
            data: freshZ
              .mulRowVector([...model.signs])
              .mmul(Z.transpose())
              .to1DArray(),
          },
          expected,
        ),
      ).toBeLessThan(1e-10);
      for (const v of asMatrix(model.eigenvectors).to2DArray()) expect(Math.max(...v)).toBeGreaterThan(-Math.min(...v));
    },
  );

  test('a share keeps the fewest components that reach it', async () => {
    const sizes = (await new KernelPCA({ kernel: SIGMOID }).fit(X)).eigenvalues.map(Math.abs);
    const { length } = (await new KernelPCA({ kernel: SIGMOID, nComponents: 0.8 }).fit(X)).eigenvalues;
    expect(total(sizes.slice(0, length))).toBeGreaterThanOrEqual(0.8 * total(sizes));
    expect(total(sizes.slice(0, length - 1))).toBeLessThan(0.8 * total(sizes));
  });

  test.each([RBF, SIGMOID])(
    'Lanczos agrees with the dense solver on $type, which needs more memory',
    async (kernel) => {
      const rows = randomRows(700, 4);
      const engine = await engineWith({ memoryBytes: 2 ** 23 });
      const model = await new KernelPCA({ kernel, nComponents: 6 }).fit(rows, { engine });
      expect(model.report).toMatchObject({ solver: 'lanczos', status: 'converged' });
      const dense = await new KernelPCA({ kernel, nComponents: 6, solver: 'dense' }).fit(rows);
      expect(largestDifference(model.eigenvalues, dense.eigenvalues)).toBeLessThan(1e-10);
      expect(distance(await model.transform(fresh), asMatrix(await dense.transform(fresh)))).toBeLessThan(1e-8);
      const cut = await new KernelPCA({ kernel, nComponents: 6, maxIter: 2 }).fit(rows);
      expect(cut.report).toMatchObject({ status: 'max-iterations', iterations: 2 });
    },
  );

  test.each(['dense', 'lanczos'])('%s: components beyond the rank are zero, or left out', async (solver) => {
    const options = { solver, nComponents: 6 };
    const model = await new KernelPCA(options).fit([...X, ...X]);
    expect(model.eigenvalues.slice(4)).toEqual([0, 0]);
    expect(
      asMatrix(await model.transform(fresh))
        .subMatrix(0, 8, 4, 5)
        .norm(),
    ).toBe(0);
    expect((await new KernelPCA({ ...options, removeZeroEig: true }).fit(X)).eigenvalues).toHaveLength(4);
    for (const rows of [[[1, 2]], Array(30).fill([0.1, 0.7])]) {
      const flat = await new KernelPCA({ ...options, removeZeroEig: true }).fit(rows);
      expect(flat.report.warnings).toEqual([expect.stringContaining('no variance')]);
      expect((await flat.transform([[3, 4]])).shape).toEqual([1, 0]);
    }
  });

  test('with a linear kernel, any scale and shape keeps the distances between the rows', async () => {
    const sizes = [fc.integer({ min: 2, max: 40 }), fc.integer({ min: 1, max: 50 })];
    const choices = [fc.integer({ min: -40, max: 40 }), fc.constantFrom('dense', 'lanczos')];
    const property = fc.asyncProperty(...sizes, ...choices, async (n, width, power, solver) => {
      const rows = new Matrix(randomRows(n, width)).mul(10 ** power);
      const Z = asMatrix(await (await new KernelPCA({ solver, nComponents: 50 }).fit(rows)).transform(rows));
      const apart = (M) =>
        M.getRowVector(0)
          .sub(M.getRowVector(n - 1))
          .norm();
      expect(apart(Z) / apart(rows)).toBeCloseTo(1, 9);
    });
    await fc.assert(property, { seed: 1, numRuns: 30 });
  });

  test('bad options are refused', () => {
    for (const options of [{ nComponents: 0 }, { nComponents: 1.5 }, { solver: 'lanczos', nComponents: 0.5 }]) {
      expect(() => new KernelPCA(options)).toThrow('nComponents must be');
    }
  });
});

describe('SpectrumRepair', () => {
  const K = between(SIGMOID, X, X);
  const { realEigenvalues, eigenvectorMatrix: V } = eigenOf(K);
  const mapSpectrum = (map) => V.clone().mulRowVector(realEigenvalues.map(map)).mmul(V.transpose());

  test.each([
    ['clip', (value) => Math.max(value, 0), (value) => Number(value > 0)],
    ['flip', Math.abs, Math.sign],
    ['shift', (value) => value - realEigenvalues[0], () => 1],
  ])('%s changes the spectrum, and new rows to match', async (repair, newValue, factor) => {
    const model = await new SpectrumRepair({ repair, kernel: SIGMOID }).fit(X);
    expect(largestDifference(model.eigenvalues, realEigenvalues)).toBeLessThan(1e-12);
    expect(distance(model.kernelMatrix, mapSpectrum(newValue))).toBeLessThan(1e-12);
    expect(asMatrix(model.kernelMatrix).isSymmetric()).toBe(true);
    expect(distance(await model.transform(fresh), between(SIGMOID, fresh, X).mmul(mapSpectrum(factor)))).toBeLessThan(
      1e-10,
    );
    expect(distance(await model.transform(X), repair === 'shift' ? K : mapSpectrum(newValue))).toBeLessThan(1e-12);
    const definite = await new SpectrumRepair({ repair, kernel: 'linear' }).fit(X);
    expect(definite.report.objective).toBe(0);
    expect(distance(definite.kernelMatrix, between({ type: 'linear' }, X, X))).toBeLessThan(1e-13);
  });

  test.each(['clip', 'flip', 'shift'])('after a %s an SVM has a certificate, and predicts new rows', async (repair) => {
    const { X: rows, y } = blobs({ rows: 160, spread: 0.7 });
    const model = await new SpectrumRepair({ repair, kernel: SIGMOID }).fit(rows.slice(0, 100));
    const svm = await new SVC({ kernel: 'precomputed', gapTol: 1e-6 }).fit(model.kernelMatrix, y.slice(0, 100));
    expect(svm.report).toMatchObject({ status: 'converged', warnings: [] });
    expect(await svm.score(await model.transform(rows.slice(100)), y.slice(100))).toBeGreaterThan(0.9);
  });
});

describe('diagnoseKernel', () => {
  test("its figures are those of ml-matrix's spectrum", async () => {
    const { rows, uncentered, centered } = await diagnoseKernel(X, { kernel: SIGMOID });
    expect(rows).toBe(60);
    const K = between(SIGMOID, X, X);
    for (const [spectrum, M] of [
      [uncentered, K],
      [centered, centring(60).mmul(K).mmul(centring(60))],
    ]) {
      const values = eigenOf(M).realEigenvalues.filter((value) => Math.abs(value) > 1e-12);
      const negative = values.filter((value) => value < 0);
      expect(spectrum).toEqual({
        signature: [values.length - negative.length, negative.length],
        negativeShare: expect.closeTo(-total(negative) / total(values.map(Math.abs)), 12),
        minEigenvalue: expect.closeTo(values[0], 11),
        maxEigenvalue: expect.closeTo(values.at(-1), 11),
      });
    }
  });

  test('rounding error has no sign, and centring makes negative squared distances definite', async () => {
    expect((await diagnoseKernel(X, { kernel: minkowski })).uncentered.signature).toEqual([2, 2]);
    const smooth = await diagnoseKernel(randomRows(300, 1).map(([x]) => [x + 1e3]));
    for (const { negativeShare, minEigenvalue } of [smooth.uncentered, smooth.centered]) {
      expect([negativeShare, minEigenvalue]).toEqual([0, 0]);
    }
    const { uncentered, centered } = await diagnoseKernel(X, {
      kernel: (a, b) => -total(a.map((x, k) => (x - b[k]) ** 2)),
    });
    expect([uncentered.signature, centered.signature]).toEqual([
      [5, 1],
      [4, 0],
    ]);
    const rounded = X.map((a) => X.map((b) => Number(minkowski(a, b).toFixed(6))));
    expect((await diagnoseKernel(rounded, { kernel: 'precomputed', tol: 1e-6 })).uncentered.signature).toEqual([2, 2]);
  });

  test('a given matrix may be asymmetric, and is sampled like rows', async () => {
    const kernel = 'precomputed';
    expect(
      await diagnoseKernel(
        [
          [2, 1],
          [0, 2],
        ],
        { kernel },
      ),
    ).toMatchObject({
      asymmetry: 0.5,
      uncentered: { minEigenvalue: expect.closeTo(1.5, 14), maxEigenvalue: expect.closeTo(2.5, 14) },
    });
    const K = X.map((a) => X.map((b) => minkowski(a, b)));
    const sampled = await diagnoseKernel(K, { kernel, maxRows: 20, seed: 3 });
    expect(sampled).toEqual(await diagnoseKernel(X, { kernel: minkowski, maxRows: 20, seed: 3 }));
    expect(sampled).toEqual(await diagnoseKernel(toCsr(K), { kernel, maxRows: 20, seed: 3 }));
    expect(sampled).not.toEqual(await diagnoseKernel(K, { kernel, maxRows: 20 }));
    await expect(diagnoseKernel(X, { kernel })).rejects.toThrow('must be square');
  });

  test.each([
    [0.1, 0.18],
    [0.5, 0.211],
    [1, 0.218],
    [5, 0.214],
  ])("the checkerboard at s = %d has Pekalska and Haasdonk's share, %d", async (s, published) => {
    const random = seededRandom(1);
    const near = (a, b, sign) => Math.exp(-(((a[0] - sign * b[0]) ** 2 + (a[1] - sign * b[1]) ** 2) ** 4) / s ** 2);
    const kernel = (a, b) => Math.max(near(a, b, 1), near(a, b, -1));
    let mean = 0;
    for (let draw = 0; draw < 10; draw++) {
      const points = Array.from({ length: 100 }, () => [4 * random() - 2, 4 * random() - 2]);
      mean += (await diagnoseKernel(points, { kernel })).uncentered.negativeShare / 10;
    }
    expect(Math.abs(mean - published)).toBeLessThan(0.01);
  });
});

describe.each(transforms.filter(({ name }) => ['kernel-pca', 'spectrum-repair'].includes(name)))(
  '$name',
  ({ name, create }) => {
    test('dense, sparse and precomputed rows agree, and the model keeps its own copy', async () => {
      const given = { data: Float64Array.from(X.flat()), shape: [60, 4] };
      const model = await create({ kernel: SIGMOID }).fit(given);
      given.data.fill(0);
      expect([Object.isFrozen(model), Object.isFrozen(given.shape)]).toEqual([true, false]);
      const expected = asMatrix(await model.transform(fresh));
      const sparse = await create({ kernel: SIGMOID }).fit(toCsr(X));
      expect(distance(await sparse.transform(toCsr(fresh)), expected)).toBeLessThan(1e-9);
      const precomputed = await create({ kernel: 'precomputed' }).fit(between(SIGMOID, X, X));
      const loaded = await loadModel(precomputed.save());
      expect(distance(await loaded.transform(between(SIGMOID, fresh, X)), expected)).toBeLessThan(1e-9);
      expect((await model.transform([])).shape).toEqual([0, expected.columns]);
      await expect(model.transform([[1, 2]])).rejects.toThrow('trained on 4');
    });

    test('rows beyond one batch get the same values', async () => {
      const model = await create({ kernel: SIGMOID }).fit(X.slice(0, 8));
      const many = toCsr(randomRows(150, 4), 2 ** 17);
      expect(distance(await model.transform(many), asMatrix(await model.transform(randomRows(150, 4))))).toBeLessThan(
        1e-11,
      );
    });

    test('it saves and loads, and a state that makes no sense is refused', async () => {
      const model = await create({ kernel: minkowski }).fit(X);
      const options = { kernels: { [model.kernel.name]: minkowski } };
      const loaded = await loadModel(JSON.stringify(model), options);
      expect(await loaded.transform(fresh)).toEqual(await model.transform(fresh));
      await expect(openModel((await create().fit(X)).save())).rejects.toMatchObject({ code: 'UNSUPPORTED' });
      const state = decodeContainer(model.save());
      const pipeline = decodeContainer(
        (
          await new Pipeline(new SVC()).fit(
            X,
            X.map(([x]) => x > 0),
          )
        ).save(),
      );
      const damaged = Object.keys(state).map((field) => ({ ...state, [field]: Float64Array.of(1) }));
      for (const bad of [...damaged, { ...pipeline, model: state }]) {
        await expect(loadModel(encodeContainer(bad), options)).rejects.toMatchObject({ code: 'INVALID_MODEL' });
      }
    });

    test('the model that the first release saved still opens', async () => {
      const [folder, model] = [
        join(root, 'test/fixtures/transforms'),
        await create({ kernel: SIGMOID }).fit(X.slice(0, 10)),
      ];
      const path = join(folder, `${name}.gramian`);
      if (process.env.GRAMIAN_ADD_FIXTURES && !existsSync(path)) {
        mkdirSync(folder, { recursive: true });
        writeFileSync(path, model.save());
      }
      const saved = await loadModel(readFileSync(path));
      expect(distance(await saved.transform(fresh), asMatrix(await model.transform(fresh)))).toBeLessThan(1e-10);
    });

    test('too many rows and weights are refused, and a fit can be aborted', async () => {
      const estimator = create({ kernel: SIGMOID });
      await expect(estimator.fit(randomRows(30_000, 1))).rejects.toMatchObject({
        code: 'TOO_LARGE',
        message: expect.stringMatching(/lanczos|indefinite-svc/),
      });
      await expect(estimator.fit(X, { sampleWeight: X.map(() => 1) })).rejects.toMatchObject({ code: 'UNSUPPORTED' });
      const controller = new AbortController();
      const options = { signal: controller.signal, onProgress: () => controller.abort() };
      await expect(estimator.fit(X, options)).rejects.toMatchObject({ code: 'ABORTED' });
    });
  },
);
