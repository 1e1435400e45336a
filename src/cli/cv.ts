import type { Command } from 'commander';
import { crossValidate } from '../selection/cross-validate.js';
import type { Scoring } from '../selection/scoring.js';
import { worstStatus } from '../solvers/status.js';
import { parseNumber } from './flags.js';
import { addLearningFlags, type LearningFlags, prepareLearning } from './learning.js';
import { print, printFields, warn } from './output.js';
import { withProgressBar } from './progress.js';

interface CvFlags extends LearningFlags {
  folds?: number;
  seed?: number;
  scoring?: Scoring;
}

async function cv(path: string, flags: CvFlags, command: Command): Promise<void> {
  const { method, learner, data, engine, notices } = await prepareLearning(path, flags, command);
  // As `predict` scores.
  const wanted = flags.scoring ?? (method.task === 'regression' ? 'rmse' : 'accuracy');
  const isUnscored = method.task === 'novelty' && Array.from(data.y ?? []).some((label) => label !== 1 && label !== -1);
  const options = { folds: flags.folds, seed: flags.seed, scoring: wanted, engine };
  const { scoring, mean, std, folds, reports, warnings } = await withProgressBar('Validating', (onProgress) =>
    crossValidate(learner, data.X, isUnscored ? undefined : data.y, { ...options, onProgress }),
  );
  engine.dispose();

  warn(warnings);
  const status = worstStatus(reports.map((report) => report.status));
  if (flags.json)
    return print(
      JSON.stringify({ scoring, mean, std, folds, status, rows: data.rows, warnings: [...notices, ...warnings] }),
    );
  const shown = (score: number): string => score.toPrecision(4);
  printFields({
    method: method.name,
    rows: data.rows,
    status,
    folds: folds.map(shown).join('  '),
    [scoring]: `${shown(mean)} (standard deviation ${shown(std)})`,
  });
}

export function addCvCommand(program: Command): void {
  const command = program
    .command('cv')
    .description('score a method by cross-validation')
    .option('--folds <count>', 'default: 5', parseNumber)
    .option('--seed <number>', 'decides the folds (default: 0)', parseNumber)
    .option(
      '--scoring <name>',
      'accuracy, balanced-accuracy, f1, precision, recall, roc-auc or log-loss; rmse, mse, mae or r2',
    );
  addLearningFlags(command).action(cv);
}
