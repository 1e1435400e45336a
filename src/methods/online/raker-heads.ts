/** From features to a prediction: one ensemble for a number, and one for each class against the rest. */
import { Ensemble, type EnsembleRule, type EnsembleState } from '../../solvers/online/ensemble.js';
import type { RakerSettings } from './raker-options.js';

export interface HeadsState {
  readonly ensembles: readonly EnsembleState[];
  /** Regression: the mean, the least and the largest of the targets. */
  readonly targetSummary?: Float64Array;
}

export interface Heads {
  readonly state: HeadsState;
  predict(z: Float64Array): number;
  /** Gives the prediction made before. */
  learn(z: Float64Array, target: number): number;
}

/** Below this, the square of a range leaves f64. */
const LEAST_RANGE = 1e-100;

/**
 * A step on the squared error is linear in the targets, so their units matter to the weights alone. Those see errors as
 * shares of the targets' range, which is what scaling to [0, 1] would have done had the range been known.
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
    this.#summary = state?.targetSummary?.slice() ?? new Float64Array(3);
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
    this.#rounds++;
    // Without an intercept the mean stays 0, and the range takes 0 in.
    if (fitIntercept && this.#rounds === 1) summary.fill(target);
    if (fitIntercept) summary[0] += (target - summary[0]) / this.#rounds;
    summary[1] = Math.min(summary[1], target);
    summary[2] = Math.max(summary[2], target);
    const range = Math.max(LEAST_RANGE, targetRange ?? summary[2] - summary[1]);
    this.#ensemble.update(
      z,
      target - summary[0],
      Math.min(1 / range ** 2, MAX_LOSS_FACTOR / (summary[2] - summary[1]) ** 2),
    );
    return prediction;
  }
}

/** However small `targetRange` is, scaled losses must stay within f64. */
const MAX_LOSS_FACTOR = 1e100;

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
    for (let c = 0; c < ensembles.length; c++) ensembles[c].update(z, c === target ? 1 : -1, 1);
    return prediction;
  }
}
