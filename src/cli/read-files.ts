import { closeSync, openSync, readFileSync, readSync, type Stats, statSync } from 'node:fs';
import { fileError } from './file-errors.js';

const CHUNK_BYTES = 2 ** 18;

export function readWholeFile(path: string): Uint8Array {
  try {
    return readFileSync(path);
  } catch (error) {
    throw fileError('read', path, error);
  }
}

/** A file, or standard input for `-`, as a source for the readers. */
export function fileSource(path: string): AsyncIterable<Uint8Array> & { size?: number } {
  return { size: statOf(path)?.size, [Symbol.asyncIterator]: () => fileChunks(path) };
}

/** Every chunk is the same buffer. */
async function* fileChunks(path: string): AsyncGenerator<Uint8Array> {
  if (path === '-') return yield* process.stdin;
  let file: number | undefined;
  try {
    file = openSync(path, 'r');
    for (const chunk = new Uint8Array(CHUNK_BYTES); ; ) {
      const length = readSync(file, chunk);
      if (length === 0) return;
      yield chunk.subarray(0, length);
    }
  } catch (error) {
    throw fileError('read', path, error);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

export function statOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}
