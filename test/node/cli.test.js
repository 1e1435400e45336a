import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findOnPath, root } from '../../scripts/project.js';
import { loadModel, methods } from '../../src/index.ts';
import { blobs, toLibsvmText } from '../support/generate.js';
import { dataPath, execute, gramian, loadLibsvm, plainText, scratchFiles } from '../support/resources.js';

const file = scratchFiles();
const heart = dataPath('heart_scale.libsvm');

function json(args, options) {
  const { status, stdout, stderr } = gramian([...args, '--json'], options);
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

test('trains on a gzipped file and predicts another', async () => {
  const options = JSON.stringify({ C: 4, kernel: { type: 'rbf', gamma: 0.02 } });
  const report = json(['train', dataPath('dna.libsvm'), '--model', file('dna'), '--options', options]);
  expect(report).toMatchObject({ status: 'converged', backend: 'cpu', rows: 2000, features: 180 });
  const result = json(['predict', dataPath('dna.test.libsvm'), '--model', file('dna'), '--out', file('out')]);

  const model = await loadModel(readFileSync(file('dna')));
  const { X, y } = await loadLibsvm('dna.test');
  expect(model.options).toMatchObject(JSON.parse(options));
  expect(result).toEqual({ rows: 1186, accuracy: await model.score(X, y) });
  expect(result.accuracy).toBeGreaterThan(0.95);
  expect(readFileSync(file('out'), 'utf8')).toBe(`${(await model.predict(X)).join('\n')}\n`);
});

test('flags override --options, and standard input is a file', async () => {
  const flags = ['--options', '{"C":3,"kernel":{"type":"polynomial","degree":2}}', '-C', '5', '--gamma', '0.5'];
  json(['train', '-', '--model', file('flags'), ...flags], { input: plainText('heart_scale.libsvm') });
  const { options } = await loadModel(readFileSync(file('flags')));
  expect(options).toMatchObject({ C: 5, kernel: { type: 'polynomial', degree: 2, gamma: 0.5 } });
});

test.each(['standard', 'minmax'])('--scale %s is saved in the model', (scale) => {
  const stretched = ({ X, y }) =>
    toLibsvmText(
      X.map((row) => row.map((value, j) => 5 + value * 1000 ** j)),
      y,
    );
  const [train, held] = [1, 2].map((seed) => file(`scale${seed}`, stretched(blobs({ seed, spread: 0.7 }))));
  const accuracy = (name) => {
    json(['train', train, '--model', file('scaled'), '--scale', name]);
    return json(['predict', held, '--model', file('scaled')]).accuracy;
  };
  expect(accuracy(scale)).toBeGreaterThan(0.95);
  expect(accuracy('none')).toBeLessThan(0.7);
});

test('without labels, predictions go to standard output', () => {
  json(['train', heart, '--model', file('heart'), '--method', 'linear-svc']);
  expect(gramian(['predict', file('unlabeled', '1:1 13:1 12:1\n13:-1 12:-1\n'), '--model', file('heart')]).stdout).toBe(
    '1\n-1\n',
  );
});

test.each([
  [2, 'required option', ['train', heart]],
  [2, 'unknown command', ['fit']],
  [2, 'must be one of svc', ['train', heart, '--method', 'forest']],
  [2, 'not JSON', ['train', heart, '--options', '{C:1}']],
  [2, 'Did you mean C?', ['train', heart, '--options', '{"c":1}']],
  [2, 'above 0; received -1', ['train', heart, '-C', '-1']],
  [1, 'Cannot read missing.libsvm: no such file', ['train', 'missing.libsvm']],
  [1, 'line 2: the value "x"', ['train', file('bad.libsvm', '1 1:1\n2 1:x\n')]],
  [1, 'only one class', ['train', file('one.libsvm', '1 1:1\n1 1:2\n')]],
  [1, 'no rows', ['train', file('empty.libsvm', '')]],
  [1, 'not a usable Gramian model', ['predict', heart]],
])('exits with %i on "%s", and leaves the model file as it was', (status, message, args) => {
  const model = file('precious', 'keep');
  const result = gramian(message === 'required option' ? args : [...args, '--model', model]);
  expect(result).toMatchObject({ status, stdout: '', stderr: expect.stringContaining(message) });
  expect(result.stderr).not.toContain('    at ');
  expect(readFileSync(model, 'utf8')).toBe('keep');
});

test('refuses to write over its input, or where it cannot', () => {
  const data = file('mine.libsvm', '1 1:1\n2 1:2\n');
  expect(gramian(['train', data, '--model', data])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('also an input'),
  });
  expect(gramian(['train', data, '--model', file('no/where')])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('no such file'),
  });
});

test.each(['train', 'cv', 'tune'])('the help of %s lists every method', (command) => {
  const { status, stdout } = gramian(['help', command]);
  const listed = stdout.split('\nMethods:\n')[1].trim().split('\n');
  expect(status).toBe(0);
  expect(listed.map((line) => line.trim().split(/ {2,}/))).toEqual(methods.map(({ name, summary }) => [name, summary]));
});

test.runIf(process.platform === 'linux' && findOnPath('script'))('a terminal gets a progress bar', () => {
  const command = `"${process.execPath}" bin/gramian.cjs train "${heart}" --model "${file('bar')}"`;
  expect(execute('script', ['-qec', command, '/dev/null'], { cwd: root }).stdout).toMatch(/Training \[.*\d+%/);
  expect(gramian(['train', heart, '--model', file('bar')]).stderr).toBe('');
});

describe('--backend webgpu', () => {
  const args = ['train', heart, '--model', file('gpu'), '--backend', 'webgpu'];

  test('trains and predicts, and the process ends by itself', () => {
    const report = json(args, { timeout: 120_000 });
    expect(report).toMatchObject({ status: 'converged', backend: 'webgpu' });
    expect(report.gpu.submits).toBeGreaterThan(0);
    expect(json(['predict', ...args.slice(1)], { timeout: 120_000 }).accuracy).toBeGreaterThan(0.8);
  });

  test.runIf(process.platform === 'linux')('says when there is no adapter', () => {
    const result = gramian(args, { env: { ...process.env, VK_ICD_FILENAMES: file('none.json') } });
    expect(result).toMatchObject({ status: 1, stderr: expect.stringContaining('found no adapter') });
  });

  test('says when the package is missing', () => {
    for (const part of ['bin', 'dist', 'package.json'])
      cpSync(join(root, part), file(`bare/${part}`), { recursive: true });
    mkdirSync(file('bare/node_modules'));
    for (const name of Object.keys(JSON.parse(readFileSync(join(root, 'package.json'))).dependencies)) {
      symlinkSync(join(root, 'node_modules', name), file(`bare/node_modules/${name}`), 'junction');
    }
    const result = execute(process.execPath, [file('bare/bin/gramian.cjs'), ...args.with(3, file('never'))]);
    expect(result).toMatchObject({ status: 1, stderr: expect.stringContaining('npm install webgpu') });
    expect(existsSync(file('never'))).toBe(false);
  });
});
