/**
 * The active-set method of Wen, Edelman and Gorsich, "A fast projected conjugate gradient algorithm for training support
 * vector machines". A round frees the l worst violators, takes k conjugate gradient steps on them and the free variables,
 * and updates the gradient with one product. Only the working set's own block of K is stored, and rows far from the margin
 * are priced only at the end, as in the paper's variant for little memory.
 */
import { centred, concatIndices, gather, gatherIndices, indicesWhere, norm } from '../../data/vector.js';
import { pcg } from '../../linalg/pcg.js';
import type { DualState } from '../smo/state.js';
import { boundsAt, gradientAt, moveTo, withBlock } from './shared.js';
import type { DescentTask, Ending } from './task.js';

/** Small k and l take many rounds, and on a GPU rounds are dear. */
const LEAST_PACE = { host: 32, device: 256 };
/** k and l are the steps that the first round needs to bring its residual to this share. */
const TUNING_REDUCTION = 0.01;
/** A round's block of K costs as much as many steps, so k and l are also at least this share of the free variables. */
const SHARE_OF_FREE = 1 / 3;
const ROUNDS_BETWEEN_SHRINKS = 8;

export interface Face {
  /** K v on the working set. */
  times(v: Float64Array): Promise<Float64Array>;
  /** Updated in place. */
  readonly beta: Float64Array;
  readonly gradient: Float64Array;
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  readonly boxOnly?: boolean;
}

/**
 * Up to `maxSteps` conjugate gradient steps that keep the sum, until the projected gradient is at most `tolerance` long.
 * A variable that meets its bound stays there, and the steps start afresh on the others. Gives the products taken.
 */
export async function descendOnFace(face: Face, tolerance: number, maxSteps: number): Promise<number> {
  const { times, beta, lower, upper } = face;
  const project = face.boxOnly ? (v: Float64Array): Float64Array => v : centred;
  let members = indicesWhere(beta.length, () => true);
  let descent: Float64Array = face.gradient.map((value) => -value);
  const keep = (test: (m: number) => boolean): boolean => {
    const kept = indicesWhere(members.length, test);
    const drops = kept.length < members.length;
    [members, descent] = [gatherIndices(members, kept), gather(descent, kept)];
    return drops;
  };
  const padded = new Float64Array(beta.length);
  let [counted, products] = [0, 0];
  while (counted < maxSteps) {
    // A variable just freed may be pushed out of the box. Each that leaves changes the projection.
    do project(descent);
    while (keep((m) => beta[members[m]] !== (descent[m] > 0 ? upper : lower)[members[m]]));
    let blocker = { member: 0, bound: 0 };
    const { x, remainder, steps, status } = await pcg({
      async multiply(p) {
        padded.fill(0);
        for (let m = 0; m < p.length; m++) padded[members[m]] = p[m];
        return project(gather(await times(padded), members));
      },
      // Rounding would otherwise lead the directions away from the sum.
      precondition: (r) => project(r.slice()),
      rhs: descent,
      tolerance,
      maxSteps: maxSteps - counted,
      room(moved, direction) {
        let least = Infinity;
        for (let m = 0; m < direction.length; m++) {
          const bound = direction[m] > 0 ? upper[members[m]] : lower[members[m]];
          const room = (bound - beta[members[m]] - moved[m]) / direction[m];
          if (direction[m] !== 0 && room < least) [least, blocker] = [room, { member: m, bound }];
        }
        return Math.max(0, least);
      },
    });
    for (const [m, t] of members.entries()) beta[t] = Math.min(upper[t], Math.max(lower[t], beta[t] + x[m]));
    products += steps;
    if (status !== 'blocked') break;
    counted += steps - 1;
    beta[members[blocker.member]] = blocker.bound;
    descent = remainder;
    keep((m) => m !== blocker.member);
  }
  return products;
}

/** The multiplier of each variable's bound, which is not negative at the optimum; 0 for a free variable. */
export function boundMultipliers(state: DualState): Float64Array {
  const { active, beta, problem } = state;
  const [intercept] = state.certify().multipliers;
  const out = gradientAt(state, active, intercept);
  for (let k = 0; k < out.length; k++) {
    const t = active[k];
    out[k] *= Number(beta[t] === problem.lower[t]) - Number(beta[t] === problem.upper[t]);
  }
  return out;
}

/** The free variables and up to `count` violators: as many that would rise as fall, so that the sum can be kept. */
function workingSet(state: DualState, free: Int32Array, count: number): Int32Array {
  const { active, beta, problem } = state;
  const multipliers = boundMultipliers(state);
  const worst = (bounds: Float64Array): Int32Array => {
    const violators = indicesWhere(active.length, (k) => multipliers[k] < 0 && beta[active[k]] === bounds[active[k]]);
    if (violators.length <= count / 2) return violators;
    const cut = gather(multipliers, violators).sort()[Math.ceil(count / 2) - 1];
    const [below, at] = [
      violators.filter((k) => multipliers[k] < cut),
      violators.filter((k) => multipliers[k] === cut),
    ];
    return concatIndices([below, at.subarray(0, Math.ceil(count / 2) - below.length)]);
  };
  return gatherIndices(active, concatIndices([free, worst(problem.lower), worst(problem.upper)]).sort());
}

/** `fixedPace` is k and l, which otherwise tune themselves. */
export async function projectedCg(task: DescentTask, fixedPace?: number): Promise<Ending> {
  const { state, goal } = task;
  const { boxOnly } = state.problem;
  let tuned = LEAST_PACE[task.kernel.onDevice ? 'device' : 'host'];
  for (let round = 1, steps = 0; ; round++) {
    const ending = task.review(steps);
    if (ending) return ending;
    if (round % ROUNDS_BETWEEN_SHRINKS === 0 && !task.cached) task.shrink();
    const free = indicesWhere(state.active.length, (k) => state.isFree(state.active[k]));
    const pace = fixedPace ?? Math.ceil(Math.max(tuned, SHARE_OF_FREE * free.length));
    const isTuning = round === 1 && !fixedPace;
    const set = workingSet(state, free, isTuning ? 2 * pace : pace);
    const [beta, gradient] = [gather(state.beta, set), gradientAt(state, set)];
    const tolerance = isTuning ? TUNING_REDUCTION * norm(boxOnly ? gradient : centred(gradient.slice())) : goal / 4;
    const maxSteps = Math.min(task.stepsLeft(), isTuning ? set.length : pace);
    steps = await withBlock(task, set, (times) =>
      descendOnFace({ times, beta, gradient, ...boundsAt(state, set), boxOnly }, tolerance, maxSteps),
    );
    if (isTuning) tuned = Math.max(tuned, steps);
    if (!(await moveTo(task, set, beta))) return 'stalled';
    await task.pause();
  }
}
