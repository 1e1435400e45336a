/** Feasible starting points for SMO. */
import { sum } from '../../data/vector.js';
import type { DualProblem } from './problem.js';

/** Changes the sum of beta[first .. end) by `amount`, moving variables to their bounds in turn: first those in use. */
export function shiftSum(
  beta: Float64Array,
  { lower, upper }: Pick<DualProblem, 'lower' | 'upper'>,
  first: number,
  end: number,
  amount: number,
): void {
  let left = amount;
  for (const onlyUsed of [true, false]) {
    for (let t = first; t < end && left !== 0; t++) {
      if (onlyUsed && beta[t] === 0) continue;
      const bound = amount > 0 ? upper[t] : lower[t];
      const room = bound - beta[t];
      const fits = Math.abs(left) < Math.abs(room);
      beta[t] = fits ? beta[t] + left : bound;
      left = fits ? 0 : left - room;
    }
  }
}

/** The problem, started from the feasible point that a guess leads to. The guess is used up. */
export function startFrom(problem: DualProblem, guess: Float64Array): DualProblem {
  const { lower, upper, start, split = guess.length } = problem;
  for (const [first, end] of [
    [0, split],
    [split, guess.length],
  ]) {
    const total = (values: Float64Array | undefined): number => (values ? sum(values.subarray(first, end)) : 0);
    const target = total(start);
    const factor = target / total(guess) > 0 && total(guess) !== 0 ? target / total(guess) : 1;
    for (let t = first; t < end; t++) {
      const value = factor * guess[t];
      // What was at a bound before scaling must be at it exactly afterwards.
      guess[t] = value >= upper[t] * (1 - 1e-12) ? upper[t] : value <= lower[t] * (1 - 1e-12) ? lower[t] : value;
    }
    const missing = target - total(guess);
    const roundoff = 1e-14 * sum(guess.subarray(first, end).map(Math.abs));
    if (Math.abs(missing) > roundoff) shiftSum(guess, problem, first, end, missing);
  }
  return { ...problem, start: guess };
}
