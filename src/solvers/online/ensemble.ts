/**
 * AdaRaker (Shen, Chen and Giannakis, Algorithm 2): level j has a Raker for each interval of 2^j rounds, with a step
 * of its own, and the levels are mixed by how well they do. Plain Raker is the ensemble of one level that never restarts.
 */
import { Raker, type RakerRule, softmaxInto } from './raker.js';

export interface EnsembleRule extends RakerRule {
  readonly kernels: number;
  /** The features of all kernels. */
  readonly width: number;
  readonly eta0: number;
  /** The first two are Raker's steps. The others are AdaRaker's ways to begin an interval. */
  readonly schedule: 'constant' | 'invscaling' | 'warm' | 'cold';
  /** 1 for Raker. */
  readonly maxLevels: number;
}

export interface EnsembleState {
  readonly rounds: number;
  /** These two have each Raker's array, end to end. */
  readonly theta: Float64Array;
  readonly logWeights: Float64Array;
  /** ln h_j for each level that is active in the next round. */
  readonly logTrust: Float64Array;
}

export const LARGEST_STEP = 0.5;

const stepFor = ({ eta0 }: EnsembleRule, rounds: number): number => Math.min(LARGEST_STEP, eta0 / Math.sqrt(rounds));

/** Warm levels whose step is the largest would stay equal for ever, so the first Raker serves all up to this level. */
function lastSharedLevel(rule: EnsembleRule): number {
  let level = 0;
  while (rule.schedule === 'warm' && level < rule.maxLevels && stepFor(rule, 2 ** (level + 1)) === LARGEST_STEP)
    level++;
  return level;
}

/** What is active once so many rounds are over. */
export function ensembleSize(rule: EnsembleRule, rounds: number): { levels: number; rakers: number } {
  let levels = 1;
  while (levels < rule.maxLevels && 2 ** levels <= rounds + 1) levels++;
  return { levels, rakers: Math.max(1, levels - lastSharedLevel(rule)) };
}

export class Ensemble {
  #rounds: number;
  #logTrust: Float64Array;
  #trust: Float64Array;
  #mixed = 0;
  readonly #rakers: Raker[];
  readonly #outputs: number[] = [];
  readonly #shared: number;

  constructor(
    private readonly rule: EnsembleRule,
    state: EnsembleState = {
      rounds: 0,
      theta: new Float64Array(rule.width),
      logWeights: new Float64Array(rule.kernels),
      logTrust: Float64Array.of(Math.log(stepFor(rule, 1))),
    },
  ) {
    const { width, kernels } = rule;
    this.#rounds = state.rounds;
    this.#rakers = Array.from(
      { length: state.theta.length / width },
      (_, r) =>
        new Raker(
          state.theta.slice(r * width, (r + 1) * width),
          state.logWeights.slice(r * kernels, (r + 1) * kernels),
        ),
    );
    this.#logTrust = state.logTrust.slice();
    this.#trust = softmaxInto(this.#logTrust, state.logTrust.slice());
    this.#shared = lastSharedLevel(rule);
  }

  /** A copy. */
  get state(): EnsembleState {
    const { width, kernels } = this.rule;
    const [theta, logWeights] = [width, kernels].map((size) => new Float64Array(size * this.#rakers.length));
    for (const [r, raker] of this.#rakers.entries()) {
      theta.set(raker.theta, r * width);
      logWeights.set(raker.logWeights, r * kernels);
    }
    return { rounds: this.#rounds, theta, logWeights, logTrust: this.#logTrust.slice() };
  }

  /** The one vector whose product with z is the prediction, and each kernel's share in it. */
  collapse(): { coefficients: Float64Array; weights: Float64Array } {
    const { width, kernels } = this.rule;
    const [coefficients, weights] = [new Float64Array(width), new Float64Array(kernels)];
    for (const [level, trust] of this.#trust.entries()) {
      const raker = this.#rakers[this.#rakerOf(level)];
      for (let p = 0, k = 0; p < kernels; p++) {
        const share = trust * raker.weights[p];
        weights[p] += share;
        for (const end = k + width / kernels; k < end; k++) coefficients[k] += share * raker.theta[k];
      }
    }
    return { coefficients, weights };
  }

  predict(z: Float64Array): number {
    const [outputs, trust] = [this.#outputs, this.#trust];
    for (let r = 0; r < this.#rakers.length; r++) outputs[r] = this.#rakers[r].predict(z);
    let mixed = 0;
    for (let level = 0; level < trust.length; level++) mixed += trust[level] * outputs[this.#rakerOf(level)];
    this.#mixed = mixed;
    return mixed;
  }

  /** Follows `predict` on the same features. The kernels' and the levels' weights see each loss times a factor. */
  update(z: Float64Array, target: number, lossFactor = 1, levelFactor = 1): void {
    const { rule } = this;
    this.#rounds++;
    if (rule.schedule === 'constant' || rule.schedule === 'invscaling') {
      const step = rule.schedule === 'constant' ? rule.eta0 : stepFor(rule, this.#rounds);
      this.#rakers[0].update(z, target, step, lossFactor, rule);
      return;
    }
    const mixedCost = rule.cost.value(this.#mixed, target);
    for (let level = 0, length = 1; level < this.#logTrust.length; level++, length *= 2) {
      const r = this.#rakerOf(level);
      const step = stepFor(rule, length);
      // A level that beats the mixture gains. The paper's (31) has the other sign, which rewards the worse ones.
      this.#logTrust[level] += step * levelFactor * (mixedCost - rule.cost.value(this.#outputs[r], target));
      if (level === 0 || r > 0) this.#rakers[r].update(z, target, step, lossFactor, rule);
    }
    this.#beginIntervals(this.#rounds + 1);
  }

  #rakerOf(level: number): number {
    return Math.max(0, level - this.#shared);
  }

  /** Before round t, so that a prediction made between rounds is the one that the round would make. */
  #beginIntervals(t: number): void {
    const { rule } = this;
    const levels = this.#logTrust.length;
    if (levels < rule.maxLevels && t === 2 ** levels) {
      this.#logTrust = new Float64Array(levels + 1);
      this.#trust = new Float64Array(levels + 1);
      if (this.#rakerOf(levels) > 0) this.#rakers.push(this.#rakers[this.#rakers.length - 1].copy());
    }
    for (let level = 0, length = 1; level < this.#logTrust.length && t % length === 0; level++, length *= 2) {
      this.#logTrust[level] = Math.log(stepFor(rule, length));
      if (rule.schedule === 'cold') this.#rakers[level].reset();
    }
    softmaxInto(this.#logTrust, this.#trust);
  }
}
