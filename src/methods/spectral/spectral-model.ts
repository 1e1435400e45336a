/** Models that map a row's kernel values against all training rows to new values. */

import { type MatrixInput, toPredictionMatrix } from '../../data/input.js';
import { type DenseMatrix, type Matrix, range, sliceRows, takeRows } from '../../data/matrix.js';
import { expectMatrix, expectPositions, expectSaved } from '../../data/saved.js';
import { openKernel } from '../../engine/kernel-operator.js';
import type { KernelOperator } from '../../engine/operations.js';
import { withSession } from '../../engine/run.js';
import type { Session } from '../../engine/session.js';
import type { Kernel } from '../../kernels/kernel.js';
import { type RunOptions, readRunOptions } from '../estimator.js';
import { expectKernel } from '../expansion.js';
import { finiteResults } from '../finite-results.js';
import { expectModelState, Model, type ModelState } from '../model.js';

export interface SpectralState extends ModelState {
  readonly kernel: Kernel<number>;
  /** The training rows, or with a precomputed kernel a column of their numbers. */
  readonly rows: Matrix;
  /** The numbers of `rows`, if they are only some of the training rows. */
  readonly landmarks?: Int32Array;
}

/** Kernel values held at once, though never those of fewer rows than keep a matrix product efficient. */
const BATCH_VALUES = 2 ** 22;
const MIN_BATCH_ROWS = 64;

/** The model's own copy of the training rows, or of the landmarks among them. */
export function keptRows(kernel: Kernel, X: Matrix, landmarks?: Int32Array): Matrix {
  const n = landmarks?.length ?? X.shape[0];
  if (kernel.type === 'precomputed') return { data: Float64Array.from(landmarks ?? range(0, n)), shape: [n, 1] };
  if (landmarks) return takeRows(X, landmarks);
  const copy = { data: X.data.slice(), shape: [n, X.shape[1]] } as const;
  return 'indptr' in X ? { ...copy, indices: X.indices.slice(), indptr: X.indptr.slice() } : copy;
}

/** Gives the number of training rows. */
export function expectSpectralState(state: SpectralState): number {
  const { kernel, rows, features, landmarks } = state;
  expectModelState(state);
  expectKernel(kernel);
  expectMatrix(rows, 'rows');
  const [n, width] = rows.shape;
  if (landmarks !== undefined)
    expectPositions(landmarks, 'landmarks', kernel.type === 'precomputed' ? features : 2 ** 31, n);
  const areNumbers = (): boolean =>
    (landmarks !== undefined || n === features) &&
    width === 1 &&
    rows.data.length === n &&
    rows.data.every((row, j) => row === (landmarks?.[j] ?? j));
  expectSaved(n > 0 && (kernel.type === 'precomputed' ? areNumbers() : width === features), 'rows');
  return n;
}

/** The kernel between a batch of new rows and the training rows. */
export interface Batch {
  readonly operator: KernelOperator;
  readonly rows: Int32Array;
  readonly columns: Int32Array;
}

export async function kernelValues({ operator, rows, columns }: Batch): Promise<DenseMatrix> {
  const out = new Float64Array(rows.length * columns.length);
  await operator.blocks([{ rows, columns, out }], 'f64');
  return { data: out, shape: [rows.length, columns.length] };
}

export abstract class SpectralModel<State extends SpectralState> extends Model<State> {
  /** With gamma as a number. */
  get kernel(): Kernel<number> {
    return this.state.kernel;
  }

  /** @internal `map` gives `width` values for each row of a batch. */
  protected async mapRows(
    input: MatrixInput,
    options: RunOptions | undefined,
    width: number,
    map: (session: Session, batch: Batch) => Promise<Float64Array>,
  ): Promise<DenseMatrix> {
    const X = toPredictionMatrix(input, this.nFeatures);
    const { kernel, rows: training } = this.state;
    const [m, n] = [X.shape[0], training.shape[0]];
    // The work is all in f64, so it has no use for a GPU.
    return withSession(readRunOptions('transform', options), 0, async (session) => {
      const size = Math.min(m, Math.max(MIN_BATCH_ROWS, Math.floor(BATCH_VALUES / Math.max(n, X.shape[1]))));
      const advice = 'Transform fewer rows at a time, or raise memoryBytes.';
      session.reserve(8 * (m * width + 4 * size * n), `Transforming ${m} rows into ${width} columns`, advice);
      const data = new Float64Array(m * width);
      for (let first = 0; first < m; first += size) {
        const part = sliceRows(X, first, Math.min(m, first + size));
        const operator = openKernel(session, kernel, part, training);
        data.set(await map(session, { operator, rows: range(0, part.shape[0]), columns: range(0, n) }), first * width);
        operator.dispose();
      }
      return { data: finiteResults(data), shape: [m, width] };
    });
  }
}
