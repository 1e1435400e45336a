import fc from 'fast-check';
import { Matrix, solve } from 'ml-matrix';
import { describe, expect, test } from 'vitest';
import {
  AdaRaker,
  AdaRakerClassifier,
  createEngine,
  LinearSVC,
  loadModel,
  Raker,
  RakerClassifier,
  RandomFeatures,
  rbf,
} from '../../src/index.ts';
import { Ensemble } from '../../src/solvers/online/ensemble.ts';
import { FeatureMap } from '../../src/solvers/online/feature-map.ts';
import { COSTS } from '../../src/solvers/online/raker.ts';
import { blobs, randomRows, toCsr, toRows } from '../support/generate.js';
import { dot, kernelOf, largestDifference, total } from '../support/oracle.js';
import { dataPath, gramian, scratchFiles } from '../support/resources.js';
import { outputsOf, streamed, waves } from '../support/streams.js';

const scratch = scratchFiles();
const mean = (values) => total(values) / values.length;
const variance = (values) => mean(values.map((value) => value ** 2)) - mean(values) ** 2;
const softmax = (logs) => {
  const weights = logs.map((log) => Math.exp(log - Math.max(...logs)));
  return weights.map((weight) => weight / total(weights));
};

describe('random features', () => {
  const featuresOf = async (options, X) => toRows(await (await new RandomFeatures(options).fit(X)).transform(X));
  /** z(a)'z(b) under each of many seeds. */
  async function estimates(options, pair, seeds = 300) {
    const all = [];
    for (let seed = 0; seed < seeds; seed++) all.push(dot(...(await featuresOf({ ...options, seed }, pair))));
    return all;
  }
  const pair = [
    [0.3, -0.2, 1],
    [1.5, 0.7, 1],
  ];

  test.each([
    ['rbf', true, Math.exp(-0.5 * 2.25)],
    ['rbf', false, Math.exp(-0.5 * 2.25)],
    ['laplacian', true, Math.exp(-0.5 * 2.1)],
    ['cauchy', true, 1 / (1 + 0.5 * 1.44) / (1 + 0.5 * 0.81)],
  ])('of %s (orthogonal: %s) average to the kernel', async (type, orthogonal, value) => {
    const all = await estimates({ kernel: { type, gamma: 0.5 }, orthogonal }, pair);
    expect(Math.abs(mean(all) - value)).toBeLessThan(4 * Math.sqrt(variance(all) / all.length));
    if (!orthogonal) expect(variance(all) / ((1 - value ** 2) ** 2 / 100)).toBeCloseTo(1, 0.4);
  });

  test('orthogonal blocks cut the variance about fivefold, and their rows are orthogonal', async () => {
    const near = [new Array(10).fill(1), new Array(10).fill(1 + 10 ** -0.5)];
    const options = { kernel: rbf({ gamma: 0.5 }), nFrequencies: 10 };
    const [orthogonal, plain] = [
      await estimates(options, near),
      await estimates({ ...options, orthogonal: false }, near),
    ];
    expect(variance(orthogonal) / variance(plain)).toBeLessThan(0.3);
    const { table } = (await new RandomFeatures({ nFrequencies: 25 }).fit(near)).state.frequencies;
    const V = Array.from({ length: 25 }, (_, k) => near[0].map((_, j) => table[25 * j + k]));
    const products = V.flatMap((a, i) => V.slice(i - (i % 10), i).map((b) => dot(a, b) / dot(a, a)));
    expect([products.length, Math.max(...products.map(Math.abs)) < 1e-12]).toEqual([100, true]);
  });

  test('have length 1, and do not depend on the form of the rows', () =>
    fc.assert(
      fc.asyncProperty(
        fc.integer({ min: 1, max: 60 }),
        fc.constantFrom('rbf', 'laplacian', 'cauchy'),
        async (width, kernel) => {
          const X = randomRows(5, width, { seed: width, density: 0.7 });
          const options = { kernel: { type: kernel, gamma: 0.1 }, nFrequencies: 7 };
          const Z = await featuresOf(options, X);
          expect(
            largestDifference(
              Z.map((z) => dot(z, z)),
              [1, 1, 1, 1, 1],
            ),
          ).toBeLessThan(1e-14);
          expect(await featuresOf(options, toCsr(X, width + 3))).toEqual(Z);
        },
      ),
      { seed: 1, numRuns: 20 },
    ));

  test('of very wide rows need no table, and still give the kernel', async () => {
    const X = { data: [1, 0.5, 1, -0.4], indices: [3, 900_000, 3, 70_000], indptr: [0, 2, 4], shape: [2, 1e6] };
    const model = await new RandomFeatures({ kernel: rbf({ gamma: 2 }), nFrequencies: 20_000 }).fit(X);
    expect(model.save().length).toBeLessThan(2000);
    expect(Math.abs(dot(...toRows(await model.transform(X))) - Math.exp(-2 * 0.41))).toBeLessThan(0.02);
  });

  test('let a linear SVM learn a circle, and survive saving', async () => {
    const X = randomRows(300, 2);
    const y = X.map(([a, b]) => a * a + b * b < 1.4);
    const features = await new RandomFeatures().fit(X);
    const Z = await features.transform(X);
    expect(await (await loadModel(features.save())).transform(X)).toEqual(Z);
    expect(await (await new LinearSVC({ C: 10 }).fit(Z, y)).score(Z, y)).toBeGreaterThan(0.97);
    expect(Math.abs(dot(...toRows(Z).slice(0, 2)) - kernelOf(features.kernel)(X[0], X[1]))).toBeLessThan(0.25);
    expect(() => new RandomFeatures({ kernel: 'linear' })).toThrow('one of rbf, laplacian, cauchy');
  });
});

const KERNELS = [0.1, 1, 10].map((square) => rbf({ gamma: 1 / (2 * square) }));
const PAPER = { kernels: KERNELS, alpha: 0.01, fitIntercept: false, targetRange: 1 };

/** Row t's features under kernel p are `[t][p]`. */
function featuresIn(model, X) {
  const map = new FeatureMap(model.state.frequencies);
  const size = map.width / model.bank.length;
  return X.map((data) => {
    const z = [...map.of({ data, shape: [1, data.length] }, 0)];
    return model.bank.map((_, p) => z.slice(p * size, (p + 1) * size));
  });
}

/** Algorithm 1, as printed but for the slopes. */
function plainRaker(zs, { cost = COSTS.squared, alpha = 0.01, weightRate = 0.5 } = {}) {
  const state = { thetas: zs.map((z) => z.map(() => 0)), losses: zs.map(() => 0) };
  return {
    state,
    predict: (z) =>
      dot(
        softmax(state.losses.map((loss) => -weightRate * loss)),
        state.thetas.map((theta, p) => dot(theta, z[p])),
      ),
    update(z, target, step) {
      const outputs = state.thetas.map((theta, p) => dot(theta, z[p]));
      const losses = state.thetas.map((theta, p) => cost.value(outputs[p], target) + alpha * dot(theta, theta));
      const slopes = state.thetas.map((theta, p) =>
        theta.map((value, k) => cost.slope(outputs[p], target) * z[p][k] + 2 * alpha * value),
      );
      state.losses = state.losses.map((sum, p) => sum + losses[p]);
      state.thetas = state.thetas.map((theta, p) => theta.map((value, k) => value - step * slopes[p][k]));
      return { losses, slopes };
    },
  };
}

describe('Raker', () => {
  const data = waves({ rows: 300 });
  const steady = { ...PAPER, learningRate: 'constant', eta0: 0.1, nFrequencies: 10 };

  test.each(Object.keys(COSTS))('the slope of the %s cost matches finite differences', (name) => {
    const { value, slope } = COSTS[name];
    for (const f of [-3, -0.4, 0.2, 0.9, 2.5])
      for (const y of [-1, 1]) expect(slope(f, y)).toBeCloseTo((value(f + 1e-6, y) - value(f - 1e-6, y)) / 2e-6, 7);
  });

  test('with one kernel it is gradient descent on the kernel of its features', async () => {
    const learner = new Raker({ ...steady, kernels: KERNELS[0] }).start();
    const predictions = await learner.partialFit(data.X, data.y);
    const Z = featuresIn(await learner.toModel(), data.X).flat();
    let coefficients = [];
    const expected = Z.map((z, t) => {
      const f = total(coefficients.map((a, s) => a * dot(Z[s], z)));
      coefficients = [...coefficients.map((a) => a * (1 - 2 * 0.1 * 0.01)), -0.1 * 2 * (f - data.y[t])];
      return f;
    });
    expect(largestDifference(predictions, expected)).toBeLessThan(1e-12);
  });

  test("weights are the softmax of the summed losses, and a kernel's coefficients ignore the others", async () => {
    const learner = new Raker(steady).start();
    const predictions = await learner.partialFit(data.X, data.y);
    const model = await learner.toModel();
    const Z = featuresIn(model, data.X);
    const plain = plainRaker(Z[0]);
    const expected = Z.map((z, t) => [plain.predict(z), plain.update(z, data.y[t], 0.1)][0]);
    expect(largestDifference(predictions, expected)).toBeLessThan(1e-12);
    expect(largestDifference(model.weights, softmax(plain.state.losses.map((loss) => -0.5 * loss)))).toBeLessThan(
      1e-12,
    );
    const alone = await (await streamed(new Raker({ ...steady, kernels: KERNELS[1] }), data)).toModel();
    expect(alone.state.ensembles[0].theta).toEqual(model.state.ensembles[0].theta.slice(20, 40));
  });

  test('its regret is within bound (27), against the batch minimiser on each kernel', async () => {
    const [T, eta] = [data.y.length, 300 ** -0.5];
    const learner = new Raker({ ...steady, eta0: eta, weightRate: eta }).start();
    const predictions = await learner.partialFit(data.X, data.y);
    const Z = featuresIn(await learner.toModel(), data.X);
    const plain = plainRaker(Z[0], { weightRate: eta });
    let [suffered, G] = [0, 0];
    for (const [t, z] of Z.entries()) {
      const { thetas, losses: sums } = plain.state;
      const penalty =
        0.01 *
        dot(
          softmax(sums.map((loss) => -eta * loss)),
          thetas.map((theta) => dot(theta, theta)),
        );
      suffered += (predictions[t] - data.y[t]) ** 2 + penalty;
      const { losses, slopes } = plain.update(z, data.y[t], eta);
      expect(Math.max(...losses)).toBeLessThanOrEqual(1);
      G = Math.max(G, ...slopes.map((slope) => Math.hypot(...slope)));
    }
    for (const p of KERNELS.keys()) {
      const A = new Matrix(Z.map((z) => z[p]));
      const normal = A.transpose()
        .mmul(A)
        .add(Matrix.eye(20).mul(0.01 * T));
      const best = solve(normal, A.transpose().mmul(Matrix.columnVector(data.y))).to1DArray();
      const least = total(Z.map((z, t) => (dot(best, z[p]) - data.y[t]) ** 2)) + 0.01 * T * dot(best, best);
      expect(suffered - least).toBeLessThan(
        Math.log(3) / eta + dot(best, best) / (2 * eta) + (eta * G * G * T) / 2 + eta * T,
      );
    }
  });

  test('refuses a step that would diverge', () => {
    expect(() => new Raker({ learningRate: 'constant', eta0: 1 })).toThrow('or the steps diverge');
  });
});

describe('AdaRaker', () => {
  const flipping = waves({ rows: 3000, period: 500 });

  test.each([
    ['cold', 10, 32],
    ['warm', 1.5, 32],
    ['warm', 0.3, 4],
  ])('with a %s start, eta0 %d and %d levels at most is Algorithm 2', async (restart, eta0, maxLevels) => {
    const data = waves({ rows: 140, period: 50 });
    const learner = new AdaRaker({ ...PAPER, nFrequencies: 5, restart, eta0, maxLevels }).start();
    const predictions = await learner.partialFit(data.X, data.y);
    const levels = [];
    const expected = featuresIn(await learner.toModel(), data.X).map((z, at) => {
      for (let j = 0; j < maxLevels && (at + 1) % 2 ** j === 0; j++) {
        const [step, raker] = [Math.min(0.5, eta0 / Math.sqrt(2 ** j)), plainRaker(z)];
        if (restart === 'warm') Object.assign(raker.state, (levels[j] ?? levels[j - 1])?.raker.state);
        levels[j] = { step, raker, h: step };
      }
      const f = total(levels.map(({ h, raker }) => h * raker.predict(z))) / total(levels.map(({ h }) => h));
      for (const level of levels) {
        level.h *= Math.exp(level.step * ((f - data.y[at]) ** 2 - (level.raker.predict(z) - data.y[at]) ** 2));
        level.raker.update(z, data.y[at], level.step);
      }
      return f;
    });
    expect(largestDifference(predictions, expected)).toBeLessThan(1e-12);
    if (restart === 'cold') expect([2, 4, 8, 64, 128].map((t) => predictions[t - 1])).toEqual([0, 0, 0, 0, 0]);
  });

  test('round 7 has the intervals [7, 7], [6, 7] and [4, 7], and a level that beats the mixture gains', () => {
    const rule = { cost: COSTS.squared, alpha: 0, weightRate: 0.5, eta0: 0.1, schedule: 'cold', maxLevels: 32 };
    const ensemble = new Ensemble({ ...rule, kernels: 1, width: 8 });
    // Round t has feature t alone, so a level's non-zeros are the rounds that it has seen.
    const learn = (t, feature = t) => {
      const z = new Float64Array(8).fill(1, feature, feature + 1);
      ensemble.predict(z);
      ensemble.update(z, 1);
    };
    for (let t = 1; t < 6; t++) learn(t);
    const before = ensemble.state.logTrust;
    learn(6, 5);
    const seen = [0, 1, 2].map((j) => [...Array(8).keys()].filter((t) => ensemble.state.theta[8 * j + t] !== 0));
    expect([ensemble.state.theta.length, seen]).toEqual([24, [[], [5], [4, 5]]]);
    // In round 6 only the longest level had met feature 5.
    expect([1, 2].map((j) => Math.sign(ensemble.state.logTrust[j] - before[j]))).toEqual([-1, 1]);
  });

  test("beats Raker on a drifting stream, with the paper's settings and with none", async () => {
    const errorOf = async (estimator) => (await streamed(estimator, flipping)).runningError;
    const fixed = await errorOf(new Raker({ ...PAPER, learningRate: 'constant', eta0: 3000 ** -0.5 }));
    const [cold, warm] = await Promise.all(
      ['cold', 'warm'].map((restart) => errorOf(new AdaRaker({ ...PAPER, eta0: 10, restart }))),
    );
    expect([warm < cold, cold < fixed]).toEqual([true, true]);
    expect(await errorOf(new AdaRaker())).toBeLessThan(0.5 * (await errorOf(new Raker())));
  });

  test('its state grows by a level when the rows double, up to maxLevels, and that of Raker not at all', async () => {
    const sizes = async (estimator) => {
      const learner = estimator.start();
      const found = [];
      for (const end of [300, 600, 1200]) {
        await learner.partialFit(flipping.X.slice(learner.rowsSeen, end), flipping.y.slice(learner.rowsSeen, end));
        const { ensembles, stream } = (await learner.toModel()).state;
        found.push(stream.warmup ?? ensembles[0].theta.length / 8);
      }
      return found;
    };
    expect(await sizes(new Raker({ nFrequencies: 1 }))).toEqual([1, 1, 1]);
    expect(await sizes(new AdaRaker({ nFrequencies: 1, restart: 'cold' }))).toEqual([9, 10, 11]);
    expect(await sizes(new AdaRaker({ nFrequencies: 1, restart: 'cold', maxLevels: 10 }))).toEqual([9, 10, 10]);
  });
});

describe.each([Raker, AdaRaker])('%o with no options', (Method) => {
  const data = waves({ rows: 600 });

  test('gives the same stream of predictions in any units of the targets and of each column', async () => {
    const expected = await new Method().start().partialFit(data.X, data.y);
    const errors = expected.map((value, t) => (value - data.y[t]) ** 2).slice(300);
    expect(mean(errors)).toBeLessThan(0.02 * variance(data.y));
    const X = data.X.map(([a, b]) => [1e7 * a, 1e-4 * b]);
    for (const [factor, shift] of [
      [1e9, -3e10],
      [1e-9, 1e-7],
    ]) {
      const predictions = await new Method().start().partialFit(
        X,
        data.y.map((value) => factor * value + shift),
      );
      const restored = predictions.map((value) => (value - shift) / factor);
      // Before two rows are in, nothing is known of the units.
      expect(largestDifference(restored.slice(2), expected.slice(2))).toBeLessThan(1e-8);
    }
  });

  test('stays finite on constant rows and targets, and follows a target whose scale jumps', async () => {
    const constant = await streamed(new Method(), { X: data.X.map(() => [0, 3]), y: data.y.map(() => 7) });
    expect(await constant.predict([[0, 3]])).toEqual([7]);
    const y = data.y.map((value, t) => (t < 100 ? value : 1e6 * value));
    expect(
      await (await streamed(new Method(), { X: data.X, y })).score(data.X.slice(100), y.slice(100)),
    ).toBeGreaterThan(0.95);
  });
});

describe('classifiers', () => {
  test.each(['hinge', 'logistic'])(
    'with the %s loss, two classes are Algorithm 1 on targets of 1 and -1',
    async (loss) => {
      const { X, y } = blobs({ rows: 80 });
      const options = { kernels: KERNELS, alpha: 0.01, loss, learningRate: 'constant', eta0: 0.3, nFrequencies: 5 };
      const model = await (await streamed(new RakerClassifier(options), { X, y })).toModel();
      const Z = featuresIn(model, X);
      const plain = plainRaker(Z[0], { cost: COSTS[loss] });
      for (const [t, z] of Z.entries()) plain.update(z, 2 * y[t] - 1, 0.3);
      expect(largestDifference(await model.decisionFunction(X), Z.map(plain.predict))).toBeLessThan(1e-12);
    },
  );

  test.each([2, 4])(
    'the logistic loss gives probabilities of %d classes, which agree with predict',
    async (classes) => {
      const { X, y } = blobs({ classes, spread: 0.5 });
      const model = await new AdaRakerClassifier({ loss: 'logistic', maxIter: 3 }).fit(X, y);
      const all = await model.predictProba(X);
      expect(
        largestDifference(
          all.map(total),
          y.map(() => 1),
        ),
      ).toBeLessThan(1e-12);
      expect(mean(all.map((own, i) => own[y[i]]))).toBeGreaterThan(0.75);
      expect(all.map((own) => own.indexOf(Math.max(...own)))).toEqual(await model.predict(X));
    },
  );

  test('wide rows go through the engine, and agree on each backend and with single rows', async () => {
    const { X, y } = blobs({ rows: 60, features: 40, classes: 3 });
    const single = new RakerClassifier().start({ warmupRows: 1 });
    await single.fitStream(X.map((x, t) => [x, y[t]]));
    for (const options of [{ backend: 'reference' }, { backend: 'cpu', threads: 1 }, { backend: 'cpu', threads: 2 }]) {
      const engine = await createEngine(options);
      const batch = await streamed(new RakerClassifier(), { X, y }, { engine, warmupRows: 1 });
      expect(largestDifference(await outputsOf(batch, X), await outputsOf(single, X))).toBeLessThan(1e-12);
      engine.dispose();
    }
  });
});

test('the command line takes the classifier for labels that are text, or for its losses', async () => {
  const file = scratch('model');
  const methodOn = async (name, ...flags) => {
    const { status, stdout, stderr } = gramian(['train', dataPath(name), '--model', file, '--max-iter', 1, ...flags]);
    expect(status, stderr).toBe(0);
    return stdout.match(/method:?\s+(\S+)/)[1];
  };
  expect(await methodOn('iris.csv', '--method', 'adaraker', '--kernel', 'cauchy')).toBe('adaraker-classifier');
  expect(await methodOn('iris.csv', '--method', 'raker', '--label', '1')).toBe('raker');
  expect(await methodOn('heart_scale.libsvm', '--method', 'raker', '--options', '{"loss":"logistic"}')).toBe(
    'raker-classifier',
  );
});
