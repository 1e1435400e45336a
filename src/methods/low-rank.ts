/** The options and first half of a fit on low-rank kernel features, which `SVC` and `KernelRidge` share. */
import { addRow, type DenseMatrix, type Matrix } from '../data/matrix.js';
import { oneOf, type Rules, rule } from '../data/options.js';
import { seededRandom } from '../data/random.js';
import { dot, sum } from '../data/vector.js';
import { openKernel } from '../engine/kernel-operator.js';
import type { Session } from '../engine/session.js';
import type { Kernel } from '../kernels/kernel.js';
import { type Approximation, chooseLandmarks, landmarkCoefficients, lowRankFeatures } from '../solvers/low-rank.js';
import type { Term } from './expansion.js';

export interface LowRankOptions {
  /** Fit on at most this many low-rank features of the kernel, in time and memory linear in the rows. Default: exactly. */
  rank?: number;
  /** How their landmarks are chosen: by random pivoting (the default), or as uniformly random rows. */
  approximation?: Approximation;
}

export type LowRankSettings = Pick<LowRankOptions, 'rank'> & Required<Pick<LowRankOptions, 'approximation'>>;

const MAX_RANK = 4096;

export function lowRankRules(): Rules<LowRankSettings> {
  const rank = rule<number>(
    `a whole number from 1 to ${MAX_RANK}`,
    (value) => Number.isInteger(value) && Number(value) >= 1 && Number(value) <= MAX_RANK,
  );
  return { rank: rank(undefined), approximation: oneOf('pivoted-cholesky', 'nystrom') };
}

export interface LowRankData {
  readonly features: DenseMatrix;
  readonly landmarks: Int32Array;
  /** The kernel model that a linear one on `features` amounts to. */
  toTerm(plane: { w: Float64Array; bias: number }): Term;
}

/** The features of `rows`; centred, if weights to centre them by are given. `solverBytes` is what their solver will take besides. */
export async function toLowRankData(
  session: Session,
  { kernel, X, rows }: { kernel: Kernel<number>; X: Matrix; rows: Int32Array },
  { rank: wanted, approximation, seed }: Required<LowRankOptions> & { seed: number },
  centringWeights: Float64Array | undefined,
  solverBytes: (rank: number) => number,
): Promise<LowRankData> {
  const rank = Math.min(wanted, rows.length);
  // 8 bytes an entry here and 12 in the backend: known now, before any work is done.
  const purpose = `A fit of ${rows.length} rows at rank ${rank}`;
  session.reserve(20 * rows.length * rank + solverBytes(rank), purpose, 'Lower rank, or raise memoryBytes.')();
  session.reserve(8 * rows.length * rank, purpose);

  const operator = openKernel(session, kernel, X);
  const landmarks = await chooseLandmarks(session, operator, rows, { rank, approximation }, seededRandom(seed));
  const features = await lowRankFeatures(operator, rows, landmarks);
  operator.dispose();

  const centre = new Float64Array(features.shape[1]);
  if (centringWeights) {
    const mass = sum(centringWeights);
    for (let i = 0; i < rows.length; i++) addRow(features, i, centringWeights[i] / mass, centre);
    const { data } = features;
    for (let at = 0; at < data.length; at += centre.length)
      for (let k = 0; k < centre.length; k++) data[at + k] -= centre[k];
  }
  return {
    features,
    landmarks: landmarks.rows,
    toTerm: ({ w, bias }) => ({
      rows: landmarks.rows,
      coefficients: landmarkCoefficients(landmarks, w),
      intercept: bias - dot(w, centre),
    }),
  };
}
