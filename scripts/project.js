import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

/** Runs a command in the project's folder, with its output on the terminal. Gives true if it succeeded. */
export function attempt(command, args, options = {}) {
  // npm is a .cmd file on Windows, which only a shell can start.
  const shell = process.platform === 'win32' && command === 'npm';
  return spawnSync(command, args, { cwd: root, stdio: 'inherit', shell, ...options }).status === 0;
}

/** Like `attempt`, but ends this process if the command fails. */
export function run(command, args, options) {
  if (attempt(command, args, options)) return;
  console.error(`Failed: ${[command, ...args].join(' ')}`);
  process.exit(1);
}

export function findOnPath(name) {
  const file = process.platform === 'win32' ? `${name}.exe` : name;
  return (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, file))
    .find(existsSync);
}

/** Gives true if it succeeded. Where it is not root, sudo may ask for a password. */
export function installDebianPackages(packages) {
  if (!findOnPath('apt-get')) return false;
  const prefix = [...(process.getuid?.() === 0 ? [] : ['sudo']), 'env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get'];
  const apt = (...args) => {
    console.error(`Running: ${[...prefix, ...args].join(' ')}`);
    return attempt(prefix[0], [...prefix.slice(1), ...args], { stdio: ['inherit', 2, 2] });
  };
  apt('update', '-qq');
  return apt('install', '-y', '-qq', '--no-install-recommends', ...packages);
}
