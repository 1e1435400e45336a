import fc from 'fast-check';
import { EigenvalueDecomposition, inverse, Matrix } from 'ml-matrix';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { deviation, mean, range } from '../../reproduce/protocol.js';
import { CLIMATE_DEVIATION, heat, lorenz, track } from '../../reproduce/state-space.js';
import { seededRandom } from '../../src/data/random.ts';
import { backendsOf, withSession } from '../../src/engine/run.ts';
import { createEngine } from '../../src/index.ts';
import { cgWithFactors, lanczosFactor } from '../../src/linalg/krylov-factors.ts';
import { diagonalCovariance } from '../../src/methods/filtering/covariance.ts';
import { conjugateGradient, Estimate, KalmanFilter } from '../../src/methods/filtering/index.ts';
import { predictedPrecision } from '../../src/methods/filtering/low-rank.ts';
import { randomRows, randomVector, toCsr, toRows } from '../support/generate.js';

const SOLVERS = ['kf', 'vkf', 'enkf', 'cg-kf', 'cg-vkf', 'cg-enkf'];
const EXACT = ['kf', 'vkf', 'cg-kf', 'cg-vkf'];
const SEEDED = { seed: 11, numRuns: 25 };

const column = (v) => Matrix.columnVector([...v]);
const matrixOf = (dense) => new Matrix(toRows(dense));
const gram = (F) => (F.shape[0] ? matrixOf(F).transpose().mmul(matrixOf(F)) : Matrix.zeros(F.shape[1], F.shape[1]));
const sandwich = (A, C) => A.mmul(C).mmul(A.transpose());
const times = (A) => async (v) => Float64Array.from(A.mmul(column(v)).to1DArray());
const eigenvalues = (A) => new EigenvalueDecomposition(A, { assumeSymmetric: true }).realEigenvalues;
const inSession = (body) => withSession({}, 0, body);
const flat = (A) => (A instanceof Matrix ? A.to1DArray() : [...(A.data ?? A)]);

/** To within `tolerance` of the largest expected entry. */
function expectNear(actual, expected, tolerance) {
  const [a, b] = [flat(actual), flat(expected)];
  const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  expect(a.length).toBe(b.length);
  expect(largest(a.map((value, i) => value - b[i]))).toBeLessThanOrEqual(tolerance * largest(b));
}

/** With eigenvalues in geometric steps from 1 to `condition`. */
function definite(n, condition, seed) {
  const G = new Matrix(randomRows(n, n, { seed }));
  const U = new EigenvalueDecomposition(Matrix.add(G, G.transpose()), { assumeSymmetric: true }).eigenvectorMatrix;
  return sandwich(U, Matrix.diag(range(n).map((i) => condition ** (i / Math.max(1, n - 1)))));
}

function linearModel(n, m, seed) {
  return {
    transition: new Matrix(randomRows(n, n, { seed })).mul(0.8 / Math.sqrt(n)),
    transitionCovariance: definite(n, 10, seed + 1).mul(0.1),
    observation: new Matrix(randomRows(m, n, { seed: seed + 2 })),
    observationCovariance: definite(m, 5, seed + 3).mul(0.3),
    initialMean: randomVector(n, seed + 4),
    initialCovariance: definite(n, 4, seed + 5),
  };
}

async function runAll(options, observations, runOptions) {
  const estimates = [];
  for await (const estimate of new KalmanFilter(options).run(observations, runOptions)) estimates.push(estimate);
  return estimates;
}
const lastOf = async (...args) => (await runAll(...args)).at(-1);

/** The last state's marginal, from the joint precision of all states. */
function batchPosterior(model, observations) {
  const n = model.initialMean.length;
  const size = n * (observations.length + 1);
  const [H, b] = [Matrix.zeros(size, size), Matrix.zeros(size, 1)];
  const addTerm = (blocks, covariance, target) => {
    const A = Matrix.zeros(covariance.rows, size);
    for (const [k, block] of blocks) A.setSubMatrix(block, 0, k * n);
    const weighted = A.transpose().mmul(inverse(covariance));
    H.add(weighted.mmul(A));
    b.add(weighted.mmul(column(target)));
  };
  addTerm([[0, Matrix.eye(n)]], model.initialCovariance, model.initialMean);
  for (const [k, y] of observations.entries()) {
    addTerm(
      [
        [k, Matrix.mul(model.transition, -1)],
        [k + 1, Matrix.eye(n)],
      ],
      model.transitionCovariance,
      new Array(n).fill(0),
    );
    if (y) addTerm([[k + 1, model.observation]], model.observationCovariance, y);
  }
  const C = inverse(H);
  return { mean: flat(C.mmul(b)).slice(-n), covariance: C.subMatrix(size - n, size - 1, size - n, size - 1) };
}

describe('CG with factors', () => {
  const problems = fc.record({
    n: fc.integer({ min: 1, max: 14 }),
    q: fc.integer({ min: 1, max: 16 }),
    seed: fc.nat(1e6),
  });

  test("for any q: X A X' = I, V V' = I, T = V A V', X'X = V' inverse(T) V, x = X'X b, and X'X is below inverse(A)", () =>
    fc.assert(
      fc.asyncProperty(problems, async ({ n, q, seed }) => {
        const [A, rhs] = [definite(n, 1e3, seed), Float64Array.from(randomVector(n, seed + 1))];
        const found = await inSession((session) =>
          cgWithFactors(session, { multiply: times(A), rhs, tolerance: 0, maxSteps: q }),
        );
        const [X, V, T] = [found.inverseFactor, found.basis, found.tridiagonal].map(matrixOf);
        expect(found.steps).toBe(Math.min(n, q));
        expectNear(sandwich(X, A), Matrix.eye(found.steps), 1e-10);
        expectNear(V.mmul(V.transpose()), Matrix.eye(found.steps), 1e-13);
        expectNear(T, sandwich(V, A), 1e-12);
        expectNear(gram(found.inverseFactor), sandwich(V.transpose(), inverse(T)), 1e-10);
        expectNear(found.x, gram(found.inverseFactor).mmul(column(rhs)), 1e-10);
        expect(Math.min(...eigenvalues(inverse(A).sub(gram(found.inverseFactor))))).toBeGreaterThan(-1e-11);
      }),
      SEEDED,
    ));

  test.each([1, 1e-200, 1e200])(
    'at q = n the factors are exact, where plain CG would lose conjugacy; b of size %s',
    async (size) => {
      const [A, b] = [definite(40, 1e3, 1), randomVector(40, 2).map((value) => value * size)];
      const { x, inverseFactor, forwardFactor, report } = await conjugateGradient(A, b, { tol: 1e-11, maxIter: 1000 });
      expect(report).toMatchObject({ status: 'converged', iterations: 40 });
      expectNear(A.mmul(column(x)), b, 1e-11);
      expectNear(gram(inverseFactor), inverse(A), 1e-11);
      expectNear(gram(forwardFactor), A, 1e-11);
    },
  );

  test('reports a shortfall, and refuses an operator that is not symmetric and definite', async () => {
    const [A, b] = [definite(20, 1e3, 1), randomVector(20, 2)];
    const { x, report } = await conjugateGradient(times(A), b, { maxIter: 3 });
    expect(report).toMatchObject({ status: 'max-iterations', warnings: [expect.stringContaining('maxIter')] });
    expect(report.residual).toBeCloseTo(A.mmul(column(x)).sub(column(b)).norm() / column(b).norm(), 12);
    expect((await conjugateGradient(A, b, { tol: 1e-20 })).report.status).toBe('stalled');
    const zero = await conjugateGradient(A, new Array(20).fill(0), { nSamples: 2 });
    expect([zero.report.status, zero.forwardFactor.shape, flat(zero.samples)]).toEqual([
      'converged',
      [0, 20],
      new Array(40).fill(0),
    ]);
    await expect(
      conjugateGradient(
        [
          [1, 2],
          [2, 1],
        ],
        [1, 0],
      ),
    ).rejects.toMatchObject({ code: 'NOT_POSITIVE_DEFINITE' });
    await expect(
      conjugateGradient(
        [
          [2, 1],
          [0, 2],
        ],
        [1, 0],
      ),
    ).rejects.toThrow('not symmetric');
    await expect(conjugateGradient(A, [1, 0])).rejects.toThrow('20 x 20, but b has 2');
  });

  test('Lanczos factors a singular operator, and one with repeated eigenvalues', async () => {
    const B = new Matrix(randomRows(12, 3));
    for (const A of [B.mmul(B.transpose()), Matrix.eye(12).mul(3), Matrix.zeros(12, 12)]) {
      expectNear(
        gram(await inSession((session) => lanczosFactor(session, times(A), 12, 50, seededRandom(1)))),
        A,
        1e-12,
      );
    }
    const A = B.mmul(B.transpose());
    expectNear(gram(await inSession((session) => lanczosFactor(session, times(A), 12, 4, seededRandom(1)))), A, 1e-10);
  });

  test("samples have covariance X'X, reached as 1 / sqrt(N), and w'A w is chi-squared with q degrees", async () => {
    const [A, b, q] = [definite(8, 10, 3), randomVector(8, 4), 5];
    const draw = (nSamples, seed) => conjugateGradient(A, b, { maxIter: q, nSamples, seed });
    for (const N of [100, 6400]) {
      const squares = [];
      let expected;
      for (const seed of range(16)) {
        const { samples, inverseFactor } = await draw(N, seed);
        const C = gram(inverseFactor);
        squares.push(gram(samples).div(N).sub(C).norm() ** 2);
        // The mean squared error of a Wishart matrix.
        expected = (C.trace() ** 2 + C.norm() ** 2) / N;
      }
      expect(Math.abs(Math.log(mean(squares) / expected))).toBeLessThan(0.4);
    }
    const W = matrixOf((await draw(20000, 1)).samples);
    const energies = W.mmul(A).mul(W).sum('row');
    expect(mean(energies)).toBeCloseTo(q, 1);
    expect(deviation(energies) ** 2 / (2 * q)).toBeCloseTo(1, 1);
    // The 95th percentile for five degrees of freedom.
    expect(mean(energies.map((energy) => Number(energy > 11.07)))).toBeCloseTo(0.05, 2);
  });

  test.each([
    [9, 0],
    [9, 4],
    [5, 8],
    [2000, 12],
  ])('Cp times its Woodbury inverse is the identity: n = %i, q = %i', async (n, q) => {
    const variances = Float64Array.from(randomVector(n, 1), (value) => 0.1 + value ** 2);
    const Z = { data: Float64Array.from(randomVector(q * n, 2)), shape: [q, n] };
    const v = Float64Array.from(randomVector(n, 3));
    const u = await inSession(async (session) =>
      (await predictedPrecision({ session, step: 1, Q: diagonalCovariance('Q', variances) }, Z))(v),
    );
    const back = column(u.map((value, i) => value * variances[i]));
    if (q > 0)
      back.add(
        matrixOf(Z)
          .transpose()
          .mmul(matrixOf(Z).mmul(column(u))),
      );
    expectNear(back, v, 1e-9);
  });
});

describe('on a linear model', () => {
  const model = linearModel(5, 3, 1);
  const observations = randomRows(6, 3, { seed: 9 }).with(2, null);

  test('the KF, VKF, CG-KF and CG-VKF give the batch posterior, with observations missing', () =>
    fc.assert(
      fc.asyncProperty(
        fc.integer({ min: 1, max: 6 }),
        fc.integer({ min: 1, max: 7 }),
        fc.nat(1e6),
        fc.array(fc.boolean(), { minLength: 1, maxLength: 5 }),
        async (n, m, seed, seen) => {
          const given = linearModel(n, m, seed);
          const ys = randomRows(seen.length, m, { seed: seed + 9 }).map((y, k) => (seen[k] ? y : null));
          const expected = batchPosterior(given, ys);
          for (const solver of EXACT) {
            const estimate = await lastOf({ ...given, solver, tol: 1e-13 }, ys);
            const v = randomVector(n, seed);
            expectNear(estimate.mean, expected.mean, 1e-9);
            expectNear(await estimate.covariance(), expected.covariance, 1e-9);
            expectNear(estimate.variances, expected.covariance.diag(), 1e-9);
            expectNear(await estimate.covarianceTimes(v), expected.covariance.mmul(column(v)), 1e-9);
          }
        },
      ),
      SEEDED,
    ));

  test('CG-KF is exact by CG too, when maxIter is below m but spans what is observed', async () => {
    const given = { ...linearModel(4, 9, 2), observationCovariance: Matrix.eye(9) };
    const ys = randomRows(4, 9);
    const estimate = await lastOf({ ...given, solver: 'cg-kf', maxIter: 8, tol: 1e-11 }, ys);
    const expected = batchPosterior(given, ys);
    expect(estimate.report).toMatchObject({ status: 'converged', iterations: 5, rank: 4 });
    expectNear(estimate.mean, expected.mean, 1e-9);
    expectNear(await estimate.covariance(), expected.covariance, 1e-9);
  });

  test.each([
    ['enkf', 20000, 0.04],
    ['cg-enkf', 600, 0.2],
  ])('%s with %i members is near the posterior', async (solver, ensembleSize, tolerance) => {
    for (const ys of [observations, observations.slice(0, 3)]) {
      const estimate = await lastOf({ ...model, solver, ensembleSize }, ys);
      const expected = batchPosterior(model, ys);
      expectNear(await estimate.covariance(), expected.covariance, tolerance);
      expectNear(estimate.mean, expected.mean, tolerance);
    }
  });

  test.each(SOLVERS)('%s gives one result for every way of writing the model', async (solver) => {
    const { transition: M, observation: K, transitionCovariance: Q, observationCovariance: R } = model;
    const functions = { transition: times(M), observation: times(K) };
    const reused = new Float64Array(5);
    const forms = [
      {
        transition: toCsr(M.to2DArray()),
        observation: toCsr(K.to2DArray()),
        transitionCovariance: toCsr(Q.to2DArray()),
      },
      {
        transition: M.to2DArray(),
        observation: { data: flat(K), shape: [3, 5] },
        observationCovariance: async () => R,
      },
      { ...functions, transitionCovariance: { times: times(Q) } },
      { ...functions, transitionJacobian: async () => M, observationJacobian: K },
      { ...functions, transitionTangent: (_x, v) => times(M)(v), observationTangent: (_x, v) => times(K)(v) },
      { ...functions, observationAdjoint: (_x, w) => times(K.transpose())(w) },
      {
        transition(x) {
          reused.set(flat(M.mmul(column(x))));
          x.fill(NaN);
          return reused;
        },
      },
    ];
    const expected = await lastOf({ ...model, solver }, observations);
    for (const form of forms) {
      const estimate = await lastOf({ ...model, ...form, solver }, observations);
      expectNear(estimate.mean, expected.mean, 1e-7);
      expectNear(estimate.variances, expected.variances, 1e-7);
    }
  });

  test.each(SOLVERS)('%s resumes exactly, on any number of threads, and changes no input', async (solver) => {
    const given = {
      ...model,
      solver,
      transition: model.transition.to2DArray(),
      initialMean: Float64Array.from(model.initialMean),
    };
    const before = JSON.stringify([given, observations]);
    const whole = await runAll(given, observations);
    whole[1].mean.fill(7);
    const engine = await createEngine({ threads: 1 });
    onTestFinished(() => engine.dispose());
    for (const from of [
      whole[1],
      await Estimate.load(whole[1].save()),
      await Estimate.load(JSON.stringify(whole[1])),
    ]) {
      const resumed = await lastOf(given, observations.slice(2), { from, engine });
      expect([resumed.step, resumed.mean, resumed.variances]).toEqual([6, whole[5].mean, whole[5].variances]);
    }
    expect(JSON.stringify([given, observations])).toBe(before);
    const reseeded = await lastOf({ ...given, seed: 1 }, observations);
    if (solver.includes('enkf')) expect(reseeded.mean).not.toEqual(whole[5].mean);
    else expectNear(reseeded.mean, whole[5].mean, 1e-7);
  });

  test.each(['cg-kf', 'cg-vkf'])('%s takes large covariances as CSR or as products', async (solver) => {
    const n = 210;
    const band = range(n).map((i) => range(n).map((j) => [1, 0.4][Math.abs(i - j)] ?? 0));
    const C = new Matrix(band);
    const given = {
      transition: 0.9,
      observation: 1,
      initialMean: new Array(n).fill(0),
      initialCovariance: 0,
      tol: 1e-9,
      maxIter: 100,
      rank: 5,
    };
    const y = randomVector(n, 1);
    const exact = await lastOf({ ...given, transitionCovariance: band, observationCovariance: 0.5 }, [y]);
    for (const transitionCovariance of [toCsr(band), { times: times(C), solve: times(inverse(C)) }]) {
      const estimate = await lastOf({ ...given, solver, transitionCovariance, observationCovariance: 0.5 }, [y]);
      expect(estimate.report.status).toBe('converged');
      expectNear(estimate.mean, exact.mean, 1e-7);
    }
    const indefinite = toCsr(band.map((row) => row.map((value) => (value === 0.4 ? 0.6 : value))));
    const asymmetric = toCsr(band.map((row, i) => row.map((value, j) => (j < i ? 0 : value))));
    const refused = (transitionCovariance) =>
      lastOf({ ...given, solver, transitionCovariance, observationCovariance: 1 }, [y]);
    await expect(refused(indefinite)).rejects.toThrow('transitionCovariance has a negative eigenvalue');
    await expect(refused(asymmetric)).rejects.toThrow('transitionCovariance is not symmetric');
  });

  test('the model, the noise and the number of observed values may change with the step', async () => {
    const [first, second] = await runAll(
      {
        transition: ([x], { step }) => x + step,
        transitionCovariance: ({ step }) => step,
        observation: ([x], { step }) => new Array(step).fill(x),
        observationCovariance: 2,
        initialMean: [0],
      },
      [3, [5, 7]],
    );
    expectNear([...first.mean, ...first.variances, ...second.mean, ...second.variances], [2, 1, 5.5, 0.75], 1e-9);
  });

  test('the KF keeps its variance after a vague prior, and takes exact observations and a rigid model', async () => {
    const given = { transition: 1, transitionCovariance: 0, observation: 1, initialMean: [0] };
    const vague = await lastOf({ ...given, observationCovariance: 1e-6, initialCovariance: 1e12 }, [1, 2]);
    expectNear(vague.mean, [1.5], 1e-9);
    expectNear(vague.variances, [5e-7], 1e-9);
    const exact = await lastOf({ ...given, observationCovariance: 0 }, [4]);
    expect([...exact.mean, ...exact.variances]).toEqual([4, 0]);
  });

  test.each(['cg-kf', 'cg-vkf'])(
    '%s learns from an innovation of zero, after a start with no uncertainty',
    async (solver) => {
      const given = { ...model, initialMean: new Array(5).fill(0), initialCovariance: 0 };
      const [estimate, exact] = [await lastOf({ ...given, solver }, [[0, 0, 0]]), await lastOf(given, [[0, 0, 0]])];
      expect([...estimate.mean].map(Math.abs)).toEqual([0, 0, 0, 0, 0]);
      expectNear(estimate.variances, exact.variances, 1e-9);
    },
  );

  test.each(SOLVERS)('%s reports the chi-squared statistic of the innovation', async (solver) => {
    const { transition: M, observation: K } = model;
    const Cp = sandwich(M, model.initialCovariance).add(model.transitionCovariance);
    const v = column(observations[0]).sub(K.mmul(M).mmul(column(model.initialMean)));
    const expected = sandwich(v.transpose(), inverse(sandwich(K, Cp).add(model.observationCovariance)));
    const [seen, unseen] = await runAll({ ...model, solver, ensembleSize: 500 }, [observations[0], null]);
    expectNear([seen.report.chiSquared], expected, EXACT.includes(solver) ? 1e-9 : 0.15);
    expect([seen.report.warnings, unseen.report.chiSquared, unseen.report.status]).toEqual([
      [],
      undefined,
      'completed',
    ]);
  });

  test('CG-VKF warns when it loses track, for want of noise in the directions that it dropped', async () => {
    const given = {
      transition: 1,
      transitionCovariance: 1e-8,
      observation: 1,
      observationCovariance: 1,
      initialCovariance: 1e4,
    };
    const { report } = await lastOf({ ...given, initialMean: [0, 0], solver: 'cg-vkf' }, [
      [1, 0],
      [1, 50],
    ]);
    expect(report.warnings).toContainEqual(expect.stringContaining('lost track'));
  });

  test('a run says when CG fell short, and when the initial covariance was cut', async () => {
    const [{ report }] = await runAll({ ...model, solver: 'cg-vkf', maxIter: 2 }, observations);
    expect(report).toMatchObject({ solver: 'cg-vkf', status: 'max-iterations', iterations: 2, rank: 2 });
    expect(report.residual).toBeGreaterThan(1e-6);
    expect(report.warnings).toEqual([
      expect.stringContaining('2 of the 5 directions'),
      expect.stringContaining('maxIter'),
    ]);
  });
});

describe('on a nonlinear model', () => {
  test.each(EXACT)(
    '%s linearises the transition at the last estimate, and the observation at the prediction',
    async (solver) => {
      const given = {
        transition: ([x]) => x * x,
        transitionCovariance: 1,
        observation: ([x]) => x ** 3,
        observationCovariance: 5,
      };
      const estimate = await lastOf({ ...given, initialMean: [2], initialCovariance: 0.5, solver }, [70]);
      const [Cp, K] = [4 * 0.5 * 4 + 1, 3 * 4 ** 2];
      const gain = (Cp * K) / (K * Cp * K + 5);
      expectNear(estimate.mean, [4 + gain * (70 - 64)], 1e-9);
      expectNear(estimate.variances, [(1 - gain * K) * Cp], 1e-7);
    },
  );

  const problem = lorenz(250, 1);
  const errorOf = async (options) =>
    mean((await track(new KalmanFilter({ ...problem.model, ...options }), problem)).errors.slice(100));

  test("Lorenz 95: the tangent matches finite differences, and the truth has the climate's spread", async () => {
    const ys = problem.observations.slice(0, 5);
    const [exact, differenced] = [
      await lastOf(problem.model, ys),
      await lastOf({ ...problem.model, transitionTangent: undefined }, ys),
    ];
    expectNear(differenced.mean, exact.mean, 1e-8);
    expectNear(await differenced.covariance(), await exact.covariance(), 1e-8);
    expect(Math.abs(deviation(problem.truth.flat()) - CLIMATE_DEVIATION)).toBeLessThan(0.15);
  });

  test.each(['kf', 'cg-kf', 'cg-vkf'])('Lorenz 95: %s settles near 0.27', async (solver) => {
    expect(Math.abs((await errorOf({ solver })) - 0.27)).toBeLessThan(0.03);
  });

  test('Lorenz 95: CG-EnKF gains with its size, and beats the EnKF with few members', async () => {
    const errors = [];
    for (const ensembleSize of [10, 20, 50]) errors.push(await errorOf({ solver: 'cg-enkf', ensembleSize }));
    expect(errors).toEqual(errors.toSorted((a, b) => b - a));
    expect(errors[2]).toBeLessThan(0.35);
    expect(await errorOf({ solver: 'enkf', ensembleSize: 10 })).toBeGreaterThan(2 * errors[0]);
  });
});

describe('the heat equation', () => {
  test('the CG filters stay near the exact one', async () => {
    const problem = heat(16, 20, 1);
    const errorOf = async (solver) =>
      mean((await track(new KalmanFilter({ ...problem.model, solver }), problem)).errors);
    const exact = await errorOf('kf');
    for (const solver of ['cg-kf', 'cg-vkf', 'cg-enkf']) expect(await errorOf(solver)).toBeLessThan(1.1 * exact);
  });

  const large = heat(128, 3, 1);
  const n = 128 ** 2;

  test.each(['cg-kf', 'cg-vkf', 'cg-enkf'])('%s on 16,384 states allocates nothing near n x n', async (solver) => {
    const engine = await createEngine({ backend: 'cpu', memoryBytes: 2 ** 27 });
    let longest = 0;
    for (const name of ['Float64Array', 'Float32Array', 'Int32Array', 'Uint8Array', 'Array']) {
      const construct = (Type, args) => {
        if (typeof args[0] === 'number') longest = Math.max(longest, args[0]);
        return new Type(...args);
      };
      vi.stubGlobal(name, new Proxy(globalThis[name], { construct }));
    }
    onTestFinished(() => engine.dispose());
    const { errors, last } = await track(new KalmanFilter({ ...large.model, solver }), large, { engine }).finally(() =>
      vi.unstubAllGlobals(),
    );
    expect(longest).toBeGreaterThanOrEqual(n);
    expect(longest).toBeLessThanOrEqual(50 * n);
    // WebAssembly memory never shrinks, so this is its peak. The matrix would take 2 ** 31 bytes.
    expect((await backendsOf(engine).cpu()).pool.heap.size).toBeLessThanOrEqual(2 ** 26);
    expect(last.report.status).toBe('converged');
    expect(errors[2]).toBeLessThan(errors[0]);
    await expect(last.covariance()).rejects.toMatchObject({ code: 'TOO_LARGE' });
  });

  test.each(['kf', 'vkf'])('%s refuses that many, and names the filters that do not', async (solver) => {
    const refusal = { code: 'TOO_LARGE', message: expect.stringContaining("'cg-kf', 'cg-vkf' and 'cg-enkf'") };
    await expect(new KalmanFilter({ ...large.model, solver }).start()).rejects.toMatchObject(refusal);
  });
});

describe('bad input', () => {
  const good = {
    transition: [
      [1, 1],
      [0, 1],
    ],
    transitionCovariance: 0.1,
    observation: [[1, 0]],
    observationCovariance: 1,
    initialMean: [0, 1],
  };
  const [DATA, OPTION, DEFINITE] = ['INVALID_DATA', 'INVALID_OPTION', 'NOT_POSITIVE_DEFINITE'];

  test.each([
    [{ transition: undefined }, OPTION, 'transition must be a function'],
    [{ ensemble_size: 3 }, OPTION, 'Did you mean ensembleSize'],
    [{ ensembleSize: 1 }, OPTION, '2 or more'],
    [{ transitionTangent: (_x, v) => v }, OPTION, 'Leave out transitionTangent'],
    [{ transition: (x) => x, transitionJacobian: [[1]], transitionTangent: (_x, v) => v }, OPTION, 'not both'],
    [{ initialMean: [] }, DATA, 'initialMean is empty'],
    [{ initialMean: [0, NaN] }, DATA, 'initialMean has NaN at row 1'],
    [{ transition: [[1, 1]] }, DATA, 'transition is 1 x 2, but must give 2'],
    [{ observation: [[1, 0, 0]] }, DATA, 'observation is 1 x 3, but the state has 2'],
    [{ observation: 1 }, DATA, 'observation at step 1 has 1 values where 2'],
    [{ transition: () => [1] }, DATA, 'transition at step 1 has 1 values where 2'],
    [{ transition: () => {} }, DATA, 'transition at step 1 must be an array'],
    [{ observation: (x, { step }) => (step > 1 ? NaN : x[0]) }, DATA, 'observation at step 2 has NaN'],
    [{ observation: ([x]) => x, observationJacobian: () => [[1]] }, DATA, 'observationJacobian at step 1 is 1 x 1'],
    [{ transitionCovariance: [1, 1, 1] }, DATA, 'transitionCovariance is for 3 values where 2'],
    [{ observationCovariance: [1, 1] }, DATA, 'observationCovariance is for 2 values where 1'],
    [{ observationCovariance: '1' }, DATA, 'observationCovariance must be a number'],
    [{ observationCovariance: () => NaN }, DATA, 'observationCovariance at step 1 has NaN'],
    [
      {
        initialCovariance: [
          [1, 0.5],
          [0, 1],
        ],
      },
      DATA,
      'initialCovariance is not symmetric',
    ],
    [{ observationCovariance: -1 }, DEFINITE, 'observationCovariance has the variance -1'],
    [
      {
        transitionCovariance: [
          [1, 2],
          [2, 1],
        ],
      },
      DEFINITE,
      'transitionCovariance has a negative eigenvalue',
    ],
    [
      {
        initialCovariance: [
          [0, 1],
          [1, 1],
        ],
      },
      DEFINITE,
      'initialCovariance has a negative eigenvalue',
    ],
    [{ initialCovariance: 0, transitionCovariance: 0, observationCovariance: 0 }, DEFINITE, 'not positive definite'],
    [{ transition: 1e200 }, 'NUMERIC_OVERFLOW', 'at step 1'],
  ])('every solver refuses case %#', async (change, code, words) => {
    for (const solver of SOLVERS) {
      const refusal = { code, message: expect.stringContaining(words) };
      await expect(runAll({ ...good, solver, ...change }, [1, 2]), solver).rejects.toMatchObject(refusal);
    }
  });

  test('a singular Q serves the solvers that need no inverse of it', async () => {
    const given = {
      ...good,
      transitionCovariance: [
        [0.25, 0.5],
        [0.5, 1],
      ],
    };
    expectNear((await lastOf({ ...given, solver: 'cg-kf' }, [1, 3])).mean, (await lastOf(given, [1, 3])).mean, 1e-12);
    await expect(runAll({ ...given, solver: 'cg-vkf' }, [1])).rejects.toThrow(
      'transitionCovariance is not positive definite',
    );
  });

  test('observations, estimates and saved estimates are checked', async () => {
    const filter = new KalmanFilter(good);
    const start = await filter.start();
    await expect(filter.step(start, [NaN])).rejects.toThrow('Give null');
    await expect(filter.step(start, '1')).rejects.toThrow('must be an array of numbers');
    await expect(filter.step([1])).rejects.toThrow('must be an Estimate');
    await expect(runAll(good, 3)).rejects.toThrow('needs an iterable');
    await expect(runAll(good, [], { form: start })).rejects.toMatchObject({ code: OPTION });
    await expect(runAll({ ...good, solver: 'enkf' }, [], { from: start })).rejects.toMatchObject({
      code: 'UNSUPPORTED',
    });
    await expect(new KalmanFilter(linearModel(3, 1, 1)).step(start, 1)).rejects.toThrow('2 state variables');
    await expect(start.covarianceTimes([1])).rejects.toMatchObject({ code: DATA });
    for (const saved of [start.save().slice(0, 50), '{ broken', 3]) {
      await expect(Estimate.load(saved)).rejects.toMatchObject({ code: 'INVALID_MODEL' });
    }
  });

  test('a signal ends an endless run and a run that waits, and the source is closed', async () => {
    const closed = [];
    function* endless() {
      try {
        for (;;) yield 1;
      } finally {
        closed.push('endless');
      }
    }
    let wake;
    async function* waiting() {
      try {
        yield 1;
        yield await new Promise((resolve) => {
          wake = resolve;
        });
      } finally {
        closed.push('waiting');
      }
    }
    for (const source of [endless, waiting]) {
      await expect(runAll(good, source(), { signal: AbortSignal.timeout(200) })).rejects.toMatchObject({
        code: 'ABORTED',
      });
    }
    wake(1);
    await vi.waitFor(() => expect(closed).toEqual(['endless', 'waiting']));
  });
});
