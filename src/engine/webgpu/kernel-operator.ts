import denseSums from '../../../shaders/dense-sums.wgsl?raw';
import kernelBlock from '../../../shaders/kernel-block.wgsl?raw';
import kernelFunction from '../../../shaders/kernel-function.wgsl?raw';
import kernelProduct from '../../../shaders/kernel-product.wgsl?raw';
import narrowProduct from '../../../shaders/kernel-product-narrow.wgsl?raw';
import sparseSums from '../../../shaders/sparse-sums.wgsl?raw';
import type { CsrMatrix } from '../../data/matrix.js';
import type { KernelPlan, PlannedRows } from '../kernel-plan.js';
import type { BlockRequest, KernelOperator, ProductRequest, WorkContext } from '../operations.js';
import { type DeviceDispatch, type DispatchQueue, floatBits } from './queue.js';
import { denseLayout, type RowLayout, sparseLayout } from './shards.js';
import { type Program, type TileShape, Tiling, tileSources } from './tiling.js';

/** Merging sparse rows diverges on a GPU, so the dense tile wins until nearly all entries are zero. */
export const DENSE_ABOVE = 0.02;
// As in the shader.
const NARROW = { width: 16, rows: 256 };
/** A step of the sparse merge costs about as much as this many multiply-adds of the dense tile. */
const MERGE_STEP_WORK = 16;

/** Stands for the output of a request whose dispatches are never consumed. */
const NO_OUTPUT = new Float64Array(0);

export class GpuKernelOperator implements KernelOperator {
  readonly entryError: KernelOperator['entryError'];
  readonly largestEntry: number;
  readonly entryCost: number;
  readonly longestSum: number;
  readonly onDevice = true;
  readonly #tiling: Tiling;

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
    const sides = plan.sides[0] === plan.sides[1] && given[0] === given[1] ? [0] : [0, 1];
    const layouts = sides.map((side) => given[side] ?? layoutOf(plan.sides[side]));
    this.#tiling = new Tiling(queue, layouts, plan.width / 4, context);
    this.largestEntry = plan.largestEntry;
    this.entryCost = plan.entryCost;
    this.longestSum = plan.longestRow;
    this.entryError = { f32: plan.entryError.f32, f64: Infinity };
  }

  blocks(requests: readonly BlockRequest[]): Promise<void> {
    return this.queue.run(
      this.#tiling,
      async () => this.#tiling.blocks(await this.#program('kernel-block', kernelBlock), requests),
      this.context,
    );
  }

  products(requests: readonly ProductRequest[]): Promise<void> {
    return this.queue.run(
      this.#tiling,
      async () => this.#tiling.products(await this.#productProgram(requests), requests),
      this.context,
    );
  }

  makeResident(): void {
    this.#tiling.makeResident();
  }

  async blockOnDevice(request: Omit<BlockRequest, 'out'>): Promise<Iterable<DeviceDispatch>> {
    return this.#tiling.blocks(await this.#program('kernel-block', kernelBlock), [{ ...request, out: NO_OUTPUT }]);
  }

  /** Each vector is a column of the placements. */
  async productsOnDevice(request: Omit<ProductRequest, 'out'>): Promise<Iterable<DeviceDispatch>> {
    const requests = [{ ...request, out: NO_OUTPUT }];
    return this.#tiling.products(await this.#productProgram(requests), requests);
  }

  dispose(): void {
    this.#tiling.dispose();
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
    const { sparse, term, finish, degree, scale, width, longestRow } = this.plan;
    const { threadRows, stage } = this.shape;
    const pipeline = await this.queue.device.pipeline({
      name: `${name} ${sparse ? 'sparse' : 'dense'} ${threadRows} ${stage}`,
      sources: [...tileSources(this.shape), kernelFunction, sparse ? sparseSums : denseSums, operation],
      constants: { TERM: term, FINISH: finish },
    });
    return {
      pipeline,
      groupRows,
      parameters: [degree, floatBits(scale)],
      table: new Uint32Array(0),
      layers: 1,
      gridDepth: 1,
      workPerEntry: 16 + (sparse ? 2 * longestRow * MERGE_STEP_WORK : width),
    };
  }
}
