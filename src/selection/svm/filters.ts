/** Scores of single columns that need no classifier. With more than two classes, the best of each against the rest. */
import type { Label } from '../../data/labels.js';
import { type DenseMatrix, range } from '../../data/matrix.js';
import { gather, sum } from '../../data/vector.js';
import type { Session } from '../../engine/session.js';
import type { LabeledRows } from '../../methods/labeled-rows.js';

/** How well a column's values tell one side from the other. Neither side is empty. */
export type Filter = (inside: Float64Array, outside: Float64Array) => number;

function moments(values: Float64Array): [mean: number, variance: number] {
  // From the first value, so that a constant column has exactly its own mean.
  const mean = values[0] + sum(values.map((value) => value - values[0])) / values.length;
  return [mean, sum(values.map((value) => (value - mean) ** 2)) / values.length];
}

/** The size of the correlation with the side. */
export const pearson: Filter = (inside, outside) => {
  const [[a, varianceA], [b, varianceB]] = [moments(inside), moments(outside)];
  const share = inside.length / (inside.length + outside.length);
  const between = share * (1 - share) * (a - b) ** 2;
  return Math.sqrt(between / (between + share * varianceA + (1 - share) * varianceB)) || 0;
};

export const fisher: Filter = (inside, outside) => {
  const [[a, varianceA], [b, varianceB]] = [moments(inside), moments(outside)];
  return Math.abs(a - b) / Math.sqrt(varianceA + varianceB) || 0;
};

/** The largest distance between the two empirical distribution functions. */
export const kolmogorovSmirnov: Filter = (inside, outside) => {
  const [a, b] = [inside.toSorted(), outside.toSorted()];
  let largest = 0;
  for (let i = 0, j = 0; i < a.length && j < b.length; ) {
    const next = Math.min(a[i], b[j]);
    while (a[i] === next) i++;
    while (b[j] === next) j++;
    largest = Math.max(largest, Math.abs(i * b.length - j * a.length));
  }
  return largest / (a.length * b.length);
};

function columnOf({ data, shape: [n, d] }: DenseMatrix, k: number): Float64Array {
  const values = new Float64Array(n);
  for (let i = 0; i < n; i++) values[i] = data[i * d + k];
  return values;
}

export function columnDeviations(X: DenseMatrix): Float64Array {
  return new Float64Array(X.shape[1]).map((_, k) => Math.sqrt(moments(columnOf(X, k))[1]));
}

export async function filterScores(
  session: Session,
  X: DenseMatrix,
  { codes, weights, classRows, candidates }: LabeledRows<Label>,
  filter: Filter,
): Promise<Float64Array> {
  const sides = Array.from(candidates.subarray(candidates.length === 2 ? 1 : 0), (c) => [
    classRows[c],
    range(0, codes.length).filter((i) => codes[i] !== c && weights[i] > 0),
  ]);
  const scores = new Float64Array(X.shape[1]);
  for (let k = 0; k < scores.length; k++) {
    const values = columnOf(X, k);
    for (const [inside, outside] of sides)
      scores[k] = Math.max(scores[k], filter(gather(values, inside), gather(values, outside)));
    await session.pause();
  }
  return scores;
}
