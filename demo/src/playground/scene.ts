/** Fits the chosen method to the drawn points, and evaluates the model over the plot. */
import type { AnyModel, FitOptions, RunOptions } from '../library.js';
import type { Selection } from '../method-picker.js';
import type { Point } from './shapes.js';

/** Samples along each side. They reach past the plot, so that contours close out of sight. */
export const GRID_SIZE = 84;
export const GRID_REACH = 1.05;
export const GRID_STEPS = Array.from({ length: GRID_SIZE }, (_, k) => GRID_REACH * ((2 * k + 1) / GRID_SIZE - 1));

/** A group's score at each grid point, row by row from the top. The highest wins, and 1 is the margin. */
export interface Field {
  readonly group: number;
  readonly scores: number[];
}

export type Surface =
  | { readonly task: 'classification'; readonly fields: readonly Field[] }
  | { readonly task: 'novelty'; readonly values: number[] }
  | { readonly task: 'regression'; readonly heights: number[]; readonly epsilon?: number };

export function supportOf(model: AnyModel): number[] | undefined {
  return 'support' in model ? Array.from(model.support as ArrayLike<number>) : undefined;
}

/** A class is as far ahead as it is of its closest rival. `pairs` is in the order (0, 1), (0, 2), ..., (1, 2), ... */
function leadsFromPairs(pairs: readonly number[], classCount: number): number[] {
  const leads = new Array<number>(classCount).fill(Infinity);
  let pair = 0;
  for (let first = 0; first < classCount; first++) {
    for (let second = first + 1; second < classCount; second++, pair++) {
      leads[first] = Math.min(leads[first], -pairs[pair]);
      leads[second] = Math.min(leads[second], pairs[pair]);
    }
  }
  return leads;
}

export class Scene {
  readonly #rows: number[][];
  readonly #targets: number[];
  /** Votes jump from one region to the next, so margins can only be drawn from the values of pairs. */
  readonly #byPairs: boolean;

  constructor(
    readonly points: readonly Point[],
    readonly selection: Selection,
  ) {
    const { task, create } = selection.method;
    this.#rows = points.map(({ x, y }) => this.#rowAt(x, y));
    this.#targets = points.map(({ y, group }) => ({ classification: group, regression: y, novelty: 1 })[task]);
    this.#byPairs = 'decisionFunctionShape' in create().options;
  }

  /** What the visitor has to draw before there is anything to fit. */
  get lack(): string | undefined {
    if (this.selection.method.task !== 'classification')
      return this.points.length < 2 ? 'Add two points or more.' : undefined;
    return new Set(this.#targets).size < 2 ? 'Add points of two classes or more.' : undefined;
  }

  fit(run: FitOptions, maxIter?: number): Promise<AnyModel> {
    const { method, options } = this.selection;
    const estimator = method.create({ ...options, maxIter, ...(this.#byPairs && { decisionFunctionShape: 'ovo' }) });
    return estimator.fit(this.#rows, this.#targets, run);
  }

  score(model: AnyModel, run: RunOptions): Promise<number> {
    return model.score(this.#rows, this.#targets, run);
  }

  async surface(model: AnyModel, run: RunOptions): Promise<Surface> {
    const { task } = this.selection.method;
    if (task === 'regression') {
      const heights = (await model.predict(
        GRID_STEPS.map((x) => this.#rowAt(x, 0)),
        run,
      )) as number[];
      return { task, heights, epsilon: 'epsilon' in model ? Number(model.epsilon) : undefined };
    }
    if (!model.decisionFunction) throw new Error(`${model.method} has no decision function to draw.`);
    const data = Float64Array.from(GRID_STEPS.flatMap((down) => GRID_STEPS.flatMap((x) => this.#rowAt(x, -down))));
    const values = await model.decisionFunction({ data, shape: [GRID_SIZE ** 2, 2] }, run);
    if (task === 'novelty') return { task, values: values as number[] };
    const groups = model.classes as number[];
    const scores = values.map((value) => {
      if (typeof value === 'number') return [-value, value];
      return this.#byPairs ? leadsFromPairs(value, groups.length) : value;
    });
    return { task, fields: groups.map((group, c) => ({ group, scores: scores.map((all) => all[c]) })) };
  }

  #rowAt(x: number, y: number): number[] {
    const shift = this.selection.needsNonNegativeRows ? GRID_REACH : 0;
    return this.selection.method.task === 'regression' ? [x + shift] : [x + shift, y + shift];
  }
}
