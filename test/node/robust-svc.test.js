import fc from 'fast-check';
import { EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { describe, expect, test } from 'vitest';
import { uncertainKernels } from '../../reproduce/uncertain-kernels.js';
import { toMatrix } from '../../src/data/input.ts';
import { joinViews, loadModel, RobustSVC, rbf, SVC } from '../../src/index.ts';
import { runBankFit } from '../../src/methods/bank/fit.ts';
import { perturbedCopies } from '../../src/methods/mkl/robust/perturb.ts';
import { leastMargin, randomWeights } from '../../src/methods/mkl/robust/rules.ts';
import { hingeFormulation } from '../../src/methods/svm/two-class.ts';
import { solveFss } from '../../src/solvers/uncertain-kernel/fss.ts';
import { varianceProxy } from '../../src/solvers/uncertain-kernel/noise-bounds.ts';
import { engineOn } from '../support/devices.js';
import { blobs, randomRows, toCsr, toRows } from '../support/generate.js';
import { matrices, X, y } from '../support/mkl-fixture.js';
import { coefficientsByRow, dot, kernelOf, largestDifference, relativeError, total } from '../support/oracle.js';

const gram = (A, B = A, gamma = 1) => A.map((a) => B.map((b) => kernelOf({ type: 'rbf', gamma })(a, b)));
const bankOn = (rows) => [gram(rows, X), ...matrices(rows)];
const [KS, fresh] = [bankOn(X), randomRows(12, 3)];
const fitted = (Ks, options, labels = y) =>
  new RobustSVC({ kernel: 'precomputed', C: 10, tol: 1e-8, ...options }).fit(joinViews(Ks).X, labels);
const norm = (values, p) => (p === Infinity ? Math.max(...values) : total(values.map((v) => v ** p)) ** (1 / p));
const conjugate = (p) => (p === Infinity ? 1 : p / (p - 1));
const mixed = (Ks, weights) =>
  Ks[0].map((line, i) => line.map((_, j) => total(Ks.map((K, l) => weights[l] * K[i][j]))));

/** The SVM's primal value on K, and the sum of its multipliers. */
function svmValues(model, K) {
  const beta = coefficientsByRow(model, y.length);
  const f = K.map((line) => dot(line, beta));
  const hinge = total(f.map((value, i) => Math.max(0, 1 - y[i] * (value + model.intercept[0]))));
  expect(Math.abs(total(beta))).toBeLessThan(1e-9);
  expect(y.every((sign, i) => sign * beta[i] >= 0 && sign * beta[i] <= model.options.C * (1 + 1e-12))).toBe(true);
  return { primal: dot(f, beta) / 2 + model.options.C * hinge, gain: dot(y, beta), form: dot(f, beta) };
}

function expectCertified(model) {
  const { kappa, norm: p, tol } = model.options;
  const { primal, gain } = svmValues(model, mixed(KS, model.weights));
  const [nominal, ...forms] = KS.map((K) => svmValues(model, K).form);
  const dual = gain - nominal / 2 - (kappa * norm(forms, conjugate(p))) / 2;
  expect(model.report.status).toBe('converged');
  expect(relativeError(model.report.objective, primal)).toBeLessThan(1e-10);
  expect(relativeError(model.report.dualObjective, dual)).toBeLessThan(1e-10);
  expect((primal - dual) / primal).toBeLessThanOrEqual(tol);
  expect(norm(model.weights.slice(1), p)).toBeCloseTo(kappa, 10);
}

describe('the robust problem', () => {
  test.each([1, 1.5, 2, 4, Infinity])('closes the gap with norm %d, and its value falls with kappa', async (p) => {
    const models = [await fitted(KS, { norm: p, kappa: 0.5 }), await fitted(KS, { norm: p, kappa: 2 })];
    for (const model of models) expectCertified(await loadModel(model.save()));
    expect(models[1].report.objective).toBeLessThan(models[0].report.objective);
  });

  test.each([
    ['kappa 0', KS, 0, [1, 0, 0, 0]],
    ['one perturbed kernel', KS.slice(0, 2), 0.7, [1, 0.7]],
    ['equal kernels', KS.map(() => KS[0]), 2, [1 + 2 * Math.sqrt(3), 0, 0, 0]],
  ])('is a plain SVM with %s', async (_name, Ks, kappa, weights) => {
    const K = mixed(Ks, weights);
    const plain = await new SVC({ kernel: 'precomputed', C: 10, tol: 1e-9 }).fit(K, y);
    const values = await (await fitted(Ks, { kappa })).decisionFunction(joinViews(Ks).X);
    expect(largestDifference(values, await plain.decisionFunction(K))).toBeLessThan(1e-6);
  });

  test.each(['alternating', 'fss'])('%s finds the known solution for two rows', async (solver) => {
    const identities = new Array(5).fill(Matrix.eye(2));
    for (const C of [0.1, 10]) {
      const model = await fitted(identities, { solver, C, tol: 1e-6 }, [-1, 1]);
      const alpha = Math.min(C, 1 / 3);
      expect(largestDifference([...model.dualCoef[0], ...model.intercept], [-alpha, alpha, 0])).toBeLessThan(1e-5);
    }
  });
});

describe('FSS', () => {
  test('closes the gap, and agrees with the alternating solver', async () => {
    const [model, other] = [await fitted(KS, { solver: 'fss', C: 1, tol: 1e-3 }), await fitted(KS, { C: 1 })];
    expectCertified(model);
    expect(relativeError(model.report.dualObjective, other.report.dualObjective)).toBeLessThanOrEqual(model.report.gap);
    expect((await fitted(KS, { solver: 'fss', maxIter: 5 })).report).toMatchObject({
      status: 'max-iterations',
      iterations: 5,
    });
  });

  test('finds the same multipliers where the nominal kernel is well conditioned', async () => {
    const Ks = KS.with(
      0,
      KS[0].map((line, i) => line.with(i, 3)),
    );
    const [model, other] = [await fitted(Ks, { solver: 'fss', C: 1, tol: 1e-4 }), await fitted(Ks, { C: 1 })];
    expect(largestDifference(coefficientsByRow(model, 40), coefficientsByRow(other, 40))).toBeLessThan(2e-3);
  });

  test('meets the bound theta R^2 / 32 after each full stage', async () => {
    const rows = randomRows(6, 3);
    const Ks = [gram(rows, rows, 5), gram(rows, rows, 2), gram(rows, rows, 1)];
    const { dualObjective: optimum } = (await fitted(Ks, { C: 1 }, [0, 0, 0, 1, 1, 1])).report;
    const least = Math.min(...new EigenvalueDecomposition(new Matrix(Ks[0])).realEigenvalues);
    const sides = { negative: [Int32Array.of(0, 1, 2)], positive: [Int32Array.of(3, 4, 5)] };
    const duals = [hingeFormulation(new Float64Array(6).fill(1)).problem(sides)];
    const stages = [];
    const settings = { kernels: [{ type: 'precomputed' }], normalize: 'none' };
    await runBankFit(settings, joinViews(Ks), {}, async ({ session, bank }) => {
      const problem = { bank, duals, rowCount: 6, tolerance: 1e-12, maxIterations: 1500 };
      return {
        outcome: await solveFss(session, problem, 1, { fullStages: true, onStage: (stage) => stages.push(stage) }),
      };
    });
    expect(stages.length).toBeGreaterThan(3);
    for (const { dualObjective, theta, radius } of stages.slice(0, -1)) {
      expect(theta).toBeCloseTo(least, 3);
      expect(optimum - dualObjective).toBeLessThanOrEqual((theta * radius ** 2) / 32);
    }
  });
});

describe('the chance-constrained model', () => {
  test.each([
    [-1, 1],
    [-0.2, 1],
    [-3, 0.1],
  ])('has the least variance proxy for noise in [%d, %d]', (low, high) => {
    const logMoment = (t) => Math.log((high * Math.exp(t * low) - low * Math.exp(t * high)) / (high - low));
    const ratios = Array.from({ length: 4000 }, (_, k) => (k - 1999.5) / 200).map((t) => (2 * logMoment(t)) / t ** 2);
    expect(varianceProxy(low, high)).toBeCloseTo(Math.max(...ratios), 5);
  });

  test.each([
    ['convex', (i, j) => (i === j ? 0.5 : 0.1), 0],
    ['not convex', (i, j) => 0.05 * ((i + j) % 3), 1],
  ])('closes its gap where it is %s', async (_name, width, warnings) => {
    const shifted = (sign) => KS[0].map((line, i) => line.map((value, j) => value + sign * width(i, j)));
    const model = await fitted([KS[0], shifted(1), shifted(-1)], { risk: 0.1, tol: 1e-6, restarts: 1 });
    const v = coefficientsByRow(model, 40).map((beta) => beta ** 2);
    const image = y.map((_, i) => total(v.map((value, j) => (i === j ? 1 : 2) * width(i, j) ** 2 * value)));
    const [k, root] = [Math.sqrt(2 * Math.log(10)), Math.sqrt(dot(v, image))];
    const { gain, form } = svmValues(model, KS[0]);
    const dual = gain - form / 2 - (k * root) / 2;
    const ridged = KS[0].map((line, i) => line.with(i, line[i] + (k * image[i]) / root));
    expect(relativeError(model.report.dualObjective, dual)).toBeLessThan(1e-10);
    expect(relativeError(svmValues(model, ridged).primal, dual)).toBeLessThan(1.01e-6);
    expect(model.report.warnings).toHaveLength(warnings);
  });
});

describe('prediction', () => {
  test('follows each rule, and the rates count its errors', async () => {
    const [rows, labels] = [joinViews(bankOn(fresh)).X, fresh.map(([a, b, c]) => Math.sign(a * b + c / 2))];
    const model = await fitted(KS);
    const parts = fresh.map((row) => bankOn([row]).map(([line]) => dot(line, coefficientsByRow(model, 40))));
    const valuesAt = (weights) => parts.map((s) => dot(s, weights) + model.intercept[0]);
    const draws = randomWeights(4, model.options, 100, 0).map(valuesAt);
    const expected = {
      fitted: valuesAt(model.weights),
      nominal: valuesAt([1, 0, 0, 0]),
      majority: fresh.map((_, i) => total(draws.map((values) => Math.sign(values[i])))),
    };
    const rates = await model.errorRates(rows, labels);
    const share = (isWrong) => labels.filter(isWrong).length / labels.length;
    for (const [rule, values] of Object.entries(expected)) {
      expect(await (await fitted(KS, { rule })).predict(rows)).toEqual(values.map(Math.sign));
      expect(rates[rule]).toBe(share((label, i) => label * values[i] < 0));
    }
    const margins = await model.worstCaseMargin(rows, labels);
    const against = (s, i) =>
      norm(
        s.slice(1).map((value) => Math.max(0, -labels[i] * value)),
        2,
      );
    expect(
      largestDifference(
        margins,
        parts.map((s, i) => labels[i] * expected.nominal[i] - against(s, i)),
      ),
    ).toBeLessThan(1e-10);
    expect(rates.robust).toBe(share((label, i) => draws.some((values) => label * values[i] < 0)));
    expect(rates.worstCase).toBe(share((_, i) => margins[i] <= 0));
    expect(Object.values(await (await fitted(KS, { kappa: 0 })).errorRates(rows, labels))).toSatisfy(
      (all) => new Set(all).size === 1,
    );
    await expect(model.errorRates(rows, labels.with(2, 7))).rejects.toThrow('7 at row 2');
  });

  test('random kernels fill the set evenly, and none beats the worst case', () => {
    const scores = fc.array(fc.integer({ min: -9, max: 9 }), { minLength: 4, maxLength: 4 });
    const property = fc.property(scores, fc.constantFrom(1, 2, 3, Infinity), fc.nat(), (s, p, seed) => {
      const set = { kappa: 2, norm: p };
      const draws = randomWeights(4, set, 1000, seed);
      expect(Math.min(...draws.map((weights) => dot(s, weights)))).toBeGreaterThanOrEqual(
        leastMargin(Float64Array.from(s), 0, 1, set),
      );
      // A ball of half the radius has an eighth of the volume.
      expect(Math.abs(draws.filter((weights) => norm(weights.slice(1), p) < 1).length - 125)).toBeLessThan(45);
    });
    fc.assert(property, { seed: 1, numRuns: 12 });
  });

  test('makes fewer errors than the plain SVM when the kernel is perturbed', async () => {
    const errors = [0, 0];
    for (const seed of [1, 2, 3, 4]) {
      const { train, test: held } = uncertainKernels({ train: 50, test: 30, draws: 10, noise: 'normal', seed });
      for (const kappa of [0, 1]) {
        const model = await new RobustSVC({ kernel: 'precomputed', C: 100, kappa }).fit(train.X, train.y);
        errors[kappa] += (await model.errorRates(held.X, held.y, { kappa: 1 })).robust;
      }
    }
    expect(errors[1]).toBeLessThan(errors[0]);
  });
});

describe('a tolerance on the rows', () => {
  const data = blobs({ rows: 45, features: 3, classes: 3, spread: 1.5 });
  const outputs = async (model, rows) => (await model.decisionFunction(rows)).flat();

  test('equals the matrices of copies that stay within it', async () => {
    const uncertainty = [0.3, 0, 0.1];
    const copies = (rows) =>
      perturbedCopies(toMatrix(rows), { uncertainty, features: 3, draws: 4, seed: 0 }).map(toRows);
    for (const [j, width] of uncertainty.entries()) {
      const shifts = copies(X).flatMap((copy) => copy.map((row, i) => row[j] - X[i][j]));
      for (const reach of [Math.max(...shifts), -Math.min(...shifts)])
        expect(reach).toSatisfy((r) => r <= width && r >= 0.9 * width);
    }
    const grams = (rows) => copies(rows).map((copy, l) => gram(copy, copies(X)[l]));
    const model = await new RobustSVC({ kernel: rbf({ gamma: 1 }), uncertainty, draws: 4, C: 10, tol: 1e-8 }).fit(X, y);
    const expected = await outputs(await fitted(grams(X)), joinViews(grams(fresh)).X);
    expect(largestDifference(await outputs(model, fresh), expected)).toBeLessThan(1e-5);
  });

  test.each([{}, { uncertainty: 0.3, rule: 'majority' }, { risk: 0.2, restarts: 0, multiClass: 'ovr' }])(
    'gives a row the same answer alone, in any company and in any form, with %j',
    async (options) => {
      const rows = fresh.map((row, i) => row.with(i % 3, 0));
      const model = await new RobustSVC(options).fit(data.X, data.y);
      const alone = [];
      for (const row of rows) alone.push(...(await outputs(model, [row])));
      for (const form of [rows, toCsr(rows)])
        expect(largestDifference(await outputs(model, form), alone)).toBeLessThan(1e-12);
    },
  );

  test('gives one model for weights and repeated rows, dense and sparse, on each backend', async () => {
    const estimator = new RobustSVC({ tol: 1e-9 });
    const sampleWeight = data.y.map((_, i) => [1, 2, 0, 1][i % 4]);
    const repeat = (items) => items.flatMap((item, i) => new Array(sampleWeight[i]).fill(item));
    const expected = await outputs(await estimator.fit(toCsr(repeat(data.X)), repeat(data.y)), fresh);
    for (const backend of ['reference', 'cpu', 'webgpu']) {
      const engine = await engineOn(backend);
      const model = await estimator.fit(data.X, data.y, { sampleWeight, engine });
      expect(largestDifference(await outputs(model, fresh), expected)).toBeLessThan(1e-4);
      engine.dispose();
    }
  });

  test('is checked', async () => {
    expect(() => new RobustSVC({ uncertainty: [1, -1] })).toThrow('uncertainty[1] must be');
    expect(() => new RobustSVC({ uncertainty: 1, kernel: 'precomputed' })).toThrow('left out with precomputed');
    expect(() => new RobustSVC({ solver: 'fss', norm: 3 })).toThrow("2 with the solver 'fss'");
    expect(() => new RobustSVC({ risk: 1 })).toThrow('below 1');
    await expect(new RobustSVC({ uncertainty: [1, 1] }).fit(X, y)).rejects.toThrow('3: one for each column');
    const wide = new RobustSVC({ uncertainty: 1 }).fit(toCsr(X, 1e8), y);
    await expect(wide).rejects.toMatchObject({ code: 'TOO_LARGE', message: expect.stringContaining('svc') });
  });
});
