/**
 * A learner's state. Kernels are fitted to the first rows of the stream: after 1, 2, 4, ... of them they are fitted
 * anew, and those rows learned again. That depends on the count of rows alone, so batches of any size agree.
 */
import { sliceRows } from '../../data/matrix.js';
import { stackRows } from '../../data/stack-rows.js';
import type { Session } from '../../engine/session.js';
import type { Lesson, Recipe, Run } from './run.js';
import { errorOf, type StreamState, type Warmup } from './stream-state.js';

/** The next count of rows at which the kernels are fitted. */
function nextFit({ limit }: Warmup, rowsSeen: number): number {
  let rows = 1;
  while (rows <= rowsSeen) rows *= 2;
  return Math.min(rows, limit);
}

function extended(warmup: Warmup, { X, targets }: Lesson): Warmup {
  const all = new Float64Array(warmup.targets.length + targets.length);
  all.set(warmup.targets);
  all.set(targets, warmup.targets.length);
  return { ...warmup, X: stackRows(warmup.targets.length > 0 ? [warmup.X, X] : [X]), targets: all };
}

export class History {
  rowsSeen: number;
  totalError: number;
  warmup: Warmup | undefined;

  constructor(
    private readonly recipe: Recipe<unknown>,
    stream: StreamState['stream'],
    /** Undefined before the first row. */
    public run?: Run,
  ) {
    this.rowsSeen = stream.rowsSeen;
    this.totalError = stream.totalError;
    this.warmup = stream.warmup;
  }

  get stream(): StreamState['stream'] {
    const { rowsSeen, totalError, warmup } = this;
    return { rowsSeen, totalError, ...(warmup && { warmup }) };
  }

  copy(): History {
    return new History(this.recipe, this.stream, this.run?.copy());
  }

  /** Learns a lesson of one row in place, and gives its prediction; or undefined if that needs `learn`. */
  tryRow(lesson: Lesson): number | undefined {
    const { run, warmup, rowsSeen } = this;
    if (!run || run.needsEngine || (warmup && nextFit(warmup, rowsSeen) === rowsSeen + 1)) return undefined;
    const prediction = run.learnRow(stackRows([lesson.X]), lesson.targets[0], rowsSeen);
    this.warmup = warmup && extended(warmup, lesson);
    this.#count(prediction, lesson.targets[0]);
    return prediction;
  }

  /** Gives the predictions. If it rejects, this history is of no more use, so work on a copy. */
  async learn(session: Session, { X, targets }: Lesson): Promise<Float64Array> {
    const predictions = new Float64Array(targets.length);
    for (let first = 0, end = 0; first < targets.length; first = end) {
      const { run, warmup, rowsSeen } = this;
      const due = warmup ? nextFit(warmup, rowsSeen) : Infinity;
      end = Math.min(targets.length, first + due - rowsSeen);
      const part = { X: sliceRows(X, first, end), targets: targets.subarray(first, end) };
      const record = (row: number, prediction: number): void => {
        predictions[first + row] = prediction;
        this.#count(prediction, part.targets[row]);
      };
      if (run) await run.learn(session, part, rowsSeen, record);
      else record(0, this.recipe.classifies ? Number.NaN : 0);
      this.warmup = warmup && extended(warmup, part);
      if (this.warmup && this.rowsSeen === due) await this.#refit(session, this.warmup);
    }
    return predictions;
  }

  async #refit(session: Session, warmup: Warmup): Promise<void> {
    this.run = await this.recipe.open(session, warmup.X, warmup.columnNames);
    await this.run.learn(session, warmup, 0, () => {});
    if (this.rowsSeen === warmup.limit) this.warmup = undefined;
  }

  #count(prediction: number, target: number): void {
    this.rowsSeen++;
    this.totalError += errorOf(this.recipe.classifies, prediction, target);
  }
}
