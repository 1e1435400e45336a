import { fstatSync, writeFileSync } from 'node:fs';
import type { Report } from '../methods/estimator.js';
import { fileError } from './file-errors.js';

const STDOUT = 1;

/** Node's stream passes over a write to a file that the disk cuts short, so files are written directly. */
function writeToFile(text: string): boolean {
  try {
    const stats = fstatSync(STDOUT);
    if (!stats.isFile() && (!stats.isCharacterDevice() || process.stdout.isTTY)) return false;
    writeFileSync(STDOUT, text);
    return true;
  } catch (error) {
    throw fileError('write', 'standard output', error);
  }
}

/** A reader that leaves early, as `head` does, is no failure. Unheard, the stream's error would be thrown. */
function stream(): NodeJS.WriteStream {
  if (!process.stdout.listeners('error').includes(unlessReaderLeft)) process.stdout.on('error', unlessReaderLeft);
  return process.stdout;
}

function unlessReaderLeft(error: NodeJS.ErrnoException): void {
  if (error.code !== 'EPIPE') throw error;
}

export function print(text: string): void {
  if (!writeToFile(`${text}\n`)) stream().write(`${text}\n`);
}

/** Waits for each part to be taken, so that a slow reader does not fill the memory. Undefined if the reader left. */
export async function printAll<T>(parts: Generator<string, T>): Promise<T | undefined> {
  for (;;) {
    const part = parts.next();
    if (part.done) return part.value;
    if (!writeToFile(part.value) && (await new Promise((resolve) => stream().write(part.value, resolve))))
      return undefined;
  }
}

export function warn(messages: readonly string[]): void {
  for (const message of messages) process.stderr.write(`warning: ${message}\n`);
}

/** Names and values in two columns. Undefined values are left out. */
export function printFields(fields: Readonly<Record<string, string | number | undefined>>): void {
  const shown = Object.entries(fields).filter(([, value]) => value !== undefined);
  const width = Math.max(...shown.map(([name]) => name.length));
  print(shown.map(([name, value]) => `${name.padEnd(width)}  ${value}`).join('\n'));
}

export function reportFields(report: Report): Record<string, string | undefined> {
  return {
    status: `${report.status} after ${report.iterations} iterations (${report.solver})`,
    objective: report.objective?.toPrecision(9),
    gap: report.gap?.toExponential(2),
    backend: `${report.backend} (${report.backendDetail}). ${report.backendReason}`,
    seconds: report.seconds.toFixed(3),
  };
}
