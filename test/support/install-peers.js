// Vitest's global set-up. As a development dependency, gpu.js would compile native code in every install from git.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { root, run } from '../../scripts/project.js';

const peers = join(root, 'test/peers');
export const gpuJsFolder = join(peers, 'node_modules/gpu.js');

export default function installPeers() {
  if (existsSync(join(gpuJsFolder, 'dist/gpu-browser.js'))) return;
  console.error('Installing gpu.js in test/peers...');
  run('npm', ['install', '--ignore-scripts', '--omit=optional', '--no-package-lock', '--no-audit', '--no-fund'], {
    cwd: peers,
    stdio: ['ignore', 2, 2],
  });
}
