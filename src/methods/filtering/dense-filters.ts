/** The Kalman filter and its variational form, which hold the n x n covariance (Howard's algorithms 7 to 9). */
import type { DenseMatrix } from '../../data/matrix.js';
import { addScaled, dot } from '../../data/vector.js';
import { multiply } from '../../linalg/dense.js';
import { add, addRows, rowProducts, symmetrise, transposed } from '../../linalg/rows.js';
import { inverse, solveMany } from '../../linalg/triangular.js';
import {
  type Belief,
  type Cycle,
  type Filter,
  factorOf,
  INNOVATION,
  innovate,
  type Observed,
  type Outcome,
  PRECISION,
} from './cycle.js';
import { identity, mapRows } from './linear-map.js';

/** Cp = M C M' + Q. */
async function predict({ session, transition, Q }: Cycle, { mean, spread }: Belief): Promise<Belief> {
  const xp = await transition.apply(mean);
  const M = await transition.jacobianAt(mean);
  const moved = await M.timesRows(transposed(await M.timesRows(spread)));
  symmetrise(add(moved, 1, await Q.dense(session)).data, xp.length);
  return { mean: xp, spread: moved };
}

/**
 * G = Cp K' inverse(K Cp K' + R). The new covariance is in Joseph's form, (I - G K) Cp (I - G K)' + G R G': after a
 * vague prior, Cp - G K Cp alone is all rounding error.
 */
async function correctByGain(cycle: Cycle, observed: Observed, { mean, spread: Cp }: Belief): Promise<Outcome> {
  const { session } = cycle;
  const { K, v } = await innovate(observed, mean);
  const R = await observed.R.dense(session);
  const KCp = transposed(await K.timesRows(Cp));
  const S = await factorOf(cycle, add(await K.timesRows(KCp), 1, R), INNOVATION);
  const Gt = await solveMany(session, S, KCp);
  const timesGain = (B: DenseMatrix): Promise<DenseMatrix> => multiply(session, Gt, B, { transposeA: true });
  const C = add(Cp, -1, await timesGain(KCp));
  const rest = add(await timesGain(R), -1, await K.timesRows(C));
  symmetrise(add(C, 1, await multiply(session, rest, Gt)).data, mean.length);
  return { mean: addRows(mean, Gt, v), spread: C, chiSquared: dot(v, S.solve(v)) };
}

/** C = inverse(H), with H = K' inverse(R) K + inverse(Cp). */
async function correctByPrecision(cycle: Cycle, observed: Observed, { mean, spread: Cp }: Belief): Promise<Outcome> {
  const { session } = cycle;
  const { K, v } = await innovate(observed, mean);
  const Kt = await K.timesRows(identity(mean.length));
  const inverseR = await observed.R.inverse(session);
  const weighted = await mapRows(session, Kt, v.length, inverseR);
  const H = await inverse(session, await factorOf(cycle, Cp, PRECISION));
  const factor = await factorOf(
    cycle,
    add(H, 1, await multiply(session, weighted, Kt, { transposeB: true })),
    PRECISION,
  );
  const rhs = rowProducts(weighted, v);
  const dx = factor.solve(rhs);
  const chiSquared = dot(v, await inverseR(v)) - dot(rhs, dx);
  return { mean: addScaled(mean, 1, dx), spread: await inverse(session, factor), chiSquared };
}

function denseFilter(correct: typeof correctByGain): Filter {
  return {
    form: 'dense',
    bytes: (n, m) => 8 * (8 * n * n + 6 * n * m + 4 * m * m),
    advice: "The solvers 'cg-kf', 'cg-vkf' and 'cg-enkf' hold no such matrix. Use one of them, or raise memoryBytes.",
    start: ({ session }, C) => C.dense(session),
    async advance(cycle, belief) {
      const predicted = await predict(cycle, belief);
      return cycle.observed ? correct(cycle, cycle.observed, predicted) : predicted;
    },
  };
}

export const kalman: Filter = denseFilter(correctByGain);
export const variational: Filter = denseFilter(correctByPrecision);
