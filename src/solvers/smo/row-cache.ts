/**
 * A bounded store of kernel rows, for kernels whose entries cost more to compute than to keep. A line holds one row's
 * values against one group of rows, so problems that have a group in common, as class pairs do, share its lines.
 */
import type { FloatArray } from '../../data/matrix.js';
import { gatherIndices, indicesWhere } from '../../data/vector.js';
import { type BlockRequest, floatArray, type KernelOperator, type Precision } from '../../engine/operations.js';
import type { TileRequest, UpdateRequest } from './requests.js';

/** Lines computed together. They share one array, and are evicted together. */
interface Slab extends BlockRequest {
  readonly lines: Map<number, Line>;
}

interface Line {
  readonly slab: Slab;
  readonly start: number;
}

/** into[offset + i] += sum_j factors[j] line_j[i], four lines to a pass. */
function addLines(
  into: Float64Array,
  offset: number,
  length: number,
  lines: readonly Line[],
  factors: Float64Array,
): void {
  const last = lines.length - 1;
  for (let j = 0; j <= last; j += 4) {
    const [la, lb, lc, ld] = [
      lines[j],
      lines[Math.min(j + 1, last)],
      lines[Math.min(j + 2, last)],
      lines[Math.min(j + 3, last)],
    ];
    const a = la.slab.out;
    const b = lb.slab.out;
    const c = lc.slab.out;
    const d = ld.slab.out;
    const fa = factors[j];
    const fb = j + 1 <= last ? factors[j + 1] : 0;
    const fc = j + 2 <= last ? factors[j + 2] : 0;
    const fd = j + 3 <= last ? factors[j + 3] : 0;
    for (let i = 0, ia = la.start, ib = lb.start, ic = lc.start, id = ld.start; i < length; i++) {
      into[offset + i] += fa * a[ia + i] + fb * b[ib + i] + (fc * c[ic + i] + fd * d[id + i]);
    }
  }
}

export class RowCache {
  readonly #lines = { f32: new Map<Int32Array, Map<number, Line>>(), f64: new Map<Int32Array, Map<number, Line>>() };
  /** Least recently used first. */
  readonly #slabs = new Set<Slab>();
  #bytes = 0;

  constructor(
    private readonly kernel: KernelOperator,
    private readonly capacityBytes: number,
  ) {}

  /** Serves updates of whole groups, computing and keeping the lines that are missing. */
  async update(requests: readonly UpdateRequest[], precision: Precision): Promise<void> {
    const missing: Slab[] = [];
    const parts = requests.flatMap(({ groups = [], columns, changes, into }) => {
      let end = 0;
      return groups.map((group) => {
        end += group.length;
        return {
          into,
          group,
          offset: end - group.length,
          changes,
          lines: this.#claim(group, columns, precision, missing),
        };
      });
    });
    await this.kernel.blocks(missing, precision);
    for (const { into, group, offset, changes, lines } of parts) addLines(into, offset, group.length, lines, changes);
    for (const slab of this.#slabs) {
      if (this.#bytes <= this.capacityBytes) break;
      for (const row of slab.rows) slab.lines.delete(row);
      this.#slabs.delete(slab);
      this.#bytes -= slab.out.byteLength;
    }
  }

  /** Serves tiles. By symmetry only the entries between two rows that both lack lines are computed; those are not kept. */
  async tiles(requests: readonly TileRequest[], precision: Precision): Promise<void> {
    const remainders = requests.map((request) => {
      const unknown = this.#copyKnown(request, precision);
      const rows = gatherIndices(request.rows, unknown);
      const whole = unknown.length === request.rows.length;
      return {
        request,
        unknown,
        rows,
        columns: rows,
        out: whole ? request.out : floatArray(precision, rows.length ** 2),
      };
    });
    await this.kernel.blocks(remainders, precision);
    for (const { request, unknown, out } of remainders) {
      if (out !== request.out) scatter(out, unknown, request.out, request.rows.length);
    }
  }

  #linesOf(group: Int32Array, precision: Precision): Map<number, Line> {
    let lines = this.#lines[precision].get(group);
    if (!lines) {
      lines = new Map();
      this.#lines[precision].set(group, lines);
    }
    return lines;
  }

  /** The lines of the listed rows. Those that are new get their place at once, in a slab added to `missing`. */
  #claim(group: Int32Array, wanted: Int32Array, precision: Precision, missing: Slab[]): Line[] {
    const lines = this.#linesOf(group, precision);
    const rows = Int32Array.from(new Set(wanted.filter((row) => !lines.has(row))));
    if (rows.length > 0) {
      const slab = { rows, columns: group, out: floatArray(precision, rows.length * group.length), lines };
      for (let r = 0; r < rows.length; r++) lines.set(rows[r], { slab, start: r * group.length });
      this.#bytes += slab.out.byteLength;
      missing.push(slab);
    }
    const found = Array.from(wanted, (row) => lines.get(row) as Line);
    for (const slab of new Set(found.map((line) => line.slab))) {
      this.#slabs.delete(slab);
      this.#slabs.add(slab);
    }
    return found;
  }

  /** Fills the rows and columns of the tile that cached lines cover. Gives the positions in the tile left over. */
  #copyKnown({ groups, positions, rows, out }: TileRequest, precision: Precision): Int32Array {
    const q = rows.length;
    const stores = groups.map((group) => this.#linesOf(group, precision));
    const isKnown = Array.from(rows, (row) => stores.every((lines) => lines.has(row)));
    const known = indicesWhere(q, (i) => isKnown[i]);
    const unknown = indicesWhere(q, (i) => !isKnown[i]);
    let first = 0;
    for (const [g, { length }] of groups.entries()) {
      const inGroup = indicesWhere(q, (j) => positions[j] >= first && positions[j] < first + length);
      for (const i of known) {
        const { slab, start } = stores[g].get(rows[i]) as Line;
        copyEntries(slab.out, start - first, positions, inGroup, out, i * q);
      }
      first += length;
    }
    mirror(out, q, known, unknown);
    return unknown;
  }
}

function copyEntries(
  line: FloatArray,
  shift: number,
  positions: Int32Array,
  at: Int32Array,
  out: FloatArray,
  row: number,
): void {
  for (let k = 0; k < at.length; k++) out[row + at[k]] = line[shift + positions[at[k]]];
}

function mirror(tile: FloatArray, q: number, known: Int32Array, unknown: Int32Array): void {
  for (let a = 0; a < unknown.length; a++) {
    for (let b = 0; b < known.length; b++) tile[unknown[a] * q + known[b]] = tile[known[b] * q + unknown[a]];
  }
}

function scatter(block: FloatArray, at: Int32Array, tile: FloatArray, q: number): void {
  for (let a = 0; a < at.length; a++)
    for (let b = 0; b < at.length; b++) tile[at[a] * q + at[b]] = block[a * at.length + b];
}
