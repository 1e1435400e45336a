/** Proximal Newton steps on a working set: the non-zero coefficients, and some of those that violate optimality. */
import { concatIndices, gather, indicesWhere, nonZeroPositions, norm } from '../../data/vector.js';
import { type Precision, TYPICAL_ERROR_SHARE } from '../../engine/operations.js';
import { FEW_ROWS, matrixFreeGram } from '../gram.js';
import { relativeGap } from '../status.js';
import { largestViolation, solveLasso } from './lasso.js';
import {
  Columns,
  descend,
  dualValue,
  fitAt,
  type SoftmaxFit,
  type SoftmaxProblem,
  type SoftmaxResult,
  type SoftmaxSettings,
} from './problem.js';

const LEAST_NEWCOMERS = 64;
const STEPS_A_SET = 3;
/** Rounds that lower neither the objective nor the gap, before giving up. */
const PATIENCE = 4;
/** Above this gap the gradient only chooses the newcomers, for which f32 will do. */
const ROUGH_GAP = 0.01;

function chooseSet(coefficients: Float64Array, gradient: Float64Array, alpha: number): Int32Array {
  const support = nonZeroPositions(coefficients);
  const violators = indicesWhere(gradient.length, (j) => coefficients[j] === 0 && Math.abs(gradient[j]) > alpha);
  violators.sort((i, j) => Math.abs(gradient[j]) - Math.abs(gradient[i]));
  const count = Math.min(violators.length, Math.max(LEAST_NEWCOMERS, support.length >> 1));
  // The worst violators are neighbours of each other, so the picks thin out down the whole list.
  const newcomers = new Int32Array(count).map(
    (_, k) => violators[k + Math.floor((violators.length - count) * (k / count) ** 4)],
  );
  return concatIndices([support, newcomers]).sort();
}

/** Updates the coefficients in place. */
async function improve(
  problem: SoftmaxProblem,
  columns: Columns,
  coefficients: Float64Array,
  start: SoftmaxFit,
): Promise<SoftmaxFit> {
  const { session, alpha } = problem;
  let [values, current] = [gather(coefficients, columns.positions), start];
  for (let steps = 0, goal = 0; steps < STEPS_A_SET; steps++) {
    const gradient = columns.gradient(current);
    const violation = largestViolation(values, gradient, alpha);
    if (violation <= goal) break;
    goal ||= violation / 4;
    const tolerance = Math.max(Math.min(violation, alpha) / 20, 1e-13 * alpha);
    const target = await solveLasso(session, await columns.hessian(current), gradient, values, alpha, tolerance);
    const moved = descend(problem, columns, current, values, target);
    if (!moved) break;
    [values, current] = moved;
  }
  for (const [c, position] of columns.positions.entries()) coefficients[position] = values[c];
  return fitAt(problem, values, columns.scores(values));
}

export async function solveByWorkingSets(problem: SoftmaxProblem, settings: SoftmaxSettings): Promise<SoftmaxResult> {
  const { session, kernel, rows, alpha } = problem;
  const n = rows.length;
  const gram = matrixFreeGram(kernel, rows);
  session.reserve(64 * n * problem.classes, 'The scores');
  const coefficients = new Float64Array(n * (problem.classes - 1));
  let current = fitAt(problem, coefficients, coefficients.slice());
  const noise = TYPICAL_ERROR_SHARE * kernel.entryError.f32 * norm(current.errors);
  let precision: Precision = n > FEW_ROWS && noise < ROUGH_GAP * alpha ? 'f32' : 'f64';
  let room = new Float64Array(0);
  let best = { objective: Infinity, gap: Infinity, at: 0 };
  for (let iterations = 0; ; ) {
    await session.pause();
    const { objective } = current;
    const gradient = await gram(current.errors, precision);
    const dualObjective = dualValue(problem, current, gradient);
    const gap = relativeGap(objective, dualObjective);
    settings.onStep?.(iterations, objective, dualObjective);
    if (objective < best.objective * (1 - 1e-12) || gap < best.gap / 2) best = { objective, gap, at: iterations };
    const isSpent = iterations >= settings.maxIter;
    const isOver = gap <= settings.tol || isSpent || iterations - best.at >= PATIENCE;
    if (isOver && precision === 'f64') {
      const status = gap <= settings.tol ? 'converged' : isSpent ? 'max-iterations' : 'stalled';
      return { coefficients, status, iterations, objective, dualObjective };
    }
    if (isOver || gap < ROUGH_GAP) precision = 'f64';
    if (isOver) {
      best.at = iterations;
      continue;
    }
    const set = chooseSet(coefficients, gradient, alpha);
    const release = session.reserve(
      8 * set.length * (4 * n + 4 * set.length),
      `A working set of ${set.length} coefficients`,
      'Raise alpha or memoryBytes, or use kernel-logistic.',
    );
    if (room.length < set.length * n) room = new Float64Array(Math.ceil(1.5 * set.length) * n);
    current = await improve(problem, await Columns.open(problem, set, room), coefficients, current);
    release();
    iterations++;
  }
}
