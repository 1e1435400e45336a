// What some tests need beyond the repository: the larger data sets, and LIBSVM's own programs.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { afterAll } from 'vitest';
import { root } from '../../scripts/project.js';
import { readLibsvm } from '../../src/io/index.ts';
import { dataFolder } from './left-out.js';

export { hasData, hasLibsvm } from './left-out.js';

/** The path of a data file, gzipped or not, shipped or in the data folder. */
export function dataPath(name) {
  const candidates = [join(root, 'data'), dataFolder].flatMap((folder) => [
    join(folder, name),
    join(folder, `${name}.gz`),
  ]);
  return candidates.find(existsSync);
}

export function loadLibsvm(name) {
  return readLibsvm(readFileSync(dataPath(`${name}.libsvm`)));
}

/** Gives a function from a file name, and optional contents, to its path in a folder that goes when the tests end. */
export function scratchFiles() {
  const folder = mkdtempSync(join(tmpdir(), 'gramian-test-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return (name, contents) => {
    if (contents !== undefined) writeFileSync(join(folder, name), contents);
    return join(folder, name);
  };
}

/** The text of a data file, for programs that cannot read gzip. */
export function plainText(name) {
  const path = dataPath(name);
  return path.endsWith('.gz') ? gunzipSync(readFileSync(path)) : readFileSync(path);
}

export function execute(command, args, options) {
  const { status, stdout, stderr, error } = spawnSync(command, args.map(String), {
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
    ...options,
  });
  if (error) throw error;
  return { status, stdout, stderr };
}

/** Runs the built command line. */
export function gramian(args, options) {
  return execute(process.execPath, [join(root, 'bin/gramian.cjs'), ...args], options);
}

/** Runs one of LIBSVM's programs, and gives its standard output. */
export function native(program, args) {
  const { status, stdout, stderr } = execute(program, args);
  if (status !== 0) throw new Error(`${program} failed: ${stdout}${stderr}`);
  return stdout;
}
