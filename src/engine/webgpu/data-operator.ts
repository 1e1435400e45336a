import bindings from '../../../shaders/bindings.wgsl?raw';
import gram from '../../../shaders/gram.wgsl?raw';
import gramProduct from '../../../shaders/gram-product.wgsl?raw';
import rowProducts from '../../../shaders/row-products.wgsl?raw';
import weightedRows from '../../../shaders/weighted-rows.wgsl?raw';
import { range } from '../../data/matrix.js';
import { roundUp } from '../../data/vector.js';
import type { BulkDataOperator, WeightedRows, WorkContext } from '../operations.js';
import { Usage } from './device.js';
import type { DeviceDispatch, Dispatch, DispatchQueue } from './queue.js';
import { type RowLayout, type Shard, ShardedMatrix } from './shards.js';

/** The most entries, 2 GiB of them, that a data matrix may take on the device. */
export const MAX_RESIDENT_ENTRIES = 2 ** 29;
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

/** The chosen rows of one shard: where each stood in the list. */
interface Part {
  readonly resident: GPUBindGroup;
  readonly positions: Int32Array;
}

/** Some of a part's rows, in spans. `rows` are the first parameters of the shaders. */
interface Cut extends Pick<Dispatch, 'resident' | 'outputLength' | 'work'> {
  readonly spans: number;
  readonly rows: number[];
  readonly positions: Int32Array;
}

/** Sparse rows are stored densely too: the methods that use these products have at most a few thousand features. */
export class GpuDataOperator implements BulkDataOperator {
  readonly #matrix: ShardedMatrix;
  readonly #columns: number;
  readonly #width: number;
  readonly #choices = new Map<Shard, Choice>();
  /** PCG multiplies by the same weighted rows many times; they go up once. */
  #uploaded: { over: WeightedRows; parts: Part[] } | undefined;

  constructor(
    private readonly queue: DispatchQueue,
    layout: RowLayout,
    columns: number,
    private readonly context: WorkContext,
  ) {
    this.#columns = columns;
    this.#width = roundUp(columns, 4);
    this.#matrix = new ShardedMatrix(queue, layout, context);
  }

  async gram(over: WeightedRows): Promise<Float64Array> {
    const m = this.#columns;
    const out = new Float64Array(m * m);
    await this.queue.run(
      this,
      async () => this.#gramDispatches(await this.#pipeline('gram', gram), over, out),
      this.context,
    );
    for (let a = 1; a < m; a++) for (let b = 0; b < a; b++) out[a * m + b] = out[b * m + a];
    return out;
  }

  async gramTimes(over: WeightedRows, p: Float64Array): Promise<Float64Array> {
    const out = new Float64Array(this.#columns);
    await this.queue.run(
      this,
      async () => this.#productDispatches(await this.#pipeline('gram-product', gramProduct), over, p, out),
      this.context,
    );
    return out;
  }

  makeResident(): void {
    this.#matrix.makeResident();
  }

  async gramOnDevice(over: WeightedRows): Promise<Iterable<DeviceDispatch>> {
    return this.#gramDispatches(await this.#pipeline('gram', gram), over, new Float64Array(0));
  }

  /** The result is placed as one row, as is that of `transposeTimesOnDevice`. */
  async gramTimesOnDevice(over: WeightedRows, p: Float64Array): Promise<Iterable<DeviceDispatch>> {
    return this.#productDispatches(await this.#pipeline('gram-product', gramProduct), over, p, new Float64Array(0));
  }

  async transposeTimesOnDevice(over: WeightedRows): Promise<Iterable<DeviceDispatch>> {
    const pipeline = await this.#pipeline('row-products', rowProducts, { TRANSPOSED: 1 });
    return this.#productDispatches(pipeline, over, new Float64Array(0), new Float64Array(0));
  }

  /** The result is placed as one column. The weights play no part. */
  async timesOnDevice(over: WeightedRows, p: Float64Array): Promise<Iterable<DeviceDispatch>> {
    const pipeline = await this.#pipeline('row-products', rowProducts, { TRANSPOSED: 0 });
    const input = this.#padded(p);
    const cuts = this.#cut(over, { work: this.#width }, { output: 1, workgroups: 1 });
    return Array.from(cuts, ({ spans, rows, positions, ...common }) => ({
      ...common,
      pipeline,
      parameters: rows,
      input,
      outputLength: positions.length,
      grid: [spans],
      placement: () => ({ rows: positions, columns: range(0, 1), spans: 1, steps: [0, 1, 0] }),
    }));
  }

  dispose(): void {
    this.#matrix.dispose();
    for (const { buffer } of this.#choices.values()) buffer.destroy();
    this.#choices.clear();
    this.#uploaded = undefined;
  }

  #pipeline(name: string, operation: string, constants?: Record<string, number>): Promise<GPUComputePipeline> {
    return this.queue.device.pipeline({ name, sources: [bindings, weightedRows, operation], constants });
  }

  #padded(p: Float64Array): Uint32Array {
    const words = new Uint32Array(this.#width);
    new Float32Array(words.buffer).set(p);
    return words;
  }

  #choose(over: WeightedRows): Part[] {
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
      return { resident: choice.resident, positions };
    });
    this.#uploaded = { over, parts };
    return parts;
  }

  /** Cuts the chosen rows into dispatches, and those into spans, given the cost of a row and the size of a span. */
  *#cut(over: WeightedRows, perRow: { work: number }, perSpan: { output: number; workgroups: number }): Generator<Cut> {
    const { device, capacity } = this.queue;
    const maxSpans = Math.max(1, Math.floor(Math.min(device.maxWorkgroups, capacity / perSpan.output)));
    const wantedSpans = Math.min(maxSpans, Math.ceil(WANTED_WORKGROUPS / perSpan.workgroups));
    const maxRows = Math.ceil(Math.min(device.workPerSubmit / perRow.work, wantedSpans * LONGEST_SPAN));
    for (const { resident, positions: all } of this.#choose(over)) {
      const count = all.length;
      for (let first = 0; first < count; first += maxRows) {
        const length = Math.min(maxRows, count - first);
        const span = roundUp(length / wantedSpans, SHORTEST_SPAN);
        const spans = Math.ceil(length / span);
        const rows = [first, first + length, span, this.#width / 4];
        const positions = all.subarray(first, first + length);
        yield { resident, outputLength: spans * perSpan.output, work: length * perRow.work, spans, rows, positions };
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
          placement: () => ({
            rows: range(top, Math.min(m, top + height)),
            columns: range(0, m),
            spans,
            steps: [height * width, width, 1],
            symmetric: true,
          }),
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
    const input = this.#padded(p);
    for (const { spans, rows, ...common } of this.#cut(over, { work: 2 * width }, { output: width, workgroups: 1 })) {
      yield {
        ...common,
        pipeline,
        parameters: rows,
        input,
        grid: [spans],
        placement: () => ({ rows: range(0, 1), columns: range(0, this.#columns), spans, steps: [width, 0, 1] }),
        consume(output) {
          for (let span = 0; span < spans; span++)
            for (let k = 0; k < out.length; k++) out[k] += output[span * width + k];
        },
      };
    }
  }
}
