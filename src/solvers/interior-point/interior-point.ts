/** The exact linear SVM, with an unpenalised bias, by Mehrotra's predictor-corrector method. See newton-step.ts. */
import type { Matrix } from '../../data/matrix.js';
import { dot, sum } from '../../data/vector.js';
import type { Precision } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import { GramianError } from '../../errors.js';
import { relativeGap, type Status } from '../status.js';
import {
  advance,
  complementarity,
  type LinearProblem,
  longestStep,
  multiplyInto,
  NewtonSystem,
  type Point,
} from './newton-step.js';
import { type LinearSolver, ReducedSystem } from './reduced-system.js';

export interface InteriorPointOptions {
  readonly solver: LinearSolver;
  /** The relative duality gap to reach. */
  readonly tolerance: number;
  readonly maxSteps: number;
  onStep?(progress: { steps: number; objective: number; dualObjective: number }): void;
}

export interface LinearSolution {
  readonly w: Float64Array;
  readonly bias: number;
  /** The hinge objective at (w, bias), and a lower bound on its minimum. Both are computed in f64. */
  readonly objective: number;
  readonly dualObjective: number;
  readonly status: Status;
  readonly steps: number;
  readonly pcgSteps: number;
  /** The rows summed in f64 at the last step. */
  readonly heavyRows: number;
  readonly precision: Precision;
}

const SHARE_OF_WAY_TO_BOUNDARY = 0.99;
/** Steps without progress in the gap or in mu before the method counts as stalled. */
const PATIENCE = 12;

function hingeObjective({ y, cost }: LinearProblem, { w, bias }: Point, scores: Float64Array): number {
  let loss = 0;
  for (let i = 0; i < y.length; i++) loss += cost[i] * Math.max(0, 1 - y[i] * (scores[i] + bias));
  return dot(w, w) / 2 + loss;
}

/** The dual objective at v, made feasible first: clipped to its bounds, with the heavier class scaled down. */
async function dualBound({ data, y, cost }: LinearProblem, { v }: Point, signed: Float64Array): Promise<number> {
  let positive = 0;
  let negative = 0;
  for (let i = 0; i < y.length; i++) {
    signed[i] = Math.min(v[i], cost[i]);
    if (y[i] > 0) positive += signed[i];
    else negative += signed[i];
  }
  const mass = Math.min(positive, negative);
  for (let i = 0; i < y.length; i++) signed[i] *= y[i] > 0 ? mass / positive : -mass / negative;
  const w = await data.transposeTimes(signed);
  return 2 * mass - dot(w, w) / 2;
}

/** products + a b - target. */
function corrected(products: Float64Array, a: Float64Array, b: Float64Array, target: number): Float64Array {
  for (let i = 0; i < products.length; i++) products[i] += a[i] * b[i] - target;
  return products;
}

/** What a step works with. `sv` and `zu` are room for the two complementarity products. */
interface Workspace {
  readonly newton: NewtonSystem;
  readonly reduced: ReducedSystem;
  readonly sv: Float64Array;
  readonly zu: Float64Array;
}

/** The vectors with an entry for each row that the method holds, counting lists of rows and the backend's copies. */
const VECTORS_HELD = 22;
/** The m x m matrices held at once. */
const MATRICES_HELD = 6;

export function interiorPointBytes(rows: number, features: number): number {
  return 8 * (VECTORS_HELD * rows + MATRICES_HELD * features * features);
}

/** Takes one predictor-corrector step. Gives mu before it. */
async function step(
  problem: LinearProblem,
  point: Point,
  scores: Float64Array,
  { newton, reduced, sv, zu }: Workspace,
): Promise<number> {
  const mu = (sum(multiplyInto(sv, point.s, point.v)) + sum(multiplyInto(zu, point.z, point.u))) / (2 * sv.length);
  newton.update(scores);
  const pull = await problem.data.transposeTimes(newton.o);
  await reduced.reweight({ o: newton.o, sigma: newton.sigma, pull, mu });

  const tolerance = Math.max(1e-10, Math.min(0.1, 0.1 * mu));
  const predictor = await newton.direction(sv, zu, pull, (rhs) => reduced.solve(rhs, tolerance));
  const target = mu * (complementarity(point, predictor, longestStep(point, predictor, 1)) / mu) ** 3;
  const corrector = await newton.direction(
    corrected(sv, predictor.s, predictor.v, target),
    corrected(zu, predictor.z, predictor.u, target),
    pull,
    (rhs) => reduced.solve(rhs, tolerance / 100, predictor.w),
  );
  const length = SHARE_OF_WAY_TO_BOUNDARY * longestStep(point, corrector, 1 / SHARE_OF_WAY_TO_BOUNDARY);
  advance(point, corrector, length);
  return mu;
}

/** `problem.data` must be the operator of X. Both classes must be present. */
export async function solveInteriorPoint(
  session: Session,
  X: Matrix,
  problem: LinearProblem,
  options: InteriorPointOptions,
): Promise<LinearSolution> {
  const { data, cost } = problem;
  const half = cost.map((value) => value / 2);
  const twos = new Float64Array(cost.length).fill(2);
  const point: Point = { w: new Float64Array(X.shape[1]), bias: 0, s: twos, z: twos.slice(), v: half, u: half.slice() };

  const reduced = new ReducedSystem(session, X, data, options.solver);
  const [scores, sv, zu] = [0, 1, 2].map(() => new Float64Array(cost.length));
  const workspace = { newton: new NewtonSystem(problem, point), reduced, sv, zu };

  // Every iterate bounds the optimum from both sides, so the best bounds may come from different steps.
  let best = { w: point.w.slice(), bias: 0, objective: Infinity };
  let dualObjective = 0;
  let lastProgress = { steps: 0, gap: Infinity };
  for (let steps = 0; ; steps++) {
    await data.times(point.w, scores);
    const objective = hingeObjective(problem, point, scores);
    if (objective < best.objective) best = { w: point.w.slice(), bias: point.bias, objective };
    if (!(best.objective < Infinity))
      throw new GramianError('NUMERIC_OVERFLOW', 'The objective overflows f64. Lower C.');
    // The bound costs a sweep, and cannot meet the tolerance while the complementarity is far from it.
    const isNear = dot(point.s, point.v) + dot(point.z, point.u) < 100 * options.tolerance * objective;
    if (isNear || steps % 3 === 0 || steps >= options.maxSteps) {
      const bound = await dualBound(problem, point, sv);
      if (bound > dualObjective) dualObjective = bound;
    }
    options.onStep?.({ steps, objective: best.objective, dualObjective });

    const gap = best.objective - dualObjective;
    if (gap < 0.99 * lastProgress.gap) lastProgress = { steps, gap };
    let status: Status | undefined;
    if (relativeGap(best.objective, dualObjective) <= options.tolerance) status = 'converged';
    else if (steps >= options.maxSteps) status = 'max-iterations';
    else if (!Number.isFinite(objective) || steps - lastProgress.steps > PATIENCE) status = 'stalled';
    if (status) {
      const { pcgSteps, heavy, precision } = reduced;
      return { ...best, dualObjective, status, steps, pcgSteps, heavyRows: heavy.rows.length, precision };
    }
    const mu = await step(problem, point, scores, workspace);
    // While mu accounts for the gap, the method is on its path, however slowly it moves.
    if (2 * cost.length * mu > gap / 10) lastProgress.steps = steps;
  }
}
