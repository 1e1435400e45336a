/** Kernel values between objects: what is fitted on the training objects, and how it carries over to new ones. */

import { invalidData, type MatrixInput, toMatrix } from '../../data/input.js';
import { type DenseMatrix, toDense } from '../../data/matrix.js';
import { sum } from '../../data/vector.js';
import type { Session } from '../../engine/session.js';
import { finiteResults } from '../finite-results.js';
import { defaultDistance, distanceMatrix, encodeAll, openSpace, rowOf, toObjects } from './distances.js';
import { type FittedForm, fitForm, formValue, squaredLength } from './kernel-forms.js';
import { isCustom, type ObjectKernelSettings } from './options.js';
import { customSpace } from './spaces/custom.js';
import type { Space } from './spaces/space.js';

/** A list of objects; or for a precomputed measure, its values in any form of matrix. */
export type ObjectInput<T> = ArrayLike<T> | Exclude<MatrixInput, ArrayLike<unknown>>;

export interface Embedding extends Omit<FittedForm, 'form'> {
  /** With the default distance filled in. */
  readonly settings: ObjectKernelSettings;
  /** The `squaredLength` of each training object. */
  readonly lengths: Float64Array;
}

/** Training objects that have been checked: their points in a space, or else the user's own matrix. */
export type TrainingObjects = { readonly settings: ObjectKernelSettings; readonly count: number } & (
  | { readonly objects: unknown[]; readonly space: Space; readonly points: unknown[] }
  | { readonly objects?: undefined; readonly given: DenseMatrix }
);

/** Undefined for a precomputed measure. */
export function spaceOf({ distance, similarity, symmetrize }: ObjectKernelSettings): Space | undefined {
  const measure = similarity ?? distance;
  if (isCustom(measure)) return customSpace(similarity ? 'similarity' : 'distance', measure.evaluate, symmetrize);
  return measure === undefined || measure === 'precomputed' ? undefined : openSpace(measure);
}

function toMeasures(input: unknown, { similarity }: ObjectKernelSettings, width?: number): DenseMatrix {
  const name = `The matrix of ${similarity ? 'similarities' : 'distances'}`;
  const matrix = toMatrix(input as MatrixInput, name);
  const [rows, columns] = matrix.shape;
  if (width === undefined && (rows !== columns || rows === 0))
    throw invalidData(`${name} must be square, and not empty, to fit on; it is ${rows} x ${columns}.`);
  if (width !== undefined && rows > 0 && columns !== width)
    throw invalidData(`${name} has ${columns} columns, and needs one for each of the ${width} training objects.`);
  const dense = toDense(matrix);
  const at = similarity ? -1 : dense.data.findIndex((value) => value < 0);
  if (at < 0) return dense;
  throw invalidData(
    `${name} has ${dense.data[at]} at row ${Math.floor(at / columns)}, column ${at % columns}. No distance is below 0.`,
  );
}

export function toTrainingObjects(input: unknown, given: ObjectKernelSettings): TrainingObjects {
  if ((given.similarity ?? given.distance) === 'precomputed') {
    const matrix = toMeasures(input, given);
    return { settings: given, count: matrix.shape[0], given: matrix };
  }
  const objects = toObjects(input as unknown[]);
  const settings = given.similarity ? given : { ...given, distance: given.distance ?? defaultDistance(objects) };
  const space = spaceOf(settings) as Space;
  return { settings, count: objects.length, objects, space, points: encodeAll(space, objects) };
}

/** Two directions that differ by less, relative to their size, are the same but for rounding. */
const SYMMETRY_TOLERANCE = 1e-5;

function averaged(session: Session, { data, shape: [n] }: DenseMatrix): Float64Array {
  const out = new Float64Array(n * n);
  let isSymmetric = true;
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < n; j++) {
      const mean = data[i * n + j] / 2 + data[j * n + i] / 2;
      isSymmetric &&= Math.abs(data[i * n + j] - mean) <= SYMMETRY_TOLERANCE * Math.abs(mean);
      out[i * n + j] = mean;
    }
  }
  if (!isSymmetric)
    session.warn('The matrix is not symmetric, so its two directions were averaged. Do the same for new objects.');
  return out;
}

/** Overwrites an object's distances or similarities to the training objects with its kernel values. */
function toKernelRow({ settings, scale, origins, lengths }: Embedding, row: Float64Array): void {
  if (!settings.kernel) {
    for (let j = 0; j < row.length; j++) row[j] /= scale;
    return;
  }
  const fitted = { form: settings.kernel, scale, origins };
  const length = squaredLength(fitted, row);
  for (let j = 0; j < row.length; j++) row[j] = formValue(fitted, row[j], length, lengths[j]);
}

/** Gives the n x n kernel matrix too. Each object counts towards the scale by its weight. */
export async function fitEmbedding(
  session: Session,
  training: TrainingObjects,
  weights: Float64Array,
  onShare: (share: number) => void,
): Promise<{ embedding: Embedding; matrix: DenseMatrix }> {
  const { settings, count: n } = training;
  session.reserve(8 * n * n, `The kernel matrix of ${n} objects`, 'Fit on a sample of them, or raise memoryBytes.');
  const data = training.objects
    ? await distanceMatrix(session, training.space, training.points, onShare)
    : averaged(session, training.given);
  let embedding: Embedding;
  if (settings.kernel) {
    const fitted = fitForm(settings.kernel, data, weights);
    const lengths = weights.map((_, i) => squaredLength(fitted, rowOf(data, n, i)));
    embedding = { settings, scale: fitted.scale, origins: fitted.origins, lengths };
  } else {
    const scale = sum(weights.map((weight, i) => weight * Math.abs(data[i * n + i]))) / sum(weights) || 1;
    embedding = { settings, scale, origins: new Int32Array(0), lengths: new Float64Array(n) };
  }
  for (let i = 0; i < n; i++) {
    toKernelRow(embedding, rowOf(data, n, i));
    await session.pause();
  }
  return { embedding, matrix: { data, shape: [n, n] } };
}

/** The kernel values of new objects, a row for each, against the training objects. */
export async function embed(
  session: Session,
  embedding: Embedding,
  training: readonly unknown[] | undefined,
  input: unknown,
): Promise<DenseMatrix> {
  const { settings, lengths } = embedding;
  const n = lengths.length;
  const space = spaceOf(settings);
  let rows: number;
  let measure: (i: number, out: Float64Array) => void;
  if (space) {
    const known = encodeAll(space, training as unknown[], 'training object');
    const points = encodeAll(space, toObjects(input as unknown[], { mayBeEmpty: true }));
    [rows, measure] = [points.length, (i, out) => space.distances(points[i], known, out)];
  } else {
    const given = toMeasures(input, settings, n);
    [rows, measure] = [given.shape[0], (i, out) => out.set(rowOf(given.data, n, i))];
  }
  session.reserve(8 * rows * n, `The kernel of ${rows} objects against ${n}`, 'Give fewer objects at a time.');
  const data = new Float64Array(rows * n);
  for (let i = 0; i < rows; i++) {
    measure(i, rowOf(data, n, i));
    toKernelRow(embedding, rowOf(data, n, i));
    await session.pause();
  }
  return { data: finiteResults(data), shape: [rows, n] };
}
