// Brings a checkout to the point where it runs: dependencies installed and dist/ up to date. It uses only Node's modules.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { root, run } from './project.js';

function modified(path) {
  return statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

function newestIn(folder) {
  return Math.max(...readdirSync(join(root, folder), { recursive: true }).map((name) => modified(join(folder, name))));
}

export function ensureBuilt() {
  const [major, minor] = process.versions.node.split('.').map(Number);
  if (major < 20 || (major === 20 && minor < 19)) {
    console.error(`Gramian needs Node 20.19 or later; this is ${process.version}.`);
    process.exit(1);
  }
  // npm writes its own copy of the lock file at the end of a complete install.
  if (
    modified('node_modules/.package-lock.json') < modified('package-lock.json') ||
    !existsSync(join(root, 'node_modules/vite'))
  ) {
    console.error('Installing dependencies with npm ci...');
    run('npm', ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'], { stdio: ['ignore', 2, 2] });
  }
  const sources = Math.max(
    ...['src', 'shaders', 'scripts'].map(newestIn),
    modified('package.json'),
    modified('vite.config.ts'),
  );
  if (modified('dist/types/index.d.ts') < sources || modified('src/engine/cpu/binaries.generated.ts') === 0) {
    console.error('Building...');
    run(process.execPath, ['scripts/build.js'], { stdio: ['ignore', 2, 2] });
  }
}
