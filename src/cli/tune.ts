import { type Command, Option } from 'commander';
import { encodeContainer } from '../data/container.js';
import { Pipeline } from '../methods/pipeline.js';
import type { TuneOptions } from '../selection/tune/tune.js';
import { addFoldFlags, type FoldFlags, scoringOf } from './cv.js';
import { parseNumber, parseObject } from './flags.js';
import { addLearningFlags, type LearningFlags, prepareLearning } from './learning.js';
import { print, printFields, warn } from './output.js';
import { withProgressBar } from './progress.js';
import { checkWritable, writeAtomically } from './write-files.js';

type TuneFlags = LearningFlags & FoldFlags & Pick<TuneOptions, 'space' | 'search' | 'trials'> & { model: string };

async function run(path: string, flags: TuneFlags, command: Command): Promise<void> {
  checkWritable(flags.model, [path]);
  const { method, learner, data, engine, notices } = await prepareLearning(path, flags, command);
  const { scoring, y } = scoringOf(method, data, flags);
  const { folds, seed, space, search, trials } = flags;
  // The default search chooses the scaling too, unless the rows are kernel values or have no labels to judge it by.
  const choosesScale = !flags.scale && !space && y && learner instanceof Pipeline && learner.options.scale !== 'none';
  const scale = flags.scale ?? (choosesScale || (data.zeroBased && !space && y) ? 'auto' : undefined);
  const options = { folds, seed, scoring, space, search, trials, scale, engine } as const;
  const { tune } = await import('../selection/tune/tune.js');
  const { model, warnings, ...found } = await withProgressBar('Tuning', (onProgress) =>
    tune(learner, data.X, y, { ...options, onProgress }),
  );
  engine.dispose();
  const report = { ...model.report, warnings: [...notices, ...model.report.warnings] };
  await writeAtomically(flags.model, encodeContainer({ ...model.state, report }));

  warn(warnings);
  if (flags.json)
    return print(
      JSON.stringify({ ...found, status: report.status, rows: data.rows, warnings: [...notices, ...warnings] }),
    );
  printFields({
    method: method.name,
    rows: data.rows,
    tried: `${found.history.length} candidates in ${found.seconds.toFixed(1)} s`,
    best: Object.entries({ ...found.params, scale: found.scale })
      .map(([name, value]) => `${name} ${typeof value === 'object' ? JSON.stringify(value) : value}`)
      .join(', '),
    [found.scoring]: `${found.score.toPrecision(4)} (standard deviation ${found.std.toPrecision(4)})`,
    status: report.status,
    model: flags.model,
  });
}

export function addTuneCommand(program: Command): void {
  const command = program
    .command('tune')
    .description('find good options by cross-validation, then fit a model and save it')
    .requiredOption('--model <file>', 'where to save the model')
    .option(
      '--space <json>',
      'the values to try, such as {"C":[1,10],"gamma":{"min":0.01,"max":1}} (default: from the data)',
      parseObject,
    )
    .addOption(new Option('--search <name>', 'default: auto').choices(['auto', 'grid', 'random', 'halving']))
    .option('--trials <count>', 'the points that a random search draws (default: 30)', parseNumber);
  addLearningFlags(addFoldFlags(command)).action(run);
}
