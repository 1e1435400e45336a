/** What every online model keeps of its stream, so that a learner can take it up again. */
import { invalidData, isList, toVector } from '../../data/input.js';
import { checkLabels, compareLabels, type Label, MAX_CLASSES } from '../../data/labels.js';
import type { Matrix } from '../../data/matrix.js';
import { isRecord } from '../../data/options.js';
import { expectFloats, expectMatrix, expectSaved } from '../../data/saved.js';
import { maxAbs } from '../../data/vector.js';
import { GramianError, show } from '../../errors.js';
import type { ClassifierState } from '../classifier.js';
import type { ModelState } from '../model.js';
import type { Lesson } from './run.js';

export interface Tally {
  readonly rowsSeen: number;
  /** Mistakes, or squared errors, summed. */
  readonly totalError: number;
}

/** The first rows of a stream, while its kernels are still being fitted to them. */
export interface Warmup extends Lesson {
  readonly limit: number;
  readonly columnNames?: readonly string[];
}

export interface StreamState extends ModelState {
  readonly stream: Tally & { readonly warmup?: Warmup };
}

export const runningErrorOf = ({ rowsSeen, totalError }: Tally): number => totalError / Math.max(1, rowsSeen);

/** A classifier that has seen nothing predicts NaN, which is a mistake. */
export function errorOf(classifies: boolean, prediction: number, target: number): number {
  return classifies ? Number(prediction !== target) : (prediction - target) ** 2;
}

/** Leaves f64 room to square and sum values. */
const LARGEST_VALUE = 1e100;

/** A row is kept and used again later, when it would be too late to refuse it. */
export function refuseHugeValues({ data }: Matrix): void {
  if (maxAbs(data) <= LARGEST_VALUE) return;
  throw new GramianError(
    'NUMERIC_OVERFLOW',
    `X has a value of size ${maxAbs(data)}, which is too large for a stream. Scale the features.`,
  );
}

export function toNumericTargets(y: unknown, rows: number): Float64Array {
  if (isList(y) && y.length !== rows) throw invalidData(`X has ${rows} rows but y has ${y.length} values.`);
  const targets = toVector(y, rows, 'y');
  if (maxAbs(targets) > LARGEST_VALUE)
    throw invalidData('The values of y are too large for f64 to square. Scale them.');
  return targets;
}

/** Labels in the order of their first appearance. It never changes. */
export class Vocabulary {
  readonly #codes: ReadonlyMap<Label, number>;

  constructor(readonly labels: readonly Label[] = []) {
    this.#codes = new Map(labels.map((label, code) => [label, code]));
  }

  static of({ classes = [], candidates = new Int32Array() }: Partial<ClassifierState>): Vocabulary {
    return new Vocabulary(Array.from(candidates, (c) => classes[c]));
  }

  /** With the labels that are new. */
  including(y: ArrayLike<Label>, rows: number): Vocabulary {
    checkLabels(y, rows);
    const [known] = this.labels;
    if (rows > 0 && known !== undefined && typeof y[0] !== typeof known)
      throw invalidData(`y has ${show(y[0])}, but an earlier label was ${show(known)}. Use one type for all labels.`);
    const fresh = new Set<Label>();
    for (let i = 0; i < rows; i++) if (!this.#codes.has(y[i])) fresh.add(y[i]);
    if (this.labels.length + fresh.size > MAX_CLASSES) {
      const message = `The stream has more than ${MAX_CLASSES} distinct labels, which is the limit. For a numeric target, use regression.`;
      throw new GramianError('TOO_LARGE', message);
    }
    return fresh.size === 0 ? this : new Vocabulary([...this.labels, ...fresh]);
  }

  encode(y: ArrayLike<Label>): Float64Array {
    const targets = new Float64Array(y.length);
    for (let i = 0; i < y.length; i++) targets[i] = this.#codes.get(y[i]) as number;
    return targets;
  }

  /** A classifier's fields of a state. */
  get scheme(): Pick<ClassifierState, 'classes' | 'candidates' | 'multiClass'> {
    const classes = this.labels.toSorted(compareLabels);
    const candidates = new Int32Array(classes.length);
    for (const [c, label] of classes.entries()) candidates[this.#codes.get(label) as number] = c;
    return { classes, candidates, multiClass: 'ovr' };
  }
}

export const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && Number(value) >= 0;

/** The rest of the state has been checked. */
export function expectStreamState(state: StreamState & Partial<ClassifierState>, classifies: boolean): void {
  const { stream, classes = [], candidates, multiClass, calibration } = state;
  if (classifies) {
    expectSaved(candidates?.length === classes.length && new Set(candidates).size === classes.length, 'candidates');
    expectSaved(multiClass === 'ovr' && calibration === undefined, 'multiClass');
  }
  expectSaved(isRecord(stream) && isCount(stream.rowsSeen) && stream.rowsSeen > 0, 'rowsSeen');
  expectSaved(Number.isFinite(stream.totalError) && stream.totalError >= 0, 'totalError');
  const { warmup } = stream;
  if (warmup === undefined) return;
  expectSaved(isRecord(warmup) && isCount(warmup.limit) && warmup.limit > stream.rowsSeen, 'warmup');
  expectMatrix(warmup.X, 'warmup');
  expectFloats(warmup.targets, 'warmup', stream.rowsSeen);
  expectSaved(warmup.X.shape[0] === stream.rowsSeen, 'warmup');
  const { columnNames = [] } = warmup;
  expectSaved(Array.isArray(columnNames) && columnNames.every((name) => typeof name === 'string'), 'columnNames');
  let known = 0;
  for (const target of classifies ? warmup.targets : []) {
    expectSaved(isCount(target) && target <= known, 'warmup');
    known = Math.max(known, target + 1);
  }
  expectSaved(!classifies || known === classes.length, 'warmup');
}
