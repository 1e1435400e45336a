/**
 * The gradients in input space of f = sum_j mu_j k(., z_j) at rows x_i. For the kernels here the gradient of k(x_i, z_j)
 * is A_ij (z_j - x_i) if the kernel is Gaussian, and else A_ij z_j. Call the matrix of these for one row J_i. It is never formed.
 */
import {
  columnMeans,
  type DenseMatrix,
  type Matrix,
  range,
  shiftedRows,
  squaredNorms,
  takeRows,
} from '../../data/matrix.js';
import { dot, sum } from '../../data/vector.js';
import { openKernel } from '../../engine/kernel-operator.js';
import type { Session } from '../../engine/session.js';
import type { Kernel } from '../../kernels/kernel.js';
import { gramOf, multiply } from '../../linalg/dense.js';

export type SmoothKernel = Extract<Kernel<number>, { type: 'linear' | 'polynomial' | 'rbf' }>;

export function isSmooth(kernel: Kernel): kernel is SmoothKernel {
  return ['linear', 'polynomial', 'rbf'].includes(kernel.type);
}

/** The squared length in feature space of a short step of length 1 in input space, averaged over directions and rows. */
export function squaredStretch(kernel: SmoothKernel, X: Matrix, weights: Float64Array): number {
  if (kernel.type !== 'polynomial') return kernel.type === 'rbf' ? 2 * kernel.gamma : 1;
  const { gamma, coef0, degree } = kernel;
  const atRows = squaredNorms(X).map((square) => {
    const base = gamma * square + coef0;
    const radial = degree > 1 ? ((degree - 1) * gamma * square * base ** (degree - 2)) / X.shape[1] : 0;
    return gamma * degree * (base ** (degree - 1) + radial);
  });
  return Math.abs(dot(atRows, weights) / sum(weights)) || 1;
}

async function slopeFactors(
  session: Session,
  kernel: SmoothKernel,
  X: DenseMatrix,
  Z: DenseMatrix,
): Promise<DenseMatrix> {
  const shape = [X.shape[0], Z.shape[0]] as const;
  const data = new Float64Array(shape[0] * shape[1]).fill(1);
  if (kernel.type === 'linear') return { data, shape };
  if (kernel.type === 'rbf' || kernel.degree > 1) {
    const operator = openKernel(
      session,
      kernel.type === 'rbf' ? kernel : { ...kernel, degree: kernel.degree - 1 },
      X,
      Z,
    );
    await operator.blocks([{ rows: range(0, shape[0]), columns: range(0, shape[1]), out: data }], 'f64');
    operator.dispose();
  }
  const factor = kernel.gamma * (kernel.type === 'rbf' ? 2 : kernel.degree);
  for (let at = 0; at < data.length; at++) data[at] *= factor;
  return { data, shape };
}

export const rowOf = ({ data, shape }: DenseMatrix, i: number): Float64Array =>
  data.subarray(i * shape[1], (i + 1) * shape[1]);

/** Multiplies each row by its factor, in place. */
export function scaleRows(M: DenseMatrix, factors: ArrayLike<number>): DenseMatrix {
  const { data, shape } = M;
  for (let i = 0, at = 0; i < shape[0]; i++) for (let k = 0; k < shape[1]; k++) data[at++] *= factors[i];
  return M;
}

export class Slopes {
  private constructor(
    private readonly session: Session,
    private readonly radial: boolean,
    private readonly X: DenseMatrix,
    private readonly Z: DenseMatrix,
    private readonly A: DenseMatrix,
    readonly dispose: () => void,
  ) {}

  /** `rows` are the x_i, and `centres` the z_j, of which there must be some. */
  static async open(
    session: Session,
    kernel: SmoothKernel,
    all: Matrix,
    rows: Int32Array,
    centres: Int32Array,
  ): Promise<Slopes> {
    const [n, r, d] = [rows.length, centres.length, all.shape[1]];
    const advice = 'Use fewer rows or features, or inputMargin 0.';
    const release = session.reserve(
      8 * (3 * n * r + 3 * (n + r) * d),
      `The margins in input space of ${n} rows`,
      advice,
    );
    const radial = kernel.type === 'rbf';
    const origin = radial ? columnMeans(takeRows(all, centres)) : new Float64Array(d);
    const [X, Z] = [rows, centres].map((list) => shiftedRows(takeRows(all, list), origin));
    return new Slopes(session, radial, X, Z, await slopeFactors(session, kernel, X, Z), release);
  }

  /** Row i is the gradient J_i' mu. */
  async gradients(mu: Float64Array): Promise<DenseMatrix> {
    const { session, X, Z, A } = this;
    const G = await multiply(session, A, scaleRows({ ...Z, data: Z.data.slice() }, mu));
    for (let i = 0, at = 0; this.radial && i < X.shape[0]; i++) {
      const total = dot(rowOf(A, i), mu);
      for (let k = 0; k < X.shape[1]; k++, at++) G.data[at] -= total * X.data[at];
    }
    return G;
  }

  /** Row i is J_i times row i of V. */
  times(V: DenseMatrix): Promise<DenseMatrix> {
    return this.#against(V, this.radial ? 1 : 0);
  }

  /** sum_i weight_i J_i J_i'. */
  async gram(weights: Float64Array): Promise<DenseMatrix> {
    const { session, X, Z, A } = this;
    const Q = await gramOf(session, A, { weights });
    const products = await gramOf(session, Z, { of: 'rows' });
    for (let at = 0; at < Q.data.length; at++) Q.data[at] *= products.data[at];
    if (!this.radial) return Q;
    // (z_j - x)'(z_k - x) = z_j'z_k - (x'z_j - x'x / 2) - (x'z_k - x'x / 2).
    const { data } = await multiply(session, scaleRows(await this.#against(X, 0.5), weights), A, { transposeA: true });
    const r = Z.shape[0];
    for (let j = 0; j < r; j++) for (let k = 0; k < r; k++) Q.data[j * r + k] -= data[j * r + k] + data[k * r + j];
    return Q;
  }

  /** A_ij v_i'(z_j - share x_i). */
  async #against(V: DenseMatrix, share: number): Promise<DenseMatrix> {
    const { session, X, Z, A } = this;
    const P = await multiply(session, V, Z, { transposeB: true });
    for (let i = 0, at = 0; i < X.shape[0]; i++) {
      const own = share * dot(rowOf(V, i), rowOf(X, i));
      for (let j = 0; j < Z.shape[0]; j++, at++) P.data[at] = A.data[at] * (P.data[at] - own);
    }
    return P;
  }
}
