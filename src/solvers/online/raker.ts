/**
 * Raker (Shen, Chen and Giannakis, JMLR 20, 2019, Algorithm 1): gradient descent on each kernel's features, and
 * exponential weights over the kernels.
 */
import { logisticLoss } from '../logistic/losses.js';

export interface Cost {
  value(output: number, target: number): number;
  slope(output: number, target: number): number;
}

/** The last two take targets of 1 and -1. The slopes are those of these costs, which the paper's (23) and (24) are not. */
export const COSTS: Record<'squared' | 'hinge' | 'logistic', Cost> = {
  squared: { value: (f, y) => (f - y) * (f - y), slope: (f, y) => 2 * (f - y) },
  hinge: { value: (f, y) => Math.max(0, 1 - y * f), slope: (f, y) => (y * f < 1 ? -y : 0) },
  logistic: logisticLoss,
};

export interface RakerRule {
  readonly cost: Cost;
  /** lambda, of the penalty lambda |theta_p|^2. */
  readonly alpha: number;
  /** eta_w, of the kernels' weights. */
  readonly weightRate: number;
}

/** exp(logs), scaled to sum to 1. */
export function softmaxInto(logs: Float64Array, out: Float64Array): Float64Array {
  let [largest, total] = [-Infinity, 0];
  for (let k = 0; k < logs.length; k++) largest = Math.max(largest, logs[k]);
  for (let k = 0; k < logs.length; k++) {
    out[k] = Math.exp(logs[k] - largest);
    total += out[k];
  }
  for (let k = 0; k < logs.length; k++) out[k] /= total;
  return out;
}

export class Raker {
  readonly weights: Float64Array;
  /** f_p, as of the last `predict`. */
  readonly #outputs: Float64Array;
  readonly #size: number;

  /** It keeps both arrays: each kernel's coefficients end to end, and the logarithms of the kernels' weights. */
  constructor(
    readonly theta: Float64Array,
    readonly logWeights: Float64Array,
  ) {
    this.weights = softmaxInto(logWeights, new Float64Array(logWeights.length));
    this.#outputs = new Float64Array(logWeights.length);
    this.#size = theta.length / logWeights.length;
  }

  copy(): Raker {
    return new Raker(this.theta.slice(), this.logWeights.slice());
  }

  reset(): void {
    this.theta.fill(0);
    softmaxInto(this.logWeights.fill(0), this.weights);
  }

  predict(z: Float64Array): number {
    const { theta, weights } = this;
    let mixed = 0;
    for (let p = 0, k = 0; p < weights.length; p++) {
      let output = 0;
      for (const end = k + this.#size; k < end; k++) output += theta[k] * z[k];
      this.#outputs[p] = output;
      mixed += weights[p] * output;
    }
    return mixed;
  }

  /** Follows `predict` on the same features. The weights see each loss times `lossFactor`. */
  update(z: Float64Array, target: number, step: number, lossFactor: number, rule: RakerRule): void {
    const { theta, logWeights } = this;
    const { cost, alpha, weightRate } = rule;
    const shrink = 1 - 2 * step * alpha;
    for (let p = 0, k = 0; p < logWeights.length; p++) {
      const push = step * cost.slope(this.#outputs[p], target);
      let squaredNorm = 0;
      for (const end = k + this.#size; k < end; k++) {
        const value = theta[k];
        squaredNorm += value * value;
        theta[k] = shrink * value - push * z[k];
      }
      logWeights[p] -= weightRate * lossFactor * (cost.value(this.#outputs[p], target) + alpha * squaredNorm);
    }
    const largest = Math.max(...logWeights);
    for (let p = 0; p < logWeights.length; p++) logWeights[p] -= largest;
    softmaxInto(logWeights, this.weights);
  }
}
