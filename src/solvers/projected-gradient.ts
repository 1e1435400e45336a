/**
 * Scaled gradient projection with the identity for its scaling (Bonettini, Zanella and Zanni, 2009; Howard's thesis,
 * Algorithms 3 and 6), for a smooth function on the feasible set of an SVM dual.
 */
import { addScaled, dot, maxAbs } from '../data/vector.js';
import type { Session } from '../engine/session.js';
import { type DualSet, linearGap, projectOntoDualSet } from './dual-set.js';
import { relativeGap, type Status } from './status.js';

/** Gives the value at beta, and writes the gradient. With `share` below 1, beta is that far along the move last tried in full. */
export type SmoothFunction = (beta: Float64Array, gradient: Float64Array, share: number) => Promise<number>;

export interface Iterate {
  readonly beta: Float64Array;
  readonly gradient: Float64Array;
  readonly value: number;
  readonly iterations: number;
}

/** Sees every iterate, the start too, and gives a status to end there. */
export type Judge<S extends Status> = (iterate: Iterate) => S | undefined;

/** A step must improve on the worst of this many values. */
const MEMORY = 10;
const SUFFICIENT_DECREASE = 1e-4;
const BACKTRACK = 0.4;
const SMALLEST_SHARE = 1e-18;
/** The longest move before the projection, in widths of the box. More would lose the point to rounding. */
const LONGEST_MOVE = 1e4;

/** Alternates between the two lengths of Barzilai and Borwein, each an inverse of the curvature along the last move. */
class StepLengths {
  #threshold = 0.5;
  #recentShort: number[] = [];

  next(move: Float64Array, gradientChange: Float64Array): number {
    const curvature = dot(move, gradientChange);
    if (!(curvature > 0)) return Infinity;
    const [long, short] = [dot(move, move) / curvature, curvature / dot(gradientChange, gradientChange)];
    this.#recentShort = [...this.#recentShort.slice(-2), short];
    const takesShort = short <= this.#threshold * long;
    this.#threshold *= takesShort ? 0.9 : 1.1;
    return takesShort ? Math.min(...this.#recentShort) : long;
  }
}

/** Ends when `linearGap` is at most `tolerance` of the value. */
export function untilGap(
  set: DualSet,
  { tolerance, maxIterations }: { readonly tolerance: number; readonly maxIterations: number },
): Judge<Status> {
  return ({ beta, gradient, value, iterations }) => {
    if (relativeGap(linearGap(beta, gradient, set).gap - value, -value) <= tolerance) return 'converged';
    return iterations >= maxIterations ? 'max-iterations' : undefined;
  };
}

/** From a feasible start. Every iterate is feasible. */
export async function minimiseOnDualSet<S extends Status>(
  session: Pick<Session, 'pause'>,
  evaluate: SmoothFunction,
  set: DualSet,
  start: Float64Array,
  judge: Judge<S>,
): Promise<Iterate & { readonly status: S | 'stalled' }> {
  let [beta, gradient, trial, trialGradient] = [0, 1, 2, 3].map(() => start.slice());
  const move = start.slice();
  const width = Math.max(maxAbs(set.lower), maxAbs(set.upper));
  let value = await evaluate(beta, gradient, 1);
  const recent = new Float64Array(MEMORY).fill(value);
  const lengths = new StepLengths();
  for (let iterations = 0, length = 1; ; iterations++) {
    const here = { beta, gradient, value, iterations };
    const status = judge(here);
    if (status) return { ...here, status };
    trial.set(beta);
    length = Math.min(length, (LONGEST_MOVE * width) / maxAbs(gradient));
    move.set(projectOntoDualSet(addScaled(trial, -length, gradient), set));
    const slope = dot(gradient, addScaled(move, -1, beta));
    if (maxAbs(move) === 0) return { ...here, status: 'stalled' };
    const allowed = Math.max(...recent) + 1e-14 * Math.abs(value);
    for (let share = 1; ; ) {
      value = await evaluate(trial, trialGradient, share);
      await session.pause();
      if (value <= allowed + SUFFICIENT_DECREASE * share * slope) break;
      share *= BACKTRACK;
      if (share < SMALLEST_SHARE) return { ...here, status: 'stalled' };
      trial.set(beta);
      addScaled(trial, share, move);
    }
    recent[iterations % MEMORY] = value;
    length = lengths.next(addScaled(beta, -1, trial), addScaled(gradient, -1, trialGradient));
    [beta, gradient, trial, trialGradient] = [trial, trialGradient, beta, gradient];
  }
}
