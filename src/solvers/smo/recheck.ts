import { addScaled, dot, gather, maxAbs, nonZeroPositions, selectMarked } from '../../data/vector.js';
import { addProduct, recompute } from './gradient.js';
import type { Certificate } from './problem.js';
import type { Steps } from './requests.js';
import type { DualState } from './state.js';
import { scan } from './working-set.js';

/** Rows far from the margin that are recomputed all the same, to test the error estimate. */
const SPOT_CHECKS = 16;
/** Distant support vectors are taken in this many parts, each against those before it. */
const TRIANGLE_PARTS = 8;

/**
 * The certificate, from kernel values in f64. The gradient is recomputed from scratch for every row within `margin` of
 * violating, and for all rows if the errors found there are not well within that margin. The other rows add nothing to
 * the gap, and only those with a coefficient add to the objective. All rows must be active.
 */
export function* recheck(state: DualState, margin: number): Steps<Certificate> {
  const { active, fitted, rowCount } = state;
  const marks = margin === Infinity ? new Uint8Array(rowCount).fill(1) : state.markContenders(margin);
  for (let row = rowCount - 1; row >= 0; row -= Math.ceil(rowCount / SPOT_CHECKS)) marks[row] = 1;
  let distant = selectMarked(nonZeroPositions(state.coefficients()), marks, 0);
  if (distant.length < 64 * TRIANGLE_PARTS) {
    for (const row of distant) marks[row] = 1;
    distant = distant.subarray(0, 0);
  }
  const near = selectMarked(active, marks, 1);
  const before = gather(fitted, near);
  const between = yield* recomputeNear(state, near, distant);
  if (!(maxAbs(addScaled(before, -1, gather(fitted, near))) <= margin / 4)) {
    yield* recompute(state, selectMarked(active, marks, 0));
    return state.certify();
  }
  const error = distant.length > 0 ? (yield* quadraticError(state, distant)) - between : 0;
  const { objective, dualObjective, ...rest } = state.certify();
  return { ...rest, objective: objective + error / 2, dualObjective: dualObjective + error / 2 };
}

/** Recomputes the near rows. Gives c_near' K c_distant, which that passes through, so that it need not be computed again. */
function* recomputeNear(state: DualState, near: Int32Array, distant: Int32Array): Steps<number> {
  if (distant.length === 0) {
    yield* recompute(state, near);
    return 0;
  }
  const coefficients = state.coefficients();
  const [ofNear, ofDistant] = [coefficients.slice(), new Float64Array(coefficients.length)];
  for (const row of distant) [ofNear[row], ofDistant[row]] = [0, coefficients[row]];
  for (const row of near) state.fitted[row] = 0;
  yield* addProduct(state, near, ofDistant, 'f64');
  const between = dot(gather(coefficients, near), gather(state.fitted, near));
  yield* addProduct(state, near, ofNear, 'f64');
  scan(state);
  return between;
}

/** sum_rows coefficient x fitted, minus the rows' own c'K c in f64, of which symmetry spares half. */
function* quadraticError(state: DualState, rows: Int32Array): Steps<number> {
  const { fitted } = state;
  const coefficients = state.coefficients();
  const estimates = gather(fitted, rows);
  const weights = new Float64Array(coefficients.length);
  for (const row of rows) fitted[row] = 0;
  const size = Math.ceil(rows.length / TRIANGLE_PARTS);
  for (let first = 0; first < rows.length; first += size) {
    const part = rows.subarray(first, first + size);
    for (const row of part) weights[row] = coefficients[row];
    yield* addProduct(state, part, weights, 'f64');
    for (const row of part) weights[row] *= 2;
  }
  let error = 0;
  for (const [r, row] of rows.entries()) {
    error += coefficients[row] * (estimates[r] - fitted[row]);
    fitted[row] = estimates[r];
  }
  return error;
}
