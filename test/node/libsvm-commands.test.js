// svm-train, svm-predict and svm-scale, beside LIBSVM's own.
import { existsSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { main } from '../../src/cli/main.ts';
import { blobs, randomRows, randomVector, toLibsvmText } from '../support/generate.js';
import { dataPath, gramian, hasLibsvm, native, scratchFiles } from '../support/resources.js';

const file = scratchFiles();
const read = (path) => readFileSync(path, 'utf8');
const heart = dataPath('heart_scale.libsvm');

/** Runs a command in this process, which spares its start-up. */
async function attempt(command, args) {
  const printed = { stdout: '', stderr: '' };
  const spies = Object.keys(printed).map((name) =>
    vi.spyOn(process[name], 'write').mockImplementation((text, done) => {
      printed[name] += text;
      done?.();
      return true;
    }),
  );
  try {
    const status = await main([command, ...args.map(String)]);
    return { status, ...printed };
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
}

async function ours(command, args) {
  const { status, stdout, stderr } = await attempt(command, args);
  expect(status, stderr).toBe(0);
  return stdout;
}

const NUMBER = /-?\d+(?:\.\d+)?(?:e[+-]\d+)?/g;

/** The same text, but for numbers, which may differ by `tolerance`: relative to those above 1. */
function expectAlike(actual, expected, tolerance) {
  expect(actual.replace(NUMBER, '#')).toBe(expected.replace(NUMBER, '#'));
  const [got, wanted] = [actual, expected].map((text) => (text.match(NUMBER) ?? []).map(Number));
  const errors = got.map((value, i) => Math.abs(value - wanted[i]) / Math.max(1, Math.abs(wanted[i])));
  const worst = errors.indexOf(Math.max(...errors));
  expect(errors[worst] ?? 0, `${got[worst]} against ${wanted[worst]}`).toBeLessThanOrEqual(tolerance);
}

/** Without what depends on the solver's path: steps, progress marks and advice. */
const resultLines = (log) =>
  log
    .split('\n')
    .filter((line) => !/^[.*]*$|^WARNING/.test(line))
    .join('\n')
    .replace(/#iter = \d+/g, '#iter');

/** Both programs predict with one model. Gives the output. */
async function expectSamePredictions(data, model, flags = []) {
  const [mine, theirs] = [file('mine.out'), file('theirs.out')];
  expect(await ours('svm-predict', [...flags, data, model, mine])).toBe(
    native('svm-predict', [...flags, data, model, theirs]),
  );
  if (/svr/.test(read(model))) expectAlike(read(mine), read(theirs), 1e-10);
  else expect(read(mine)).toBe(read(theirs));
  return read(mine);
}

/** Both programs train, and each reads both models. */
async function expectSameTraining(flags, train, test = train) {
  const [mine, theirs] = [file('mine.model'), file('theirs.model')];
  const args = ['-e', 1e-7, ...flags, train];
  const log = await ours('svm-train', [...args, mine]);
  // LIBSVM keeps kernel values in single precision.
  expectAlike(resultLines(log), resultLines(native('svm-train', [...args, theirs])), 1e-4);
  expectAlike(await expectSamePredictions(test, mine), await expectSamePredictions(test, theirs), 1e-4);
  return [mine, theirs].map((path) => read(path).split('SV\n')[0]);
}

const round = (value) => Number(value.toFixed(4));
const sample = blobs({ rows: 160, features: 8, classes: 4, spread: 1.5 });
// Off the origin, and with noise in the targets: otherwise a linear one-class SVM has w = 0, a polynomial fits
// exactly, and neither has a unique solution to compare.
const rows = sample.X.map((row) => row.map((value) => round(0.5 + value / 2)));
const noise = randomVector(rows.length, 9);
const labelsFor = (type) =>
  type < 3
    ? sample.y.map((code) => [7, -2, 9, 1][code])
    : rows.map((row, i) => round(5 + row[0] * row[1] + noise[i] / 2));
const TRAINING_ROWS = 100;

/** Training and test files. Precomputed rows come in another order than their serial numbers. */
function dataFiles(type, kernel) {
  const labels = labelsFor(type);
  const similarity = (a, b) => Math.exp(-a.reduce((total, value, j) => total + Math.abs(value - b[j]), 0) / 8);
  const kernelLine = (row, i) =>
    `${labels[i]} 0:${i + 1} ${rows
      .slice(0, TRAINING_ROWS)
      .map((other, j) => `${j + 1}:${similarity(row, other)}`)
      .join(' ')}`;
  const lines = kernel === 4 ? rows.map(kernelLine) : toLibsvmText(rows, labels).trim().split('\n');
  const training = lines.slice(0, TRAINING_ROWS).map((_, i) => lines[(37 * i) % TRAINING_ROWS]);
  return [file('train', `${training.join('\n')}\n`), file('test', `${lines.slice(TRAINING_ROWS).join('\n')}\n`)];
}

describe.runIf(hasLibsvm)('beside LIBSVM', () => {
  const KERNEL_FLAGS = [[], ['-d', 2, '-r', 1, '-g', 0.25], [], ['-g', 0.03125, '-r', -0.25], []];
  const all = [0, 1, 2, 3, 4];

  it.each(all.flatMap((type) => all.map((kernel) => [type, kernel])))('-s %i -t %i agrees', async (type, kernel) => {
    const flags = ['-s', type, '-t', kernel, '-c', 2, '-n', 0.625, ...KERNEL_FLAGS[kernel]];
    const [mine, theirs] = await expectSameTraining(flags, ...dataFiles(type, kernel));
    expectAlike(mine, theirs, 1e-4);
  });

  it.each([0, 1, 3, 4].flatMap((type) => [2, 4].map((kernel) => [type, kernel])))(
    '-s %i -t %i -b 1 gives models that both read alike',
    async (type, kernel) => {
      const [train, test] = dataFiles(type, kernel);
      const args = ['-s', type, '-t', kernel, '-e', 1e-7, '-b', 1, train];
      await ours('svm-train', [...args, file('mine.model')]);
      native('svm-train', [...args, file('theirs.model')]);
      const outputs = [];
      for (const model of [file('mine.model'), file('theirs.model')]) {
        await expectSamePredictions(test, model);
        outputs.push(await expectSamePredictions(test, model, ['-b', 1]));
      }
      // The two calibrate on different random folds. A regression's predictions do not depend on them.
      const [mine, theirs] = outputs.map((text) => text.replace(/^-?\d+ /gm, ''));
      expectAlike(mine, theirs, type < 2 ? 0.2 : 1e-4);
    },
  );

  it.each([3, 4])('-s %i -b 1 finds the same sigma, on five rows, where the five folds are fixed', async (type) => {
    const args = ['-s', type, '-e', 1e-7, '-b', 1, file('five', toLibsvmText(rows.slice(0, 5), labelsFor(type)))];
    const logs = [await ours('svm-train', [...args, file('model')]), native('svm-train', [...args, file('model')])];
    const [mine, theirs] = logs.map((log) => resultLines(log.slice(log.indexOf('Prob. model'))));
    expectAlike(mine, theirs, 1e-4);
  });

  it('agrees on two-class probabilities', async () => {
    await ours('svm-train', ['-b', 1, heart, file('mine.model')]);
    expect(await expectSamePredictions(heart, file('mine.model'), ['-b', 1])).toMatch(/^labels 1 -1\n/);
  });

  const small = toLibsvmText(rows.slice(0, 40), labelsFor(0));
  it.each([
    ['class weights', ['-w7', 2, '-w-2', 0.5, '-w7', 2, '-w5', 3], small],
    ['class weights with nu-SVC', ['-s', 1, '-w7', 4], small],
    ['-g 0, -m and -h', ['-g', 0, '-m', 1, '-h', 0], small],
    [
      '-1 before +1',
      [],
      toLibsvmText(
        rows.slice(0, 40),
        sample.y.map((code) => (code < 2 ? -1 : 1)),
      ),
    ],
    ['fractional labels', [], small.replace(/^\S+/gm, '$&.75')],
    ['index 0', [], small.replace(/ (\d+):/g, (_, index) => ` ${index - 1}:`), small],
    ['index 0 in the test rows only', [], small, small.replace(/ 1:/g, ' 0:')],
    ['one class', [], '3 1:1\n3 1:2\n', small],
    ['decision values of exactly 0', ['-t', 0], '1 1:1\n2 1:-1\n', '1 2:1\n2 1:-3\n'],
  ])('agrees on %s', async (_, flags, train, test = train) => {
    const [mine, theirs] = await expectSameTraining(flags, file('train', train), file('test', test));
    expectAlike(mine, theirs, 1e-4);
  });

  it.each([
    ['degree 0', ['-t', 1, '-d', 0], '1 1:1\n2 1:2\n2 1:4\n'],
    ['no features', [], '1\n2\n2\n'],
  ])('agrees on a constant kernel, from %s', async (_, flags, text) => {
    const data = file('train', text);
    await ours('svm-train', [...flags, data, file('mine.model')]);
    native('svm-train', [...flags, data, file('theirs.model')]);
    for (const name of ['mine', 'theirs'])
      expect(await expectSamePredictions(data, file(`${name}.model`))).toBe('2\n2\n2\n');
  });

  // With a fold for each row, the folds are the same whatever the seed.
  it.each([
    [0, 2],
    [0, 4],
    [2, 2],
    [3, 2],
    [4, 4],
  ])('-s %i -t %i leaves one out alike', async (type, kernel) => {
    const train = file('few', `${read(dataFiles(type, kernel)[0]).split('\n', 24).join('\n')}\n`);
    const args = ['-q', '-s', type, '-t', kernel, '-e', 1e-7, '-v', 50, train];
    expectAlike(await ours('svm-train', args), native('svm-train', args), 1e-4);
  });

  const wild = randomRows(200, 12, { density: 0.6 }).map((row) => row.map((value, j) => value * 10 ** (j - 6)));
  const scaleFiles = () => [
    file(
      'wild',
      toLibsvmText(
        wild.slice(0, 100).map((row) => [...row.slice(0, 9), 4]),
        labelsFor(3),
      ),
    ),
    file(
      'wilder',
      toLibsvmText(
        wild.slice(100).map((row) => row.toReversed()),
        labelsFor(3).toReversed(),
      ),
    ),
  ];

  it.each([[[]], [['-l', 0]], [['-l', 0.1, '-u', 0.7, '-y', -0.3, 5]], [['-u', 3e6]]])(
    'svm-scale %j writes the same bytes',
    async (flags) => {
      const [train, test] = scaleFiles();
      const [mine, theirs] = [file('mine.range'), file('theirs.range')];
      expect(await ours('svm-scale', [...flags, '-s', mine, train])).toBe(
        native('svm-scale', [...flags, '-s', theirs, train]),
      );
      expect(read(mine)).toBe(read(theirs));
      for (const args of [
        ['-r', mine, test],
        ['-y', 0, 1, '-r', mine, heart],
        [...flags, heart],
      ])
        expect(await ours('svm-scale', args)).toBe(native('svm-scale', args));
    },
  );

  it('svm-scale agrees on index 0, stored zeros, empty rows and ties in rounding', async () => {
    const data = file('odd', '1 0:5 1:13 2:0\n2 0:1 1:128 4:0\n3\n4 0:2 1:15 3:1\n');
    const args = ['-l', 0, data];
    expect(await ours('svm-scale', ['-s', file('range'), ...args])).toBe(native('svm-scale', args));
    expect(await ours('svm-scale', ['-r', file('range'), data])).toBe(native('svm-scale', ['-r', file('range'), data]));
  });
});

describe('the commands', () => {
  it('are listed, explain themselves, and name the model after the data', () => {
    expect(gramian(['--help']).stdout).toMatch(/svm-train.*svm-predict.*svm-scale/s);
    expect(gramian(['help', 'svm-scale'])).toMatchObject({ status: 0, stdout: expect.stringContaining('-y LOWER') });
    const cwd = dirname(file('any'));
    expect(gramian(['svm-train', '-q', '--threads=1', '--backend', 'cpu', heart], { cwd })).toEqual({
      status: 0,
      stdout: '',
      stderr: '',
    });
    expect(gramian(['svm-predict', heart, 'heart_scale.libsvm.model', 'out'], { cwd }).stdout).toBe(
      'Accuracy = 86.6667% (234/270) (classification)\n',
    );
  });

  it('cross-validate repeatably, even where a fold has one class', async () => {
    const log = await ours('svm-train', ['-v', 3, heart]);
    expect(log).toMatch(
      /^(optimization finished.*\n.*\n.*\n.*\nTotal nSV.*\n){3}Cross Validation Accuracy = 8\d\.?\d*%\n$/,
    );
    expect(await ours('svm-train', ['-v', 3, heart])).toBe(log);
    const lopsided = file('train', '1 1:1\n1 1:2\n1 1:3\n2 1:9\n');
    expect(await ours('svm-train', ['-q', '-v', 4, lopsided])).toBe('Cross Validation Accuracy = 75%\n');
  });

  it('warn of a weight for an unknown label', async () => {
    const { stderr } = await attempt('svm-train', ['-w7', 2, heart, file('model')]);
    expect(stderr).toBe('WARNING: class label 7 specified in weight is not found\n');
  });

  const out = file('never');
  const plain = file('plain.model', 'svm_type one_class\nkernel_type linear\nnr_class 2\ntotal_sv 0\nrho 1\nSV\n');
  it.each([
    [2, /Usage/, 'svm-train', []],
    [2, /no option "-z"/, 'svm-train', ['-z', 1, heart, out]],
    [2, /needs a value for -c/, 'svm-train', [heart, out, '-c']],
    [2, /-c must be a number above 0/, 'svm-train', ['-c', 0, heart, out]],
    [2, /-s must be/, 'svm-train', ['-s', 5, heart, out]],
    [2, /-v must be/, 'svm-train', ['-v', 1, heart]],
    [2, /no probabilities for -s 2/, 'svm-train', ['-s', 2, '-b', 1, heart, out]],
    [1, /largest feasible nu/, 'svm-train', ['-s', 1, '-n', 0.99, heart, out]],
    [1, /no such file/, 'svm-train', [file('absent'), out]],
    [1, /no rows/, 'svm-train', [file('empty', ''), out]],
    [1, /line 2/, 'svm-train', [file('bad', '1 1:1\n2 1:x\n'), out]],
    [1, /row 1: .*serial number/, 'svm-train', ['-t', 4, heart, out]],
    [1, /row 2: index 1 is missing/, 'svm-train', ['-t', 4, file('gap', '1 0:1 1:1 2:0\n2 0:2 2:1\n'), out]],
    [2, /received 2 file names/, 'svm-predict', [heart, plain]],
    [1, /has no probabilities/, 'svm-predict', ['-b', 1, heart, plain, out]],
    [1, /line 1: expected a keyword/, 'svm-predict', [plain, heart, out]],
    [1, /also an input/, 'svm-predict', [heart, plain, plain]],
    [2, /lower limit below the upper/, 'svm-scale', ['-l', 2, heart]],
    [2, /-s or -r/, 'svm-scale', ['-s', out, '-r', out, heart]],
    [1, /line 3: found "1 0"/, 'svm-scale', ['-r', file('cut.range', 'x\n-1 1\n1 0'), heart]],
  ])('end with status %i and %s', async (status, message, command, args) => {
    expect(await attempt(command, args)).toEqual({ status, stdout: '', stderr: expect.stringMatching(message) });
    expect(existsSync(out)).toBe(false);
  });
});
