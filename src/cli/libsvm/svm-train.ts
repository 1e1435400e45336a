import { basename } from 'node:path';
import type { Matrix } from '../../data/matrix.js';
import { sum } from '../../data/vector.js';
import type { Engine } from '../../engine/engine.js';
import { GramianError } from '../../errors.js';
import { emptyRows, isClassifier, toGramianKernel } from '../../io/libsvm-model.js';
import { libsvmModelText } from '../../io/libsvm-model-export.js';
import { formatG } from '../../io/printf.js';
import type { Estimator } from '../../methods/estimator.js';
import type { AnyModel } from '../../methods/pipeline.js';
import { crossValidate } from '../../selection/cross-validate.js';
import { print, warn } from '../output.js';
import { withProgressBar } from '../progress.js';
import { checkWritable, writeAtomically } from '../write-files.js';
import { withEngine } from './engine-flags.js';
import { fitProblem, type Problem } from './fit.js';
import { countCorrect, regressionScores, residualLines } from './results.js';
import { highestIndex, kernelValues, readRows, serialNumbers } from './rows.js';
import { type TrainSettings, trainArguments, trainSettings } from './train-settings.js';

export { usage } from './train-settings.js';

interface Training extends Problem {
  readonly X: Matrix;
  /** For a classifier, cut to whole numbers. */
  readonly y: Float64Array;
  readonly givenLabels: Float64Array;
  /** With a precomputed kernel, the number by which the file knows each row. */
  readonly serials?: Int32Array;
}

const RESIDUAL_FOLDS = 5;

function classLabels(given: Float64Array, { weights }: TrainSettings, path: string): Float64Array {
  const y = given.map((label) => label | 0);
  const stray = given.findIndex((label, i) => Math.trunc(label) !== y[i]);
  if (stray >= 0) {
    const message = `${path}, row ${stray + 1}: the label ${given[stray]} is beyond the 32 bits of a LIBSVM class.`;
    throw new GramianError('INVALID_FILE', message);
  }
  if (given.some((label, i) => label !== y[i]))
    warn(['Some labels are not whole numbers, and were cut to them. For regression, use -s 3 or -s 4.']);
  for (const label of weights.keys())
    if (!y.includes(label)) process.stderr.write(`WARNING: class label ${label} specified in weight is not found\n`);
  return y;
}

async function readTraining(path: string, settings: TrainSettings): Promise<Training> {
  const rows = await readRows(path);
  const y = isClassifier(settings.type) ? classLabels(rows.y, settings, path) : rows.y;
  const gamma = settings.kernel.gamma || 1 / Math.max(1, highestIndex(rows));
  const { kernel, isConstant } = toGramianKernel({ ...settings.kernel, gamma });
  const common = { settings, kernel, zeroBased: rows.zeroBased, y, givenLabels: rows.y };
  if (kernel.type !== 'precomputed')
    return { ...common, X: isConstant || rows.X.data.length === 0 ? emptyRows(y.length) : rows.X };
  const serials = serialNumbers(rows, path);
  return { ...common, X: kernelValues(rows, serials, path), serials };
}

/** Each row's prediction by a model that did not train on it, and the result lines of those fits. */
async function heldOutPredictions(training: Training, folds: number, engine: Engine) {
  const { settings, kernel, X, y } = training;
  if (y.length < 2)
    throw new GramianError('INVALID_DATA', 'Cross-validation needs at least two rows; the data has one.');
  const lines: string[][] = [];
  const estimator: Estimator<number, AnyModel> = {
    method: settings.type,
    task: isClassifier(settings.type) ? 'classification' : settings.type === 'one_class' ? 'novelty' : 'regression',
    options: { kernel },
    async fit(rows, labels, options) {
      const fitted = await fitProblem(training, rows as Matrix, labels, options);
      lines.push(fitted.lines);
      return fitted.model;
    },
  };
  const scoring = estimator.task === 'regression' ? 'mse' : 'accuracy';
  const { predictions, warnings } = await withProgressBar('Cross-validating', (onProgress) =>
    crossValidate(estimator, X, y, { folds: Math.min(folds, y.length), scoring, engine, onProgress }),
  );
  return { predictions, warnings, lines: lines.flat() };
}

async function printCrossValidation(training: Training, folds: number, engine: Engine): Promise<void> {
  const { settings, givenLabels } = training;
  const rows = givenLabels.length;
  if (folds > rows) warn([`There are only ${rows} rows for ${folds} folds, so each row is a fold.`]);
  const { predictions, warnings, lines } = await heldOutPredictions(training, folds, engine);
  warn(warnings);
  if (!settings.quiet) print(lines.join('\n'));
  if (settings.type.endsWith('svr')) {
    const [error, correlation] = regressionScores(givenLabels, predictions);
    print(`Cross Validation Mean squared error = ${error}`);
    print(`Cross Validation Squared correlation coefficient = ${correlation}`);
  } else print(`Cross Validation Accuracy = ${formatG((100 * countCorrect(givenLabels, predictions)) / rows)}%`);
}

/** The scale of a Laplace distribution fitted to held-out residuals, without those beyond five standard deviations. */
async function residualScale(training: Training, engine: Engine): Promise<number> {
  const { predictions } = await heldOutPredictions(training, RESIDUAL_FOLDS, engine);
  const sizes = predictions.map((value, i) => Math.abs(value - training.y[i]));
  const deviation = (Math.SQRT2 * sum(sizes)) / sizes.length;
  const usual = sizes.filter((size) => size <= 5 * deviation);
  return sum(usual) / usual.length;
}

async function writeModel(training: Training, path: string, engine: Engine): Promise<void> {
  const { settings, X, y, serials } = training;
  const fitted = await withProgressBar('Training', (onProgress) => fitProblem(training, X, y, { engine, onProgress }));
  let { file } = fitted;
  if (settings.probability && !file.labels) {
    const sigma = await residualScale(training, engine);
    fitted.lines.unshift(residualLines(sigma, ' '));
    file = { ...file, probA: [sigma] };
  }
  if (serials) file = { ...file, vectors: { ...file.vectors, data: file.vectors.data.map((row) => serials[row - 1]) } };
  await writeAtomically(path, libsvmModelText(file));
  if (file.labels?.length !== 1) warn(fitted.model.report.warnings);
  if (!settings.quiet) print(fitted.lines.join('\n'));
}

export async function run(words: readonly string[]): Promise<void> {
  const args = trainArguments(words);
  const settings = trainSettings(args);
  const [path, modelPath = `${basename(path)}.model`] = args.expectFiles(1, 2, 'DATA and perhaps MODEL');
  const { folds, memoryBytes } = settings;
  if (!folds) checkWritable(modelPath, [path]);
  await withEngine(args, [path], memoryBytes, async (engine) => {
    const training = await readTraining(path, settings);
    await (folds ? printCrossValidation(training, folds, engine) : writeModel(training, modelPath, engine));
  });
}
