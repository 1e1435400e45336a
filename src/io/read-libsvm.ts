import { flag, readOptions, rule } from '../data/options.js';
import { type LibsvmData, LibsvmParser } from './libsvm-parser.js';
import { chunksOf, expectedBytes, type Source } from './source.js';

export interface LibsvmOptions {
  /** What to call the source in messages. */
  name?: string;
  /** Whether indices start at 0. Default: only if the file uses index 0. Give a test file its training file's value. */
  zeroBased?: boolean;
}

/** Reads LIBSVM text, plain or gzipped, as a stream. */
export async function readLibsvm(source: Source, options?: LibsvmOptions): Promise<LibsvmData> {
  const rules = {
    name: rule<string>('a string', (value) => typeof value === 'string')('The data'),
    zeroBased: flag(undefined),
  };
  const { name, zeroBased } = readOptions('readLibsvm', rules, options);
  const parser = new LibsvmParser(name, expectedBytes(source));
  for await (const chunk of chunksOf(source, name)) parser.push(chunk);
  return parser.finish(zeroBased);
}
