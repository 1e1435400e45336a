import { AdaRaker, Raker, rbf } from 'gramian';
import { loadRows } from '../data.js';
import { mean, normalSource, range, repeat, spread, uniformSource } from '../protocol.js';

const SEEDS = 3;
const PAPER = {
  kernels: [0.1, 1, 10].map((square) => rbf({ gamma: 1 / (2 * square) })),
  alpha: 0.01,
  fitIntercept: false,
  targetRange: 1,
};
/** Table 1: the last row of each stretch of Dataset 2, and its sigma squared. */
const STRETCHES = Object.entries({
  200: 0.01,
  1000: 1,
  2000: 10,
  2300: 0.01,
  3000: 1,
  3500: 10,
  4300: 0.01,
  5100: 1,
  5900: 0.01,
  6500: 0.1,
});

export const title = 'Raker and AdaRaker';
export const source =
  'Shen, Chen and Giannakis, "Random feature-based online multi-kernel learning in environments with unknown dynamics" (JMLR 20, 2019), Tables 4, 5 and 8, and Section 5.1.';
export const protocol = `Each figure is 1,000 times the mean squared error of predicting a row before learning it, over one pass in time order and ${SEEDS} draws of the features. Columns and targets are scaled to [0, 1]. The paper's settings are Gaussians with sigma² of 0.1, 1 and 10, 50 orthogonal frequencies, lambda 0.01, no intercept, a step of 1 / √T for Raker and eta0 10 for AdaRaker. The paper does not say which column of air-quality it predicts, or how it treats gaps. We predict benzene from the other 12 measurements, leave out the hours that lack it, and fill other gaps with the column's last value. Dataset 2 switches its kernel abruptly. The flipping stream is 0.5 ± 0.4 sin(4 x₁) cos(3 x₂), whose sign changes every 1,000 of 6,500 rows.`;
export const remarks =
  "On air-quality Raker comes within a fifth of the paper. AdaRaker misses it with the paper's settings: the warm start is about half as much again, and the cold start, which is what the paper's algorithm implies, is worse than Raker. Nor do ten frequencies cost us what they cost the paper. Benzene is almost a function of one sensor, so the paper may have had another target. On both drifting streams AdaRaker beats Raker with either start.";

function toUnit(values) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  return values.map((value) => (value - least) / (most - least));
}

function scaledToUnit({ X, y }) {
  const columns = X[0].map((_, j) => toUnit(X.map((row) => row[j])));
  return { X: X.map((_, i) => columns.map((column) => column[i])), y: toUnit(y) };
}

async function airQuality() {
  const { X, y } = await loadRows('air-quality.csv', { gaps: true });
  for (const [i, row] of X.entries()) for (const j of row.keys()) if (Number.isNaN(row[j])) row[j] = X[i - 1][j];
  return { X, y };
}

function datasetTwo() {
  const normal = normalSource(uniformSource(1));
  const X = range(6500).map(() => range(10).map(normal));
  const heights = X.map(() => 1 + 0.01 * normal());
  const y = X.map((x, t) => {
    const [, square] = STRETCHES.find(([last]) => t < Number(last));
    let sum = 0;
    for (let u = 0; u <= t; u++) {
      let distance = 0;
      for (let j = 0; j < x.length; j++) distance += (x[j] - X[u][j]) ** 2;
      sum += heights[u] * Math.exp(-distance / (2 * square));
    }
    return sum;
  });
  return scaledToUnit({ X, y });
}

function flipping() {
  const uniform = uniformSource(1);
  const X = range(6500).map(() => [uniform(), uniform()]);
  return { X, y: X.map(([a, b], t) => 0.5 + (-1) ** Math.floor(t / 1000) * 0.4 * Math.sin(4 * a) * Math.cos(3 * b)) };
}

async function errorsOf(Method, options, { X, y }, unit = 1) {
  const { error } = await repeat(SEEDS, async (seed) => {
    const learner = new Method({ ...options, seed }).start();
    await learner.partialFit(X, y);
    return { error: (1000 * learner.runningError) / unit ** 2 };
  });
  return error;
}

export async function run() {
  const rows = [];
  const add = (figure, published, errors) => rows.push({ figure, published, ours: spread(errors, 2) });
  const raker = (data, times = 1) =>
    errorsOf(Raker, { ...PAPER, learningRate: 'constant', eta0: times / Math.sqrt(data.y.length) }, data);
  const adaRaker = (data, options) => errorsOf(AdaRaker, { ...PAPER, eta0: 10, ...options }, data);

  const raw = await airQuality();
  const air = scaledToUnit(raw);
  add('Air quality, Raker', '2.0', await raker(air));
  const tuned = await Promise.all([0.1, 1, 10].map((times) => raker(air, times)));
  add(
    'Air quality, Raker with the best step of 0.1, 1 and 10 over √T',
    '1.3',
    tuned.toSorted((a, b) => mean(a) - mean(b))[0],
  );
  add('Air quality, AdaRaker, cold', '1.3', await adaRaker(air, { restart: 'cold' }));
  for (const [nFrequencies, published] of [
    [50, '1.3'],
    [10, '4.3'],
    [100, '1.2'],
  ])
    add(`Air quality, AdaRaker, warm, ${nFrequencies} frequencies`, published, await adaRaker(air, { nFrequencies }));
  const unit = Math.max(...raw.y) - Math.min(...raw.y);
  for (const [name, Method] of Object.entries({ Raker, AdaRaker }))
    add(
      `Air quality unscaled, ${name} with no options; the error is rescaled`,
      '',
      await errorsOf(Method, {}, raw, unit),
    );
  add('Air quality, repeating the last target', '', [
    1000 * mean(air.y.slice(1).map((value, t) => (value - air.y[t]) ** 2)),
  ]);

  for (const [name, data] of Object.entries({ 'Dataset 2': datasetTwo(), 'Flipping stream': flipping() })) {
    add(`${name}, Raker`, '', await raker(data));
    for (const restart of ['cold', 'warm'])
      add(
        `${name}, AdaRaker, ${restart}`,
        name === 'Dataset 2' ? 'below Raker, in a plot' : '',
        await adaRaker(data, { restart }),
      );
    for (const [method, Method] of Object.entries({ Raker, AdaRaker }))
      add(`${name}, ${method} with no options`, '', await errorsOf(Method, {}, data));
  }
  return rows;
}
