import { addScaled, dot, norm } from '../data/vector.js';

export interface PcgProblem {
  /** M p, for a symmetric positive definite M. */
  multiply(p: Float64Array): Promise<Float64Array>;
  /** An approximation of inverse(M) r. Default: none. */
  precondition?(r: Float64Array): Float64Array | Promise<Float64Array>;
  readonly rhs: Float64Array;
  /** Default: zero. */
  readonly start?: Float64Array;
  /** Stop when |rhs - M x| is at most this. */
  readonly tolerance: number;
  readonly maxSteps: number;
  /** How far x may move along a direction. A step that would go further ends there, as `blocked`. */
  room?(x: Float64Array, direction: Float64Array): number;
  /** Called after x has moved by `length` times `direction`. It may correct the new `residual` in place. */
  onStep?(direction: Float64Array, length: number, residual: Float64Array): void;
}

export interface PcgResult {
  readonly x: Float64Array;
  readonly steps: number;
  /** |rhs - M x|, by the recurrence. */
  readonly residual: number;
  /** rhs - M x itself. */
  readonly remainder: Float64Array;
  /** `breakdown`: a direction had no positive curvature, so M or the preconditioner is not definite as computed. */
  readonly status: 'converged' | 'max-iterations' | 'breakdown' | 'blocked';
}

/** Preconditioned conjugate gradients for M x = rhs, with one product a step. */
export async function pcg(problem: PcgProblem): Promise<PcgResult> {
  const { multiply, precondition, rhs, start, tolerance, maxSteps, room, onStep } = problem;
  const x = start?.slice() ?? new Float64Array(rhs.length);
  const r = start ? addScaled(rhs.slice(), -1, await multiply(x)) : rhs.slice();
  let direction = new Float64Array(rhs.length);
  let previous = Infinity;
  for (let steps = 0; ; steps++) {
    const residual = norm(r);
    if (residual <= tolerance) return { x, steps, residual, remainder: r, status: 'converged' };
    if (steps >= maxSteps) return { x, steps, residual, remainder: r, status: 'max-iterations' };
    const z = precondition ? await precondition(r) : r;
    const rz = dot(r, z);
    direction = addScaled(z.slice(), rz / previous, direction);
    const image = await multiply(direction);
    const length = rz / dot(direction, image);
    const limit = room?.(x, direction) ?? Infinity;
    if (limit < Infinity && !(length > 0 && length < limit)) {
      addScaled(x, limit, direction);
      addScaled(r, -limit, image);
      return { x, steps: steps + 1, residual: norm(r), remainder: r, status: 'blocked' };
    }
    if (!(length > 0 && length < Infinity)) return { x, steps, residual, remainder: r, status: 'breakdown' };
    addScaled(x, length, direction);
    addScaled(r, -length, image);
    onStep?.(direction, length, r);
    previous = rz;
  }
}
