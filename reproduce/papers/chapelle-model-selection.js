import { FeatureSelectingSVC, polynomial, rankSuspectLabels, SVC, tuneByGradient } from 'gramian';
import { loadRows } from '../data.js';
import { linearToy, nonlinearToy } from '../feature-toys.js';
import {
  deviation,
  mean,
  range,
  repeat,
  shuffled,
  split,
  spread,
  standardised,
  take,
  uniformSource,
} from '../protocol.js';

export const title = 'Gradient tuning, feature selection and suspect labels for SVMs';
export const source =
  'Chapelle, "Support Vector Machines: Induction Principles, Adaptive Tuning and Prior Knowledge" (2004), sections 4.5, 5.1 and 5.2.';
export const protocol =
  'Errors are test errors in percent, and columns are standardised by the training part. Diabetes, heart and thyroid: 20 random splits of the published sizes, each tuned by itself with the default options. Toy problems: 20 draws with 500 test rows. Genes: each sample is standardised first (colon after taking logarithms), the kernel is linear with C = 1, and the genes are chosen on the training part alone; colon has 50 splits of 50 and 12. Cleaning: each of the 62 colon labels is flipped in turn, with C the median alpha of the hard margin. USPS: digits 0 to 4 against 5 to 9, pixels as given, 3 disjoint sets of 317 rows, a kernel of degree 2.';
export const remarks =
  'The thesis tunes on five of 100 fixed splits and applies the medians to all; its splits are not ours. On colon we do not reproduce the advantage of scaling factors over the filters: with 12 test rows a split, all methods lie within the noise of each other. Our gene files hold raw expression values, and their preparation is our own, which may explain the higher errors with all genes. The cleaning counts have a sampling error of about 3. On USPS the thesis averages 23 sets; our errors are higher, and the tiles gain about as much.';

const errorOf = async (model, { X, y }) => 100 * (1 - (await model.score(X, y)));
const QUADRATIC = polynomial({ degree: 2, coef0: 1 });

/** Training size, then the published error and fits of the radius-margin and of the span criterion. */
const BENCHMARKS = {
  diabetes: ['pima.csv', 468, '23.25, 12.2 fits', '23.19, 9.8 fits'],
  heart: ['heart.csv', 170, '15.92, 9 fits', '16.13, 6.2 fits'],
  thyroid: ['thyroid.csv', 140, '4.62, 3 fits', '4.56, 11.6 fits'],
};

async function* benchmarks() {
  for (const [name, [file, size, ...published]] of Object.entries(BENCHMARKS)) {
    const { X, y } = await loadRows(file);
    const data = { X, y: name === 'thyroid' ? y.map((label) => label === 1) : y };
    for (const [k, criterion] of ['radius-margin', 'span'].entries()) {
      const { error, fits } = await repeat(20, async (seed) => {
        const { train, test } = standardised(split(data, size, seed));
        const { model, fits } = await tuneByGradient(train.X, train.y, { criterion });
        return { error: await errorOf(model, test), fits };
      });
      const ours = `${spread(error, 2)}, ${mean(fits).toFixed(1)} fits (at most ${Math.max(...fits)})`;
      yield [`${name}, ${criterion}`, published[k], ours];
    }
  }
}

/** The errors of an estimator, or of anything with its `fit`, over the draws. */
async function errorsOver(draws, estimator) {
  const errors = [];
  for (const { train, test } of draws) errors.push(await errorOf(await estimator.fit(train.X, train.y), test));
  return spread(errors);
}

const selecting = (criterion, nFeaturesToSelect, kernel = 'linear') =>
  new FeatureSelectingSVC({ criterion, nFeaturesToSelect, kernel });

async function* toys() {
  const draws = (toy, size) => range(20).map((k) => toy(size, k + 1));
  const [few, more, curved] = [draws(linearToy, 30), draws(linearToy, 50), draws(nonlinearToy, 100)];
  const tuned = {
    fit: async (X, y) => (await tuneByGradient(X, y, { kernel: 'linear', over: 'features' })).model,
  };
  yield ['linear toy, 30 rows, plain SVM', 28, await errorsOver(few, new SVC({ kernel: 'linear' }))];
  yield ['linear toy, 30 rows, tuned scales', 4.6, await errorsOver(few, tuned)];
  yield ['linear toy, 50 rows, two features by scaling', 3, await errorsOver(more, selecting('scaling', 2))];
  for (const criterion of ['scaling', 'refined-scaling', 'rfe', 'fisher']) {
    const { error, found } = await repeat(20, async (seed) => {
      const { train, test } = curved[seed - 1];
      const model = await selecting(criterion, 2, QUADRATIC).fit(train.X, train.y);
      return { error: await errorOf(model, test), found: Number(`${model.kernel.columns}` === '0,1') };
    });
    const ours = `${spread(error)}; the right pair in ${Math.round(20 * mean(found))} of 20`;
    yield [`nonlinear toy, 100 rows, two features by ${criterion}`, 'curves only', ours];
  }
}

async function loadGenes(name, transform = (value) => value) {
  const { X, y } = await loadRows(name);
  const standardRow = (row) => {
    const [centre, scale] = [mean(row), deviation(row)];
    return row.map((value) => (value - centre) / scale);
  };
  return { X: X.map((row) => standardRow(row.map(transform))), y };
}

async function* genes(colon) {
  const splits = range(50).map((k) => standardised(split(colon, 50, k + 1)));
  yield ['colon, all genes', 13, await errorsOver(splits, new SVC({ kernel: 'linear' }))];
  const published = { scaling: 12.8, rfe: 'none', pearson: 17, fisher: 19.3, 'kolmogorov-smirnov': 19.2 };
  for (const [criterion, figure] of Object.entries(published))
    yield [`colon, 15 genes by ${criterion}`, figure, await errorsOver(splits, selecting(criterion, 15))];

  const { train, test } = standardised({
    train: await loadGenes('leukemia.csv'),
    test: await loadGenes('leukemia.test.csv'),
  });
  const mistakes = async (estimator) =>
    Math.round(((await errorOf(await estimator.fit(train.X, train.y), test)) * test.y.length) / 100);
  yield ['leukemia, all genes, mistakes in 34', 1, await mistakes(new SVC({ kernel: 'linear' }))];
  for (const [criterion, figure] of Object.entries({ scaling: '0 and 1', rfe: 'none', fisher: '3 and 5' })) {
    const ours = `${await mistakes(selecting(criterion, 20))} and ${await mistakes(selecting(criterion, 5))}`;
    yield [`leukemia, 20 and 5 genes by ${criterion}, mistakes in 34`, figure, ours];
  }
}

async function* cleaning(colon) {
  const { X, y } = standardised({ train: colon, test: colon }).train;
  const K = X.map((a) => X.map((b) => a.reduce((total, value, k) => total + value * b[k], 0)));
  const published = { slack: 13, subsample: 12, 'leave-one-out': 10, 'row-cost': 9 };
  const firsts = Object.fromEntries(Object.keys(published).map((criterion) => [criterion, 0]));
  for (const row of y.keys()) {
    const flipped = y.with(
      row,
      y.find((label) => label !== y[row]),
    );
    const hard = await new SVC({ kernel: 'precomputed', C: 1e3 }).fit(K, flipped);
    const alphas = hard.dualCoef[0].map(Math.abs).sort((a, b) => a - b);
    const model = await new SVC({ kernel: 'precomputed', C: alphas[alphas.length >> 1] }).fit(K, flipped);
    for (const criterion of Object.keys(published))
      firsts[criterion] += Number((await rankSuspectLabels(model, K, flipped, { criterion })).ranking[0] === row);
  }
  for (const [criterion, figure] of Object.entries(published))
    yield [`colon, flipped label ranked first by ${criterion}, of 62`, figure, firsts[criterion]];
}

async function* digits() {
  const load = async (name) => {
    const { X, y } = await loadRows(name, { width: 256 });
    return { X, y: y.map((digit) => digit >= 5) };
  };
  const [all, test] = [await load('usps.libsvm'), await load('usps.test.libsvm')];
  const order = shuffled(range(all.y.length), uniformSource(1));
  const tiles = range(256).map((pixel) => 4 * (pixel >> 6) + ((pixel % 16) >> 2));
  const { width, tiled } = await repeat(3, async (k) => {
    const { X, y } = take(all, order.slice(317 * (k - 1), 317 * k));
    const error = async (over) => errorOf((await tuneByGradient(X, y, { kernel: QUADRATIC, over })).model, test);
    return { width: await error('width'), tiled: await error(tiles) };
  });
  yield ['USPS, one scale', 9.9, spread(width)];
  yield ['USPS, a scale for each of 16 tiles', 9, spread(tiled)];
}

export async function run() {
  const colon = await loadGenes('colon-cancer.csv', Math.log);
  const rows = [];
  for (const part of [benchmarks(), toys(), genes(colon), cleaning(colon), digits()])
    for await (const [figure, published, ours] of part) rows.push({ figure, published, ours });
  return rows;
}
