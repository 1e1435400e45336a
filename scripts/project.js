import { spawnSync } from 'node:child_process';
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
