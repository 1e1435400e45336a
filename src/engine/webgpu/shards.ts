/** A resident matrix, cut by rows into buffers that each fit one binding. */
import { type CsrMatrix, type Matrix, writeDenseRows } from '../../data/matrix.js';
import { gatherIndices, indicesWhere } from '../../data/vector.js';
import type { WorkContext } from '../operations.js';
import { Usage } from './device.js';
import type { DispatchQueue } from './queue.js';

export interface Shard {
  readonly first: number;
  readonly end: number;
  readonly buffer: GPUBuffer;
}

/** The part of a list of rows that lies in one shard. */
export interface ShardRows {
  readonly shard: Shard;
  /** Counted from the shard's first row. */
  readonly rows: Int32Array;
  /** Where each stood in the list. */
  readonly positions: Int32Array;
}

/** How rows become 32-bit words: written by the CPU, or filled in on the device. */
export type RowLayout = {
  readonly rows: number;
  wordsIn(first: number, end: number): number;
} & (
  | { write(first: number, end: number): Uint32Array | Float32Array }
  | { fill(shard: GPUBuffer, first: number, end: number): void }
);

/** Rows minus `centre`. With offsets, each row is followed by a vec4 that starts with its offset. */
export function denseLayout(X: Matrix, centre: Float64Array, offsets?: Float64Array): RowLayout {
  const padded = new Float64Array(centre.length + (offsets ? 4 : 0));
  padded.set(centre);
  return {
    rows: X.shape[0],
    wordsIn: (first, end) => (end - first) * padded.length,
    write(first, end) {
      const words = new Float32Array((end - first) * padded.length);
      writeDenseRows(X, first, padded, words);
      if (offsets) for (let i = first; i < end; i++) words[(i - first) * padded.length + centre.length] = offsets[i];
      return words;
    },
  };
}

/** The layout that shaders/sparse-sums.wgsl describes. */
export function sparseLayout({ data, indices, indptr, shape }: CsrMatrix, offsets: Float64Array): RowLayout {
  const wordsIn = (first: number, end: number): number => 1 + 2 * (end - first + indptr[end] - indptr[first]);
  return {
    rows: shape[0],
    wordsIn,
    write(first, end) {
      const words = new Uint32Array(wordsIn(first, end));
      const floats = new Float32Array(words.buffer);
      let to = end - first + 1;
      for (let i = first; i < end; i++) {
        words[i - first] = to;
        floats[to++] = offsets[i];
        for (let at = indptr[i]; at < indptr[i + 1]; at++) {
          words[to++] = indices[at];
          floats[to++] = data[at];
        }
      }
      words[end - first] = to;
      return words;
    },
  };
}

export class ShardedMatrix {
  readonly #shards: Shard[] = [];
  #uploadedRows = 0;

  constructor(
    private readonly queue: DispatchQueue,
    private readonly layout: RowLayout,
    private readonly context: WorkContext,
  ) {}

  makeResident(): void {
    while (this.#uploadedRows < this.layout.rows) this.#uploadShard();
  }

  /** Sorts a list of rows by shard. The first call uploads the matrix. */
  locate(list: Int32Array): ShardRows[] {
    this.makeResident();
    const parts = this.#shards.map((shard) => {
      const positions = indicesWhere(list.length, (at) => list[at] >= shard.first && list[at] < shard.end);
      const rows = gatherIndices(list, positions);
      for (let at = 0; at < rows.length; at++) rows[at] -= shard.first;
      return { shard, rows, positions };
    });
    return parts.filter(({ rows }) => rows.length > 0);
  }

  dispose(): void {
    for (const { buffer } of this.#shards.splice(0)) buffer.destroy();
    this.#uploadedRows = 0;
  }

  #uploadShard(): void {
    const { layout, queue } = this;
    const first = this.#uploadedRows;
    let end = first + 1;
    while (end < layout.rows && 4 * layout.wordsIn(first, end + 1) <= queue.device.maxBufferBytes) end++;
    const buffer = queue.device.createBuffer(4 * layout.wordsIn(first, end), Usage.storage | Usage.copyDestination);
    this.#shards.push({ first, end, buffer });
    this.#uploadedRows = end;
    if ('fill' in layout) layout.fill(buffer, first, end);
    else queue.upload(buffer, layout.write(first, end), this.context);
  }
}
