/** Eigenpairs of diag(poles) + rho z z', for poles that ascend strictly, rho above 0, |z| at most 1 and no zero in z. */
import { norm } from '../../../data/vector.js';
import type { WorkContext } from '../../operations.js';
import { sweep } from '../../sweep.js';

/** A root is kept as its distance from the nearer pole, so that its distance from every pole is accurate. */
type Root = readonly [origin: number, offset: number];

/** Root i of f(x) = 1 / rho + sum z^2 / (pole - x), by Li's "middle way" (LAPACK Working Note 89) within a bracket. */
function findRoot(poles: Float64Array, z: Float64Array, rho: number, i: number): Root {
  const isLast = i === poles.length - 1;
  let origin = poles[i];
  let low = 0;
  let high = isLast ? 2 * rho : poles[i + 1] - origin;
  let offset = high / 2;
  for (let isFirst = true; ; isFirst = false) {
    let below = 0;
    let belowSlope = 0;
    let above = 0;
    let aboveSlope = 0;
    for (let j = 0; j <= i; j++) {
      const ratio = z[j] / (poles[j] - origin - offset);
      below += z[j] * ratio;
      belowSlope += ratio * ratio;
    }
    for (let j = poles.length - 1; j > i; j--) {
      const ratio = z[j] / (poles[j] - origin - offset);
      above += z[j] * ratio;
      aboveSlope += ratio * ratio;
    }
    const f = 1 / rho + below + above;
    if (Math.abs(f) <= 2 * Number.EPSILON * (1 / rho - below + above)) return [origin, offset];
    if (isFirst && f < 0 && !isLast) [origin, offset, high] = [poles[i + 1], -offset, 0];
    if (f < 0) low = offset;
    else high = offset;

    // Each of the two sums is modelled by a constant and its nearest pole.
    const left = poles[i] - origin - offset;
    const right = isLast ? 0 : poles[i + 1] - origin - offset;
    const a = (left + right) * f - left * right * (belowSlope + aboveSlope);
    const b = left * right * f;
    const c = f - left * belowSlope - right * aboveSlope;
    const radical = Math.sqrt(Math.abs(a * a - 4 * b * c));
    const step = isLast ? a / c : a > 0 ? (2 * b) / (a + radical) : (a - radical) / (2 * c);
    if (Math.abs(step) <= Number.EPSILON * Math.abs(offset)) return [origin, offset];
    const next = offset + step > low && offset + step < high ? offset + step : (low + high) / 2;
    if (!(next > low && next < high)) return [origin, offset];
    offset = next;
  }
}

/**
 * Gives the eigenvalues, and shows `visit` each eigenvector. The vectors are those of the nearby z for which the computed
 * roots are exact, which makes them orthogonal (Gu and Eisenstat, SIAM J. Matrix Anal. Appl. 16, 1995).
 */
export async function solveSecular(
  context: WorkContext,
  { poles, z, rho }: { poles: Float64Array; z: Float64Array; rho: number },
  visit: (i: number, vector: Float64Array) => void,
): Promise<Float64Array> {
  const k = poles.length;
  const roots: Root[] = [];
  const squares = new Float64Array(k).fill(1);
  await sweep(context, k, 8 * k, (i) => {
    roots.push(findRoot(poles, z, rho, i));
    const [origin, offset] = roots[i];
    for (let j = 0; j < k; j++) squares[j] *= (poles[j] - origin - offset) / (j === i ? -rho : poles[j] - poles[i]);
  });
  const exact = squares.map((square, j) => Math.sign(z[j]) * Math.sqrt(square));
  const vector = new Float64Array(k);
  await sweep(context, k, 4 * k, (i) => {
    const [origin, offset] = roots[i];
    for (let j = 0; j < k; j++) vector[j] = exact[j] / (poles[j] - origin - offset);
    const factor = 1 / norm(vector);
    for (let j = 0; j < k; j++) vector[j] *= factor;
    visit(i, vector);
  });
  return Float64Array.from(roots, ([origin, offset]) => origin + offset);
}
