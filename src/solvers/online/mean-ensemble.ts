/** The mean of an ensemble's predictors at several times. Its last iterate alone is as noisy as its steps are large. */
import { addScaled } from '../../data/vector.js';
import { Ensemble, type EnsembleRule, type EnsembleState } from './ensemble.js';

/** Keeps the logarithm of a kernel's weight finite. */
const LEAST_WEIGHT = 1e-300;

export class MeanEnsemble {
  readonly #coefficients: Float64Array;
  readonly #weights: Float64Array;
  #count = 0;

  constructor(private readonly rule: EnsembleRule) {
    this.#coefficients = new Float64Array(rule.width);
    this.#weights = new Float64Array(rule.kernels);
  }

  add(state: EnsembleState): void {
    const { coefficients, weights } = new Ensemble(this.rule, state).collapse();
    addScaled(this.#coefficients, 1, coefficients);
    addScaled(this.#weights, 1, weights);
    this.#count++;
  }

  /** The state with each of its Rakers set to the mean. */
  replace(state: EnsembleState): EnsembleState {
    const { width, kernels } = this.rule;
    const weights = this.#weights.map((weight) => Math.max(LEAST_WEIGHT, weight));
    return {
      ...state,
      theta: state.theta.map(
        (_, k) => this.#coefficients[k % width] / weights[Math.floor(((k % width) * kernels) / width)],
      ),
      logWeights: state.logWeights.map((_, p) => Math.log(weights[p % kernels] / this.#count)),
    };
  }
}
