// The solvers of SVC's dual side by side, and how well projected CG tunes itself.
import { pathToFileURL } from 'node:url';
import { bundleInternals } from '../bundle.js';
import { fashionMatrix } from '../data.js';
import { checkClose, median } from '../harness.js';
import { loadLibrary } from '../library.js';

const SOLVERS = ['smo', 'projected-cg', 'alm-newton', 'alm-cg', 'projected-gradient', 'auto'];
/** File, rows, kernel, and the values of C. */
const CASES = [
  ['german.numer.libsvm', 999, 'rbf', [1, 1e4]],
  ['svmguide1.libsvm', 3000, 'rbf', [1, 100, 1e4]],
  ['banana.csv', 1000, 'rbf', [1, 100, 1e4, 1e6]],
  ['pima.csv', 767, 'linear', [1, 100, 1e4, 1e6]],
];
const PATIENCE_SECONDS = 8;

export async function solvers() {
  const { SVC, parts, standardised } = await loadLibrary();
  const rows = [];
  for (const [name, size, kernel, costs] of CASES) {
    const { X, y } = standardised(await parts(name, size)).train;
    const reportOf = (options) =>
      new SVC({ kernel, ...options }).fit(X, y, { signal: AbortSignal.timeout(1000 * PATIENCE_SECONDS) }).then(
        ({ report }) => report,
        (error) => (error.code === 'ABORTED' ? { status: `over ${PATIENCE_SECONDS} s` } : Promise.reject(error)),
      );
    if (rows.length === 0) for (const solver of SOLVERS) await reportOf({ solver });
    for (const C of costs) {
      const reports = [];
      for (const solver of SOLVERS) reports.push(await reportOf({ solver, C }));
      const optima = reports.filter(({ status }) => status === 'converged').map(({ dualObjective }) => dualObjective);
      for (const optimum of optima) checkClose(`${name} at C = ${C}`, optimum, optima[0], 1e-5);
      const cells = reports.map(({ status, seconds }, k) => [SOLVERS[k], status === 'converged' ? seconds : status]);
      const spread = Math.max(...optima) / Math.min(...optima) - 1;
      rows.push({
        data: `${name}, ${size} rows, ${kernel}`,
        C,
        ...Object.fromEntries(cells),
        'objectives within': spread,
      });
    }
  }
  return [{ title: "Seconds for SVC's solvers, at the default tolerance", rows }];
}

const PACES = [8, 16, 24, 32, 48, 64, 96, 128, 192, 256];
const PACE_CASES = [
  [{ type: 'linear' }, 0.1],
  [{ type: 'polynomial', gamma: 1, coef0: 1, degree: 2 }, 0.001],
  [{ type: 'rbf', gamma: 1 / 200 }, 10],
  [{ type: 'rbf', gamma: 1 / 200 }, 1],
];

/** The paper's test on MNIST's digits 1 and 7, here on 6,000 of Fashion-MNIST's trousers and dresses. */
export async function pace() {
  const { hingeFormulation, openKernel, projectedCg, solveSmo, withSession } = await import(
    pathToFileURL(await bundleInternals())
  );
  const { X, y } = fashionMatrix('train', 30_000);
  const [negative, positive] = [1, 3].map((label) => [Int32Array.from(y.keys()).filter((i) => y[i] === label)]);
  const rows = [];
  for (const [kernel, C] of PACE_CASES) {
    const problem = () => hingeFormulation(new Float64Array(y.length).fill(C)).problem({ negative, positive });
    await withSession({}, 0, async (session) => {
      const operator = openKernel(session, kernel, X);
      const secondsAt = async (fixed) => {
        const handover = { descent: (task) => projectedCg(task, fixed), stepsAVariable: 0 };
        const times = [];
        while (times.length < 2) {
          const began = performance.now();
          const [{ status }] = await solveSmo(session, operator, [problem], { tolerance: 1e-3, handover });
          if (status !== 'converged') throw new Error(`With k = l = ${fixed} the fit ended as ${status}.`);
          times.push((performance.now() - began) / 1000);
        }
        return median(times);
      };
      const times = [];
      for (const fixed of PACES) times.push(await secondsAt(fixed));
      const [best, tuned] = [Math.min(...times), await secondsAt(undefined)];
      const row = { kernel: kernel.type, C, 'best k': PACES[times.indexOf(best)], 'best s': best };
      rows.push({ ...row, 'self-tuned s': tuned, slowdown: tuned / best - 1 });
    });
  }
  return [{ title: 'Projected CG: its own k and l against the best of ten', rows }];
}
