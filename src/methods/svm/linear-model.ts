import type { Label } from '../../data/labels.js';
import { type CsrMatrix, isCsr, type Matrix, range, rowStart } from '../../data/matrix.js';
import { expectFloats, expectPositions, expectSaved } from '../../data/saved.js';
import { withSession } from '../../engine/run.js';
import { sweep } from '../../engine/sweep.js';
import type { DecisionFunctions } from '../buffer-prediction.js';
import { ClassifierModel, type ClassifierState, expectClassifierState, type RowVisitor } from '../classifier.js';
import type { RunOptions } from '../estimator.js';
import { toNestedArrays } from '../expansion.js';

export interface LinearState<L extends Label = Label> extends ClassifierState<L> {
  /** The features that have weights, ascending: all of them, unless the training rows were sparse. */
  readonly columns: Int32Array;
  /** One row for each decision function, one column for each of `columns`. */
  readonly weights: Float64Array;
  readonly intercept: Float64Array;
}

/** The position of `column` in an ascending list, or -1. */
function find(columns: Int32Array, column: number): number {
  if (columns[column] === column) return column;
  let [low, high] = [0, columns.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (columns[middle] < column) low = middle + 1;
    else high = middle;
  }
  return columns[low] === column ? low : -1;
}

/** Decision function f is `coef[f] . x + intercept[f]`: one function for two classes, else one for each class. */
export class LinearSVCModel<L extends Label = Label> extends ClassifierModel<L, LinearState<L>> {
  /** @internal */
  constructor(state: LinearState<L>) {
    super(state);
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: LinearState): LinearSVCModel {
    const functions = expectClassifierState(state);
    expectPositions(state.columns, 'columns', state.features);
    expectSaved(
      state.columns.every((column, at) => at === 0 || column > state.columns[at - 1]),
      'columns',
    );
    expectFloats(state.weights, 'weights', functions * state.columns.length);
    expectFloats(state.intercept, 'intercept', functions);
    return new LinearSVCModel(state);
  }

  /** The weights: one row for each decision function, one column for each feature. */
  get coef(): readonly (readonly number[])[] {
    return this.derived('coef', () => toNestedArrays(this.#weights(), 'coef'));
  }

  #weights(): CsrMatrix {
    const { columns, weights, intercept, features } = this.state;
    return {
      data: weights,
      indices: Int32Array.from(weights, (_, at) => columns[at % columns.length]),
      indptr: Int32Array.from({ length: intercept.length + 1 }, (_, f) => f * columns.length),
      shape: [intercept.length, features],
    };
  }

  /** The bias of each decision function. */
  get intercept(): readonly number[] {
    return this.derived('intercept', () => Array.from(this.state.intercept));
  }

  /** @internal Each row of weights is the one support vector of its function. They say nothing of the rows' size. */
  protected override decisionFunctions(): DecisionFunctions {
    const { intercept, features } = this.state;
    const count = intercept.length;
    const data = new Float64Array(count).fill(1);
    const expansion = {
      kernel: { type: 'linear' },
      supportVectors: this.#weights(),
      groupSizes: Int32Array.of(count),
      coefficients: { data, indices: range(0, count), indptr: range(0, count + 1), shape: [count, count] },
      intercept,
    } as const;
    return { expansion, features, scale: Infinity };
  }

  /** @internal One pass over the rows costs less than copying them to any backend would. */
  protected evaluate(X: Matrix, options: RunOptions, visit: RowVisitor): Promise<void> {
    const { columns, weights, intercept } = this.state;
    const indices = isCsr(X) ? X.indices : undefined;
    const values = new Float64Array(intercept.length);
    return withSession(options, 0, (session) =>
      sweep(session, X.shape[0], (values.length * X.data.length) / X.shape[0], (i) => {
        values.set(intercept);
        for (let start = rowStart(X, i), end = rowStart(X, i + 1), at = start; at < end; at++) {
          const k = find(columns, indices ? indices[at] : at - start);
          if (k >= 0) for (let f = 0; f < values.length; f++) values[f] += weights[f * columns.length + k] * X.data[at];
        }
        visit(values);
      }),
    );
  }
}
