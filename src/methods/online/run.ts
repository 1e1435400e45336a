/** What a method provides so that one learner can feed it a stream. */
import type { Matrix } from '../../data/matrix.js';
import type { Session } from '../../engine/session.js';
import type { ModelState } from '../model.js';

/** Checked rows. A target is a number to predict, or a class's place in the order of first appearance. */
export interface Lesson {
  readonly X: Matrix;
  readonly targets: Float64Array;
}

/** Gets each row's number in the lesson, and the prediction made before its target was seen. */
export type OnRound = (row: number, prediction: number) => void;

/** An algorithm's state, on kernels that are settled. Single rows are matrices of one row, which it may keep. */
export interface Run {
  /** Whether the next row may bring work for the engine, and so must go through `learn`. */
  readonly needsEngine: boolean;
  predictRow(x: Matrix): number;
  /** Gives the prediction made before. If it throws, it has changed nothing. `id` is the row's place in the stream. */
  learnRow(x: Matrix, target: number, id: number): number;
  /** If it rejects, the run is of no more use. */
  learn(session: Session, lesson: Lesson, firstId: number, onRound: OnRound): Promise<void>;
  copy(): Run;
  /** The method's own fields of a model's state. `candidates` maps the targets of a classifier to its classes. */
  snapshot(features: number, candidates: Int32Array): { fields: object; warnings?: readonly string[] };
}

export interface Recipe<M> extends Pick<ModelState, 'method' | 'options'> {
  readonly classifies: boolean;
  /** For the report. */
  readonly solver: string;
  /** A run that has learned nothing, on kernels fitted to these rows. */
  open(session: Session, X: Matrix, columnNames?: readonly string[]): Promise<Run>;
  toModel(state: never): M;
}
