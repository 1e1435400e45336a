/**
 * The iterate and Newton step of the interior-point method for the linear SVM (Gertz and Griffin, 2009):
 *
 *     minimise |w|^2 / 2 + cost'z   subject to   y (X w + bias) + z - 1 = s,   s, z >= 0,
 *
 * with multipliers v for s (the dual variables) and u for z. The paper's beta is -bias.
 */
import { addScaled, dot, sum } from '../../data/vector.js';
import type { DataOperator } from '../../engine/operations.js';

export interface LinearProblem {
  readonly data: DataOperator;
  /** +1 or -1 for each row. */
  readonly y: Float64Array;
  /** Above 0 for each row. */
  readonly cost: Float64Array;
}

/** An iterate, or a direction from one. */
export interface Point {
  readonly w: Float64Array;
  bias: number;
  readonly s: Float64Array;
  readonly z: Float64Array;
  readonly v: Float64Array;
  readonly u: Float64Array;
}

/** Solves M x = rhs approximately, where M = I + X' diag(o) X - pull pull' / sum(o). */
export type ReducedSolver = (rhs: Float64Array) => Promise<Float64Array>;

/** out = a b, entry by entry. */
export function multiplyInto(out: Float64Array, a: Float64Array, b: Float64Array): Float64Array {
  for (let i = 0; i < out.length; i++) out[i] = a[i] * b[i];
  return out;
}

/**
 * The Newton system at the current iterate, reduced to the m unknowns of w. Predictor and corrector share it.
 * Its vectors are made once: at a million rows, fresh memory for every step would cost more than the arithmetic.
 */
export class NewtonSystem {
  /** The diagonal of inverse(Omega): 1 / (s / v + z / u). */
  readonly o: Float64Array;
  sigma = 0;
  readonly #slackResidual: Float64Array;
  readonly #step: Point;

  constructor(
    private readonly problem: LinearProblem,
    private readonly point: Point,
  ) {
    const vector = (): Float64Array => new Float64Array(problem.y.length);
    this.o = vector();
    this.#slackResidual = vector();
    this.#step = { w: new Float64Array(point.w.length), bias: 0, s: vector(), z: vector(), v: vector(), u: vector() };
  }

  /** Moves to the point as it now is. `scores` is X w. */
  update(scores: Float64Array): void {
    const { y } = this.problem;
    const { s, z, v, u, bias } = this.point;
    const { o } = this;
    const residual = this.#slackResidual;
    for (let i = 0; i < o.length; i++) {
      o[i] = 1 / (s[i] / v[i] + z[i] / u[i]);
      residual[i] = y[i] * (scores[i] + bias) + z[i] - 1 - s[i];
    }
    this.sigma = sum(o);
  }

  /**
   * The direction that takes the linear residuals to zero, and s v and z u down by `sv` and `zu`. `pull` is X'o.
   * The next call overwrites the result.
   */
  async direction(sv: Float64Array, zu: Float64Array, pull: Float64Array, solve: ReducedSolver): Promise<Point> {
    const { data } = this.problem;
    const step = this.#step;
    // Until the last pass, the step's own vectors hold what is worked out on the way.
    const [hz, reduced, load] = [step.z, step.v, step.s];
    this.#eliminate(sv, zu, hz, reduced, load);
    // X'(load) gathers the residual w - X'(y v) and the eliminated rows in one sweep.
    const hw = addScaled(await data.transposeTimes(load), 1, this.point.w);
    const hb = -sum(load);
    step.w.set(await solve(addScaled(hw, hb / this.sigma, pull).map((value) => -value)));
    step.bias = (hb - dot(pull, step.w)) / this.sigma;
    this.#recover(sv, zu, hz, reduced, await data.times(step.w, step.u));
    return step;
  }

  #eliminate(sv: Float64Array, zu: Float64Array, hz: Float64Array, reduced: Float64Array, load: Float64Array): void {
    const { y, cost } = this.problem;
    const { z, v, u } = this.point;
    const { o } = this;
    const slackResidual = this.#slackResidual;
    for (let i = 0; i < y.length; i++) {
      hz[i] = cost[i] - v[i] - u[i] + zu[i] / z[i];
      reduced[i] = slackResidual[i] + sv[i] / v[i] - (z[i] / u[i]) * hz[i];
      load[i] = y[i] * (o[i] * reduced[i] - v[i]);
    }
  }

  #recover(sv: Float64Array, zu: Float64Array, hz: Float64Array, reduced: Float64Array, scores: Float64Array): void {
    const { y } = this.problem;
    const { s, z, v, u } = this.point;
    const { s: ds, z: dz, v: dv, u: du, bias } = this.#step;
    const { o } = this;
    for (let i = 0; i < y.length; i++) {
      dv[i] = -o[i] * (reduced[i] + y[i] * (scores[i] + bias));
      dz[i] = -(z[i] / u[i]) * (hz[i] - dv[i]);
      du[i] = -(zu[i] + u[i] * dz[i]) / z[i];
      ds[i] = -(sv[i] + s[i] * dv[i]) / v[i];
    }
  }
}

function longestStepIn(values: Float64Array, changes: Float64Array, limit: number): number {
  let step = limit;
  for (let i = 0; i < values.length; i++) if (values[i] + step * changes[i] < 0) step = -values[i] / changes[i];
  return step;
}

/** The longest step, up to `limit`, that keeps s, z, v and u non-negative. */
export function longestStep(point: Point, direction: Point, limit: number): number {
  return (['s', 'z', 'v', 'u'] as const).reduce(
    (step, part) => longestStepIn(point[part], direction[part], step),
    limit,
  );
}

/** The mean of the products s v and z u after a step. */
export function complementarity({ s, z, v, u }: Point, direction: Point, step: number): number {
  const { s: ds, z: dz, v: dv, u: du } = direction;
  let total = 0;
  for (let i = 0; i < s.length; i++) {
    total += (s[i] + step * ds[i]) * (v[i] + step * dv[i]) + (z[i] + step * dz[i]) * (u[i] + step * du[i]);
  }
  return total / (2 * s.length);
}

export function advance(point: Point, direction: Point, step: number): void {
  for (const part of ['w', 's', 'z', 'v', 'u'] as const) addScaled(point[part], step, direction[part]);
  point.bias += step * direction.bias;
}
