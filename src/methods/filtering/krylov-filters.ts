/** CG-KF and CG-VKF, whose covariances are low-rank factors from CG and Lanczos (Howard's algorithms 13 and 14). */
import type { DenseMatrix } from '../../data/matrix.js';
import { standardNormals } from '../../data/random.js';
import { addScaled, dot, maxAbs } from '../../data/vector.js';
import { cgWithFactors, lanczosFactor, type Times } from '../../linalg/krylov-factors.js';
import { halfSolveMany } from '../../linalg/triangular.js';
import {
  type Belief,
  type Cycle,
  checkFinite,
  type Filter,
  factorOf,
  INNOVATION,
  innovate,
  type Observed,
  type Outcome,
  PRECISION,
  type Setting,
  type Solve,
  singularAt,
} from './cycle.js';
import { identity, mapRows } from './linear-map.js';
import { predictedPrecision, withLowRank } from './low-rank.js';

function finite(setting: Setting, times: Times): Times {
  return async (v) => checkFinite(setting, await times(v));
}

/** The x with A x = rhs, and a factor X of inverse(A). */
interface Solution {
  readonly x: Float64Array;
  readonly X: DenseMatrix;
  readonly solve?: Solve;
}

async function solveByCg(
  setting: Setting,
  A: Times,
  rhs: Float64Array,
  [name, advice]: readonly [string, string],
): Promise<Solution> {
  const { session, options, random } = setting;
  // An observation just as predicted would give no directions, though it tells as much as any other.
  const isZero = maxAbs(checkFinite(setting, rhs)) === 0;
  const { x, inverseFactor, status, steps, residual } = await cgWithFactors(session, {
    multiply: finite(setting, A),
    rhs: isZero ? standardNormals(rhs.length, random) : rhs,
    tolerance: options.tol,
    maxSteps: options.maxIter,
  });
  if (status === 'breakdown') throw singularAt(setting, name, advice);
  return { x: isZero ? rhs : x, X: inverseFactor, solve: { status, steps, residual } };
}

/** CG solves before it has met every direction, and the covariance would not shrink along those that it missed. */
async function solveDirectly(setting: Setting, S: Times, rhs: Float64Array): Promise<Solution> {
  const { session } = setting;
  const unit = identity(rhs.length);
  const factor = await factorOf(setting, await mapRows(session, unit, rhs.length, S), INNOVATION);
  return { x: factor.solve(rhs), X: await halfSolveMany(session, factor, unit) };
}

function compress(setting: Setting, C: Times, n: number): Promise<DenseMatrix> {
  return lanczosFactor(setting.session, finite(setting, C), n, setting.options.rank, setting.random);
}

/** In this and the next, the predicted covariance is Z'Z + Q. */
async function correctByGain(cycle: Cycle, observed: Observed, { mean, spread: Z }: Belief): Promise<Outcome> {
  const { session } = cycle;
  const n = mean.length;
  const { K, v } = await innovate(observed, mean);
  const Cp = withLowRank(session, cycle.Q.times, 1, Z);
  const CpKt: Times = async (u) => Cp(await K.transposeTimes(u));
  const S: Times = async (u) => addScaled(await observed.R.times(u), 1, await K.times(await CpKt(u)));
  const isSmall = v.length <= cycle.options.maxIter;
  const { x: u, X, solve } = await (isSmall ? solveDirectly(cycle, S, v) : solveByCg(cycle, S, v, INNOVATION));
  const W = await mapRows(session, X, n, CpKt);
  const spread = await compress(cycle, withLowRank(session, Cp, -1, W), n);
  return { mean: addScaled(await CpKt(u), 1, mean), spread, solve, chiSquared: dot(v, u) };
}

/** Solves H dx = K' inverse(R) v, with H = K' inverse(R) K + inverse(Cp). The factor is that of inverse(H). */
export async function correctByPrecision(
  cycle: Cycle,
  observed: Observed,
  { mean, spread: Z }: Belief,
): Promise<Outcome> {
  const { K, v } = await innovate(observed, mean);
  const inverseCp = await predictedPrecision(cycle, Z);
  const inverseR = await observed.R.inverse(cycle.session);
  const pullBack: Times = async (w) => K.transposeTimes(await inverseR(w));
  const H: Times = async (u) => addScaled(await inverseCp(u), 1, await pullBack(await K.times(u)));
  const rhs = await pullBack(v);
  const { x, X, solve } = await solveByCg(cycle, H, rhs, PRECISION);
  const chiSquared = dot(v, await inverseR(v)) - dot(rhs, x);
  return { mean: addScaled(mean, 1, x), spread: X, solve, chiSquared };
}

function krylovFilter(correct: typeof correctByGain): Filter {
  return {
    form: 'factor',
    bytes(n, m, { rank, maxIter }) {
      const q = Math.min(Math.max(n, m), Math.max(rank, maxIter));
      return 8 * q * (6 * n + 4 * q);
    },
    advice: 'Lower rank and maxIter, or raise memoryBytes.',
    async start(setting, C, n) {
      const F = await compress(setting, C.times, n);
      const { rank } = setting.options;
      if (F.shape[0] === rank && rank < n) {
        setting.session.warn(
          `Only ${rank} of the ${n} directions of initialCovariance are kept; the others start as certain.`,
        );
      }
      return F;
    },
    async advance(cycle, { mean, spread }) {
      const { session, transition, observed } = cycle;
      const xp = await transition.apply(mean);
      const Z = await (await transition.jacobianAt(mean)).timesRows(spread);
      if (observed) return correct(cycle, observed, { mean: xp, spread: Z });
      return { mean: xp, spread: await compress(cycle, withLowRank(session, cycle.Q.times, 1, Z), xp.length) };
    },
  };
}

export const cgKalman: Filter = krylovFilter(correctByGain);
export const cgVariational: Filter = krylovFilter(correctByPrecision);
