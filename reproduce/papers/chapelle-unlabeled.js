import { ClusterSVC, clusterKernel, DensityFeatures, nextToLabel, rbf, SVC } from 'gramian';
import { loadRows } from '../data.js';
import { mean, range, repeat, shuffled, spread, take, uniformSource } from '../protocol.js';
import { errorAfterQueries, twoGaussians } from '../unlabeled-toys.js';

export const title = 'Cluster kernels, the marginalised kernel and active learning';
export const source =
  'Chapelle, "Support Vector Machines: Induction Principles, Adaptive Tuning and Prior Knowledge", sections 7.4.5 and 7.5.1, and chapter 8.';
export const protocol =
  'Test errors in percent, with C = 10. USPS: digits 0 to 4 against 5 to 9 on 2,000 rows with pixels in [-1, 1], cut into 50 sets of 40 labels, and scored on the other rows. Newsgroups: tf-idf rows of unit length, sigma = 0.55, 50 draws of 8 labels a class, scored on 987 rows that also serve as unlabeled ones. The toys are as in the thesis, with 20 and 40 draws.';
export const remarks =
  "The thesis gives neither C nor the scale of the pixels; sigma 10 is its width for pixels in [0, 1], and suits the plain SVM better. It reads one cut off the span estimate's curve. Ours chooses a cut on each set of 40 labels, which is noisier, and is run on ten sets to save time. Our copy of the newsgroups is another pair, PC against Mac hardware with 3,289 words in place of Mac against Windows with 7,511, so only the direction compares, and our gain is smaller. The toys were published as figures. On the majority problem max-min does no better than random choice.";

const gaussian = (sigma) => rbf({ gamma: 1 / (2 * sigma ** 2) });

/** The error of an SVM on a kernel matrix of all rows. */
async function errorOn({ data, shape: [n] }, y, { labeled, scored }) {
  const block = (rows) => rows.map((i) => labeled.map((j) => data[i * n + j]));
  const labels = (rows) => rows.map((i) => y[i]);
  const model = await new SVC({ kernel: 'precomputed', C: 10 }).fit(block(labeled), labels(labeled));
  return 100 * (1 - (await model.score(block(scored), labels(scored))));
}

async function errorsOf({ X, y }, draws, options) {
  const K = await clusterKernel(X, options);
  return (await repeat(draws.length, async (seed) => ({ error: await errorOn(K, y, draws[seed - 1]) }))).error;
}

async function digits() {
  const all = await loadRows('usps.libsvm');
  const { X, y: digit } = take(all, shuffled(range(all.y.length), uniformSource(1)).slice(0, 2000));
  const data = { X, y: digit.map((value) => value > 4) };
  const draws = range(50).map((set) => ({
    labeled: range(40).map((k) => 40 * set + k),
    scored: range(2000).filter((i) => Math.floor(i / 40) !== set),
  }));
  const kernel = gaussian(5);
  const [plain, wide] = [
    await errorsOf(data, draws, { kernel, transfer: 'linear' }),
    await errorsOf(data, draws, { kernel: gaussian(10), transfer: 'linear' }),
  ];
  const fixed = await errorsOf(data, draws, { kernel, nComponents: 50 });
  const { error } = await repeat(10, async (seed) => {
    const [train, test] = [take(data, draws[seed - 1].labeled), take(data, draws[seed - 1].scored)];
    const model = await new ClusterSVC({ kernel }).fit(train.X, train.y, { unlabeled: test.X });
    return { error: 100 * mean(model.transduction.map((label, i) => Number(label !== test.y[i]))) };
  });
  return [
    { figure: 'USPS, SVM, sigma 5', published: '17.8 ± 3.5', ours: spread(plain) },
    { figure: 'USPS, SVM, sigma 10', published: 'none', ours: spread(wide) },
    { figure: 'USPS, cluster kernel, cut 50', published: 'none', ours: spread(fixed) },
    {
      figure: 'USPS, cluster kernel, cut by the span',
      published: '14.9 ± 3.3',
      ours: `${spread(error)} on the first 10 sets, where cut 50 has ${mean(fixed.slice(0, 10)).toFixed(1)}`,
    },
  ];
}

function tfIdf(counts) {
  const rarity = counts[0].map((_, j) =>
    Math.log(
      counts.length /
        Math.max(
          1,
          counts.reduce((n, row) => n + (row[j] > 0), 0),
        ),
    ),
  );
  const X = { data: [], indices: [], indptr: [0], shape: [counts.length, rarity.length] };
  for (const row of counts) {
    const used = range(row.length).filter((j) => row[j] > 0);
    const values = used.map((j) => row[j] * rarity[j]);
    const length = Math.hypot(...values) || 1;
    X.data.push(...values.map((value) => value / length));
    X.indptr.push(X.indices.push(...used));
  }
  return X;
}

async function newsgroups() {
  const { X: counts, y } = await loadRows('news20-pcmac.libsvm');
  const order = shuffled(range(y.length), uniformSource(1));
  const draws = range(50).map((seed) => {
    const pool = shuffled(order.slice(987), uniformSource(2 + seed));
    return {
      labeled: [1, 2].flatMap((label) => pool.filter((i) => y[i] === label).slice(0, 8)),
      scored: order.slice(0, 987),
    };
  });
  const [data, kernel] = [{ X: tfIdf(counts), y }, gaussian(0.55)];
  return [
    {
      figure: 'Newsgroups, SVM',
      published: '27.5 ± 7',
      ours: spread(await errorsOf(data, draws, { kernel, transfer: 'linear' })),
    },
    {
      figure: 'Newsgroups, cluster kernel, cut 10',
      published: '12.6 ± 5.3',
      ours: spread(await errorsOf(data, draws, { kernel })),
    },
  ];
}

async function marginalized() {
  const errors = await repeat(20, async (seed) => {
    const [pool, test] = [twoGaussians(200, seed), twoGaussians(500, 100 + seed)];
    const { X, y } = take(pool, [0, 1, 2]);
    const density = await new DensityFeatures().fit(pool.X);
    const svm = new SVC({ kernel: 'linear', C: 10 });
    const [mapped, plain] = [await svm.fit(await density.transform(X), y), await svm.fit(X, y)];
    return {
      mapped: 100 * (1 - (await mapped.score(await density.transform(test.X), test.y))),
      plain: 100 * (1 - (await plain.score(test.X, test.y))),
    };
  });
  const ours = `${spread(errors.mapped)}; linear kernel ${spread(errors.plain)}`;
  return [{ figure: 'Two Gaussians, 3 labels, marginalised kernel', published: 'follows the clusters', ours }];
}

async function active() {
  const svm = new SVC({ kernel: gaussian(Math.sqrt(1.5)), C: 1000 });
  const published = {
    random: 'worse than margin',
    margin: 'the best',
    'max-min': 'not run',
    ratio: 'as margin, on other data',
  };
  const rows = [];
  for (const [criterion, claim] of Object.entries(published)) {
    // The pool is in random order.
    const choose = async (model, pool) =>
      criterion === 'random' ? 0 : (await nextToLabel(model, pool, { criterion })).rows[0];
    const { error } = await repeat(40, async (seed) => ({ error: await errorAfterQueries(svm, choose, seed) }));
    rows.push({ figure: `Majority, 10 queries, C = 1000, ${criterion}`, published: claim, ours: spread(error) });
  }
  return rows;
}

export async function run() {
  return [...(await digits()), ...(await newsgroups()), ...(await marginalized()), ...(await active())];
}
