// The solvers of SVC other than SMO, and its other problems: against certificates, against SMO, and against each other.
import fc from 'fast-check';
import { Matrix, solve } from 'ml-matrix';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { toMatrix } from '../../src/data/input.ts';
import { openKernel } from '../../src/engine/kernel-operator.ts';
import { withSession } from '../../src/engine/run.ts';
import { LinearSVC, linear, loadModel, rbf, SVC, sigmoid, tune } from '../../src/index.ts';
import { hingeFormulation } from '../../src/methods/svm/two-class.ts';
import { boundMultipliers, descendOnFace, projectedCg } from '../../src/solvers/descent/projected-cg.ts';
import { Lagrangian } from '../../src/solvers/descent/unconstrained-lagrangian.ts';
import { solveSmo } from '../../src/solvers/smo/smo.ts';
import { DualState } from '../../src/solvers/smo/state.ts';
import { engineOn } from '../support/devices.js';
import { blobs, randomRows, randomVector, toCsr } from '../support/generate.js';
import {
  certifySvc,
  coefficientsByRow,
  decisionValues,
  dot,
  kernelOf,
  largestDifference,
  relativeError,
  total,
} from '../support/oracle.js';

const DESCENTS = ['projected-cg', 'projected-gradient', 'alm-newton', 'alm-cg'];
const BOX_SOLVERS = ['projected-cg', 'projected-gradient', 'projected-newton'];
const signsOf = (y) => y.map((label) => 2 * label - 1);
const gramOf = (rows, kernel) => rows.map((a) => rows.map((b) => kernelOf(kernel)(a, b)));
const timesOf = (K) => async (v) => Float64Array.from(K, (row) => dot(row, v));
const noisy = blobs({ rows: 150, spread: 2 });

const engines = {};
beforeAll(async () => {
  for (const backend of ['reference', 'webgpu']) engines[backend] = await engineOn(backend);
});
afterAll(() => {
  for (const engine of Object.values(engines)) engine.dispose();
});

/** Checks a fit by a certificate from its public fields, and against SMO's objective. */
async function fitLikeSmo(options, { X, y }, fit = {}) {
  const model = await new SVC(options).fit(X, y, fit);
  const smo = await new SVC({ ...options, solver: 'smo', tol: 1e-7 }).fit(X, y, { sampleWeight: fit.sampleWeight });
  const costs = y.map((_, i) => model.options.C * (fit.sampleWeight?.[i] ?? 1));
  const signs = signsOf(y).map((sign, i) => (costs[i] > 0 ? sign : 0));
  const truth = certifySvc(model, X, signs, costs);
  expect(model.report).toMatchObject({ status: 'converged', solver: options.solver });
  expect(truth.infeasibility).toBeLessThan(1e-10);
  expect(truth.violation).toBeLessThanOrEqual(model.options.tol * 1.001);
  expect(relativeError(model.report.objective, truth.objective)).toBeLessThan(1e-7);
  expect(relativeError(truth.dualObjective, smo.report.dualObjective)).toBeLessThan(1e-5);
  return { model, smo };
}

describe.each(DESCENTS)('%s', (solver) => {
  test.each([0.01, 1, 100])("reaches SMO's objective at the default tolerance, with C = %f", async (C) => {
    await fitLikeSmo({ solver, C }, noisy);
  });

  test("has SMO's decision values and intercept on a kernel of low rank with repeated rows", async () => {
    const data = { X: [...noisy.X, ...noisy.X.slice(0, 30)], y: [...noisy.y, ...noisy.y.slice(0, 30)] };
    const { model, smo } = await fitLikeSmo({ solver, C: 5, kernel: linear(), tol: 1e-7 }, data);
    expect(relativeError(model.report.dualObjective, smo.report.dualObjective)).toBeLessThan(1e-11);
    expect(largestDifference(decisionValues(model, data.X), decisionValues(smo, data.X))).toBeLessThan(1e-5);
    expect(model.intercept[0]).toBeCloseTo(smo.intercept[0], 5);
  });

  test('is right on small random problems with weights', async () => {
    const problems = fc.record({
      rows: fc.integer({ min: 2, max: 25 }),
      seed: fc.nat(1000),
      C: fc.constantFrom(1e-3, 0.3, 50),
      kernel: fc.constantFrom(linear(), rbf({ gamma: 0.5 })),
    });
    const isRight = async ({ rows, seed, ...options }) => {
      const sampleWeight = Array.from({ length: rows }, (_, i) => (i < 2 ? 1 : (i + seed) % 4));
      await fitLikeSmo({ ...options, solver, tol: 1e-6 }, blobs({ rows, seed, spread: 3 }), { sampleWeight });
    };
    await fc.assert(fc.asyncProperty(problems, isRight), { numRuns: 25, seed: 9 });
  });

  test.each(['reference', 'webgpu'])('runs on %s', async (backend) => {
    const { model } = await fitLikeSmo({ solver }, blobs({ rows: 40 }), { engine: engines[backend] });
    expect(model.report.backend).toBe(backend);
    if (backend === 'webgpu') expect(model.report.gpu.readbacks).toBeGreaterThan(0);
  });

  test('stopped early, it is feasible and says so; and it goes on from there', async () => {
    const early = await new SVC({ solver, C: 10, maxIter: 3 }).fit(noisy.X, noisy.y);
    const truth = certifySvc(early, noisy.X, signsOf(noisy.y), new Array(150).fill(10));
    expect(early.report.status).toBe('max-iterations');
    expect(truth.infeasibility).toBeLessThan(1e-10);
    expect(relativeError(early.report.objective, truth.objective)).toBeLessThan(1e-7);
    const { model } = await fitLikeSmo({ solver, C: 10, gapTol: 1e-8 }, noisy, { warmStart: early });
    expect(model.report.gap).toBeLessThanOrEqual(1e-8);
  });

  test('takes sparse rows, several classes and probabilities', async () => {
    const { X, y } = blobs({ rows: 60, classes: 3 });
    const fitBy = (name) => new SVC({ solver: name, probability: true, tol: 1e-6 }).fit(toCsr(X), y);
    const [ours, smo] = [await fitBy(solver), await fitBy('smo')];
    expect(largestDifference((await ours.predictProba(X)).flat(), (await smo.predictProba(X)).flat())).toBeLessThan(
      1e-4,
    );
  });

  test('ends on an indefinite kernel, with the warning', async () => {
    const model = await new SVC({ solver, kernel: sigmoid({ gamma: 1, coef0: -1 }), maxIter: 3000 }).fit(
      noisy.X,
      noisy.y,
    );
    expect(model.report.warnings.join()).toMatch(/not positive definite/);
  });

  test('can be aborted, and reports progress meanwhile', async () => {
    const { X, y } = blobs({ rows: 1500, spread: 3 });
    const controller = new AbortController();
    const onProgress = ({ seconds }) => seconds > 0.02 && controller.abort();
    const fit = new SVC({ solver, C: 1e4 }).fit(X, y, { signal: controller.signal, onProgress });
    await expect(fit).rejects.toMatchObject({ code: 'ABORTED' });
  });
});

test('auto stays with SMO, but hands over a problem on which SMO zigzags', async () => {
  const data = blobs({ rows: 120, spread: 3 });
  expect((await new SVC({ kernel: linear() }).fit(data.X, data.y)).report.solver).toBe('smo');
  const options = { kernel: linear(), C: 1e5 };
  const model = await new SVC(options).fit(data.X, data.y);
  expect(model.report).toMatchObject({ solver: 'projected-cg', status: 'converged' });
  const truth = certifySvc(model, data.X, signsOf(data.y), new Array(120).fill(1e5));
  expect(truth.violation).toBeLessThan(1e-3);
  expect(truth.infeasibility).toBeLessThan(1e-10);
  const smo = await new SVC({ ...options, solver: 'smo', maxIter: 2 * model.report.iterations }).fit(data.X, data.y);
  expect(smo.report.status).toBe('max-iterations');
});

describe('the steps of projected CG', () => {
  const size = 12;
  const K = gramOf(randomRows(size, 3), rbf({ gamma: 0.5 }));
  const gradient = Float64Array.from(randomVector(size, 2));
  const face = (width) => ({
    times: timesOf(K),
    beta: new Float64Array(size),
    gradient,
    lower: new Float64Array(size).fill(-width),
    upper: new Float64Array(size).fill(width),
  });

  test('with no bound in reach, they solve the bordered system', async () => {
    const open = face(1e9);
    await descendOnFace(open, 1e-12, 5 * size);
    const bordered = new Matrix([...K.map((row) => [...row, 1]), [...K.map(() => 1), 0]]);
    const expected = solve(bordered, Matrix.columnVector([...gradient.map((value) => -value), 0])).to1DArray();
    expect(largestDifference(open.beta, expected.slice(0, size))).toBeLessThan(1e-8);
  });

  test('each keeps the sum and the box, and does not raise the objective', async () => {
    let last = 0;
    for (let steps = 1; steps <= size; steps++) {
      const boxed = face(2);
      await descendOnFace(boxed, 1e-12, steps);
      const value = dot(boxed.beta, await boxed.times(boxed.beta)) / 2 + dot(boxed.beta, gradient);
      expect(Math.abs(total(boxed.beta))).toBeLessThan(1e-12);
      expect(Math.max(...boxed.beta.map(Math.abs))).toBeLessThanOrEqual(2);
      expect(value).toBeLessThanOrEqual(last + 1e-14);
      last = value;
    }
    expect(last).toBeLessThan(0);
  });

  test('the solution does not depend on k and l', async () => {
    const { X, y } = noisy;
    const [negative, positive] = [0, 1].map((label) => [Int32Array.from(y.keys()).filter((i) => y[i] === label)]);
    const problem = () => hingeFormulation(new Float64Array(y.length).fill(5)).problem({ negative, positive });
    const [tuned, ...fixed] = await withSession({}, 0, async (session) => {
      const kernel = openKernel(session, rbf({ gamma: 0.3 }), toMatrix(X));
      const solutions = [];
      for (const pace of [undefined, 2, 7, 200]) {
        const handover = { descent: (task) => projectedCg(task, pace), stepsAVariable: 0 };
        solutions.push(...(await solveSmo(session, kernel, [problem], { tolerance: 1e-7, handover })));
      }
      return solutions;
    });
    for (const { status, beta, dualObjective } of fixed) {
      expect(status).toBe('converged');
      expect(relativeError(dualObjective, tuned.dualObjective)).toBeLessThan(1e-12);
      expect(largestDifference(beta, tuned.beta)).toBeLessThan(1e-4);
    }
  });

  test("the bounds' multipliers are the least-squares ones", () => {
    const start = Float64Array.from({ length: size }, (_, t) => [-1, 0.5, 1, -0.5][t % 4]);
    const { lower, upper } = face(1);
    const state = new DualState({ groups: [Int32Array.from(start.keys())], linear: gradient, lower, upper, start });
    const bound = [...start.keys()].filter((t) => Math.abs(start[t]) === 1);
    const normals = new Matrix(Array.from(start, (value, t) => [...bound.map((s) => (s === t ? -value : 0)), 1]));
    const expected = solve(normals, Matrix.columnVector([...gradient]), true).to1DArray();
    const multipliers = boundMultipliers(state);
    expect(
      largestDifference(
        bound.map((t) => multipliers[t]),
        expected.slice(0, -1),
      ),
    ).toBeLessThan(1e-12);
  });
});

describe('the unconstrained Lagrangian', () => {
  const { X, y } = blobs({ rows: 16, spread: 3 });
  const [K, signs] = [gramOf(X, rbf({ gamma: 0.3 })), signsOf(y)];
  const [lower, upper] = [Math.min, Math.max].map((pick) => Float64Array.from(signs, (sign) => pick(0, sign)));
  const open = () =>
    new Lagrangian(
      new Float64Array(16),
      Float64Array.from(signs, (sign) => -sign),
      { lower, upper },
    );

  test('has the gradient and the frozen Hessian that finite differences give', async () => {
    const L = Object.assign(open(), { multiplier: 0.4, penalty: 3 });
    L.boundMultipliers.set(randomVector(16, 3));
    L.beta.set(randomVector(16, 4));
    const direction = randomVector(16, 5);
    const at = (step) => L.beta.map((value, t) => value + step * direction[t]);
    const value = (beta) => 0.4 * total(beta) + 1.5 * total(beta) ** 2 + dot(L.pushes(beta), L.pushes(beta)) / 6;
    expect(dot(L.constraintGradient(), direction)).toBeCloseTo((value(at(1e-6)) - value(at(-1e-6))) / 2e-6, 6);
    const [ahead, behind] = [1e-6, -1e-6].map((step) => L.constraintGradient(at(step)));
    const expected = ahead.map((entry, t) => (entry - behind[t]) / 2e-6 + dot(K[t], direction));
    expect(largestDifference(await L.frozenHessian(timesOf(K), 0).multiply(direction), expected)).toBeLessThan(1e-6);
  });

  test("ends with the intercept for its multiplier, and the gradient for the bounds'", async () => {
    const L = Object.assign(open(), { penalty: 10 });
    for (let outer = 0; outer < 40; outer++, L.updateMultipliers()) {
      for (let inner = 0; inner < 6; inner++) {
        const { diagonal } = L.frozenHessian(timesOf(K), 0);
        const hessian = new Matrix(K).add(Matrix.diag([...diagonal])).add(L.penalty);
        const rhs = L.constraintGradient().map((value, t) => -value - L.gradient[t]);
        const direction = Float64Array.from(solve(hessian, Matrix.columnVector([...rhs])).to1DArray());
        L.minimiseAlong(direction, await timesOf(K)(direction));
      }
    }
    const smo = await new SVC({ kernel: rbf({ gamma: 0.3 }), tol: 1e-9 }).fit(X, y);
    expect(L.multiplier).toBeCloseTo(smo.intercept[0], 7);
    const residuals = decisionValues(smo, X).map((value, t) => signs[t] - value);
    expect(largestDifference(L.boundMultipliers, residuals)).toBeLessThan(1e-7);
  });
});

/** |w|^2 / 2, a penalised intercept's share included, plus C times the losses; and the dual at the same coefficients. */
function objectivesOf(model, X, signs) {
  const { C, loss, interceptScaling } = model.options;
  const [beta, values, b] = [coefficientsByRow(model, X.length), decisionValues(model, X), model.intercept[0]];
  const form = total(beta.map((c, i) => c * (values[i] - b))) + (interceptScaling ? (b / interceptScaling) ** 2 : 0);
  const isSquared = loss === 'squared-hinge';
  return {
    primal: form / 2 + C * total(values.map((f, i) => Math.max(0, 1 - signs[i] * f) ** (isSquared ? 2 : 1))),
    dual: dot(beta, signs) - form / 2 - (isSquared ? dot(beta, beta) / (4 * C) : 0),
    alpha: beta.map((c, i) => c * signs[i]),
  };
}

describe('the other problems', () => {
  const { X, y } = noisy;
  const signs = signsOf(y);
  const intercepts = [{ fitIntercept: false }, { interceptScaling: 2 }];
  const cases = [
    ...intercepts.flatMap((intercept) => ['auto', ...BOX_SOLVERS].map((solver) => ({ ...intercept, solver }))),
    ...[{}, ...intercepts].flatMap((intercept) =>
      ['auto', 'newton'].map((solver) => ({ ...intercept, solver, loss: 'squared-hinge' })),
    ),
  ];

  test.each(cases)('%j closes its own gap', async (options) => {
    const model = await new SVC({ ...options, C: 3, gapTol: 1e-9 }).fit(X, y);
    const { primal, dual, alpha } = objectivesOf(model, X, signs);
    expect(model.report.status).toBe('converged');
    expect(model.report.gap).toBeLessThanOrEqual(1e-9);
    expect(Math.min(...alpha)).toBeGreaterThan(-1e-7);
    if (!options.loss) expect(Math.max(...alpha)).toBeLessThanOrEqual(3);
    if (options.fitIntercept === false) expect(model.intercept[0]).toBe(0);
    else expect(dot(alpha, signs)).toBeCloseTo(options.interceptScaling ? model.intercept[0] / 4 : 0, 9);
    expect(relativeError(model.report.objective, primal)).toBeLessThan(1e-10);
    expect(relativeError(dual, primal)).toBeLessThan(2e-9);
    expect(await (await loadModel(model.save())).decisionFunction(X)).toEqual(await model.decisionFunction(X));
  });

  test('a penalised intercept runs from none to a free one', async () => {
    const valuesOf = async (options) => (await new SVC({ ...options, tol: 1e-7 }).fit(X, y)).decisionFunction(X);
    const [none, free] = [await valuesOf({ fitIntercept: false }), await valuesOf({})];
    expect(largestDifference(none, free)).toBeGreaterThan(0.01);
    expect(largestDifference(await valuesOf({ interceptScaling: 1e-4 }), none)).toBeLessThan(1e-5);
    expect(largestDifference(await valuesOf({ interceptScaling: 300 }), free)).toBeLessThan(1e-5);
  });

  test('kernel Pegasos with a linear kernel is linear Pegasos on the same draws', async () => {
    // SVC draws among the rows class by class.
    const order = [0, 1].flatMap((label) => [...y.keys()].filter((i) => y[i] === label));
    const sorted = [X, y].map((items) => order.map((i) => items[i]));
    const options = { solver: 'pegasos', interceptScaling: 2, C: 0.5, maxIter: 700, seed: 4 };
    const plane = await new LinearSVC({ ...options, tol: 1e-9 }).fit(...sorted);
    const model = await new SVC({ ...options, kernel: linear() }).fit(...sorted, { engine: engines.reference });
    expect(largestDifference(decisionValues(model, X), await plane.decisionFunction(X))).toBeLessThan(1e-9);
  });

  test('Pegasos penalises the intercept, approaches that optimum, and brackets it', async () => {
    const optimum = (await new SVC({ interceptScaling: 1, gapTol: 1e-9 }).fit(X, y)).report.objective;
    const model = await new SVC({ solver: 'pegasos' }).fit(X, y);
    expect(model.options.interceptScaling).toBe(1);
    expect(model.report).toMatchObject({ status: 'completed', solver: 'pegasos' });
    expect(relativeError(model.report.objective, objectivesOf(model, X, signs).primal)).toBeLessThan(1e-10);
    expect(model.report.dualObjective).toBeLessThan(optimum);
    expect(model.report.objective / optimum).toBeGreaterThan(1);
    expect(model.report.objective / optimum).toBeLessThan(1.02);
  });

  test("tune scores the problem that was stated, not SMO's", async () => {
    const shifted = X.map((row) => row.map((value) => value + 20));
    const scoreOf = async (fitIntercept) =>
      (
        await tune(
          new SVC({ kernel: linear(), fitIntercept }),
          shifted.map(([a]) => [a]),
          y,
          { space: { C: [1] }, scale: 'none' },
        )
      ).score;
    expect(await scoreOf(false)).toBeLessThan((await scoreOf(true)) - 0.2);
  });

  test.each([
    [{ solver: 'smo', fitIntercept: false }, /'smo' cannot fit .* no intercept. These can: 'projected-cg'/],
    [{ solver: 'alm-cg', interceptScaling: 1 }, /a penalised intercept/],
    [{ solver: 'newton' }, /It fits the squared hinge/],
    [{ fitIntercept: false, interceptScaling: 1 }, /interceptScaling must be left out/],
    [{ rank: 8, solver: 'alm-cg' }, /rank must be left out/],
  ])('%j is refused', (options, message) => {
    expect(() => new SVC(options)).toThrow(message);
  });
});
