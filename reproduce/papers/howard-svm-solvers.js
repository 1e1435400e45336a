import { crossValidate, rbf, SVC } from 'gramian';
import { normalSource, range, uniformSource } from '../protocol.js';

export const title = 'Augmented Lagrangians and gradient projection';
export const source =
  'Howard, "Computational Methods for Support Vector Machine Classification and Large-Scale Kalman Filtering" (2013), Table 1.1.';
export const protocol =
  'The thesis labels pixels of a photograph that is not published. In its place: four clusters of RGB colours with a deviation of 8, ' +
  'in its class sizes (32, 54, 35, 60) and with its settings (gamma 0.001, C = 10, one against the rest).';
export const remarks =
  'The thesis gives no objectives, and its unconstrained Lagrangian as printed stops at wrong points, so its ranking by time is not ' +
  'repeated here. [Performance](performance.md#solvers-of-svc) has ours.';

const CLUSTERS = [
  [32, [200, 150, 90]],
  [54, [20, 20, 20]],
  [35, [120, 120, 125]],
  [60, [170, 165, 140]],
];

export async function run() {
  const normal = normalSource(uniformSource(1));
  const X = CLUSTERS.flatMap(([size, colour]) => range(size).map(() => colour.map((level) => level + 8 * normal())));
  const y = CLUSTERS.flatMap(([size], label) => range(size).map(() => label));
  const estimator = (solver) => new SVC({ solver, C: 10, kernel: rbf({ gamma: 1e-3 }), multiClass: 'ovr' });
  const optimum = (await estimator('smo').fit(X, y)).report.dualObjective;
  const rows = [];
  for (const solver of ['alm-cg', 'alm-newton', 'projected-gradient']) {
    const { mean } = await crossValidate(estimator(solver), X, y, { folds: 10 });
    const { dualObjective } = (await estimator(solver).fit(X, y)).report;
    const off = Math.abs(dualObjective / optimum - 1).toExponential(0);
    rows.push(
      { figure: `${solver}, 10-fold error %`, published: '0.00', ours: (100 * (1 - mean)).toFixed(2) },
      { figure: `${solver}, relative distance from SMO's objective`, published: 'none', ours: off },
    );
  }
  return rows;
}
