import { join } from 'node:path';
import { build } from 'vite';
import { root } from '../scripts/project.js';
import { scratch } from './harness.js';

/** The path of jobs/internals.js, built as one module. */
export async function bundleInternals() {
  const lib = { formats: ['es'], entry: join(root, 'bench/jobs/internals.js'), fileName: () => 'internals.mjs' };
  const rolldownOptions = { external: ['gpu.js'], output: { codeSplitting: false } };
  const outDir = scratch('internals');
  await build({ root, configFile: false, logLevel: 'error', build: { lib, rolldownOptions, outDir } });
  return join(outDir, 'internals.mjs');
}
