import bindings from '../../../shaders/bindings.wgsl?raw';
import denseSums from '../../../shaders/dense-sums.wgsl?raw';
import kernelBlock from '../../../shaders/kernel-block.wgsl?raw';
import kernelFunction from '../../../shaders/kernel-function.wgsl?raw';
import kernelProduct from '../../../shaders/kernel-product.wgsl?raw';
import narrowProduct from '../../../shaders/kernel-product-narrow.wgsl?raw';
import sparseSums from '../../../shaders/sparse-sums.wgsl?raw';
import { type CsrMatrix, range } from '../../data/matrix.js';
import { roundUp } from '../../data/vector.js';
import type { KernelPlan, PlannedRows } from '../kernel-plan.js';
import type { BlockRequest, KernelOperator, ProductRequest, WorkContext } from '../operations.js';
import { type DeviceDispatch, type Dispatch, type DispatchQueue, floatBits } from './queue.js';
import { denseLayout, type RowLayout, ShardedMatrix, type ShardRows, sparseLayout } from './shards.js';

/** Merging sparse rows diverges on a GPU, so the dense tile wins until nearly all entries are zero. */
export const DENSE_ABOVE = 0.02;
// As in the shaders.
const NARROW = { width: 16, rows: 256 };
const TILE_COLUMNS = 32;
const MAX_VECTORS = 16;
/** Columns summed in f32 by one workgroup. */
const SPAN = 512;
/** A step of the sparse merge costs about as much as this many multiply-adds of the dense tile. */
const MERGE_STEP_WORK = 16;

/** Threads down a workgroup, and vec4s of a row staged at a time. Each shape fits the 16 KiB of workgroup memory. */
export const TILE_SHAPES = [
  { threadRows: 16, stage: 4 },
  { threadRows: 8, stage: 4 },
  { threadRows: 8, stage: 8 },
] as const;

export type TileShape = (typeof TILE_SHAPES)[number];

/** A compiled operation, and the rows that one of its workgroups takes. */
interface Program {
  readonly pipeline: GPUComputePipeline;
  readonly groupRows: number;
}

/** Part of a request that one dispatch can take. */
interface Piece {
  readonly rows: ShardRows;
  readonly columns: ShardRows;
}

/** Stands for the output of a request whose dispatches are never consumed. */
const NO_OUTPUT = new Float64Array(0);

function slice({ shard, rows, positions }: ShardRows, first: number, count: number): ShardRows {
  return { shard, rows: rows.subarray(first, first + count), positions: positions.subarray(first, first + count) };
}

/** The most items, at least one, that all limits allow; whole tiles if one fits. */
function mostThatFit(tile: number, ...limits: number[]): number {
  const most = Math.max(1, Math.floor(Math.min(...limits)));
  return most < tile ? most : most - (most % tile);
}

export class GpuKernelOperator implements KernelOperator {
  readonly entryError: KernelOperator['entryError'];
  readonly largestEntry: number;
  readonly entryCost: number;
  readonly onDevice = true;
  readonly #a: ShardedMatrix;
  readonly #b: ShardedMatrix;
  readonly #workPerEntry: number;
  readonly #bindGroups = new Map<string, GPUBindGroup>();

  constructor(
    private readonly queue: DispatchQueue,
    private readonly plan: KernelPlan,
    private readonly shape: TileShape,
    private readonly context: WorkContext,
    /** For each side, the rows to use in place of the plan's. */
    given: readonly (RowLayout | undefined)[] = [],
  ) {
    const layoutOf = ({ matrix, offsets }: PlannedRows): RowLayout =>
      plan.sparse ? sparseLayout(matrix as CsrMatrix, offsets) : denseLayout(matrix, plan.centre, offsets);
    const resident = (side: number): ShardedMatrix =>
      new ShardedMatrix(queue, given[side] ?? layoutOf(plan.sides[side]), context);
    this.#a = resident(0);
    this.#b = plan.sides[0] === plan.sides[1] && given[0] === given[1] ? this.#a : resident(1);
    this.#workPerEntry = 16 + (plan.sparse ? 2 * plan.longestRow * MERGE_STEP_WORK : plan.width);
    this.largestEntry = plan.largestEntry;
    this.entryCost = plan.entryCost;
    this.entryError = { f32: plan.entryError.f32, f64: Infinity };
  }

  blocks(requests: readonly BlockRequest[]): Promise<void> {
    return this.queue.run(
      async () => this.#blockDispatches(await this.#program('kernel-block', kernelBlock), requests),
      this.context,
    );
  }

  products(requests: readonly ProductRequest[]): Promise<void> {
    return this.queue.run(
      async () => this.#productDispatches(await this.#productProgram(requests), requests),
      this.context,
    );
  }

  makeResident(): void {
    this.#a.makeResident();
    this.#b.makeResident();
  }

  async blockOnDevice(request: Omit<BlockRequest, 'out'>): Promise<Iterable<DeviceDispatch>> {
    return this.#blockDispatches(await this.#program('kernel-block', kernelBlock), [{ ...request, out: NO_OUTPUT }]);
  }

  /** Each vector is a column of the placements. */
  async productsOnDevice(request: Omit<ProductRequest, 'out'>): Promise<Iterable<DeviceDispatch>> {
    const requests = [{ ...request, out: NO_OUTPUT }];
    return this.#productDispatches(await this.#productProgram(requests), requests);
  }

  dispose(): void {
    this.#a.dispose();
    this.#b.dispose();
  }

  #productProgram(requests: readonly ProductRequest[]): Promise<Program> {
    const { sparse, width } = this.plan;
    const narrow =
      !sparse && width <= NARROW.width && requests.every(({ vectors, columns }) => vectors.length === columns.length);
    return narrow
      ? this.#program('kernel-product-narrow', narrowProduct, NARROW.rows)
      : this.#program('kernel-product', kernelProduct);
  }

  async #program(name: string, operation: string, groupRows = 4 * this.shape.threadRows): Promise<Program> {
    const { sparse, term, finish } = this.plan;
    const { threadRows, stage } = this.shape;
    const shape = `const THREAD_ROWS = ${threadRows}u; const STAGE = ${stage}u;`;
    const pipeline = await this.queue.device.pipeline({
      name: `${name} ${sparse ? 'sparse' : 'dense'} ${threadRows} ${stage}`,
      sources: [shape, bindings, kernelFunction, sparse ? sparseSums : denseSums, operation],
      constants: { TERM: term, FINISH: finish },
    });
    return { pipeline, groupRows };
  }

  /** Cuts a request by shard, then to fit the limits on buffers, workgroups and work. A block has no vectors. */
  *#pieces(request: BlockRequest | ProductRequest, vectors: number, groupRows: number): Generator<Piece> {
    const { capacity, device } = this.queue;
    const maxEntries = device.workPerSubmit / this.#workPerEntry;
    const columnsPerGroup = vectors ? SPAN : TILE_COLUMNS;
    // Half of the input is for the row list, half for the column list and the padded vectors.
    const inputRoom = capacity / 2 / (1 + vectors) - TILE_COLUMNS;
    const maxColumns = mostThatFit(
      TILE_COLUMNS,
      device.maxWorkgroups * columnsPerGroup,
      inputRoom,
      Math.sqrt(maxEntries),
    );
    const allColumns = this.#b.locate(request.columns);
    for (const rows of this.#a.locate(request.rows)) {
      for (const shardColumns of allColumns) {
        for (let j = 0; j < shardColumns.rows.length; j += maxColumns) {
          const columns = slice(shardColumns, j, maxColumns);
          const width = columns.rows.length;
          const outputPerRow = vectors ? vectors * Math.ceil(width / SPAN) : width;
          const limits = [capacity / Math.max(2, outputPerRow), maxEntries / roundUp(width, TILE_COLUMNS)];
          const maxRows = mostThatFit(groupRows, device.maxWorkgroups * groupRows, ...limits);
          for (let i = 0; i < rows.rows.length; i += maxRows) yield { rows: slice(rows, i, maxRows), columns };
        }
      }
    }
  }

  /** What blocks and products have in common; the input has `extraWords` of room after the two lists. */
  #describe(
    { rows, columns }: Piece,
    vectors: number,
    extraWords: number,
  ): Pick<Dispatch, 'resident' | 'parameters' | 'input' | 'work'> {
    const key = `${rows.shard.first} ${columns.shard.first}`;
    const resident =
      this.#bindGroups.get(key) ?? this.queue.device.bindResident(rows.shard.buffer, columns.shard.buffer);
    this.#bindGroups.set(key, resident);
    const [height, width] = [rows.rows.length, columns.rows.length];
    const input = new Uint32Array(height + width + extraWords);
    input.set(rows.rows);
    input.set(columns.rows, height);
    const { plan } = this;
    return {
      resident,
      parameters: [height, width, plan.width / 4, plan.degree, floatBits(plan.scale), vectors, SPAN],
      input,
      work: height * roundUp(width, TILE_COLUMNS) * this.#workPerEntry,
    };
  }

  *#blockDispatches({ pipeline, groupRows }: Program, requests: readonly BlockRequest[]): Generator<Dispatch> {
    for (const request of requests) {
      for (const piece of this.#pieces(request, 0, groupRows)) {
        const [rowAt, columnAt] = [piece.rows.positions, piece.columns.positions];
        const width = columnAt.length;
        const contiguous = columnAt[width - 1] - columnAt[0] === width - 1;
        yield {
          ...this.#describe(piece, 0, 0),
          pipeline,
          outputLength: rowAt.length * width,
          grid: [Math.ceil(rowAt.length / groupRows), Math.ceil(width / TILE_COLUMNS)],
          placement: () => ({ rows: rowAt, columns: columnAt, spans: 1, steps: [0, width, 1] }),
          consume(output) {
            for (let i = 0; i < rowAt.length; i++) {
              const start = rowAt[i] * request.columns.length;
              if (contiguous) request.out.set(output.subarray(i * width, (i + 1) * width), start + columnAt[0]);
              else for (let j = 0; j < width; j++) request.out[start + columnAt[j]] = output[i * width + j];
            }
          },
        };
      }
    }
  }

  *#productDispatches(program: Program, requests: readonly ProductRequest[]): Generator<Dispatch> {
    for (const request of requests) {
      const total = request.vectors.length / request.columns.length;
      request.out.fill(0);
      for (let first = 0; first < total; first += MAX_VECTORS) {
        const count = Math.min(MAX_VECTORS, total - first);
        const vectors = request.vectors.subarray(first * request.columns.length);
        const out = request.out.subarray(first * request.rows.length);
        for (const piece of this.#pieces(request, count, program.groupRows)) {
          yield this.#productDispatch(program, piece, { ...request, vectors, out }, first, count);
        }
      }
    }
  }

  #productDispatch(
    { pipeline, groupRows }: Program,
    piece: Piece,
    request: ProductRequest,
    first: number,
    count: number,
  ): Dispatch {
    const [rowAt, columnAt] = [piece.rows.positions, piece.columns.positions];
    const [height, width] = [rowAt.length, columnAt.length];
    const padded = roundUp(width, TILE_COLUMNS);
    const spans = Math.ceil(width / SPAN);
    const common = this.#describe(piece, count, count * padded);
    const factors = new Float32Array(common.input.buffer, 4 * (height + width));
    for (let v = 0; v < count; v++) {
      for (let j = 0; j < width; j++)
        factors[v * padded + j] = request.vectors[v * request.columns.length + columnAt[j]];
    }
    return {
      ...common,
      pipeline,
      outputLength: spans * count * height,
      grid: [Math.ceil(height / groupRows), spans],
      placement: () => ({
        rows: rowAt,
        columns: range(first, first + count),
        spans,
        steps: [count * height, 1, height],
      }),
      consume(output) {
        for (let part = 0; part < spans * count; part++) {
          const start = (part % count) * request.rows.length;
          for (let i = 0; i < height; i++) request.out[start + rowAt[i]] += output[part * height + i];
        }
      },
    };
  }
}
