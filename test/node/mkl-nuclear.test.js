import fc from 'fast-check';
import { EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { describe, expect, test } from 'vitest';
import { MKL, NuclearMKL, rbf, SVC, scaled } from '../../src/index.ts';
import { formOf, testBankClassifier } from '../support/bank-classifier.js';
import { blobs, randomRows } from '../support/generate.js';
import { bank, matrices, X, y } from '../support/mkl-fixture.js';
import { certifySvc, coefficientsByRow, dot, largestDifference, relativeError, total } from '../support/oracle.js';

const FIXTURE = { ...bank, C: 10 };
const entrywise = (Ks, combine) => Ks[0].map((line, i) => line.map((_, j) => combine(Ks.map((K) => K[i][j]))));
const svmOn = (K, C = 10) => new SVC({ kernel: 'precomputed', C, tol: 1e-10 }).fit(K, y);
const svmValue = async (Ks, Z) => (await svmOn(entrywise(Ks, (k) => formOf(Z, k)))).report.dualObjective;

/** G and the lower bound that its largest eigenvalue gives, from a model's coefficients. */
function certificate(model, Ks) {
  const vectors = model.dualCoef.map((_, f) => coefficientsByRow(model, Ks[0].length, f));
  const G = Ks.map((a) =>
    Ks.map((b) => entrywise([a, b], ([p, q]) => p * q)).map((K) => total(vectors.map((v) => formOf(K, v))) / 2),
  );
  const largest = Math.max(...new EigenvalueDecomposition(new Matrix(G), { assumeSymmetric: true }).realEigenvalues);
  return { G, largest, bound: total(vectors.flat().map(Math.abs)) - largest };
}

describe.each([
  { linearTerms: false, optimum: 10.35208, u: [0.7613, 0.5396, 0.3596] },
  { linearTerms: true, optimum: 9.4898, u: [0.2748, 0.7473, 0.511, 0.3239] },
])('the fixture with linearTerms $linearTerms', ({ linearTerms, optimum, u }) => {
  const Ks = linearTerms ? [X.map(() => X.map(() => 1)), ...matrices()] : matrices();

  test.each(['backtracking', 'harmonic'])('%s reaches the optimum, with a certificate', async (solver) => {
    const model = await new NuclearMKL({ ...FIXTURE, linearTerms, solver, tol: 1e-9 }).fit(X, y);
    const own = [model.constantWeight, ...model.weights].slice(Number(!linearTerms));
    expect(model.report.status).toBe('converged');
    expect(model.report.objective).toBeCloseTo(optimum, 4);
    // The known weights are from a gap of 1e-7, and weights err by about its root.
    expect(largestDifference(own, u)).toBeLessThan(3e-4);
    expect(total(model.productWeights.map((line, a) => line[a]))).toBeCloseTo(1, 12);
    expect(await svmValue(Ks, model.productWeights)).toBeCloseTo(model.report.objective, 7);

    const { G, largest, bound } = certificate(model, Ks);
    expect(
      largestDifference(
        G.map((line) => dot(line, own)),
        own.map((value) => largest * value),
      ),
    ).toBeLessThan(1e-3);
    expect(bound).toBeCloseTo(model.report.dualObjective, 8);
    expect(
      certifySvc(
        model,
        X,
        y,
        y.map(() => 10),
      ).objective,
    ).toBeCloseTo(model.report.objective, 8);
  });

  test('f never rises, every bound holds, and few solves reach the default gap', async () => {
    let before = Infinity;
    for (const maxIter of [1, 2, 3, 4]) {
      const { report } = await new NuclearMKL({ ...FIXTURE, linearTerms, tol: 1e-12, maxIter }).fit(X, y);
      expect(report.status).toBe('max-iterations');
      expect(report.objective).toBeLessThan(before);
      expect(report.dualObjective).toBeLessThan(optimum + 1e-5);
      before = report.objective;
    }
    // Six, and the check in f64.
    expect((await new NuclearMKL({ ...FIXTURE, linearTerms }).fit(X, y)).report.solves).toBeLessThanOrEqual(7);
  });

  test('no feasible Z does better than its rounding to rank one, nor that than the optimum', () => {
    const vector = fc.array(fc.integer({ min: 1, max: 100 }), { minLength: u.length, maxLength: u.length });
    return fc.assert(
      fc.asyncProperty(vector, vector, async (p, q) => {
        const Z = p.map((_, a) => p.map((_, b) => (p[a] * p[b] + q[a] * q[b]) / (dot(p, p) + dot(q, q))));
        const rounded = await svmValue(
          Ks,
          Z.map((line, a) => line.map((_, b) => Math.sqrt(Z[a][a] * Z[b][b]))),
        );
        expect(rounded).toBeLessThan((await svmValue(Ks, Z)) + 1e-8);
        expect(rounded).toBeGreaterThan(optimum - 1e-5);
      }),
      { seed: 1, numRuns: 15 },
    );
  });

  test('-G is the gradient of f', async () => {
    const model = await new NuclearMKL({ ...FIXTURE, linearTerms, tol: 1e-12, maxIter: 1 }).fit(X, y);
    const moved = (h) =>
      svmValue(Ks, model.productWeights.with(0, model.productWeights[0].with(2, model.productWeights[0][2] + h)));
    expect(
      relativeError(((await moved(-1e-4)) - (await moved(1e-4))) / 2e-4, certificate(model, Ks).G[0][2]),
    ).toBeLessThan(1e-4);
  });
});

test('the bound is right for three classes, and over several tiles', async () => {
  const data = blobs({ rows: 210, features: 3, classes: 3, spread: 3 });
  const model = await new NuclearMKL({ ...bank, linearTerms: false, multiClass: 'ovr' }).fit(data.X, data.y);
  expect(model.dualCoef[0].filter(Boolean).length).toBeGreaterThan(128);
  expect(relativeError(certificate(model, matrices(data.X, data.X)).bound, model.report.dualObjective)).toBeLessThan(
    1e-9,
  );
});

test.each([1, 4])('%i copies of K give an SVM on that many times its square', async (m) => {
  const model = await new NuclearMKL({
    kernels: new Array(m).fill(bank.kernels[0]),
    C: 10,
    linearTerms: false,
    tol: 1e-9,
  }).fit(X, y);
  const K = entrywise(matrices(), ([k]) => m * k * k);
  expect(largestDifference(model.weights, new Array(m).fill(1 / Math.sqrt(m)))).toBeLessThan(1e-12);
  expect(largestDifference(await model.decisionFunction(X), await (await svmOn(K)).decisionFunction(K))).toBeLessThan(
    1e-5,
  );
});

test('tiny kernels give l2-norm MKL, without a zigzag', async () => {
  const kernels = bank.kernels.map((kernel) => scaled(1e-3, kernel));
  const model = await new NuclearMKL({ ...bank, kernels, C: 1e4, tol: 1e-6 }).fit(X, y);
  expect(model.constantWeight).toBeCloseTo(Math.SQRT1_2, 2);
  expect(
    largestDifference(
      model.weights.map((weight) => Math.SQRT2 * weight),
      [0.877, 0.478, 0.052],
    ),
  ).toBeLessThan(0.01);
  expect(1e-3 * model.report.objective).toBeCloseTo(35.17, 1);
  expect(model.report.solves).toBeLessThan(50);
});

test('it learns whether two views agree, which no sum of their kernels can', async () => {
  const apart = (value) => value + 0.3 * Math.sign(value);
  const [train, held] = [1, 2].map((seed) =>
    randomRows(200, 3, { seed }).map(([a, b, noise]) => [apart(a), apart(b), noise]),
  );
  const labels = (rows) => rows.map(([a, b]) => a * b > 0);
  const options = { kernels: rbf(), views: { first: [0], second: [1], noise: [2] }, C: 10 };
  const [model, plain] = [
    await new NuclearMKL(options).fit(train, labels(train)),
    await new MKL(options).fit(train, labels(train)),
  ];
  expect(await model.score(held, labels(held))).toBeGreaterThan(0.95);
  // A sum of two functions can be right in three of the four quadrants.
  expect(await plain.score(held, labels(held))).toBeLessThan(0.8);
  expect(model.weights[2]).toBeLessThan(Math.min(...model.weights.slice(0, 2)) / 2);
});

testBankClassifier(NuclearMKL, { tol: 1e-9 });
