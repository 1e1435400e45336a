import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { toMatrix } from '../../src/data/input.ts';
import { range } from '../../src/data/matrix.ts';
import { openKernel } from '../../src/engine/kernel-operator.ts';
import { withSession } from '../../src/engine/run.ts';
import { laplacian, linear, polynomial, rbf, scaled } from '../../src/index.ts';
import { toLabeledRows } from '../../src/methods/labeled-rows.ts';
import {
  ballMargin,
  posteriorError,
  smoothedSpan,
  squaredNormOf,
  validationError,
  varianceMargin,
} from '../../src/selection/svm/criteria.ts';
import { assess, evaluateAt } from '../../src/selection/svm/descent.ts';
import { normLosses, scaleCurvatures } from '../../src/selection/svm/elimination.ts';
import { Machines } from '../../src/selection/svm/machines.ts';
import { ScaledKernel } from '../../src/selection/svm/scaled-kernel.ts';
import { enclosingBall, spreadAbout } from '../../src/solvers/enclosing-ball.ts';
import { blockOf } from '../../src/solvers/kernel-blocks.ts';
import { squaredSpans } from '../../src/solvers/span.ts';
import { blobs, randomRows, randomVector } from '../support/generate.js';
import { dot, kernelOf, largestDifference, largestMagnitude, total } from '../support/oracle.js';

const KERNELS = { rbf: rbf({ gamma: 0.2 }), cubic: polynomial({ gamma: 0.2, coef0: 1 }), linear: linear() };
const CRITERIA = { varianceMargin, ballMargin, smoothedSpan, validationError, posteriorError };
const inSession = (use) => withSession({}, 0, use);

function setUp(session, { classes = 3, seed = 1, isHeldOut } = {}) {
  const { X, y } = blobs({ rows: 45, classes, spread: 1.5, seed });
  const data = toLabeledRows(X, y, undefined, { 0: 2 });
  return { session, X: data.X, weights: data.weights, machines: new Machines(session, data, 'ovo', isHeldOut, 1e-11) };
}

async function centralDifferences(valueAt, x, h = 1e-5) {
  const slopes = [];
  for (const k of x.keys())
    slopes.push(((await valueAt(x.with(k, x[k] + h))) - (await valueAt(x.with(k, x[k] - h)))) / (2 * h));
  return slopes;
}

const expectClose = (actual, expected, share) =>
  expect(largestDifference(actual, expected)).toBeLessThan(share * largestMagnitude(expected));

describe.each(Object.entries(KERNELS))('derivatives with the %s kernel', (_, kernel) => {
  test.each(Object.keys(CRITERIA))('%s, in C and in the scales of groups', (name) =>
    inSession(async (session) => {
      const isHeldOut = name.endsWith('Error') ? (row) => row >= 27 : undefined;
      const groups = Int32Array.of(0, 1, 2, 1);
      const landscape = { ...setUp(session, { isHeldOut }), criterion: CRITERIA[name], kernel, groups };
      const x = Float64Array.of(-0.3, 0.2, -0.1, -0.4);
      const expected = await centralDifferences(async (at) => (await evaluateAt(landscape, at)).value, x);
      expectClose((await evaluateAt(landscape, x)).gradient, expected, 1e-5);
    }),
  );

  test('the second derivative of radius-margin in each scale', () =>
    inSession(async (session) => {
      const { X, weights, machines } = setUp(session, { classes: 2 });
      const at = async (scales, use) => {
        const rescaled = new ScaledKernel(session, kernel, X, scales);
        return use((await machines.solve(rescaled.operator, weights))[0], rescaled);
      };
      const valueAt = (scales) => at(scales, async (machine) => (await varianceMargin(machine)).value);
      const [s, h] = [Float64Array.of(1.2, 0.7, 0.9, 0.5), 2e-4];
      const expected = [];
      for (const k of s.keys()) {
        const sides = (await valueAt(s.with(k, s[k] * (1 + h)))) + (await valueAt(s.with(k, s[k] * (1 - h))));
        expected.push((sides - 2 * (await valueAt(s))) / h ** 2);
      }
      expectClose(await at(s, scaleCurvatures), expected, 1e-5);
    }));
});

test("the derivative in each row's cost, for any kernel", () =>
  inSession(async (session) => {
    const landscape = { ...setUp(session), criterion: varianceMargin };
    const kernel = openKernel(session, laplacian({ gamma: 0.3 }), landscape.X);
    const at = (x) => assess(landscape, kernel, x.map(Math.exp));
    const x = Float64Array.from(randomVector(45, 2));
    expectClose((await at(x)).byCost, await centralDifferences(async (point) => (await at(point)).value, x), 1e-5);
  }));

test('a contraction in several bands equals the sum that defines it', () =>
  inSession(async (session) => {
    const [X, left, right] = [randomRows(800, 2), randomVector(800, 2), randomVector(800, 3)];
    const rows = range(0, 800);
    const rescaled = new ScaledKernel(session, KERNELS.rbf, toMatrix(X), Float64Array.of(1, 1));
    const expected = [0, 0];
    for (const i of rows) {
      for (const j of rows) {
        const [a, b] = [(X[i][0] - X[j][0]) ** 2, (X[i][1] - X[j][1]) ** 2];
        const weight = -0.2 * left[i] * right[j] * Math.exp(-0.2 * (a + b));
        expected[0] += weight * a;
        expected[1] += weight * b;
      }
    }
    expectClose(await rescaled.contract({ parts: [{ rows, columns: rows, left, right }] }, 1), expected, 1e-9);
  }));

test('the certificates of the radius and the margin hold', () =>
  fc.assert(
    fc.asyncProperty(
      fc.nat(1000),
      fc.constantFrom(...Object.values(KERNELS)),
      fc.integer({ min: -3, max: 3 }),
      (seed, kernel, logC) =>
        inSession(async (session) => {
          const { X, weights, machines } = setUp(session, { classes: 2, seed });
          const solve = async (factor) => {
            const costs = weights.map((weight) => (weight * Math.exp(logC)) / factor);
            return (await machines.solve(openKernel(session, scaled(factor, kernel), X), costs))[0];
          };
          const machine = await solve(1);
          const { ridged, training, solution } = machine;
          const K = await blockOf(ridged, training.rows);
          const times = (v) => v.map((_, i) => dot(v, K.subarray(45 * i, 45 * (i + 1))));
          const u = solution.coefficients;
          expectClose([total(u.map(Math.abs)), squaredNormOf(machine)], Array(2).fill(dot(u, times(u))), 1e-8);

          const shares = await enclosingBall(session, ridged, training.rows);
          const squaredRadius = await spreadAbout(ridged, training.rows, shares);
          const pulled = times(shares);
          for (const [i, share] of shares.entries()) {
            const relative = (K[46 * i] - 2 * pulled[i] + dot(shares, pulled)) / squaredRadius;
            expect(relative).toBeLessThan(1 + 1e-5);
            if (share > 0) expect(relative).toBeGreaterThan(1 - 1e-5);
          }
          const { value } = await ballMargin(machine);
          expect((await varianceMargin(machine)).value).toBeLessThan(value);
          expectClose([(await ballMargin(await solve(7))).value], [value], 1e-7);
        }),
    ),
    { seed: 1, numRuns: 10 },
  ));

test('the smoothed span becomes the plain one as its smoothing vanishes', () =>
  inSession(async (session) => {
    const { X, weights, machines } = setUp(session, { classes: 2 });
    const [machine] = await machines.solve(openKernel(session, KERNELS.rbf, X), weights);
    const { training, solution, ridged } = machine;
    const spans = await squaredSpans(session, ridged, { rows: training.rows, ...solution });
    const errors = spans.map((span, p) => 1 / (1 + Math.exp(5 - 5 * Math.abs(solution.coefficients[p]) * span)));
    expect((await smoothedSpan(machine, 0)).value).toBeCloseTo(dot(training.weights, errors), 7);
  }));

test.each([
  ['linear', linear(), 5, 1e-10],
  ['rbf', rbf({ gamma: 0.2 }), 5, 1e-10],
  ['wide rbf, to first order', rbf({ gamma: 1 / 200 }), 100, 0.05],
])('the elimination score is the loss of |w|^2 at fixed coefficients (%s)', (_, kernel, width, share) =>
  inSession(async (session) => {
    const [X, u] = [randomRows(12, width), Float64Array.from(randomVector(12, 5))];
    const k = kernelOf(kernel);
    const normOf = (rows) => total(rows.map((a, i) => total(rows.map((b, j) => u[i] * u[j] * k(a, b)))));
    const expected = X[0].map((_, column) => normOf(X) - normOf(X.map((row) => row.with(column, 0))));
    expectClose(await normLosses(session, kernel, toMatrix(X), [{ rows: range(0, 12), u }]), expected, share);
  }),
);
