// `npm run api` rewrites api/, the record of the public surface, from the build. With `--check` it fails if that would change it.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { root } from './project.js';
import { ensureBuilt } from './setup.js';

/** `gramian/worker` has the exports of `gramian`, which worker.test.js checks. */
const ENTRIES = ['.', './engine', './io', './filtering'];
const COMMANDS = ['train', 'predict', 'cv', 'tune', 'svm-train', 'svm-predict', 'svm-scale'];

const packageJsonFullPath = join(root, 'package.json');
const { exports } = JSON.parse(readFileSync(packageJsonFullPath, 'utf8'));

/** These occur only as type arguments of base classes, for members that are not public. */
const INTERNAL = /State$|^Buffer(Data|Kernel)$|^Resource$/;

/** The exported declarations, and the others as far as those lead to them. */
function withoutInternals(declarations) {
  const nameOf = (text) => text.match(/(?:class|interface|type|const|function) (\w+)/)?.[1];
  const kept = new Set(declarations.filter((text) => /^export /m.test(text)));
  for (const text of kept) {
    const names = new Set(text.match(/\w+/g).filter((name) => !INTERNAL.test(name)));
    for (const other of declarations) if (names.has(nameOf(other))) kept.add(other);
  }
  return declarations.filter((text) => kept.has(text));
}

/** An entry's declarations, without comments. */
function declarationsOf(entry, folder) {
  const silent = { default: { logLevel: 'none', addToApiReportFile: false } };
  const configObject = {
    projectFolder: root,
    mainEntryPointFilePath: join(root, exports[entry].types),
    compiler: { overrideTsconfig: { compilerOptions: { target: 'es2023', module: 'nodenext', types: [] } } },
    apiReport: {
      enabled: true,
      reportFileName: 'report',
      reportFolder: folder,
      reportTempFolder: folder,
      includeForgottenExports: true,
    },
    messages: { extractorMessageReporting: silent, tsdocMessageReporting: silent },
    newlineKind: 'lf',
  };
  const config = ExtractorConfig.prepare({ configObject, packageJsonFullPath });
  // Its notices are about its own copy of the report, and of TypeScript.
  const messageCallback = (message) => Object.assign(message, { handled: message.logLevel !== 'error' });
  if (Extractor.invoke(config, { messageCallback }).errorCount > 0)
    throw new Error(`Could not read the declarations of ${entry}.`);
  const report = readFileSync(join(folder, 'report.api.md'), 'utf8');
  const code = report.split('```')[1].replace(/^ts|^ *\/\/.*\n|\/\*\*.*?\*\/ ?/gm, '');
  return `${withoutInternals(code.trim().split(/\n\n+/)).join('\n\n')}\n`;
}

function flagsOf(command) {
  const help = execFileSync(process.execPath, [join(root, 'bin/gramian.cjs'), command, '--help'], { encoding: 'utf8' });
  const flags = [...help.matchAll(/^ {0,2}(-[\w-]+(?:, --[\w-]+)?)/gm)].map((match) => `  ${match[1]}\n`);
  return `${command}\n${flags.join('')}`;
}

/** Defaults are promises too, and types do not show them. */
async function methodDefaults() {
  const { methods } = await import('gramian');
  return methods.map(({ name, task, create }) => `${name} (${task}) ${JSON.stringify(create().options)}\n`).join('');
}

ensureBuilt();
const folder = mkdtempSync(join(tmpdir(), 'gramian-api-'));
const reports = {
  ...Object.fromEntries(ENTRIES.map((entry) => [`${entry.slice(2) || 'gramian'}.txt`, declarationsOf(entry, folder)])),
  'commands.txt': COMMANDS.map(flagsOf).join(''),
  'methods.txt': await methodDefaults(),
};
rmSync(folder, { recursive: true });
for (const [name, text] of Object.entries(reports)) {
  const path = join(root, 'api', name);
  if (existsSync(path) && readFileSync(path, 'utf8').replaceAll('\r', '') === text) continue;
  if (!process.argv.includes('--check')) writeFileSync(path, text);
  else process.exitCode = 1;
  console.error(
    `api/${name} ${process.exitCode ? 'is out of date. Run `npm run api`, and review' : 'has changed. Review'} the difference: a release may only add.`,
  );
}
