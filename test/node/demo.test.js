// The built demo in Chromium, served from a folder of a plain static host.
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from 'playwright';
import { build, preview } from 'vite';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { CHROMIUM_FLAGS } from '../../scripts/chromium.js';
import { root } from '../../scripts/project.js';
import { loadModel, methods } from '../../src/index.ts';
import { dataPath, execute, scratchFiles } from '../support/resources.js';

const file = scratchFiles();
const ISOLATION = { 'Cross-Origin-Opener-Policy': 'same-origin', 'Cross-Origin-Embedder-Policy': 'require-corp' };
let page;
let address;

const open = (view) => page.goto(`${address}#${view}`);
const region = (name) => page.getByRole('region', { name, exact: true });
const choose = (name, value) => page.getByRole('combobox', { name, exact: true }).selectOption(value);
const press = (name) => page.getByRole('button', { name, exact: true }).click();
const visit = (name) => page.getByRole('link', { name }).click();
const upload = (card, path) => region(card).locator('input[type=file]').setInputFiles(path);
const figure = (card, name) => region(card).locator(`dt:text-is("${name}") + dd`).textContent();
const whereItRan = () => page.getByRole('complementary').locator('p').textContent();
const settled = () => page.locator('.playground[aria-busy=false]').waitFor();

async function train() {
  await press('Train');
  await page.getByText('Trained.').waitFor();
}

async function download(name) {
  const [started] = await Promise.all([page.waitForEvent('download'), press(name)]);
  return readFileSync(await started.path());
}

/** Gives each test a fresh page, and fails it on an uncaught error, a breach of the policy or a request elsewhere. */
function inBrowser({ args, headers }) {
  let server, browser, faults;
  beforeAll(async () => {
    const site = { root: file(''), base: '/some/folder/', build: { outDir: 'site' }, appType: 'mpa' };
    server = await preview({ ...site, configFile: false, logLevel: 'error', preview: { port: 0, headers } });
    browser = await chromium.launch({ executablePath: process.env.GRAMIAN_CHROMIUM, args });
  });
  beforeEach(async () => {
    [address] = server.resolvedUrls.local;
    faults = [];
    page = await browser.newPage({ hasTouch: true, permissions: ['clipboard-read', 'clipboard-write'] });
    page.setDefaultTimeout(30_000);
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('console', (message) => message.type() === 'error' && faults.push(message.text()));
    page.context().on('request', (request) => {
      const isOwn = new URL(request.url()).origin === new URL(address).origin;
      if (!isOwn || request.method() !== 'GET') faults.push(request.url());
    });
  });
  afterEach(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  afterAll(() => Promise.all([browser?.close(), server?.close()]));
}

async function runBenchmark() {
  await open('benchmark');
  await press('Run the benchmark');
  await press('Copy result');
  await page.getByText('Copied.').waitFor();
  return page.evaluate(() => navigator.clipboard.readText());
}

beforeAll(() => build({ root: join(root, 'demo'), logLevel: 'error', build: { outDir: file('site') } }));

describe('with WebGPU and threads', () => {
  inBrowser({ args: CHROMIUM_FLAGS, headers: ISOLATION });

  test('the playground fits on webgpu when asked, and says that the adapter is software if it is', async () => {
    await open('playground');
    await settled();
    const accuracy = await figure('Fit', 'Training accuracy');
    await choose('Backend', 'webgpu');
    await settled();
    const { isFallbackAdapter } = await page.evaluate(async () => {
      const { info } = await navigator.gpu.requestAdapter();
      return { isFallbackAdapter: info.isFallbackAdapter };
    });
    expect(await whereItRan()).toMatch(/^Last fit ran on webgpu .* was asked for/);
    expect((await whereItRan()).includes('(software)')).toBe(isFallbackAdapter);
    expect(await figure('Fit', 'Training accuracy')).toBe(accuracy);
  });

  test('a shipped set is cross-validated, and its test file predicted', async () => {
    await open('data');
    await press('DNA splicing');
    await train();
    expect(await region('Preview').textContent()).toContain('CC BY 4.0');
    const counts = await page.locator('.heat').allTextContents();
    expect([counts.length, counts.reduce((sum, count) => sum + Number(count), 0)]).toEqual([9, 2000]);
    expect(await page.getByText(/AUC 0\.9/).count()).toBe(3);
    await press('Use dna.test.libsvm.gz');
    expect(Number.parseFloat(await figure('Predict', 'Accuracy'))).toBeGreaterThan(93);
  });

  test('Tune draws a heat map whose outlined cell is the best, and leaves a model to predict with', async () => {
    await open('data');
    await press('Iris');
    await press('Tune');
    await page.getByText('Trained.').waitFor();
    const scores = (await region('Search').locator('.heat').allTextContents()).map(Number);
    expect(scores.length).toBeGreaterThan(20);
    expect(Number(await region('Search').locator('strong.heat').textContent())).toBe(Math.max(...scores));
    expect(Math.max(...scores)).toBeGreaterThan(0.93);
    expect(await region('Predict').isVisible()).toBe(true);
  });

  test('the benchmark compares three backends, and never passes software off as a GPU', async () => {
    const text = await runBenchmark();
    expect(text).toMatch(/- webgpu.* GFLOP\/s .*agrees.*\n- cpu: .*agrees.*\n- reference: /);
    expect(text.includes('webgpu (software, not a GPU)')).toBe(/swiftshader|llvmpipe/i.test(text));
    expect(await page.getByText('The 3 backends that ran agree').count()).toBe(1);
  });
});

describe('without WebGPU or threads', () => {
  inBrowser({ args: [...CHROMIUM_FLAGS.filter((flag) => !flag.includes('webgpu')), '--disable-gpu'], headers: {} });

  test('every method draws a model, and every kernel too', async () => {
    await open('playground');
    for (const [name, values] of [
      ['Method', methods.map((method) => method.name).reverse()],
      ['Kernel', ['linear', 'polynomial', 'laplacian', 'sigmoid', 'chi-squared', 'intersection', 'truncated-l1']],
    ]) {
      for (const value of values) {
        await choose(name, value);
        await settled();
        expect(await page.getByRole('alert').allTextContents(), value).toEqual([]);
        expect(await page.locator('.boundary').first().getAttribute('d'), value).toMatch(/^M[-\d. LMz]+$/);
      }
    }
    expect(await whereItRan()).toMatch(/^Last fit ran on cpu .* too small/);
  });

  test('on the drifting stream, AdaRaker has the lower running error', async () => {
    await open('stream');
    await choose('Rows a second', '3000');
    await region('Running error')
      .locator('dt:text-is("Rows") + dd')
      .getByText(/^([2-9]|\d\d+),\d{3}$/)
      .waitFor();
    await press('Pause');
    const [raker, adaRaker] = [await figure('Running error', 'Raker'), await figure('Running error', 'AdaRaker')];
    expect(Number(adaRaker)).toBeLessThan(0.7 * Number(raker));
    expect(await region('Running error').locator('.line').last().getAttribute('d')).toMatch(/^M[\d. L]{200,}$/);
    await press('Start again');
    await expect.poll(() => figure('Running error', 'Rows')).toBe('0');
  });

  test('a multiple-kernel model shows its weights by name', async () => {
    await open('playground');
    await choose('Method', 'mkl');
    await settled();
    const bars = await page.getByRole('list', { name: 'Kernel weights' }).getByRole('listitem').allInnerTexts();
    for (const text of bars) expect(text).toMatch(/^(linear|rbf gamma=[\d.]+)\s+[\d.e-]+$/);
    expect(bars.reduce((sum, text) => sum + Number(text.split(/\s+/).at(-1)), 0)).toBeCloseTo(1, 1);
  });

  test('support vectors follow a slider, and the gap falls', async () => {
    await open('playground');
    await settled();
    const before = await page.locator('.support').count();
    expect(await figure('Fit', 'Support vectors')).toMatch(new RegExp(`^${before} of`));
    const line = await region('Duality gap').locator('.line').getAttribute('d');
    const depths = line.split('L').map((point) => Number(point.split(' ')[1]));
    expect(depths.length).toBeGreaterThan(8);
    expect(depths.at(-1)).toBeGreaterThan(depths[0] + 50);
    await page.getByRole('slider', { name: 'C', exact: true }).press('Home');
    await settled();
    expect(await page.locator('.support').count()).toBeGreaterThan(2 * before);
  });

  test('a replay shows unfinished models, and ends on the converged one', async () => {
    await open('playground');
    await settled();
    const gap = await figure('Fit', 'Gap');
    await press('Replay the solver');
    await region('Fit').getByText('max-iterations').waitFor();
    await settled();
    expect([await figure('Fit', 'Status'), await figure('Fit', 'Gap')]).toEqual(['converged', gap]);
  });

  test('points come from the mouse, a finger and the keyboard', async () => {
    await open('playground');
    await press('Clear');
    const plot = page.getByRole('application');
    await plot.click({ position: { x: 40, y: 40 } });
    await plot.tap({ position: { x: 80, y: 40 } });
    await page.getByText('Add points of two classes').waitFor();
    for (const key of ['2', 'ArrowDown', 'Enter']) await plot.press(key);
    await settled();
    expect([await page.locator('.point').count(), await figure('Fit', 'Training accuracy')]).toEqual([3, '100.0%']);
    await plot.press('Delete');
    expect(await page.locator('.point').count()).toBe(2);
  });

  test('the theme follows the system until the visitor chooses', async () => {
    await open('benchmark');
    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const light = await background();
    await page.emulateMedia({ colorScheme: 'dark' });
    expect(await background()).not.toBe(light);
    await press('Light theme');
    expect(await background()).toBe(light);
  });

  test('asking for webgpu gives the reason, and auto recovers', async () => {
    await open('playground');
    await choose('Backend', 'webgpu');
    expect(await page.getByRole('alert').textContent()).toContain('WebGPU is unavailable');
    await choose('Backend', 'auto');
    expect(await figure('Fit', 'Status')).toBe('converged');
  });

  test('names and cells stay text, and the downloaded code does what the page did', async () => {
    await open('playground');
    const [label, name] = ['<b>kind</b> \'"`\\ */', "it's a `file`.csv"];
    const kinds = ['<img src=x>', '=1+1'];
    const rows = Array.from({ length: 60 }, (_, i) => `${kinds[i % 2]},${(i % 2) + Math.sin(i)},${Math.cos(5 * i)}`);
    const csv = [`"${label.replaceAll('"', '""')}",<i>a</i>,b`, ...rows].join('\n');
    await visit('Your data');
    await upload('Data', file(name, csv));
    await choose('Label', label);
    await train();
    await upload('Predict', file('new.csv', 'b,<i>a</i>\n0,-1\n0,2\n'));
    const predictions = String(await download('Download predictions'));
    expect(predictions).toBe("prediction\n<img src=x>\n'=1+1\n");
    expect(await page.locator('main').locator('b, i, img').count()).toBe(0);
    expect(await region('Preview').textContent()).toContain(label);

    mkdirSync(file('node_modules'), { recursive: true });
    symlinkSync(root, file('node_modules/gramian'), 'junction');
    const script = file('train.mjs', await download('Download code'));
    const { status, stdout, stderr } = execute(process.execPath, [script], { cwd: file('') });
    expect(status, stderr).toBe(0);
    const accuracy = Number.parseFloat(await figure('Cross-validated results', 'Accuracy'));
    expect(100 * stdout.split(' ')[1]).toBeCloseTo(accuracy, 1);
    expect(readFileSync(file('predictions.csv'), 'utf8')).toBe(predictions);
    const models = [await download('Download model'), readFileSync(file('model.gramian'))];
    const [fromPage, fromScript] = await Promise.all(models.map((saved) => loadModel(saved)));
    const probe = [{ '<i>a</i>': 0.3, b: 0.1 }];
    expect((await fromPage.decisionFunction(probe))[0]).toBeCloseTo((await fromScript.decisionFunction(probe))[0], 3);
  });

  test('a numeric label gives residuals, and no label gives novelty detection', async () => {
    await open('data');
    await press('Penguin weight');
    await region('Preview').getByRole('list', { name: 'Notices' }).waitFor();
    await train();
    expect(Number.parseFloat(await figure('Cross-validated results', 'R²'))).toBeGreaterThan(0.8);
    expect(await page.getByRole('img', { name: 'Residuals' }).count()).toBe(1);
    await choose('Label', '(no label)');
    await train();
    expect(Number.parseFloat(await figure('Cross-validated results', 'Rows accepted'))).toBeGreaterThan(35);
  });

  test("a dropped file's fault is named, and a reading option mends it", async () => {
    await open('data');
    const csv = readFileSync(dataPath('iris.csv'), 'utf8').replace('\n4.9,', '\nlost,');
    const dataTransfer = await page.evaluateHandle((text) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([text], 'flowers.csv'));
      return transfer;
    }, csv);
    await region('Data').locator('.drop').dispatchEvent('drop', { dataTransfer });
    expect(await page.getByRole('alert').textContent()).toMatch(/flowers\.csv.*lost/);
    expect(await page.getByRole('button', { name: 'Train' }).isDisabled()).toBe(true);
    await page.getByText('Reading options').click();
    await page.getByLabel('missing').fill('lost');
    await page.keyboard.press('Tab');
    await train();
    expect(Number.parseFloat(await figure('Cross-validated results', 'Accuracy'))).toBeGreaterThan(90);
  });

  test('training can be cancelled', async () => {
    await open('data');
    await choose('Backend', 'reference');
    await press('DNA splicing');
    await press('Train');
    await page.getByText('Fold 1 of 5').waitFor();
    await press('Cancel');
    await page.getByText('Cancelled.').waitFor();
    expect(await region('Cross-validated results').count()).toBe(0);
  });

  test('the benchmark says why webgpu did not run, and no view overflows a phone', async () => {
    await page.setViewportSize({ width: 360, height: 740 });
    expect(await runBenchmark()).toMatch(/- webgpu: did not run\. WebGPU is unavailable.*\n- cpu: .*agrees/);
    await visit('Your data');
    await press('Labour contracts');
    await train();
    for (const view of ['Playground', 'Your data', 'Stream', 'Benchmark']) {
      await visit(view);
      await page.locator('[aria-current]', { hasText: view }).waitFor();
      expect(await page.evaluate(() => document.documentElement.scrollWidth), view).toBe(360);
    }
  });
});
