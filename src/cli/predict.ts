import type { Command } from 'commander';
import { numberIn } from '../data/cell.js';
import { tableAsMatrix } from '../data/encoding.js';
import type { Label } from '../data/labels.js';
import { rootMeanSquaredError } from '../data/metrics.js';
import { isTable, listed } from '../data/table.js';
import { GramianError, show } from '../errors.js';
import { formatCsv } from '../io/write-csv.js';
import { type AnyModel, PipelineModel } from '../methods/pipeline.js';
import { addReadingFlags, DATA_ARGUMENT, type ReadingFlags, readDataFile } from './data.js';
import { addEngineFlags, type EngineFlags, engineFrom } from './flags.js';
import { methodNamed, openModel } from './methods.js';
import { print, printFields, warn } from './output.js';
import { readWholeFile } from './read-files.js';
import { checkWritable, writeAtomically } from './write-files.js';

interface PredictFlags extends EngineFlags, ReadingFlags {
  model: string;
  out?: string;
  probabilities?: boolean;
  json?: boolean;
}

interface Score {
  accuracy?: number;
  rmse?: number;
  text?: string;
}

const BOOLEANS = new Map(Object.entries({ true: true, false: false, 1: true, 0: false }));

function innermost(model: AnyModel): AnyModel {
  return model instanceof PipelineModel ? innermost(model.model) : model;
}

function asNumber(label: Label): number {
  return typeof label === 'string' ? numberIn(label) : Number(label);
}

async function scoreOf(model: AnyModel, truth: readonly Label[], predicted: readonly Label[]): Promise<Score> {
  const { task } = await methodNamed(innermost(model).method);
  if (task === 'regression') {
    const word = truth.find((label) => Number.isNaN(asNumber(label)));
    if (word !== undefined) {
      warn([`The label ${show(word)} is not a number, so the predictions were not scored.`]);
      return {};
    }
    const rmse = rootMeanSquaredError(truth.map(asNumber), predicted as number[]);
    return { rmse, text: rmse.toPrecision(6) };
  }
  const classes = model.classes ?? [-1, 1];
  // A file cannot say what type its labels had when the model was fitted.
  const convert = (label: Label): Label => {
    if (typeof classes[0] === 'number') return asNumber(label);
    return typeof classes[0] === 'string' ? String(label) : (BOOLEANS.get(String(label).toLowerCase()) ?? label);
  };
  const known = new Set(classes);
  const unknown = [...new Set(truth)].filter((label) => !known.has(convert(label)));
  if (task === 'novelty' && unknown.length > 0) return {};
  if (unknown.length > 0) warn([`Labels that the model was not trained on count as errors: ${listed(unknown)}.`]);
  const correct = truth.filter((label, i) => convert(label) === predicted[i]).length;
  const accuracy = correct / truth.length;
  return { accuracy, text: `${(100 * accuracy).toFixed(2)}% (${correct} of ${truth.length})` };
}

/** One prediction a line, spelt as in the training file; with probabilities, under a header. */
function toCsv(model: AnyModel, predicted: readonly Label[], probabilities: number[][] | undefined): string {
  const origin = model instanceof PipelineModel && model.classes ? model.state.preparation?.origin : undefined;
  const spellings = new Map<Label, string>(origin?.spellings);
  const spelt = (label: Label): Label => spellings.get(label) ?? label;
  const header = probabilities ? formatCsv([['prediction', ...(model.classes ?? []).map(spelt)]]) : '';
  return header + formatCsv(predicted.map((label, i) => [spelt(label), ...(probabilities?.[i] ?? [])]));
}

async function predict(path: string, flags: PredictFlags, command: Command): Promise<void> {
  if (flags.probabilities && flags.json && !flags.out)
    command.error('error: --probabilities with --json needs --out, to have somewhere to put them');
  if (flags.out) checkWritable(flags.out, [path, flags.model]);
  const engine = await engineFrom(flags, [path, flags.model]);
  const model = await openModel(readWholeFile(flags.model));
  if (flags.probabilities && !model.hasProbabilities)
    throw new GramianError(
      'UNSUPPORTED',
      `${flags.model} has no probabilities. Train a classifier with --probability.`,
    );
  const { X, y, labeledRows, rows, notices } = await readDataFile(path, flags, { model });
  const isPipeline = model instanceof PipelineModel;
  warn([...notices, ...(isPipeline ? model.noticesFor(X) : [])]);
  const inner: AnyModel = isPipeline ? model.model : model;
  const prepared = isPipeline ? model.transform(X) : isTable(X) ? tableAsMatrix(X) : X;
  const predicted = await inner.predict(prepared, { engine });
  const probabilities = flags.probabilities ? await inner.predictProba?.(prepared, { engine }) : undefined;
  engine.dispose();
  if (flags.out) await writeAtomically(flags.out, toCsv(model, predicted, probabilities));

  if (labeledRows) warn([`Only the ${labeledRows.length} of ${rows} rows that have a label were scored.`]);
  const scored = labeledRows ? Array.from(labeledRows, (row) => predicted[row]) : predicted;
  const { accuracy, rmse, text } = y ? await scoreOf(model, Array.from<Label>(y), scored) : ({} as Score);
  if (flags.json) print(JSON.stringify({ rows, accuracy, rmse }));
  else if (!flags.out && (text === undefined || probabilities))
    print(toCsv(model, predicted, probabilities).slice(0, -1));
  else printFields({ rows, [rmse === undefined ? 'accuracy' : 'rmse']: text, predictions: flags.out });
}

export function addPredictCommand(program: Command): void {
  const command = program
    .command('predict')
    .description('apply a saved model, and score it if the data has labels')
    .argument('<data>', DATA_ARGUMENT)
    .requiredOption('--model <file>', 'the saved model')
    .option('--out <file>', 'write one prediction a line')
    .option('--probabilities', 'write CSV with a header: the prediction, then the probability of each class')
    .option('--json', 'print the result as one JSON object');
  addEngineFlags(addReadingFlags(command)).action(predict);
}
