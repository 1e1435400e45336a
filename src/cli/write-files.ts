import {
  accessSync,
  closeSync,
  constants,
  fchmodSync,
  fsyncSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  type Stats,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { GramianError } from '../errors.js';
import { fileError } from './file-errors.js';
import { statOf } from './read-files.js';

type Part = Uint8Array | string;

/** Ctrl-C, `kill`, and a terminal that closes. */
const ENDING_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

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

/** Listeners run when the event loop polls, which it is sure to do between two immediates. */
function hearSignals(): Promise<void> {
  return new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
}

/** During `work`, a signal still ends the process, but at the next `hearSignals` and after `tidy`. */
async function tidyingOnSignal(tidy: () => void, work: () => Promise<void>): Promise<void> {
  const stopListening = (): void => {
    for (const signal of ENDING_SIGNALS) process.off(signal, end);
  };
  const end = (signal: NodeJS.Signals): void => {
    tidy();
    stopListening();
    process.kill(process.pid, signal);
  };
  for (const signal of ENDING_SIGNALS) process.on(signal, end);
  try {
    await work();
  } finally {
    await hearSignals();
    stopListening();
  }
}

function replaceFile(target: string, parts: Iterable<Part>, mode: number | undefined): Promise<void> {
  const temporary = join(dirname(target), `.${basename(target).slice(0, 50)}.${process.pid}.${Date.now()}.tmp`);
  const discard = (): void => rmSync(temporary, { force: true });
  return tidyingOnSignal(discard, async () => {
    const file = openSync(temporary, 'wx');
    try {
      try {
        if (mode !== undefined) fchmodSync(file, mode);
        for (const part of parts) {
          writeFileSync(file, part);
          await hearSignals();
        }
        fsyncSync(file);
      } finally {
        closeSync(file);
      }
      await hearSignals();
      renameSync(temporary, target);
    } catch (error) {
      discard();
      throw error;
    }
  });
}

function writeInPlace(path: string, parts: Iterable<Part>): void {
  const file = openSync(path, 'w');
  try {
    for (const part of parts) writeFileSync(file, part);
  } finally {
    closeSync(file);
  }
}

/** Writes beside the target and renames, so that an existing file is replaced whole or not at all. */
export async function writeAtomically(path: string, contents: Part | Iterable<Part>): Promise<void> {
  const parts = typeof contents === 'string' || contents instanceof Uint8Array ? [contents] : contents;
  const existing = statOf(path);
  try {
    // A device or a pipe, such as /dev/stdout, cannot be replaced, and has no contents to lose.
    if (existing && !existing.isFile()) writeInPlace(path, parts);
    else await replaceFile(existing ? realpathSync(path) : path, parts, existing?.mode);
  } catch (error) {
    throw error instanceof GramianError ? error : fileError('write', path, error);
  }
}
