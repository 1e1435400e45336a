import { flag, isRecord, type Rules, readOptions, rule } from '../data/options.js';
import { type ColumnReference, type TableOptions, tableRules } from '../data/table-builder.js';
import type { Task } from '../methods/estimator.js';
import type { AnyModel } from '../methods/pipeline.js';
import type { DataFormat } from './format.js';
import { type LibsvmOptions, sourceName } from './read-libsvm.js';
import { encodingName } from './text.js';

export interface ReadOptions extends LibsvmOptions, TableOptions {
  /** Default: told from the contents. `'csv'` covers any delimiter. */
  format?: DataFormat;
  /** The label's column, or false if there is none. Default: the last, or none for the task `'novelty'`. */
  label?: ColumnReference | false;
  /** With `'regression'`, the labels must be numbers. */
  task?: Task;
  /** Read rows for this model to predict, with the columns, label, missing marks and index base that it was fitted on. */
  model?: AnyModel;
  /** One character; a space stands for any run of spaces and tabs. Default: detected. */
  delimiter?: string;
  /** Whether there is a header, or the number of its line. Default: detected. */
  header?: boolean | number;
  /** A name that `TextDecoder` knows. Default: detected. A byte-order mark overrides it. */
  encoding?: string;
}

function optional<T>(expected: string, test: (value: unknown) => boolean) {
  return rule<T>(expected, test)(undefined);
}

function anyOf<const T extends string>(...words: T[]) {
  return optional<T>(`one of ${words.map((word) => `'${word}'`).join(', ')}`, (value) => words.includes(value as T));
}

export function checkReadOptions(given: unknown): Readonly<ReadOptions & { name: string }> {
  const isPosition = (value: unknown): boolean => Number.isInteger(value) && Number(value) >= 1;
  const rules: Rules<ReadOptions & { name: string }> = {
    name: sourceName,
    format: anyOf('csv', 'arff', 'npy', 'libsvm'),
    label: optional(
      'a name, a position counting from 1, or false',
      (value) => value === false || typeof value === 'string' || isPosition(value),
    ),
    task: anyOf('classification', 'regression', 'novelty'),
    model: optional('a fitted model', (value) => isRecord(value) && typeof value.predict === 'function'),
    zeroBased: flag(undefined),
    delimiter: optional(
      'one character, and no quote',
      (value) => typeof value === 'string' && /^[^"\r\n]$/.test(value),
    ),
    header: optional('true, false or the number of a line', (value) => typeof value === 'boolean' || isPosition(value)),
    encoding: encodingName(undefined),
    ...tableRules(),
  };
  return readOptions('readData', rules, given);
}
