/** The changes that should not alter a row's label. Each is a pair of points, and its tangent is phi(to) - phi(from). */
import { invalidData, isList, type MatrixInput, toMatrix, toVector } from '../../data/input.js';
import { addRow, type DenseMatrix, range } from '../../data/matrix.js';
import { concatIndices, gather, sum } from '../../data/vector.js';
import type { KernelOperator } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import { show } from '../../errors.js';
import { nearestRows } from '../../solvers/neighbours.js';
import { withUnlabeled } from '../unlabeled.js';
import type { Training } from './training.js';

/** From a row to a slightly changed row with the same label. It gets a copy, which it may change and return. */
export type Transformation = (row: Float64Array) => ArrayLike<number>;

/** Writes into a copy of training row i its changed version. */
export type Mover = (row: Float64Array, i: number) => void;

export interface Tangents {
  /** Labeled rows. */
  readonly from: Int32Array;
  /** Positions in `points`. The changed copies come first, in the order in which they end `points`. */
  readonly to: Int32Array;
  /** The sample weight of `from`. */
  readonly masses: Float64Array;
}

export function toMovers(
  transformations: readonly Transformation[],
  tangents: readonly MatrixInput[],
  [n, width]: readonly [number, number],
): Mover[] {
  if (!Array.isArray(tangents) || (isList(tangents[0]) && typeof tangents[0][0] === 'number'))
    throw invalidData(`tangents must be an array of matrices, one for each invariance; received ${show(tangents)}.`);
  const byFunctions = transformations.map(
    (transform, k): Mover =>
      (row, i) =>
        row.set(toVector(transform(row), width, `The result of transformations[${k}] for row ${i}`)),
  );
  const byMatrices = tangents.map((input, k): Mover => {
    const steps = toMatrix(input, `tangents[${k}]`);
    const [rows, columns] = steps.shape;
    if (rows !== n || ('indptr' in steps ? columns > width : columns !== width))
      throw invalidData(`tangents[${k}] is ${rows} x ${columns}, but X is ${n} x ${width}.`);
    return (row, i) => addRow(steps, i, 1, row);
  });
  return [...byFunctions, ...byMatrices];
}

/** Adds to the points a copy of each of `rows` under each mover. */
export async function withCopies(
  session: Session,
  training: Training,
  movers: readonly Mover[],
): Promise<{ training: Training; tangents: Tangents }> {
  const { X, points, rows, sampleWeights } = training;
  const from = concatIndices(movers.map(() => rows));
  const [first, width] = [points.shape[0], X.shape[1]];
  const tangents = { from, to: range(first, first + from.length), masses: gather(sampleWeights, from) };
  if (from.length === 0) return { training, tangents };
  session.reserve(8 * points.data.length + 24 * from.length * width, `${from.length} transformed rows`);
  const copies: DenseMatrix = { data: new Float64Array(from.length * width), shape: [from.length, width] };
  for (const [t, i] of from.entries()) {
    const row = new Float64Array(width);
    addRow(X, i, 1, row);
    movers[Math.floor(t / rows.length)](row, i);
    copies.data.set(row, t * width);
    await session.pause();
  }
  return { training: { ...training, points: withUnlabeled(points, copies) }, tangents };
}

/** Adds the steps from each labeled row to its nearest unlabeled ones. */
export async function withLearned(
  session: Session,
  { kernel, points, rows, unlabeled, sampleWeights }: Training,
  given: Tangents,
  neighbours: number,
): Promise<Tangents> {
  if (unlabeled.length === 0) return given;
  const near = await nearestRows(session, { kernel, X: points, rows, columns: unlabeled }, neighbours);
  const from = concatIndices([given.from, near.rows.map((_, at) => rows[Math.floor(at / near.count)])]);
  return { from, to: concatIndices([given.to, near.rows]), masses: gather(sampleWeights, from) };
}

/** The rounding error of a squared length is about this share of the kernel's values. */
const ROUNDING = 1e-14;

/** S = sum mass |tangent|^2, or 0 if that is only rounding error. */
export async function totalSquaredLength(operator: KernelOperator, { from, to, masses }: Tangents): Promise<number> {
  if (from.length === 0) return 0;
  const values = new Float64Array(4 * from.length);
  const requests = Array.from(from, (row, t) => {
    const ends = Int32Array.of(row, to[t]);
    return { rows: ends, columns: ends, out: values.subarray(4 * t, 4 * t + 4) };
  });
  await operator.blocks(requests, 'f64');
  const total = sum(requests.map(({ out }, t) => masses[t] * (out[0] - out[1] + (out[3] - out[2]))));
  const size = sum(requests.map(({ out }, t) => masses[t] * Math.abs(out[0])));
  return total > ROUNDING * size ? total : 0;
}
