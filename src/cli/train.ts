import { type Command, Option } from 'commander';
import type { ScaleName } from '../data/scaling.js';
import { GramianError } from '../errors.js';
import { readLibsvm } from '../io/read-libsvm.js';
import { Pipeline } from '../methods/pipeline.js';
import { checkWritable, fileSource, writeAtomically } from './files.js';
import {
  addEngineFlags,
  addMethodFlags,
  type EngineFlags,
  engineFrom,
  estimatorFrom,
  type MethodFlags,
} from './flags.js';
import { print, printFields, reportFields, warn } from './output.js';
import { withProgressBar } from './progress.js';

interface TrainFlags extends EngineFlags, MethodFlags {
  model: string;
  scale?: ScaleName;
  json?: boolean;
}

async function train(path: string, flags: TrainFlags): Promise<void> {
  const { estimator } = estimatorFrom(flags);
  checkWritable(flags.model, [path]);
  const engine = await engineFrom(flags);
  const { X, y } = await readLibsvm(fileSource(path), { name: path, zeroBased: false });
  if (!y) throw new GramianError('INVALID_FILE', `${path} has no ${X.shape[0] === 0 ? 'rows' : 'labels'} to train on.`);
  const { scale = 'none' } = flags;
  const learner = scale === 'none' ? estimator : new Pipeline(estimator, { scale });
  const model = await withProgressBar('Training', async (onProgress) => learner.fit(X, y, { engine, onProgress }));
  engine.dispose();
  writeAtomically(flags.model, model.save());

  const [rows, features] = X.shape;
  warn(model.report.warnings);
  if (flags.json) print(JSON.stringify({ ...model.report, rows, features }));
  else
    printFields({
      method: flags.method,
      data: `${rows} rows, ${features} features`,
      ...reportFields(model.report),
      model: flags.model,
    });
}

export function addTrainCommand(program: Command): void {
  const command = program
    .command('train')
    .description('fit a model and save it')
    .argument('<data>', 'a LIBSVM file, plain or gzipped; - for standard input')
    .requiredOption('--model <file>', 'where to save the model')
    .addOption(
      new Option('--scale <name>', 'scale each column, and save that in the model').choices([
        'standard',
        'minmax',
        'none',
      ]),
    )
    .option('--json', 'print the report as one JSON object');
  addEngineFlags(addMethodFlags(command)).action(train);
}
