// Whatever stops a command, the file that it writes is the old one or the new one, with nothing beside it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { beforeAll, describe, expect, test } from 'vitest';
import { root } from '../../scripts/project.js';
import { blobs, toLibsvmText } from '../support/generate.js';
import { gramian, scratchFiles } from '../support/resources.js';

const file = scratchFiles();
const { X, y } = blobs({ rows: 60, features: 40 });
// Long labels, so that every output is above the 1,024 bytes of `ulimit -f 1`.
const data = file(
  'data',
  toLibsvmText(
    [...X, ...X],
    [...y, ...y].map((label) => 1e9 + label),
  ),
);
const COMMANDS = {
  train: (out) => ['train', data, '--model', out],
  tune: (out) => ['tune', data, '--model', out, '--space', '{"C":[1]}', '--folds', '2'],
  predict: (out) => ['predict', data, '--model', file('model'), '--out', out],
  'svm-train': (out) => ['svm-train', '-q', data, out],
  'svm-predict': (out) => ['svm-predict', data, file('libsvm-model'), out],
  'svm-scale': (out) => ['svm-scale', '-s', out, data],
};
const NAMES = Object.keys(COMMANDS);

beforeAll(() => {
  expect(gramian(COMMANDS.train(file('model'))).status).toBe(0);
  expect(gramian(COMMANDS['svm-train'](file('libsvm-model'))).status).toBe(0);
});

/** `shell` is a script in which "$@" is the command. */
function start(args, { fault, shell = 'exec "$@"' } = {}) {
  const preload = fault ? ['--require', join(root, 'test/support/file-faults.cjs')] : [];
  const command = [process.execPath, ...preload, join(root, 'bin/gramian.cjs'), ...args];
  return spawn('sh', ['-c', shell, 'sh', ...command], { env: { ...process.env, FAULT: fault } });
}

async function ending(child) {
  child.stdout.resume();
  const [stderr, [status, signal]] = await Promise.all([text(child.stderr), once(child, 'close')]);
  return { status, signal, stderr };
}

let folders = 0;
function existingFile() {
  mkdirSync(file(`${++folders}`));
  return file(`${folders}/out`, 'old');
}

const leftAt = (path) => ({ files: readdirSync(dirname(path)), contents: readFileSync(path, 'latin1') });
const UNTOUCHED = { files: ['out'], contents: 'old' };

async function overwrite(name, options) {
  const path = existingFile();
  return { ...(await ending(start(COMMANDS[name](path), options))), ...leftAt(path) };
}

const failure = (reason) => ({ status: 1, stderr: expect.stringMatching(`error: Cannot write .*${reason}.*IO_ERROR`) });

describe.skipIf(process.platform === 'win32').concurrent('a file that exists', () => {
  test.each([
    ...NAMES.map((name) => [name, 'writeFileSync', 'SIGINT']),
    ['train', 'openSync', 'SIGINT'],
    ['train', 'fsyncSync', 'SIGINT'],
    ['svm-train', 'closeSync', 'SIGTERM'],
    ['svm-predict', 'openSync', 'SIGHUP'],
  ])('is kept if %s, after %s, gets %s', async (name, moment, signal) => {
    expect(await overwrite(name, { fault: `${moment}:${signal}` })).toMatchObject({ signal, ...UNTOUCHED });
  });

  test('is replaced whole if the signal comes after the renaming, and the command still ends by it', async () => {
    const contents = readFileSync(file('libsvm-model'), 'latin1');
    const outcome = await overwrite('svm-train', { fault: 'renameSync:SIGINT' });
    expect(outcome).toMatchObject({ signal: 'SIGINT', files: ['out'], contents });
  });

  test('is kept after an interrupt in mid-fit', async () => {
    const { X, y } = blobs({ rows: 20_000, spread: 3 });
    const path = existingFile();
    const child = start(['train', '-', '--model', path, '-C', '1e5']);
    child.stdin.end(toLibsvmText(X, y), () => setTimeout(() => child.kill('SIGINT'), 500));
    expect({ ...(await ending(child)), ...leftAt(path) }).toMatchObject({ signal: 'SIGINT', ...UNTOUCHED });
  });

  test.each(NAMES)('is kept if the system cuts short what %s writes', async (name) => {
    const outcome = await overwrite(name, { shell: 'ulimit -f 1; exec "$@"' });
    expect(outcome).toMatchObject({ ...failure('limit on its size'), ...UNTOUCHED });
  });

  test.each([
    ['train', 'writeFileSync'],
    ['tune', 'fsyncSync'],
    ['predict', 'openSync'],
    ['svm-train', 'writeFileSync'],
    ['svm-predict', 'closeSync'],
    ['svm-scale', 'renameSync'],
  ])('is kept if %s finds the disk full in %s', async (name, moment) => {
    const outcome = await overwrite(name, { fault: `${moment}:ENOSPC` });
    expect(outcome).toMatchObject({ ...failure('the disk is full'), ...UNTOUCHED });
  });
});

describe.runIf(process.platform === 'linux').concurrent('standard output', () => {
  const predict = ['predict', data, '--model', file('model')];

  test('that is cut short is a failure', async () => {
    const child = start(['svm-scale', data], { shell: `ulimit -f 1; exec "$@" > '${file('scaled')}'` });
    expect(await ending(child)).toMatchObject(failure('standard output'));
  });

  test('that is full is a failure', async () => {
    expect(await ending(start(predict, { shell: 'exec "$@" > /dev/full' }))).toMatchObject(failure('the disk is full'));
  });

  test('that nobody reads is none', async () => {
    const child = start(predict);
    child.stdout.destroy();
    expect(await ending(child)).toMatchObject({ status: 0, stderr: '' });
  });
});
