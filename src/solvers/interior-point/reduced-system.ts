/**
 * Solves the interior-point method's reduced system M x = rhs, M = I + X' diag(o) X - pull pull' / sum(o).
 *
 * The weights o spread without bound as the method converges, which f32 cannot follow. So the rows are split: the few
 * heavy ones, with o |x|^2 above a threshold, are summed in f64, and the bulk in f32, where a GPU can take it.
 */
import { addRow, type Matrix, squaredNorms } from '../../data/matrix.js';
import { addScaled, dot, norm, sum } from '../../data/vector.js';
import type { DataOperator, Precision, WeightedRows } from '../../engine/operations.js';
import { both, type Session } from '../../engine/session.js';
import { Cholesky } from '../../linalg/cholesky.js';
import { type PcgResult, pcg } from '../../linalg/pcg.js';
import { multiplyInto } from './newton-step.js';

export type LinearSolver = 'direct' | 'pcg';

/** The weights of one outer step. */
export interface Weights {
  readonly o: Float64Array;
  readonly sigma: number;
  /** X'o */
  readonly pull: Float64Array;
  readonly mu: number;
}

/** The paper's gamma at the start: a row is heavy if o |x|^2 >= gamma min(1, sqrt(mu)). */
const FIRST_GAMMA = 100;
/** With more features than this, the diagonal alone stands in too poorly for the bulk. */
const SAMPLING_ABOVE_FEATURES = 256;
const SAMPLES_A_FEATURE = 8;
/** Beside a sample, this share of the diagonal covers the directions that it misses. */
const DIAGONAL_SHARE = 0.01;
const RESIDUAL_FLOOR = 1e-12;
/** The direct solver's answer is refined against the f64 product. More steps than this mean that f32 will not do. */
const MAX_REFINEMENTS = 6;

/** matrix -= vector vector' / divisor. */
function subtractOuter(matrix: Float64Array, vector: Float64Array, divisor: number): void {
  const m = vector.length;
  for (let a = 0; a < m; a++) {
    const factor = vector[a] / divisor;
    for (let b = 0; b < m; b++) matrix[a * m + b] -= factor * vector[b];
  }
}

export class ReducedSystem {
  pcgSteps = 0;
  heavy: WeightedRows = { rows: new Int32Array(0), weights: new Float64Array(0) };
  /** Of the bulk. It moves to f64 for good if f32 is found wanting. */
  precision: Precision = 'f32';
  #bulk: WeightedRows = this.heavy;
  #gamma = FIRST_GAMMA;
  #weights!: Weights;
  #factor: Cholesky | undefined;
  #stepsWithThisFactor = 0;
  readonly #squaredNorms: Float64Array;
  readonly #lists: WeightedRows;
  readonly #m: number;

  constructor(
    private readonly session: Session,
    private readonly X: Matrix,
    private readonly data: DataOperator,
    private readonly solver: LinearSolver,
  ) {
    this.#squaredNorms = squaredNorms(X);
    this.#lists = { rows: new Int32Array(X.shape[0]), weights: new Float64Array(X.shape[0]) };
    this.#m = X.shape[1];
  }

  /** Moves to the weights of a new outer step. */
  async reweight(weights: Weights): Promise<void> {
    this.#weights = weights;
    await this.#split();
  }

  /** Stops at a residual of `tolerance` times |rhs|, or at the best that can be had. */
  async solve(rhs: Float64Array, tolerance: number, guess?: Float64Array): Promise<Float64Array> {
    const goal = Math.max(tolerance * norm(rhs), RESIDUAL_FLOOR);
    for (let start = guess; ; ) {
      const result = await this.#iterate(rhs, goal, start);
      if (result.status === 'converged') return result.x;
      start = result.status === 'breakdown' ? undefined : result.x;
      if (this.#bulk.rows.length === 0) return result.x;
      if (this.solver === 'pcg' && result.status === 'max-iterations') this.#growHeavySet();
      else if (this.precision === 'f32') this.precision = 'f64';
      else if (this.solver === 'pcg') this.#gamma = 0;
      else return result.x;
      await this.#split();
    }
  }

  async #iterate(
    rhs: Float64Array,
    tolerance: number,
    start: Float64Array | undefined,
  ): Promise<Omit<PcgResult, 'remainder'>> {
    const factor = this.#factor;
    if (!factor) return { x: new Float64Array(this.#m), steps: 0, residual: norm(rhs), status: 'breakdown' };
    const direct = this.solver === 'direct';
    const allowance = Math.max(Math.ceil(this.#m / 8), 20) - this.#stepsWithThisFactor;
    const result = await pcg({
      multiply: (p) => this.#multiply(p, direct ? 'f64' : this.precision),
      precondition: (r) => factor.solve(r),
      rhs,
      start: direct ? factor.solve(rhs) : start,
      tolerance,
      maxSteps: direct || this.#bulk.rows.length === 0 ? MAX_REFINEMENTS : allowance,
    });
    this.pcgSteps += result.steps;
    this.#stepsWithThisFactor += result.steps;
    return result;
  }

  /** M p. The CPU sums the heavy rows while a GPU sums the bulk. */
  async #multiply(p: Float64Array, precision: Precision): Promise<Float64Array> {
    const { pull, sigma } = this.#weights;
    // Scaled to unit length, p stays within the range of f32 however small the residual gets.
    const length = norm(p) || 1;
    const unit = p.map((value) => value / length);
    const [bulk, heavy] = await both(
      this.data.gramTimes(this.#bulk, unit, precision),
      this.data.gramTimes(this.heavy, p, 'f64'),
    );
    return addScaled(addScaled(addScaled(heavy, -dot(pull, p) / sigma, pull), length, bulk), 1, p);
  }

  get #thresholdScale(): number {
    return Math.min(1, Math.sqrt(this.#weights.mu));
  }

  /** Lowers gamma so that the heavy set grows by half, plus m / 2 rows. Gamma never rises again. */
  #growHeavySet(): void {
    const sizes = multiplyInto(this.#lists.weights, this.#weights.o, this.#squaredNorms).sort();
    const wanted = Math.ceil(1.5 * this.heavy.rows.length + this.#m / 2);
    const threshold = wanted < sizes.length ? sizes[sizes.length - wanted] * (1 - 1e-12) : 0;
    this.#gamma = Math.min(this.#gamma, threshold / this.#thresholdScale);
  }

  async #split(): Promise<void> {
    const { o } = this.#weights;
    const norms = this.#squaredNorms;
    const threshold = this.#gamma * this.#thresholdScale;
    // The bulk fills the lists from the front, and the heavy rows from the back.
    const { rows, weights } = this.#lists;
    let [front, back] = [0, o.length];
    for (let i = 0; i < o.length; i++) {
      const at = o[i] * norms[i] >= threshold ? --back : front++;
      rows[at] = i;
      weights[at] = o[i];
    }
    this.#bulk = { rows: rows.subarray(0, front), weights: weights.subarray(0, front) };
    this.heavy = { rows: rows.subarray(front).reverse(), weights: weights.subarray(front).reverse() };
    this.#stepsWithThisFactor = 0;
    const matrix = await (this.solver === 'direct' ? this.wholeMatrix() : this.preconditioner());
    this.#factor = await Cholesky.factorNearly(this.session, matrix, this.#m);
  }

  /** M itself. */
  async wholeMatrix(): Promise<Float64Array> {
    const [bulk, matrix] = await both(this.data.gram(this.#bulk, this.precision), this.data.gram(this.heavy, 'f64'));
    subtractOuter(addScaled(matrix, 1, bulk), this.#weights.pull, this.#weights.sigma);
    return this.#withDiagonal(matrix, new Float64Array(this.#m));
  }

  /**
   * The SVM preconditioner, I + sum_heavy o (x - c)(x - c)' + diag(sum_bulk o x x'), with c the weighted mean of the
   * heavy rows. It is positive definite for any split, and equals M when every row is heavy. With many features, a
   * weighted sample of the bulk joins the heavy rows and takes most of the diagonal's place.
   */
  async preconditioner(): Promise<Float64Array> {
    const sample = this.#m > SAMPLING_ABOVE_FEATURES ? this.#sampleOfBulk() : undefined;
    const parts = sample ? [this.heavy, sample] : [this.heavy];
    const matrix = await this.data.gram(this.heavy, 'f64');
    if (sample) addScaled(matrix, 1, await this.data.gram(sample, this.precision));
    const total = new Float64Array(this.#m);
    for (const { rows, weights } of parts)
      for (let r = 0; r < rows.length; r++) addRow(this.X, rows[r], weights[r], total);
    const mass = sum(parts.map(({ weights }) => sum(weights)));
    if (mass > 0) subtractOuter(matrix, total, mass);
    const diagonal = await this.data.gramDiagonal(this.#bulk, this.precision);
    const unseen = sample
      ? (DIAGONAL_SHARE * (this.#bulk.rows.length - sample.rows.length)) / this.#bulk.rows.length
      : 1;
    return this.#withDiagonal(
      matrix,
      diagonal.map((value) => value * (unseen || 0)),
    );
  }

  /** Bulk rows taken at even steps through their running total of o |x|^2, and reweighted to stand for all of it. */
  #sampleOfBulk(): WeightedRows {
    const { rows, weights } = this.#bulk;
    const sizeOf = (r: number): number => weights[r] * this.#squaredNorms[rows[r]];
    let total = 0;
    for (let r = 0; r < rows.length; r++) total += sizeOf(r);
    const stride = total / (SAMPLES_A_FEATURE * this.#m);
    const [taken, scaled]: number[][] = [[], []];
    for (let r = 0, owed = 0.5; r < rows.length; r++) {
      const chance = Math.min(1, sizeOf(r) / stride);
      owed += chance;
      if (!(owed >= 1)) continue;
      owed -= 1;
      taken.push(rows[r]);
      scaled.push(weights[r] / chance);
    }
    return { rows: new Int32Array(taken), weights: new Float64Array(scaled) };
  }

  /** Adds I and `extra` to a centred Gram matrix, whose diagonal only rounding can have made negative. */
  #withDiagonal(matrix: Float64Array, extra: Float64Array): Float64Array {
    for (let a = 0, at = 0; a < this.#m; a++, at += this.#m + 1) matrix[at] = Math.max(0, matrix[at]) + 1 + extra[a];
    return matrix;
  }
}
