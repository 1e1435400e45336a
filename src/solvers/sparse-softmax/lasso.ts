/**
 * Minimises g'd + d'H d / 2 + alpha |start + d|_1. Columns of a kernel are too alike for coordinate descent alone, so each
 * sweep of it, which finds the signs, is followed by the exact minimum for those signs.
 */
import { addScaled, gather, nonZeroPositions } from '../../data/vector.js';
import type { Session } from '../../engine/session.js';
import { Cholesky } from '../../linalg/cholesky.js';
import { submatrix } from '../gram.js';

const MAX_ROUNDS = 40;
/** This share of its diagonal is added to H, which repeated rows make singular. It shortens steps, and moves no optimum. */
const DAMPING = 1e-11;

/** The most by which a coefficient misses its optimality condition. */
export function largestViolation(x: Float64Array, gradient: Float64Array, alpha: number): number {
  let largest = 0;
  for (let j = 0; j < x.length; j++) {
    const miss = x[j] === 0 ? Math.abs(gradient[j]) - alpha : Math.abs(gradient[j] + alpha * Math.sign(x[j]));
    largest = Math.max(largest, miss);
  }
  return largest;
}

/** Walks x, which has no zeros, to the minimum for its signs. An entry that reaches 0 stays there, with the same factor. */
async function walkFace(session: Session, factor: Cholesky, x: Float64Array, descent: Float64Array): Promise<void> {
  const size = x.length;
  const step = factor.solve(descent);
  // The inverse on the entries still free is the whole inverse less column column' / column[at] for each of these.
  const fixed: { at: number; column: Float64Array }[] = [];
  for (;;) {
    let [length, at] = [1, -1];
    for (let j = 0; j < size; j++)
      if (x[j] * step[j] < 0 && -x[j] / step[j] <= length) [length, at] = [-x[j] / step[j], j];
    for (let j = 0; j < size; j++) {
      if (x[j] !== 0) x[j] += length * step[j];
      step[j] *= 1 - length;
    }
    if (at < 0) return;
    x[at] = 0;
    await session.pause();
    const column = factor.solve(new Float64Array(size).fill(1, at, at + 1));
    for (const earlier of fixed) addScaled(column, -earlier.column[at] / earlier.column[earlier.at], earlier.column);
    if (!(column[at] > 0)) return;
    addScaled(step, -step[at] / column[at], column);
    fixed.push({ at, column });
  }
}

/** Stops at a `largestViolation` of `tolerance`. H is changed. */
export async function solveLasso(
  session: Session,
  H: Float64Array,
  g: Float64Array,
  start: Float64Array,
  alpha: number,
  tolerance: number,
): Promise<Float64Array> {
  const size = start.length;
  for (let j = 0; j < size; j++) H[j * size + j] *= 1 + DAMPING;
  const [x, gradient] = [start.slice(), g.slice()];
  const assign = (j: number, value: number): void => {
    if (value !== x[j]) addScaled(gradient, value - x[j], H.subarray(j * size, (j + 1) * size));
    x[j] = value;
  };
  for (let round = 0; round < MAX_ROUNDS && largestViolation(x, gradient, alpha) > tolerance; round++) {
    for (let j = 0; j < size; j++) {
      const curvature = H[j * size + j];
      const pull = curvature * x[j] - gradient[j];
      assign(j, Math.abs(pull) > alpha && curvature > 0 ? (pull - alpha * Math.sign(pull)) / curvature : 0);
    }
    const free = nonZeroPositions(x);
    const factor = free.length > 0 && (await Cholesky.factorNearly(session, submatrix(H, size, free), free.length));
    if (!factor) continue;
    const values = gather(x, free);
    const descent = values.map((value, c) => -gradient[free[c]] - alpha * Math.sign(value));
    await walkFace(session, factor, values, descent);
    for (let c = 0; c < free.length; c++) assign(free[c], values[c]);
  }
  return x;
}
