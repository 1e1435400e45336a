import { EigenvalueDecomposition, Matrix, solve } from 'ml-matrix';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { nativeDualObjective } from '../../scripts/libsvm-log.js';
import { toMatrix } from '../../src/data/input.ts';
import { withSession } from '../../src/engine/run.ts';
import { ScheduledData } from '../../src/engine/scheduled-data.ts';
import { LinearSVC, SVC } from '../../src/index.ts';
import { NewtonSystem } from '../../src/solvers/interior-point/newton-step.ts';
import { ReducedSystem } from '../../src/solvers/interior-point/reduced-system.ts';
import { engineOn, onMesa } from '../support/devices.js';
import { blobs, randomRows, randomVector, toCsr, toRows } from '../support/generate.js';
import { dot, hingeObjective, largestDifference, relativeError, total } from '../support/oracle.js';
import { dataPath, hasData, hasLibsvm, loadLibsvm, native, scratchFiles } from '../support/resources.js';

const engines = {};
beforeAll(async () => {
  for (const backend of ['cpu', 'webgpu']) engines[backend] = await engineOn(backend);
});
afterAll(() => {
  for (const engine of Object.values(engines)) engine.dispose();
});

function objectiveOf(model, rows, y) {
  const signs = Array.from(y, (label) => (label === model.classes[1] ? 1 : -1));
  return hingeObjective(
    model.coef[0],
    model.intercept[0],
    rows,
    signs,
    signs.map(() => model.options.C),
  );
}

// Optima from an independent f64 implementation of the method.
const KNOWN = [
  ['heart_scale', 1, 92.47337],
  ...(hasData
    ? [
        ['svmguide1', 1, 376.3765],
        ['a9a', 0.05, 577.2754],
      ]
    : []),
];

describe.each(KNOWN)('%s', (name, C, optimum) => {
  // a9a takes over a minute on SwiftShader.
  const backends = name === 'a9a' && !onMesa ? ['cpu'] : ['cpu', 'webgpu'];
  test.each(backends)('both linear solvers reach the optimum on %s', async (backend) => {
    const { X, y } = await loadLibsvm(name);
    const steps = [];
    for (const solver of ['direct', 'pcg']) {
      const model = await new LinearSVC({ C, solver }).fit(X, y, { engine: engines[backend] });
      const { report } = model;
      expect(report).toMatchObject({ status: 'converged', solver, backend, precision: 'f32' });
      expect(relativeError(report.objective, optimum)).toBeLessThan(1e-6);
      expect(relativeError(report.dualObjective, optimum)).toBeLessThan(1e-6);
      expect(relativeError(objectiveOf(model, toRows(X), y), report.objective)).toBeLessThan(1e-12);
      expect(report.heavyRows).toBeLessThan(0.1 * y.length);
      if (backend === 'webgpu') expect(report.gpu.readbacks).toBeGreaterThanOrEqual(report.iterations);
      steps.push(report.iterations);
    }
    expect(Math.abs(steps[0] - steps[1])).toBeLessThanOrEqual(0.25 * steps[0]);
  });
});

describe.runIf(hasLibsvm)('against LIBSVM', () => {
  const file = scratchFiles();
  // LIBSVM rounds kernel values to f32, which moves its own optimum by more than 1e-6 once C is larger.
  test.each([0.01, 1])('heart_scale at C = %f', async (C) => {
    const log = native('svm-train', ['-t', 0, '-c', C, '-e', 1e-6, dataPath('heart_scale.libsvm'), file('model')]);
    const { X, y } = await loadLibsvm('heart_scale');
    expect(
      relativeError((await new LinearSVC({ C }).fit(X, y)).report.objective, nativeDualObjective(log)),
    ).toBeLessThan(1e-6);
  });
});

test('SMO solves the same problem', async () => {
  const { X, y } = blobs({ rows: 200, classes: 3, spread: 1.5 });
  const [direct, smo] = await Promise.all(['direct', 'smo'].map((solver) => new LinearSVC({ solver }).fit(X, y)));
  expect(smo.report.gap).toBeLessThanOrEqual(1e-7);
  expect(relativeError(smo.report.objective, direct.report.objective)).toBeLessThan(2e-7);
  expect(largestDifference(smo.coef.flat(), direct.coef.flat())).toBeLessThan(1e-3);
  const kernel = await new SVC({ kernel: 'linear', multiClass: 'ovr', tol: 1e-8 }).fit(X, y);
  expect(
    largestDifference((await kernel.decisionFunction(X)).flat(), (await direct.decisionFunction(X)).flat()),
  ).toBeLessThan(1e-2);
});

test.runIf(hasData)('data with more features than rows goes to SMO', async () => {
  const { X, y } = await loadLibsvm('rcv1-sample');
  const model = await new LinearSVC().fit(X, y);
  expect(model.report).toMatchObject({ status: 'converged', solver: 'smo' });
  expect(model.report.gap).toBeLessThanOrEqual(1e-7);
  const [w, values] = [model.coef[0], await model.decisionFunction(X)];
  expect(
    relativeError(
      dot(w, w) / 2 + total(values.map((value, i) => Math.max(0, 1 - y[i] * value))),
      model.report.objective,
    ),
  ).toBeLessThan(1e-9);
  await expect(new LinearSVC({ solver: 'direct' }).fit(X, y)).rejects.toMatchObject({ code: 'TOO_LARGE' });
});

describe.each(['cpu', 'webgpu'])('hard numerical cases on %s', (backend) => {
  const { X, y } = blobs({ rows: 400, features: 5, spread: 2 });
  const sparse = randomRows(400, 40, { density: 0.05 });
  describe.each(['direct', 'pcg'])('%s', (solver) => {
    test.each([
      ['C = 1e5', 1e5, X],
      ['C = 1e-6', 1e-6, X],
      ['columns from 1 to 1e8', 1, X.map((row) => row.map((value, j) => value * 100 ** j))],
      ['rows far from the origin', 1, X.map((row) => row.map((value) => value + 1e6))],
      ['repeated, constant and empty columns', 10, X.map((row) => [...row, ...row, 7, 0])],
      ['sparse rows with one huge column', 1, sparse.map((row, i) => [1e7 + X[i][0], ...row])],
      ['separable classes at C = 1e5', 1e5, X.map((row, i) => [...row, y[i]])],
      ['no information at all', 1, X.map(() => [0, 0])],
    ])('%s', async (_name, C, rows) => {
      const model = await new LinearSVC({ C, solver }).fit(toCsr(rows), y, { engine: engines[backend] });
      expect(model.report.status).toBe('converged');
      expect(relativeError(objectiveOf(model, rows, y), model.report.dualObjective)).toBeLessThan(2e-7);
    });
  });
});

test('the iteration limit, and a tolerance that f64 cannot meet, are reported as such', async () => {
  const { X, y } = blobs({ spread: 2 });
  const capped = await new LinearSVC({ maxIter: 2 }).fit(X, y);
  expect(capped.report).toMatchObject({ status: 'max-iterations', iterations: 2 });
  expect(relativeError(objectiveOf(capped, X, y), capped.report.objective)).toBeLessThan(1e-12);
  const { report } = await new LinearSVC({ tol: 1e-30 }).fit(X, y);
  expect(report.status).toBe(report.gap === 0 ? 'converged' : 'stalled');
  expect(report.gap).toBeLessThan(1e-9);
});

describe('the parts of a step', () => {
  const [n, m] = [9, 3];
  const rows = randomRows(n, m);
  const X = toMatrix(rows);
  const positive = (seed) => Float64Array.from(randomVector(n, seed), (value) => 0.1 + Math.abs(value));
  const withData = (body) => withSession({}, 0, (session) => body(session, new ScheduledData(session, X)));

  test('the direction solves the full Newton system', () =>
    withData(async (session, data) => {
      const y = Float64Array.from(rows, (_, i) => (i % 2 ? 1 : -1));
      const [cost, s, z, v, u, sv, zu] = [1, 2, 3, 4, 5, 6, 7].map(positive);
      const point = { w: Float64Array.from(randomVector(m, 8)), bias: 0.3, s, z, v, u };
      // The unknowns are w, bias, s, z, v, u. These are the conditions of optimality, linearised at the point.
      const conditions = (x) => {
        const [w, [bias], ds, dz, dv, du] = [m, 1, n, n, n, n].map((size) => x.splice(0, size));
        const at = (values, changes, i) => values[i] + changes[i];
        return [
          ...w.map((_, j) => at(point.w, w, j) - total(rows.map((row, i) => y[i] * at(v, dv, i) * row[j]))),
          total(rows.map((_, i) => y[i] * at(v, dv, i))),
          ...rows.flatMap((row, i) => [
            cost[i] - at(v, dv, i) - at(u, du, i),
            y[i] * (dot(row, point.w) + dot(row, w) + point.bias + bias) + at(z, dz, i) - 1 - at(s, ds, i),
            sv[i] + s[i] * dv[i] + v[i] * ds[i],
            zu[i] + z[i] * du[i] + u[i] * dz[i],
          ]),
        ];
      };
      const size = m + 1 + 4 * n;
      const residual = conditions(new Array(size).fill(0));
      const jacobian = new Matrix(
        Matrix.eye(size)
          .to2DArray()
          .map((unit) => conditions(unit).map((value, k) => value - residual[k])),
      ).transpose();
      const expected = solve(jacobian, Matrix.columnVector(residual).neg()).to1DArray();

      const newton = new NewtonSystem({ data, y, cost }, point);
      newton.update(await data.times(point.w));
      const pull = await data.transposeTimes(newton.o);
      const reduced = new ReducedSystem(session, X, data, 'direct');
      await reduced.reweight({ o: newton.o, sigma: newton.sigma, pull, mu: 1 });
      const step = await newton.direction(sv, zu, pull, (rhs) => reduced.solve(rhs, 1e-13));
      expect(
        largestDifference([...step.w, step.bias, ...step.s, ...step.z, ...step.v, ...step.u], expected),
      ).toBeLessThan(1e-10);
    }));

  test('the preconditioner is positive definite for any split, and is M when all rows are heavy', () =>
    withData(async (session, data) => {
      const heavyCounts = new Set();
      for (const scale of [1e-3, 10, 30, 100, 1e6]) {
        const o = positive(1).map((value) => scale * value);
        const reduced = new ReducedSystem(session, X, data, 'pcg');
        await reduced.reweight({ o, sigma: total(o), pull: await data.transposeTimes(o), mu: 1 });
        const P = await reduced.preconditioner();
        const { realEigenvalues } = new EigenvalueDecomposition(Matrix.from1DArray(m, m, P), { assumeSymmetric: true });
        expect(Math.min(...realEigenvalues)).toBeGreaterThanOrEqual(1);
        if (scale === 1e6) expect(largestDifference(P, await reduced.wholeMatrix(), scale)).toBeLessThan(1e-13);
        heavyCounts.add(reduced.heavy.rows.length);
      }
      expect([...heavyCounts]).toEqual(expect.arrayContaining([0, n]));
      expect(heavyCounts.size).toBeGreaterThan(2);
    }));
});
