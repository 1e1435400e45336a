// `npm run bench`. docs/performance.md describes the suites and flags.
import { ensureBuilt } from '../scripts/setup.js';
import { speedChart } from './chart.js';
import { runSuites, writeResult } from './harness.js';
import { gpu, kernel, pcg, scale } from './suites/engine.js';
import { javascript, linear, prediction, startup, training } from './suites/libsvm.js';

ensureBuilt();
const quick = { training, prediction, linear, startup, kernel, javascript };
const tables = await runSuites('node', { ...quick, pcg, scale, gpu }, Object.keys(quick));
const charted = tables.filter(({ suite }) => suite === 'training' || suite === 'prediction');
if (charted.length > 0) writeResult('speed.svg', speedChart(charted));
