/**
 * The Newton step is -r - w u, where N u = -w K r and N = I + diag(w) K diag(w). With a bias, u is orthogonal to w and the
 * equation holds up to a multiple of w. Nothing is divided by a curvature, and a definite K gives N no eigenvalue below 1.
 */
import { addScaled, dot, entrywise } from '../../data/vector.js';
import type { Precision } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import { Cholesky } from '../../linalg/cholesky.js';
import { pcg } from '../../linalg/pcg.js';
import type { Gram } from '../gram.js';
import type { Inverse, Landmarks } from '../landmarks.js';

/** Gives u and the length of the equation's residual, or undefined if N is not positive definite. */
export type SystemSolver = (
  rhs: Float64Array,
  tolerance: number,
  start?: Float64Array,
) => Promise<{ x: Float64Array; residual: number } | undefined>;

export type NewtonSystem = (w: Float64Array, hasBias: boolean) => Promise<SystemSolver>;

const MAX_PCG_STEPS = 500;

/** The same inverse on the vectors orthogonal to w. */
async function constrained(inverse: Inverse, w: Float64Array): Promise<Inverse> {
  const along = await inverse(w);
  return async (v) => addScaled(await inverse(v), -dot(along, v) / dot(along, w), along);
}

/** Factors N in `scratch`, which is as large as K. */
export function factorSystem(
  session: Session,
  K: Float64Array,
  w: Float64Array,
  scratch: Float64Array,
): Promise<Cholesky | undefined> {
  const n = w.length;
  for (let i = 0; i < n; i++) {
    for (let j = i, at = i * n + i; j < n; j++, at++) scratch[at] = w[i] * K[at] * w[j];
    scratch[i * n + i] += 1;
  }
  return Cholesky.factorInPlace(session, scratch.subarray(0, n * n), n);
}

export function choleskySystem(session: Session, K: Float64Array, scratch: Float64Array): NewtonSystem {
  return async (w, hasBias) => {
    const factor = await factorSystem(session, K, w, scratch);
    if (!factor) return async () => undefined;
    const plain: Inverse = async (v) => factor.solve(v);
    const inverse = hasBias ? await constrained(plain, w) : plain;
    return async (rhs) => ({ x: await inverse(rhs), residual: 0 });
  };
}

export function pcgSystem(
  gram: Gram,
  precision: Precision,
  onProduct: () => Promise<void>,
  landmarks?: Landmarks,
): NewtonSystem {
  return async (w, hasBias) => {
    const project = (v: Float64Array): Float64Array => (hasBias ? addScaled(v, -dot(w, v) / dot(w, w), w) : v);
    const inverse = await landmarks?.inverse(w);
    const precondition = inverse && hasBias ? await constrained(inverse, w) : inverse;
    const multiply = async (u: Float64Array): Promise<Float64Array> => {
      await onProduct();
      return project(addScaled(entrywise(w, await gram(entrywise(w, u), precision)), 1, u));
    };
    return async (given, least, start) => {
      const rhs = project(given.slice());
      const tolerance = Math.max(least, 1e-14 * Math.sqrt(dot(given, given)));
      const result = await pcg({ multiply, precondition, rhs, start, tolerance, maxSteps: MAX_PCG_STEPS });
      return result.status === 'breakdown' ? undefined : result;
    };
  };
}

/** -r - w u, given the solution x = -u for the right-hand side w K r. */
export function newtonStep(residual: Float64Array, w: Float64Array, x: Float64Array): Float64Array {
  return addScaled(entrywise(w, x), -1, residual);
}
