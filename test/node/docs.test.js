// Runs the examples of the README and the manual against the built package.
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { root } from '../../scripts/project.js';
import { pageVisitor, serveFolder } from '../support/pages.js';
import { dataPath, execute, gramian, scratchFiles } from '../support/resources.js';

const file = scratchFiles();
const visit = pageVisitor();

const pagesOfDocs = readdirSync(join(root, 'docs'), { recursive: true }).filter((name) => name.endsWith('.md'));
const manual = ['README.md', ...pagesOfDocs.map((name) => `docs/${name}`)];
const textOf = (page) => readFileSync(join(root, page), 'utf8');
const blocks = manual.flatMap((page) => {
  const text = textOf(page);
  return [...text.matchAll(/^```(\w*)\r?\n(.*?)^```/gms)].map(({ 1: language, 2: code, index }) => ({
    page,
    language,
    code,
    place: `${page}:${text.slice(0, index).split('\n').length}`,
  }));
});
const scripts = blocks.filter(({ language }) => language === 'js');
const needsPage = ({ code }) => /\b(document|navigator|window)\./.test(code);

beforeAll(() => {
  file('package.json', '{ "type": "module", "private": true }');
  mkdirSync(file('node_modules/.bin'), { recursive: true });
  symlinkSync(root, file('node_modules/gramian'), 'junction');
  symlinkSync(join(root, 'bin/gramian.cjs'), file('node_modules/.bin/gramian'));
  cpSync(join(root, 'data'), file('data'), { recursive: true });
  file('new.csv', 'sepal_length_cm,sepal_width_cm,petal_length_cm,petal_width_cm\n5,3.4,1.5,0.2\n');
  expect(gramian(['svm-train', '-q', dataPath('heart_scale.libsvm'), file('heart.model')]).status).toBe(0);
});

test.each(scripts.filter((block) => !needsPage(block)))('$place runs in Node', ({ code }) => {
  const { status, stderr } = execute(process.execPath, [file('example.js', code)], { cwd: file('') });
  expect(status, stderr).toBe(0);
});

const pages = [...scripts.filter(needsPage), ...blocks.filter(({ language }) => language === 'html')];

test.each(pages)('$place runs in Chromium', async ({ language, code }) => {
  const { exports } = JSON.parse(readFileSync(join(root, 'package.json')));
  const imports = Object.entries(exports).map(([path, target]) => [
    `gramian${path.slice(1)}`,
    `/node_modules/gramian/${target.default ?? target}`,
  ]);
  const map = `<script type="importmap">${JSON.stringify({ imports: Object.fromEntries(imports) })}</script>`;
  const html = language === 'html' ? code : `${map}<script type="module">${code}</script>`;
  const end = html.lastIndexOf('</script>');
  file('example.html', `<!doctype html>${html.slice(0, end)};console.log('result true');${html.slice(end)}`);
  expect((await visit(`${await serveFolder(file(''))}/example.html`)).value).toBe(true);
});

test("the README's commands run", () => {
  const commands = blocks
    .filter(({ page, language }) => page === 'README.md' && language === 'sh')
    .flatMap(({ code }) => code.match(/^npx gramian .*/gm) ?? []);
  expect(commands.length).toBeGreaterThan(0);
  // npx must find the command here, and never fetch a package of that name.
  const env = { ...process.env, npm_config_yes: 'false', npm_config_offline: 'true' };
  for (const command of commands) {
    const { status, stderr } = execute(command, [], { cwd: file(''), shell: true, env });
    expect(status, `${command}\n${stderr}`).toBe(0);
  }
});

test('every link of the manual leads to a file, and to its heading', () => {
  const anchorsOf = (page) =>
    Array.from(textOf(page).matchAll(/^#+ (.*)/gm), ([, title]) =>
      title
        .trim()
        .toLowerCase()
        .replace(/[^\p{L}\d -]/gu, '')
        .replaceAll(' ', '-'),
    );
  const broken = manual.flatMap((page) =>
    Array.from(
      textOf(page)
        .replace(/```.*?```/gs, '')
        .matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)/g),
    )
      .filter(([, path, anchor]) => {
        const target = path ? join(dirname(page), path) : page;
        return !existsSync(join(root, target)) || (anchor && !anchorsOf(target).includes(anchor));
      })
      .map(([link]) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});
