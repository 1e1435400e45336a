import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { circle, rotation } from '../../reproduce/prior-knowledge.js';
import { withSession } from '../../src/engine/run.ts';
import { InvariantSVC, KernelPCA, loadModel, polynomial, rbf, SVC, VicinalSVC } from '../../src/index.ts';
import { logRisk } from '../../src/solvers/vicinal/risk.ts';
import { Slopes } from '../../src/solvers/vicinal/slopes.ts';
import { engineOn } from '../support/devices.js';
import { blobs, normalSource, randomRows, randomVector, toRows } from '../support/generate.js';
import { dot, kernelOf, largestDifference, total } from '../support/oracle.js';

const { X, y } = blobs({ rows: 30, features: 2, spread: 1.6 });
const held = randomRows(10, 2, { seed: 5 });
const tol = 1e-9;
const values = async (fitting, rows = held) => (await loadModel((await fitting).save())).decisionFunction(rows);
const expectSame = async (a, b, limit = 1e-5) => expect(largestDifference(await a, await b)).toBeLessThan(limit);
const dense = (rows) => ({ data: Float64Array.from(rows.flat()), shape: [rows.length, rows[0].length] });
const plus = (a, factor, b) => a.map((value, k) => value + factor * b[k]);
const distance = (a, b) => Math.hypot(...plus(a, -1, b));

const sheared = ([a, b]) => [a + 0.1 * b, b];

describe('VicinalSVC', () => {
  test('with equal widths it is the SVM', () =>
    expectSame(values(new VicinalSVC({ vicinity: 'fixed', tol }).fit(X, y)), values(new SVC({ tol }).fit(X, y))));

  test('the convex form closes the gap to the primal with adaptive margins', async () => {
    const widths = X.map((a) =>
      total(
        X.map((b) => distance(a, b))
          .sort((p, q) => p - q)
          .slice(1, 6),
      ),
    );
    const g = widths.map((width) => (30 * width) / total(widths));
    const { coef, intercept, report } = await new VicinalSVC({ kernel: 'linear', tol }).fit(X, y);
    const losses = X.map((x, i) => Math.max(0, 1 - ((2 * y[i] - 1) * (dot(coef[0], x) + intercept[0])) / g[i]));
    expect(dot(coef[0], coef[0]) / 2 + total(losses)).toBeCloseTo(report.dualObjective, 6);
  });

  test('the linear risk is the error under injected noise', async () => {
    const { coef, intercept, report } = await new VicinalSVC({ kernel: 'linear', solver: 'newton' }).fit(X, y, {
      widths: 1,
    });
    const normal = normalSource(1);
    let wrong = 0;
    for (let k = 0; k < 90_000; k++)
      wrong += Number(dot(coef[0], plus(X[k % 30], 1, [normal(), normal()])) + intercept[0] > 0) !== y[k % 30];
    expect(report.status).toBe('converged');
    expect(Math.abs(wrong / 90_000 - report.objective)).toBeLessThan(0.004);
  });

  test.each([
    [rbf({ gamma: 0.3 }), 0.7, 'error'],
    [polynomial({ gamma: 0.3, coef0: 1 }), 1, 'density'],
    [rbf({ gamma: 0.3 }), 0, 'error'],
  ])('derivatives match finite differences: %j, %d, %s', (kernel, share, unsignedLoss) =>
    withSession({}, 0, async (session) => {
      const slopes = await Slopes.open(session, kernel, dense(X), Int32Array.from(X.keys()), Int32Array.of(0, 1, 2));
      const k = kernelOf(kernel);
      const mu = [1, -2, 0.5];
      const f = (x) =>
        dot(
          mu,
          X.slice(0, 3).map((z) => k(x, z)),
        );
      const numeric = X.flatMap((x) =>
        [
          [1, 0],
          [0, 1],
        ].map((e) => (f(plus(x, 1e-5, e)) - f(plus(x, -1e-5, e))) / 2e-5),
      );
      await expectSame((await slopes.gradients(Float64Array.from(mu))).data, numeric);
      const problem = {
        features: dense(randomRows(30, 3).map((row) => [...row, 1])),
        signs: Float64Array.from(y, (_, i) => (i % 3) - 1),
        masses: new Float64Array(30).fill(1 / 30),
        widths: new Float64Array(30).fill(0.6),
        unsignedLoss,
        input: share ? { slopes, map: dense(randomRows(3, 3, { seed: 2 })), share, weight: share } : undefined,
      };
      const at = await logRisk(session, problem, Float64Array.from(randomVector(4, 3)));
      const { gradient, hessian } = await at.derivatives();
      const w = [...at.x].with(3, 0);
      for (const seed of [4, 5, 6]) {
        const p = plus(randomVector(4, seed), -dot(randomVector(4, seed), w), w);
        const up = (await logRisk(session, problem, plus(at.x, 1e-4, p))).value;
        const down = (await logRisk(session, problem, plus(at.x, -1e-4, p))).value;
        const curvature = total(Array.from(hessian, (h, e) => h * p[e >> 2] * p[e & 3]));
        await expectSame([dot(p, gradient), curvature], [(up - down) / 2e-4, (up + down - 2 * at.value) / 1e-8], 1e-4);
      }
    }),
  );

  test('settled rounds put the free support vectors equally far from the boundary in input space', async () => {
    const data = circle(30, 2);
    const model = await new VicinalSVC({ C: 1e6, vicinity: 'fixed', inputMargin: 1, tol: 1e-6 }).fit(data.X, data.y);
    const at = (step) => model.decisionFunction(model.support.map((i) => plus(data.X[i], 1e-6, step)));
    const [f, a, b] = [await at([0, 0]), await at([1, 0]), await at([0, 1])];
    const margins = f.map((value, j) => Math.abs(1e-6 * value) / Math.hypot(a[j] - value, b[j] - value));
    expect(model.report.status).toBe('converged');
    expect(Math.max(...margins) / Math.min(...margins)).toBeLessThan(1.001);
  });

  test.each(['error', 'density'])(
    'unlabeled rows move the boundary into their gap by their %s',
    async (unlabeledLoss) => {
      const unlabeled = [-1, -0.5, 0, 0.2, 1.8, 2, 2.5].map((x) => [x]);
      const estimator = new VicinalSVC({ kernel: 'linear', unlabeledLoss });
      const { coef, intercept } = await estimator.fit([[-1.5], [2.5]], [0, 1], { unlabeled, widths: 0.3 });
      expect(-intercept[0] / coef[0][0]).toBeCloseTo(1, 1);
    },
  );

  test('Parzen gives the log ratio of the densities', () => {
    const widths = X.map((_, i) => 0.5 + i / 30);
    const density = (x, c) =>
      total(X.map((z, i) => ((y[i] === c) * Math.exp(-((distance(x, z) / widths[i]) ** 2) / 2)) / widths[i] ** 2));
    return expectSame(
      values(new VicinalSVC({ solver: 'parzen' }).fit(X, y, { widths })),
      held.map((x) => Math.log(density(x, 1) / density(x, 0))),
    );
  });
});

describe('InvariantSVC', () => {
  const transformations = [rotation(0.2)];
  const fitted = (options, rows = X, more = {}) =>
    new InvariantSVC({ tol, invariance: 30, ...options }).fit(rows, y, more);

  test('with no invariance it is the SVM', () =>
    expectSame(values(fitted({ transformations, invariance: 0 })), values(new SVC({ tol }).fit(X, y))));

  test('the solvers agree on a linear kernel', () =>
    fc.assert(
      fc.asyncProperty(fc.integer({ min: 2, max: 999 }), async (seed) => {
        const more = { tangents: [randomRows(30, 2, { seed })], sampleWeight: X.map((_, i) => (i + seed) % 3) };
        const by = (solver) => values(fitted({ kernel: 'linear', solver }, X, more));
        for (const solver of ['linear', 'kernel-pca']) await expectSame(by(solver), by('exact'));
      }),
      { seed: 1, numRuns: 5 },
    ));

  test('a quadratic kernel equals the linear method on its features', () => {
    const lift = ([a, b]) => [a * a, Math.SQRT2 * a * b, b * b];
    const tangents = [X.map((x) => plus(lift(transformations[0](x)), -1, lift(x)))];
    return expectSame(
      values(fitted({ kernel: polynomial({ gamma: 1, degree: 2 }), transformations })),
      values(fitted({ kernel: 'linear', solver: 'linear' }, X.map(lift), { tangents }), held.map(lift)),
    );
  });

  test('learned invariances are the steps to the nearest unlabeled rows', () => {
    const tangents = [X.map((x) => plus(held.toSorted((a, b) => distance(a, x) - distance(b, x))[0], -1, x))];
    return expectSame(values(fitted({ nNeighbors: 1 }, X, { unlabeled: held })), values(fitted({}, X, { tangents })));
  });

  test('virtual support vectors equal a refit by hand', async () => {
    const kernel = rbf({ gamma: 0.3 });
    const svc = new SVC({ kernel, tol });
    const { support } = await svc.fit(X, y);
    const refit = svc.fit([...X, ...support.map((i) => transformations[0](X[i]))], [...y, ...support.map((i) => y[i])]);
    await expectSame(values(fitted({ kernel, transformations, solver: 'virtual' })), values(refit));
  });

  test('on the circle, sensitivity falls as invariance rises, and the error to under a third', async () => {
    const [errors, unseen] = [[0, 0, 0], circle(500, 999)];
    for (let seed = 1; seed <= 10; seed++) {
      const data = circle(30, seed);
      let last = Infinity;
      for (const [k, invariance] of [0, 1e3, 1e6].entries()) {
        const model = await new InvariantSVC({ C: 1e6, kernel: rbf({ gamma: 0.5 }), transformations, invariance }).fit(
          data.X,
          data.y,
        );
        expect(model.sensitivity[0]).toBeLessThan(last);
        [last] = model.sensitivity;
        errors[k] += 10 * (1 - (await model.score(unseen.X, unseen.y)));
      }
    }
    expect(errors[2]).toBeLessThan(Math.min(2.5, errors[0] / 3));
  });

  test('the kernel only shrinks as invariance rises, so the optimum only grows', async () => {
    const objectives = [];
    for (const invariance of [0, 1, 100, 1e4]) {
      const estimator = new InvariantSVC({ invariance, solver: 'exact', tol, transformations: [sheared] });
      objectives.push((await estimator.fit(X, y)).report.dualObjective);
    }
    for (let k = 1; k < objectives.length; k++) expect(objectives[k]).toBeGreaterThan(objectives[k - 1]);
  });

  test('bad changes are named', async () => {
    await expect(fitted({ transformations: [() => [1]] })).rejects.toThrow('transformations[0] for row 0');
    await expect(fitted({}, X, { tangents: [held] })).rejects.toThrow('tangents[0] is 10 x 2');
  });
});

test.each([{}, { rank: 30 }, { rank: 30, approximation: 'nystrom' }, { solver: 'lanczos', nComponents: 6 }])(
  'the uncentred kernel PCA map keeps the kernel: %j',
  async (options) => {
    const kernel = polynomial({ gamma: 0.3, coef0: 1, degree: 2 });
    const model = await loadModel((await new KernelPCA({ kernel, centerKernel: false, ...options }).fit(X)).save());
    const gram = (rows, k) => rows.flatMap((a) => rows.map((b) => k(a, b)));
    await expectSame(gram(toRows(await model.transform(held)), dot), gram(held, kernelOf(kernel)));
  },
);

test('the solvers that are not defaults give the same model on every backend', async () => {
  const engines = await Promise.all(['reference', 'webgpu'].map((backend) => engineOn(backend)));
  const estimators = [
    ...['newton', 'parzen'].map((solver) => new VicinalSVC({ solver, tol: 1e-7 })),
    ...['exact', 'kernel-pca', 'virtual'].map(
      (solver) => new InvariantSVC({ solver, tol, transformations: [sheared] }),
    ),
  ];
  for (const estimator of estimators)
    for (const engine of engines)
      await expectSame(values(estimator.fit(X, y, { engine })), values(estimator.fit(X, y)), 1e-4);
  for (const engine of engines) engine.dispose();
});

test('centred components on enough landmarks are the exact ones', async () => {
  const sizes = async (options) => (await (await new KernelPCA(options).fit(X)).transform(held)).data.map(Math.abs);
  await expectSame(sizes({ rank: 5 }), sizes({}));
});
