import fc from 'fast-check';
import { EigenvalueDecomposition, Matrix, solve } from 'ml-matrix';
import { describe, expect, test } from 'vitest';
import { checkerboard, kernelMatrix, reflectedKernel } from '../../reproduce/checkerboard.js';
import { encodeContainer } from '../../src/data/container.ts';
import { FisherDiscriminant, loadModel, QuadraticDiscriminant, SVC } from '../../src/index.ts';
import { bestThreshold, errorOf, pairwiseBiases, refinedBiases } from '../../src/methods/discriminant/biases.ts';
import { engineOn } from '../support/devices.js';
import { blobs } from '../support/generate.js';
import { dot, kernelOf, largestDifference, largestMagnitude, total } from '../support/oracle.js';

const VARIANTS = ['ic+', 'ic-', 'rc+', 'rc-', 'fk+', 'fk-'];
const kernel = 'precomputed';
const { X, y } = blobs({ rows: 38, features: 3, classes: 3 });
const held = blobs({ rows: 9, features: 3, classes: 3, seed: 2 }).X;
const gaussian = kernelOf({ type: 'rbf', gamma: 0.4 });
const indefinite = (a, b) => Math.tanh(0.3 * dot(a, b) - 0.5) + 0.2 * gaussian(a, b);
const ofClass = (c) => X.filter((_, i) => y[i] === c);
const centring = (n) => Matrix.eye(n).sub(1 / n);
const column = (values) => Matrix.columnVector(values);
const mean = (values) => total(values) / values.length;
const inverseForm = (M, v) => dot(v, solve(M, column(v)).to1DArray());
const eigen = (M) => {
  const pairs = new EigenvalueDecomposition(M, { assumeSymmetric: true });
  return { values: pairs.realEigenvalues, vectors: pairs.eigenvectorMatrix };
};
const expectClose = (actual, expected, tolerance = 1e-8) =>
  expect(largestDifference(actual.flat(), expected.flat(), largestMagnitude(expected.flat()))).toBeLessThan(tolerance);

/** The squared distance of each held row from each class, with the k(x, x) that the RC scores leave out. */
async function distancesOf(k, variant, alpha) {
  const model = await new QuadraticDiscriminant({ kernel: k, variant, alpha, interceptRule: 'in-sample' }).fit(X, y);
  const own = (x) => (variant.startsWith('rc') ? k(x, x) / alpha : 0);
  return (await model.decisionFunction(held)).map((scores, i) =>
    scores.map((score, c) => 2 * (model.intercept[c] - score) + own(held[i])),
  );
}
const forEachClass = (distance) => held.map((x) => [0, 1, 2].map((c) => distance(x, ofClass(c))));

/** The paper's equations 14 to 23, with their matrices spelt out. */
function printedDistance(k, variant, alpha, x, members) {
  const n = members.length;
  const basis = variant.startsWith('fk') ? X : members;
  const A = new Matrix(kernelMatrix(k, basis, members));
  const values = basis.map((row) => k(row, x));
  const v = centring(basis.length).mmul(column(values).sub(column(A.mean('row'))));
  const B = centring(basis.length).mmul(A).mmul(centring(n));
  const pairs = eigen(basis === X ? B.mmul(B.transpose()) : B);
  const u = pairs.vectors.transpose().mmul(v).to1DArray();
  const over = (term) => total(pairs.values.map((l, i) => u[i] ** 2 * term(l, l < -1e-12 ? -1 : 1)));
  const own = k(x, x) - 2 * mean(values) + A.mean();
  return {
    'ic+': n * over((l, s) => 1 / (l + alpha * s) ** 2),
    'ic-': n * over((l) => (Math.abs(l) >= alpha ? 1 / l ** 2 : 0)),
    'rc+': (own - over((l, s) => 1 / (l + n * alpha * s))) / alpha,
    'rc-': (own - over((_, s) => s / (n * alpha))) / alpha,
    'fk+': n * over((l) => 1 / (l + alpha)),
    'fk-': n * over((l) => (l >= alpha ? 1 / l : 0)),
  }[variant];
}

function mahalanobis(x, members, ridge = 0) {
  const centred = centring(members.length).mmul(new Matrix(members));
  const covariance = centred.transpose().mmul(centred).div(members.length).add(Matrix.eye(3).mul(ridge));
  return inverseForm(
    covariance,
    new Matrix(members).mean('column').map((value, k) => x[k] - value),
  );
}

describe('the quadratic distances', () => {
  test.each(VARIANTS)('%s is as printed, and a constant in the kernel changes nothing', async (variant) => {
    for (const k of [gaussian, indefinite]) {
      const expected = forEachClass((x, members) => printedDistance(k, variant, 0.02, x, members));
      expectClose(await distancesOf(k, variant, 0.02), expected);
      expectClose(await distancesOf((a, b) => k(a, b) + 7, variant, 0.02), expected);
    }
  });

  test('with a linear kernel, of any signature, are the textbook ones', async () => {
    const signed = (a, b) => a[0] * b[0] - a[1] * b[1] + a[2] * b[2];
    for (const k of [dot, signed])
      for (const variant of ['ic-', 'fk-']) expectClose(await distancesOf(k, variant, 1e-6), forEachClass(mahalanobis));
    for (const alpha of [0.01, 3])
      expectClose(
        await distancesOf(dot, 'rc+', alpha),
        forEachClass((x, members) => mahalanobis(x, members, alpha)),
      );
  });

  test('RC+ is never negative under a definite kernel, and is not clamped under an indefinite one', async () => {
    expect(Math.min(...(await distancesOf(gaussian, 'rc+', 1e-3)).flat())).toBeGreaterThan(0);
    expect(Math.min(...(await distancesOf((a, b) => -dot(a, b), 'rc+', 1e-3)).flat())).toBeLessThan(0);
  });

  test.each(VARIANTS)(
    '%s scores alike on all backends, at any scale of a precomputed kernel, and saved',
    async (variant) => {
      const expected = await (
        await new QuadraticDiscriminant({ kernel: gaussian, variant, folds: 3 }).fit(X, y)
      ).predict(X);
      const scores = [];
      for (const backend of ['reference', 'cpu', 'webgpu']) {
        const engine = await engineOn(backend);
        const model = await new QuadraticDiscriminant({ variant, alpha: 0.01, folds: 3 }).fit(X, y, { engine });
        scores.push(await model.decisionFunction(held, { engine }));
        engine.dispose();
        expectClose(scores.at(-1), scores[0]);
      }
      for (const scale of [2 ** -100, 2 ** 100]) {
        const K = kernelMatrix((a, b) => scale * gaussian(a, b), X, X);
        const model = await new QuadraticDiscriminant({ kernel, variant, folds: 3 }).fit(K, y);
        expect(await (await loadModel(model.save())).predict(K)).toEqual(expected);
      }
    },
  );
});

describe('biases', () => {
  test('no threshold costs less than the one chosen', () => {
    const votes = fc.array(fc.record({ value: fc.integer({ min: -5, max: 5 }), cost: fc.constantFrom(-2, -1, 1) }));
    const property = fc.property(votes, (all) => {
      const costAt = (threshold) => total(all.filter(({ value }) => value < threshold).map(({ cost }) => cost));
      expect(costAt(bestThreshold(all))).toBe(Math.min(...Array.from({ length: 12 }, (_, k) => costAt(k - 5.5))));
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  test('the pairwise fit undoes an offset of each class, and refining it never adds errors', () => {
    const truth = { codes: Int32Array.of(0, 1, 2, 0, 1, 2), weights: new Float64Array(6).fill(1), classCount: 3 };
    const classRows = [0, 1, 2].map((c) => Int32Array.of(c, c + 3));
    const rows = Int32Array.of(0, 1, 2, 3, 4, 5);
    const offset = new Float64Array(18).map(
      (_, at) => [5, -8, 3][at % 3] + Number(at % 3 === truth.codes[Math.floor(at / 3)]),
    );
    expectClose([...pairwiseBiases(offset, classRows, truth)], [-5, 8, -3]);
    const property = fc.property(
      fc.array(fc.integer({ min: -99, max: 99 }), { minLength: 18, maxLength: 18 }),
      (values) => {
        const scores = Float64Array.from(values);
        expect(errorOf(scores, rows, refinedBiases(scores, classRows, rows, truth), truth)).toBeLessThanOrEqual(
          errorOf(scores, rows, pairwiseBiases(scores, classRows, truth), truth),
        );
      },
    );
    fc.assert(property, { seed: 1 });
  });

  test.each(['rc+', 'fk+'])('the validation error of %s is that of real fits without each row', async (variant) => {
    const two = blobs({ rows: 24, spread: 2.5 });
    const options = { kernel: gaussian, variant, alpha: 0.05 };
    const model = await new QuadraticDiscriminant({ ...options, folds: 24 }).fit(two.X, two.y);
    let errors = 0;
    for (const [i, row] of two.X.entries()) {
      const without = await new QuadraticDiscriminant({ ...options, interceptRule: 'in-sample' }).fit(
        two.X.toSpliced(i, 1),
        two.y.toSpliced(i, 1),
      );
      const shift = ({ intercept }) => intercept[1] - intercept[0];
      const value = (await without.decisionFunction([row]))[0] - shift(without) + shift(model);
      errors += Number(Number(value > 0) !== two.y[i]);
    }
    expect(errors).toBeGreaterThan(0);
    expect(model.validationError).toBeCloseTo(errors / 24, 12);
  });

  test.each([QuadraticDiscriminant, FisherDiscriminant])(
    '%o has the least weighted training error in sample',
    async (Method) => {
      const two = blobs({ rows: 100, spread: 3 });
      const options = { kernel: 'linear', alpha: 1, interceptRule: 'in-sample', classWeight: { 1: 5 } };
      const values = await (await new Method(options).fit(two.X, two.y)).decisionFunction(two.X);
      const errorAt = (threshold) => total(values.map((value, i) => (value > threshold ? 1 - two.y[i] : 5 * two.y[i])));
      expect(errorAt(0)).toBe(Math.min(...[-Infinity, ...values].map(errorAt)));
    },
  );
});

describe("Fisher's discriminant", () => {
  const K = kernelMatrix(indefinite, X, X);
  const tested = kernelMatrix(indefinite, held, X);
  const sides = y.map((label) => Number(label === 1));

  /** Equations 7 and 8 on these rows of K, scaled to 1 and -1 at the means. */
  function printed(rows, labels, alpha, shares) {
    const N = Matrix.eye(X.length).mul(alpha);
    const means = [0, 1].map((side) => {
      const part = new Matrix(rows.filter((_, i) => labels[i] === side));
      N.add(
        part
          .transpose()
          .mmul(centring(part.rows))
          .mmul(part)
          .mul(shares?.[side] ?? part.rows / rows.length),
      );
      return part.mean('column');
    });
    const a = solve(N, column(means[1]).sub(column(means[0]))).to1DArray();
    const [low, high] = means.map((each) => dot(a, each));
    return (row) => (2 * dot(a, row) - low - high) / (high - low);
  }
  const midpoint = new FisherDiscriminant({ kernel, alpha: 0.01, interceptRule: 'midpoint' });

  test('is as printed, for each class against the rest', async () => {
    const functions = [0, 1, 2].map((c) =>
      printed(
        K,
        y.map((label) => Number(label === c)),
        0.01,
      ),
    );
    const expected = tested.map((row) => functions.map((f) => f(row)));
    expectClose(await (await midpoint.fit(K, y)).decisionFunction(tested), expected);
  });

  test('is unchanged by flipping the spectrum', async () => {
    const { values, vectors } = eigen(new Matrix(K));
    expect(values[0]).toBeLessThan(-1);
    const T = vectors.mmul(Matrix.diag(values.map(Math.sign))).mmul(vectors.transpose());
    const flipped = await midpoint.fit(new Matrix(K).mmul(T), sides);
    const expected = await (await midpoint.fit(K, sides)).decisionFunction(tested);
    expectClose(await flipped.decisionFunction(new Matrix(tested).mmul(T)), expected);
  });

  test('puts its threshold where real fits without each row would', async () => {
    const shares = [1 - mean(sides), mean(sides)];
    const values = K.map((row, i) => printed(K.toSpliced(i, 1), sides.toSpliced(i, 1), 0.01, shares)(row));
    const threshold = bestThreshold(values.map((value, i) => ({ value, cost: sides[i] ? 1 : -1 })));
    const model = await new FisherDiscriminant({ kernel, alpha: 0.01 }).fit(K, sides);
    expect(model.intercept[0]).toBeCloseTo((await midpoint.fit(K, sides)).intercept[0] - threshold, 8);
    expect(model.validationError).toBeCloseTo(
      mean(values.map((value, i) => Number(value > threshold !== sides[i] > 0))),
      12,
    );
  });

  test('chooses an alpha whose leave-one-out squared error is below that of its neighbours', async () => {
    const { alpha } = await new FisherDiscriminant({ kernel }).fit(K, sides);
    const errorAt = (ridge) =>
      total(
        K.map((row, i) => {
          const [rows, targets] = [new Matrix(K.toSpliced(i, 1)), sides.toSpliced(i, 1)];
          const C = centring(rows.rows).mmul(rows);
          const system = C.transpose().mmul(C).add(Matrix.eye(X.length).mul(ridge));
          const a = solve(system, C.transpose().mmul(column(targets))).to1DArray();
          return (dot(a, row) - dot(a, rows.mean('column')) + mean(targets) - sides[i]) ** 2;
        }),
      );
    const ridge = alpha / (mean(sides) ** 2 + (1 - mean(sides)) ** 2);
    expect(errorAt(ridge)).toBeLessThan(Math.min(errorAt(ridge * 10 ** 0.5), errorAt(ridge / 10 ** 0.5)));
  });
});

test('on the checkerboard at s = 1 the errors are near the published ones, and far below that of an SVM', async () => {
  const cases = [
    [new QuadraticDiscriminant({ kernel, variant: 'fk+', interceptRule: 'in-sample' }), 0.127],
    [new QuadraticDiscriminant({ kernel, variant: 'ic-', interceptRule: 'in-sample' }), 0.124],
    [new QuadraticDiscriminant({ kernel }), 0.127],
    [new FisherDiscriminant({ kernel, interceptRule: 'midpoint' }), 0.136],
  ];
  const draws = [1, 2, 3].map((seed) => {
    const [train, held] = [checkerboard(50, seed), checkerboard(250, 100 + seed)];
    const [K, tested] = [train, held].map((part) => kernelMatrix(reflectedKernel(1), part.X, train.X));
    return async (estimator) => 1 - (await (await estimator.fit(K, train.y)).score(tested, held.y));
  });
  const errorWith = async (estimator) => mean(await Promise.all(draws.map((draw) => draw(estimator))));
  // The published deviations from draw to draw are 2 to 3.5 points.
  for (const [estimator, published] of cases)
    expect(Math.abs((await errorWith(estimator)) - published)).toBeLessThan(0.04);
  expect(await errorWith(new SVC({ kernel }))).toBeGreaterThan(0.3);
});

describe.each([
  ...VARIANTS.map((variant) => [variant, new QuadraticDiscriminant({ variant, folds: 3 })]),
  ['fisher', new FisherDiscriminant()],
])('%s on degenerate input', (name, estimator) => {
  test('gives finite scores', async () => {
    const wide = blobs({ rows: 6, features: 50 });
    for (const [rows, labels] of [
      [
        [[0], [1]],
        [0, 1],
      ],
      [
        [[1], [1], [1], [1]],
        [0, 1, 0, 1],
      ],
      [X.map((row) => [...row, 5]), y.with(0, 9)],
      [wide.X, wide.y],
    ]) {
      const model = await loadModel((await estimator.fit(rows, labels)).save());
      expect((await model.decisionFunction(rows)).flat().every(Number.isFinite)).toBe(true);
    }
  });

  // A class without spread has no directions, and these variants measure along directions only.
  if (['ic+', 'ic-', 'fk-'].includes(name)) return;
  test('parts classes that are each one repeated row', async () => {
    const labels = [0, 1, 2, 0, 1, 2, 0, 1, 2];
    const rows = labels.map((label) => [label]);
    expect(await (await estimator.fit(rows, labels)).predict(rows)).toEqual(labels);
  });
});

test.each([QuadraticDiscriminant, FisherDiscriminant])('%o refuses what it cannot do', async (Method) => {
  const many = blobs({ rows: 60_000, features: 1 });
  await expect(new Method().fit(many.X, many.y)).rejects.toMatchObject({
    code: 'TOO_LARGE',
    message: expect.stringContaining('svc'),
  });
  const huge = X.map((row) => row.map((value) => 1e100 * value));
  await expect(new Method({ kernel: 'linear' }).fit(huge, y)).rejects.toMatchObject({ code: 'NUMERIC_OVERFLOW' });
  const { state } = await new Method().fit(X, y);
  for (const change of [{ alpha: -1 }, { classes: [0, 1] }])
    await expect(loadModel(encodeContainer({ ...state, ...change }))).rejects.toMatchObject({ code: 'INVALID_MODEL' });
});
