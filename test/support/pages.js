// Serves folders on this machine, and opens their pages in Chromium.
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { extname, join } from 'node:path';
import { chromium } from 'playwright';
import { afterAll, onTestFinished } from 'vitest';
import { CHROMIUM_FLAGS } from '../../scripts/chromium.js';

const TYPES = { '.html': 'text/html', '.js': 'text/javascript' };

export const ISOLATION = {
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Embedder-Policy': 'require-corp',
};

/** Gives the origin of a static server that lasts for the current test. */
export async function serveFolder(folder, headers = {}) {
  const server = createServer(async (request, response) => {
    const { pathname } = new URL(request.url, 'http://localhost');
    const body = await readFile(join(folder, pathname)).catch(() => undefined);
    response.writeHead(body ? 200 : 404, { ...headers, 'Content-Type': TYPES[extname(pathname)] ?? 'text/plain' });
    response.end(body);
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

/**
 * Gives a function that opens a URL and waits for the page to log `result` and some JSON. That gives the value and the
 * number of workers started, or rejects with the page's first uncaught error or missing script.
 */
export function pageVisitor() {
  let browser;
  afterAll(async () => (await browser)?.close());
  return async (url) => {
    browser ??= chromium.launch({ executablePath: process.env.GRAMIAN_CHROMIUM, args: CHROMIUM_FLAGS });
    const page = await (await browser).newPage();
    let workers = 0;
    try {
      const value = await new Promise((resolve, reject) => {
        page.on('worker', () => workers++);
        page.on('pageerror', reject);
        page.on('response', (response) => {
          if (response.status() >= 400 && response.request().resourceType() === 'script')
            reject(new Error(`${response.url()} gave ${response.status()}`));
        });
        page.on('console', (message) => {
          if (message.text().startsWith('result ')) resolve(JSON.parse(message.text().slice('result '.length)));
        });
        page.goto(url).catch(reject);
      });
      return { value, workers };
    } finally {
      await page.close();
    }
  };
}
