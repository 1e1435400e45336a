/**
 * Pegasos, for the hinge and a penalised or absent intercept. With lambda = 1 / (n C) and the rate 1 / (lambda k), w after
 * k steps is the sum of n cost_i sign_i x_i over the draws that violated the margin, divided by k. Only that sum is kept,
 * so a step touches one row's entries.
 */
import { addRow, dotRow, type Matrix } from '../../data/matrix.js';
import { seededRandom } from '../../data/random.js';
import type { Session } from '../../engine/session.js';
import { sweep } from '../../engine/sweep.js';
import {
  Bounds,
  combineRows,
  dualValue,
  type MarginOptions,
  type MarginProblem,
  type MarginSolution,
} from './problem.js';

const STEPS_A_ROW = 100;
const FEWEST_STEPS = 100_000;
/** The gap is checked this many times in a run, at most: a check costs as much as n steps. */
const CHECKS = 10;

/** Gives the last iterate: `completed` at the end of its budget, or `converged` if a check on the way met the tolerance. */
export async function solveByPegasos(
  session: Session,
  X: Matrix,
  problem: MarginProblem,
  options: MarginOptions & { seed: number },
): Promise<MarginSolution> {
  const { signs, costs, constant } = problem;
  const n = signs.length;
  const { tolerance, maxSteps = Math.max(FEWEST_STEPS, STEPS_A_ROW * n) } = options;
  const release = session.reserve(8 * (5 * n + 4 * X.shape[1]), 'Pegasos');
  const random = seededRandom(options.seed);
  const total = new Float64Array(X.shape[1]);
  const [draws, violations] = [new Float64Array(n), new Float64Array(n)];
  let [totalBias, steps] = [0, 0];
  const step = (): void => {
    const i = Math.floor(random() * n);
    draws[i]++;
    if (signs[i] * (dotRow(X, i, total) + totalBias) < Math.max(steps, 1)) {
      const change = n * costs[i] * signs[i];
      addRow(X, i, change, total);
      totalBias += change * constant ** 2;
      violations[i]++;
    }
    steps++;
  };

  const between = Math.max(n, Math.ceil(maxSteps / CHECKS));
  for (;;) {
    await sweep(session, Math.min(between, maxSteps - steps), 10 + X.data.length / n, step);
    const bounds = new Bounds(problem);
    const w = total.map((value) => value / steps);
    const scores = new Float64Array(n);
    await sweep(session, n, X.data.length / n, (i) => {
      scores[i] = dotRow(X, i, w);
    });
    bounds.offerPlane(w, totalBias / steps, scores);
    // The share of its draws at which a row violated the margin estimates alpha / cost, and is always feasible.
    const alpha = violations.map((count, i) => (costs[i] * count) / Math.max(1, draws[i]));
    bounds.offerDual(await dualValue(problem, alpha, (v) => combineRows(session, X, v)));
    options.onStep?.(bounds.standing(steps));
    if (bounds.gap > tolerance && steps < maxSteps) continue;
    release();
    return bounds.solution(bounds.gap <= tolerance ? 'converged' : 'completed', steps);
  }
}
