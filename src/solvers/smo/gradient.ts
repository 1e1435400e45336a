/** Keeps `state.fitted`, and so the gradient, up to date, as coroutines that ask for kernel products. */
import { gather, gatherIndices, nonZeroPositions, selectMarked } from '../../data/vector.js';
import type { Precision } from '../../engine/operations.js';
import type { Steps } from './requests.js';
import { allRows, type DualState } from './state.js';
import { scan } from './working-set.js';

/** Shrinking must set aside at least this share of the active rows to be worth its bookkeeping. */
const WORTHWHILE_SHRINKAGE = 0.2;

/** fitted[targets] += K[targets, columns] changes, where `columns` are rows of the kernel matrix. */
export function* update(
  state: DualState,
  targets: Int32Array,
  columns: Int32Array,
  changes: Float64Array,
  precision: Precision,
  cache = false,
): Steps {
  if (targets.length === 0 || columns.length === 0) return;
  const rows = targets === state.active ? state.activeKernelRows : gatherIndices(state.kernelRows, targets);
  const groups = cache && rows === state.kernelRows ? state.problem.groups : undefined;
  yield { kind: 'update', precision, groups, targets, rows, columns, changes, into: state.fitted };
}

/** fitted[targets] += K coefficients. */
export function* addProduct(
  state: DualState,
  targets: Int32Array,
  coefficients: Float64Array,
  precision: Precision,
): Steps {
  const support = nonZeroPositions(coefficients);
  yield* update(state, targets, gatherIndices(state.kernelRows, support), gather(coefficients, support), precision);
}

/** From scratch, in f64. */
export function* recompute(state: DualState, rows: Int32Array): Steps {
  for (let r = 0; r < rows.length; r++) state.fitted[rows[r]] = 0;
  yield* addProduct(state, rows, state.coefficients(), 'f64');
  scan(state);
}

/** Rows that are not likely to move again, set aside so that rounds need not update them. */
export class Shrinking {
  /** Each lot keeps the coefficients of its time: its `fitted` lacks the changes since. */
  readonly #lots: { rows: Int32Array; coefficients: Float64Array }[] = [];

  constructor(private readonly state: DualState) {}

  /** Sets aside the active rows that are further than `margin` from violating. Gives the marks of those kept, if it did. */
  shrink(margin: number): Uint8Array | undefined {
    const { state } = this;
    scan(state);
    const marks = state.markContenders(margin);
    const kept = selectMarked(state.active, marks, 1);
    if (kept.length > (1 - WORTHWHILE_SHRINKAGE) * state.active.length) return undefined;
    this.#lots.push({ rows: selectMarked(state.active, marks, 0), coefficients: state.coefficients().slice() });
    state.activate(kept);
    return marks;
  }

  /** Brings all rows back. Each pays only for the net change since it left. */
  *restore(precision: Precision): Steps {
    const { state } = this;
    if (this.#lots.length === 0) return;
    for (const { rows, coefficients } of this.#lots) {
      const now = state.coefficients();
      for (let row = 0; row < now.length; row++) coefficients[row] = now[row] - coefficients[row];
      yield* addProduct(state, rows, coefficients, precision);
    }
    this.reset();
    scan(state);
  }

  /** Makes all rows active as they stand, for a caller that recomputes them. */
  reset(): void {
    this.#lots.length = 0;
    this.state.activate(allRows(this.state.rowCount));
  }
}
