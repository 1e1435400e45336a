// Pages that use the built package in Chromium: the GPUBuffer example, and applications with and without gpu.js.
import { cpSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { createServer as createHttpServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { chromium } from 'playwright';
import { build, createServer } from 'vite';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { CHROMIUM_FLAGS } from '../../scripts/chromium.js';
import { root } from '../../scripts/project.js';
import { gpuJsFolder } from '../support/install-peers.js';

const browser = await chromium.launch({ executablePath: process.env.GRAMIAN_CHROMIUM, args: CHROMIUM_FLAGS });
afterAll(() => browser.close());

/** Serves a folder's files as they are, and gives the address. */
async function serve(folder) {
  const server = createHttpServer((request, response) => {
    const { pathname } = new URL(request.url, 'http://localhost');
    try {
      const body = readFileSync(join(folder, pathname));
      response.setHeader('Content-Type', `text/${pathname.endsWith('.html') ? 'html' : 'javascript'}; charset=utf-8`);
      response.end(body);
    } catch {
      response.writeHead(404).end();
    }
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void server.close());
  return `http://127.0.0.1:${server.address().port}`;
}

/** Opens a page, and waits for its status line. */
async function visit(url, initScript) {
  const page = await browser.newPage();
  onTestFinished(() => page.close());
  if (initScript) await page.addInitScript(initScript);
  await page.goto(url);
  const status = page.getByRole('status').filter({ hasNotText: 'Working' });
  return { page, status: await status.textContent({ timeout: 120_000 }) };
}

/** Counts mappings. The canvas is given a plain texture, since a browser with no GPU may be unable to present one. */
function watchDevice() {
  const { mapAsync } = GPUBuffer.prototype;
  let [mappings, device, format, texture] = [0];
  GPUBuffer.prototype.mapAsync = function (...args) {
    mappings++;
    return mapAsync.apply(this, args);
  };
  GPUCanvasContext.prototype.configure = (settings) => {
    ({ device, format } = settings);
    const usage = GPUTextureUsage.RENDER_ATTACHMENT | GPUTextureUsage.COPY_SRC;
    texture = device.createTexture({ size: [256, 256], format, usage });
  };
  GPUCanvasContext.prototype.getCurrentTexture = () => texture;
  globalThis.inspect = async (pixels) => {
    const before = mappings;
    const buffer = device.createBuffer({ size: 2 ** 18, usage: GPUBufferUsage.COPY_DST | GPUBufferUsage.MAP_READ });
    const encoder = device.createCommandEncoder();
    encoder.copyTextureToBuffer({ texture }, { buffer, bytesPerRow: 1024 }, [256, 256]);
    device.queue.submit([encoder.finish()]);
    await buffer.mapAsync(GPUMapMode.READ);
    const bytes = new Uint8Array(buffer.getMappedRange());
    const red = ([x, y]) => bytes[4 * (256 * y + x) + format.indexOf('r')];
    return { mappings: before, colours: pixels.map((pixel) => (red(pixel) > 128 ? 'orange' : 'blue')) };
  };
}

test('the GPUBuffer example draws the four quadrants, and maps no buffer', async () => {
  const { page, status } = await visit(`${await serve(root)}/examples/gpu-buffer/index.html`, watchDevice);
  expect(status).toMatch(/^Drew 65536 decision values/);
  const corners = [40, 215].flatMap((y) => [40, 215].map((x) => [x, y]));
  expect(await page.evaluate((pixels) => globalThis.inspect(pixels), corners)).toEqual({
    mappings: 0,
    colours: ['orange', 'blue', 'blue', 'orange'],
  });
});

const MAIN = `
  const dotProduct = async (backend) => {
    const matrix = await (await createEngine({ backend })).kernelMatrix('linear', [[1, 2]], [[3, 4]]);
    return (await matrix.block()).data[0] + ' on ' + matrix.report.backend;
  };
  Promise.all(['auto', 'webgl'].map((backend) => dotProduct(backend).catch((error) => error.code))).then((results) => {
    document.querySelector('p').textContent = results.join(', ');
  });`;

describe.each([
  ['without gpu.js', false, '11 on cpu, BACKEND_UNAVAILABLE'],
  ['with gpu.js', true, '11 on cpu, 11 on webgl'],
])('an application %s', (_name, installed, expected) => {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'gramian-app-')));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  const install = (from, name, files) => {
    mkdirSync(join(folder, 'node_modules', name), { recursive: true });
    for (const file of files) cpSync(join(from, file), join(folder, 'node_modules', name, file), { recursive: true });
  };
  install(root, 'gramian', ['package.json', 'dist']);
  if (installed) install(gpuJsFolder, 'gpu.js', ['package.json', 'dist/gpu-browser.js', 'src']);
  const page = (from, head = '') =>
    `${head}<p role="status">Working</p><script type="module">import { createEngine } from '${from}';${MAIN}</script>`;
  const importMap =
    '<script type="importmap">{"imports":{"gpu.js":"/node_modules/gpu.js/dist/gpu-browser.js"}}</script>';
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  writeFileSync(join(folder, 'index.html'), page('gramian'));
  writeFileSync(join(folder, 'plain.html'), page('/node_modules/gramian/dist/index.js', installed ? importMap : ''));
  const config = { root: folder, configFile: false, logLevel: 'error' };

  test('runs from a plain module script', async () => {
    expect((await visit(`${await serve(folder)}/plain.html`)).status).toBe(expected);
  });

  test("runs on Vite's development server", async () => {
    const server = await (await createServer({ ...config, server: { host: '127.0.0.1', port: 0 } })).listen();
    onTestFinished(() => server.close());
    expect((await visit(server.resolvedUrls.local[0])).status).toBe(expected);
  });

  test('runs as Vite builds it', async () => {
    await build(config);
    expect((await visit(`${await serve(join(folder, 'dist'))}/index.html`)).status).toBe(expected);
  });
});
