import bindings from '../../../shaders/bindings.wgsl?raw';
import gram from '../../../shaders/gram.wgsl?raw';
import gramProduct from '../../../shaders/gram-product.wgsl?raw';
import weightedRows from '../../../shaders/weighted-rows.wgsl?raw';
import type { Matrix } from '../../data/matrix.js';
import { roundUp } from '../../data/vector.js';
import type { BulkDataOperator, WeightedRows, WorkContext } from '../operations.js';
import { Usage } from './device.js';
import type { Dispatch, DispatchQueue } from './queue.js';
import { denseLayout, type Shard, ShardedMatrix } from './shards.js';

/** As in gram.wgsl. */
const TILE = 32;
/** Workgroups that keep a large GPU busy. Fewer spans mean less to read back. */
const WANTED_WORKGROUPS = 256;
/** Rows that one workgroup sums in f32, at least and at most. */
const SHORTEST_SPAN = 128;
const LONGEST_SPAN = 8192;

/** The chosen rows of one shard, on the device. */
interface Choice {
  readonly buffer: GPUBuffer;
  readonly resident: GPUBindGroup;
}

/** Sparse rows are stored densely too: the methods that use these products have at most a few thousand features. */
export class GpuDataOperator implements BulkDataOperator {
  readonly #matrix: ShardedMatrix;
  readonly #columns: number;
  readonly #width: number;
  readonly #choices = new Map<Shard, Choice>();
  /** PCG multiplies by the same weighted rows many times; they go up once. */
  #uploaded: { over: WeightedRows; parts: { resident: GPUBindGroup; count: number }[] } | undefined;

  constructor(
    private readonly queue: DispatchQueue,
    X: Matrix,
    private readonly context: WorkContext,
  ) {
    this.#columns = X.shape[1];
    this.#width = roundUp(X.shape[1], 4);
    this.#matrix = new ShardedMatrix(queue, denseLayout(X, new Float64Array(this.#width)), context);
  }

  async gram(over: WeightedRows): Promise<Float64Array> {
    const m = this.#columns;
    const out = new Float64Array(m * m);
    await this.queue.run(async () => this.#gramDispatches(await this.#pipeline('gram', gram), over, out), this.context);
    for (let a = 1; a < m; a++) for (let b = 0; b < a; b++) out[a * m + b] = out[b * m + a];
    return out;
  }

  async gramTimes(over: WeightedRows, p: Float64Array): Promise<Float64Array> {
    const out = new Float64Array(this.#columns);
    await this.queue.run(
      async () => this.#productDispatches(await this.#pipeline('gram-product', gramProduct), over, p, out),
      this.context,
    );
    return out;
  }

  dispose(): void {
    this.#matrix.dispose();
    for (const { buffer } of this.#choices.values()) buffer.destroy();
  }

  #pipeline(name: string, operation: string): Promise<GPUComputePipeline> {
    return this.queue.device.pipeline({ name, sources: [bindings, weightedRows, operation] });
  }

  #choose(over: WeightedRows): { resident: GPUBindGroup; count: number }[] {
    if (this.#uploaded?.over === over) return this.#uploaded.parts;
    const { device } = this.queue;
    const parts = this.#matrix.locate(over.rows).map(({ shard, rows, positions }) => {
      let choice = this.#choices.get(shard);
      if (!choice || choice.buffer.size < 8 * rows.length) {
        choice?.buffer.destroy();
        const bytes = 8 * Math.max(rows.length, shard.end - shard.first);
        const buffer = device.createBuffer(bytes, Usage.storage | Usage.copyDestination);
        choice = { buffer, resident: device.bindResident(shard.buffer, buffer) };
        this.#choices.set(shard, choice);
      }
      const words = new Uint32Array(2 * rows.length);
      const floats = new Float32Array(words.buffer);
      for (let r = 0; r < rows.length; r++) {
        words[2 * r] = rows[r];
        floats[2 * r + 1] = over.weights[positions[r]];
      }
      this.queue.upload(choice.buffer, words, this.context);
      return { resident: choice.resident, count: rows.length };
    });
    this.#uploaded = { over, parts };
    return parts;
  }

  /** Cuts the chosen rows into dispatches, and those into spans, given the cost of a row and the size of a span. */
  *#cut(
    over: WeightedRows,
    perRow: { work: number },
    perSpan: { output: number; workgroups: number },
  ): Generator<Pick<Dispatch, 'resident' | 'outputLength' | 'work'> & { spans: number; rows: number[] }> {
    const { device, capacity } = this.queue;
    const maxSpans = Math.max(1, Math.floor(Math.min(device.maxWorkgroups, capacity / perSpan.output)));
    const wantedSpans = Math.min(maxSpans, Math.ceil(WANTED_WORKGROUPS / perSpan.workgroups));
    const maxRows = Math.ceil(Math.min(device.workPerSubmit / perRow.work, wantedSpans * LONGEST_SPAN));
    for (const { resident, count } of this.#choose(over)) {
      for (let first = 0; first < count; first += maxRows) {
        const length = Math.min(maxRows, count - first);
        const span = roundUp(length / wantedSpans, SHORTEST_SPAN);
        const spans = Math.ceil(length / span);
        const rows = [first, first + length, span, this.#width / 4];
        yield { resident, outputLength: spans * perSpan.output, work: length * perRow.work, spans, rows };
      }
    }
  }

  *#gramDispatches(pipeline: GPUComputePipeline, over: WeightedRows, out: Float64Array): Generator<Dispatch> {
    const [m, width] = [this.#columns, this.#width];
    const { device, capacity } = this.queue;
    const across = Math.ceil(width / TILE);
    if (across > device.maxWorkgroups) {
      throw device.failure(
        `${m} features need ${across} workgroups in a row, and the limit is ${device.maxWorkgroups}`,
      );
    }
    const band = Math.max(1, Math.floor(capacity / (TILE * width)));
    for (let firstTile = 0; firstTile < across; firstTile += band) {
      const tiles = Math.min(band, across - firstTile);
      const [top, height] = [firstTile * TILE, tiles * TILE];
      const workgroups = tiles * (across - firstTile - (tiles - 1) / 2);
      const perSpan = { output: height * width, workgroups };
      for (const { spans, rows, ...common } of this.#cut(over, { work: workgroups * TILE * TILE }, perSpan)) {
        yield {
          ...common,
          pipeline,
          parameters: [...rows, firstTile, tiles],
          input: new Uint32Array(0),
          grid: [across, tiles, spans],
          consume(output) {
            for (let span = 0; span < spans; span++) {
              for (let a = top; a < Math.min(m, top + height); a++) {
                const from = (span * height + a - top) * width;
                for (let b = a; b < m; b++) out[a * m + b] += output[from + b];
              }
            }
          },
        };
      }
    }
  }

  *#productDispatches(
    pipeline: GPUComputePipeline,
    over: WeightedRows,
    p: Float64Array,
    out: Float64Array,
  ): Generator<Dispatch> {
    const width = this.#width;
    const input = new Uint32Array(width);
    new Float32Array(input.buffer).set(p);
    for (const { spans, rows, ...common } of this.#cut(over, { work: 2 * width }, { output: width, workgroups: 1 })) {
      yield {
        ...common,
        pipeline,
        parameters: rows,
        input,
        grid: [spans],
        consume(output) {
          for (let span = 0; span < spans; span++)
            for (let k = 0; k < out.length; k++) out[k] += output[span * width + k];
        },
      };
    }
  }
}
