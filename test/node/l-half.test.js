import fc from 'fast-check';
import { Matrix, solve } from 'ml-matrix';
import { describe, expect, test } from 'vitest';
import { linearToy } from '../../reproduce/feature-toys.js';
import { toMatrix } from '../../src/data/input.ts';
import { withSession } from '../../src/engine/run.ts';
import { ScheduledData } from '../../src/engine/scheduled-data.ts';
import { createEngine, LHalfSVC } from '../../src/index.ts';
import { solveByBarrier } from '../../src/solvers/linear/l-half/barrier.ts';
import { byFeatures, byRows } from '../../src/solvers/linear/l-half/reduced-system.ts';
import { newtonDirection } from '../../src/solvers/linear/l-half/step.ts';
import { blobs, randomRows, randomVector, toCsr } from '../support/generate.js';
import { solveL1Svm } from '../support/l1-svm.js';
import { dot, largestDifference, relativeError, total } from '../support/oracle.js';

function toy(rows, features, seed) {
  const cut = ({ X, y }) => ({ X: X.map((row) => row.slice(0, features)), y });
  const { train, test: held } = linearToy(rows, seed);
  return { ...cut(train), held: cut(held) };
}

const hinge = (X, signs, w, bias) => total(X.map((row, i) => Math.max(0, 1 - signs[i] * (dot(row, w) + bias))));

function withProblem({ X, y, C = 1, weights = y.map(() => 1) }, form, body) {
  return withSession({}, 0, (session) => {
    const rows = { X: toMatrix(X), data: new ScheduledData(session, toMatrix(X)) };
    const problem = { data: rows.data, signs: Float64Array.from(y), weights: Float64Array.from(weights), C };
    return body(session, problem, form(session, rows));
  });
}

/** The five groups of constraints, and the barrier function, from the definition. */
function barrierAt({ X, y, C = 1, weights = y.map(() => 1) }, { w, bias, t, xi }, mu) {
  const margins = X.map((row, i) => y[i] * (dot(row, w) + bias) + xi[i] - 1);
  const g = [t.map((v, j) => v * v - w[j]), t.map((v, j) => v * v + w[j]), t, margins, xi];
  const logs = g.flatMap((values, group) => values.map((v, k) => (group > 2 ? weights[k] : 1) * Math.log(v)));
  return { g, value: total(t) + C * dot(weights, xi) - mu * total(logs) };
}

describe.each([
  ['by features', byFeatures, 12, 4],
  ['by rows', byRows, 4, 11],
])('the Newton step %s', (_name, form, n, m) => {
  // Like multipliers on t^2 - w and t^2 + w leave the matrix definite; lopsided ones make the method drop the concave part.
  test.each([1, 1000])('solves the full system against a finite-difference gradient (L1 / L2 near %f)', (size) => {
    const positive = (length, seed, least = 0.5) => randomVector(length, seed).map((v) => least + Math.abs(v));
    const data = { X: randomRows(n, m), y: randomVector(n, 1).map((_, i) => (i % 2 ? 1 : -1)), C: 2 };
    data.weights = positive(n, 2);
    const z = [...randomVector(m, 3).map((v) => v / 10), 0.1, ...positive(m, 4, 1), ...positive(n, 5, 4)];
    const unpack = (v) => ({ w: v.slice(0, m), bias: v[m], t: v.slice(m + 1, 2 * m + 1), xi: v.slice(2 * m + 1) });
    const mu = 0.3;
    const at = (v) => barrierAt(data, unpack(v), mu);
    const slopes = (of) =>
      z.map((_, k) => {
        const [up, down] = [1e-5, -1e-5].map((h) => of(at(z.with(k, z[k] + h))));
        return up.map((value, r) => (value - down[r]) / 2e-5);
      });
    const { g } = at(z);
    const L = g.map((values, k) => positive(values.length, 6 + k).map((v) => v * [size, 1, 1, 1, 1][k]));
    const J = new Matrix(slopes((state) => state.g.flat()));
    const stiffness = g.flatMap((values, k) => values.map((v, i) => ((k > 2 ? data.weights[i] : 1) * L[k][i]) / v));
    const whole = J.mmul(Matrix.diag(stiffness)).mmul(J.transpose());
    for (let j = 0, k = m + 1; j < m; j++, k++) {
      const concave = 2 * (L[0][j] + L[1][j]);
      whole.set(k, k, whole.get(k, k) - (size === 1 ? concave : Math.min(concave, L[2][j] / g[2][j])));
    }
    const expected = solve(whole, new Matrix(slopes(({ value }) => [-value]))).to1DArray();

    return withProblem(data, form, async (_session, problem, system) => {
      const typed = (groups) => groups.map((values) => Float64Array.from(values));
      const point = { w: Float64Array.from(z.slice(0, m)), bias: z[m], g: typed(g), multipliers: typed(L) };
      const step = await newtonDirection(problem, system, point, mu);
      expect(largestDifference([...step.w, step.bias, ...step.g[2], ...step.g[4]], expected)).toBeLessThan(1e-6);
    });
  });
});

describe.each([
  ['tall', byFeatures, toy(100, 30, 1)],
  ['wide', byRows, toy(30, 120, 2)],
])('on %s rows', (_name, form, data) => {
  const { X, y } = data;
  test('iterates are feasible, the barrier falls, and the end is stationary for the original problem', () =>
    withProblem(data, form, async (session, problem, system) => {
      let last = {};
      const onStep = ({ mu, point: { w, bias, g } }) => {
        const now = barrierAt(data, { w, bias, t: [...g[2]], xi: [...g[4]] }, mu);
        expect(Math.min(...now.g.flat())).toBeGreaterThan(0);
        if (mu === last.mu) expect(now.value).toBeLessThan(last.value + 1e-12);
        last = { mu, value: now.value };
      };
      const options = { tolerance: 1e-9, maxSteps: 3000, onStep };
      const { w, bias, g, multipliers, status } = await solveByBarrier(session, problem, system, X[0].length, options);
      expect(status).toBe('converged');
      const alpha = [...multipliers[3]];
      expect(Math.abs(dot(alpha, y))).toBeLessThan(1e-8);
      for (const [i, row] of X.entries()) {
        const excess = y[i] * (dot(row, w) + bias) - 1;
        expect(alpha[i] > 0 && alpha[i] < 1).toBe(true);
        expect(excess > 0 ? alpha[i] * excess : (alpha[i] - 1) * excess).toBeLessThan(1e-8);
      }
      expect(w.filter((weight) => Math.abs(weight) > 1e-6).length).toBeGreaterThan(0);
      for (const [j, weight] of w.entries()) {
        expect(Math.abs(g[2][j] - Math.sqrt(Math.abs(weight)))).toBeLessThan(1e-7);
        const pull = total(X.map((row, i) => alpha[i] * y[i] * row[j]));
        if (Math.abs(weight) > 1e-6) expect(pull).toBeCloseTo(Math.sign(weight) / (2 * Math.sqrt(Math.abs(weight))), 7);
      }
    }));

  test('the model is an optimum of the L1-SVM reweighted at it, and reports its own objective', async () => {
    const model = await new LHalfSVC().fit(X, y);
    const [w, bias] = [model.coef[0], model.intercept[0]];
    expect(model.features).toEqual([...w.keys()].filter((j) => w[j] !== 0));
    const roots = model.features.map((j) => Math.sqrt(Math.abs(w[j])));
    const loss = hinge(X, y, w, bias);
    expect(relativeError(total(roots) + loss, model.report.objective)).toBeLessThan(1e-12);
    const kept = X.map((row) => model.features.map((j) => row[j]));
    const penalties = roots.map((root) => 1 / (2 * root));
    expect(relativeError(total(roots) / 2 + loss, solveL1Svm(kept, y, 1, penalties).objective)).toBeLessThan(1e-5);
  });
});

test("on the paper's generator it keeps two or three features, fewer than the L1-SVM, at about 98%", async () => {
  const trials = [];
  for (let seed = 1; seed <= 8; seed++) {
    const { X, y, held } = toy(100, 30, seed);
    const model = await new LHalfSVC().fit(X, y);
    const l1 = solveL1Svm(X, y, 1, new Array(30).fill(1)).w.filter((weight) => Math.abs(weight) > 1e-8).length;
    const found = [2, 5].every((j) => model.features.includes(j));
    trials.push({ kept: model.features.length, l1, found, score: await model.score(held.X, held.y) });
  }
  const mean = (field) => total(trials.map((trial) => Number(trial[field]))) / trials.length;
  expect(mean('kept')).toBeLessThanOrEqual(3.5);
  expect(mean('kept')).toBeLessThan(mean('l1'));
  expect(mean('found')).toBeGreaterThanOrEqual(0.75);
  expect(mean('score')).toBeGreaterThan(0.97);
});

test('a small C keeps no feature, rather than all, and says so', async () => {
  const { X, y } = toy(100, 30, 1);
  const model = await new LHalfSVC({ C: 2 ** -8 }).fit(X, y);
  expect(model.features).toEqual([]);
  expect(model.report).toMatchObject({ status: 'converged', warnings: [expect.stringContaining('No feature')] });
  expect(new Set(await model.predict(X)).size).toBe(1);
  expect(model.coef).toEqual([new Array(30).fill(0)]);
});

test('a tiny weight on a huge column is kept', async () => {
  const { X, y } = blobs({ rows: 200, features: 2, classes: 4 });
  const rows = X.map(([a, b]) => [a, 1e6 * b]);
  const model = await new LHalfSVC().fit(
    rows,
    y.map((label) => label < 2),
  );
  expect(model.features).toEqual([0, 1]);
});

test('sparse rows with a million columns take memory by their non-zeros, and keep their column numbers', async () => {
  const { X, y } = toy(30, 100, 3);
  const csr = toCsr(X, 1e6);
  const engine = await createEngine({ memoryBytes: 2 ** 21 });
  const spread = await new LHalfSVC().fit({ ...csr, indices: csr.indices.map((j) => 9999 * j) }, y, { engine });
  expect(spread.features).toEqual((await new LHalfSVC().fit(X, y)).features.map((j) => 9999 * j));
  engine.dispose();
});

test('the limit on steps is reported', async () => {
  const { X, y } = blobs();
  const { report } = await new LHalfSVC({ maxIter: 3 }).fit(X, y);
  expect(report).toMatchObject({ status: 'max-iterations', iterations: 3 });
  expect(report.violation).toBeGreaterThan(1e-3);
});

test('on any small problem it converges, and negating the labels negates the model', () =>
  fc.assert(
    fc.asyncProperty(
      fc.record({ rows: fc.integer({ min: 2, max: 25 }), features: fc.integer({ min: 1, max: 40 }), seed: fc.nat() }),
      fc.constantFrom(0.05, 1, 30),
      async (shape, C) => {
        const { X, y } = blobs(shape);
        const [model, mirror] = [
          await new LHalfSVC({ C }).fit(X, y),
          await new LHalfSVC({ C }).fit(
            X,
            y.map((c) => -c),
          ),
        ];
        expect(model.report.status).toBe('converged');
        expect(
          largestDifference(
            model.coef[0],
            mirror.coef[0].map((weight) => -weight),
          ),
        ).toBeLessThan(1e-6);
      },
    ),
    { seed: 1, numRuns: 15 },
  ));
