import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { loadModel } from '../../src/index.ts';
import { dataPath, gramian, hasData, scratchFiles } from '../support/resources.js';

const file = scratchFiles();
const iris = dataPath('iris.csv');
const irisRows = readFileSync(iris, 'utf8')
  .trim()
  .split('\n')
  .map((line) => line.split(','));
const csv = (name, rows, delimiter = ',') => file(name, rows.map((row) => row.join(delimiter)).join('\n'));

function run(command, data, ...flags) {
  const result = gramian([command, data, '--model', file('model'), ...flags]);
  expect(result.status, result.stderr).toBe(0);
  return flags.includes('--json') ? JSON.parse(result.stdout) : result;
}

test('predicts a file in another dialect, order or format', async () => {
  expect(run('train', iris, '--json')).toMatchObject({ rows: 150, features: 4, warnings: [] });
  expect((await loadModel(readFileSync(file('model')))).options.scale).toBe('standard');
  const expected = run('predict', iris, '--json', '--out', file('out'));
  expect(expected.accuracy).toBeGreaterThan(0.95);
  const european = irisRows.map((row) => ['x', ...row.toReversed().map((cell) => cell.replace('.', ','))]);
  expect(run('predict', csv('european', european, ';'), '--json')).toEqual(expected);
  const bare = irisRows.slice(1).map((row) => row.slice(0, 4));
  const sparse = bare.map((row) => row.map((cell, j) => `${j + 1}:${cell}`));
  for (const path of [csv('bare', bare), csv('sparse', sparse, ' ')])
    expect(run('predict', path).stdout).toBe(readFileSync(file('out'), 'utf8'));
});

test('labels come back as the file had them, but never as formulas', () => {
  for (const [labels, written] of [
    [['+1', '2.0'], '+1\n2.0\n'],
    [['=A1', '"a,b"'], `'=A1\n"a,b"\n`],
  ]) {
    const data = file('labels.csv', `x,y\n0,${labels[0]}\n5,${labels[1]}\n`);
    run('train', data);
    expect(run('predict', data, '--json', '--out', file('out')).accuracy).toBe(1);
    expect(readFileSync(file('out'), 'utf8')).toBe(written);
  }
});

test('notices reach standard error, the report and the saved model', async () => {
  const { stdout, stderr } = gramian([
    'train',
    file('gaps.csv', 'x,y\n0,a\n,a\n5,b\n7,\n'),
    '--model',
    file('model'),
    '--json',
  ]);
  const { warnings } = JSON.parse(stdout);
  expect(warnings).toEqual([expect.stringContaining('no label'), expect.stringContaining('Imputed')]);
  expect(stderr).toBe(warnings.map((warning) => `warning: ${warning}\n`).join(''));
  expect((await loadModel(readFileSync(file('model')))).report.warnings).toEqual(warnings);
});

test('--probabilities writes a column for each class', () => {
  run('train', iris);
  expect(gramian(['predict', iris, '--model', file('model'), '--probabilities']).stderr).toContain('--probability');
  run('train', iris, '--probability');
  const [header, first] = run('predict', iris, '--probabilities').stdout.split('\n');
  expect(header).toBe('prediction,setosa,versicolor,virginica');
  expect(first).toMatch(/^setosa,0\.9\d+,[\d.e-]+,[\d.e-]+$/);
});

test('regression reports rmse, and is the default for measured labels', () => {
  expect(run('train', iris, '--label', '1').stdout).toMatch(/method +svr/);
  const { rmse } = run('predict', iris, '--json', '--out', file('out'));
  const errors = readFileSync(file('out'), 'utf8')
    .trim()
    .split('\n')
    .map((value, i) => value - irisRows[i + 1][0]);
  expect(rmse).toBeCloseTo(Math.hypot(...errors) / Math.sqrt(150), 10);
  expect(rmse).toBeLessThan(0.4);
});

test('a one-class model uses every column that is not named as the label', () => {
  expect(run('train', iris, '--method', 'one-class', '--json').features).toBe(7);
  expect(run('train', iris, '--method', 'one-class', '--label', 'class', '--json').features).toBe(4);
  expect(run('predict', iris, '--json')).toEqual({ rows: 150 });
  expect(new Set(run('predict', iris).stdout.trim().split('\n'))).toEqual(new Set(['1', '-1']));
});

test('a zero-based model reads test files as zero-based', () => {
  run('train', file('zero', '1 0:1\n2 1:1\n3 2:1\n'));
  expect(run('predict', file('zero.test', '2 1:1\n3 2:1\n'), '--json').accuracy).toBe(1);
});

test('a model of LIBSVM text predicts a table by position', () => {
  run('train', file('plain', '1 1:1\n2 2:1\n'));
  expect(run('predict', file('plain.csv', 'a,b,y\n1,0,1\n0,1,2\n'), '--json').accuracy).toBe(1);
});

test.each([
  [2, 'the columns are', ['--label', 'species']],
  [1, 'cannot be classes', ['--label', '1', '--method', 'svc']],
  [1, 'line 2, column "class": "setosa"', ['--method', 'svr']],
  [2, 'precomputed', ['--kernel', 'precomputed', '--scale', 'standard']],
  [2, 'an encoding', ['--encoding', 'morse']],
])('exits with %i on "%s"', (status, message, flags) => {
  const result = gramian(['train', iris, '--model', file('never'), ...flags]);
  expect(result).toMatchObject({ status, stderr: expect.stringContaining(message) });
});

describe.runIf(hasData)('files as people save them', () => {
  test.each([
    ['penguins.csv', ['--label', 'species'], 344, 10, 0.98],
    ['penguins_raw.csv', ['--label', 'Species'], 344, 18, 0.98],
    ['winequality-red.csv', [], 1599, 11, 0.65],
    ['iris.arff', [], 150, 4, 0.95],
    ['credit-g.arff', [], 1000, 61, 0.8],
    ['labor.arff', [], 57, 29, 0.9],
  ])('%s', (name, flags, rows, features, accuracy) => {
    const path = dataPath(`as-saved/${name}`);
    expect(run('train', path, ...flags, '--json')).toMatchObject({ status: 'converged', rows, features });
    expect(run('predict', path, '--json').accuracy).toBeGreaterThan(accuracy);
  });

  test('AirQualityUCI.csv gives the model of its cleaned copy', () => {
    const path = dataPath('as-saved/AirQualityUCI.csv');
    expect(run('train', path, '--json').warnings.join()).toContain('--missing -200');
    const { rows, features, objective } = run('train', dataPath('air-quality.csv'), '--json');
    expect(run('train', path, '--label', 'C6H6(GT)', '--missing', '-200', '--json')).toMatchObject({
      rows,
      features,
      objective: expect.closeTo(objective, 3),
    });
  });
});
