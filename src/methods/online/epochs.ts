/** `fit`: a fixed set of rows, given as a stream several times over. */
import { type MatrixInput, toTrainingMatrix } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { range } from '../../data/matrix.js';
import { count, flag, integer, type Rules } from '../../data/options.js';
import { seededRandom, shuffle } from '../../data/random.js';
import type { Notify, Outcome } from '../estimator.js';
import { toLabeledRows } from '../labeled-rows.js';
import type { Lesson, OnRound } from './run.js';
import { errorOf, runningErrorOf, type Tally, toNumericTargets, Vocabulary } from './stream-state.js';

export interface EpochOptions {
  /** `fit` only: passes over the rows. */
  maxIter?: number;
  /** `fit` only: take the rows in a new random order in each pass. Default: true. */
  shuffle?: boolean;
  /** Default: 0. */
  seed?: number;
}

export type EpochSettings = EpochOptions & Required<Omit<EpochOptions, 'maxIter'>>;

export function epochRules(): Rules<EpochSettings> {
  return { maxIter: count(undefined), shuffle: flag(true), seed: integer(0) };
}

/** Without `maxIter`: so many passes, and more until so many rounds have been run. */
export interface Budget {
  readonly passes: number;
  readonly rounds: number;
}

export class Epochs {
  readonly lesson: Lesson;
  /** Undefined for regression. */
  readonly vocabulary: Vocabulary | undefined;
  readonly #order: Int32Array;
  readonly #reorder: () => void;
  readonly #passes: number;

  constructor(input: MatrixInput, y: ArrayLike<Label>, classifies: boolean, settings: EpochSettings, budget: Budget) {
    const X = classifies ? toLabeledRows(input, y, undefined, undefined).X : toTrainingMatrix(input);
    const n = X.shape[0];
    const random = seededRandom(settings.seed);
    this.#order = range(0, n);
    this.#reorder = () => void (settings.shuffle && shuffle(this.#order, random));
    this.#reorder();
    this.#passes = settings.maxIter ?? Math.max(budget.passes, Math.ceil(budget.rounds / n));
    if (classifies) this.vocabulary = new Vocabulary([...new Set(Array.from(this.#order, (i) => y[i]))]);
    this.lesson = { X, targets: this.vocabulary?.encode(y) ?? toNumericTargets(y, n) };
  }

  /** Of all passes. */
  get rounds(): number {
    return this.#passes * this.#order.length;
  }

  /** `pass` runs the rounds of the listed rows, and tells whether they changed anything. */
  async run(
    notify: Notify,
    pass: (order: Int32Array, onRound: OnRound) => Promise<boolean>,
  ): Promise<{ stream: Tally; outcome: Omit<Outcome, 'solver' | 'precision'> }> {
    const { targets } = this.lesson;
    const classifies = this.vocabulary !== undefined;
    const stream = { rowsSeen: 0, totalError: 0 };
    let [iterations, changed] = [0, true];
    const progress = () => ({ fraction: stream.rowsSeen / this.rounds, iterations });
    const onRound: OnRound = (row, prediction) => {
      // As in a stream, no class is known before the first row.
      const made = classifies && stream.rowsSeen === 0 ? Number.NaN : prediction;
      stream.totalError += errorOf(classifies, made, targets[row]);
      if (stream.rowsSeen++ % 16 === 0) notify(progress);
    };
    for (; changed && iterations < this.#passes; iterations++) {
      changed = await pass(this.#order, onRound);
      this.#reorder();
    }
    const stop = changed ? 'budget' : 'no-update';
    return { stream, outcome: { status: 'completed', stop, iterations, objective: runningErrorOf(stream) } };
  }
}
