import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { joinViews, MKL, rbf, SampleAdaptiveMKL } from '../../src/index.ts';
import { runBankFit } from '../../src/methods/bank/fit.ts';
import { toLabeledRows } from '../../src/methods/labeled-rows.ts';
import { alternate, firstRound, nextSwitches } from '../../src/methods/mkl/adaptive/alternate.ts';
import { MaskedProblem } from '../../src/methods/mkl/adaptive/masked-problem.ts';
import { chooseSwitches } from '../../src/methods/mkl/adaptive/switches.ts';
import { blobs, randomRows } from '../support/generate.js';
import { bank, COLUMNS, matrices, X, y } from '../support/mkl-fixture.js';
import { dot, largestDifference, relativeError, total } from '../support/oracle.js';

const exact = { ...bank, C: 10, tol: 1e-8 };
const fresh = randomRows(15, 3);

/** Runs `body` on the fixture's problem, whose rows are those of the negative class and then the others. */
async function withProblem(body) {
  const { options } = new SampleAdaptiveMKL(exact);
  const data = toLabeledRows(X, y);
  const [negative, positive] = data.classRows.map((rows) => [rows]);
  const { result } = await runBankFit(options, data, {}, async (context) => {
    const training = { ...context, X: data.X, costs: data.weights.map(() => 10), options };
    return { outcome: {}, result: await body(new MaskedProblem(training, { negative, positive })) };
  });
  return result;
}

/** From the definitions: g_ip for some rows, and the primal and dual values of the round. */
function certify(order, { switches, shares, search }) {
  const rows = Array.from(order, (i) => X[i]);
  const [{ beta, multipliers }] = search.solution.duals;
  const masked = [0, 1, 2].map((p) => Array.from(beta, (v, j) => v * switches[3 * j + p]));
  const images = (some) => matrices(some, rows).map((K, p) => K.map((line) => dot(line, masked[p])));
  const scores = (some) => some.map((row) => images([row]).map(([value], p) => search.weights[p] * value));
  const q = images(rows).map((image, p) => dot(image, masked[p]));
  const slacks = scores(rows).map((g, i) =>
    Math.max(0, 1 - (y[order[i]] * (dot(g, switches.subarray(3 * i)) + multipliers[0])) / shares[i]),
  );
  const primal = dot(q, search.weights) / 2 + 10 * total(slacks);
  return { scores, slacks, primal, dual: dot(beta.map(Math.abs), shares) - Math.max(...q) / 2, bias: multipliers[0] };
}

test('with no switches it is plain MKL', async () => {
  const model = await new SampleAdaptiveMKL({ ...exact, switches: 0 }).fit(X, y);
  expect(model.report.objective).toBeCloseTo(45.00459, 4);
  expect(largestDifference(model.weights, [0.7204, 0.2796, 0])).toBeLessThan(1e-4);
  const plain = await new MKL(exact).fit(X, y);
  expect(largestDifference(await model.decisionFunction(fresh), await plain.decisionFunction(fresh))).toBeLessThan(
    1e-6,
  );
});

test.each(['ovo', 'ovr'])('with no switches and three classes, %s is MKL with separate weights', async (multiClass) => {
  const data = blobs({ rows: 45, features: 3, classes: 3, spread: 1.5 });
  const outputs = async (estimator) => (await (await estimator.fit(data.X, data.y)).decisionFunction(fresh)).flat();
  const ours = await outputs(new SampleAdaptiveMKL({ ...exact, multiClass, switches: 0 }));
  expect(largestDifference(ours, await outputs(new MKL({ ...exact, multiClass, sharedWeights: false })))).toBeLessThan(
    1e-5,
  );
});

test('a round with given switches and shares reaches the known optimum, and closes the gap', () =>
  withProblem(async (problem) => {
    const numbers = Array.from(problem.rows, (row) => row + 1);
    const round = await problem.solve({
      switches: Uint8Array.from(numbers.flatMap((i) => [0, 1, 2].map((p) => Number(p !== i % 3)))),
      shares: Float64Array.from(numbers, (i) => 0.5 + i / 80),
    });
    expect(round.search.objective).toBeCloseTo(129.4178, 3);
    expect(largestDifference(round.search.weights, [0.6779, 0.2499, 0.0723])).toBeLessThan(1e-4);
    const { primal, dual } = certify(problem.rows, round);
    expect(relativeError(primal, dual)).toBeLessThan(1e-7);
  }));

test('new switches raise no slack, and each share is the weight left on', () =>
  withProblem(async (problem) => {
    const first = await firstRound(problem);
    const { switches, shares } = await nextSwitches(problem, first, Uint8Array.of(1, 1, 1), 2);
    const [before, after] = [first, { ...first, switches }].map((round) => certify(problem.rows, round));
    const margins = before.scores(Array.from(problem.rows, (row) => X[row]));
    for (const [i, share] of shares.entries()) {
      expect(share).toBeGreaterThan(0);
      expect(share).toBeLessThanOrEqual(1);
      expect(share).toBeCloseTo(dot(first.search.weights, switches.subarray(3 * i)), 6);
      const margin = problem.signs[i] * (dot(margins[i], switches.subarray(3 * i)) + after.bias);
      expect(margin).toBeGreaterThan(1 - before.slacks[i] - 1e-9);
    }
    expect(Math.min(...shares)).toBeLessThan(0.9);
  }));

test('the model keeps the switches that it was solved with, and predicts as a search over labels and patterns', async () => {
  const { order, round } = await withProblem(async (problem) => ({
    order: problem.rows,
    round: await alternate(problem, await firstRound(problem), 2),
  }));
  const { scores, primal, dual, bias } = certify(order, round);
  const model = await new SampleAdaptiveMKL({ ...exact, switches: 2 }).fit(X, y);
  expect(relativeError(primal, dual)).toBeLessThan(1e-7);
  expect(relativeError(model.report.objective, primal)).toBeLessThan(1e-9);
  expect(model.patterns[0].length).toBeGreaterThan(1);
  const best = (g, sign) => Math.max(...y.map((_, i) => sign * (dot(g, round.switches.subarray(3 * i)) + bias)));
  const expected = scores(fresh).map((g) => (best(g, 1) - best(g, -1)) / 2);
  expect(largestDifference(await model.decisionFunction(fresh), expected)).toBeLessThan(1e-9);
});

test('switches match a search of all patterns, under both tie rules', () => {
  const kernel = fc.record({ c: fc.integer({ min: -9, max: 9 }), on: fc.boolean(), weighted: fc.boolean() });
  const inputs = [
    fc.array(kernel, { minLength: 1, maxLength: 9 }),
    fc.integer({ min: -15, max: 15 }),
    fc.nat(6),
    fc.boolean(),
  ];
  const property = fc.property(...inputs, (kernels, threshold, limit, allOn) => {
    const margins = Float64Array.from(kernels, ({ c, weighted }) => c * weighted);
    const base = Uint8Array.from(kernels, ({ on }) => on || allOn);
    const weighted = Uint8Array.from(kernels, (own) => own.weighted);
    const flips = (h) => Array.from(h, (on, p) => on ^ base[p]);
    const isFeasible = (h) => dot(margins, h) >= threshold && total(flips(h)) <= limit && dot(weighted, h) > 0;
    const all = Array.from({ length: 2 ** kernels.length }, (_, bits) => kernels.map((_k, p) => (bits >> p) & 1));
    const feasible = all.filter(isFeasible);
    const costs = {
      'least-change': (h) => dot(flips(h), margins.map(Math.abs)),
      'largest-margin': (h) => -dot(margins, h),
    };
    for (const [tieRule, cost] of Object.entries(costs)) {
      const chosen = chooseSwitches({ margins, threshold, base, weighted, limit }, tieRule);
      expect(chosen !== undefined && isFeasible(chosen)).toBe(feasible.length > 0);
      // The fewest ones, then the fewest flips, then the rule.
      const rank = (h) => 1e6 * total(h) + 1e3 * total(flips(h)) + cost(h);
      if (chosen) expect(rank(chosen)).toBe(Math.min(...feasible.map(rank)));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('precomputed matrices and named views give the same model', async () => {
  const options = { ...exact, switches: 2, maxRounds: 3 };
  const views = { ab: COLUMNS[0], c: COLUMNS[1], a: COLUMNS[2] };
  const named = await new SampleAdaptiveMKL({ ...options, kernels: rbf({ gamma: 1 }), views }).fit(X, y);
  const stored = await new SampleAdaptiveMKL({ ...options, kernels: 'precomputed' }).fit(joinViews(matrices()).X, y);
  expect(named.bank.map(({ name }) => name)).toEqual(['ab', 'c', 'a']);
  expect(stored.patterns).toEqual(named.patterns);
  const values = await stored.decisionFunction(joinViews(matrices(fresh)).X);
  expect(largestDifference(values, await named.decisionFunction(fresh))).toBeLessThan(1e-5);
});

test('from the support, a switch is spent on a kernel that has weight', async () => {
  const fitted = (basePattern) => new SampleAdaptiveMKL({ ...exact, switches: 1, basePattern }).fit(X, y);
  expect((await fitted('all')).patterns).toEqual([[[1, 1, 0]]]);
  const [patterns] = (await fitted('support')).patterns;
  expect(patterns.map((pattern) => pattern.join('')).sort()).toEqual(['010', '100', '110']);
});

describe('the number of switches', () => {
  test('is the least of those that validate best, and 0 is always tried', async () => {
    const model = await new SampleAdaptiveMKL({ ...bank, C: 10, switches: [2, 1] }).fit(X, y);
    expect(model.validation.map(({ switches }) => switches)).toEqual([0, 1, 2]);
    const scores = model.validation.map(({ score }) => score);
    expect(model.switches).toBe(scores.indexOf(Math.max(...scores)));
  });

  test('can be validated with one row in a class', async () => {
    const model = await new SampleAdaptiveMKL().fit([[0], [1]], ['a', 'b']);
    expect(await model.predict([[0], [1]])).toEqual(['a', 'b']);
  });

  test.each([[-1], [1.5], [[]], [[1, -2]], ['auto']])('cannot be %j', (switches) =>
    expect(() => new SampleAdaptiveMKL({ switches })).toThrow('switches must be'),
  );
});
