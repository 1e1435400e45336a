import { type Matrix, range } from '../../data/matrix.js';
import type { Engine } from '../../engine/engine.js';
import { GramianError } from '../../errors.js';
import type { LibsvmModel } from '../../io/libsvm-model.js';
import { fromLibsvmModel } from '../../io/libsvm-model-import.js';
import { parseLibsvmModel } from '../../io/libsvm-model-parser.js';
import { formatExactly, formatG } from '../../io/printf.js';
import { bestCandidate, chooseClass, dichotomies } from '../../methods/multiclass.js';
import { SVCModel } from '../../methods/svm/svc-model.js';
import { print } from '../output.js';
import { fileSource } from '../read-files.js';
import { checkWritable, writeAtomically } from '../write-files.js';
import { Arguments } from './arguments.js';
import { ENGINE_FLAGS, ENGINE_USAGE, withEngine } from './engine-flags.js';
import { countCorrect, regressionScores, residualLines } from './results.js';
import { kernelValues, type Rows, readRows, shiftColumns } from './rows.js';

export const usage = `Usage: gramian svm-predict [options] DATA MODEL OUTPUT

Applies a LIBSVM model, writes one prediction a line to OUTPUT, and scores them against the labels in DATA.

  -b 0|1           also write each class's probability, and predict the most probable (default: 0)
  -q               print no result lines
${ENGINE_USAGE}`;

const PART_LINES = 4096;

/** The model and the rows, with their columns numbered alike. */
function align(file: LibsvmModel, rows: Rows, path: string): { file: LibsvmModel; X: Matrix } {
  const { vectors } = file;
  if (file.kernel.type === 'precomputed') {
    // Only the values against support vectors are needed, so those become the training rows.
    const data = Float64Array.from(range(1, vectors.data.length + 1));
    return { file: { ...file, vectors: { ...vectors, data } }, X: kernelValues(rows, vectors.data, path) };
  }
  if (rows.zeroBased && !file.zeroBased) return { file: { ...file, vectors: shiftColumns(vectors) }, X: rows.X };
  return { file, X: file.zeroBased && !rows.zeroBased ? shiftColumns(rows.X) : rows.X };
}

/** A pair whose value is exactly 0 votes for the label that the file lists later. In Gramian it votes for the smaller. */
function predictByVotes(model: SVCModel<number>, X: Matrix, engine: Engine): Promise<number[]> {
  const { state, classes } = model;
  const places = classes.map((_, c) => state.candidates.indexOf(c));
  const ties = Int8Array.from(dichotomies(classes.length, 'ovo'), ({ negative: [a], positive: b }) =>
    Math.sign(places[b] - places[a]),
  );
  return model.mapRows('predict', X, { engine }, (values) => {
    for (let f = 0; f < values.length; f++) if (values[f] === 0) values[f] = ties[f];
    return classes[chooseClass(values, state)];
  });
}

interface Output {
  readonly predicted: number[];
  readonly heading?: string;
  line(row: number): string;
}

async function predict(file: LibsvmModel, X: Matrix, probability: boolean, engine: Engine): Promise<Output> {
  const model = fromLibsvmModel(file);
  if (!(model instanceof SVCModel && probability)) {
    const predicted = await (model instanceof SVCModel
      ? predictByVotes(model, X, engine)
      : model.predict(X, { engine }));
    return { predicted, line: (row) => formatExactly(predicted[row]) };
  }
  const { classes, candidates } = model.state;
  const shares = await model.predictProba(X, { engine });
  const predicted = shares.map((row) => classes[bestCandidate(row, candidates)]);
  return {
    predicted,
    heading: `labels ${file.labels?.join(' ')}`,
    line: (row) => `${formatG(predicted[row])} ${Array.from(candidates, (c) => formatG(shares[row][c])).join(' ')}`,
  };
}

function* outputText({ predicted, heading, line }: Output): Generator<string> {
  if (heading) yield `${heading}\n`;
  for (let first = 0; first < predicted.length; first += PART_LINES)
    yield `${Array.from(range(first, Math.min(predicted.length, first + PART_LINES)), line).join('\n')}\n`;
}

function resultLines(
  { type, probA }: LibsvmModel,
  probability: boolean,
  y: Float64Array,
  predicted: number[],
): string[] {
  const lines = probA && !probability ? ['Model supports probability estimates, but disabled in prediction.'] : [];
  if (!type.endsWith('svr')) {
    const correct = countCorrect(y, predicted);
    return [...lines, `Accuracy = ${formatG((correct / y.length) * 100)}% (${correct}/${y.length}) (classification)`];
  }
  if (probA && probability) lines.push(residualLines(probA[0], ''));
  const [error, correlation] = regressionScores(y, predicted);
  return [
    ...lines,
    `Mean squared error = ${error} (regression)`,
    `Squared correlation coefficient = ${correlation} (regression)`,
  ];
}

export async function run(words: readonly string[]): Promise<void> {
  const args = new Arguments('svm-predict', words, (flag) => {
    if (flag === '-q') return 0;
    return flag === '-b' || ENGINE_FLAGS.includes(flag) ? 1 : undefined;
  });
  const probability = args.choice('-b', 2) === 1;
  const [path, modelPath, outputPath] = args.expectFiles(3, 3, 'DATA, MODEL and OUTPUT');
  checkWritable(outputPath, [path, modelPath]);
  await withEngine(args, [path, modelPath], undefined, async (engine) => {
    const given = await parseLibsvmModel(fileSource(modelPath), modelPath);
    if (probability && !given.probA)
      throw new GramianError('UNSUPPORTED', `${modelPath} has no probabilities. Train with -b 1, or predict without.`);
    const rows = await readRows(path);
    const { file, X } = align(given, rows, path);
    const output = await predict(file, X, probability, engine);
    await writeAtomically(outputPath, outputText(output));
    if (!args.values('-q')) print(resultLines(file, probability, rows.y, output.predicted).join('\n'));
  });
}
