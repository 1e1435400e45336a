import type { Label } from '../../data/labels.js';
import { type LinearState, LinearSVCModel } from '../svm/linear-model.js';

/** A linear model that stores weights for the selected features only. */
export class LHalfSVCModel<L extends Label = Label> extends LinearSVCModel<L> {
  /** @internal */
  static override restore(state: LinearState): LHalfSVCModel {
    return new LHalfSVCModel(LinearSVCModel.restore(state).state);
  }

  /** The columns kept, ascending: those with a weight in any decision function. */
  get features(): readonly number[] {
    return this.derived('features', () => Array.from(this.state.columns));
  }
}
