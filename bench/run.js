// `npm run bench`: times whole processes side by side, and checks that their answers agree before it reports a time.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { gunzipSync } from 'node:zlib';
import { findOnPath, root } from '../scripts/project.js';
import { ensureBuilt } from '../scripts/setup.js';

const { values } = parseArgs({
  options: { data: { type: 'string', default: process.env.GRAMIAN_DATA ?? join(root, '../shared/data') } },
});
const source = resolve(values.data, 'a9a.libsvm.gz');
if (!existsSync(source) || !findOnPath('svm-train')) {
  console.error(
    "This needs LIBSVM's svm-train (Debian: libsvm-tools) and a9a.libsvm.gz, from the LIBSVM data collection, in the folder given by --data.",
  );
  process.exit(1);
}
ensureBuilt();
const folder = mkdtempSync(join(tmpdir(), 'gramian-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
const [data, model] = [join(folder, 'a9a'), join(folder, 'model')];
writeFileSync(data, gunzipSync(readFileSync(source)));

function timed(command, args) {
  const began = performance.now();
  const { status, stdout, stderr } = spawnSync(command, args, { encoding: 'utf8' });
  if (status !== 0) throw new Error(`${command} failed: ${stderr}`);
  return { stdout, seconds: (performance.now() - began) / 1000 };
}

const theirs = timed('svm-train', ['-m', '2000', '-c', '1', '-g', '0.05', data, model]);
const ours = timed(process.execPath, [
  join(root, 'bin/gramian.js'),
  'train',
  data,
  '--model',
  model,
  '-C',
  '1',
  '--gamma',
  '0.05',
  '--backend',
  'cpu',
  '--json',
]);
const [objective, expected] = [JSON.parse(ours.stdout).dualObjective, -Number(/obj = (\S+),/.exec(theirs.stdout)[1])];
if (Math.abs(objective / expected - 1) > 1e-5) throw new Error(`The objectives differ: ${objective} and ${expected}.`);
console.log(
  `a9a: svm-train ${theirs.seconds.toFixed(2)} s, gramian ${ours.seconds.toFixed(2)} s, ${(theirs.seconds / ours.seconds).toFixed(1)} times faster`,
);
