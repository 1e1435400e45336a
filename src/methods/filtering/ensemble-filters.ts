/** The ensemble filter with perturbed observations, and CG-EnKF (Howard's algorithms 10 and 15). */
import { columnMeans, type DenseMatrix } from '../../data/matrix.js';
import { addScaled, dot } from '../../data/vector.js';
import { gramOf, multiply } from '../../linalg/dense.js';
import { sampleRows } from '../../linalg/krylov-factors.js';
import { add, rescale, rowsOf, transposed } from '../../linalg/rows.js';
import { solveMany } from '../../linalg/triangular.js';
import { type Belief, type Cycle, type Filter, factorOf, INNOVATION, innovate, type Observed } from './cycle.js';
import { correctByPrecision } from './krylov-filters.js';
import { mapRows } from './linear-map.js';

/** Adds `sign` times v to each row, in place. */
function shift(A: DenseMatrix, sign: 1 | -1, v: Float64Array): DenseMatrix {
  for (const row of rowsOf(A)) addScaled(row, sign, v);
  return A;
}

/** Divides N deviations by sqrt(N), in place, which makes them a factor of their covariance. */
function asFactor(deviations: DenseMatrix): DenseMatrix {
  rescale(deviations.data, 1 / Math.sqrt(deviations.shape[0]));
  return deviations;
}

function moveMembers({ session, transition }: Cycle, { mean, spread }: Belief): Promise<DenseMatrix> {
  const root = Math.sqrt(spread.shape[0]);
  return mapRows(session, spread, mean.length, (row) => transition.apply(addScaled(mean.slice(), root, row)));
}

/**
 * Adds G (y - observation(member) + noise) to each member, with G = Z'(Z K') inverse(K Z'Z K' + R). Gives the
 * chi-squared statistic of the innovation.
 */
async function correctMembers(
  cycle: Cycle,
  observed: Observed,
  xp: Float64Array,
  members: DenseMatrix,
): Promise<number> {
  const { session, random } = cycle;
  const { y, observation, R } = observed;
  const [N, n] = members.shape;
  const { K, v } = await innovate(observed, xp);
  const Z = asFactor(shift({ ...members, data: members.data.slice() }, -1, xp));
  const ZKt = await K.timesRows(Z);
  const S = await factorOf(cycle, add(await gramOf(session, ZKt), 1, await R.dense(session)), INNOVATION);
  const misses = shift(add(await R.sample(session, N, random), -1, await observation.applyToRows(members)), 1, y);
  const weights = await solveMany(session, S, transposed(ZKt));
  // Whichever order makes the smaller matrix on the way: N x N, or m x n.
  const increments =
    N * N < y.length * n
      ? await multiply(session, await multiply(session, misses, weights), Z)
      : await multiply(session, misses, await multiply(session, weights, Z));
  add(members, 1, increments);
  return dot(v, S.solve(v));
}

export const ensemble: Filter = {
  form: 'ensemble',
  bytes: (n, m, { ensembleSize: N }) => 8 * (6 * N * (n + m) + 4 * m * m + 2 * Math.min(N * N, m * n)),
  advice: "Lower ensembleSize, raise memoryBytes, or for many observed values use 'cg-enkf', 'cg-vkf' or 'cg-kf'.",
  start: async ({ session, options, random }, C) => asFactor(await C.sample(session, options.ensembleSize, random)),
  async advance(cycle, belief) {
    const { session, observed, random } = cycle;
    const members = add(
      await moveMembers(cycle, belief),
      1,
      await cycle.Q.sample(session, belief.spread.shape[0], random),
    );
    const chiSquared =
      observed && (await correctMembers(cycle, observed, await cycle.transition.apply(belief.mean), members));
    const mean = columnMeans(members);
    return { mean, spread: asFactor(shift(members, -1, mean)), chiSquared };
  },
};

export const cgEnsemble: Filter = {
  form: 'ensemble',
  bytes: (n, _m, { ensembleSize: N }) => 8 * N * (7 * n + 3 * N),
  advice: 'Lower ensembleSize, or raise memoryBytes.',
  start: async ({ session, options, random }, C) =>
    asFactor(await C.sample(session, options.ensembleSize, random, options.rank)),
  async advance(cycle, belief) {
    const { session, options, observed, random } = cycle;
    const N = belief.spread.shape[0];
    const xp = await cycle.transition.apply(belief.mean);
    // About the prediction, and not about the members' own mean.
    const deviations = shift(await moveMembers(cycle, belief), -1, xp);
    if (!observed) {
      return { mean: xp, spread: asFactor(add(deviations, 1, await cycle.Q.sample(session, N, random, options.rank))) };
    }
    const outcome = await correctByPrecision(cycle, observed, { mean: xp, spread: asFactor(deviations) });
    return { ...outcome, spread: asFactor(await sampleRows(session, outcome.spread, N, random)) };
  },
};
