import { meanSquaredError, selectOrder, transductiveClassification, transductiveRegression } from 'gramian';
import { loadRows } from '../data.js';
import { mean, range, ranged, repeat, split, spread, standardised } from '../protocol.js';
import { fourierProblem } from '../unlabeled-toys.js';

export const title = 'Least squares: transductive ridge regression and order selection';
export const source =
  'Chapelle, "Support Vector Machines: Induction Principles, Adaptive Tuning and Prior Knowledge", section 7.6.2, table 7.1 and chapter 9.';
export const protocol =
  "Housing: 30 splits of 481 and 25 rows, columns in [-1, 1], and the thesis's alpha = 0.005, ln sigma = 0.7 and anchor 10, with no intercept. Classification: errors in percent on 10 fresh splits of Rätsch's sizes, standardised, with at most 400 test rows and the default options, so that leave-one-out chooses alpha and gamma on each training part. Order selection: the true risk of the chosen order over that of the best, as median / mean of 100 draws, averaged over two targets, 20 and 50 rows, and noise 0.05 and 0.2.";
export const remarks =
  'The thesis gives housing as curves, and not the scale of its columns. Its table has 100 splits, so each of our errors is uncertain by about a third of its deviation; we lack its breast cancer set. At the default anchor, transduction changes few labels. The twelve settings of chapter 9 are not in our copy, so only the pattern compares: FPE has disasters, which DEE and SEB avoid. SEB does worse than published, because on 20 rows it allows 5 functions and sin(4x) / 4x needs 9.';

async function housing() {
  const data = await loadRows('housing.csv');
  const options = { alpha: 0.005, gamma: Math.exp(-1.4) / 2, anchor: 10, fitIntercept: false };
  const { ridge, transductive } = await repeat(30, async (seed) => {
    const { train, test } = ranged(split(data, 481, seed), -1, 1);
    const { inductive, predictions } = await transductiveRegression(train.X, train.y, test.X, options);
    return { ridge: meanSquaredError(test.y, inductive), transductive: meanSquaredError(test.y, predictions) };
  });
  const wins = ridge.filter((error, at) => transductive[at] < error).length;
  const ours = `${mean(transductive).toFixed(2)} against ${mean(ridge).toFixed(2)}; lower in ${wins} of 30`;
  return [{ figure: 'Housing, squared error, transductive against ridge', published: 'lower', ours }];
}

/** Training rows, and the published errors of the transductive discriminant and of an SVM. */
const SETS = {
  banana: [400, 11.4, 11.5],
  pima: [468, 23.3, 23.5],
  titanic: [150, 22.4, 22.4],
  heart: [170, 15.7, 16],
  thyroid: [140, 4, 4.8],
};

async function discriminants() {
  const rows = [];
  for (const [name, [size, published, svm]] of Object.entries(SETS)) {
    const { X, y } = await loadRows(`${name}.csv`);
    const data = { X, y: name === 'thyroid' ? y.map((label) => Number(label) === 1) : y };
    const errors = await repeat(10, async (seed) => {
      const { train, test } = standardised(split(data, size, seed));
      const found = await transductiveClassification(train.X, train.y, test.X.slice(0, 400));
      const errorOf = (labels) => 100 * mean(labels.map((label, i) => Number(label !== test.y[i])));
      return { transductive: errorOf(found.predictions), inductive: errorOf(found.inductive) };
    });
    rows.push({
      figure: `${name}, transductive discriminant`,
      published: `${published.toFixed(1)} (SVM ${svm.toFixed(1)})`,
      ours: `${spread(errors.transductive)} (inductive ${mean(errors.inductive).toFixed(1)})`,
    });
  }
  return rows;
}

/** The true risk of least squares on each number of leading columns, by Gram-Schmidt. */
function risksByOrder({ X, y }, risk) {
  const dot = (a, b) => a.reduce((total, value, i) => total + value * b[i], 0);
  const size = X[0].length;
  const done = [];
  let coef = range(size).fill(0);
  return range(size).map((k) => {
    let [values, mix] = [X.map((row) => row[k]), range(size).map((j) => Number(j === k))];
    for (const earlier of done) {
      const share = dot(values, earlier.values) / dot(earlier.values, earlier.values);
      values = values.map((value, i) => value - share * earlier.values[i]);
      mix = mix.map((value, j) => value - share * earlier.mix[j]);
    }
    done.push({ values, mix });
    const share = dot(values, y) / dot(values, values);
    coef = coef.map((value, j) => value + share * mix[j]);
    return risk(coef);
  });
}

async function orders() {
  const published = { dee: '1.29 / 1.98', seb: '1.28 / 2.19', fpe: '5.36 / 9.9e4', ucb: '1.45 / 15.4' };
  const settings = [];
  for (const target of [(x) => Math.sin(4 * x) / (4 * x), (x) => Number(x > 0)]) {
    for (const [rows, size] of [
      [20, 15],
      [50, 23],
    ]) {
      const { draw, risk } = fourierProblem(target, size);
      const unlabeled = draw(1000, 0, 0).X;
      for (const noise of [0.05, 0.2]) {
        const trial = async (seed) => {
          const data = draw(rows, noise, seed);
          const least = Math.min(...risksByOrder(data, risk));
          const ratios = {};
          for (const criterion of Object.keys(published))
            ratios[criterion] = risk((await selectOrder(data.X, data.y, { criterion, unlabeled })).coef) / least;
          return ratios;
        };
        settings.push(await repeat(100, trial));
      }
    }
  }
  const median = (values) => values.toSorted((a, b) => a - b)[values.length / 2];
  return Object.keys(published).map((criterion) => ({
    figure: `Order selection, ${criterion.toUpperCase()}`,
    published: published[criterion],
    ours: [median, mean]
      .map((summary) => mean(settings.map((own) => summary(own[criterion]))).toPrecision(3))
      .join(' / '),
  }));
}

export async function run() {
  return [...(await housing()), ...(await discriminants()), ...(await orders())];
}
