/** For methods that fit all classes at once: a score for each class that has weight, or one score if only two have. */
import type { Label } from '../../data/labels.js';
import { indicesWhere } from '../../data/vector.js';
import type { Term } from '../expansion.js';
import type { LabeledRows } from '../labeled-rows.js';

export interface ClassScores {
  /** The rows that have weight. */
  readonly rows: Int32Array;
  /** For each of those, the place of its class among the classes that have weight. */
  readonly targets: Int32Array;
  /** The number of scores. A single score favours target 1 above 0. */
  readonly count: number;
  /** The one-against-rest decision functions, from each score's coefficients on `rows`, laid end to end. */
  toTerms(coefficients: Float64Array, intercepts?: Float64Array): Term[];
}

export function classScores({ classes, codes, weights, candidates }: LabeledRows<Label>): ClassScores {
  const rows = indicesWhere(codes.length, (i) => weights[i] > 0);
  const places = new Int32Array(classes.length).fill(-1);
  for (const [place, c] of candidates.toSorted().entries()) places[c] = place;
  const count = candidates.length === 2 ? 1 : candidates.length;
  return {
    rows,
    targets: rows.map((row) => places[codes[row]]),
    count,
    toTerms(coefficients, intercepts = new Float64Array(count)) {
      const term = (score: number, factor: number): Term => ({
        rows,
        coefficients: coefficients.subarray(score * rows.length, (score + 1) * rows.length).map((c) => factor * c),
        intercept: factor * intercepts[score] || 0,
      });
      if (classes.length === 2) return [term(0, 1)];
      return Array.from(places, (place) => {
        if (place < 0) return { rows: new Int32Array(0), coefficients: new Float64Array(0), intercept: -1 };
        // The two halves differ by the single score.
        return count === 1 ? term(0, place - 0.5) : term(place, 1);
      });
    },
  };
}
