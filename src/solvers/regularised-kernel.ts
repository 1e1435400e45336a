/** Solves (K + diag(ridge)) c = rhs on chosen rows: by Cholesky, or by matrix-free PCG when K is too large to hold. */

import { range } from '../data/matrix.js';
import { type Random, shuffle } from '../data/random.js';
import { addScaled, norm } from '../data/vector.js';
import { type KernelOperator, type Precision, TYPICAL_ERROR_SHARE } from '../engine/operations.js';
import { ScheduledData } from '../engine/scheduled-data.js';
import type { Session } from '../engine/session.js';
import { Cholesky } from '../linalg/cholesky.js';
import { pcg } from '../linalg/pcg.js';

/** An approximate solver, to be refined against `multiply` in f64. Gives undefined if the matrix is not positive definite. */
export type RoughSolver = (
  rhs: Float64Array,
  reduction: number,
  maxSteps: number,
) => Promise<{ x: Float64Array; steps: number } | undefined>;

const MAX_LANDMARKS = 1024;

export class RegularisedKernel {
  /** Of the products inside PCG. */
  precision: Precision = 'f64';

  constructor(
    private readonly session: Session,
    private readonly kernel: KernelOperator,
    private readonly rows: Int32Array,
    private readonly ridge: Float64Array,
  ) {}

  async multiply(c: Float64Array, precision: Precision): Promise<Float64Array> {
    const { rows, ridge } = this;
    // Scaled to unit length, c stays within the range of f32.
    const length = norm(c) || 1;
    const out = new Float64Array(rows.length);
    await this.kernel.products([{ rows, columns: rows, vectors: c.map((value) => value / length), out }], precision);
    return out.map((value, i) => length * value + ridge[i] * c[i]);
  }

  async byCholesky(): Promise<RoughSolver> {
    const { rows, ridge } = this;
    const matrix = await this.#block(rows, rows);
    for (let i = 0; i < rows.length; i++) matrix[i * rows.length + i] += ridge[i];
    const factor = await Cholesky.factor(this.session, matrix, rows.length);
    return async (rhs) => factor && { x: factor.solve(rhs), steps: 1 };
  }

  async byPcg(random: Random, onStep: () => void): Promise<RoughSolver> {
    const precondition = await this.#nystromPreconditioner(random);
    // Rounding perturbs K's eigenvalues by about this much, which must stay well under the ridge.
    const noise = TYPICAL_ERROR_SHARE * this.kernel.entryError.f32 * Math.sqrt(this.rows.length);
    if (this.ridge.every((value) => value > 10 * noise)) this.precision = 'f32';
    const multiply = (c: Float64Array): Promise<Float64Array> => {
      onStep();
      return this.multiply(c, this.precision);
    };
    return async (rhs, reduction, maxSteps) => {
      const result = await pcg({ multiply, precondition, rhs, tolerance: reduction * norm(rhs), maxSteps });
      return result.status === 'breakdown' && result.steps === 0 ? undefined : result;
    };
  }

  async #block(rows: Int32Array, columns: Int32Array): Promise<Float64Array> {
    const out = new Float64Array(rows.length * columns.length);
    await this.kernel.blocks([{ rows, columns, out }], 'f64');
    return out;
  }

  /**
   * With C the columns of K at some random landmarks, W its rows there, and D = 1 / ridge, Woodbury's identity inverts
   * C inverse(W) C' + diag(ridge) as D - D C inverse(W + C'D C) C'D.
   */
  async #nystromPreconditioner(random: Random): Promise<((r: Float64Array) => Promise<Float64Array>) | undefined> {
    const { session, rows, ridge } = this;
    const n = rows.length;
    // An entry of C takes 8 bytes here and 12 in the backend; half of the memory is left for the rest.
    const affordable = session.spareBytes / (40 * n);
    const count = Math.max(1, Math.floor(Math.min(MAX_LANDMARKS, n, Math.max(256, 8 * Math.sqrt(n)), affordable)));
    const landmarks = shuffle(rows.slice(), random).slice(0, count);
    const C = new ScheduledData(session, { data: await this.#block(rows, landmarks), shape: [n, count] });
    const weights = ridge.map((value) => 1 / value);
    const inner = addScaled(
      await C.gram({ rows: range(0, n), weights }, 'f64'),
      1,
      await this.#block(landmarks, landmarks),
    );
    // The shift only enlarges W, which keeps the preconditioner definite in spite of rounding.
    const factor = await Cholesky.factor(session, inner, count, 1e-13);
    if (!factor) return undefined;
    return async (r) => {
      const scaled = r.map((value, i) => value * weights[i]);
      const correction = await C.times(factor.solve(await C.transposeTimes(scaled)));
      return scaled.map((value, i) => value - weights[i] * correction[i]);
    };
  }
}
