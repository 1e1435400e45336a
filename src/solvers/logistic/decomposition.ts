/** Positive decompositions K = K+ - K-, each given by its product with K-, and the centring that a bias allows. */
import { addScaled, dot, entrywise, sum } from '../../data/vector.js';
import type { Precision } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import { symmetricEigen } from '../../linalg/eigen.js';
import { lanczos } from '../../linalg/lanczos.js';
import type { Gram } from '../gram.js';

export type NegativePart = (v: Float64Array) => Float64Array;

const LANCZOS_STEPS = 80;

/** With H = I - shares 1', the matrix H'K H of the rows' features less their mean. It has the same stationary point. */
export class CentredGram {
  constructor(
    private readonly gram: Gram,
    private readonly shares: Float64Array,
  ) {}

  /** For coefficients on the centred kernel: those on K that sum to 0, their product with K, and its mean. */
  async uncentre(v: Float64Array, precision: Precision): Promise<[a: Float64Array, image: Float64Array, mean: number]> {
    const a = addScaled(v.slice(), -sum(v), this.shares);
    const image = await this.gram(a, precision);
    return [a, image, dot(image, this.shares)];
  }

  readonly times: Gram = async (v, precision) => {
    const [, image, mean] = await this.uncentre(v, precision);
    for (let i = 0; i < image.length; i++) image[i] -= mean;
    return image;
  };

  /** Centres the stored K in place. */
  async centre(K: Float64Array): Promise<void> {
    const means = await this.gram(this.shares, 'f64');
    const [n, overall] = [means.length, dot(means, this.shares)];
    for (let i = 0; i < n; i++) for (let j = 0; j < n; j++) K[i * n + j] += overall - means[i] - means[j];
  }
}

/** The size of the most negative eigenvalue of sqrt(weights) K sqrt(weights), or 0. An estimate from below. */
export async function negativeReach(
  session: Session,
  gram: Gram,
  weights: Float64Array,
  precision: Precision,
): Promise<number> {
  const roots = weights.map(Math.sqrt);
  const { values } = await lanczos(session, {
    multiply: async (v) => entrywise(roots, await gram(entrywise(roots, v), precision)),
    size: weights.length,
    which: 'smallest',
    tolerance: 1e-6,
    maxSteps: LANCZOS_STEPS,
  });
  return Math.max(0, -values[0]);
}

/** K- = shift / weights, on the diagonal. K+ is definite if the shift is above `negativeReach`. */
export function shiftedPart(shift: number, weights: Float64Array): NegativePart {
  const diagonal = weights.map((weight) => shift / weight);
  return (v) => entrywise(diagonal, v);
}

/** K- = ridge I plus the negative eigenpairs with their signs turned. The caller counts `eigenBytes`. */
export async function spectralPart(session: Session, K: Float64Array, n: number, ridge: number): Promise<NegativePart> {
  const { values, vectors } = await symmetricEigen(session, K, n);
  const negative = values.filter((value) => value < 0);
  const kept = Array.from(negative, (_, k) => vectors.slice(k * n, (k + 1) * n));
  return (v) => {
    const out = addScaled(new Float64Array(n), ridge, v);
    for (const [k, vector] of kept.entries()) addScaled(out, -negative[k] * dot(vector, v), vector);
    return out;
  };
}
