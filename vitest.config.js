// Run through `npm test`, which finds Chromium and a WebGPU driver first.
import { readFileSync } from 'node:fs';
import { playwright } from '@vitest/browser-playwright';
import { defineConfig } from 'vitest/config';
import { CHROMIUM_FLAGS } from './scripts/chromium.js';
import { gpuJsFolder } from './test/support/install-peers.js';
import { hasMesa } from './test/support/left-out.js';

// A software adapter is some hundred times slower than the cpu backend.
const timeouts = { testTimeout: 240_000, hookTimeout: 60_000 };
/** Tests that need only what both Node and browsers have. */
const portable = ['test/portable/**/*.test.js'];
/** In Node these run on Mesa only, since Chromium already has them on SwiftShader. */
const mesaOnly = ['test/portable/gpu-*.test.js', 'test/portable/scheduler.test.js'];

function inChromium(name, include, headers) {
  const launchOptions = { executablePath: process.env.GRAMIAN_CHROMIUM, args: CHROMIUM_FLAGS };
  const browser = { enabled: true, headless: true, screenshotFailures: false, provider: playwright({ launchOptions }) };
  const setHeaders = {
    name: 'headers',
    configureServer(server) {
      server.middlewares.use((_request, response, next) => {
        for (const [header, value] of Object.entries(headers)) response.setHeader(header, value);
        next();
      });
      // As it is, since a script tag cannot run what Vite would make of it.
      server.middlewares.use('/gpu-browser.js', (_request, response) => {
        response.setHeader('Content-Type', 'text/javascript; charset=utf-8');
        response.end(readFileSync(`${gpuJsFolder}/dist/gpu-browser.js`));
      });
    },
  };
  return {
    plugins: [{ ...setHeaders, enforce: 'pre' }],
    optimizeDeps: { include: ['fast-check', 'ml-matrix'] },
    test: {
      include,
      ...timeouts,
      name: `${name}-project`,
      browser: { ...browser, instances: [{ browser: 'chromium', name }] },
    },
  };
}

const isolation = { 'Cross-Origin-Opener-Policy': 'same-origin', 'Cross-Origin-Embedder-Policy': 'require-corp' };

export default defineConfig({
  test: {
    maxWorkers: 2,
    globalSetup: ['test/support/left-out.js', 'test/support/install-peers.js'],
    projects: [
      {
        test: {
          name: 'node',
          include: [...portable, 'test/node/**/*.test.js'],
          exclude: hasMesa ? [] : mesaOnly,
          // Mesa's llvmpipe, through OpenGL ES: a second shader compiler, which keeps what it has compiled on disk.
          env: hasMesa ? { GRAMIAN_TEST_ADAPTER: 'mesa' } : {},
          // Loading the source afresh for each file would take an eighth of the run.
          isolate: false,
          unstubEnvs: true,
          ...timeouts,
        },
      },
      inChromium('chromium', [...portable, 'test/browser/isolated.test.js', 'test/browser/webgl.test.js'], isolation),
      inChromium('chromium-plain', ['test/browser/plain.test.js'], {}),
    ],
  },
});
