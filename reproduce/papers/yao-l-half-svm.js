import { LHalfSVC } from 'gramian';
import { loadRows } from '../data.js';
import { linearToy } from '../feature-toys.js';
import { fitBest } from '../fit-best.js';
import { mean, repeat, split, spread, standardised } from '../protocol.js';

export const title = 'L1/2-regularised linear SVM';
export const source =
  'Yao, Zhang, Li, Zeng and Chen, "An Interior Point Method for L1/2-SVM and Application to Feature Selection in Classification", 2014, tables 1 to 5.';
export const protocol =
  'Columns are standardised, and five-fold accuracy chooses C from the powers of 4 between 1/16 and 16, the smallest among equals; C is 1 where a class has a single row, and with 200 features. The synthetic problem has 500 test rows and 30 trials. WDBC has ten random splits, four fifths to train on.';
export const remarks =
  'With ten rows ours keeps fewer features and is 11 points less accurate. Part of that is the choice of C, which is noisy on ten rows, as the lines for C = 1 show. The paper tries every power of 2 from 2^-10 to 2^10, and gives neither its rule for ties nor its starting point, which matters because the problem is not convex.';

const grid = [-2, -1, 0, 1, 2].map((power) => new LHalfSVC({ C: 4 ** power }));

async function measure({ train, test }, searches = true) {
  const hasLoneRow = train.y.some((label) => train.y.filter((other) => other === label).length < 2);
  const model = await (searches && !hasLoneRow ? fitBest(grid, train) : new LHalfSVC().fit(train.X, train.y));
  const [w] = model.coef;
  const largest = model.features.toSorted((a, b) => Math.abs(w[b]) - Math.abs(w[a])).slice(0, 2);
  return {
    kept: model.features.length,
    accuracy: 100 * (await model.score(test.X, test.y)),
    found: Number(largest.includes(2) && largest.includes(5)),
  };
}

function synthetic(rows, features, seed) {
  const cut = ({ X, y }) => ({ X: X.map((row) => row.slice(0, features)), y });
  const { train, test } = linearToy(rows, seed);
  return { train: cut(train), test: cut(test) };
}

const rowsOf = (name, { kept, accuracy }, publishedKept, publishedAccuracy) => [
  { figure: `${name}: features kept`, published: publishedKept, ours: spread(kept, 2) },
  { figure: `${name}: accuracy, %`, published: publishedAccuracy, ours: spread(accuracy, 2) },
];

export async function run() {
  const wdbc = await loadRows('wdbc.csv');
  const few = await repeat(30, (seed) => measure(synthetic(10, 30, seed)));
  const fewFixed = await repeat(30, (seed) => measure(synthetic(10, 30, seed), false));
  const many = await repeat(30, (seed) => measure(synthetic(100, 30, seed)));
  const wide = await repeat(30, (seed) => measure(synthetic(100, 200, seed), false));
  const real = await repeat(10, (seed) => measure(standardised(split(wdbc, 0.8, seed))));
  return [
    ...rowsOf('10 rows, 30 features', few, 2.25, 88.05),
    ...rowsOf('10 rows, 30 features, C = 1', fewFixed, 'none', 'none'),
    ...rowsOf('100 rows, 30 features', many, 2.55, 98.36),
    {
      figure: '100 rows, 30 features: trials whose two largest weights are the right ones',
      published: 27,
      ours: Math.round(30 * mean(many.found)),
    },
    ...rowsOf('100 rows, 200 features', wide, '2.41 (mean over 20 to 200)', '98.26 (likewise)'),
    ...rowsOf('WDBC', real, 5.6, 96.46),
  ];
}
