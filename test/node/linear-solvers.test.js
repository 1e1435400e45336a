// LinearSVC's problems other than the default one, and the solvers that load on demand.
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { findOnPath } from '../../scripts/project.js';
import { toMatrix } from '../../src/data/input.ts';
import { range } from '../../src/data/matrix.ts';
import { seededRandom } from '../../src/data/random.ts';
import { openCoordinateDescent } from '../../src/engine/coordinate-routines.ts';
import { backendsOf, withSession } from '../../src/engine/run.ts';
import { ScheduledData } from '../../src/engine/scheduled-data.ts';
import { createEngine, LinearSVC, loadModel, precomputed, SVC } from '../../src/index.ts';
import { shrinkSlack, solveByAlm } from '../../src/solvers/linear/alm.ts';
import { RidgeSystem } from '../../src/solvers/linear/ridge-system.ts';
import { blobs, randomRows, randomVector, toCsr, toRows } from '../support/generate.js';
import { dot, largestDifference, relativeError, total } from '../support/oracle.js';
import { dataPath, loadLibsvm, native, scratchFiles } from '../support/resources.js';

const engines = {};
beforeAll(async () => {
  engines.reference = await createEngine({ backend: 'reference' });
  engines.cpu = await createEngine({ backend: 'cpu', threads: 1 });
  engines.threads = await createEngine({ backend: 'cpu', threads: 3 });
});
afterAll(() => {
  for (const engine of Object.values(engines)) engine.dispose();
});

const train = (options, X, y, fitOptions) => new LinearSVC(options).fit(X, y, fitOptions);
const planeOf = (model) => [...model.coef.flat(), ...model.intercept];

/** The objective of the problem that the model's options state, from its definition. */
function objectiveOf({ options, coef, intercept, classes }, X, y, weights = y.map(() => 1)) {
  const { C, loss, p = loss === 'hinge' ? 1 : 2, interceptScaling = Infinity } = options;
  const ofFunction = (w, f) => {
    const sign = (i) => (y[i] === classes[coef.length === 1 ? 1 : f] ? 1 : -1);
    const losses = X.map((row, i) => weights[i] * Math.max(0, 1 - sign(i) * (dot(row, w) + intercept[f])) ** p);
    return (dot(w, w) + (intercept[f] / interceptScaling) ** 2) / 2 + C * total(losses);
  };
  return total(coef.map(ofFunction));
}

const INTERCEPTS = { free: { fitIntercept: true }, penalised: { interceptScaling: 0.3 }, no: { fitIntercept: false } };
const ALM = ['alm', 'alm-inexact'];
const ALL = ['direct', 'pcg', 'smo', 'newton', 'coordinate-descent', ...ALM, 'pegasos'];
const PROBLEMS = [
  [1, 'free', ['direct', 'pcg', 'smo', ...ALM]],
  [2, 'free', ['newton', ...ALM]],
  ...['penalised', 'no'].flatMap((intercept) => [
    [1, intercept, ['coordinate-descent', ...ALM, 'pegasos']],
    [2, intercept, ['newton', 'coordinate-descent', ...ALM]],
  ]),
  ...Object.keys(INTERCEPTS).map((intercept) => [1.4, intercept, ALM]),
];

const small = blobs({ rows: 60, classes: 3, spread: 1.5 });
small.X = small.X.map((row) => row.map((value) => value + 0.5));
const two = blobs({ rows: 80, spread: 1.5 });
const signs = two.y.map((label) => 2 * label - 1);

describe.each(PROBLEMS)('power %f with %s intercept', (p, intercept, able) => {
  const problem = { p, C: 0.5, ...INTERCEPTS[intercept] };

  test('each solver reports the objective of its model, and bounds that all others respect', async () => {
    const { X, y } = small;
    const sampleWeight = y.map((_, i) => [1, 2, 0, 0.5][i % 4]);
    const weights = sampleWeight.map((weight, i) => weight * (y[i] === 1 ? 3 : 1));
    const reports = [];
    for (const solver of ['auto', ...able]) {
      for (const rows of [X, toCsr(X)]) {
        const model = await train({ ...problem, solver, tol: 1e-5, classWeight: { 1: 3 } }, rows, y, { sampleWeight });
        const { report } = model;
        expect(solver === 'auto' ? able : [solver]).toContain(report.solver);
        expect(report.status).toBe(solver === 'pegasos' ? 'completed' : 'converged');
        expect(report.gap).toBeLessThanOrEqual(solver === 'pegasos' ? 0.05 : 1e-5);
        expect(relativeError(objectiveOf(model, X, y, weights), report.objective)).toBeLessThan(1e-12);
        if (intercept === 'no') expect(model.intercept.map(Math.abs)).toEqual([0, 0, 0]);
        reports.push(report);
      }
    }
    const lowest = Math.min(...reports.map(({ objective }) => objective));
    for (const { dualObjective } of reports) expect(dualObjective).toBeLessThanOrEqual(lowest * (1 + 1e-12));
  });

  test('the other solvers are refused, with the names of those that can', () => {
    // These two turn a free intercept into a penalised one, as the next tests show.
    const takesPenalty = (name) =>
      INTERCEPTS[intercept] === INTERCEPTS.free && ['coordinate-descent', 'pegasos'].includes(name);
    const names = able.map((solver) => `'${solver}'`).join(', ');
    for (const solver of ALL.filter((name) => !able.includes(name) && !takesPenalty(name)))
      expect(() => new LinearSVC({ ...problem, solver })).toThrow(`These can: ${names}.`);
  });
});

describe('options', () => {
  test.each(['coordinate-descent', 'pegasos'])(
    '%s penalises the intercept unless told of it, visibly',
    async (solver) => {
      const model = await loadModel((await train({ solver }, two.X, two.y)).save());
      expect(model.options).toMatchObject({ fitIntercept: true, interceptScaling: 1 });
      expect(new LinearSVC(model.options).options).toEqual(model.options);
      expect(new LinearSVC({ solver, fitIntercept: false }).options).not.toHaveProperty('interceptScaling');
      expect(new LinearSVC({ solver, fitIntercept: true }).options.interceptScaling).toBe(1);
    },
  );

  test('p takes the place of the default loss, so that it can be tuned', () => {
    const { options } = new LinearSVC({ ...new LinearSVC().options, p: 1.5 });
    expect([options.p, options.loss, options.interceptScaling]).toEqual([1.5, undefined, undefined]);
  });

  test.each([
    [{ p: 0.5 }, 'p must be a number from 1 to 2'],
    [{ p: 1.5, loss: 'squared-hinge' }, 'p must be 2 or left out'],
    [{ interceptScaling: 0 }, 'interceptScaling must be'],
    [{ interceptScaling: 1, fitIntercept: false }, 'left out when fitIntercept is false'],
  ])('%j is refused', (options, message) => expect(() => new LinearSVC(options)).toThrow(message));

  test('a penalised intercept is the weight of a constant feature', async () => {
    const { X, y } = small;
    const model = await train({ p: 2, interceptScaling: 5, tol: 1e-12 }, X, y);
    const longer = X.map((row) => [...row, 5]);
    const plain = await train({ p: 2, fitIntercept: false, tol: 1e-12 }, longer, y);
    expect(
      largestDifference(
        model.intercept,
        plain.coef.map((w) => 5 * w.at(-1)),
      ),
    ).toBeLessThan(1e-8);
  });

  test('auto leaves coordinate descent when badly scaled columns hold it up', async () => {
    const X = two.X.map((row) => row.map((value, j) => (value + 3) * 6 ** j));
    expect((await train({ solver: 'coordinate-descent', maxIter: 1000 }, X, two.y)).report.status).toBe(
      'max-iterations',
    );
    const model = await train({ interceptScaling: 1 }, X, two.y);
    expect(model.report).toMatchObject({ solver: 'alm', status: 'converged' });
    expect(relativeError(objectiveOf(model, X, two.y), model.report.objective)).toBeLessThan(1e-12);
  });
});

describe.each([
  ['coordinate-descent', {}],
  ['newton', { p: 2 }],
  ['alm', { p: 1.5 }],
  ['alm-inexact', {}],
  ['pegasos', {}],
])('%s', (solver, problem) => {
  const options = { solver, ...problem };

  test('takes a million sparse columns in little memory', async () => {
    const rows = randomRows(60, 400, { density: 0.03 });
    const csr = toCsr(rows, 1e6);
    const engine = await createEngine({ memoryBytes: 2 ** 18 });
    const spread = { ...csr, indices: csr.indices.map((j) => 2500 * j) };
    const { report } = await train(options, spread, small.y, { engine });
    expect(report.gap).toBeLessThan(solver === 'pegasos' ? 0.05 : 1e-3);
    expect(relativeError(report.objective, (await train(options, rows, small.y)).report.objective)).toBeLessThan(1e-9);
    engine.dispose();
  });

  test('stops at its limit with true bounds, and survives rows of zeros and a class without weight', async () => {
    const model = await train({ ...options, maxIter: 1 }, two.X, two.y);
    expect(model.report).toMatchObject({
      status: solver === 'pegasos' ? 'completed' : 'max-iterations',
      iterations: 1,
    });
    expect(relativeError(objectiveOf(model, two.X, two.y), model.report.objective)).toBeLessThan(1e-12);
    const { report } = await train({ ...options, fitIntercept: false }, [[0], [0], [0]], [0, 1, 1]);
    expect([report.status, report.objective]).toEqual(['converged', 3]);
    const without = await train(options, small.X, small.y, { sampleWeight: small.y.map((label) => Number(label > 0)) });
    expect(await without.predict(small.X)).not.toContain(0);
  });

  test('values whose squares overflow give an error or an honest status', async () => {
    const X = two.X.map((row) => row.map((value) => value * 1e160));
    const ending = await train({ ...options, maxIter: 50 }, X, two.y).then(
      ({ report }) => (Number.isFinite(report.objective + report.gap) ? report.status : 'not finite'),
      ({ code }) => code,
    );
    expect(['NUMERIC_OVERFLOW', 'max-iterations', 'stalled']).toContain(ending);
  });

  test('stops when aborted, and frees its memory', async () => {
    const { X, y } = blobs({ rows: 6000, features: 30, classes: 3, spread: 2 });
    const controller = new AbortController();
    const onProgress = ({ iterations }) => iterations > 0 && controller.abort();
    const run = { engine: engines.threads, signal: controller.signal, onProgress };
    await expect(train(options, X, y, run)).rejects.toMatchObject({ code: 'ABORTED' });
    expect((await backendsOf(engines.threads).cpu()).pool.heap.bytesInUse).toBe(0);
  });
});

test.each(['coordinate-descent', 'newton', 'alm'])('%s ends when the tolerance is beyond f64', async (solver) => {
  const { report } = await train({ solver, p: 2, interceptScaling: 1, tol: 1e-30 }, two.X, two.y);
  expect(report.status).toBe(report.gap === 0 ? 'converged' : 'stalled');
  expect(report.gap).toBeLessThan(1e-12);
});

test('on any small problem, coordinate descent and Newton agree within their gaps', () =>
  fc.assert(
    fc.asyncProperty(
      fc.record({ rows: fc.integer({ min: 2, max: 30 }), columns: fc.integer({ min: 1, max: 150 }), seed: fc.nat() }),
      fc.constantFrom(0.1, 1),
      fc.constantFrom(0.01, 1, 10),
      fc.constantFrom(INTERCEPTS.penalised, INTERCEPTS.no),
      async ({ rows, columns, seed }, density, C, intercept) => {
        const X = randomRows(rows, columns, { seed, density });
        const y = X.map((_, i) => i % 2);
        const objectives = [];
        for (const solver of ['coordinate-descent', 'newton']) {
          const model = await train({ solver, C, loss: 'squared-hinge', tol: 1e-8, seed, ...intercept }, X, y);
          expect(model.report.status).toBe('converged');
          objectives.push(objectiveOf(model, X, y));
        }
        expect(relativeError(...objectives)).toBeLessThan(1.1e-8);
      },
    ),
    { seed: 1, numRuns: 40 },
  ));

describe('coordinate descent', () => {
  const solver = 'coordinate-descent';

  test.each([0.2, 3])('has the closed form on two points at C = %f', async (C) => {
    const model = await train({ solver, C, fitIntercept: false, tol: 1e-12 }, [[-1], [1]], [-1, 1]);
    expect(model.coef[0][0]).toBeCloseTo(2 * Math.min(C, 0.5), 10);
  });

  const sparse = randomRows(200, 60, { density: 0.15 });
  describe.each([false, true])('with squared %s', (squared) => {
    test.each([
      ['dense', randomRows(200, 13)],
      ['sparse', sparse],
      ['binary', sparse.map((row) => row.map((value) => Number(value !== 0)))],
    ])('a round on %s rows is the same on both backends, and keeps w = sum alpha y x', async (_name, rows) => {
      const y = Float64Array.from(randomVector(200, 5), (value, i) => (value + 3 * rows[i][0] > 0.5 ? 1 : -1));
      const costs = y.map((_, i) => 0.1 + (i % 3));
      const results = [];
      for (const engine of [engines.reference, engines.cpu]) {
        const [alpha, scores, w] = [200, 200, rows[0].length].map((length) => new Float64Array(length));
        const round = {
          signs: y,
          alpha,
          scores,
          w,
          bias: 0,
          active: range(0, 200),
          seed: 2 ** 32 - 7,
          gapGoal: 0,
          maxVisits: 2000,
        };
        await withSession({ engine }, 0, async (session) => {
          const { descend } = await openCoordinateDescent(
            session,
            { X: toMatrix(rows), costs, squared, constant: 2 },
            1,
          );
          await descend([round]);
        });
        const expected = w.map((_, j) => total(rows.map((row, i) => alpha[i] * y[i] * row[j])));
        expect(largestDifference([...w, round.bias], [...expected, 4 * dot(alpha, y)])).toBeLessThan(1e-11);
        expect(
          largestDifference(
            scores,
            rows.map((row) => dot(row, w)),
          ),
        ).toBeLessThan(1e-12);
        expect(alpha.every((value, i) => value >= 0 && (squared || value <= costs[i]))).toBe(true);
        results.push([...alpha, round.visits]);
      }
      expect(largestDifference(...results)).toBeLessThan(1e-9);
      // Without shrinking, the visits would be a multiple of the rows.
      expect(results[0].at(-1) % 200).toBeGreaterThan(0);
    });
  });

  test('the seed decides the result, and neither threads nor a fit alongside do', async () => {
    const { X, y } = blobs({ rows: 2500, features: 300, classes: 3 });
    const [one, many, beside, other] = await Promise.all(
      [[engines.cpu], [engines.threads], [engines.cpu], [engines.cpu, 1]].map(([engine, seed]) =>
        train({ solver, seed, maxIter: 30 }, X, y, { engine }).then(planeOf),
      ),
    );
    expect([many, beside]).toEqual([one, one]);
    expect(other).not.toEqual(one);
  });

  const file = scratchFiles();
  test.runIf(findOnPath('liblinear-train')).each([
    [3, 'hinge', 2],
    [1, 'squared-hinge', 2],
    [3, 'hinge', -1],
  ])('agrees with liblinear-train -s %i (%s) -B %i', async (type, loss, B) => {
    const args = ['-s', type, '-B', B, '-c', 0.1, '-e', 1e-7, dataPath('heart_scale.libsvm'), file('model')];
    const log = native('liblinear-train', args);
    const { X, y } = await loadLibsvm('heart_scale');
    const intercept = B > 0 ? { interceptScaling: B } : { fitIntercept: false };
    const model = await train({ solver, loss, C: 0.1, tol: 1e-10, ...intercept }, X, y);
    expect(relativeError(objectiveOf(model, toRows(X), [...y]), -/value = (\S+)/.exec(log)[1])).toBeLessThan(1e-6);
    const w = readFileSync(file('model'), 'utf8').split('\nw\n')[1].trim().split(/\s+/).map(Number);
    expect(largestDifference(model.coef[0], w.slice(0, 13))).toBeLessThan(1e-3);
  });
});

describe('Pegasos', () => {
  const problem = { C: 0.5, fitIntercept: false };

  test('takes the steps of the published algorithm, with one draw each', async () => {
    const [random, lambda] = [seededRandom(4), 1 / (80 * problem.C)];
    let w = [0, 0, 0, 0];
    for (let k = 1; k <= 500; k++) {
      const i = Math.floor(random() * 80);
      const pull = signs[i] * dot(w, two.X[i]) < 1 ? signs[i] / (lambda * k) : 0;
      w = w.map((value, j) => (1 - 1 / k) * value + pull * two.X[i][j]);
    }
    const model = await train({ ...problem, solver: 'pegasos', seed: 4, maxIter: 500 }, two.X, two.y);
    expect(largestDifference(model.coef[0], w)).toBeLessThan(1e-12);
  });

  test('approaches the solution of coordinate descent', async () => {
    const [exact] = (await train({ ...problem, solver: 'coordinate-descent', tol: 1e-10 }, two.X, two.y)).coef;
    const error = async (maxIter) =>
      largestDifference(
        (await train({ ...problem, solver: 'pegasos', maxIter, tol: 1e-9 }, two.X, two.y)).coef[0],
        exact,
      );
    expect(await error(1e6)).toBeLessThan(Math.min(0.01, (await error(1e3)) / 10));
  });
});

describe('the augmented Lagrangian method', () => {
  const withRows = (body) =>
    withSession({}, 0, (session) => {
      const X = toMatrix(two.X);
      return body(session, { X, data: new ScheduledData(session, X) });
    });
  const solveFrom = (power, options) =>
    withRows((session, rows) => {
      const problem = {
        signs: Float64Array.from(signs),
        costs: new Float64Array(80).fill(1),
        power,
        constant: Infinity,
      };
      return solveByAlm(session, rows, problem, { exact: true, tolerance: 1e-11, ...options });
    });

  describe.each([true, false])('with exact %s', (exact) => {
    test.each([1, 1.3, 2])('ends at the optimality conditions for p = %f, from any start', async (p) => {
      const { solution, alpha, slacks } = await solveFrom(p, { exact });
      const { w, bias, status } = solution;
      expect(status).toBe('converged');
      const pulls = w.map((_, j) => total(two.X.map((row, i) => alpha[i] * signs[i] * row[j])));
      expect(largestDifference([...w, 0], [...pulls, dot(alpha, signs)])).toBeLessThan(1e-4);
      const shortfalls = two.X.map((row, i) => 1 - signs[i] * (dot(row, w) + bias));
      expect(largestDifference(slacks, shortfalls)).toBeLessThan(1e-4);
      const slopes = shortfalls.map((u) => p * Math.max(0, u) ** (p - 1));
      if (p > 1) expect(largestDifference(alpha, slopes)).toBeLessThan(1e-3);
      const other = await solveFrom(p, { exact, start: new Float64Array(4).fill(1), firstRho: 50 });
      expect(largestDifference(other.solution.w, w)).toBeLessThan(1e-4);
    });
  });

  test('p = 1 is SMO with a linear kernel, and p = 2 the hard margin on K + I / (2 C)', async () => {
    const [alm, smo] = await Promise.all(['alm', 'smo'].map((solver) => train({ solver, tol: 1e-10 }, two.X, two.y)));
    expect(largestDifference(planeOf(alm), planeOf(smo))).toBeLessThan(1e-4);
    const K = two.X.map((a, i) => two.X.map((b, k) => dot(a, b) + Number(i === k) / 2));
    const hard = await new SVC({ kernel: precomputed(), C: 1e4, tol: 1e-9 }).fit(K, two.y);
    for (const solver of ['alm', 'newton']) {
      const { report } = await train({ solver, p: 2, tol: 1e-10 }, two.X, two.y);
      expect(relativeError(report.objective, hard.report.dualObjective)).toBeLessThan(1e-8);
    }
  });

  test('the step in the slacks is the minimum, and tends to the closed forms', () =>
    fc.assert(
      fc.property(
        fc.double({ min: -5, max: 5, noNaN: true }),
        fc.double({ min: 1e-3, max: 100, noNaN: true }),
        fc.double({ min: -1, max: 5, noNaN: true }),
        (tau, gamma, guess) => {
          for (const p of [1, 1.01, 1.3, 2]) {
            const value = (u) => gamma * Math.max(0, u) ** p + (u - tau) ** 2 / 2;
            const least = Math.min(...Array.from({ length: 1001 }, (_, k) => value((k * tau) / 1000)));
            expect(value(shrinkSlack(tau, gamma, p, guess))).toBeLessThanOrEqual(least + 1e-12);
          }
          expect(shrinkSlack(tau, gamma, 2 - 1e-9, guess)).toBeCloseTo(shrinkSlack(tau, gamma, 2), 6);
          expect(shrinkSlack(tau, gamma, 1 + 1e-9, guess)).toBeCloseTo(shrinkSlack(tau, gamma, 1), 6);
        },
      ),
      { seed: 1 },
    ));

  test('inexact steps have orthogonal gradients, and many of them make the exact step', () =>
    withRows(async (session, rows) => {
      const system = new RidgeSystem(session, rows, Infinity, true);
      await system.reweight({ rows: range(0, 80), weights: new Float64Array(80).fill(1) });
      system.rescale(0.7);
      const z = randomVector(80, 3);
      const descentAt = ({ w, bias }) => {
        const residuals = two.X.map((row, i) => 0.7 * (z[i] - dot(row, w) - bias));
        return {
          w: w.map((value, j) => total(two.X.map((row, i) => residuals[i] * row[j])) - value),
          bias: total(residuals),
        };
      };
      let point = { w: new Float64Array(4), bias: 0 };
      const exact = await system.solve(descentAt(point), 0);
      for (let k = 0; k < 100; k++) {
        const before = descentAt(point);
        const move = await system.descend(before);
        point = { w: point.w.map((value, j) => value + move.w[j]), bias: point.bias + move.bias };
        // The first step also moves the intercept to its optimum, where it then stays.
        if (k > 0) expect(Math.abs(dot(before.w, descentAt(point).w))).toBeLessThan(1e-10);
        expect(Math.abs(descentAt(point).bias)).toBeLessThan(1e-10);
      }
      expect(largestDifference([...point.w, point.bias], [...exact.w, exact.bias])).toBeLessThan(1e-10);
    }));

  test.each(ALM)(
    '%s: a shift of the rows moves only the intercept, and negated labels negate the plane',
    async (solver) => {
      const options = { solver, p: 1.5, tol: 1e-10 };
      const model = await train(options, two.X, signs);
      const shifted = await train(
        options,
        two.X.map((row) => row.map((value) => value + 3)),
        signs,
      );
      const expected = [...model.coef[0], model.intercept[0] - 3 * total(model.coef[0])];
      expect(largestDifference(planeOf(shifted), expected)).toBeLessThan(1e-8);
      const mirror = await train(
        options,
        two.X,
        signs.map((sign) => -sign),
      );
      expect(
        largestDifference(
          planeOf(mirror),
          planeOf(model).map((value) => -value),
        ),
      ).toBeLessThan(1e-10);
    },
  );
});
