import fc from 'fast-check';
import { inverse, Matrix } from 'ml-matrix';
import { describe, expect, test } from 'vitest';
import { createEngine, joinViews, loadModel, PrimalMKL, rbf, SVC, sigmoid } from '../../src/index.ts';
import { blobs, toCsr } from '../support/generate.js';
import { bank, COLUMNS, matrices, X, y } from '../support/mkl-fixture.js';
import { coefficientsByRow, dot, kernelOf, largestDifference, relativeError, total } from '../support/oracle.js';
import { hasData } from '../support/resources.js';
import { gram, machineOf, mixOf, numericGradient, times } from '../support/squared-hinge.js';

const FIXTURE = { ...bank, alpha: 0.1, tol: 1e-9 };
const OPTIMUM = 2.637644;
const SOLVERS = ['newton', 'alternating'];

/** The dual value of a model's residuals. */
function dualOf({ r }, kernels, signs, alpha) {
  return dot(signs, r) - dot(r, r) / 2 - Math.max(...kernels.map((K) => dot(r, times(K, r)))) / (2 * alpha);
}

describe('with labels only', () => {
  test('reaches the known optimum in a few solves, with a certificate', async () => {
    const model = await new PrimalMKL(FIXTURE).fit(X, y);
    const machine = machineOf(model, matrices(), y);
    expect(model.report.status).toBe('converged');
    expect(model.report.solves).toBeLessThanOrEqual(12);
    for (const value of [model.report.objective, machine.objective, dualOf(machine, matrices(), y, 0.1)])
      expect(value).toBeCloseTo(OPTIMUM, 6);
    expect(largestDifference(model.weights, [0.7142, 0.2858, 0])).toBeLessThan(1e-4);
    expect(model.weights[2]).toBe(0);
    expect(Math.max(...machine.g.map(Math.abs))).toBeLessThan(1e-8);
    expect(model.support).toHaveLength(machine.r.filter(Boolean).length);
  });

  test('the alternation never raises the objective, and its gap encloses the optimum', async () => {
    const run = (options) => new PrimalMKL({ ...FIXTURE, solver: 'alternating', ...options }).fit(X, y);
    let last = Infinity;
    for (const maxIter of [1, 2, 3, 4, 5, 10, 20]) {
      const { report } = await run({ maxIter });
      expect(report.status).toBe('max-iterations');
      expect(report.objective).toBeLessThan(last);
      expect(report.dualObjective).toBeLessThan(OPTIMUM);
      last = report.objective;
    }
    const model = await run({ tol: 0.01 });
    expect(model.report.status).toBe('converged');
    expect(machineOf(model, matrices(), y).objective).toBeCloseTo(model.report.objective, 9);
    expect(relativeError(model.report.objective, OPTIMUM)).toBeLessThan(model.report.gap);
  });

  test('one kernel gives the hard-margin SVM on K + alpha I', async () => {
    const model = await new PrimalMKL({ ...FIXTURE, kernels: bank.kernels[0] }).fit(X, y);
    const ridged = matrices()[0].map((row, i) => row.with(i, row[i] + 0.1));
    const peer = await new SVC({ kernel: 'precomputed', C: 1e6, tol: 1e-9 }).fit(ridged, y);
    expect(largestDifference(coefficientsByRow(model, 40), coefficientsByRow(peer, 40))).toBeLessThan(1e-6);
    expect(model.intercept[0]).toBeCloseTo(peer.intercept[0], 6);
  });

  test('precomputed matrices and named views give the same model', async () => {
    const expected = await (await new PrimalMKL(FIXTURE).fit(X, y)).decisionFunction(X);
    const joined = joinViews(matrices()).X;
    const stored = await new PrimalMKL({ ...FIXTURE, kernels: 'precomputed' }).fit(joined, y);
    const views = { ab: ['a', 'b'], c: ['c'], a: COLUMNS[2] };
    const named = await new PrimalMKL({ ...FIXTURE, kernels: rbf({ gamma: 1 }), views }).fit(X, y, {
      columnNames: ['a', 'b', 'c'],
    });
    expect(largestDifference(await stored.decisionFunction(joined), expected)).toBeLessThan(1e-6);
    expect(largestDifference(await named.decisionFunction(X), expected)).toBeLessThan(1e-6);
    expect(named.bank.map(({ name }) => name)).toEqual(['ab', 'c', 'a']);
  });

  test('both solvers close the gap on random problems with singular kernels and repeated rows', async () => {
    const check = async (seed, alpha) => {
      const data = blobs({ rows: 16, features: 2, spread: 2, seed });
      const [rows, signs] = [data.X, data.y.map((label) => 2 * label - 1)].map((items) => [
        ...items,
        ...items.slice(0, 4),
      ]);
      const options = { kernels: ['linear', rbf({ gamma: 0.1 })], perColumn: true, alpha };
      const best = await new PrimalMKL({ ...options, tol: 1e-8 }).fit(rows, signs);
      const kernels = best.bank.map(({ kernel }) => gram(kernelOf(kernel), rows));
      expect(
        relativeError(dualOf(machineOf(best, kernels, signs), kernels, signs, alpha), best.report.objective),
      ).toBeLessThan(1e-6);
      const { report } = await new PrimalMKL({ ...options, solver: 'alternating', tol: 0.05 }).fit(rows, signs);
      expect(report.status).toBe('converged');
      expect(report.dualObjective).toBeLessThanOrEqual(best.report.objective * (1 + 1e-9));
      expect(report.objective).toBeGreaterThanOrEqual(best.report.dualObjective * (1 - 1e-9));
    };
    await fc.assert(fc.asyncProperty(fc.nat(1e6), fc.constantFrom(0.3, 1, 10), check), { seed: 1, numRuns: 8 });
  });

  test.each(SOLVERS)('%s ends on an indefinite kernel, and names the methods made for it', async (solver) => {
    const { report } = await new PrimalMKL({ kernels: sigmoid({ gamma: 2, coef0: 1 }), solver, maxIter: 20 }).fit(X, y);
    expect(report.warnings).toContainEqual(expect.stringContaining('indefinite-svc'));
    expect(Number.isFinite(report.objective)).toBe(true);
  });
});

describe('with unlabeled rows', () => {
  const [labeled, signs, unlabeled] = [X.slice(0, 16), y.slice(0, 16), X.slice(16)];
  const GRAPH = { ...FIXTURE, graphWeight: 0.05, nNeighbors: 5 };
  const train = (options, fitOptions) =>
    new PrimalMKL({ ...GRAPH, ...options }).fit(labeled, signs, { unlabeled, ...fitOptions });
  const distance = (i, j) => Math.hypot(...X[i].map((value, k) => value - X[j][k]));
  const nearest = X.map((_, i) => [...X.keys()].sort((a, b) => distance(i, a) - distance(i, b)).slice(1, 6));
  const edges = X.map((_, i) => X.map((_, j) => Number(nearest[i].includes(j) || nearest[j].includes(i))));
  const L = edges.map((row, i) => row.map((edge, j) => (i === j ? total(row) : -edge)));

  /** With a vector of coefficients for each kernel. */
  function objectiveOf(weights, vectors, intercept) {
    const layers = matrices().map((K, m) => times(K, vectors[m]));
    const penalties = layers.map((u, m) => 0.1 * dot(vectors[m], u) + 0.05 * dot(u, times(L, u)));
    const slacks = signs.map((sign, i) =>
      Math.max(
        0,
        1 -
          sign *
            (intercept +
              dot(
                weights,
                layers.map((u) => u[i]),
              )),
      ),
    );
    return (dot(weights, penalties) + dot(slacks, slacks)) / 2;
  }
  const vectorsOf = ({ support, dualCoefByKernel }) =>
    dualCoefByKernel.map(([own]) => X.map((_, i) => own?.[support.indexOf(i)] ?? 0));

  test('a function for each kernel reaches the known optimum, and predicts as the deformed kernels do', async () => {
    const model = await train();
    expect(model.report.status).toBe('converged');
    expect(model.report.objective).toBeCloseTo(3.237664, 6);
    expect(objectiveOf(model.weights, vectorsOf(model), model.intercept[0])).toBeCloseTo(3.237664, 6);
    expect(largestDifference(model.weights, [0.9018, 0.0982, 0])).toBeLessThan(1e-4);
    expect([total(model.nSupport), model.support.length]).toEqual([16, 40]);

    const deformed = matrices().map((K) =>
      new Matrix(K).mmul(inverse(Matrix.eye(40).mul(0.1).add(new Matrix(L).mmul(K).mul(0.05)))).to2DArray(),
    );
    const against = (rows) => joinViews(deformed.map((K) => K.slice(0, rows).map((row) => row.slice(0, 16)))).X;
    const peer = await new PrimalMKL({ ...FIXTURE, kernels: 'precomputed', alpha: 1 }).fit(against(16), signs);
    expect(largestDifference(await model.decisionFunction(X), await peer.decisionFunction(against(40)))).toBeLessThan(
      1e-6,
    );
  });

  test('shared coefficients reach a stationary point just above that optimum', async () => {
    const model = await train({ solver: 'alternating', tol: 1e-5 });
    const objective = (z) => objectiveOf(model.weights, new Array(3).fill(z.slice(1)), z[0]);
    const point = [model.intercept[0], ...vectorsOf(model)[0]];
    expect(model.report.status).toBe('converged');
    expect(model.report.gap).toBeUndefined();
    for (const value of [model.report.objective, objective(point)]) expect(value).toBeCloseTo(3.237738, 5);
    expect(Math.max(...numericGradient(objective, point).map(Math.abs))).toBeLessThan(1e-5);
    const expected = times(mixOf(matrices(), model.weights), point.slice(1)).map((value) => value + point[0]);
    expect(largestDifference(await model.decisionFunction(X), expected)).toBeLessThan(1e-6);
  });

  test.each([0, 1e-9])('a graph of weight %d leaves the supervised model', async (graphWeight) => {
    const plain = await new PrimalMKL(FIXTURE).fit(labeled, signs);
    expect(
      largestDifference(await (await train({ graphWeight })).decisionFunction(X), await plain.decisionFunction(X)),
    ).toBeLessThan(1e-5);
  });

  test.each(SOLVERS)('%s labels three separate rings from one label each, and saves that', async (solver) => {
    const rings = Array.from({ length: 90 }, (_, i) =>
      [Math.cos, Math.sin].map((f) => (1 + 3 * (i % 3)) * f((Math.floor(i / 3) * Math.PI) / 15)),
    );
    const labels = rings.map((_, i) => i % 3);
    const estimator = new PrimalMKL({
      kernels: [rbf({ gamma: 0.5 }), rbf({ gamma: 0.2 })],
      solver,
      alpha: 1e-3,
      graphWeight: 10,
      nNeighbors: 2,
    });
    const few = [rings.slice(0, 3), labels.slice(0, 3)];
    expect(await (await estimator.fit(...few)).score(rings, labels)).toBeLessThan(0.7);
    const model = await estimator.fit(...few, { unlabeled: toCsr(rings.slice(3)) });
    const loaded = await loadModel(model.save());
    expect(await loaded.score(rings, labels)).toBe(1);
    expect(loaded.dualCoefByKernel).toEqual(model.dualCoefByKernel);
  });

  test('what cannot be done is refused', async () => {
    await expect(train({}, { unlabeled: [[1, 2]] })).rejects.toThrow('unlabeled has 2 columns, but X has 3');
    await expect(train({}, { unlabeled: [[1, 2, null]] })).rejects.toThrow(/unlabeled.*row 0, column 2/);
    await expect(train({}, { sampleWeight: signs.map(() => 1) })).rejects.toMatchObject({ code: 'UNSUPPORTED' });
    await expect(train({ kernels: 'precomputed' })).rejects.toThrow('needs features');
    const engine = await createEngine({ backend: 'cpu', memoryBytes: 2 ** 23 });
    const many = blobs({ rows: 1000, features: 3 }).X;
    for (const solver of SOLVERS)
      await expect(train({ solver }, { engine, unlabeled: many })).rejects.toMatchObject({ code: 'TOO_LARGE' });
    engine.dispose();
    const { state } = await train();
    const { constructor: Class } = await train();
    expect(() => Class.restore({ ...state, ownCoefficients: state.ownCoefficients.slice(1) })).toThrow(
      'ownCoefficients',
    );
  });
});

test.runIf(hasData).each([
  ['sonar.csv', 86.08 - 4.31],
  ['ionosphere.csv', 94.5 - 2.2],
  ['wdbc.csv', 97.01 - 0.93],
])('%s is within the published spread', async (file, least) => {
  const { loadRows } = await import('../../reproduce/data.js');
  const { mean, ranged, repeat, split } = await import('../../reproduce/protocol.js');
  const widths = [1.1, 1.5, 2].flatMap((base) => Array.from({ length: 11 }, (_, j) => base ** (j - 5)));
  const estimator = new PrimalMKL({
    kernels: widths.map((width) => rbf({ gamma: 0.5 / width ** 2 })),
    normalize: 'none',
    alpha: 0.1,
  });
  const data = await loadRows(file);
  const { accuracy } = await repeat(4, async (seed) => {
    const { train, test: held } = ranged(split(data, 0.7, seed), -1, 1);
    return { accuracy: 100 * (await (await estimator.fit(train.X, train.y)).score(held.X, held.y)) };
  });
  expect(mean(accuracy)).toBeGreaterThan(least);
});
