import { isCsr, type Matrix, range, rowStart, takeColumns, takeRows, toDense } from '../../data/matrix.js';
import type { Session } from '../../engine/session.js';
import { GramianError } from '../../errors.js';
import { multiply } from '../../linalg/dense.js';
import { columnDraws, type Frequencies } from './frequencies.js';

/** With no more values in a row, the sines cost far more than the product, and the engine would gain nothing. */
const FEW_VALUES = 16;
/** Rows in one product, and the phases that it may hold. */
const BLOCK = { rows: 256, phases: 2 ** 18 };
/** Draws kept for columns beyond the table. Any more are made again each time. */
const CACHED_DRAWS = 2 ** 23;

/** z_p(x) = [sin(V_p x); cos(V_p x)] / sqrt(D) for each kernel p, end to end. */
export class FeatureMap {
  /** 2 P D. */
  readonly width: number;
  readonly #line: number;
  readonly #columns: number;
  readonly #outer = new Map<number, Float32Array>();
  readonly #phases: Float64Array;
  readonly #features: Float64Array;

  constructor(readonly frequencies: Frequencies) {
    this.#line = frequencies.spectra.length * frequencies.count;
    this.#columns = frequencies.table.length / this.#line;
    this.width = 2 * this.#line;
    this.#phases = new Float64Array(this.#line);
    this.#features = new Float64Array(this.width);
  }

  /** The features of row i, in an array that the next call reuses. */
  of(X: Matrix, i: number): Float64Array {
    return this.#finish(X, i, this.#phases.fill(0), 0);
  }

  /** Visits the features of the listed rows in turn. The array is reused. */
  async each(
    session: Session,
    X: Matrix,
    order: Int32Array,
    visit: (features: Float64Array, row: number) => void,
  ): Promise<void> {
    const [line, columns] = [this.#line, this.#columns];
    const stored = Math.min(columns, X.data.length / X.shape[0]);
    const byProduct = stored > FEW_VALUES && stored > columns / 8;
    const table = { data: this.frequencies.table, shape: [columns, line] } as const;
    const size = Math.min(BLOCK.rows, Math.ceil(BLOCK.phases / line));
    for (let first = 0; first < order.length; first += size) {
      const rows = order.subarray(first, first + size);
      const phases = byProduct && (await multiply(session, toDense(this.#inner(takeRows(X, rows))), table)).data;
      for (let r = 0; r < rows.length; r++) {
        if (r % 16 === 0) await session.pause();
        const i = rows[r];
        visit(phases ? this.#finish(X, i, phases.subarray(r * line, (r + 1) * line), columns) : this.of(X, i), i);
      }
    }
  }

  #inner(X: Matrix): Matrix {
    return X.shape[1] === this.#columns ? X : takeColumns(X, range(0, this.#columns));
  }

  /** `phases` already has the part of the columns before `from`. */
  #finish(X: Matrix, i: number, phases: Float64Array, from: number): Float64Array {
    const { table, count } = this.frequencies;
    const [line, columns, features] = [this.#line, this.#columns, this.#features];
    const indices = isCsr(X) ? X.indices : undefined;
    for (let start = rowStart(X, i), end = rowStart(X, i + 1), at = start; at < end; at++) {
      const column = indices ? indices[at] : at - start;
      const value = X.data[at];
      if (column < from || value === 0) continue;
      if (column >= columns) this.#addOuter(phases, column, value);
      else for (let k = 0, offset = column * line; k < line; k++) phases[k] += value * table[offset + k];
    }
    const scale = 1 / Math.sqrt(count);
    let total = 0;
    for (let first = 0; first < line; first += count) {
      for (let k = first; k < first + count; k++) {
        const sine = Math.sin(phases[k]);
        features[first + k] = scale * sine;
        features[first + k + count] = scale * Math.cos(phases[k]);
        total += sine;
      }
    }
    if (Number.isNaN(total))
      throw new GramianError('NUMERIC_OVERFLOW', 'A row times the frequencies overflows f64. Scale the features.');
    return features;
  }

  #addOuter(phases: Float64Array, column: number, value: number): void {
    const { count, spectra, seeds, outerRates } = this.frequencies;
    let draws = this.#outer.get(column);
    if (!draws) {
      draws = new Float32Array(this.#line);
      for (const [p, spectrum] of spectra.entries())
        draws.set(columnDraws(spectrum, seeds[p], column, count), p * count);
      if (this.#outer.size * this.#line < CACHED_DRAWS) this.#outer.set(column, draws);
    }
    for (let p = 0, k = 0; p < spectra.length; p++) {
      const factor = value * outerRates[p];
      for (const end = k + count; k < end; k++) phases[k] += factor * draws[k];
    }
  }
}
