import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { assignFolds } from '../../src/data/folds.ts';
import { seededRandom } from '../../src/data/random.ts';
import { IndefiniteSVC, joinViews, loadModel, Pipeline, PrimalMKL, rbf, sigmoid } from '../../src/index.ts';
import { engineOn } from '../support/devices.js';
import { blobs } from '../support/generate.js';
import { bank, matrices, X, y } from '../support/mkl-fixture.js';
import { coefficientsByRow, dot, kernelOf, largestDifference, total } from '../support/oracle.js';
import { hasData } from '../support/resources.js';
import { gram, machineAt, machineOf, numericGradient, solveOnRows, times } from '../support/squared-hinge.js';

const TANH = sigmoid({ gamma: 1, coef0: -0.5 });
const train = (options, rows = X, labels = y, fitOptions = {}) =>
  new IndefiniteSVC(options).fit(rows, labels, fitOptions);
const expectSame = async (model, other, rows = X, otherRows = X) =>
  expect(largestDifference(await model.decisionFunction(rows), await other.decisionFunction(otherRows))).toBeLessThan(
    1e-4,
  );

describe.each([true, false])('with centerKernel %s', (centerKernel) => {
  test('a definite kernel reaches the optimum: no gap, and the solution of the linear system', async () => {
    const model = await train({ kernel: bank.kernels[0], alpha: 0.1, tol: 1e-7, lossTol: 0, centerKernel });
    const [K] = matrices();
    const { a, r, objective } = machineOf(model, [K], y);
    expect(model.report.status).toBe('converged');
    expect(0.1 * (dot(y, a) - dot(a, times(K, a)) / 2 - 0.05 * dot(a, a))).toBeCloseTo(objective, 5);
    const inside = [...y.keys()].filter((i) => r[i] !== 0);
    expect(
      largestDifference([...inside.map((i) => a[i]), model.intercept[0]], solveOnRows(K, y, 0.1, inside)),
    ).toBeLessThan(1e-5);
  });

  test('on any kernel the objective never rises, and the report is that of the model', async () => {
    const check = async (seed, gamma, coef0, alpha) => {
      const data = blobs({ rows: 25, spread: 1.5, seed });
      const [signs, kernel] = [data.y.map((label) => 2 * label - 1), sigmoid({ gamma, coef0 })];
      let last = 12.5;
      for (const maxIter of [1, 2, 3, 1000]) {
        const model = await train({ kernel, alpha, maxIter, centerKernel }, data.X, signs);
        const { objective, g } = machineOf(model, [gram(kernelOf(kernel), data.X)], signs);
        expect(model.report.objective).toBeCloseTo(objective, 8);
        expect(model.report.violation).toBeCloseTo(Math.max(...g.map(Math.abs)), 8);
        expect(model.report.status !== 'converged' || model.report.violation <= 1e-3).toBe(true);
        expect(objective).toBeLessThanOrEqual(last + 1e-6);
        last = objective;
      }
    };
    const choices = [fc.constantFrom(0.05, 0.5, 5), fc.constantFrom(-1, 0, 1), fc.constantFrom(0.01, 1, 30)];
    await fc.assert(fc.asyncProperty(fc.nat(1e6), ...choices, check), { seed: 1, numRuns: 15 });
  });

  test('a line that falls for ever is reported, not followed', async () => {
    const K = [
      [-1, 0],
      [0, -1],
    ];
    const model = await train({ kernel: 'precomputed', alpha: 2, centerKernel }, K, [1, -1]);
    expect(model.report).toMatchObject({ status: 'completed', stop: 'unbounded', objective: 1, violation: 1 });
    expect(model.report.warnings).toContainEqual(expect.stringContaining('No step'));
    expect(await model.decisionFunction(K)).toEqual([0, 0]);
  });
});

test("the steps are the paper's: conjugate directions from the true gradient, each to a minimum", async () => {
  const K = gram(kernelOf(TANH), X);
  const at = (z) => machineAt(K, y, 0.01, z.slice(0, -1), z.at(-1));
  const gradientAt = (z) => numericGradient((point) => at(point).objective, z);
  const points = [new Array(41).fill(0)];
  for (const maxIter of [1, 2]) {
    const model = await train({ kernel: TANH, alpha: 0.01, centerKernel: false, maxIter });
    points.push([...coefficientsByRow(model, 40), model.intercept[0]]);
  }
  const [g0, g1] = points.map((z) => at(z).g);
  const [G0, G1, G2] = points.map(gradientAt);
  expect(largestDifference(G1, [...times(K, g1.slice(0, -1)), g1.at(-1)])).toBeLessThan(1e-5);
  const share = Math.max(0, (dot(G1, g1) - dot(G1, g0)) / dot(G0, g0));
  const direction = g1.map((value, k) => -value - share * g0[k]);
  const move = points[2].map((value, k) => value - points[1][k]);
  expect(dot(move, direction) / Math.hypot(...move) / Math.hypot(...direction)).toBeCloseTo(1, 8);
  expect(dot(G2, move)).toBeCloseTo(0, 4);
});

test('an early stop is not called convergence, and negated labels negate the model', async () => {
  const [model, negated] = [
    await train({ kernel: TANH }),
    await train(
      { kernel: TANH },
      X,
      y.map((sign) => -sign),
    ),
  ];
  expect(model.report).toMatchObject({ status: 'completed', stop: 'no-descent-direction' });
  expect(model.report.violation).toBeGreaterThan(0.1);
  expect(model.kernel).toEqual(TANH);
  expect(
    largestDifference(
      await negated.decisionFunction(X),
      (await model.decisionFunction(X)).map((value) => -value),
    ),
  ).toBeLessThan(1e-5);
});

test('negated distances, which stop the uncentred descent at once, are solved to their optimum', async () => {
  const K = gram((a, b) => -Math.hypot(...a.map((value, k) => value - b[k])), X);
  const options = { kernel: 'precomputed', tol: 1e-6, lossTol: 0 };
  expect((await train({ ...options, centerKernel: false }, K)).report.stop).toBe('no-descent-direction');
  const peer = await new PrimalMKL({ kernels: 'precomputed', normalize: 'none', tol: 1e-9 }).fit(K, y);
  await expectSame(await train(options, K), peer, K, K);
});

describe('on a bank', () => {
  test.each([1, 3])('%d copies of a kernel repeat its own steps', async (copies) => {
    const [single, model] = [
      await train({ kernel: TANH }),
      await train({ kernels: new Array(copies).fill(TANH), normalize: 'none' }),
    ];
    expect(model.report.iterations).toBe(single.report.iterations);
    await expectSame(model, single);
  });

  test('on definite kernels the simplex form reaches the optimum of multiple kernel learning', async () => {
    const model = await train({ ...bank, alpha: 0.1, tol: 1e-5, lossTol: 0 });
    expect(model.report.objective).toBeCloseTo(2.637644, 4);
  });

  test.each([1, 2, 5, 1000])(
    'weights are feasible after %d steps, and the report is that of the model',
    async (maxIter) => {
      const kernels = [...bank.kernels, TANH];
      const all = [...matrices(), gram(kernelOf(TANH), X)];
      const [simplex, box] = [
        await train({ kernels, normalize: 'none', maxIter }),
        await train({ kernels, normalize: 'none', weights: 'box', maxWeight: 0.2, maxIter }),
      ];
      expect(total(simplex.weights)).toBeCloseTo(1, 12);
      expect(Math.min(...simplex.weights)).toBeGreaterThanOrEqual(0);
      expect(Math.max(...box.weights.map(Math.abs))).toBeLessThanOrEqual(0.2);
      for (const model of [simplex, box])
        expect(machineOf(model, all, y).objective).toBeCloseTo(model.report.objective, 8);
    },
  );

  test('the box form learns negative weights', async () => {
    const model = await train({ ...bank, weights: 'box', alpha: 0.01, maxIter: 3 });
    expect(Math.min(...model.weights)).toBeLessThan(0);
  });

  test('precomputed matrices and named views give the same model, with weights for each pair of classes', async () => {
    const labels = X.map(([a], i) => (a > 0.7 ? 2 : y[i]));
    const joined = joinViews(matrices()).X;
    const stored = await train({ kernels: 'precomputed', maxIter: 5 }, joined, labels);
    const named = await train(
      { kernels: rbf({ gamma: 1 }), views: { ab: [0, 1], c: [2], a: [0] }, maxIter: 5 },
      X,
      labels,
    );
    expect(named.weightsByFunction[0]).not.toEqual(named.weightsByFunction[1]);
    expect(
      largestDifference((await stored.decisionFunction(joined)).flat(), (await named.decisionFunction(X)).flat()),
    ).toBeLessThan(1e-3);
  });

  test.each(['reference', 'cpu'])(
    'signed weights give the Gaussian combination on %s, and are saved',
    async (backend) => {
      const engine = await engineOn(backend);
      const kernels = [1, 5, 2].map((width) => rbf({ gamma: 1 / width }));
      const [a, b, c] = kernels.map(kernelOf);
      const model = await loadModel((await train({ kernels, weights: [1, 1, -1] }, X, y, { engine })).save());
      const direct = await train({ kernel: (x, z) => a(x, z) + b(x, z) - c(x, z) });
      expect(model.weights).toEqual([1, 1, -1]);
      expect(
        largestDifference(await model.decisionFunction(X, { engine }), await direct.decisionFunction(X)),
      ).toBeLessThan(5e-3);
      engine.dispose();
    },
  );

  test('each fold votes for the kernel whose fit without it has the least loss on it', async () => {
    const kernels = [TANH, rbf({ gamma: 1 }), rbf({ gamma: 0.5 }), rbf({ gamma: 1000 })];
    const model = await loadModel(
      (await train({ kernels, normalize: 'none', weights: 'select', folds: 4, seed: 3 })).save(),
    );
    const foldOf = assignFolds(
      40,
      [-1, 1].map((sign) => Int32Array.from(y.keys()).filter((i) => y[i] === sign)),
      4,
      seededRandom(3),
    );
    const votes = kernels.map(() => 0);
    for (let fold = 0; fold < 4; fold++) {
      const part = (items, heldOut) => items.filter((_, i) => (foldOf[i] === fold) === heldOut);
      const losses = [];
      for (const kernel of kernels) {
        const values = await (await train({ kernel }, part(X, false), part(y, false))).decisionFunction(part(X, true));
        losses.push(total(part(y, true).map((sign, i) => Math.max(0, 1 - sign * values[i]) ** 2)));
      }
      votes[losses.indexOf(Math.min(...losses))]++;
    }
    expect(model.votes).toEqual(votes);
    expect(votes[model.weights.indexOf(1)]).toBe(Math.max(...votes));
    await expectSame(model, await train({ kernel: kernels[model.weights.indexOf(1)] }));
  });

  test('options are checked, and can be given again', async () => {
    expect(() => new IndefiniteSVC({ kernel: 'rbf', kernels: ['rbf'] })).toThrow('left out with a bank');
    for (const weights of ['best', [], [0, 0], [1, Number.NaN]])
      expect(() => new IndefiniteSVC({ weights })).toThrow('weights');
    await expect(train({ ...bank, weights: [1, -1] })).rejects.toThrow('3 numbers');
    for (const given of [{}, { perColumn: true }, { kernels: 'rbf', weights: [-1] }]) {
      const { options } = new IndefiniteSVC(given);
      expect(new IndefiniteSVC(options).options).toEqual(options);
    }
    for (const options of [{ kernel: 'precomputed' }, { kernels: 'precomputed' }])
      expect(new Pipeline(new IndefiniteSVC(options)).options.scale).toBe('none');
  });
});

test.runIf(hasData)('WDBC with a sigmoid is within a point of the published 97.12', async () => {
  const { loadRows } = await import('../../reproduce/data.js');
  const { mean, repeat, split, standardised } = await import('../../reproduce/protocol.js');
  const data = await loadRows('wdbc.csv');
  const { accuracy } = await repeat(5, async (seed) => {
    const parts = standardised(split(data, 0.5, seed, { stratified: true }));
    const model = await train({ kernel: sigmoid({ gamma: 1 / 64 }), alpha: 0.01 }, parts.train.X, parts.train.y);
    return { accuracy: 100 * (await model.score(parts.test.X, parts.test.y)) };
  });
  expect(mean(accuracy)).toBeGreaterThan(96.12);
});
