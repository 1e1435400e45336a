import type { Command } from 'commander';
import { encodeContainer } from '../data/container.js';
import { isTable } from '../data/table.js';
import { addDataFlags, DATA_ARGUMENT, type DataFlags, learnerFor, readTrainingData, scaleFor } from './data.js';
import { checkWritable, writeAtomically } from './files.js';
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

interface TrainFlags extends EngineFlags, MethodFlags, DataFlags {
  model: string;
  json?: boolean;
}

async function train(path: string, flags: TrainFlags, command: Command): Promise<void> {
  // Made before the file is read, so that a mistake in the options is found at once.
  let { method, estimator } = estimatorFrom(flags);
  checkWritable(flags.model, [path]);
  const engine = await engineFrom(flags);
  const isChosen = command.getOptionValueSource('method') !== 'default';
  const data = await readTrainingData(path, flags, isChosen ? method.task : undefined);
  const { X, y, rows } = data;
  const notices = [...data.notices];
  if (data.task !== method.task) {
    ({ method, estimator } = estimatorFrom({ ...flags, method: 'svr' }));
    notices.push('With no --method given, the method is svr.');
  }
  if (method.whenScaled && scaleFor(estimator, data, flags) !== 'none')
    ({ estimator } = estimatorFrom({
      ...flags,
      method: method.name,
      options: { ...method.whenScaled, ...flags.options },
    }));
  // Before the fit, whose failure they may explain.
  warn(notices);
  const learner = learnerFor(estimator, data, flags);
  const model = await withProgressBar('Training', (onProgress) => learner.fit(X, y, { engine, onProgress }));
  engine.dispose();
  const report = { ...model.report, warnings: [...notices, ...model.report.warnings] };
  writeAtomically(flags.model, encodeContainer({ ...model.state, report }));

  const features = model.nFeatures;
  warn(model.report.warnings);
  if (flags.json) print(JSON.stringify({ ...report, rows, features }));
  else
    printFields({
      method: method.name,
      data: `${rows} rows, ${features} features`,
      label: isTable(X) ? X.origin?.label : undefined,
      ...reportFields(report),
      model: flags.model,
    });
}

export function addTrainCommand(program: Command): void {
  const command = program
    .command('train')
    .description('fit a model and save it')
    .argument('<data>', DATA_ARGUMENT)
    .requiredOption('--model <file>', 'where to save the model')
    .option('--json', 'print the report as one JSON object');
  addEngineFlags(addMethodFlags(addDataFlags(command))).action(train);
}
