/** Scores of predictions, named as in scikit-learn. The true values come first. */

import { show } from '../errors.js';
import { invalidData, isList, toSampleWeights, toVector } from './input.js';
import { checkLabels, compareLabels, type Label } from './labels.js';
import { invalidOption, oneOf, type Rule, readOptions } from './options.js';
import { dot, sum } from './vector.js';

export interface MetricOptions {
  sampleWeight?: ArrayLike<number>;
}

export interface AverageOptions extends MetricOptions {
  /** `'binary'` scores `posLabel` alone; it is the default for two classes, and `'macro'` for more. */
  average?: 'binary' | 'macro' | 'weighted' | 'micro';
  /** Default: the last class. */
  posLabel?: Label;
}

const asGiven: Rule<never> = (value) => value as never;

/** Checks that there is something to score, and gives the weights. */
function weightsFor(
  truth: ArrayLike<unknown>,
  predicted: ArrayLike<unknown>,
  sampleWeight?: ArrayLike<number>,
): Float64Array {
  if (!isList(truth) || !isList(predicted))
    throw invalidData(`A score needs two arrays; received ${show(truth)} and ${show(predicted)}.`);
  if (truth.length !== predicted.length)
    throw invalidData(`There are ${truth.length} true values but ${predicted.length} predictions.`);
  if (truth.length === 0) throw invalidData('There are no rows to score.');
  return toSampleWeights(sampleWeight, truth.length);
}

function labelWeights(truth: ArrayLike<Label>, predicted: ArrayLike<Label>, options?: MetricOptions): Float64Array {
  const weights = weightsFor(truth, predicted, options?.sampleWeight);
  for (const labels of [truth, predicted]) checkLabels(labels, weights.length);
  if (typeof truth[0] === typeof predicted[0]) return weights;
  throw invalidData(
    `The true labels are like ${show(truth[0])}, but the predicted ones are of another type, like ${show(predicted[0])}.`,
  );
}

export function accuracyScore(truth: ArrayLike<Label>, predicted: ArrayLike<Label>, options?: MetricOptions): number {
  const weights = labelWeights(truth, predicted, options);
  return sum(weights.map((weight, i) => (truth[i] === predicted[i] ? weight : 0))) / sum(weights);
}

/** `matrix[i][j]` counts the rows of `classes[i]` that were predicted as `classes[j]`. */
export function confusionMatrix<L extends Label>(
  truth: ArrayLike<L>,
  predicted: ArrayLike<L>,
  options?: MetricOptions,
): { classes: L[]; matrix: number[][] } {
  const weights = labelWeights(truth, predicted, options);
  const classes = [...new Set([...Array.from(truth), ...Array.from(predicted)])].sort(compareLabels);
  if (classes.length > 4096)
    throw invalidData(`There are ${classes.length} distinct labels: these look like numbers to regress on.`);
  const position = new Map(classes.map((label, at) => [label, at]));
  const matrix = classes.map(() => classes.map(() => 0));
  for (const [i, weight] of weights.entries())
    matrix[position.get(truth[i]) as number][position.get(predicted[i]) as number] += weight;
  return { classes, matrix };
}

/** The mean recall of the classes that occur. */
export function balancedAccuracyScore(
  truth: ArrayLike<Label>,
  predicted: ArrayLike<Label>,
  options?: MetricOptions,
): number {
  const recalls = confusionMatrix(truth, predicted, options).matrix.flatMap((row, c) =>
    sum(row) > 0 ? [row[c] / sum(row)] : [],
  );
  return sum(recalls) / recalls.length;
}

/** hits / denominator(actual, called) for each class, averaged. A class with nothing to divide by scores 0. */
function averaged(denominator: (actual: number, called: number) => number) {
  return (truth: ArrayLike<Label>, predicted: ArrayLike<Label>, options?: AverageOptions): number => {
    const { classes, matrix } = confusionMatrix(truth, predicted, options);
    const average =
      classes.length <= 2
        ? oneOf('binary', 'macro', 'weighted', 'micro')
        : oneOf('macro', 'binary', 'weighted', 'micro');
    const settings = readOptions<AverageOptions>(
      'The score',
      { average, posLabel: asGiven, sampleWeight: asGiven },
      options,
    );
    const actual = matrix.map(sum);
    if (settings.average === 'micro') return sum(matrix.map((row, c) => row[c])) / sum(actual);
    const scores = classes.map((_, c) => matrix[c][c] / denominator(actual[c], sum(matrix.map((row) => row[c]))) || 0);
    if (settings.average === 'macro') return sum(scores) / scores.length;
    if (settings.average === 'weighted') return sum(scores.map((score, c) => score * actual[c])) / sum(actual);
    const positive = classes.indexOf(settings.posLabel ?? classes[classes.length - 1]);
    if (positive < 0 && classes.length > 1) throw invalidOption('posLabel', 'one of the labels', settings.posLabel);
    return scores[positive] ?? 0;
  };
}

type AveragedScore = (truth: ArrayLike<Label>, predicted: ArrayLike<Label>, options?: AverageOptions) => number;
export const precisionScore: AveragedScore = /* @__PURE__ */ averaged((_, called) => called);
export const recallScore: AveragedScore = /* @__PURE__ */ averaged((actual) => actual);
export const f1Score: AveragedScore = /* @__PURE__ */ averaged((actual, called) => (actual + called) / 2);

/** False and true positive rates as the threshold on `scores` falls. A higher score favours `posLabel`, by default the last class. */
export function rocCurve(
  truth: ArrayLike<Label>,
  scores: ArrayLike<number>,
  options?: Omit<AverageOptions, 'average'>,
): { fpr: number[]; tpr: number[]; thresholds: number[] } {
  const weights = weightsFor(truth, scores, options?.sampleWeight);
  const values = toVector(scores, weights.length, 'scores');
  checkLabels(truth, weights.length);
  const classes = [...new Set(Array.from(truth))].sort(compareLabels);
  if (classes.length > 2 && options?.posLabel === undefined)
    throw invalidData(`A ROC curve of ${classes.length} classes needs posLabel.`);
  const posLabel = options?.posLabel ?? classes[classes.length - 1];
  const order = Array.from(values.keys()).sort((a, b) => values[b] - values[a]);
  const [fpr, tpr, thresholds] = [[0], [0], [Infinity]];
  let [negatives, positives] = [0, 0];
  for (const [k, i] of order.entries()) {
    if (truth[i] === posLabel) positives += weights[i];
    else negatives += weights[i];
    if (values[order[k + 1]] === values[i]) continue;
    fpr.push(negatives);
    tpr.push(positives);
    thresholds.push(values[i]);
  }
  if (positives === 0 || negatives === 0)
    throw invalidData(`A ROC curve needs rows of ${show(posLabel)} and of another class.`);
  return { fpr: fpr.map((count) => count / negatives), tpr: tpr.map((count) => count / positives), thresholds };
}

export function rocAucScore(
  truth: ArrayLike<Label>,
  scores: ArrayLike<number>,
  options?: Omit<AverageOptions, 'average'>,
): number {
  const { fpr, tpr } = rocCurve(truth, scores, options);
  return sum(fpr.slice(1).map((rate, k) => ((rate - fpr[k]) * (tpr[k] + tpr[k + 1])) / 2));
}

/** The mean of -ln p(true class). Column j of `probabilities` belongs to `labels[j]`: by default the true labels, ascending. */
export function logLoss(
  truth: ArrayLike<Label>,
  probabilities: readonly ArrayLike<number>[],
  options?: MetricOptions & { labels?: readonly Label[] },
): number {
  const weights = weightsFor(truth, probabilities, options?.sampleWeight);
  const labels = options?.labels ?? [...new Set(Array.from(truth))].sort(compareLabels);
  const losses = weights.map((_, i) => {
    const row = toVector(probabilities[i], labels.length, `Row ${i} of the probabilities`);
    return -Math.log(Math.max(Number.EPSILON, row[labels.indexOf(truth[i])] ?? 0));
  });
  return dot(losses, weights) / sum(weights);
}

function meanLoss(
  truth: ArrayLike<number>,
  predicted: ArrayLike<number>,
  power: 1 | 2,
  options?: MetricOptions,
): number {
  const weights = weightsFor(truth, predicted, options?.sampleWeight);
  const guesses = toVector(predicted, weights.length, 'The predictions');
  return (
    dot(
      toVector(truth, weights.length, 'y').map((value, i) => Math.abs(value - guesses[i]) ** power),
      weights,
    ) / sum(weights)
  );
}

export function meanAbsoluteError(
  truth: ArrayLike<number>,
  predicted: ArrayLike<number>,
  options?: MetricOptions,
): number {
  return meanLoss(truth, predicted, 1, options);
}

export function meanSquaredError(
  truth: ArrayLike<number>,
  predicted: ArrayLike<number>,
  options?: MetricOptions,
): number {
  return meanLoss(truth, predicted, 2, options);
}

export function rootMeanSquaredError(
  truth: ArrayLike<number>,
  predicted: ArrayLike<number>,
  options?: MetricOptions,
): number {
  return Math.sqrt(meanLoss(truth, predicted, 2, options));
}

/** 1 - (squared error) / (variance). Where the true values are all equal: 1 for a perfect fit, else 0. */
export function r2Score(truth: ArrayLike<number>, predicted: ArrayLike<number>, options?: MetricOptions): number {
  const error = meanLoss(truth, predicted, 2, options);
  const weights = toSampleWeights(options?.sampleWeight, truth.length);
  const mean = dot(Float64Array.from(truth), weights) / sum(weights);
  const variance = meanLoss(
    truth,
    weights.map(() => mean),
    2,
    options,
  );
  return variance > 0 ? 1 - error / variance : Number(error === 0);
}
