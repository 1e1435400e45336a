// `npm run bench:browser`: Gramian's backends beside libsvm-js, gpu.js and ml-matrix, in headless Chromium.
import { createReadStream, existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { extname, join } from 'node:path';
import { CHROMIUM_FLAGS, ensureChromium } from '../scripts/chromium.js';
import { root } from '../scripts/project.js';
import { ensureBuilt } from '../scripts/setup.js';
import { libsvmFile, RBF_SETS } from './data.js';
import { checkSameLabels, installPeers, median, peers, runSuites } from './harness.js';

ensureBuilt();
installPeers();
const { chromium } = await import('playwright');
const { build } = await import('vite');

// libsvm-js is CommonJS around an Emscripten script; only its wrapper needs bundling.
const [{ output }] = await build({
  configFile: false,
  logLevel: 'error',
  build: { write: false, lib: { entry: join(peers, 'node_modules/libsvm-js/src/loadSVM.js'), formats: ['es'] } },
});
const FOLDERS = {
  dist: join(root, 'dist'),
  page: join(root, 'bench/page'),
  peers: join(peers, 'node_modules'),
  'ml-matrix': join(root, 'node_modules/ml-matrix'),
};
const TYPES = { '.js': 'text/javascript', '.wasm': 'application/wasm' };

async function serve(isolated) {
  const server = createServer((request, response) => {
    const { pathname } = new URL(request.url, 'http://localhost');
    const [, folder, ...rest] = pathname.split('/');
    if (isolated)
      response
        .setHeader('Cross-Origin-Opener-Policy', 'same-origin')
        .setHeader('Cross-Origin-Embedder-Policy', 'require-corp');
    response.setHeader('Content-Type', TYPES[extname(pathname)] ?? 'text/html');
    if (pathname === '/') return response.end('<!doctype html><title>Gramian benchmark</title>');
    if (rest.length === 0 && pathname !== '/load-svm.js') return response.writeHead(404).end();
    if (pathname === '/load-svm.js') return response.end(output[0].code);
    const path = folder === 'data' ? libsvmFile(rest[0]) : join(FOLDERS[folder] ?? FOLDERS.page, ...rest);
    return existsSync(path) ? createReadStream(path).pipe(response) : response.writeHead(404).end();
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  return server.unref();
}

// Without these, headless Chromium never tries the machine's GPU.
const hardware = [
  '--enable-gpu',
  '--ignore-gpu-blocklist',
  '--enable-unsafe-swiftshader',
  ...(existsSync('/dev/dri') ? ['--enable-features=Vulkan', '--use-angle=vulkan'] : []),
];
const browser = await chromium.launch({
  executablePath: await ensureChromium(),
  args: [...CHROMIUM_FLAGS.filter((flag) => !flag.includes('dawn-features')), ...hardware],
});
const servers = { isolated: await serve(true), plain: await serve(false) };

/** Calls an export of page/tasks.js in a new page, so that nothing is warm. */
async function inPage(kind, task, input) {
  const page = await browser.newPage();
  await page.goto(`http://localhost:${servers[kind].address().port}/`);
  const result = await page.evaluate(
    async ([name, argument]) => (await import('/page/tasks.js'))[name](argument),
    [task, input],
  );
  await page.close();
  return result;
}

const adapter = await inPage('isolated', 'describeAdapter');
const onHardware = !/software|unavailable/.test(adapter);

async function training() {
  for (const name of ['usps', 'usps.test']) libsvmFile(name);
  const [C, gamma] = RBF_SETS.usps;
  const theirs = await inPage('plain', 'trainPeer', { C, gamma });
  const rows = [{ library: 'libsvm-js', seconds: theirs.seconds }];
  for (const [backend, kind] of [
    ['cpu', 'isolated'],
    ['cpu', 'plain'],
    ...(onHardware ? [['webgpu', 'isolated']] : []),
  ]) {
    const runs = [];
    while (runs.length < 3) runs.push(await inPage(kind, 'trainGramian', { C, gamma, backend }));
    checkSameLabels('usps', runs[0].predicted, theirs.predicted);
    const seconds = median(runs.map((run) => run.seconds));
    rows.push({
      library: `Gramian ${backend}, ${kind} page`,
      'ran on': runs[0].detail,
      seconds,
      'times faster': theirs.seconds / seconds,
    });
  }
  return [{ title: `Training on usps in Chromium ${browser.version()}`, rows }];
}

async function kernel() {
  const rows = [];
  for (const library of ['ml-matrix', 'reference', 'cpu', 'webgpu', 'gpu.js']) {
    const { seconds, error, detail } = await inPage('isolated', 'kernelBlock', library);
    if (!(error < 1e-4)) throw new Error(`${library} is wrong by ${error}.`);
    const software = /software|swiftshader|llvmpipe/i.test(detail);
    const ratio = (rows[0]?.seconds ?? seconds) / seconds;
    rows.push({
      library,
      'ran on': detail,
      seconds,
      'largest error': error,
      'times faster than ml-matrix': software ? 'not a GPU' : ratio,
    });
  }
  return [{ title: `An RBF block of 1,024 x 1,024 at 256 features. WebGPU adapter: ${adapter}`, rows }];
}

await runSuites('browser', { training, kernel });
await browser.close();
