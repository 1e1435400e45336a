import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { KalmanFilter } from 'gramian/filtering';
import { mean, repeat, spread } from '../protocol.js';
import { heat, lorenz, rootMeanSquare, track } from '../state-space.js';

export const title = 'Kalman filters on conjugate gradients';
export const source =
  'Howard, "Computational Methods for Support Vector Machine Classification and Large-Scale Kalman Filtering", section 2.4 and tables 2.3 and 2.4. Errors are root mean squares over the state.';
export const protocol =
  'Lorenz 95: 40 variables, 24 observed, at most 50 CG steps; the mean error over cycles 101 to 400, for three draws of the noise. Heat equation: an S x S grid with a sensor at every 8th node each way, at most 40 CG steps and 50 members; one run of 100 cycles, with the errors at cycles 20 and 100, the mean variance at the end, and the time and peak memory of the process.';
export const remarks =
  "The thesis gives its errors as curves. It leaves out the heat equation's time step, source width, sensors and length, so ours are a choice (a step of h² / 5, a width of 0.1), and its times, in MATLAB on another machine, do not compare with ours. Lorenz's observation noise is 0.15 of the climate's deviation, 0.55, for all filters. `cg-kf` solves for few observed values directly, and is then the EKF on Lorenz; with `maxIter` 23 it takes CG, which meets `tol` before it has seen all 24 directions, and the error stays a fifth above the EKF's. The L-BFGS filters that the thesis compares with are not run.";

const LORENZ = [
  ['`kf`', 'the reference', { solver: 'kf' }],
  ['`vkf`', 'the same filter', { solver: 'vkf' }],
  ['`cg-kf`', 'near the EKF', { solver: 'cg-kf' }],
  ['`cg-kf`, `maxIter` 23', 'near the EKF', { solver: 'cg-kf', maxIter: 23, rank: 40 }],
  ['`cg-vkf`', 'meets the EKF', { solver: 'cg-vkf' }],
  ...Object.entries({ 'cg-enkf': 'nears CG-VKF as N grows', enkf: 'poor for small N' }).flatMap(([solver, published]) =>
    [10, 20, 50].map((ensembleSize) => [`\`${solver}\`, N = ${ensembleSize}`, published, { solver, ensembleSize }]),
  ),
];

/** The published seconds, by S and solver. */
const HEAT = {
  32: { kf: 19.7, 'cg-kf': 5.1, 'cg-vkf': 6.8, 'cg-enkf': 10.3 },
  128: { 'cg-kf': 34.9, 'cg-vkf': 90.4, 'cg-enkf': 178.6 },
};

const atTwoCycles = (errors) => errors.map((error) => error.toFixed(3)).join(', ');

function heatRow(S, solver, seconds) {
  const script = fileURLToPath(new URL('../heat-run.js', import.meta.url));
  const run = JSON.parse(execFileSync(process.execPath, [script, S, solver]));
  const parts = [
    atTwoCycles(run.errors),
    `variance ${run.variance.toPrecision(2)}`,
    run.steps > 0 && `${run.steps.toFixed(0)} CG steps`,
    `${run.seconds.toFixed(1)} s, ${run.peakMiB.toFixed(0)} MiB`,
  ];
  return { figure: `Heat, S = ${S}, \`${solver}\``, published: `${seconds} s`, ours: parts.filter(Boolean).join('; ') };
}

export async function run() {
  const rows = [];
  for (const [name, published, options] of LORENZ) {
    const { error } = await repeat(3, async (seed) => {
      const problem = lorenz(400, seed);
      const { errors } = await track(new KalmanFilter({ ...problem.model, ...options, seed }), problem);
      return { error: mean(errors.slice(100)) };
    });
    rows.push({ figure: `Lorenz, ${name}`, published, ours: spread(error, 3) });
  }
  for (const [S, times] of Object.entries(HEAT)) {
    // Without observations the mean stays at its start, which is zero.
    const { truth, model } = heat(Number(S), 100, 1);
    const ours = atTwoCycles([truth[19], truth[99]].map((state) => rootMeanSquare(state, model.initialMean)));
    rows.push({ figure: `Heat, S = ${S}, no observations`, published: 'none', ours });
    for (const [solver, seconds] of Object.entries(times)) rows.push(heatRow(S, solver, seconds));
  }
  return rows;
}
