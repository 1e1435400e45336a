/** From features to a prediction: one ensemble for a number, and one for each class against the rest. */
import { Ensemble, type EnsembleRule, type EnsembleState } from '../../solvers/online/ensemble.js';
import type { RakerSettings } from './raker-options.js';

export interface HeadsState {
  readonly ensembles: readonly EnsembleState[];
  /** Regression: the targets' mean, the least, the largest, and their summed squares about the mean. */
  readonly targetSummary?: Float64Array;
}

export interface Heads {
  readonly state: HeadsState;
  predict(z: Float64Array): number;
  /** Gives the prediction made before. */
  learn(z: Float64Array, target: number): number;
}

/** Leaves f64 room to divide by the square of a unit. */
const LEAST_UNIT = 1e-100;
/** However small `targetRange` is, it counts as no less than this share of the real range, so that losses stay finite. */
const LEAST_SHARE = 1e-50;

/**
 * A step on the squared error is linear in the targets, so their units matter to the weights alone. The kernels' weights
 * see errors as shares of the targets' range, as scaling to [0, 1] would have made them had the range been known. The
 * levels' weights see them in standard deviations: on the smaller scale they would hardly move within an interval, and
 * the noisy short levels would keep most of the weight.
 */
export class RegressionHead implements Heads {
  readonly #ensemble: Ensemble;
  readonly #summary: Float64Array;
  #rounds: number;

  constructor(
    rule: EnsembleRule,
    private readonly settings: RakerSettings,
    state?: HeadsState,
  ) {
    this.#ensemble = new Ensemble(rule, state?.ensembles[0]);
    this.#summary = state?.targetSummary?.slice() ?? new Float64Array(4);
    this.#rounds = state?.ensembles[0].rounds ?? 0;
  }

  get state(): HeadsState {
    return { ensembles: [this.#ensemble.state], targetSummary: this.#summary.slice() };
  }

  predict(z: Float64Array): number {
    return this.#summary[0] + this.#ensemble.predict(z);
  }

  learn(z: Float64Array, target: number): number {
    const prediction = this.predict(z);
    const { fitIntercept, targetRange } = this.settings;
    const summary = this.#summary;
    const rounds = ++this.#rounds;
    // Welford's update. Without an intercept the mean stays 0, and the range takes 0 in.
    if (fitIntercept && rounds === 1) summary.fill(target, 0, 3);
    const surprise = target - summary[0];
    if (fitIntercept) summary[0] += surprise / rounds;
    summary[1] = Math.min(summary[1], target);
    summary[2] = Math.max(summary[2], target);
    summary[3] += surprise * (target - summary[0]);
    const range = summary[2] - summary[1];
    const factorFor = (unit: number): number => Math.max(LEAST_UNIT, LEAST_SHARE * range, targetRange ?? unit) ** -2;
    this.#ensemble.update(z, target - summary[0], factorFor(range), factorFor(Math.sqrt(summary[3] / rounds)));
    return prediction;
  }
}

/**
 * With up to two classes, the first class's ensemble is the only one, since the second's would be its mirror image. A
 * later class starts from zero, with its own count of rounds and so with large steps.
 */
export class ClassHeads implements Heads {
  readonly #ensembles: Ensemble[];

  constructor(
    private readonly rule: EnsembleRule,
    private classes = 0,
    state?: HeadsState,
  ) {
    this.#ensembles = state?.ensembles.map((own) => new Ensemble(rule, own)) ?? [new Ensemble(rule)];
  }

  get classCount(): number {
    return this.classes;
  }

  get state(): HeadsState {
    return { ensembles: this.#ensembles.map((ensemble) => ensemble.state) };
  }

  predict(z: Float64Array): number {
    let [best, highest] = [0, -Infinity];
    for (let c = 0; c < this.#ensembles.length; c++) {
      const score = this.#ensembles[c].predict(z);
      if (score > highest) [best, highest] = [c, score];
    }
    return this.classes === 2 ? Number(highest < 0) : best;
  }

  learn(z: Float64Array, target: number): number {
    const prediction = this.predict(z);
    const ensembles = this.#ensembles;
    if (target === this.classes && ++this.classes > 2) {
      if (ensembles.length === 1) {
        const { theta, ...rest } = ensembles[0].state;
        ensembles.push(new Ensemble(this.rule, { ...rest, theta: theta.map((value) => 0 - value) }));
      }
      ensembles.push(new Ensemble(this.rule));
      for (const ensemble of ensembles) ensemble.predict(z);
    }
    for (let c = 0; c < ensembles.length; c++) ensembles[c].update(z, c === target ? 1 : -1);
    return prediction;
  }
}
