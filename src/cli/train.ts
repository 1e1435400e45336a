import type { Command } from 'commander';
import { encodeContainer } from '../data/container.js';
import { isTable } from '../data/table.js';
import { checkWritable, writeAtomically } from './files.js';
import { addLearningFlags, type LearningFlags, prepareLearning } from './learning.js';
import { print, printFields, reportFields, warn } from './output.js';
import { withProgressBar } from './progress.js';

async function train(path: string, flags: LearningFlags & { model: string }, command: Command): Promise<void> {
  checkWritable(flags.model, [path]);
  const { method, learner, data, engine, notices } = await prepareLearning(path, flags, command);
  const { X, y, rows } = data;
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
    .requiredOption('--model <file>', 'where to save the model');
  addLearningFlags(command).action(train);
}
