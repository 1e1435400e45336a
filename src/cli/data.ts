/** How the commands read their data file, and how they wrap an estimator to suit it. */
import { type Command, InvalidArgumentError, Option } from 'commander';
import { vouchFor } from '../data/input.js';
import type { Label } from '../data/labels.js';
import type { Matrix } from '../data/matrix.js';
import type { ScaleName } from '../data/scaling.js';
import { isTable, type Table } from '../data/table.js';
import { GramianError, show } from '../errors.js';
import { type DataSet, readData } from '../io/read-data.js';
import type { ReadOptions } from '../io/read-options.js';
import type { Estimator, FitOptions, Task } from '../methods/estimator.js';
import { type AnyModel, Pipeline, takesKernelValues } from '../methods/pipeline.js';
import { fileSource } from './read-files.js';

export type ReadingFlags = Omit<ReadOptions, 'name' | 'task' | 'model'>;

export interface DataFlags extends ReadingFlags {
  scale?: ScaleName;
}

export interface TrainingData {
  readonly X: Matrix | Table;
  /** Undefined only for the task `'novelty'`. */
  readonly y: Float64Array | Label[] | undefined;
  readonly rows: number;
  readonly task: Task;
  readonly notices: readonly string[];
  readonly defaultScale: ScaleName;
  readonly zeroBased: boolean;
}

/** An estimator that takes the data that it was made for, be that a matrix or a table. */
export interface Learner extends Estimator<Label, AnyModel> {
  fit(X: Matrix | Table, y: ArrayLike<Label> | undefined, options?: FitOptions): Promise<AnyModel>;
  fit(...args: Parameters<Estimator<Label>['fit']>): Promise<AnyModel>;
}

export const DATA_ARGUMENT = 'a CSV, TSV, ARFF, .npy or LIBSVM file, plain or gzipped; - for standard input';

/** Each pair of classes is a problem of its own, so beyond this a label column is taken for a mistake. */
const MAX_LIKELY_CLASSES = 1000;
/** Fractions with more distinct values than this are measurements. */
const MAX_FRACTIONAL_CLASSES = 20;

const DELIMITER_NAMES = new Map(Object.entries({ tab: '\t', '\\t': '\t', space: ' ', comma: ',', semicolon: ';' }));

function parseHeader(text: string): boolean | number {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  if (/^(yes|no|true|false)$/.test(text)) return text === 'yes' || text === 'true';
  throw new InvalidArgumentError('It must be yes, no or the number of a line.');
}

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** The flags that say how to read a file. */
export function addReadingFlags(command: Command): Command {
  return command
    .option('--label <column>', "the label's name, or position from 1 (default: the last column, or as in training)")
    .addOption(new Option('--format <name>', 'default: detected').choices(['csv', 'arff', 'npy', 'libsvm']))
    .option(
      '--delimiter <character>',
      "also 'tab' or 'space' (default: detected)",
      (text) => DELIMITER_NAMES.get(text) ?? text,
    )
    .addOption(new Option('--decimal <mark>', 'default: detected').choices(['.', ',']))
    .option('--header <yes|no|line>', 'whether or where there is a header (default: detected)', parseHeader)
    .option('--encoding <name>', 'such as windows-1251 or shift_jis (default: detected)')
    .option('--missing <mark>', 'one more mark of a missing cell, such as -200; may be repeated', collect)
    .option('--drop <column>', 'leave a column out; may be repeated', collect)
    .option('--zero-based', "a LIBSVM file's indices start at 0 (default: if it has index 0, or as in training)");
}

/** The flags of a command that trains: how to read the file, and how to prepare its columns. */
export function addDataFlags(command: Command): Command {
  const scale = new Option('--scale <name>', 'default: standard for tables, none for LIBSVM files');
  return addReadingFlags(command)
    .option('--categories <column>', 'treat a column as categories; may be repeated', collect)
    .option('--keep <column>', 'use a column that looks like identifiers, dates or free text; may be repeated', collect)
    .addOption(scale.choices(['standard', 'minmax', 'none']));
}

/** Fails if the file has no rows. */
export async function readDataFile(
  path: string,
  flags: ReadingFlags,
  purpose: Pick<ReadOptions, 'task' | 'model'>,
): Promise<DataSet & { rows: number }> {
  const { label, format, delimiter, decimal, header, encoding, missing, drop, categories, keep, zeroBased } = flags;
  const name = path === '-' ? 'Standard input' : path;
  const options = { label, format, delimiter, decimal, header, encoding, missing, drop, categories, keep, zeroBased };
  const data = await readData(fileSource(path), { name, ...options, ...purpose });
  if (!isTable(data.X)) vouchFor(data.X);
  const rows = isTable(data.X) ? data.X.rowCount : data.X.shape[0];
  if (rows === 0) throw new GramianError('INVALID_FILE', `${name} has no rows.`);
  return { ...data, rows };
}

/** Whether the labels of a table are classes. If they cannot be, and `mayRegress` does not help, this fails. */
function areClasses(y: ArrayLike<Label>, column: string, mayRegress: boolean): boolean {
  const distinct = [...new Set(Array.from(y))];
  const isMeasured =
    distinct.length > MAX_FRACTIONAL_CLASSES && distinct.some((label) => typeof label === 'number' && label % 1 !== 0);
  const isTooVaried =
    distinct.length > MAX_LIKELY_CLASSES || (distinct.length > 50 && distinct.length > 0.9 * y.length);
  if (!isMeasured && !isTooVaried) return true;
  if (isMeasured && mayRegress) return false;
  throw new GramianError(
    'INVALID_DATA',
    `The label column ${show(column)} has ${distinct.length} different values in ${y.length} rows, which cannot be classes. ` +
      `Choose another with --label${typeof y[0] === 'number' ? ', or a method for regression, such as --method svr' : ''}.`,
  );
}

/**
 * With no task wanted, it is regression for a table whose labels are measurements, and otherwise classification. With
 * `'by-type'`, it is regression for any labels that are numbers.
 */
export async function readTrainingData(
  path: string,
  flags: DataFlags,
  wanted?: Task | 'by-type',
): Promise<TrainingData> {
  const task = wanted === 'by-type' ? undefined : wanted;
  const { X, y, rows, notices: found, zeroBased = false } = await readDataFile(path, flags, { task });
  if (!y && task !== 'novelty') throw new GramianError('INVALID_FILE', `${path} has no labels to train on.`);
  const notices = [...found];
  let settled = task ?? (wanted && typeof y?.[0] === 'number' ? 'regression' : 'classification');
  const column = (isTable(X) && X.origin?.label) || '';
  if (isTable(X) && y && settled === 'classification' && !areClasses(y, column, task === undefined)) {
    settled = 'regression';
    notices.push(`The label ${show(column)} holds measurements, not classes, so this is a regression.`);
  }
  if (zeroBased && !flags.zeroBased) notices.push(`${path} has index 0, so its indices were taken to start at 0.`);
  return { X, y, rows, task: settled, notices, defaultScale: isTable(X) ? 'standard' : 'none', zeroBased };
}

/** The scaling that `learnerFor` applies. */
function scaleFor(estimator: Estimator, data: TrainingData, flags: DataFlags): ScaleName {
  return flags.scale ?? (takesKernelValues(estimator) ? 'none' : data.defaultScale);
}

/** The estimator itself if there is nothing to prepare or remember, and otherwise a Pipeline around it. */
export function learnerFor(estimator: Estimator<Label, AnyModel>, data: TrainingData, flags: DataFlags): Learner {
  const scale = scaleFor(estimator, data, flags);
  if (scale === 'none' && !isTable(data.X) && !data.zeroBased) return estimator as Learner;
  return new Pipeline(estimator, { scale, zeroBased: data.zeroBased || undefined });
}
