import { flag, readOptions, rule } from '../data/options.js';
import { type LibsvmData, LibsvmParser } from './libsvm-parser.js';
import { type Chunks, chunksOf, expectedBytes, peek, type Source } from './source.js';
import { asUtf8, evidentEncoding } from './text.js';

export interface LibsvmOptions {
  /** What to call the source in messages. */
  name?: string;
  /** Whether indices start at 0. Default: only if the file uses index 0. Give a test file its training file's value. */
  zeroBased?: boolean;
}

export const sourceName = /* @__PURE__ */ rule<string>('a string', (value) => typeof value === 'string')('The data');

export async function parseLibsvm(
  chunks: Chunks,
  name: string,
  bytes: number,
  zeroBased?: boolean,
): Promise<LibsvmData> {
  const parser = new LibsvmParser(name, bytes);
  for await (const chunk of chunks) parser.push(chunk);
  return parser.finish(zeroBased);
}

/** Reads LIBSVM text, plain or gzipped, as a stream. */
export async function readLibsvm(source: Source, options?: LibsvmOptions): Promise<LibsvmData> {
  const { name, zeroBased } = readOptions('readLibsvm', { name: sourceName, zeroBased: flag(undefined) }, options);
  const { head, chunks } = await peek(chunksOf(source, name), 64);
  return parseLibsvm(asUtf8(chunks, evidentEncoding(head)), name, expectedBytes(source), zeroBased);
}
