// The package as an application gets it: packed, then installed with scripts off.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'vite';
import { beforeAll, expect, test } from 'vitest';
import { root } from '../../scripts/project.js';
import { dataPath, execute, scratchFiles } from '../support/resources.js';

const file = scratchFiles();

function succeed(command, args, cwd = file('app')) {
  const { status, stdout, stderr } = execute(command, args, { cwd, shell: process.platform === 'win32' });
  expect(status, stderr).toBe(0);
  return stdout.trim();
}

const TRAIN = `
  import { SVC } from 'gramian';
  const X = Array.from({ length: 6000 }, (_, i) => [Math.sin(i), Math.cos(3 * i)]);
  const { report } = await new SVC().fit(X, X.map(([a, b]) => a * b > 0));
  const result = report.status + ' ' + report.backend;`;

beforeAll(() => {
  mkdirSync(file('app'));
  file('app/package.json', '{ "type": "module", "private": true }');
  const tarball = succeed('npm', ['pack', '--ignore-scripts', '--silent', '--pack-destination', file('')], root)
    .split('\n')
    .at(-1);
  succeed('npm', ['install', '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund', file(tarball)]);
});

test('trains through the import and through the command', () => {
  expect(succeed(process.execPath, [file('app/main.js', `${TRAIN} console.log(result);`)])).toBe('converged cpu');
  const report = succeed('npm', [
    'exec',
    '--',
    'gramian',
    'train',
    dataPath('heart_scale.libsvm'),
    '--model',
    'model',
    '--json',
  ]);
  expect(JSON.parse(report).status).toBe('converged');
});

test('trains inside a worker', () => {
  file('app/worker.js', `import { parentPort } from 'node:worker_threads'; ${TRAIN} parentPort.postMessage(result);`);
  const main = "import { Worker } from 'node:worker_threads'; new Worker('./worker.js').on('message', console.log);";
  expect(succeed(process.execPath, [file('app/parent.js', main)])).toBe('converged cpu');
});

test('bundles and minifies with no loader rules', async () => {
  const input = file('app/entry.js', `${TRAIN} console.log(result);`);
  const output = { entryFileNames: 'bundle.js' };
  await build({
    root: file('app'),
    configFile: false,
    logLevel: 'error',
    build: { modulePreload: false, rolldownOptions: { input, output } },
  });
  expect(succeed(process.execPath, [join(file('app'), 'dist/bundle.js')])).toBe('converged cpu');
});
