/**
 * Several classes by two-class problems. One-against-one has a decision function for each pair (a, b) with a < b, in
 * the order (0, 1), (0, 2), ..., (1, 2), ...; above 0 favours b. One-against-rest has one for each class; above 0
 * favours that class. Two classes always have the single function of the pair (0, 1).
 */
import { finiteResults } from './finite-results.js';

export type MultiClass = 'ovo' | 'ovr';

export interface Dichotomy {
  readonly negative: readonly number[];
  readonly positive: number;
}

export interface Scheme {
  readonly classes: readonly unknown[];
  readonly candidates: Int32Array;
  readonly multiClass: MultiClass;
}

export function byPairs(classCount: number, multiClass: MultiClass): boolean {
  return multiClass === 'ovo' || classCount <= 2;
}

export function functionCount(classCount: number, multiClass: MultiClass): number {
  return byPairs(classCount, multiClass) ? (classCount * (classCount - 1)) / 2 : classCount;
}

/** The classes on each side of each decision function. */
export function dichotomies(classCount: number, multiClass: MultiClass): Dichotomy[] {
  const all = Array.from({ length: classCount }, (_, c) => c);
  if (!byPairs(classCount, multiClass))
    return all.map((positive) => ({ negative: all.filter((c) => c !== positive), positive }));
  return all.flatMap((a) => all.slice(a + 1).map((positive) => ({ negative: [a], positive })));
}

function countVotes(values: Float64Array, classCount: number): number[] {
  const votes: number[] = new Array(classCount).fill(0);
  for (let a = 0, pair = 0; a < classCount; a++) {
    for (let b = a + 1; b < classCount; b++) votes[a + (b - a) * Number(values[pair++] > 0)]++;
  }
  return votes;
}

/** The candidate with the highest score; among equals, the first. */
export function bestCandidate(scores: ArrayLike<number>, candidates: Int32Array): number {
  let best = candidates[0];
  for (let k = 1; k < candidates.length; k++) if (scores[candidates[k]] > scores[best]) best = candidates[k];
  return best;
}

export function chooseClass(values: Float64Array, { classes, candidates, multiClass }: Scheme): number {
  return bestCandidate(byPairs(classes.length, multiClass) ? countVotes(values, classes.length) : values, candidates);
}

/** For pairs, as in scikit-learn: a class's votes, plus its summed decision values squeezed into (-1/3, 1/3). */
export function scoresByClass(values: Float64Array, { classes, multiClass }: Scheme): number[] {
  if (!byPairs(classes.length, multiClass)) return Array.from(values);
  const confidence = new Float64Array(classes.length);
  for (let a = 0, pair = 0; a < classes.length; a++) {
    for (let b = a + 1; b < classes.length; b++, pair++) {
      confidence[a] -= values[pair];
      confidence[b] += values[pair];
    }
  }
  finiteResults(confidence);
  return countVotes(values, classes.length).map(
    (votes, c) => votes + confidence[c] / (3 * (Math.abs(confidence[c]) + 1)),
  );
}
