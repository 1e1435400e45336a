import {
  accessSync,
  closeSync,
  constants,
  fchmodSync,
  fsyncSync,
  openSync,
  readFileSync,
  readSync,
  realpathSync,
  renameSync,
  rmSync,
  type Stats,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { GramianError, messageOf } from '../errors.js';

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'no such file or folder',
  EISDIR: 'it is a folder',
  ENOTDIR: 'part of the path is not a folder',
  EACCES: 'permission denied',
  ENOSPC: 'the disk is full',
  EROFS: 'the file system is read-only',
};

const CHUNK_BYTES = 2 ** 18;

function fileError(action: 'read' | 'write', path: string, cause: unknown): GramianError {
  const reason = REASONS[(cause as NodeJS.ErrnoException).code ?? ''] ?? messageOf(cause);
  return new GramianError('IO_ERROR', `Cannot ${action} ${path}: ${reason}.`, { cause });
}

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

function statOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

/** Fails now, not after a long fit, if `path` cannot be written or is one of the command's own inputs. */
export function checkWritable(path: string, inputs: readonly string[]): void {
  const existing = statOf(path);
  const isSameFile = (other: Stats | undefined): boolean =>
    other?.ino === existing?.ino && other?.dev === existing?.dev;
  if (existing?.isFile() && inputs.some((input) => isSameFile(statOf(input)))) {
    throw new GramianError('IO_ERROR', `Cannot write ${path}: it is also an input of this command, and would be lost.`);
  }
  if (existing?.isDirectory()) throw fileError('write', path, { code: 'EISDIR' });
  try {
    accessSync(existing ? path : dirname(path), constants.W_OK);
  } catch (error) {
    throw fileError('write', path, error);
  }
}

/** Writes beside the target and renames, so that an existing file is replaced whole or not at all. */
export function writeAtomically(path: string, contents: Uint8Array | string | Iterable<Uint8Array | string>): void {
  const parts = typeof contents === 'string' || contents instanceof Uint8Array ? [contents] : contents;
  const existing = statOf(path);
  // A device or a pipe, such as /dev/stdout, cannot be replaced, and has no contents to lose.
  const inPlace = existing !== undefined && !existing.isFile();
  const target = existing?.isFile() ? realpathSync(path) : path;
  const temporary = join(dirname(target), `.${basename(target).slice(0, 100)}.${process.pid}.${Date.now()}.tmp`);
  let created = false;
  try {
    const file = inPlace ? openSync(path, 'w') : openSync(temporary, 'wx');
    created = !inPlace;
    try {
      if (existing?.isFile()) fchmodSync(file, existing.mode);
      for (const part of parts) writeFileSync(file, part);
      if (!inPlace) fsyncSync(file);
    } finally {
      closeSync(file);
    }
    if (!inPlace) renameSync(temporary, target);
  } catch (error) {
    if (created) rmSync(temporary, { force: true });
    throw error instanceof GramianError ? error : fileError('write', path, error);
  }
}
