import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../src/data/random.ts';
import {
  chiSquared,
  createEngine,
  custom,
  joinViews,
  kernelProduct,
  kernelSum,
  laplacian,
  loadModel,
  normalized,
  OM2,
  onColumns,
  polynomial,
  rbf,
  scaled,
  UfoMKL,
} from '../../src/index.ts';
import { Om2 } from '../../src/solvers/online/om2.ts';
import { blobs, randomRows, toRows } from '../support/generate.js';
import { decisionValues, dot, kernelOf, largestDifference, total } from '../support/oracle.js';
import { outputsOf, streamed } from '../support/streams.js';

const [VIEWS, WIDTH, CLASSES] = [4, 5, 3];
const viewOf = (x, j) => x.slice(j * WIDTH, (j + 1) * WIDTH);
const views = Object.fromEntries([0, 1, 2, 3].map((j) => [`view ${j}`, { start: j * WIDTH, end: (j + 1) * WIDTH }]));
const LINEAR = { kernels: 'linear', views, normalize: 'none' };
const normOf = (values, q) =>
  Math.max(...values) * total(values.map((v) => (v / Math.max(...values) || 0) ** q)) ** (1 / q);
const argmax = (scores) => scores.indexOf(Math.max(...scores));
const marginOf = (scores, label) => scores[label] - Math.max(...scores.toSpliced(label, 1));

/** Four views of unit vectors. The label is the largest of U times the first, by at least `gap`, but for a share `noise`. */
function planted({ rows = 300, seed = 1, gap = 0, noise = 0, length = 1 } = {}) {
  const U = randomRows(CLASSES, WIDTH, { seed: seed + 500 });
  const unit = (v) => v.map((value) => (length * value) / Math.hypot(...v));
  const scoresOf = (x) => U.map((u) => dot(u, viewOf(x, 0)));
  const X = randomRows(rows, VIEWS * WIDTH, { seed })
    .map((x) => [0, 1, 2, 3].flatMap((j) => unit(viewOf(x, j))))
    .filter((x) => marginOf(scoresOf(x), argmax(scoresOf(x))) >= gap);
  const random = seededRandom(seed);
  return { U, X, scoresOf, y: X.map((x) => (argmax(scoresOf(x)) + Number(random() < noise)) % CLASSES) };
}

/** The algorithm on explicit weight vectors, one for each view and class. Classes are numbered as they appear. */
function explicitRun({ X, y }, q) {
  const theta = Array.from({ length: VIEWS }, () => Array.from({ length: CLASSES }, () => new Array(WIDTH).fill(0)));
  const norms = () => theta.map((block) => Math.hypot(...block.flat()));
  const scoresAt = (x) => {
    const c = norms().map((n) => (n / normOf(norms(), q) || 0) ** (q - 2) / q);
    return [0, 1, 2].map((m) => total(theta.map((block, j) => c[j] * dot(block[m], viewOf(x, j)))));
  };
  const labels = [];
  const rounds = X.map((x, t) => {
    const all = scoresAt(x);
    const predicted = labels[argmax(all.slice(0, labels.length))];
    if (!labels.includes(y[t])) labels.push(y[t]);
    const own = labels.indexOf(y[t]);
    const scores = all.slice(0, Math.max(2, labels.length));
    const rival = argmax(scores.with(own, -Infinity));
    const margin = scores[own] - scores[rival];
    const Z =
      normOf(
        [0, 1, 2, 3].map((j) => Math.SQRT2 * Math.hypot(...viewOf(x, j))),
        q,
      ) ** 2;
    const step = margin < 1 ? Math.max(0, Math.min(1, 1 - (2 * margin) / Z)) : 0;
    for (const [j, block] of theta.entries()) {
      for (const [k, value] of viewOf(x, j).entries()) {
        block[own][k] += step * value;
        block[rival][k] -= step * value;
      }
    }
    return { predicted, margin, step, Z, norm: normOf(norms(), q) };
  });
  return { rounds, norms: norms(), scoresAt: (x) => [0, 1, 2].map((label) => scoresAt(x)[labels.indexOf(label)]) };
}

/** The library's run, which must be the explicit one. */
async function checkedRun(data, q) {
  const learner = new OM2({ ...LINEAR, p: q / (q - 1) }).start();
  const predictions = await learner.partialFit(data.X, data.y);
  const explicit = explicitRun(data, q);
  const model = await learner.toModel();
  expect(predictions).toEqual(explicit.rounds.map(({ predicted }) => predicted));
  const some = data.X.slice(0, 10);
  expect(largestDifference(await outputsOf(model, some), some.flatMap(explicit.scoresAt))).toBeLessThan(1e-8);
  return { ...explicit, model, mistakes: Math.round(learner.runningError * learner.rowsSeen) };
}

/** Theorem 1, for a comparator with these norms in the views and this summed loss. */
function mistakeBound(rounds, q, norms, loss) {
  const C = 2 * q * VIEWS ** (2 / q) * normOf(norms, q / (q - 1)) ** 2;
  const thin = rounds.filter(({ margin }) => margin > 0 && margin < 1);
  return C + loss + Math.sqrt(loss * C) - total(thin.map(({ step }) => step));
}

describe('the theory', () => {
  test('any run is that of explicit weight vectors, and keeps the potential inequality after every round', () =>
    fc.assert(
      fc.asyncProperty(
        fc.nat(1000),
        fc.constantFrom(2, 2.77, 10, 101),
        fc.constantFrom(1, 0.3),
        async (seed, q, length) => {
          const { rounds } = await checkedRun(planted({ rows: 150, seed, noise: 0.1, length }), q);
          let potential = 0;
          const excess = rounds.map(({ margin, step, Z, norm }) => {
            potential += q * (2 * step * margin + step ** 2 * Z);
            return norm ** 2 - potential;
          });
          expect(Math.max(...excess)).toBeLessThan(1e-9);
        },
      ),
      { seed: 1, numRuns: 8 },
    ));

  test.each([2, 2 * Math.log(VIEWS), 101])(
    'the mistake bound holds against a planted separator, at q = %d',
    async (q) => {
      const gap = 1;
      const data = planted({ rows: 900, gap });
      const { rounds, mistakes } = await checkedRun(data, q);
      const bound = mistakeBound(rounds, q, [Math.hypot(...data.U.flat()) / gap], 0);
      expect(mistakes).toBeLessThanOrEqual(bound);
      // At small q the bound says something: it is below the number of rounds.
      if (q < 3) expect(bound).toBeLessThan(data.y.length);
    },
  );

  test('and against a batch solution on noisy rows', async () => {
    const data = planted({ rows: 400, noise: 0.1 });
    const batch = await new UfoMKL({ ...LINEAR, fitIntercept: false, C: 0.1, maxIter: 5 }).fit(data.X, data.y);
    const loss = total(
      (await batch.decisionFunction(data.X)).map((scores, t) => Math.max(0, 1 - marginOf(scores, data.y[t]))),
    );
    // With linear kernels, the scores of the unit vectors are the weights.
    const weights = await batch.decisionFunction(data.X[0].map((_, j, row) => row.map((_, k) => Number(j === k))));
    const norms = [0, 1, 2, 3].map((j) => Math.hypot(...viewOf(weights, j).flat()));
    const { rounds, mistakes } = await checkedRun(data, 2);
    expect(mistakes).toBeLessThanOrEqual(mistakeBound(rounds, 2, norms, loss));
  });

  test('with one useful view, mistakes fall and its weight rises with q', async () => {
    const data = planted({ rows: 800 });
    const [even, sparse] = [await checkedRun(data, 2), await checkedRun(data, 101)];
    expect(sparse.mistakes).toBeLessThan(0.8 * even.mistakes);
    expect(even.model.weights).toEqual([0.25, 0.25, 0.25, 0.25]);
    expect(sparse.model.weights[0]).toBeGreaterThan(0.99);
  });

  test('p = 2 is the run on the sum of the kernels', async () => {
    const { X, y } = blobs({ classes: 3, spread: 1.5 });
    const kernels = [rbf({ gamma: 0.5 }), scaled(0.1, 'linear'), laplacian({ gamma: 1 })];
    const [apart, summed] = await Promise.all(
      [kernels, kernelSum(...kernels)].map((own) => new OM2({ kernels: own, p: 2, normalize: 'none' }).fit(X, y)),
    );
    expect([apart.support, apart.runningError]).toEqual([summed.support, summed.runningError]);
    expect(largestDifference(await outputsOf(apart, X), await outputsOf(summed, X))).toBeLessThan(1e-10);
  });

  test('one row shown twice gives the steps worked by hand', () => {
    const machine = new Om2(101, 10, { squaredNorms: new Float64Array(4), targets: 0, dropped: 0 });
    const ones = new Float64Array(4).fill(1);
    expect(machine.round('x', 0, 0, new Float64Array(8), ones)).toMatchObject({ margin: 0, step: 1, rival: 1 });
    expect([...machine.squaredNorms]).toEqual([2, 2, 2, 2]);
    const { margin, step } = machine.round('x', 1, 0, Float64Array.of(1, -1, 1, -1, 1, -1, 1, -1), ones);
    expect(margin).toBeCloseTo(0.02035, 5);
    expect(step).toBeCloseTo(0.9802, 5);
    expect([...machine.support.values()]).toMatchObject([{ id: 0, values: [1 + step, -1 - step] }]);
    // |w|_(2,p) = |theta|_(2,q) / q.
    const norms = [...machine.squaredNorms].map(Math.sqrt);
    const ofW = normOf(
      norms.map((n, j) => n * machine.factors[j]),
      101 / 100,
    );
    expect(ofW).toBeCloseTo(normOf(norms, 101) / 101, 12);
  });
});

/** The kept norms are trace(B' K_j B), and the rows of B sum to 0. */
function expectConsistent(model) {
  const rows = toRows(model.supportVectors);
  const B = toRows(model.state.machine.coefficients);
  expect(Math.max(...rows.map((_, k) => Math.abs(total(B.map((own) => own[k])))))).toBeLessThan(1e-12);
  for (const [j, { kernel }] of model.bank.entries()) {
    const k = kernelOf(kernel);
    const K = rows.map((a) => rows.map((b) => k(a, b)));
    const trace = total(
      B.map((own) =>
        dot(
          own,
          K.map((line) => dot(line, own)),
        ),
      ),
    );
    expect(model.state.machine.squaredNorms[j] / trace).toBeCloseTo(1, 9);
  }
}

describe('fit', () => {
  const { X, y } = blobs({ rows: 150, classes: 3, spread: 1.2 });

  test('keeps its invariants, stores a row once however often it comes, and is an ordinary kernel model', async () => {
    const model = await new OM2({ maxIter: 6 }).fit(X, y);
    expectConsistent(model);
    expect(toRows(model.supportVectors)).toEqual(model.support.map((i) => X[i]));
    expect(new Set(model.support).size).toBe(model.support.length);
    const scores = (await model.decisionFunction(X)).map((all) => all[1]);
    expect(largestDifference(decisionValues(model, X, 1), scores)).toBeLessThan(1e-10);
  });

  test('on kernels that leave nothing to the rows, it is the stream of its passes', async () => {
    const estimator = new OM2({ kernels: [rbf({ gamma: 0.3 }), 'linear'], maxIter: 3, shuffle: false });
    const model = await estimator.fit(X, y);
    const learner = await streamed(estimator, { X: [...X, ...X, ...X], y: [...y, ...y, ...y] });
    expect([learner.runningError, (await learner.toModel()).nSupport]).toEqual([model.runningError, model.nSupport]);
    expect(largestDifference(await outputsOf(learner, X), await outputsOf(model, X))).toBeLessThan(1e-10);
  });

  test('ends after a pass that changes nothing', async () => {
    const easy = blobs({ rows: 40, spread: 0.2 });
    const model = await new OM2({ kernels: 'linear', normalize: 'none', maxIter: 500 }).fit(easy.X, easy.y);
    expect(model.report).toMatchObject({ status: 'completed', stop: 'no-update' });
    expect([model.report.iterations < 500, await model.score(easy.X, easy.y)]).toEqual([true, 1]);
  });

  test('takes precomputed kernels, which a stream refuses', async () => {
    const kernels = [rbf({ gamma: 0.1 }), rbf({ gamma: 1 })];
    const K = joinViews(kernels.map((kernel) => X.map((a) => X.map((b) => kernelOf(kernel)(a, b))))).X;
    const estimator = new OM2({ kernels: 'precomputed', maxIter: 2 });
    const model = await loadModel((await estimator.fit(K, y)).save());
    const expected = await outputsOf(await new OM2({ kernels, maxIter: 2 }).fit(X, y), X);
    expect(largestDifference(await outputsOf(model, K), expected)).toBeLessThan(1e-9);
    for (const begin of [() => estimator.start(), () => model.resume()]) expect(begin).toThrow('cannot take a stream');
  });

  test('agrees on every backend, and a GPU does the work', async () => {
    const expected = await outputsOf(await new OM2({ maxIter: 1 }).fit(X, y), X);
    for (const [backend, tolerance] of Object.entries({ reference: 1e-10, webgpu: 1e-3 })) {
      const engine = await createEngine({ backend });
      const model = await new OM2({ maxIter: 1 }).fit(X, y, { engine });
      expect(largestDifference(await outputsOf(model, X), expected)).toBeLessThan(tolerance);
      expect(model.report.gpu?.share ?? 1).toBeGreaterThan(0.9);
      engine.dispose();
    }
  });

  test('warns of an indefinite kernel, and refuses p = 1', async () => {
    const { report } = await new OM2({ kernels: { type: 'sigmoid', gamma: 2, coef0: 1 }, maxIter: 1 }).fit(X, y);
    expect(report.warnings.join()).toContain('not positive definite');
    expect(() => new OM2({ p: 1 })).toThrow('above 1 and at most 2');
  });
});

describe('a stream', () => {
  test('takes every kind of kernel alike by rows and in blocks, with more classes than one product holds', async () => {
    const data = blobs({ rows: 160, classes: 20, spread: 0.1 });
    const X = data.X.map((row) => row.map((value) => value + 3));
    const kernels = [
      polynomial({ degree: 2 }),
      chiSquared(),
      kernelProduct(rbf(), onColumns([0, 1], normalized('linear'))),
      kernelSum('intersection', scaled(2, 'laplacian')),
      custom((a, b) => 1 / (1 + (a[0] - b[0]) ** 2)),
    ];
    const estimator = new OM2({ kernels, views: { first: ['a', 'b'], all: { start: 0, end: 4 } } });
    const options = { warmupRows: 8, columnNames: ['a', 'b', 'c', 'd'] };
    const [batch, single] = [await streamed(estimator, { X, y: data.y }, options), estimator.start(options)];
    await single.fitStream(X.map((x, t) => [x, data.y[t]]));
    expect(largestDifference(await outputsOf(single, X), await outputsOf(batch, X))).toBeLessThan(1e-9);
    const functions = { kernels: { custom: kernels[4].evaluate } };
    const resumed = (await loadModel((await batch.toModel()).save(), functions)).resume();
    expect(await resumed.predict(X.slice(0, 3))).toEqual(await single.predict(X.slice(0, 3)));
    await expect(single.partialFitRow([1, -1, 1, 1], 77)).rejects.toThrow('non-negative');
    await expect(batch.partialFit([...X, [1, -1, 1, 1]], [...data.y, 77])).rejects.toThrow('non-negative');
    expect([single.rowsSeen, batch.rowsSeen, batch.classes.length]).toEqual([160, 160, 20]);
  });

  test('never holds more than maxSupport rows, keeps its invariants, and goes on learning', async () => {
    const { X, y } = blobs({ rows: 900, classes: 3, spread: 0.8 });
    const swapped = y.map((label, t) => (t < 450 ? label : (label + 1) % 3));
    const learner = new OM2({ maxSupport: 40 }).start({ warmupRows: 16 });
    for (let first = 0; first < 900; first += 50) {
      await learner.partialFit(X.slice(first, first + 50), swapped.slice(first, first + 50));
      expect((await learner.toModel()).support.length).toBeLessThanOrEqual(40);
    }
    const model = await learner.toModel();
    expectConsistent(model);
    expect(Math.min(...model.support)).toBeGreaterThan(450);
    expect(model.report.warnings.join()).toMatch(/maxSupport, 40, and its \d+ oldest rows were dropped/);
    expect(await model.score(X.slice(450), swapped.slice(450))).toBeGreaterThan(0.9);
    expectConsistent(await new OM2({ maxSupport: 40, maxIter: 2 }).fit(X, y));
  });

  test('passes over a row that no kernel sees', async () => {
    const learner = await streamed(new OM2({ kernels: 'linear' }), {
      X: [[0], [0], [0], [0], [0]],
      y: [1, 2, 1, 2, 1],
    });
    const model = await loadModel((await learner.toModel()).save());
    expect([model.support, await model.decisionFunction([[3]])]).toEqual([[], [0]]);
  });
});
