/** What the filters need of Q, R and the initial covariance, for each way of holding one. */
import { type DenseMatrix, type Matrix, toDense } from '../../data/matrix.js';
import { type Random, standardNormals } from '../../data/random.js';
import { entrywise, norm } from '../../data/vector.js';
import type { Session } from '../../engine/session.js';
import { GramianError } from '../../errors.js';
import { Cholesky } from '../../linalg/cholesky.js';
import { eigenBytes, symmetricEigen } from '../../linalg/eigen.js';
import { lanczosFactor, rootOfPairs, sampleRows, type Times } from '../../linalg/krylov-factors.js';
import { pcg } from '../../linalg/pcg.js';
import { asRows, rowsOf } from '../../linalg/rows.js';
import { diagonalMatrix, matrixTimes, probeColumns } from './linear-map.js';

export interface Covariance {
  readonly times: Times;
  /** Gives the product with the inverse, or rejects if there is none. */
  inverse(session: Session): Promise<Times>;
  /** It must not be changed. */
  dense(session: Session): Promise<DenseMatrix>;
  /** Rows drawn from N(0, C). With `rank`, a large C that is not diagonal is first cut down to that. */
  sample(session: Session, count: number, random: Random, rank?: number): Promise<DenseMatrix>;
}

export function notDefinite(message: string): GramianError {
  return new GramianError('NOT_POSITIVE_DEFINITE', message);
}

function singular(name: string): GramianError {
  return notDefinite(
    `${name} is not positive definite, and this solver needs its inverse. Add a small variance, or use 'kf' or 'cg-kf'.`,
  );
}

export function diagonalCovariance(name: string, variances: Float64Array): Covariance {
  const size = variances.length;
  return {
    times: async (v) => entrywise(v, variances),
    async inverse() {
      if (variances.includes(0)) throw singular(name);
      const precisions = new Float64Array(size);
      for (let i = 0; i < size; i++) precisions[i] = 1 / variances[i];
      return async (v) => entrywise(v, precisions);
    },
    dense: async () => toDense(diagonalMatrix(variances)),
    async sample(session, count, random) {
      const deviations = variances.map(Math.sqrt);
      const samples = asRows(new Float64Array(count * size), size);
      for (const row of rowsOf(samples)) {
        row.set(entrywise(standardNormals(size, random), deviations));
        await session.pause();
      }
      return samples;
    },
  };
}

async function squareRoot(
  session: Session,
  name: string,
  size: number,
  open: Covariance['dense'],
): Promise<DenseMatrix> {
  const advice = "Give it as a vector of variances, use the solver 'cg-enkf', or raise memoryBytes.";
  const release = session.reserve(8 * size * size + eigenBytes(size), `The square root of ${name}`, advice);
  const root = rootOfPairs(await symmetricEigen(session, (await open(session)).data, size), size);
  release();
  return root;
}

export function denseCovariance(name: string, C: DenseMatrix): Covariance {
  const size = C.shape[0];
  const dense = async (): Promise<DenseMatrix> => C;
  let cholesky: Cholesky | undefined;
  let root: DenseMatrix | undefined;
  return {
    times: async (v) => matrixTimes(C, v),
    async inverse(session) {
      cholesky ??= await Cholesky.factor(session, C.data, size);
      const factor = cholesky;
      if (!factor) throw singular(name);
      return async (v) => factor.solve(v);
    },
    dense,
    async sample(session, count, random) {
      root ??= await squareRoot(session, name, size, dense);
      return sampleRows(session, root, count, random);
    },
  };
}

/** Far below `tol`, since the outer CG takes these solves for exact. */
const INNER_TOLERANCE = 1e-12;

export interface Operator {
  readonly size: number;
  readonly times: Times;
  readonly solve?: Times;
  /** If it is known. */
  readonly matrix?: Matrix;
  readonly precondition?: Times;
}

/** For a covariance that is too large to hold densely. */
export function operatorCovariance(name: string, { size, times, solve, matrix, precondition }: Operator): Covariance {
  const dense: Covariance['dense'] = async (session) =>
    toDense(matrix ?? (await probeColumns(session, times, [size, size])));
  let root: DenseMatrix | undefined;
  const solveByCg = async (session: Session, rhs: Float64Array): Promise<Float64Array> => {
    const multiply: Times = async (v) => {
      await session.pause();
      return times(v);
    };
    const tolerance = INNER_TOLERANCE * norm(rhs);
    const { x, status } = await pcg({ multiply, precondition, rhs, tolerance, maxSteps: 10 * size });
    if (status !== 'converged') throw singular(name);
    return x;
  };
  return {
    times,
    inverse: async (session) => solve ?? ((v) => solveByCg(session, v)),
    dense,
    async sample(session, count, random, rank) {
      if (rank) return sampleRows(session, await lanczosFactor(session, times, size, rank, random), count, random);
      root ??= await squareRoot(session, name, size, dense);
      return sampleRows(session, root, count, random);
    },
  };
}
