/** Checks and organises the training data of a classifier. */
import { invalidData, type MatrixInput, toSampleWeights, toTrainingMatrix } from '../data/input.js';
import { encodeLabels, type Label, MAX_CLASSES, rowsByClass } from '../data/labels.js';
import type { Matrix } from '../data/matrix.js';
import { invalidOption, isRecord, nonNegative, type Rule } from '../data/options.js';
import { gather, sum } from '../data/vector.js';
import { GramianError, show } from '../errors.js';

/** `'balanced'` gives every class the same total weight. In an object, labels left out have weight 1. */
export type ClassWeight = 'balanced' | Readonly<Record<string, number>>;

export const classWeightRule: Rule<ClassWeight | undefined> = (value, name) => {
  if (value === undefined || value === null) return undefined;
  if (value === 'balanced') return value;
  if (!isRecord(value)) throw invalidOption(name, "'balanced' or an object from label to weight", value);
  const entries = value instanceof Map ? [...value] : Object.entries(value);
  return Object.freeze(
    Object.fromEntries(entries.map(([label, weight]) => [label, nonNegative(1)(weight, `${name}[${show(label)}]`)])),
  );
};

export interface LabeledRows<L extends Label> {
  readonly X: Matrix;
  readonly classes: L[];
  /** For each row, its position in `classes`. */
  readonly codes: Int32Array;
  /** As given. */
  readonly sampleWeights: Float64Array;
  /** Sample weight times class weight. */
  readonly weights: Float64Array;
  /** The rows of each class that have weight. */
  readonly classRows: Int32Array[];
  /** The classes that have such rows, in order of first appearance: LIBSVM's order, and so its way of breaking ties. */
  readonly candidates: Int32Array;
}

function classFactors(classWeight: ClassWeight | undefined, classes: readonly Label[], masses: number[]): number[] {
  if (classWeight === 'balanced') {
    const present = masses.filter((mass) => mass > 0).length;
    return masses.map((mass) => (mass > 0 ? sum(masses) / (present * mass) : 0));
  }
  const names = classes.map(String);
  const given = new Map(Object.entries(classWeight ?? {}));
  const stray = [...given.keys()].find((name) => !names.includes(name));
  // A fold may lack a class, so a stray name is only an error if it could be a misspelling of one that has no weight.
  if (stray !== undefined && names.some((name) => !given.has(name))) {
    const labels = classes.slice(0, 10).map(show).join(', ');
    throw new GramianError(
      'INVALID_OPTION',
      `classWeight names ${show(stray)}, which is not among the labels (${labels}).`,
    );
  }
  return names.map((name) => given.get(name) ?? 1);
}

export function toLabeledRows<L extends Label>(
  input: MatrixInput,
  y: ArrayLike<L>,
  sampleWeight: ArrayLike<number> | undefined,
  classWeight: ClassWeight | undefined,
): LabeledRows<L> {
  const X = toTrainingMatrix(input);
  const { classes, codes } = encodeLabels(y, X.shape[0]);
  if (classes.length < 2)
    throw invalidData(`y has only one class, ${show(classes[0])}. A classifier needs at least two.`);
  if (classes.length > MAX_CLASSES) {
    const message = `y has ${classes.length} distinct labels, and the limit is ${MAX_CLASSES} classes. For a numeric target, use regression.`;
    throw new GramianError('TOO_LARGE', message);
  }
  const sampleWeights = toSampleWeights(sampleWeight, X.shape[0]);
  const masses = rowsByClass(codes, classes.length).map((rows) => sum(gather(sampleWeights, rows)));
  const factors = classFactors(classWeight, classes, masses);
  const weights = sampleWeights.map((weight, i) => weight * factors[codes[i]]);
  const classRows = rowsByClass(codes, classes.length, (row) => weights[row] > 0);
  const candidates = Int32Array.from(classes.keys())
    .filter((c) => classRows[c].length > 0)
    .sort((a, b) => classRows[a][0] - classRows[b][0]);
  if (candidates.length < 2) {
    const left = candidates.length === 0 ? 'no class' : `only the class ${show(classes[candidates[0]])}`;
    throw invalidData(`The weights leave ${left} with any weight. A classifier needs at least two.`);
  }
  return { X, classes, codes, sampleWeights, weights, classRows, candidates };
}
