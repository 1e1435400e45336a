/**
 * Truncated Newton steps on F for one definite kernel. With S the rows inside the margin,
 * a full step leads to the a that is 0 elsewhere and has
 *
 *     (K_SS + diag(ridge / cost)) a_S + b = signs_S,     sum a_S = 0.
 *
 * Without an intercept, b is 0 and the sum is free.
 */
import { addScaled, centred, dot, gather, gatherIndices, nonZeroPositions, sum } from '../../data/vector.js';
import type { KernelOperator, Precision } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import { Cholesky } from '../../linalg/cholesky.js';
import { pcg } from '../../linalg/pcg.js';
import type { Status } from '../status.js';
import { dualValue, toDualPoint } from './dual.js';
import { firstMinimum } from './line-search.js';
import { type HingeProblem, hingeLoss, hingeResiduals, type Plane, precisionWithin, timesOn } from './loss.js';

export interface NewtonOptions {
  /** Stop when |ridge a - r| is at most this share of |r|. The relative gap is then about its square. */
  readonly tolerance: number;
  /** Whether kernel values must be in f64. Otherwise they are where f32 would not reach the tolerance. */
  readonly exact: boolean;
  readonly start?: Plane;
  /** Default: 200. */
  readonly maxSteps?: number;
  onStep?(steps: number): void;
}

export interface NewtonSolution extends Plane {
  readonly status: Status;
  readonly steps: number;
  readonly pcgIterations: number;
  readonly precision: Precision;
  readonly objective: number;
  readonly dualObjective: number;
  /** The feasible point that has that value. */
  readonly dualPoint: Float64Array;
}

/** Up to this many rows, a factorisation costs less than the products of conjugate gradients. */
const MAX_FACTORED_ROWS = 1000;
const MAX_PCG_STEPS = 250;
/** Of the present violation: what conjugate gradients may leave. */
const TRUNCATION = 0.1;
/** Changes of F below this share are rounding. */
const ROUNDING = 1e-13;
const MAX_IDLE_STEPS = 3;

/** With its K a. */
interface Point extends Plane {
  readonly values: Float64Array;
}

interface MarginSystem {
  readonly rows: Int32Array;
  readonly signs: Float64Array;
  readonly diagonal: Float64Array;
  readonly noIntercept?: boolean;
}

/** Undefined if the system is too large, or not definite. */
async function byFactor(
  session: Session,
  kernel: KernelOperator,
  { rows, signs, diagonal, noIntercept }: MarginSystem,
  precision: Precision,
): Promise<Float64Array | undefined> {
  const size = rows.length;
  if (size > MAX_FACTORED_ROWS || 64 * size * size > session.spareBytes) return undefined;
  const release = session.reserve(8 * size * size, 'The Newton system');
  const matrix = new Float64Array(size * size);
  await kernel.blocks([{ rows, columns: rows, out: matrix }], precision);
  for (let i = 0; i < size; i++) matrix[i * size + i] += diagonal[i];
  const factor = await Cholesky.factorInPlace(session, matrix, size);
  release();
  if (!factor) return undefined;
  if (noIntercept) return factor.solve(signs);
  const [free, perIntercept] = [factor.solve(signs), factor.solve(new Float64Array(size).fill(1))];
  return addScaled(free, -sum(free) / sum(perIntercept), perIntercept);
}

/** |ridge a - r| with sum r, and |r|. Rows count by 1 / cost, so that a cost of 2 equals a repeated row. */
function violationOf(
  { costs, ridge, noIntercept }: HingeProblem,
  a: Float64Array,
  r: Float64Array,
): [violation: number, size: number] {
  let [violation, size] = [noIntercept ? 0 : sum(r) ** 2 / sum(costs), 0];
  for (let i = 0; i < a.length; i++) {
    violation += (ridge * a[i] - r[i]) ** 2 / costs[i];
    size += r[i] ** 2 / costs[i];
  }
  return [Math.sqrt(violation), Math.sqrt(size)];
}

/** The first minimum of F between two points. */
function bestOnTheWay(problem: HingeProblem, from: Point, to: Point): Point {
  const move = addScaled(to.coefficients.slice(), -1, from.coefficients);
  const valueRates = addScaled(to.values.slice(), -1, from.values);
  const interceptRate = to.intercept - from.intercept;
  const penalty = { slope: problem.ridge * dot(move, from.values), curvature: problem.ridge * dot(move, valueRates) };
  const length = Math.min(1, firstMinimum(problem, { ...from, valueRates, interceptRate, ...penalty }));
  return {
    coefficients: addScaled(from.coefficients.slice(), length, move),
    values: addScaled(from.values.slice(), length, valueRates),
    intercept: from.intercept + length * interceptRate,
  };
}

/** All costs are above 0. */
export async function solveByNewton(
  session: Session,
  kernel: KernelOperator,
  problem: HingeProblem,
  { tolerance, exact, start, maxSteps = 200, onStep }: NewtonOptions,
): Promise<NewtonSolution> {
  const { rows, signs, costs, ridge, noIntercept } = problem;
  // Centring keeps the sum at 0 and takes the intercept out of the system.
  const project = noIntercept ? (v: Float64Array): Float64Array => v : centred;
  const precision = exact ? 'f64' : precisionWithin(kernel, problem, tolerance);
  const typicalCost = sum(costs) / costs.length;
  let pcgIterations = 0;

  /** The end of a full step. */
  const aim = async (from: Plane, inside: Int32Array, allowed: number): Promise<Point> => {
    const coefficients = new Float64Array(rows.length);
    if (inside.length === 0) return { coefficients, intercept: from.intercept, values: coefficients.slice() };
    const diagonal = gather(costs, inside).map((cost) => ridge / cost);
    const system = { rows: gatherIndices(rows, inside), signs: gather(signs, inside), diagonal, noIntercept };
    let solved = await byFactor(session, kernel, system, precision);
    if (!solved) {
      const result = await pcg({
        async multiply(p) {
          const image = await timesOn(kernel, system.rows, p, precision);
          for (let s = 0; s < p.length; s++) image[s] += diagonal[s] * p[s];
          return project(image);
        },
        precondition: (r) => project(r.slice()),
        rhs: project(system.signs.slice()),
        start: project(gather(from.coefficients, inside)),
        tolerance: allowed / Math.sqrt(typicalCost),
        maxSteps: MAX_PCG_STEPS,
      });
      pcgIterations += result.steps;
      solved = result.x;
    }
    for (const [s, i] of inside.entries()) coefficients[i] = solved[s];
    const values = await timesOn(kernel, rows, coefficients, precision);
    const missing = inside.reduce((total, i) => total + costs[i] * (signs[i] - values[i]), 0);
    return { coefficients, intercept: noIntercept ? 0 : missing / sum(gather(costs, inside)), values };
  };
  const objectiveOf = ({ coefficients, intercept, values }: Point): number =>
    (ridge / 2) * dot(coefficients, values) + hingeLoss(problem, values, intercept);

  const first = start?.coefficients.slice() ?? new Float64Array(rows.length);
  let at: Point = {
    coefficients: first,
    intercept: start?.intercept ?? 0,
    values: await timesOn(kernel, rows, first, precision),
  };
  let status: Status | undefined;
  let steps = 0;
  for (let idle = 0, truncation = TRUNCATION; ; steps++) {
    const residuals = hingeResiduals(problem, at.values, at.intercept);
    const [violation, size] = violationOf(problem, at.coefficients, residuals);
    if (violation <= tolerance * size) status = 'converged';
    else if (idle >= MAX_IDLE_STEPS) status = 'stalled';
    else if (steps >= maxSteps) status = 'max-iterations';
    if (status) break;
    onStep?.(steps);
    await session.pause();

    const objective = objectiveOf(at);
    const target = await aim(at, nonZeroPositions(residuals), truncation * violation);
    const gains = (point: Point): boolean => objectiveOf(point) < objective * (1 - ROUNDING);
    const nearer = gains(target) ? undefined : bestOnTheWay(problem, at, target);
    // A full step leaves exact zeros outside the margin, so it wins a tie. But one across a valley, to its other side, does not.
    if (!nearer || (objectiveOf(target) <= objective * (1 + ROUNDING) && !gains(nearer))) at = target;
    else [at, truncation] = [nearer, Math.max(1e-4, truncation / 3)];
    // Only an indefinite kernel takes F below 0, and then it has no minimum.
    if (!(objectiveOf(at) >= 0)) idle = MAX_IDLE_STEPS;
    else if (!gains(at)) [idle, truncation] = [idle + 1, truncation / 10];
  }

  const { coefficients, intercept } = at;
  const dualPoint = toDualPoint(problem, coefficients);
  const support = nonZeroPositions(dualPoint);
  const held = gather(dualPoint, support);
  const form = dot(held, await timesOn(kernel, gatherIndices(rows, support), held, precision));
  const bounds = { objective: objectiveOf(at), dualObjective: dualValue(problem, dualPoint, form) };
  return { coefficients, intercept, status, steps, pcgIterations, precision, dualPoint, ...bounds };
}
