import type { Command } from 'commander';
import { encodeContainer } from '../data/container.js';
import { isTable, listed } from '../data/table.js';
import type { WeightedKernel } from '../methods/bank/state.js';
import { addLearningFlags, type LearningFlags, prepareLearning } from './learning.js';
import { print, printFields, reportFields, warn } from './output.js';
import { withProgressBar } from './progress.js';
import { checkWritable, writeAtomically } from './write-files.js';

/** Of a model with a bank: the names and weights of the kernels that have any, the heaviest first. */
function keptKernels(model: object): [string, number][] | undefined {
  const { bank } = ('model' in model ? model.model : model) as { bank?: readonly WeightedKernel[] };
  const kept = bank?.filter(({ weight }) => weight !== 0).sort((a, b) => Math.abs(b.weight) - Math.abs(a.weight));
  return kept?.map(({ name, weight }) => [name, weight]);
}

async function train(path: string, flags: LearningFlags & { model: string }, command: Command): Promise<void> {
  checkWritable(flags.model, [path]);
  const { method, learner, data, engine, notices } = await prepareLearning(path, flags, command);
  const { X, y, rows } = data;
  const model = await withProgressBar('Training', (onProgress) => learner.fit(X, y, { engine, onProgress }));
  engine.dispose();
  const report = { ...model.report, warnings: [...notices, ...model.report.warnings] };
  await writeAtomically(flags.model, encodeContainer({ ...model.state, report }));

  const features = model.nFeatures;
  const kept = keptKernels(model);
  warn(model.report.warnings);
  if (flags.json) print(JSON.stringify({ ...report, rows, features, weights: kept && Object.fromEntries(kept) }));
  else
    printFields({
      method: method.name,
      data: `${rows} rows, ${features} features`,
      label: isTable(X) ? X.origin?.label : undefined,
      ...reportFields(report),
      weights: kept && listed(kept, ([name, weight]) => `${name} (${weight.toPrecision(2)})`),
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
