/**
 * The augmented Lagrangian with multipliers for the bounds too (Howard's thesis, Algorithm 2). With s the excess of the sum,
 *
 *     L = f + multiplier s + penalty s^2 / 2 + |pushes|^2 / (2 penalty),
 *
 * where a variable's push is max(0, its upper multiplier + penalty (beta - upper)), or minus the like at its lower bound.
 * The thesis takes one linear solve for the minimum of L and stops on feasibility, which ends at wrong points. Here L is
 * minimised by semismooth Newton steps, and the nearest feasible point must meet the optimality conditions.
 */
import { addScaled, dot, gather, maxAbs, norm, sum } from '../../data/vector.js';
import { pcg } from '../../linalg/pcg.js';
import { boundsAt, gradientAt, kernelScale, nextTolerance, restoreSum, setActive, withBlock } from './shared.js';
import type { DescentTask, Ending } from './task.js';

const MAX_OUTER_STEPS = 200;
const MAX_NEWTON_STEPS = 100;
const MAX_CG_STEPS = 500;
/** K is only semidefinite, so the Newton system has a ridge, which falls with the gradient. */
const RIDGE = 1e-3;
const LINE_SEARCH_STEPS = 40;

type Times = (v: Float64Array) => Promise<Float64Array>;

export class Lagrangian {
  multiplier = 0;
  penalty = 1;
  /** Of the bounds: above 0 for an upper one, below 0 for a lower. */
  boundMultipliers: Float64Array;
  readonly #total: number;

  /** `beta` and `gradient`, which is that of f, are updated in place. */
  constructor(
    readonly beta: Float64Array,
    readonly gradient: Float64Array,
    private readonly bounds: { readonly lower: Float64Array; readonly upper: Float64Array },
  ) {
    this.#total = sum(beta);
    this.boundMultipliers = new Float64Array(beta.length);
  }

  pushes(beta: Float64Array = this.beta): Float64Array {
    const { lower, upper } = this.bounds;
    const { penalty, boundMultipliers } = this;
    const out = new Float64Array(beta.length);
    for (let t = 0; t < out.length; t++) {
      out[t] =
        Math.max(0, boundMultipliers[t] + penalty * (beta[t] - upper[t])) +
        Math.min(0, boundMultipliers[t] + penalty * (beta[t] - lower[t]));
    }
    return out;
  }

  /** Of L - f. */
  constraintGradient(beta: Float64Array = this.beta): Float64Array {
    const [out, shift] = [this.pushes(beta), this.multiplier + this.penalty * (sum(beta) - this.#total)];
    for (let t = 0; t < out.length; t++) out[t] += shift;
    return out;
  }

  /** The Hessian of L with the pushes that act now, as a product, and its diagonal but for K's. */
  frozenHessian(timesK: Times, ridge: number): { multiply: Times; diagonal: Float64Array } {
    const diagonal = this.pushes().map((push) => (push === 0 ? ridge : this.penalty));
    const multiply: Times = async (p) => {
      const [image, shift] = [await timesK(p), this.penalty * sum(p)];
      for (let t = 0; t < p.length; t++) image[t] += diagonal[t] * p[t] + shift;
      return image;
    };
    return { multiply, diagonal };
  }

  /** Moves to the least L along a direction, given K times it. The slope along it is piecewise linear, and rises. */
  minimiseAlong(direction: Float64Array, image: Float64Array): void {
    const [first, curvature] = [dot(this.gradient, direction), dot(direction, image)];
    const slopeAt = (length: number): number =>
      first +
      length * curvature +
      dot(direction, this.constraintGradient(addScaled(this.beta.slice(), length, direction)));
    const enough = 1e-3 * Math.abs(slopeAt(0));
    let [below, above, length] = [0, 1, 1];
    for (let step = 0, slope = slopeAt(1); slope > enough || (slope < -enough && length < 1); slope = slopeAt(length)) {
      if (slope > 0) above = length;
      else below = length;
      length = (below + above) / 2;
      if (++step === LINE_SEARCH_STEPS) break;
    }
    addScaled(this.beta, length, direction);
    addScaled(this.gradient, length, image);
  }

  /** Gives how far the constraints were from holding with their multipliers. */
  updateMultipliers(): number {
    const [excess, pushes] = [sum(this.beta) - this.#total, this.pushes()];
    const change = maxAbs(addScaled(this.boundMultipliers, -1, pushes)) / this.penalty;
    this.multiplier += this.penalty * excess;
    this.boundMultipliers = pushes;
    return Math.max(Math.abs(excess), change);
  }

  /** Variables with a multiplier go to their bounds. */
  nearestFeasible(): Float64Array {
    const { lower, upper } = this.bounds;
    const point = this.beta.map((value, t) => {
      const held = this.boundMultipliers[t];
      return held > 0 ? upper[t] : held < 0 ? lower[t] : Math.min(upper[t], Math.max(lower[t], value));
    });
    return restoreSum(point, lower, upper, this.#total);
  }
}

export async function unconstrainedLagrangian(task: DescentTask): Promise<Ending> {
  const { state, goal } = task;
  const { active } = state;
  const scale = await kernelScale(task);
  const bounds = boundsAt(state, active);
  const L = new Lagrangian(gather(state.beta, active), gradientAt(state, active), bounds);
  [L.multiplier] = state.certify().multipliers;
  // At first a variable may pass its bound by about the width of its box.
  L.penalty = active.length / (sum(bounds.upper) - sum(bounds.lower));
  const largestPenalty = 1e4 * Math.max(scale, L.penalty);
  return withBlock(task, active, async (times) => {
    let tolerance = state.violation;
    for (let outer = 0, previous = Infinity; outer < MAX_OUTER_STEPS; outer++) {
      tolerance = nextTolerance(tolerance, goal);
      let steps = 1;
      for (let newton = 0; newton < MAX_NEWTON_STEPS && steps < task.stepsLeft(); newton++) {
        const rhs = addScaled(L.constraintGradient(), 1, L.gradient).map((value) => -value);
        if (maxAbs(rhs) <= tolerance) break;
        const { multiply, diagonal } = L.frozenHessian(times, RIDGE * maxAbs(rhs) * Math.min(scale, L.penalty));
        const solved = await pcg({
          multiply,
          precondition: (r) => r.map((value, t) => value / (scale + diagonal[t])),
          rhs,
          tolerance: 0.05 * norm(rhs),
          maxSteps: Math.min(MAX_CG_STEPS, task.stepsLeft() - steps),
        });
        steps += solved.steps + 1;
        if (solved.steps === 0) break;
        L.minimiseAlong(solved.x, await times(solved.x));
        await task.pause();
      }
      const infeasibility = L.updateMultipliers();
      if (infeasibility > previous / 4) L.penalty = Math.min(3 * L.penalty, largestPenalty);
      previous = infeasibility;
      const point = L.nearestFeasible();
      setActive(state, point, addScaled(await times(addScaled(point.slice(), -1, L.beta)), 1, L.gradient));
      const ending = task.review(steps);
      if (ending) return ending;
    }
    return 'stalled';
  });
}
