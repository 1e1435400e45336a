/**
 * The augmented Lagrangian method of Nie, Huang, Wang and Huang (ICML 2014), for any power of the hinge. With
 * f = X w + b it splits off the slacks u = 1 - sign f, and takes turns at u, at (w, b) and at the multipliers alpha.
 * Row i has the penalty mu_i = rho cost_i, so that a weight acts as a repeated row does.
 */
import { range } from '../../data/matrix.js';
import { addScaled, sum } from '../../data/vector.js';
import type { Session } from '../../engine/session.js';
import {
  Bounds,
  dualValue,
  interceptProduct,
  type MarginOptions,
  type MarginProblem,
  type MarginSolution,
} from './problem.js';
import { factorBytes, type LinearData, RidgeSystem } from './ridge-system.js';

export interface AlmOptions extends MarginOptions {
  /** Whether (w, b) is solved for, or takes one step of steepest descent. */
  readonly exact: boolean;
  readonly firstRho?: number;
  readonly start?: Float64Array;
}

export interface AlmResult {
  readonly solution: MarginSolution;
  /** The last multipliers and slacks. */
  readonly alpha: Float64Array;
  readonly slacks: Float64Array;
}

const DEFAULT_STEPS = 10_000;
const FIRST_RHO = 0.01;
/** Rho stays while the two movements are within this factor of each other. */
const BALANCED = 1.5;
/** After about this many steps, the changes allowed to rho die away. */
const SETTLING_STEPS = 500;
/** The gap is checked, and rho changed, once in this many steps. */
const STEPS_A_CHECK = 10;
/** Where M is not factored. Each solve corrects the last, so what one leaves undone the next takes up. */
const PCG_TOLERANCE = 0.3;
/** Checks in which the gap does not narrow, once it is near the rounding error, before the method counts as stalled. */
const PATIENCE = 20;
const ROUNDING_GAP = 1e-11;
const NEGLIGIBLE = 1e-300;

/** The u that minimises gamma max(0, u)^power + (u - tau)^2 / 2. `guess` may shorten the search. */
export function shrinkSlack(tau: number, gamma: number, power: number, guess = 0): number {
  if (tau <= 0) return tau;
  if (power === 1) return Math.max(0, tau - gamma);
  if (power === 2) return tau / (1 + 2 * gamma);
  // The root of power gamma u^(power - 1) + u = tau. In log u the left side is convex and rising, so Newton's steps
  // fall to the root from any point above it, and one step from below lands above.
  const [factor, exponent] = [power * gamma, power - 1];
  let u = guess > NEGLIGIBLE && guess < tau ? guess : tau;
  for (let k = 0; k < 200 && u > NEGLIGIBLE; k++) {
    const pull = factor * u ** exponent;
    const step = (tau - pull - u) / (exponent * pull + u);
    if (Math.abs(step) < 1e-7) return u * (1 + step);
    u = Math.min(tau, u * Math.exp(step));
  }
  return u;
}

/**
 * The paper's schedule for the penalty cannot be followed, and steady growth freezes the iterates short of the optimum.
 * Too large a penalty leaves f creeping while the multipliers rest, and too small a one the reverse, so it moves to balance
 * their changes since the last check. The changes allowed have a finite product, which keeps ADMM's convergence.
 */
function rebalanced(rho: number, steps: number, costs: Float64Array, ofAlpha: Float64Array, ofF: Float64Array): number {
  let [multipliers, values] = [0, 0];
  for (let i = 0; i < costs.length; i++) {
    multipliers += (ofAlpha[i] / costs[i]) * ofAlpha[i];
    values += costs[i] * ofF[i] ** 2;
  }
  const ratio = Math.sqrt(multipliers / values) / rho;
  if (!(ratio > BALANCED || ratio < 1 / BALANCED)) return rho;
  const most = 1 + 2 / (1 + (steps / SETTLING_STEPS) ** 2);
  return rho * Math.min(most, Math.max(1 / most, Math.sqrt(ratio)));
}

export async function solveByAlm(
  session: Session,
  rows: LinearData,
  problem: MarginProblem,
  { tolerance, maxSteps = DEFAULT_STEPS, exact, firstRho = FIRST_RHO, start, onStep }: AlmOptions,
): Promise<AlmResult> {
  const { X, data } = rows;
  const { signs, costs, power, constant } = problem;
  const [n, m] = X.shape;
  const matrixBytes = exact ? factorBytes(X, session.spareBytes) : 0;
  const release = session.reserve(matrixBytes + 8 * 12 * (n + m), 'The augmented Lagrangian method');
  const system = new RidgeSystem(session, rows, constant, matrixBytes > 0);
  await system.reweight({ rows: range(0, n), weights: costs });
  const bounds = new Bounds(problem);
  const w = start?.slice() ?? new Float64Array(m);
  const scores = await data.times(w);
  const [alpha, slacks, subgradient, signed] = [0, 1, 2, 3].map(() => new Float64Array(n));
  let earlier = { alpha: new Float64Array(n), values: scores.slice() };
  let [bias, rho] = [0, firstRho];
  bounds.offerPlane(w, bias, scores);

  for (let steps = 1, idle = 0; ; steps++) {
    for (let i = 0; i < n; i++) {
      const mu = rho * costs[i];
      const tau = 1 - signs[i] * (scores[i] + bias) + alpha[i] / mu;
      slacks[i] = shrinkSlack(tau, 1 / rho, power, slacks[i]);
      subgradient[i] = mu * (tau - slacks[i]);
      signed[i] = signs[i] * subgradient[i];
    }
    const descent = {
      w: addScaled(await data.transposeTimes(signed), -1, w),
      bias: sum(signed) - interceptProduct(constant, bias, 1),
    };
    system.rescale(rho);
    const isCheck = steps % STEPS_A_CHECK === 0 || steps >= maxSteps;
    const step = exact ? undefined : await system.descend(descent);
    const move = step ?? (await system.solve(descent, PCG_TOLERANCE));
    addScaled(w, 1, move.w);
    bias += move.bias;
    if (step && !isCheck) addScaled(scores, 1, step.scores);
    else await data.times(w, scores);
    for (let i = 0; i < n; i++) alpha[i] += rho * costs[i] * (1 - signs[i] * (scores[i] + bias) - slacks[i]);
    if (!isCheck) continue;

    const before = bounds.gap;
    bounds.offerPlane(w, bias, scores);
    // The multipliers agree with w, and the loss's subgradient is within the bounds. Either may be the better estimate.
    for (const estimate of [alpha, subgradient])
      bounds.offerDual(await dualValue(problem, estimate, (v) => data.transposeTimes(v)));
    onStep?.(bounds.standing(steps));
    idle = bounds.gap < before || bounds.gap > ROUNDING_GAP ? 0 : idle + 1;
    const limit = steps >= maxSteps ? 'max-iterations' : idle > PATIENCE ? 'stalled' : undefined;
    const status = bounds.gap <= tolerance ? 'converged' : limit;
    if (status) {
      release();
      return { solution: { ...bounds.solution(status, steps), pcgSteps: system.pcgSteps }, alpha, slacks };
    }
    const values = scores.map((score) => score + bias);
    rho = rebalanced(rho, steps, costs, addScaled(earlier.alpha, -1, alpha), addScaled(earlier.values, -1, values));
    earlier = { alpha: alpha.slice(), values };
  }
}
