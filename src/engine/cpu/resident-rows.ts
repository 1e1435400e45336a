import { type CsrMatrix, denseRowWriter } from '../../data/matrix.js';
import { type KernelPlan, type PlannedRows, Term } from '../kernel-plan.js';
import type { Precision } from '../operations.js';
import { type Arena, BYTES } from './heap.js';

export function allOnes(values: Float64Array): boolean {
  for (let at = 0; at < values.length; at++) if (values[at] !== 1) return false;
  return true;
}

/** Whether every sum of terms is a count, below 256, of the columns that two rows share: as with one-hot features. */
export function isBinary({ sparse, term, longestRow, sides }: KernelPlan): boolean {
  if (!sparse || term === Term.harmonic || longestRow > 255) return false;
  return [...new Set(sides)].every(({ matrix }) => allOnes(matrix.data));
}

/**
 * One side of a kernel matrix in the heap. Dense rows are written when first used: the final check in f64 reads few of
 * them, and memory that is never touched costs nothing.
 */
export class ResidentRows {
  /** Of the record that simd/resident.ts reads. */
  readonly address: number;
  readonly #values: number;
  readonly #written: Uint8Array;
  #missing = 0;

  constructor(
    private readonly arena: Arena,
    private readonly plan: KernelPlan,
    private readonly side: PlannedRows,
    private readonly precision: Precision,
    binary: boolean,
  ) {
    const offsets = arena.copyFloats(side.offsets, precision);
    let structure = [0, 0];
    if (plan.sparse) {
      const { data, indptr, indices } = side.matrix as CsrMatrix;
      this.#values = binary ? 0 : arena.copyFloats(data, precision);
      structure = [arena.copyIntegers(indptr), arena.copyIntegers(indices)];
    } else {
      this.#missing = side.matrix.shape[0];
      this.#values = arena.allocate(this.#missing * plan.width * BYTES[precision]);
    }
    this.#written = new Uint8Array(this.#missing);
    this.address = arena.copyIntegers([this.#values, offsets, ...structure]);
  }

  require(rows: Int32Array): void {
    if (this.#missing === 0) return;
    const written = this.#written;
    const { width, centre } = this.plan;
    let write: ((row: number, at: number) => void) | undefined;
    for (let r = 0; r < rows.length; r++) {
      if (written[rows[r]]) continue;
      write ??= denseRowWriter(
        this.side.matrix,
        centre,
        this.arena.heap.floats(this.precision, this.#values, written.length * width),
      );
      write(rows[r], rows[r] * width);
      written[rows[r]] = 1;
      this.#missing--;
    }
  }
}
