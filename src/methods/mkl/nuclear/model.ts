import type { Label } from '../../../data/labels.js';
import type { Matrix } from '../../../data/matrix.js';
import { expectSaved } from '../../../data/saved.js';
import { maxAbs } from '../../../data/vector.js';
import { squared } from '../../../engine/squared-kernel.js';
import {
  BankClassifierModel,
  type BankClassifierState,
  expectBankClassifierState,
} from '../../bank/classifier-model.js';
import { mixOpener } from '../../bank/state.js';
import type { RowVisitor } from '../../classifier.js';
import type { RunOptions } from '../../estimator.js';
import { evaluateExpansion, type KernelOpener } from '../../expansion.js';

export interface NuclearMKLState<L extends Label = Label> extends BankClassifierState<L> {
  /** Absent without linear terms. */
  readonly constantWeight?: number;
}

/** An SVM on (constantWeight + sum_a weights[a] K_a)^2, less its constant part. The squares of all weights sum to 1. */
export class NuclearMKLModel<L extends Label = Label> extends BankClassifierModel<L, NuclearMKLState<L>> {
  /** @internal */
  constructor(state: NuclearMKLState<L>) {
    super(state);
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: NuclearMKLState): NuclearMKLModel {
    expectBankClassifierState(state);
    const { constantWeight = 0 } = state;
    expectSaved(typeof constantWeight === 'number' && constantWeight >= 0 && constantWeight <= 1, 'constantWeight');
    // Their squares sum to 1, but for rounding.
    expectSaved(maxAbs(state.bank.weights) < 2, 'weights');
    return new NuclearMKLModel(state);
  }

  /** The weight of the kernel of all ones: 0 without `linearTerms`. */
  get constantWeight(): number {
    return this.state.constantWeight ?? 0;
  }

  /** The weight of the product of each pair of kernels. With `linearTerms`, the kernel of all ones comes first. */
  get productWeights(): readonly (readonly number[])[] {
    return this.derived('productWeights', () => {
      const { constantWeight } = this.state;
      const u = constantWeight === undefined ? this.weights : [constantWeight, ...this.weights];
      return u.map((a) => u.map((b) => a * b));
    });
  }

  /** @internal */
  protected override get hasOneKernel(): boolean {
    return false;
  }

  /** @internal */
  protected override evaluate(X: Matrix, options: RunOptions, visit: RowVisitor): Promise<void> {
    const { bank, expansion } = this.state;
    const openMix = mixOpener(bank.kernels, bank.weights);
    const open: KernelOpener = async (...sides) => squared(await openMix(...sides), this.constantWeight);
    return evaluateExpansion(expansion, X, options, visit, 1, open);
  }
}
