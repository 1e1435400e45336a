import type { FloatArray } from '../../data/matrix.js';
import type { Precision, Subproblem, WholeProblem } from '../../engine/operations.js';
import type { Descent, DescentTask } from '../descent/task.js';

/** The kernel values among the rows of a working set. */
export interface TileRequest {
  readonly kind: 'tile';
  readonly precision: Precision;
  readonly groups: readonly Int32Array[];
  /** Positions among the rows of `groups`, and the same rows in the kernel matrix. */
  readonly positions: Int32Array;
  readonly rows: Int32Array;
  readonly out: FloatArray;
}

/** into[targets[i]] += sum_j K(rows[i], columns[j]) changes[j]. */
export interface UpdateRequest {
  readonly kind: 'update';
  readonly precision: Precision;
  /** Given when `rows` are all the rows of these groups and the values are worth caching. */
  readonly groups?: readonly Int32Array[];
  readonly targets: Int32Array;
  readonly rows: Int32Array;
  readonly columns: Int32Array;
  readonly changes: Float64Array;
  readonly into: Float64Array;
}

export interface SolveRequest {
  readonly kind: 'solve';
  readonly subproblem: Subproblem;
}

export interface WholeRequest {
  readonly kind: 'whole';
  readonly precision: Precision;
  readonly problem: WholeProblem;
}

export interface DescentRequest {
  readonly kind: 'descent';
  readonly descent: Descent;
  readonly task: Omit<DescentTask, 'session' | 'kernel' | 'serve' | 'pause'>;
  outcome?: Awaited<ReturnType<Descent>>;
}

/** What a problem waits for. Problems run side by side, and requests of one kind are served as one batch. */
export type Request = TileRequest | UpdateRequest | SolveRequest | WholeRequest | DescentRequest;

/** Part of a problem's coroutine. */
export type Steps<T = void> = Generator<Request, T, void>;
