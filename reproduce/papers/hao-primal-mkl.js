import { crossValidate, PrimalMKL } from 'gramian';
import { gaussian } from '../banks.js';
import { loadRows } from '../data.js';
import { mean, range, ranged, repeat, split, spread } from '../protocol.js';

export const title = 'Primal multiple kernel learning';
export const source =
  'Hao, Yuan, Yang and Chen, "A primal method for multiple kernel learning" (Neural Computing and Applications, 2012).';
export const protocol =
  'Features in [-1, 1], and 33 Gaussians of widths 1.1^j, 1.5^j and 2^j for j from -5 to 5, not normalised. Table 2: ten ' +
  '70/30 splits (the paper has 30), with alpha from 0.01, 0.1 and 1 by 3-fold cross-validation. Table 4: a fifth of each ' +
  'class is labeled and the rest is scored, in five draws (20), with alpha 0.1 and graphWeight 0.01 throughout. Table 3: ' +
  '200 images and 6 labels for each digit, in three draws (10), with alpha 0.001 and graphWeight 0.01. Figures are accuracies in per cent.';
export const remarks =
  'Tables 2 and 3 agree. We keep fewer kernels on Ionosphere and WDBC, since our solver leaves exact zeros. The gains of Table 4 ' +
  'do not appear. Its supervised figures for Sonar, Australian and WDBC lie well below ours, with deviations of 7 to 10 points, ' +
  'which leaves the graph less to add here. And the paper tunes both penalties for each set, while we fix them: on Ionosphere ' +
  'our value does harm. The paper does not state how its graph is weighted or normalised.';

const WIDTHS = [1.1, 1.5, 2].flatMap((base) => range(11).map((j) => base ** (j - 5)));
const BANK = { kernels: WIDTHS.map(gaussian), normalize: 'none' };

const SUPERVISED = [
  ['Sonar', 'sonar.csv', '86.08 ± 4.31 (2.1)'],
  ['Ionosphere', 'ionosphere.csv', '94.50 ± 2.20 (17.1)'],
  ['WDBC', 'wdbc.csv', '97.01 ± 0.93 (15.1)'],
  ['Liver', 'liver.csv', '67.81 ± 4.60 (1.1)'],
];
const FEW_LABELS = [
  ['Sonar', 'sonar.csv', '68.31 → 75.00'],
  ['Australian', 'australian_scale.libsvm', '79.22 → 85.94'],
  ['Ionosphere', 'ionosphere.csv', '91.10 → 92.09'],
  ['WDBC', 'wdbc.csv', '93.83 → 95.69'],
  ['Liver', 'liver.csv', '61.03 → 60.30'],
];
const DIGIT_PAIRS = [
  [1, 7, '100.00'],
  [2, 3, '94.69'],
  [2, 7, '96.76'],
  [3, 8, '93.55'],
  [4, 7, '98.62'],
];

async function tuned({ train, test }) {
  const candidates = [1, 0.1, 0.01].map((alpha) => new PrimalMKL({ ...BANK, alpha }));
  const scores = [];
  for (const estimator of candidates)
    scores.push((await crossValidate(estimator, train.X, train.y, { folds: 3 })).mean);
  const model = await candidates[scores.indexOf(Math.max(...scores))].fit(train.X, train.y);
  return { accuracy: 100 * (await model.score(test.X, test.y)), kept: model.weights.filter(Boolean).length };
}

async function withAndWithoutGraph({ train, test }, alpha) {
  const accuracy = async (options) =>
    100 *
    (await (
      await new PrimalMKL({ ...BANK, alpha, graphWeight: 0.01 }).fit(train.X, train.y, options)
    ).score(test.X, test.y));
  return { plain: await accuracy(), graph: await accuracy({ unlabeled: test.X }) };
}

/** Six labeled images of each digit, and 194 more. */
function drawDigits(usps, digits, seed) {
  const parts = digits.map((digit) => {
    const X = usps.X.filter((_, i) => usps.y[i] === digit);
    return split(split({ X, y: X.map(() => digit) }, 200, seed).train, 6, seed);
  });
  const joined = (name) => ({ X: parts.flatMap((part) => part[name].X), y: parts.flatMap((part) => part[name].y) });
  return { train: joined('train'), test: joined('test') };
}

export async function run() {
  const rows = [];
  for (const [name, file, published] of SUPERVISED) {
    const data = await loadRows(file);
    const { accuracy, kept } = await repeat(10, (seed) => tuned(ranged(split(data, 0.7, seed), -1, 1)));
    rows.push({
      figure: `Table 2, ${name} (kernels kept)`,
      published,
      ours: `${spread(accuracy, 2)} (${mean(kept).toFixed(1)})`,
    });
  }
  for (const [name, file, published] of FEW_LABELS) {
    const data = await loadRows(file);
    const { plain, graph } = await repeat(5, (seed) =>
      withAndWithoutGraph(ranged(split(data, 0.2, seed, { stratified: true }), -1, 1), 0.1),
    );
    rows.push({
      figure: `Table 4, ${name}, without → with the graph`,
      published,
      ours: `${mean(plain).toFixed(2)} → ${mean(graph).toFixed(2)}`,
    });
  }
  const usps = await loadRows('usps.libsvm');
  for (const [a, b, published] of DIGIT_PAIRS) {
    const { plain, graph } = await repeat(3, (seed) => withAndWithoutGraph(drawDigits(usps, [a, b], seed), 0.001));
    rows.push({
      figure: `Table 3, USPS ${a} against ${b}`,
      published,
      ours: `${mean(graph).toFixed(2)} (without the graph ${mean(plain).toFixed(2)})`,
    });
  }
  return rows;
}
