// Installs the package as an application would, from a copy of the sources that has never been built.
import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { root } from '../../scripts/project.js';

/** Gives the standard output, or rejects with all the output. */
export async function succeed(cwd, command, args, env) {
  const shell = process.platform === 'win32' && command === 'npm';
  try {
    return (await promisify(execFile)(command, args, { cwd, shell, env: { ...process.env, ...env } })).stdout.trim();
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`);
  }
}

function copySources(folder) {
  const isSource = (path) => !/^(\.git|node_modules|dist)$|\.generated\.ts$/.test(basename(path));
  cpSync(root, folder, { recursive: true, filter: (path) => path === root || isSource(path) });
}

async function install(app, specifier) {
  mkdirSync(app, { recursive: true });
  cpSync(join(root, 'test/fixtures/app'), app, { recursive: true });
  writeFileSync(join(app, 'package.json'), '{ "type": "module", "private": true }');
  await succeed(app, 'npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', specifier]);
  return app;
}

/** Gives the application's folder. Packing builds, which in the checkout would take dist/ from under other tests. */
export async function installTarball(folder) {
  const sources = join(folder, 'sources');
  copySources(sources);
  symlinkSync(join(root, 'node_modules'), join(sources, 'node_modules'), 'junction');
  const tarball = (await succeed(sources, 'npm', ['pack', '--silent', '--pack-destination', folder]))
    .split('\n')
    .at(-1);
  rmSync(sources, { recursive: true });
  return install(join(folder, 'app'), join(folder, tarball));
}

/** Gives the application's folder. The repository has one commit, of the sources as they are now. */
export async function installFromGit(folder) {
  const sources = join(folder, 'sources');
  copySources(sources);
  const settings = ['-c', 'user.name=Test', '-c', 'user.email=test@example.com', '-c', 'commit.gpgsign=false'];
  for (const args of [['init'], ['add', '.'], ['commit', '--no-verify', '-m', 'Sources']])
    await succeed(sources, 'git', [...settings, ...args]);
  return install(join(folder, 'app'), `git+${pathToFileURL(sources)}`);
}
