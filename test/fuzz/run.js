// `npm run fuzz -- [--seconds 60] [--seed N] [--target PREFIX] [--case N]`. The cases run in a child process, so that a
// hang or a crash is reported like any other failure.
import { fork } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { root } from '../../scripts/project.js';
import { ensureBuilt } from '../../scripts/setup.js';

const HANG_SECONDS = 10;
const HEAP_MB = 1024;

const text = { type: 'string' };
const { values } = parseArgs({ options: { seconds: text, seed: text, target: text, case: text } });
const [seconds, seed] = [values.seconds ?? 60, values.seed ?? Date.now() % 1e6].map(Number);
const isReplay = values.case !== undefined;
const first = isReplay ? Number(values.case) : seed * 1e6;
if (!(seconds > 0 && Number.isSafeInteger(first))) {
  console.error('--seconds needs a number above 0, and --seed and --case whole numbers.');
  process.exit(2);
}

const tell = (message) => new Promise((resolve) => process.send(message, resolve));

async function runCases() {
  const { createServer } = await import('vite');
  const server = { middlewareMode: true, ws: false, watch: null };
  const vite = await createServer({ root, configFile: false, server, optimizeDeps: { noDiscovery: true } });
  const { targets, runCase, reproduction } = await vite.ssrLoadModule('/test/fuzz/targets.js');
  const exact = targets.filter(({ name }) => name === values.target);
  const chosen = exact.length > 0 ? exact : targets.filter(({ name }) => name.startsWith(values.target ?? ''));
  if (chosen.length === 0) {
    console.error(`The targets are: ${targets.map(({ name }) => name).join(', ')}.`);
    process.exit(2);
  }
  const reported = new Set();
  let [cases, accepted, failed] = [0, 0, 0];
  const end = Date.now() + 1000 * seconds;
  for (let number = first; isReplay ? number === first : Date.now() < end; number++) {
    for (const target of chosen) {
      await tell(reproduction(target.name, number));
      cases++;
      try {
        if (await runCase(target, number)) accepted++;
      } catch (error) {
        failed++;
        const kind = `${target.name} ${error.message.split('\n')[0].replace(/[\d.]+/g, '')}`;
        if (!reported.has(kind)) console.log(error.message, isReplay ? error.cause : '');
        reported.add(kind);
      }
    }
  }
  console.log(`${cases} cases of ${chosen.length} targets: ${accepted} accepted, ${failed} failed.`);
  process.exit(failed > 0 ? 1 : 0);
}

function supervise() {
  ensureBuilt();
  if (!isReplay) console.log(`Seed ${seed}, for ${seconds} s.`);
  const args = [...process.argv.slice(2), '--seed', String(seed)];
  const child = fork(fileURLToPath(import.meta.url), args, { execArgv: [`--max-old-space-size=${HEAP_MB}`] });
  let [current, watchdog] = [];
  child.on('message', (command) => {
    current = command;
    clearTimeout(watchdog);
    watchdog = setTimeout(() => child.kill('SIGKILL'), 1000 * HANG_SECONDS);
  });
  child.on('exit', (status, signal) => {
    if (signal) console.log(`${child.killed ? `No answer in ${HANG_SECONDS} s` : `Ended by ${signal}`}\n  ${current}`);
    process.exit(status ?? 1);
  });
}

if (process.send) await runCases();
else supervise();
