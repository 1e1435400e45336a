import { LinearSVC } from 'gramian';
import { loadRows } from '../data.js';
import { mean, range, split, standardised, take } from '../protocol.js';

export const title = 'Primal linear SVM by augmented Lagrange multipliers';
export const source =
  'Nie, Huang, Wang and Huang, "New Primal SVM Solver with Linear Computational Cost for Big Data Classifications", ICML 2014, section 4 and figures 1 and 2.';
export const protocol =
  "C is 1 unless said. The optimum comes from the interior-point method for p = 1 and from Newton's for p = 2. The slope is that of log time against log rows, for 100 inexact steps on a sixteenth to all of a9a, each the quickest of three runs. Accuracy is on a fifth of the rows, held out, with C from 0.01 to 100 and standardised columns.";
export const remarks =
  "The paper gives no usable schedule for its penalty, so ours differs; see [Linear models](methods/linear.md#the-solvers). The inexact method misses the 1% on w8a. Of the paper's sets only w8a is here, in its training part; `ijcnn1-12f` has 12 of ijcnn1's 22 features, and a9a is not in the paper.";

const SOLVERS = ['alm-inexact', 'alm'];
const UNREACHABLE = 1e-15;

const flat = ({ X, y }) => [{ data: Float64Array.from(X.flat()), shape: [X.length, X[0].length] }, y];
const reportOf = async (options, rows) => (await new LinearSVC(options).fit(...rows)).report;

async function excessRows(name, rows) {
  const table = [];
  for (const p of [1, 2]) {
    const optimum = (await reportOf({ p }, rows)).objective;
    const excesses = [];
    for (const solver of SOLVERS) {
      const { objective } = await reportOf({ p, solver, maxIter: 100, tol: UNREACHABLE }, rows);
      excesses.push(`${Math.max(0, 100 * (objective / optimum - 1)).toFixed(2)}%`);
    }
    const figure = `${name}, p = ${p}: above the optimum after 100 steps, inexact and exact`;
    table.push({ figure, published: 'at most 1%', ours: excesses.join(' and ') });
  }
  return table;
}

async function slopeRow(data) {
  const [sizes, times] = [[], []];
  for (const share of [16, 8, 4, 2, 1]) {
    const rows = flat(take(data, range(Math.floor(data.y.length / share))));
    const seconds = [];
    for (const _ of range(3))
      seconds.push((await reportOf({ solver: 'alm-inexact', maxIter: 100, tol: UNREACHABLE }, rows)).seconds);
    sizes.push(-Math.log(share));
    times.push(Math.log(Math.min(...seconds)));
  }
  const centred = sizes.map((size) => size - mean(sizes));
  const slope = mean(centred.map((size, k) => size * times[k])) / mean(centred.map((size) => size * size));
  return { figure: 'a9a: slope of time against rows', published: 'about 1', ours: slope.toFixed(1) };
}

async function accuracyRow(name, data) {
  const { train, test } = standardised(split(data, 0.8, 1));
  const rows = flat(train);
  const differences = [];
  for (const C of [0.01, 0.1, 1, 10, 100]) {
    const scores = [];
    for (const solver of SOLVERS)
      scores.push(await (await new LinearSVC({ C, solver, maxIter: 100 }).fit(...rows)).score(test.X, test.y));
    differences.push(100 * Math.abs(scores[0] - scores[1]));
  }
  const figure = `${name}: largest difference in accuracy over C, exact against inexact, 100 steps`;
  return { figure, published: 'almost none', ours: `${Math.max(...differences).toFixed(2)} points` };
}

export async function run() {
  const table = [];
  for (const name of ['w8a', 'ijcnn1-12f', 'a9a']) {
    const data = await loadRows(`${name}.libsvm`);
    table.push(...(await excessRows(name, flat(data))));
    if (name !== 'w8a') table.push(await accuracyRow(name, data));
    if (name === 'a9a') table.push(await slopeRow(data));
  }
  return table;
}
