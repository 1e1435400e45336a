/** The operation interface: what every backend provides, and all that a solver may ask for. */
import type { FloatArray, Matrix } from '../data/matrix.js';
import type { BasicKernel } from '../kernels/kernel.js';
import type { BufferOperations } from './buffer-operations.js';

export type BackendName = 'webgpu' | 'webgl' | 'cpu' | 'reference';

/** The least precision that the caller accepts. A backend may give more. */
export type Precision = 'f32' | 'f64';

export function floatArray(precision: Precision, length: number): FloatArray {
  return precision === 'f32' ? new Float32Array(length) : new Float64Array(length);
}

/** out[i * columns.length + j] = k(a_rows[i], b_columns[j]). */
export interface BlockRequest {
  readonly rows: Int32Array;
  readonly columns: Int32Array;
  readonly out: FloatArray;
}

/**
 * K times vectors, without storing K. With the vectors laid end to end, and their results likewise:
 * out[v * rows.length + i] = sum_j k(a_rows[i], b_columns[j]) vectors[v * columns.length + j].
 */
export interface ProductRequest {
  readonly rows: Int32Array;
  readonly columns: Int32Array;
  readonly vectors: Float64Array;
  readonly out: Float64Array;
}

/** An operator of a backend. It takes its memory on first use. */
export interface Resident {
  /** The most that its copies of the rows take. */
  readonly residentBytes: number;
}

export interface Resource {
  dispose(): void;
}

/**
 * The matrix k(a_i, b_j) between the rows of A and of B, which stay resident. Requests come in batches: a batch is
 * one parallel job on the CPU and one readback on a GPU. No request is empty.
 */
export interface KernelOperator extends Resource {
  /** A generous estimate of the absolute rounding error of one entry. Infinity if the precision cannot be used. */
  readonly entryError: Readonly<Record<Precision, number>>;
  /** No entry is larger in size. Infinity if that is not known. */
  readonly largestEntry: number;
  /** Whether f32 work goes to a GPU, where recomputing an entry is always cheaper than reading it back to store it. */
  readonly onDevice: boolean;
  /** The time for the CPU to compute one entry, in units of one dense feature. It tells whether storing entries pays. */
  readonly entryCost: number;
  /** The most terms that a GPU sums for one entry. */
  readonly longestSum?: number;
  blocks(requests: readonly BlockRequest[], precision: Precision): Promise<void>;
  products(requests: readonly ProductRequest[], precision: Precision): Promise<void>;
  /** Offered for a symmetric matrix by a backend that can compute single rows quickly. */
  readonly solveWhole?: WholeSolver;
}

/** `entryError` is generous: the usual error of an entry of K v is about this share of entryError x |v|. */
export const TYPICAL_ERROR_SHARE = 1 / 32;

/** Some rows of a data matrix, each with a weight. */
export interface WeightedRows {
  readonly rows: Int32Array;
  readonly weights: Float64Array;
}

/**
 * Products with a resident n x m data matrix X. With Y = diag(labels) X and labels of +-1, Y' diag(o) Y equals
 * X' diag(o) X, so labels never reach the engine.
 */
export interface DataOperator extends Resource {
  /** X p, in f64; written into `out` if that is given. */
  times(p: Float64Array, out?: Float64Array): Promise<Float64Array>;
  /** X' v, in f64. */
  transposeTimes(v: Float64Array): Promise<Float64Array>;
  /** sum_i weight_i x_i x_i', m x m. */
  gram(over: WeightedRows, precision: Precision): Promise<Float64Array>;
  /** The diagonal of `gram`. */
  gramDiagonal(over: WeightedRows, precision: Precision): Promise<Float64Array>;
  /** sum_i weight_i x_i (x_i' p), in one sweep and without forming the matrix. */
  gramTimes(over: WeightedRows, p: Float64Array, precision: Precision): Promise<Float64Array>;
}

/** The operations that a GPU takes over. They are only ever asked for in f32. */
export type BulkDataOperator = Pick<DataOperator, 'gram' | 'gramTimes' | 'dispose'>;

/**
 * A step on a working set of q variables: minimise d'Kd/2 - descent'd over changes d that keep `beta + d` within
 * its bounds and sum to zero. With `split` below q, the changes before `split` and those from it on each sum to zero.
 */
export interface SmoState {
  /** The negative gradient at `beta`. Updated in place. */
  readonly descent: Float64Array;
  /** Updated in place. A variable that reaches a bound equals it exactly. */
  readonly beta: Float64Array;
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  readonly split: number;
  /** Stop when no pair of variables violates optimality by more. */
  readonly tolerance: number;
  readonly maxSteps: number;
  /** Set to the number of SMO steps taken. */
  steps: number;
}

export interface Subproblem extends SmoState {
  /** K, q x q. */
  readonly tile: FloatArray;
}

/** A working set of all a problem's variables, at most 2^15. Variable t belongs to `rows[t mod rows.length]`. */
export interface WholeProblem extends SmoState {
  readonly rows: Int32Array;
}

/** Solves each problem on one thread, computing rows of K as they are needed and keeping up to `cacheBytes` of them. */
export type WholeSolver = (
  batch: readonly WholeProblem[],
  precision: Precision,
  cacheBytes: number,
  onProgress: (share: number) => void,
) => Promise<void>;

/** Sequential f64 work, which always runs on the CPU. */
export interface HostRoutines {
  solveSubproblems(batch: readonly Subproblem[]): Promise<void>;
  /**
   * Overwrites the upper triangle of a symmetric matrix with U, where U'U is the matrix; the rest is left undefined.
   * Gives false if the matrix is not positive definite.
   */
  cholesky(matrix: Float64Array, size: number): Promise<boolean>;
}

/** Traffic to and from the GPU during one fit. */
export interface DeviceTraffic {
  submits: number;
  readbacks: number;
  bytesUploaded: number;
  bytesDownloaded: number;
}

/** What a backend needs from the fit or prediction that it works for. */
export interface WorkContext {
  /** Call between slices of work. It lets the event loop run now and then, and rejects once the work is aborted. */
  pause(): Promise<void>;
  readonly traffic: DeviceTraffic;
}

interface Backend<Data> extends Resource {
  readonly name: BackendName;
  /** The adapter, or the threads and instructions in use. */
  readonly description: string;
  /** Undefined if this backend cannot hold the data. */
  kernelOperator(
    kernel: BasicKernel<number>,
    A: Matrix,
    B: Matrix,
    context: WorkContext,
  ): (KernelOperator & Partial<Resident>) | undefined;
  dataOperator(X: Matrix, context: WorkContext): Data;
}

export interface HostBackend extends Backend<DataOperator & Partial<Resident>> {
  routines(context: WorkContext): HostRoutines;
}

export interface DeviceBackend extends Backend<BulkDataOperator | undefined> {
  readonly lost: boolean;
  readonly software: boolean;
  /** The number of tile shapes to choose from. A choice holds for the operators made after it. */
  readonly tileShapes: number;
  useTileShape(position: number): void;
  /** Present on the application's own device. */
  readonly buffers?: BufferOperations;
}
