import { invalidData, type MatrixInput, toMatrix, toVector } from '../../data/input.js';
import type { DenseMatrix } from '../../data/matrix.js';
import { count, fraction, integer, readOptions, rule } from '../../data/options.js';
import { seededRandom } from '../../data/random.js';
import { withSession } from '../../engine/run.js';
import { cgWithFactors, forwardFactor, sampleRows, type Times } from '../../linalg/krylov-factors.js';
import { checkedLater, type RunOptions, readRunOptions } from '../estimator.js';
import { notDefinite } from './covariance.js';
import { warnOfShortfall } from './cycle.js';
import type { FilterReport } from './estimate.js';
import { matrixTimes } from './linear-map.js';
import { toValues } from './mapping.js';
import type { VectorResult } from './options.js';
import { checkSymmetric } from './read-covariance.js';

export interface ConjugateGradientOptions extends RunOptions {
  /** Stop when |b - A x| is at most this share of |b|. Default: 1e-6. */
  tol?: number;
  /** Default: 50. */
  maxIter?: number;
  /** Default: 0. */
  nSamples?: number;
  /** Default: 0. */
  seed?: number;
}

/** Each matrix has a vector a row. */
export interface ConjugateGradientResult {
  readonly x: Float64Array;
  /** X, for which X'X approaches the inverse of A from below. */
  readonly inverseFactor: DenseMatrix;
  /** F, for which F'F is A projected on the directions that CG explored. */
  readonly forwardFactor: DenseMatrix;
  /** Drawn from N(0, X'X). */
  readonly samples: DenseMatrix;
  readonly report: Omit<FilterReport, 'solver' | 'rank' | 'chiSquared'>;
}

type Operand = MatrixInput | ((v: Float64Array) => VectorResult);

function readOperand(A: Operand, n: number): Times {
  if (typeof A === 'function') return async (v) => toValues(await A(v.slice()), n, 'The result of A');
  const matrix = toMatrix(A, 'A');
  if (matrix.shape.some((size) => size !== n))
    throw invalidData(`A is ${matrix.shape.join(' x ')}, but b has ${n} values.`);
  return async (v) => matrixTimes(matrix, v);
}

/** Solves A x = b for a positive definite A, and gives low-rank factors of A and of its inverse from the same steps. */
export async function conjugateGradient(
  A: Operand,
  b: ArrayLike<number>,
  options?: ConjugateGradientOptions,
): Promise<ConjugateGradientResult> {
  const began = performance.now();
  const rules = {
    tol: fraction(1e-6),
    maxIter: count(50),
    nSamples: rule<number>('a whole number, 0 or more', (n) => Number.isSafeInteger(n) && Number(n) >= 0)(0),
    seed: integer(0),
    signal: checkedLater,
    engine: checkedLater,
  };
  const { tol, maxIter, nSamples, seed, ...run } = readOptions<Required<ConjugateGradientOptions>>(
    'conjugateGradient',
    rules,
    options,
  );
  const rhs = toVector(b, b?.length, 'b');
  const n = rhs.length;
  if (n === 0) throw invalidData('b is empty.');
  const multiply = readOperand(A, n);
  return withSession(readRunOptions('conjugateGradient', run), 0, async (session) => {
    const q = Math.min(n, maxIter);
    session.reserve(
      16 * (n + q) * (2 * q + nSamples),
      'The result',
      'Lower maxIter or nSamples, or raise memoryBytes.',
    );
    await checkSymmetric('A', multiply, n);
    const factors = await cgWithFactors(session, { multiply, rhs, tolerance: tol, maxSteps: maxIter });
    const { x, inverseFactor, status, steps, residual } = factors;
    if (status === 'breakdown')
      throw notDefinite(`A is not positive definite: p'A p is not above 0 at step ${steps + 1} of CG.`);
    warnOfShortfall(session, { status, steps, residual });
    return {
      x,
      inverseFactor,
      forwardFactor: await forwardFactor(session, factors),
      samples: await sampleRows(session, inverseFactor, nSamples, seededRandom(seed)),
      report: { status, iterations: steps, residual, ...session.report(), seconds: (performance.now() - began) / 1000 },
    };
  });
}
