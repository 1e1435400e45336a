import { joinViews, linear, OM2, rbf, SVC } from 'gramian';
import { loadRows } from '../data.js';
import {
  mean,
  normalSource,
  range,
  repeat,
  shuffled,
  split,
  spread,
  standardised,
  take,
  uniformSource,
} from '../protocol.js';

const RUNS = 5;
const VIEWS = ['fou', 'fac', 'kar', 'pix', 'zer', 'mor'];

export const title = 'OM-2';
export const source =
  'Jie, Orabona, Fornoni, Caputo and Cesa-Bianchi, "OM-2: an online multi-class multi-kernel learning algorithm" (CVPR workshops 2010). Its results are plots, on image kernels that we do not have, so there is no published figure to match.';
export const protocol = `The bound: 20,000 rows with four views, each a unit vector in five dimensions under a linear kernel. The first view decides among three classes with a margin of 0.5, and the comparator is that separator, which has no loss. The bound is Theorem 1 without its last term, which would only lower it. mfeat: ten digits in six views, ${RUNS} stratified splits into 1,000 and 1,000 rows, standardised, with one Gaussian on each view. The online error is that of one pass in random order. Its figures are in percent.`;
export const remarks =
  'The bound holds with much to spare. On mfeat the six views together beat the best one, and ten passes come level with a batch SVM. A sparse mixture, p = 1.01, learns more slowly there, as the paper found on its own set of a few useful cues.';

async function mistakeBound() {
  const normal = normalSource(uniformSource(1));
  const unit = (v = range(5).map(normal)) => v.map((value) => value / Math.hypot(...v));
  const U = range(3).map(() => range(5).map(normal));
  const [X, y, margin] = [[], [], 0.5];
  while (X.length < 20_000) {
    const x = range(4).flatMap(() => unit());
    const scores = U.map((u) => u.reduce((sum, value, k) => sum + value * x[k], 0));
    const [best, second] = scores.toSorted((a, b) => b - a);
    if (best - second < margin) continue;
    X.push(x);
    y.push(scores.indexOf(best));
  }
  const views = Object.fromEntries(range(4).map((j) => [`view ${j}`, { start: 5 * j, end: 5 * j + 5 }]));
  const rows = [];
  for (const q of [2, 2 * Math.log(4), 10]) {
    const learner = new OM2({ kernels: linear(), views, p: q / (q - 1) }).start();
    await learner.partialFit(X, y);
    const bound = 2 * q * 4 ** (2 / q) * (Math.hypot(...U.flat()) / margin) ** 2;
    const mistakes = Math.round(learner.runningError * learner.rowsSeen);
    rows.push({
      figure: `Mistakes at q = ${q.toPrecision(3)}`,
      published: `at most ${Math.floor(bound)}`,
      ours: mistakes,
    });
  }
  return rows;
}

async function mfeat() {
  const parts = await Promise.all(VIEWS.map((view) => loadRows(`mfeat/${view}.csv`)));
  const { views } = joinViews(Object.fromEntries(VIEWS.map((view, j) => [view, parts[j].X])));
  const data = { X: parts[0].X.map((_, i) => parts.flatMap(({ X }) => X[i])), y: parts[0].y };
  const banks = { default: { views }, 'p = 2': { views, p: 2 }, 'p = 1.01': { views, p: 1.01 } };
  const results = await repeat(RUNS, async (seed) => {
    const { train: ordered, test } = standardised(split(data, 0.5, seed, { stratified: true }));
    const train = take(ordered, shuffled(range(ordered.y.length), uniformSource(seed)));
    const accuracyOf = async (model) => 100 * (await model.score(test.X, test.y));
    const trained = (options) => new OM2({ kernels: rbf(), shuffle: false, seed, ...options }).fit(train.X, train.y);
    const found = { svc: await accuracyOf(await new SVC({ C: 10 }).fit(train.X, train.y)) };
    for (const [name, bank] of Object.entries({
      ...banks,
      ...Object.fromEntries(VIEWS.map((view) => [view, { views: { [view]: views[view] } }])),
    })) {
      const once = await trained({ ...bank, maxIter: 1 });
      found[`${name} online`] = 100 * once.runningError;
      found[`${name} once`] = await accuracyOf(once);
      found[`${name} ten`] = await accuracyOf(await trained({ ...bank, maxIter: 10, shuffle: true }));
    }
    return found;
  });
  const best = VIEWS.reduce((a, b) => (mean(results[`${b} ten`]) > mean(results[`${a} ten`]) ? b : a));
  const line = (label, name) => ({
    figure: `mfeat, ${label}: online error / test accuracy after 1 and 10 passes`,
    published: '',
    ours: ['online', 'once', 'ten'].map((what) => spread(results[`${name} ${what}`])).join(' / '),
  });
  return [
    ...Object.keys(banks).map((name) => line(`six views, ${name}`, name)),
    line(`the best single view (${best})`, best),
    { figure: 'mfeat, `SVC` with C = 10 on all columns: test accuracy', published: '', ours: spread(results.svc) },
  ];
}

export async function run() {
  return [...(await mistakeBound()), ...(await mfeat())];
}
