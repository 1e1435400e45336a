/** The result lines of LIBSVM's programs, which scripts read. */
import { sum } from '../../data/vector.js';
import { type LibsvmModel, pairNumber } from '../../io/libsvm-model.js';
import { formatG } from '../../io/printf.js';
import { marginOf } from '../../methods/svm/two-class.js';
import type { DualSolution } from '../../solvers/smo/problem.js';

export function countCorrect(truth: ArrayLike<number>, predicted: readonly number[]): number {
  return predicted.filter((label, i) => label === truth[i]).length;
}

/** The mean squared error and the squared correlation, formatted. */
export function regressionScores(truth: ArrayLike<number>, predicted: readonly number[]): [string, string] {
  const n = predicted.length;
  const [truthMean, predictedMean] = [sum(truth) / n, sum(predicted) / n];
  let [error, both, ofTruth, ofPredicted] = [0, 0, 0, 0];
  for (const [i, value] of predicted.entries()) {
    error += (value - truth[i]) ** 2;
    both += (value - predictedMean) * (truth[i] - truthMean);
    ofTruth += (truth[i] - truthMean) ** 2;
    ofPredicted += (value - predictedMean) ** 2;
  }
  return [formatG(error / n), formatG((both * both) / (ofTruth * ofPredicted))];
}

/** The two programs differ by a space. */
export function residualLines(sigma: number, space: '' | ' '): string {
  return (
    'Prob. model for test data: target value = predicted value + z,\n' +
    `z: Laplace distribution e^(-|z|/sigma)/(2sigma),sigma=${space}${formatG(sigma)}`
  );
}

export interface Fitted {
  readonly file: LibsvmModel;
  /** In Gramian's order: by pairs of the ascending labels. */
  readonly solutions: readonly DualSolution[];
  /** The bound on the coefficients of a class, or of all rows. */
  boundOf(label?: number): number;
  /** The width of the tube that nu-SVR found. */
  readonly epsilon?: number;
}

const fixed = (value: number): string => value.toFixed(6);

function problemLines(fitted: Fitted, solution: DualSolution, rho: number, bounds: readonly number[]): string[] {
  const { type } = fitted.file;
  const { beta, steps, multipliers, dualObjective, violation } = solution;
  // Regression has two variables a row.
  const rows = type.endsWith('svr') ? beta.length / 2 : beta.length;
  let [support, bounded, total] = [0, 0, 0];
  for (let i = 0; i < rows; i++) {
    const value = rows < beta.length ? beta[i] + beta[rows + i] : beta[i];
    support += Number(value !== 0);
    bounded += Number(value <= -bounds[0] || value >= bounds[1]);
    total += Math.abs(value);
  }
  // LIBSVM reports nu-SVC as the C-SVC with the same solution.
  const margin = type === 'nu_svc' ? Math.max(marginOf(multipliers), violation) || 1 : 1;
  const nu = bounds[0] === bounds[1] ? [`nu = ${fixed(total / (bounds[0] * rows))}`] : [];
  const found = {
    c_svc: nu,
    nu_svc: [`C = ${fixed(1 / margin)}`],
    one_class: [],
    epsilon_svr: nu,
    nu_svr: [`epsilon = ${fixed(fitted.epsilon ?? 0)}`],
  };
  return [
    `optimization finished, #iter = ${steps}`,
    ...found[type],
    `obj = ${fixed(-dualObjective / margin ** 2)}, rho = ${fixed(rho)}`,
    `nSV = ${support}, nBSV = ${bounded}`,
  ];
}

/** What `svm-train` prints of a fit: each two-class problem in the order of the file. */
export function trainingLines(fitted: Fitted): string[] {
  const { file, solutions, boundOf } = fitted;
  const { labels, rho } = file;
  if (!labels) return problemLines(fitted, solutions[0], rho[0], [boundOf(), boundOf()]);
  const ascending = labels.toSorted((a, b) => a - b);
  const ranks = labels.map((label) => ascending.indexOf(label));
  const lines = ranks.flatMap((a, i) =>
    ranks.slice(i + 1).flatMap((b, k) => {
      const bounds = [Math.min(a, b), Math.max(a, b)].map((rank) => boundOf(ascending[rank]));
      const solution = solutions[pairNumber(a, b, labels.length)];
      return problemLines(fitted, solution, rho[pairNumber(i, i + 1 + k, labels.length)], bounds);
    }),
  );
  return [...lines, `Total nSV = ${sum(file.sizes)}`];
}
