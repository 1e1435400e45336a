// `node reproduce/heat-run.js S SOLVER`: 100 cycles of the heat equation, in a process of its own for the peak memory.
import { KalmanFilter } from 'gramian/filtering';
import { mean } from './protocol.js';
import { heat, track } from './state-space.js';

const [S, solver] = process.argv.slice(2);
const problem = heat(Number(S), 100, 1);
const filter = new KalmanFilter({ ...problem.model, solver, maxIter: 40 });
const began = performance.now();
const { errors, reports, last } = await track(filter, problem);
console.log(
  JSON.stringify({
    seconds: (performance.now() - began) / 1000,
    peakMiB: process.resourceUsage().maxRSS / 1024,
    errors: [errors[19], errors[99]],
    steps: mean(reports.map(({ iterations }) => iterations)),
    variance: mean(last.variances),
  }),
);
