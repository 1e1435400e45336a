import type { HostRoutines, Subproblem, WorkContext } from '../operations.js';
import { sweep } from '../sweep.js';

/** Equal rows have no curvature between them, and an indefinite kernel may have less than none. */
const MIN_CURVATURE = 1e-12;

/** SMO with the second-order choice of pairs (Fan, Chen and Lin, JMLR 6, 2005). Gives the number of steps. */
function solveSubproblem(problem: Subproblem): number {
  const { tile, descent, beta, lower, upper, split, tolerance, maxSteps } = problem;
  const q = beta.length;
  const curvature = (i: number, j: number): number =>
    Math.max(tile[i * q + i] + tile[j * q + j] - 2 * tile[i * q + j], MIN_CURVATURE);

  for (let steps = 0; steps < maxSteps; steps++) {
    let best = { gain: -1, rising: -1, falling: -1 };
    let violation = 0;
    for (const [start, end] of [
      [0, split],
      [split, q],
    ]) {
      let i = -1;
      for (let t = start; t < end; t++) if (beta[t] < upper[t] && (i < 0 || descent[t] > descent[i])) i = t;
      for (let j = start; i >= 0 && j < end; j++) {
        const slope = descent[i] - descent[j];
        if (beta[j] <= lower[j] || slope <= 0) continue;
        violation = Math.max(violation, slope);
        const gain = (slope * slope) / curvature(i, j);
        if (gain > best.gain) best = { gain, rising: i, falling: j };
      }
    }
    if (violation <= tolerance) return steps;

    const { rising: i, falling: j } = best;
    const [roomUp, roomDown] = [upper[i] - beta[i], beta[j] - lower[j]];
    const step = Math.min((descent[i] - descent[j]) / curvature(i, j), roomUp, roomDown);
    beta[i] = step === roomUp ? upper[i] : beta[i] + step;
    beta[j] = step === roomDown ? lower[j] : beta[j] - step;
    for (let t = 0; t < q; t++) descent[t] -= step * (tile[i * q + t] - tile[j * q + t]);
  }
  return maxSteps;
}

export function referenceRoutines(context: WorkContext): HostRoutines {
  return {
    async solveSubproblems(batch) {
      for (const problem of batch) {
        await context.pause();
        problem.steps = solveSubproblem(problem);
      }
    },
    async cholesky(matrix, m) {
      let definite = true;
      await sweep(context, m, (m * m) / 6, (k) => {
        const pivot = Math.sqrt(matrix[k * m + k]);
        definite &&= pivot > 0 && pivot < Infinity;
        if (!definite) return;
        for (let j = k; j < m; j++) matrix[k * m + j] /= pivot;
        for (let i = k + 1; i < m; i++) {
          for (let j = i; j < m; j++) matrix[i * m + j] -= matrix[k * m + i] * matrix[k * m + j];
        }
      });
      return definite;
    },
  };
}
