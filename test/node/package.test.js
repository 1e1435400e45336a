// The package as an application gets it, in a folder outside the checkout.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build, createServer } from 'vite';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { root } from '../../scripts/project.js';
import { importSize } from '../../scripts/size.js';
import { installFromGit, installTarball, succeed } from '../support/install.js';
import { ISOLATION, pageVisitor, serveFolder } from '../support/pages.js';
import { dataPath, scratchFiles } from '../support/resources.js';

const file = scratchFiles();
const visit = pageVisitor();
const ENTRIES = ['gramian', 'gramian/worker'];
const TRAINED = { status: 'converged', backend: 'cpu', isModel: true, predicted: [true, false], cancelled: 'ABORTED' };
/** The threads that an entry starts for itself, beside those of the cpu backend. */
const ownWorkers = (entry) => (entry === 'gramian' ? 0 : 1);

let [app, gitApp] = [];
beforeAll(async () => {
  // This install fetches the compilers and builds, so it runs beside the other tests, and the last one awaits it.
  gitApp = installFromGit(file('git'));
  gitApp.catch(() => {});
  app = await installTarball(file('tarball'));
}, 240_000);
afterAll(() => Promise.allSettled([gitApp]), 240_000);

function write(folder, name, text) {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

const node = async (folder, ...args) => JSON.parse(await succeed(folder, process.execPath, args));

async function expectTrainsWithThreads(folder) {
  for (const entry of ENTRIES) {
    // The engine is left undisposed, so that its threads can be counted, and must not keep the process alive.
    const script = `
      import * as gramian from '${entry}';
      import { exercise } from './exercise.js';
      const createEngine = async (options) => Object.assign(await gramian.createEngine(options), { dispose() {} });
      const result = await exercise({ ...gramian, createEngine });
      const count = ({ workers }) => workers.reduce((total, worker) => total + 1 + count(worker), 0);
      process.report.excludeNetwork = true;
      console.log(JSON.stringify({ ...result, workers: count(process.report.getReport()) }));`;
    const result = await node(folder, write(folder, 'train.js', script));
    expect(result).toMatchObject({ ...TRAINED, workers: ownWorkers(entry) + 1 });
  }
  write(folder, 'watch.cjs', "process.on('worker', () => require('node:fs').writeFileSync('worker-started', ''));");
  const args = ['train', dataPath('dna.libsvm'), '--model', 'model', '--threads', '2', '--json'];
  const report = await succeed(folder, 'npm', [
    'exec',
    '--no',
    '--node-options=--require=./watch.cjs',
    '--',
    'gramian',
    ...args,
  ]);
  expect(JSON.parse(report)).toMatchObject({
    status: 'converged',
    backendDetail: expect.stringContaining('2 threads'),
  });
  expect(existsSync(join(folder, 'worker-started'))).toBe(true);
}

describe('in Node', () => {
  test('the tarball trains with threads, through both imports and the command', () => expectTrainsWithThreads(app));

  test("gramian/filtering runs on the main entry's engine, and shares its errors", async () => {
    const script = `
      import { createEngine, GramianError } from 'gramian';
      import { KalmanFilter } from 'gramian/filtering';
      const model = { transition: 1, transitionCovariance: 1, observation: 1, observationCovariance: 2, initialMean: [0] };
      const filter = new KalmanFilter({ ...model, solver: 'cg-vkf' });
      const { mean, report } = await filter.step(await filter.start(), 4, { engine: await createEngine({ backend: 'reference' }) });
      const refused = await filter.step(null).catch((error) => error instanceof GramianError);
      console.log(JSON.stringify({ mean: mean[0], backend: report.backend, refused }));`;
    const result = await node(app, write(app, 'filter.js', script));
    expect(result).toEqual({ mean: expect.closeTo(2, 12), backend: 'reference', refused: true });
  });

  test('the tarball has no install script, and brings no compiler', () => {
    const { packages } = JSON.parse(readFileSync(join(app, 'package-lock.json')));
    expect(Object.keys(packages).filter((name) => packages[name].hasInstallScript)).toEqual([]);
    expect(Object.keys(packages).filter((name) => /assemblyscript|typescript|vite|gpu/.test(name))).toEqual([]);
  });

  test("trains inside the application's own worker", async () => {
    const script = `
      import { isMainThread, parentPort, Worker } from 'node:worker_threads';
      import * as gramian from 'gramian';
      import { exercise } from './exercise.js';
      if (isMainThread) new Worker(new URL(import.meta.url)).on('message', console.log);
      else parentPort.postMessage(JSON.stringify(await exercise(gramian)));`;
    expect(await node(app, write(app, 'own-worker.js', script))).toMatchObject(TRAINED);
  });

  test.each(ENTRIES)('%s bundles and minifies with no loader rules', async (entry) => {
    const script = `
      import * as gramian from '${entry}';
      import { exercise } from './exercise.js';
      exercise(gramian).then((result) => console.log(JSON.stringify(result)));`;
    const rolldownOptions = { input: write(app, 'entry.js', script), output: { entryFileNames: 'bundle.js' } };
    await build({ root: app, configFile: false, logLevel: 'error', build: { modulePreload: false, rolldownOptions } });
    expect(await node(app, 'dist/bundle.js')).toMatchObject(TRAINED);
  });
});

test.each([
  ['nodenext', 'nodenext'],
  ['bundler', 'esnext'],
])('the types compile strictly, with moduleResolution %s', async (moduleResolution, module) => {
  const compilerOptions = {
    strict: true,
    skipLibCheck: false,
    noEmit: true,
    target: 'es2022',
    types: [],
    module,
    moduleResolution,
  };
  write(app, 'tsconfig.json', JSON.stringify({ compilerOptions, files: ['types.ts'] }));
  expect(await succeed(root, 'npm', ['exec', '--no', '--', 'tsc', '--project', app])).toBe('');
});

test('importing SVC costs under 60 KB gzipped, and the GPU backends load on demand', async () => {
  const { eager, total } = await importSize('SVC', 'gramian', app);
  expect(eager).toBeLessThan(total);
  expect(eager).toBeLessThan(60_000);
});

/** Writes a page that exercises the module at `specifier`, with the options in its query string. */
function writePage(specifier) {
  const script = `
    import * as gramian from '${specifier}';
    import { exercise } from './exercise.js';
    const result = await exercise(gramian, Object.fromEntries(new URLSearchParams(location.search)));
    console.log('result', JSON.stringify(result));`;
  write(app, 'page.js', script);
  write(app, 'index.html', '<!doctype html><script type="module" src="./page.js"></script>');
}

describe.each(ENTRIES)('%s in Chromium', (entry) => {
  const path = `/node_modules/gramian/dist/${entry === 'gramian' ? 'index' : 'worker'}.js`;
  const onOneThread = { value: TRAINED, workers: ownWorkers(entry) };
  const onTwoThreads = { value: TRAINED, workers: ownWorkers(entry) + 1 };
  const onGpu = { value: { ...TRAINED, backend: 'webgpu' } };
  const policy = readFileSync(join(root, 'docs/browser.md'), 'utf8').match(/^Content-Security-Policy: (.+)$/m)[1];
  const GPU_PAGE = 'index.html?backend=webgpu&rows=200';

  async function visitUnder(policy, page = 'index.html') {
    writePage(path);
    return visit(`${await serveFolder(app, { ...ISOLATION, 'Content-Security-Policy': policy })}/${page}`);
  }

  test("works in Vite's development server, pre-bundled", async () => {
    writePage(entry);
    const options = { root: app, configFile: false, logLevel: 'error', server: { host: '127.0.0.1', port: 0 } };
    const server = await (await createServer({ ...options, optimizeDeps: { force: true } })).listen();
    onTestFinished(() => server.close());
    expect(await visit(server.resolvedUrls.local[0])).toMatchObject(onOneThread);
    expect(existsSync(join(app, 'node_modules/.vite/deps', `${entry.replace('/', '_')}.js`))).toBe(true);
  });

  test("works in Vite's build under the documented policy, on threads and on WebGPU", async () => {
    writePage(entry);
    await build({ root: app, configFile: false, logLevel: 'error' });
    const origin = await serveFolder(join(app, 'dist'), { ...ISOLATION, 'Content-Security-Policy': policy });
    expect(await visit(`${origin}/index.html`)).toMatchObject(onTwoThreads);
    expect(await visit(`${origin}/${GPU_PAGE}`)).toMatchObject(onGpu);
  });

  test('works from a plain module script on another origin', async () => {
    writePage(`${await serveFolder(app, { 'Access-Control-Allow-Origin': '*' })}${path}`);
    expect(await visit(`${await serveFolder(app, ISOLATION)}/index.html`)).toMatchObject(onTwoThreads);
  });

  test('works under exactly the documented content-security policy', async () => {
    const { value, workers } = await visitUnder(policy);
    expect({ value, workers }).toMatchObject(onTwoThreads);
    // Work on the page's own thread gives the event loop about one turn for each report of progress.
    if (entry === 'gramian/worker') expect(value.turns).toBeGreaterThan(10 * value.progressCalls);
  });

  test('falls back to plain loops where the policy forbids WebAssembly', async () => {
    const { value } = await visitUnder(policy.replace(" 'wasm-unsafe-eval'", ''), 'index.html?rows=200');
    expect(value).toMatchObject({ ...TRAINED, backend: 'reference' });
    expect(value.backendReason).toContain('WebAssembly SIMD cannot run here');
  });

  test('does without workers, or says what it needs, where the policy forbids them', async () => {
    const { value } = await visitUnder(policy.replace('blob:', "'none'"));
    const refusal = { code: 'BACKEND_UNAVAILABLE', message: expect.stringContaining('worker-src blob:') };
    expect(value).toMatchObject(entry === 'gramian' ? TRAINED : refusal);
  });
});

test('a git URL builds itself, and trains with threads too', async () => expectTrainsWithThreads(await gitApp));
