// `npm run bench`. docs/performance.md describes the suites and flags.
import { ensureBuilt } from '../scripts/setup.js';
import { speedChart } from './chart.js';
import { runSuites, writeResult } from './harness.js';
import { dense } from './suites/dense.js';
import { gpu, kernel, pcg, scale } from './suites/engine.js';
import { liblinear, liblinearFashion, liblinearFull, linearSolvers } from './suites/liblinear.js';
import { javascript, linear, prediction, startup, training } from './suites/libsvm.js';
import { logistic } from './suites/logistic.js';
import { mkl } from './suites/mkl.js';
import { online } from './suites/online.js';
import { pace, solvers } from './suites/solvers.js';
import { tuning } from './suites/tuning.js';

ensureBuilt();
const quick = { training, prediction, linear, startup, kernel, javascript };
const linearModels = {
  liblinear,
  'liblinear-fashion': liblinearFashion,
  'liblinear-full': liblinearFull,
  'linear-solvers': linearSolvers,
};
const tables = await runSuites(
  'node',
  { ...quick, ...linearModels, pcg, scale, gpu, mkl, logistic, dense, tuning, solvers, pace, online },
  Object.keys(quick),
);
const charted = tables.filter(({ suite }) => suite === 'training' || suite === 'prediction');
if (charted.length > 0) writeResult('speed.svg', speedChart(charted));
