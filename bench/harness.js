// What the benchmarks share: their arguments, timing whole processes, checking answers, and writing results.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { findOnPath, root, run } from '../scripts/project.js';

export const { values: settings } = parseArgs({
  options: {
    data: { type: 'string', default: process.env.GRAMIAN_DATA ?? join(root, '../shared/data') },
    fashion: { type: 'string', default: '/usr/share/datasets/fashion-mnist' },
    only: { type: 'string' },
    out: { type: 'string', default: join(root, 'bench/results') },
  },
});

/** Something that the user must provide. It ends one suite, not the run. */
export class Missing extends Error {}

export function requireProgram(name, debianPackage) {
  if (!findOnPath(name)) throw new Missing(`${name} is not on PATH. On Debian: apt-get install ${debianPackage}`);
}

export const peers = join(root, 'bench/peers');

export function installPeers() {
  if (['gpu.js', 'libsvm-js'].every((name) => existsSync(join(peers, 'node_modules', name)))) return;
  console.error('Installing libsvm-js and gpu.js in bench/peers...');
  run('npm', ['install', '--ignore-scripts', '--omit=optional', '--no-package-lock', '--no-audit', '--no-fund'], {
    cwd: peers,
    stdio: ['ignore', 2, 2],
  });
}

const folder = mkdtempSync(join(tmpdir(), 'gramian-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
export const scratch = (name) => join(folder, name);

// These make every Node process load something more at its start.
const { NODE_OPTIONS: _options, NODE_EXTRA_CA_CERTS: _certificates, ...env } = process.env;

export function median(values) {
  // Of an even number, the lower: a run is only ever disturbed upwards.
  return values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) / 2)];
}

export function geometricMean(values) {
  return Math.exp(values.reduce((total, value) => total + Math.log(value), 0) / values.length);
}

/** The median wall time of a whole process over up to `runs` runs, fewer once they add up to `budget` seconds. */
export function timed(command, args, { runs = 5, budget = 12, variables = {} } = {}) {
  const times = [];
  let stdout;
  while (times.length < runs && times.reduce((a, b) => a + b, 0) < budget) {
    const began = performance.now();
    const result = spawnSync(command, args.map(String), {
      encoding: 'utf8',
      env: { ...env, ...variables },
      maxBuffer: 2 ** 28,
    });
    times.push((performance.now() - began) / 1000);
    if (result.status !== 0) throw new Error(`${command} ${args.join(' ')} failed: ${result.error ?? result.stderr}`);
    stdout = result.stdout;
  }
  return { stdout, seconds: median(times) };
}

export function gramian(args, options) {
  return timed(process.execPath, [join(root, 'bin/gramian.cjs'), ...args], options);
}

/** Runs a script of bench/jobs once, in a process of its own, and gives the JSON that it prints. */
export function job(name, input, variables) {
  const flags = ['--data', settings.data, '--fashion', settings.fashion];
  const options = { runs: 1, variables: { ...variables, GRAMIAN_JOB: JSON.stringify(input) } };
  return JSON.parse(
    timed(process.execPath, [join(root, 'bench/jobs', name), ...flags], options)
      .stdout.trim()
      .split('\n')
      .at(-1),
  );
}

/** In a job: answers its input with what `work` gives, and the process's peak memory. */
export async function answer(work) {
  const result = await work(JSON.parse(process.env.GRAMIAN_JOB));
  console.log(JSON.stringify({ ...result, peakMiB: process.resourceUsage().maxRSS / 1024 }));
}

export function checkClose(what, ours, theirs, tolerance) {
  if (!(Math.abs(ours / theirs - 1) <= tolerance))
    throw new Error(`${what}: ${ours} differs from ${theirs} by more than ${tolerance}.`);
}

/** Gives the share of equal labels, which must be at least 99.8%. */
export function checkSameLabels(what, ours, theirs) {
  const share =
    ours.filter((label, i) => Number(label) === Number(theirs[i])).length / Math.max(ours.length, theirs.length);
  if (!(share >= 0.998)) throw new Error(`${what}: only ${share} of the predictions agree.`);
  return share;
}

function cell(value) {
  if (typeof value !== 'number') return value ?? '';
  if (Number.isInteger(value) || Math.abs(value) >= 1000) return Math.round(value).toLocaleString('en');
  return Math.abs(value) < 1e-3 ? value.toExponential(1) : value.toPrecision(3);
}

function markdown({ title, rows }) {
  const columns = [...new Set(rows.flatMap(Object.keys))];
  const line = (cells) => `| ${cells.join(' | ')} |`;
  return [
    `### ${title}`,
    '',
    line(columns),
    `|${'---|'.repeat(columns.length)}`,
    ...rows.map((row) => line(columns.map((name) => cell(row[name])))),
  ].join('\n');
}

export function writeResult(name, contents) {
  mkdirSync(settings.out, { recursive: true });
  const path = resolve(settings.out, name);
  writeFileSync(`${path}.tmp`, contents);
  renameSync(`${path}.tmp`, path);
  console.error(`Wrote ${path}`);
}

/** Runs the suites that `--only` lists, or else `byDefault`. Each gives tables, which go to `<name>.json` and `<name>.md`. */
export async function runSuites(name, suites, byDefault = Object.keys(suites)) {
  const chosen = settings.only === 'all' ? Object.keys(suites) : (settings.only?.split(',') ?? byDefault);
  if (!chosen.every((suite) => Object.hasOwn(suites, suite))) {
    console.error(`--only takes all, or some of: ${Object.keys(suites).join(',')}`);
    process.exit(2);
  }
  const machine = `${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.versions.node}`;
  const tables = [];
  for (const suite of chosen) {
    console.error(`Running ${suite}...`);
    try {
      for (const table of await suites[suite]()) {
        tables.push({ suite, ...table });
        console.log(`\n${markdown(table)}\n`);
      }
    } catch (error) {
      console.error(error instanceof Missing ? `Left out ${suite}: ${error.message}` : error);
      process.exitCode = 1;
    }
  }
  if (tables.length === 0) return tables;
  writeResult(`${name}.json`, `${JSON.stringify({ machine, tables }, null, 2)}\n`);
  writeResult(`${name}.md`, `${[machine, ...tables.map(markdown)].join('\n\n')}\n`);
  return tables;
}
