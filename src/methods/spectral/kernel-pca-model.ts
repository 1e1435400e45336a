import type { MatrixInput } from '../../data/input.js';
import type { DenseMatrix } from '../../data/matrix.js';
import { expectFloats } from '../../data/saved.js';
import { dot } from '../../data/vector.js';
import type { Session } from '../../engine/session.js';
import { multiply } from '../../linalg/dense.js';
import type { RunOptions } from '../estimator.js';
import { type Batch, expectSpectralState, kernelValues, SpectralModel, type SpectralState } from './spectral-model.js';

export interface KernelPCAState extends SpectralState {
  readonly eigenvalues: Float64Array;
  /** One a row. Those of the whole centred matrix sum to zero, so they centre the kernel values that they are applied to. */
  readonly eigenvectors: Float64Array;
  /** Each training row's mean kernel value, or 0 without centring. */
  readonly means: Float64Array;
}

/** Up to this many, components are summed as the kernel values are computed; more are a matrix product. */
const FEW_COMPONENTS = 16;

/** The inner products of each row's kernel values with each of the vectors. */
async function projections(session: Session, batch: Batch, vectors: DenseMatrix): Promise<Float64Array> {
  const [count, size] = [vectors.shape[0], batch.rows.length];
  if (count > FEW_COMPONENTS)
    return (await multiply(session, await kernelValues(batch), vectors, { transposeB: true })).data;
  const out = new Float64Array(count * size);
  await batch.operator.products([{ rows: batch.rows, columns: batch.columns, vectors: vectors.data, out }], 'f64');
  return out.map((_, at) => out[(at % count) * size + Math.floor(at / count)]);
}

export class KernelPCAModel extends SpectralModel<KernelPCAState> {
  /** @internal */
  constructor(state: KernelPCAState) {
    super(state);
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: KernelPCAState): KernelPCAModel {
    const n = expectSpectralState(state);
    expectFloats(state.eigenvalues, 'eigenvalues');
    expectFloats(state.eigenvectors, 'eigenvectors', state.eigenvalues.length * n);
    expectFloats(state.means, 'means', n);
    return new KernelPCAModel(state);
  }

  /** Of the kernel matrix, centred unless `centerKernel` is false, descending in size. Only an indefinite kernel has negative ones. */
  get eigenvalues(): readonly number[] {
    return this.derived('eigenvalues', () => Array.from(this.state.eigenvalues));
  }

  /** -1 for a negative eigenvalue, and else 1. The centred kernel is about `sum_k signs[k] z[k] z'[k]`. */
  get signs(): readonly number[] {
    return this.derived('signs', () => this.eigenvalues.map((value) => (value < 0 ? -1 : 1)));
  }

  /** With `rank`, the training rows that new rows are compared with. */
  get landmarks(): readonly number[] | undefined {
    return this.derived('landmarks', () => this.state.landmarks && Array.from(this.state.landmarks));
  }

  /** A copy, with a row for each component and a column for each training row. With `rank`, their stand-ins on `landmarks`. */
  get eigenvectors(): DenseMatrix {
    const { eigenvalues, eigenvectors, means } = this.state;
    return this.derived('eigenvectors', () => ({
      data: eigenvectors.slice(),
      shape: [eigenvalues.length, means.length],
    }));
  }

  /** The coordinates z of each row: z[k] = eigenvector_k' (kernel values - means) / sqrt |eigenvalue_k|. */
  transform(X: MatrixInput, options?: RunOptions): Promise<DenseMatrix> {
    const { eigenvalues, eigenvectors, means } = this.state;
    const [count, n] = [eigenvalues.length, means.length];
    const offsets = eigenvalues.map((_, k) => dot(means, eigenvectors.subarray(k * n, (k + 1) * n)));
    const factors = eigenvalues.map((value) => (value === 0 ? 0 : 1 / Math.sqrt(Math.abs(value))));
    return this.mapRows(X, options, count, async (session, batch) => {
      const z = await projections(session, batch, { data: eigenvectors, shape: [count, n] });
      for (let at = 0; at < z.length; at += count) {
        for (let k = 0; k < count; k++) z[at + k] = (z[at + k] - offsets[k]) * factors[k];
      }
      return z;
    });
  }
}
