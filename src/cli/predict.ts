import type { Command } from 'commander';
import { GramianError } from '../errors.js';
import { loadModel } from '../io/load-model.js';
import { readLibsvm } from '../io/read-libsvm.js';
import { checkWritable, fileSource, readWholeFile, writeAtomically } from './files.js';
import { addEngineFlags, type EngineFlags, engineFrom } from './flags.js';
import { print, printFields } from './output.js';

interface PredictFlags extends EngineFlags {
  model: string;
  out?: string;
  json?: boolean;
}

async function predict(path: string, flags: PredictFlags): Promise<void> {
  if (flags.out) checkWritable(flags.out, [path, flags.model]);
  const model = await loadModel(readWholeFile(flags.model));
  const engine = await engineFrom(flags);
  const { X, y } = await readLibsvm(fileSource(path), { name: path, zeroBased: false });
  const rows = X.shape[0];
  if (rows === 0) throw new GramianError('INVALID_FILE', `${path} has no rows to predict.`);
  const predicted = await model.predict(X, { engine });
  engine.dispose();
  if (flags.out) writeAtomically(flags.out, `${predicted.join('\n')}\n`);

  const correct = y && predicted.filter((label, i) => String(label) === String(y[i])).length;
  const accuracy = correct === undefined ? undefined : correct / rows;
  if (flags.json) print(JSON.stringify({ rows, accuracy }));
  else if (accuracy === undefined && !flags.out) print(predicted.join('\n'));
  else
    printFields({
      rows,
      accuracy: accuracy === undefined ? undefined : `${(100 * accuracy).toFixed(2)}% (${correct} of ${rows})`,
      predictions: flags.out,
    });
}

export function addPredictCommand(program: Command): void {
  const command = program
    .command('predict')
    .description('apply a saved model, and score it if the data has labels')
    .argument('<data>', 'a LIBSVM file, plain or gzipped; - for standard input')
    .requiredOption('--model <file>', 'the saved model')
    .option('--out <file>', 'write one prediction a line')
    .option('--json', 'print the result as one JSON object');
  addEngineFlags(command).action(predict);
}
