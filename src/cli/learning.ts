/** What the commands that learn have in common: from a command line to its data, estimator and engine. */
import type { Command } from 'commander';
import type { Engine } from '../engine/engine.js';
import type { Method } from '../methods/table.js';
import {
  addDataFlags,
  DATA_ARGUMENT,
  type DataFlags,
  type Learner,
  learnerFor,
  readTrainingData,
  type TrainingData,
} from './data.js';
import {
  addEngineFlags,
  addMethodFlags,
  type EngineFlags,
  engineFrom,
  estimatorFrom,
  type MethodFlags,
} from './flags.js';
import { warn } from './output.js';

export interface LearningFlags extends EngineFlags, MethodFlags, DataFlags {
  json?: boolean;
}

export interface Learning {
  readonly method: Method;
  readonly learner: Learner;
  readonly data: TrainingData;
  readonly engine: Engine;
  /** Already printed: they may explain a fit that fails. */
  readonly notices: readonly string[];
}

export function addLearningFlags(command: Command): Command {
  command.argument('<data>', DATA_ARGUMENT).option('--json', 'print the result as one JSON object');
  return addEngineFlags(addMethodFlags(addDataFlags(command)));
}

export async function prepareLearning(path: string, flags: LearningFlags, command: Command): Promise<Learning> {
  // Before the file is read, so that a mistake in the options is found at once.
  const asked = (await estimatorFrom(flags)).method;
  const engine = await engineFrom(flags, [path]);
  const isChosen = command.getOptionValueSource('method') !== 'default';
  const { classifier } = asked;
  const data = await readTrainingData(path, flags, classifier ? 'by-type' : isChosen ? asked.task : undefined);
  const other = classifier?.name ?? 'svr';
  const reason = classifier ? 'As the labels are not numbers' : 'With no --method given';
  const notices = [...data.notices, ...(data.task === asked.task ? [] : [`${reason}, the method is ${other}.`])];
  warn(notices);

  const settled = { ...flags, method: data.task === asked.task ? asked.name : other };
  const { method, estimator } = await estimatorFrom(settled);
  return {
    method,
    learner: learnerFor(estimator, data, flags),
    data,
    engine,
    notices,
  };
}
