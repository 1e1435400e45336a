/** Cuts blocks and products on two resident matrices into dispatches of the tiled shaders. */
import bindings from '../../../shaders/bindings.wgsl?raw';
import kernelTile from '../../../shaders/kernel-tile.wgsl?raw';
import { range } from '../../data/matrix.js';
import { roundUp } from '../../data/vector.js';
import type { BlockRequest, ProductRequest, WorkContext } from '../operations.js';
import type { Dispatch, DispatchQueue } from './queue.js';
import { type RowLayout, ShardedMatrix, type ShardRows } from './shards.js';

// As in the shaders.
const TILE_COLUMNS = 32;
const MAX_VECTORS = 16;
/** Columns summed in f32 by one workgroup. */
const SPAN = 512;

/** Threads down a workgroup, and vec4s of a row staged at a time. Each shape fits the 16 KiB of workgroup memory. */
export const TILE_SHAPES = [
  { threadRows: 16, stage: 4 },
  { threadRows: 8, stage: 4 },
  { threadRows: 8, stage: 8 },
] as const;

export type TileShape = (typeof TILE_SHAPES)[number];

/** What every tiled shader starts with. */
export function tileSources({ threadRows, stage }: TileShape): string[] {
  return [`const THREAD_ROWS = ${threadRows}u; const STAGE = ${stage}u;`, bindings, kernelTile];
}

/** A compiled operation, with what it needs to know of its kernel or bank. */
export interface Program {
  readonly pipeline: GPUComputePipeline;
  /** The rows that one workgroup takes. */
  readonly groupRows: number;
  /** The last fields of the shader's `Job`. */
  readonly parameters: readonly number[];
  /** The end of the input. */
  readonly table: Uint32Array;
  /** The results of a product with one vector, and the workgroups that share them. */
  readonly layers: number;
  readonly gridDepth: number;
  /** Multiply-adds. */
  readonly workPerEntry: number;
}

/** Part of a request that one dispatch can take. */
interface Piece {
  readonly rows: ShardRows;
  readonly columns: ShardRows;
}

function slice({ shard, rows, positions }: ShardRows, first: number, count: number): ShardRows {
  return { shard, rows: rows.subarray(first, first + count), positions: positions.subarray(first, first + count) };
}

/** The most items, at least one, that all limits allow; whole tiles if one fits. */
function mostThatFit(tile: number, ...limits: number[]): number {
  const most = Math.max(1, Math.floor(Math.min(...limits)));
  return most < tile ? most : most - (most % tile);
}

export class Tiling {
  readonly #a: ShardedMatrix;
  readonly #b: ShardedMatrix;
  readonly #bindGroups = new Map<string, GPUBindGroup>();

  /** One layout stands for both sides of a symmetric matrix. `depth` is that of the shader's `Job`. */
  constructor(
    private readonly queue: DispatchQueue,
    [a, b]: readonly RowLayout[],
    private readonly depth: number,
    context: WorkContext,
  ) {
    this.#a = new ShardedMatrix(queue, a, context);
    this.#b = b ? new ShardedMatrix(queue, b, context) : this.#a;
  }

  makeResident(): void {
    this.#a.makeResident();
    this.#b.makeResident();
  }

  /** Frees the rows. Another request would upload them again. */
  dispose(): void {
    this.#bindGroups.clear();
    this.#a.dispose();
    this.#b.dispose();
  }

  /** Cuts a request by shard, then to fit the limits on buffers, workgroups and work. A block has no vectors. */
  *#pieces(request: BlockRequest | ProductRequest, vectors: number, program: Program): Generator<Piece> {
    const { capacity, device } = this.queue;
    const { groupRows, workPerEntry, table, layers } = program;
    const maxEntries = device.workPerSubmit / (workPerEntry + vectors);
    const columnsPerGroup = vectors ? SPAN : TILE_COLUMNS;
    // Half of the input is for the row list, half for the column list, the padded vectors and the table.
    const inputRoom = (capacity / 2 - table.length) / (1 + vectors) - TILE_COLUMNS;
    const maxColumns = mostThatFit(
      TILE_COLUMNS,
      device.maxWorkgroups * columnsPerGroup,
      inputRoom,
      Math.sqrt(maxEntries),
      maxEntries / groupRows,
    );
    const allColumns = this.#b.locate(request.columns);
    for (const rows of this.#a.locate(request.rows)) {
      for (const shardColumns of allColumns) {
        for (let j = 0; j < shardColumns.rows.length; j += maxColumns) {
          const columns = slice(shardColumns, j, maxColumns);
          const width = columns.rows.length;
          const outputPerRow = vectors ? layers * vectors * Math.ceil(width / SPAN) : width;
          const limits = [capacity / Math.max(2, outputPerRow), maxEntries / roundUp(width, TILE_COLUMNS)];
          const maxRows = mostThatFit(groupRows, device.maxWorkgroups * groupRows, ...limits);
          for (let i = 0; i < rows.rows.length; i += maxRows) yield { rows: slice(rows, i, maxRows), columns };
        }
      }
    }
  }

  /** What blocks and products have in common; the input has `extraWords` of room after the two lists. */
  #describe(
    { pipeline, groupRows, parameters, table, workPerEntry }: Program,
    { rows, columns }: Piece,
    vectors: number,
    extraWords: number,
  ): Pick<Dispatch, 'pipeline' | 'resident' | 'parameters' | 'input' | 'work'> {
    const key = `${rows.shard.first} ${columns.shard.first}`;
    const resident =
      this.#bindGroups.get(key) ?? this.queue.device.bindResident(rows.shard.buffer, columns.shard.buffer);
    this.#bindGroups.set(key, resident);
    const [height, width] = [rows.rows.length, columns.rows.length];
    const tableAt = height + width + extraWords;
    const input = new Uint32Array(tableAt + table.length);
    input.set(rows.rows);
    input.set(columns.rows, height);
    input.set(table, tableAt);
    return {
      pipeline,
      resident,
      parameters: [height, width, this.depth, vectors, SPAN, tableAt, columns.shard.first, ...parameters],
      input,
      // A workgroup computes its whole tile, however little of it is wanted.
      work: roundUp(height, groupRows) * roundUp(width, TILE_COLUMNS) * (workPerEntry + vectors),
    };
  }

  /** With several `layers`, the block is the first of them in `out`. */
  *blocks(program: Program, requests: readonly BlockRequest[], layers = 1): Generator<Dispatch> {
    for (const request of requests) {
      for (const piece of this.#pieces(request, 0, program)) {
        const [rowAt, columnAt] = [piece.rows.positions, piece.columns.positions];
        const width = columnAt.length;
        const contiguous = columnAt[width - 1] - columnAt[0] === width - 1;
        yield {
          ...this.#describe(program, piece, 0, 0),
          outputLength: rowAt.length * width,
          grid: [Math.ceil(rowAt.length / program.groupRows), Math.ceil(width / TILE_COLUMNS)],
          placement: () => ({ rows: rowAt, columns: columnAt, spans: 1, steps: [0, width, 1] }),
          consume(output) {
            for (let i = 0; i < rowAt.length; i++) {
              const start = rowAt[i] * layers * request.columns.length;
              if (contiguous) request.out.set(output.subarray(i * width, (i + 1) * width), start + columnAt[0]);
              else for (let j = 0; j < width; j++) request.out[start + columnAt[j]] = output[i * width + j];
            }
          },
        };
      }
    }
  }

  /** A program with several layers takes one vector a request. */
  *products(program: Program, requests: readonly ProductRequest[]): Generator<Dispatch> {
    for (const request of requests) {
      const total = request.vectors.length / request.columns.length;
      request.out.fill(0);
      for (let first = 0; first < total; first += MAX_VECTORS) {
        const count = Math.min(MAX_VECTORS, total - first);
        const vectors = request.vectors.subarray(first * request.columns.length);
        const out = request.out.subarray(first * request.rows.length);
        for (const piece of this.#pieces(request, count, program)) {
          yield this.#productDispatch(program, piece, { ...request, vectors, out }, first, count);
        }
      }
    }
  }

  #productDispatch(program: Program, piece: Piece, request: ProductRequest, first: number, count: number): Dispatch {
    const [rowAt, columnAt] = [piece.rows.positions, piece.columns.positions];
    const [height, width] = [rowAt.length, columnAt.length];
    const padded = roundUp(width, TILE_COLUMNS);
    const spans = Math.ceil(width / SPAN);
    const results = program.layers * count;
    const common = this.#describe(program, piece, count, count * padded);
    const factors = new Float32Array(common.input.buffer, 4 * (height + width));
    for (let v = 0; v < count; v++) {
      for (let j = 0; j < width; j++)
        factors[v * padded + j] = request.vectors[v * request.columns.length + columnAt[j]];
    }
    return {
      ...common,
      outputLength: spans * results * height,
      grid: [Math.ceil(height / program.groupRows), spans, program.gridDepth],
      placement: () => ({
        rows: rowAt,
        columns: range(first, first + count),
        spans,
        steps: [count * height, 1, height],
      }),
      consume(output) {
        for (let part = 0; part < spans * results; part++) {
          const start = (part % results) * request.rows.length;
          for (let i = 0; i < height; i++) request.out[start + rowAt[i]] += output[part * height + i];
        }
      },
    };
  }
}
