import { roundUp } from '../../data/vector.js';
import type { KernelPlan, PlannedRows } from '../kernel-plan.js';
import type {
  BlockRequest,
  KernelOperator,
  Precision,
  ProductRequest,
  WholeSolver,
  WorkContext,
} from '../operations.js';
import { Arena, BYTES, withArena } from './heap.js';
import { type Pool, Routine, type Task } from './pool.js';
import { isBinary, ResidentRows } from './resident-rows.js';
import { solveWholeProblems } from './subproblems.js';

// As in simd/tile.ts and simd/kernel.ts.
const LANE_BYTES = 128;
const STRIP_AND_OFFSET_BYTES = 33 * LANE_BYTES;
/** Rows in a panel of f32; two panels of f64. */
const PANEL_ROWS = 32;

/** In units of `entryCost`: about 50 microseconds and 2 milliseconds. */
const SMALLEST_TASK = 1e6;
const LARGEST_TASK = 4e7;
const TASKS_PER_THREAD = 12;
/** Results pass through the heap in portions of at most this size. */
const PORTION_BYTES = 2 ** 23;

/** Lines that a whole problem computes at a time: enough to outweigh packing its rows, which is dearer if they are sparse. */
const LINE_BATCH = { dense: 8, sparse: 32 };

/** Cuts blocks into bands of rows, and gathers the bands into portions. */
function portionsOf(requests: readonly BlockRequest[], entryBytes: number): BlockRequest[][] {
  const portions: BlockRequest[][] = [];
  let room = 0;
  for (const request of requests) {
    const { rows, columns, out } = request;
    const band = Math.max(PANEL_ROWS, Math.floor(PORTION_BYTES / (columns.length * entryBytes)));
    for (let first = 0; first < rows.length; first += band) {
      const end = Math.min(rows.length, first + band);
      const bytes = (end - first) * columns.length * entryBytes;
      if (bytes > room) {
        portions.push([]);
        room = PORTION_BYTES;
      }
      room -= bytes;
      portions[portions.length - 1].push({
        rows: rows.subarray(first, end),
        columns,
        out: out.subarray(first * columns.length, end * columns.length),
      });
    }
  }
  return portions;
}

export class CpuKernelOperator implements KernelOperator {
  readonly entryError: KernelPlan['entryError'];
  readonly largestEntry: number;
  readonly entryCost: number;
  readonly onDevice = false;
  readonly solveWhole?: WholeSolver;
  readonly #arena: Arena;
  readonly #resident: Partial<Record<Precision, readonly [ResidentRows, ResidentRows]>> = {};
  #planAddress = 0;

  constructor(
    private readonly pool: Pool,
    private readonly plan: KernelPlan,
    private readonly context: WorkContext,
  ) {
    this.entryError = plan.entryError;
    this.largestEntry = plan.largestEntry;
    this.entryCost = plan.entryCost;
    this.#arena = new Arena(pool.heap);
    if (plan.sides[0] !== plan.sides[1]) return;
    this.solveWhole = (batch, precision, cacheBytes, onProgress) => {
      const [matrix] = this.#upload(
        batch.map(({ rows }) => ({ rows, columns: rows })),
        precision,
      );
      const { entryCost, diagonal, sparse } = plan;
      const source = {
        plan: this.#planAddress,
        matrix,
        precision,
        entryCost,
        diagonal,
        cacheBytes,
        denseWidth: sparse ? 0 : plan.width,
      };
      return solveWholeProblems(
        pool,
        context,
        batch,
        { ...source, batch: LINE_BATCH[sparse ? 'sparse' : 'dense'] },
        onProgress,
      );
    };
  }

  /** In both precisions, with the indices of sparse rows. */
  get residentBytes(): number {
    const { sides, sparse, width } = this.plan;
    const bytesOf = ({ matrix }: PlannedRows): number =>
      sparse ? 20 * matrix.data.length : 12 * matrix.shape[0] * width;
    return bytesOf(sides[0]) + (sides[0] === sides[1] ? 0 : bytesOf(sides[1]));
  }

  async blocks(requests: readonly BlockRequest[], precision: Precision): Promise<void> {
    const [a, b] = this.#upload(requests, precision);
    const bytes = BYTES[precision];
    for (const portion of portionsOf(requests, bytes)) {
      await withArena(this.pool.heap, async (arena) => {
        const tasks: Task[] = [];
        const taskWork = this.#taskWork(portion);
        const results = portion.map(({ rows, columns, out }) => {
          const [rowList, columnList] = [arena.copyIntegers(rows), arena.copyIntegers(columns)];
          const result = arena.allocate(out.length * bytes);
          const step = roundUp(taskWork / (rows.length * this.entryCost), PANEL_ROWS);
          for (let first = 0; first < columns.length; first += step) {
            const packed = [b, columnList + 4 * first, Math.min(step, columns.length - first)];
            const target = [result + first * bytes, columns.length, 0, 0];
            tasks.push([Routine.kernel, bytes, this.#planAddress, ...packed, a, rowList, rows.length, ...target]);
          }
          return result;
        });
        await this.pool.run(tasks, this.context);
        for (const [r, { out }] of portion.entries()) out.set(arena.heap.floats(precision, results[r], out.length));
      });
    }
  }

  async products(requests: readonly ProductRequest[], precision: Precision): Promise<void> {
    const [a, b] = this.#upload(requests, precision);
    await withArena(this.pool.heap, async (arena) => {
      const tasks: Task[] = [];
      const taskWork = this.#taskWork(requests);
      const results = requests.map(({ rows, columns, vectors }) => {
        const [rowList, columnList] = [arena.copyIntegers(rows), arena.copyIntegers(columns)];
        const factors = [arena.copyFloats(vectors, precision), vectors.length / columns.length];
        const stride = roundUp(rows.length, PANEL_ROWS);
        const result = arena.allocate(8 * stride * factors[1], true);
        const step = roundUp(taskWork / (columns.length * this.entryCost), PANEL_ROWS);
        for (let first = 0; first < rows.length; first += step) {
          const packed = [a, rowList + 4 * first, Math.min(step, rows.length - first)];
          const rest = [b, columnList, columns.length, result + 8 * first, stride, ...factors];
          tasks.push([Routine.kernel, BYTES[precision], this.#planAddress, ...packed, ...rest]);
        }
        return result;
      });
      await this.pool.run(tasks, this.context);
      for (const [r, { rows, out }] of requests.entries()) {
        for (let v = 0; v * rows.length < out.length; v++) {
          out.set(arena.heap.f64(results[r] + 8 * v * roundUp(rows.length, PANEL_ROWS), rows.length), v * rows.length);
        }
      }
    });
  }

  dispose(): void {
    this.#arena.release();
  }

  #taskWork(requests: readonly (BlockRequest | ProductRequest)[]): number {
    const entries = requests.reduce((total, { rows, columns }) => total + rows.length * columns.length, 0);
    const share = (entries * this.entryCost) / (TASKS_PER_THREAD * this.pool.threads);
    return Math.min(LARGEST_TASK, Math.max(SMALLEST_TASK, share));
  }

  /** Makes the rows that the requests use resident in this precision, and gives the addresses of the two sides. */
  #upload(requests: readonly { rows: Int32Array; columns: Int32Array }[], precision: Precision): [number, number] {
    this.#planAddress ||= this.#writePlan();
    if (!this.#resident[precision]) {
      const [A, B] = this.plan.sides;
      const binary = isBinary(this.plan);
      const a = new ResidentRows(this.#arena, this.plan, A, precision, binary);
      this.#resident[precision] = [a, A === B ? a : new ResidentRows(this.#arena, this.plan, B, precision, binary)];
    }
    const [a, b] = this.#resident[precision];
    for (const { rows, columns } of requests) {
      a.require(rows);
      b.require(columns);
    }
    return [a.address, b.address];
  }

  #writePlan(): number {
    const { sparse, width, longestRow, term, finish, degree, scale } = this.plan;
    const slots = 1 + Math.min(width, PANEL_ROWS * longestRow);
    const panelBytes = sparse ? 8 * (width + 4) + slots * LANE_BYTES : width * LANE_BYTES;
    const scratchBytes = roundUp(STRIP_AND_OFFSET_BYTES + panelBytes, LANE_BYTES);
    const scratch = this.#arena.allocate(scratchBytes * this.pool.threads, true);
    const address = this.#arena.copyIntegers([term, finish, degree, width, scratch, scratchBytes, 0, 0]);
    this.pool.heap.f64(address + 24, 1)[0] = scale;
    return address;
  }
}
