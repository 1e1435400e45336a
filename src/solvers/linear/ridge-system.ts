/**
 * The weighted least-squares problem inside Newton's method and ALM, with D = scale diag(weights) on some of the rows:
 *
 *     (I + X'D X) dw + pull db = rw,   pull'dw + sigma db = rb,   pull = X'D 1,   sigma = 1'D 1 + 1 / constant^2.
 *
 * The intercept is eliminated, which for a free one equals centring the rows, and leaves M = I + X'D X - pull pull' / sigma.
 */
import type { Matrix } from '../../data/matrix.js';
import { addScaled, dot, entrywise, norm, sum } from '../../data/vector.js';
import type { DataOperator, WeightedRows } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import { Cholesky } from '../../linalg/cholesky.js';
import { pcg } from '../../linalg/pcg.js';

/** The rows, and their operator. */
export interface LinearData {
  readonly X: Matrix;
  readonly data: DataOperator;
}

export interface Move {
  readonly w: Float64Array;
  readonly bias: number;
}

const MAX_FACTORED_FEATURES = 2048;
/** M is formed only if it has at most this many entries for each of X, so that memory follows the non-zeros. */
const ENTRIES_AN_ENTRY = 16;
const MATRICES_HELD = 5;
const MAX_PCG_STEPS = 1000;

/** The memory that M and its factor take, or 0 if they are too large and conjugate gradients must do. */
export function factorBytes(X: Matrix, spareBytes: number): number {
  const m = X.shape[1];
  const bytes = 8 * MATRICES_HELD * m * m;
  const pays = m <= 64 || (m <= MAX_FACTORED_FEATURES && m * m <= ENTRIES_AN_ENTRY * X.data.length);
  return pays && bytes <= spareBytes / 2 ? bytes : 0;
}

export class RidgeSystem {
  pcgSteps = 0;
  #scale = 1;
  #over!: WeightedRows;
  /** These are for a scale of 1. The curvature is X' diag(weights) X, or its diagonal. */
  #pull!: Float64Array;
  #mass = 0;
  #curvature: Float64Array | undefined;
  #factor: Cholesky | undefined;

  constructor(
    private readonly session: Session,
    private readonly rows: LinearData,
    private readonly constant: number,
    private readonly isFactored: boolean,
  ) {}

  async reweight(over: WeightedRows): Promise<void> {
    const spread = new Float64Array(this.rows.X.shape[0]);
    for (let r = 0; r < over.rows.length; r++) spread[over.rows[r]] = over.weights[r];
    this.#pull = await this.rows.data.transposeTimes(spread);
    [this.#over, this.#mass, this.#curvature, this.#factor] = [over, sum(over.weights), undefined, undefined];
  }

  rescale(scale: number): void {
    if (scale !== this.#scale) [this.#scale, this.#factor] = [scale, undefined];
  }

  /** 1 / sigma. It is 0 where there is no intercept, or nothing that holds a free one. */
  get #give(): number {
    const sigma = this.#scale * this.#mass + 1 / this.constant ** 2;
    return sigma > 0 ? 1 / sigma : 0;
  }

  #reduce(right: Move): Float64Array {
    return addScaled(right.w.slice(), -this.#scale * this.#give * right.bias, this.#pull);
  }

  #complete(w: Float64Array, right: Move): Move {
    return { w, bias: this.#give * (right.bias - this.#scale * dot(this.#pull, w)) };
  }

  /** By Cholesky, or by conjugate gradients until the residual is `tolerance` of what it was. */
  async solve(right: Move, tolerance: number): Promise<Move> {
    const rhs = this.#reduce(right);
    const { data } = this.rows;
    const [scale, pull, outer] = [this.#scale, this.#pull, this.#scale ** 2 * this.#give];
    const m = pull.length;
    this.#curvature ??= await (this.isFactored ? data.gram(this.#over, 'f64') : data.gramDiagonal(this.#over, 'f64'));
    const curvature = this.#curvature;
    // Only rounding can make a centred square negative.
    const diagonalAt = (j: number): number =>
      1 + Math.max(0, scale * curvature[this.isFactored ? j * m + j : j] - outer * pull[j] ** 2);
    if (this.isFactored && !this.#factor) {
      const matrix = new Float64Array(m * m);
      for (let a = 0; a < m; a++) {
        matrix[a * m + a] = diagonalAt(a);
        for (let b = a + 1; b < m; b++) matrix[a * m + b] = scale * curvature[a * m + b] - outer * pull[a] * pull[b];
      }
      this.#factor = await Cholesky.factorNearly(this.session, matrix, m);
    }
    if (this.#factor) return this.#complete(this.#factor.solve(rhs), right);

    // With fewer rows than features, most eigenvalues are exactly 1, and scaling by the diagonal would spread them.
    const scaling = pull.map((_, j) => (this.#over.rows.length > m ? 1 / diagonalAt(j) : 1));
    const { x, steps } = await pcg({
      multiply: async (p) =>
        addScaled(addScaled(p.slice(), scale, await data.gramTimes(this.#over, p, 'f64')), -outer * dot(pull, p), pull),
      precondition: (r) => entrywise(r, scaling),
      rhs,
      tolerance: tolerance * norm(rhs),
      maxSteps: MAX_PCG_STEPS,
    });
    this.pcgSteps += steps;
    return this.#complete(x, right);
  }

  /** One step of steepest descent with an exact line search, for one product. `scores` is X times the move. */
  async descend(right: Move): Promise<Move & { scores: Float64Array }> {
    const direction = this.#reduce(right);
    const scores = await this.rows.data.times(direction);
    const { rows, weights } = this.#over;
    let squares = 0;
    for (let r = 0; r < rows.length; r++) squares += weights[r] * scores[rows[r]] ** 2;
    const centred = this.#scale * squares - this.#give * (this.#scale * dot(this.#pull, direction)) ** 2;
    const slope = dot(direction, direction);
    const length = slope > 0 ? slope / (slope + Math.max(0, centred)) : 0;
    for (const vector of [direction, scores]) for (let k = 0; k < vector.length; k++) vector[k] *= length;
    return { ...this.#complete(direction, right), scores };
  }
}
