/**
 * Projected Newton steps on the dual's box (Howard's thesis, Algorithm 4), alone or inside an augmented Lagrangian for the
 * sum (Algorithm 1). With s the excess of the sum, they minimise f + multiplier s + penalty s^2 / 2.
 */
import { addScaled, dot, gather, gatherIndices, indicesWhere, maxAbs, norm, sum } from '../../data/vector.js';
import { Cholesky } from '../../linalg/cholesky.js';
import { pcg } from '../../linalg/pcg.js';
import { clip } from '../dual-set.js';
import { blockOf } from '../kernel-blocks.js';
import { boundsAt, gradientAt, kernelScale, moveTo, nextTolerance, restoreSum, withBlock } from './shared.js';
import type { DescentTask, Ending } from './task.js';

const MAX_FACTORED = 700;
const MAX_CG_STEPS = 200;
const SUFFICIENT_DECREASE = 1e-4;
const MAX_SOLVES = 6;
const MAX_HALVINGS = 50;
/** A variable this close to a bound, in widths of its box, is at it if its gradient points there. */
const NEAR = 1e-3;
const MAX_OUTER_STEPS = 200;

type Times = (v: Float64Array) => Promise<Float64Array>;

/** Halves a clipped step until it lowers the function enough, and updates the gradient. Gives beta itself if none does. */
async function searchAlongBox(
  { beta, gradient, lower, upper }: Record<'beta' | 'gradient' | 'lower' | 'upper', Float64Array>,
  direction: Float64Array,
  times: Times,
): Promise<Float64Array> {
  for (let halvings = 0; halvings <= MAX_HALVINGS; halvings++) {
    const trial = clip(addScaled(beta.slice(), 2 ** -halvings, direction), lower, upper);
    const move = addScaled(trial.slice(), -1, beta);
    const slope = dot(gradient, move);
    if (!(slope < 0)) continue;
    const image = await times(move);
    if (!(dot(move, image) / 2 <= (SUFFICIENT_DECREASE - 1) * slope)) continue;
    addScaled(gradient, 1, image);
    return trial;
  }
  return beta;
}

class BoxNewton {
  multiplier = 0;
  penalty = 0;
  /** K is only semidefinite, so the Newton system has a ridge. It falls while full steps succeed. */
  #ridge: number;
  readonly #total: number;

  constructor(
    private readonly task: DescentTask,
    private readonly scale: number,
  ) {
    this.#total = sum(task.state.beta);
    this.#ridge = 0.1 * scale;
  }

  get excess(): number {
    return sum(this.task.state.beta) - this.#total;
  }

  /** The active variables that their gradients do not hold at a bound, with those gradients. */
  loose(): { set: Int32Array; gradient: Float64Array } {
    const { active, beta, problem } = this.task.state;
    const all = gradientAt(this.task.state, active, this.multiplier + this.penalty * this.excess);
    const at = indicesWhere(
      all.length,
      (k) => beta[active[k]] !== (all[k] > 0 ? problem.lower : problem.upper)[active[k]],
    );
    return { set: gatherIndices(active, at), gradient: gather(all, at) };
  }

  /**
   * A Newton step that the box cuts short has lost most of its worth, so more follow on the variables still inside, as in
   * Lin and Moré's method (SIAM J. Optim. 9, 1999). Gives the products taken, or 0 if nothing lowers the function.
   */
  async step({ set, gradient }: ReturnType<BoxNewton['loose']>): Promise<number> {
    const { task, penalty, scale } = this;
    const { lower, upper } = boundsAt(task.state, set);
    let beta = gather(task.state.beta, set);
    const reach = maxAbs(gradient) / scale;
    let free = indicesWhere(set.length, (k) => {
      const room = gradient[k] > 0 ? beta[k] - lower[k] : upper[k] - beta[k];
      return room > Math.min(reach, NEAR * (upper[k] - lower[k]));
    });
    let [products, solves] = [0, 0];
    await withBlock(task, set, async (timesK) => {
      const times: Times = async (v) => {
        products++;
        const [image, shift] = [await timesK(v), penalty * sum(v)];
        for (let k = 0; k < image.length; k++) image[k] += shift;
        return image;
      };
      const direction = gradient.map((value) => -value / (scale + penalty));
      for (let before = Infinity; free.length < before && solves < MAX_SOLVES; solves++, direction.fill(0)) {
        before = free.length;
        const solved = await this.#solve(set, free, gather(gradient, free), times);
        for (const [f, k] of free.entries()) direction[k] = -solved[f];
        beta = await searchAlongBox({ beta, gradient, lower, upper }, direction, times);
        free = free.filter((k) => beta[k] !== (direction[k] > 0 ? upper : lower)[k]);
      }
    });
    this.#ridge = Math.max(1e-13 * scale, this.#ridge * (solves < MAX_SOLVES ? 1 / 4 : 2));
    return (await moveTo(task, set, beta)) ? products : 0;
  }

  /** With K + penalty 1 1' + ridge I on the free variables. */
  async #solve(set: Int32Array, free: Int32Array, rhs: Float64Array, times: Times): Promise<Float64Array> {
    const { session, kernel, state } = this.task;
    const size = free.length;
    if (size > 0 && size <= MAX_FACTORED && 32 * size * size < session.spareBytes) {
      const matrix = await blockOf(kernel, gatherIndices(state.kernelRows, gatherIndices(set, free)));
      for (let at = 0; at < matrix.length; at++) matrix[at] += this.penalty;
      for (let at = 0; at < matrix.length; at += size + 1) matrix[at] += this.#ridge;
      const factor = await Cholesky.factorInPlace(session, matrix, size);
      if (factor) return factor.solve(rhs);
    }
    const padded = new Float64Array(set.length);
    const multiply: Times = async (p) => {
      for (let f = 0; f < size; f++) padded[free[f]] = p[f];
      return addScaled(gather(await times(padded), free), this.#ridge, p);
    };
    const { x, steps } = await pcg({ multiply, rhs, tolerance: 0.05 * norm(rhs), maxSteps: MAX_CG_STEPS });
    // An indefinite kernel can break the first step.
    return steps > 0 ? x : rhs.map((value) => value / this.scale);
  }
}

/** For a problem with no sum to keep. */
export async function projectedNewton(task: DescentTask): Promise<Ending> {
  const newton = new BoxNewton(task, await kernelScale(task));
  for (let steps = 0; ; ) {
    const ending = task.review(steps);
    if (ending) return ending;
    steps = await newton.step(newton.loose());
    if (steps === 0) return 'stalled';
    await task.pause();
  }
}

export async function boundConstrainedLagrangian(task: DescentTask): Promise<Ending> {
  const { state, goal } = task;
  const { active } = state;
  const scale = await kernelScale(task);
  const newton = new BoxNewton(task, scale);
  const { lower, upper } = boundsAt(state, active);
  const total = sum(gather(state.beta, active));
  [newton.multiplier] = state.certify().multipliers;
  // Clipping a step changes the sum by about the width of a box. A stiff penalty on that would allow only short steps.
  newton.penalty = Math.min(scale, active.length / (sum(upper) - sum(lower))) * 0.01;
  let tolerance = state.violation;
  for (let outer = 0, previous = Infinity; outer < MAX_OUTER_STEPS; outer++) {
    tolerance = nextTolerance(tolerance, goal);
    let steps = 1;
    for (
      let loose = newton.loose();
      maxAbs(loose.gradient) > tolerance && steps < task.stepsLeft();
      loose = newton.loose()
    ) {
      const taken = await newton.step(loose);
      if (taken === 0) break;
      steps += taken;
      await task.pause();
    }
    const { excess } = newton;
    newton.multiplier += newton.penalty * excess;
    if (Math.abs(excess) > previous / 4) newton.penalty = Math.min(3 * newton.penalty, 1e4 * scale);
    previous = Math.abs(excess);
    // Feasibility alone says nothing of optimality, so it is the nearest feasible point that is judged.
    const [beta, fitted] = [state.beta.slice(), state.fitted.slice()];
    await moveTo(task, active, restoreSum(gather(beta, active), lower, upper, total));
    const ending = task.review(steps);
    if (ending) return ending;
    state.beta.set(beta);
    state.fitted.set(fitted);
  }
  await moveTo(task, active, restoreSum(gather(state.beta, active), lower, upper, total));
  return task.review(0) ?? 'stalled';
}
