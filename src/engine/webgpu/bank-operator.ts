/** A bank of kernels on the shaders that build on bank-function.wgsl. */
import bankFunction from '../../../shaders/bank-function.wgsl?raw';
import bankProducts from '../../../shaders/bank-products.wgsl?raw';
import kernelBlock from '../../../shaders/kernel-block.wgsl?raw';
import kernelProduct from '../../../shaders/kernel-product.wgsl?raw';
import { denseRowWriter } from '../../data/matrix.js';
import { roundUp } from '../../data/vector.js';
import { type Family, type FusedMember, type Group, planFamily } from '../bank/groups.js';
import { type FusedBank, type Selection, select, type Wanted } from '../bank/selection.js';
import type { BlockRequest, KernelOperator, ProductRequest, WorkContext } from '../operations.js';
import type { WebGpuBackend } from './backend.js';
import { DENSE_ABOVE } from './kernel-operator.js';
import { type Dispatch, type DispatchQueue, floatBits } from './queue.js';
import type { RowLayout } from './shards.js';
import { type Program, type TileShape, Tiling, tileSources } from './tiling.js';

// As in the shaders.
const STORED = 15;
const GROUP_MEMBERS = 16;
/** Views up to this wide are made dense however few their non-zeros, since these shaders take dense rows only. */
const ALWAYS_DENSE_WIDTH = 512;

const OPERATIONS = { block: kernelBlock, product: kernelProduct, products: bankProducts };

/** `first` is where the group's part starts in a resident row, in floats. */
type PlacedGroup = Group & { readonly first: number };
type Parts = Selection<PlacedGroup>['groups'];

/** Undefined if a view is wide and sparse: its kernels then do better one by one, on the sparse shaders. */
export function openGpuBank(
  backend: WebGpuBackend,
  families: readonly Family[],
  stored: readonly Group[],
  rowCounts: readonly number[],
  context: WorkContext,
): FusedBank | undefined {
  const planned = families.map((family) =>
    planFamily(family, family.B.shape[1] > ALWAYS_DENSE_WIDTH ? DENSE_ABOVE : -1),
  );
  const dense = planned.filter((group) => group !== undefined).filter((group) => 'plan' in group && !group.plan.sparse);
  if (dense.length < families.length) return undefined;
  return new GpuBank(backend.queue, backend.tileShape, [...dense, ...stored], rowCounts, context);
}

class GpuBank implements FusedBank {
  readonly #groups: PlacedGroup[];
  /** The float of a resident row that holds a member's row scale. */
  readonly #scalesAt = new Map<FusedMember, number>();
  readonly #tiling: Tiling;

  /** `rowCounts` has one entry if the bank is symmetric. */
  constructor(
    private readonly queue: DispatchQueue,
    private readonly shape: TileShape,
    groups: readonly Group[],
    rowCounts: readonly number[],
    private readonly context: WorkContext,
  ) {
    let floats = 0;
    this.#groups = groups.map((group) => {
      const first = floats;
      floats += 'plan' in group ? group.plan.width + 4 : roundUp(group.size, 4);
      return { ...group, first };
    });
    for (const member of groups.flatMap((group) => group.members))
      if (member.rowScales) this.#scalesAt.set(member, floats++);
    const stride = roundUp(floats, 4);
    const layouts = rowCounts.map((rows, side) => this.#layout(side, rows, stride));
    this.#tiling = new Tiling(queue, layouts, stride / 4 - 1, context);
  }

  operator(wanted: Wanted): KernelOperator {
    const { groups, mixed, layers, entryError, largestEntry, entryCost } = select(this.#groups, wanted, sharedCost);
    const widest = groups.reduce((most, { group }) => Math.max(most, sharedCost(group)), 0);
    const run = (
      operation: keyof typeof OPERATIONS,
      dispatches: (program: (parts: Parts) => Program) => Iterable<Dispatch>,
    ): Promise<void> =>
      this.queue.run(
        this.#tiling,
        async () => {
          const pipeline = await this.#pipeline(operation);
          return dispatches((parts) => this.#program(pipeline, parts, operation === 'products' ? layers : undefined));
        },
        this.context,
      );
    return {
      entryError: { f32: entryError.f32, f64: Infinity },
      largestEntry,
      entryCost,
      longestSum: widest + (mixed ? groups.reduce((count, { chosen }) => count + chosen.length, 0) : 0),
      onDevice: true,
      blocks: (requests) =>
        mixed
          ? run('block', (program) => this.#tiling.blocks(program(groups), requests))
          : run('block', (program) => this.#layeredBlocks(program, groups, layers, requests)),
      products: async (requests) => {
        if (mixed) return run('product', (program) => this.#tiling.products(program(groups), requests));
        const singles = requests.map((request) => oneVectorEach(request, layers));
        await run('products', (program) =>
          this.#tiling.products(program(groups.flatMap(inSmallGroups)), singles.flat()),
        );
        for (const [r, request] of requests.entries()) interleave(singles[r], layers, request);
      },
      dispose() {},
    };
  }

  dispose(): void {
    this.#tiling.dispose();
  }

  /** A dispatch for each member. The readback costs more than the sums that they could have shared. */
  *#layeredBlocks(
    program: (parts: Parts) => Program,
    groups: Parts,
    layers: number,
    requests: readonly BlockRequest[],
  ): Generator<Dispatch> {
    for (const { group, chosen } of groups) {
      for (const one of chosen) {
        for (const request of requests) {
          const out = request.out.subarray(one.layer * request.columns.length);
          yield* this.#tiling.blocks(program([{ group, chosen: [one] }]), [{ ...request, out }], layers);
        }
      }
    }
  }

  #pipeline(operation: keyof typeof OPERATIONS): Promise<GPUComputePipeline> {
    return this.queue.device.pipeline({
      name: `bank-${operation} ${this.shape.threadRows} ${this.shape.stage}`,
      sources: [...tileSources(this.shape), bankFunction, OPERATIONS[operation]],
    });
  }

  #program(pipeline: GPUComputePipeline, parts: Parts, layers: number | undefined): Program {
    const [groups, members]: number[][] = [[parts.length], []];
    let [count, work] = [0, 1];
    for (const { group, chosen } of parts) {
      const { term, width, scale } = 'plan' in group ? group.plan : { term: STORED, width: 0, scale: 1 };
      groups.push(count, term, group.first, width, floatBits(scale));
      for (const { member, weight, layer } of chosen) {
        const numbers = [member.scale, member.constant, weight].map(floatBits);
        members.push(member.finish, member.degree, ...numbers, this.#scalesAt.get(member) ?? 0, layer);
      }
      count += chosen.length;
      work += sharedCost(group) + 16 * chosen.length;
    }
    return {
      pipeline,
      groupRows: 4 * this.shape.threadRows,
      parameters: [],
      table: Uint32Array.from([groups, count, members].flat()),
      layers: layers ?? 1,
      gridDepth: layers ? Math.min(parts.length, this.queue.device.maxWorkgroups) : 1,
      workPerEntry: work,
    };
  }

  #layout(side: number, rows: number, stride: number): RowLayout {
    return {
      rows,
      wordsIn: (first, end) => (end - first) * stride,
      write: (first, end) => {
        const words = new Float32Array((end - first) * stride);
        const forEachRow = (write: (row: number, to: number) => void): void => {
          for (let i = first; i < end; i++) write(i, (i - first) * stride);
        };
        for (const group of this.#groups) {
          if ('table' in group) {
            const { data, stride: step, first: start } = group.table;
            forEachRow((i, to) =>
              words.set(data.subarray(i * step + start, i * step + start + group.size), to + group.first),
            );
            continue;
          }
          const { sides, centre, width } = group.plan;
          const write = denseRowWriter(sides[side].matrix, centre, words);
          forEachRow((i, to) => {
            write(i, to + group.first);
            words[to + group.first + width] = sides[side].offsets[i];
          });
        }
        for (const [{ rowScales }, at] of this.#scalesAt) {
          forEachRow((i, to) => {
            words[to + at] = rowScales?.[side][i] ?? 1;
          });
        }
        return words;
      },
    };
  }
}

function sharedCost(group: Group): number {
  return 'plan' in group ? group.plan.width : 4;
}

function inSmallGroups({ group, chosen }: Parts[number]): Parts {
  return Array.from({ length: Math.ceil(chosen.length / GROUP_MEMBERS) }, (_, k) => ({
    group,
    chosen: chosen.slice(k * GROUP_MEMBERS, (k + 1) * GROUP_MEMBERS),
  }));
}

function oneVectorEach(request: ProductRequest, layers: number): ProductRequest[] {
  const { rows, columns, vectors } = request;
  if (vectors.length === columns.length) return [request];
  return Array.from({ length: vectors.length / columns.length }, (_, v) => ({
    rows,
    columns,
    vectors: vectors.subarray(v * columns.length, (v + 1) * columns.length),
    out: new Float64Array(layers * rows.length),
  }));
}

function interleave(
  singles: readonly ProductRequest[],
  layers: number,
  { rows: { length }, out }: ProductRequest,
): void {
  if (singles.length === 1) return;
  for (const [v, single] of singles.entries()) {
    for (let l = 0; l < layers; l++)
      out.set(single.out.subarray(l * length, (l + 1) * length), (l * singles.length + v) * length);
  }
}
