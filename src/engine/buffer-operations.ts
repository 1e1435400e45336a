/** The operations whose rows or results are in the application's GPUBuffers. Only `webgpu` has them, and only in f32. */
import type { GpuMatrix, HostBuffer } from '../data/gpu-matrix.js';
import type { Matrix } from '../data/matrix.js';
import type { Scaling } from '../data/scaling.js';
import type { Kernel } from '../kernels/kernel.js';
import type { Resource, WeightedRows, WorkContext } from './operations.js';

/** The key under which a pipeline attaches the scaling that the device is to apply. */
export const SCALING = Symbol();

export type ScaledGpuMatrix = GpuMatrix & { readonly [SCALING]?: Scaling };
export type Rows = Matrix | ScaledGpuMatrix;

/** The values, or undefined if they went to `out`. */
export type BufferResult = Promise<Float32Array | undefined>;

/** A group of support vectors with the coefficients, dense, of the decision functions that use it. */
export interface CoefficientBlock {
  readonly columns: Int32Array;
  readonly functions: number[];
  readonly vectors: Float64Array;
}

/** What a row's decision values become. */
export type Decision =
  | { readonly rule: 'values' | 'sign' }
  | { readonly rule: 'scores' | 'votes' | 'largest'; readonly classes: number; readonly candidates: Int32Array };

export interface BufferKernel extends Resource {
  /** As in `KernelOperator`, taking the rows that the CPU cannot see to be like those that it can. */
  readonly entryError: number;
  block(rows: Int32Array, columns: Int32Array, out: HostBuffer | undefined): BufferResult;
  /** The layout of `ProductRequest`, for `count` vectors. */
  times(
    rows: Int32Array,
    columns: Int32Array,
    vectors: Float64Array,
    count: number,
    out: HostBuffer | undefined,
  ): BufferResult;
  /** Evaluates decision functions on all rows. `width` values a row go to a buffer, or to a function in batches. */
  decide(
    functions: { readonly blocks: readonly CoefficientBlock[]; readonly intercept: Float64Array },
    decision: Decision,
    width: number,
    out: HostBuffer | ((values: Float32Array) => void),
  ): Promise<void>;
}

/** As `DataOperator`. */
export interface BufferData extends Resource {
  times(p: Float64Array, out: HostBuffer | undefined): BufferResult;
  transposeTimes(v: Float64Array, out: HostBuffer | undefined): BufferResult;
  gram(over: WeightedRows, out: HostBuffer | undefined): BufferResult;
  gramTimes(over: WeightedRows, p: Float64Array, out: HostBuffer | undefined): BufferResult;
}

/** Opening copies the rows within the device, so the application is then free to change its buffer. */
export interface BufferOperations {
  kernel(kernel: Kernel<number>, A: Rows, B: Rows, context: WorkContext): Promise<BufferKernel>;
  data(X: Rows, context: WorkContext): Promise<BufferData>;
}
