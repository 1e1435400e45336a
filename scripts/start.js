// `npm start`: sets the project up, then trains and tests on a shipped data set.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { run } from './project.js';
import { ensureBuilt } from './setup.js';

ensureBuilt();
const folder = mkdtempSync(join(tmpdir(), 'gramian-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
const model = join(folder, 'dna.gramian');
for (const args of [
  ['train', 'data/dna.libsvm.gz', '-C', '4', '--model', model],
  ['predict', 'data/dna.test.libsvm.gz', '--model', model],
]) {
  console.log(`\n$ gramian ${args.join(' ')}`);
  run(process.execPath, ['bin/gramian.cjs', ...args]);
}
