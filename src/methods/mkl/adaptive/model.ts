import type { Label } from '../../../data/labels.js';
import { type CsrMatrix, type Matrix, range } from '../../../data/matrix.js';
import { isRecord } from '../../../data/options.js';
import { expectPositions, expectSaved } from '../../../data/saved.js';
import { nonZeroPositions } from '../../../data/vector.js';
import { openBank } from '../../../engine/bank/open.js';
import {
  BankClassifierModel,
  type BankClassifierState,
  expectBankClassifierState,
} from '../../bank/classifier-model.js';
import { weightsByFunction } from '../../bank/state.js';
import type { RowVisitor } from '../../classifier.js';
import type { RunOptions } from '../../estimator.js';
import { byPairs } from '../../multiclass.js';
import { type KernelScores, visitKernelScores } from '../kernel-scores.js';
import { bestPatternValue, type Patterns } from './patterns.js';
import type { Validation } from './validate.js';

export interface AdaptiveState<L extends Label = Label> extends BankClassifierState<L> {
  readonly switches: number;
  readonly validation: readonly Validation[];
  /** For each decision function. The indices follow its non-zero coefficients. */
  readonly patterns: readonly Patterns[];
}

/** An SVM on a weighted bank, in which each support vector has switched some kernels off, as each new row may. */
export class SampleAdaptiveMKLModel<L extends Label = Label> extends BankClassifierModel<L, AdaptiveState<L>> {
  /** @internal */
  constructor(state: AdaptiveState<L>) {
    super(state);
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: AdaptiveState): SampleAdaptiveMKLModel {
    expectBankClassifierState(state);
    const { switches, validation, patterns, bank, expansion } = state;
    const { indptr } = expansion.coefficients;
    expectSaved(Number.isInteger(switches) && switches >= 0, 'switches');
    const isTrial = (trial: Validation): boolean => Number.isInteger(trial?.switches) && Number.isFinite(trial.score);
    expectSaved(Array.isArray(validation) && validation.every(isTrial), 'validation');
    expectSaved(
      Array.isArray(patterns) && patterns.length === indptr.length - 1 && patterns.every(isRecord),
      'patterns',
    );
    for (const [f, { table, indices }] of state.patterns.entries()) {
      expectPositions(table, 'patterns', 2);
      expectSaved(table.length % bank.kernels.length === 0, 'patterns');
      expectPositions(indices, 'patterns', table.length / bank.kernels.length, indptr[f + 1] - indptr[f]);
    }
    return new SampleAdaptiveMKLModel(state);
  }

  /** The most switches that a row could flip: as given, or as cross-validation chose. */
  get switches(): number {
    return this.state.switches;
  }

  /** The cross-validated accuracy of each number of switches tried. Empty if there was no choice. */
  get validation(): readonly Validation[] {
    return this.state.validation;
  }

  /** For each decision function, the distinct patterns of its training rows: 1 or 0 for each kernel of `bank`. */
  get patterns(): readonly (readonly (readonly number[])[])[] {
    const m = this.state.bank.kernels.length;
    return this.derived('patterns', () =>
      this.state.patterns.map(({ table }) =>
        Array.from({ length: table.length / m }, (_, k) => Array.from(table.subarray(k * m, (k + 1) * m))),
      ),
    );
  }

  /** @internal */
  protected override get hasOneKernel(): boolean {
    return this.state.switches === 0 && !this.state.bank.separateWeights;
  }

  /** @internal */
  protected override evaluate(X: Matrix, options: RunOptions, visit: RowVisitor): Promise<void> {
    if (this.hasOneKernel) return super.evaluate(X, options, visit);
    const { bank, expansion, patterns, classes, multiClass } = this.state;
    const [m, used, isPair] = [
      bank.kernels.length,
      nonZeroPositions(bank.weights),
      byPairs(classes.length, multiClass),
    ];
    const kept = Array.from(used.length > 0 ? used : range(0, 1));
    const kernels = kept.map((p) => bank.kernels[p]);
    const scoring: KernelScores = {
      size: kept.length,
      open: (session, rows) => openBank(session, kernels, rows, expansion.supportVectors),
      passes: kept.map((p, k) => ({ members: Int32Array.of(k), coefficients: this.#coefficientsOf(p) })),
    };
    const tables = patterns.map(({ table }) => table.filter((_, at) => kept.includes(at % m)));
    const values = expansion.intercept.slice();
    return visitKernelScores(expansion, scoring, X, options, (scores) => {
      for (const [f, table] of tables.entries()) {
        const own = scores.subarray(f * kept.length, (f + 1) * kept.length);
        values[f] = expansion.intercept[f] + bestPatternValue(table, own, isPair);
      }
      visit(values);
    });
  }

  /** gamma_p v_j h_jp. */
  #coefficientsOf(p: number): CsrMatrix {
    const { bank, expansion, patterns } = this.state;
    const { indptr } = expansion.coefficients;
    const data = expansion.coefficients.data.slice();
    for (const [f, weights] of weightsByFunction(bank, patterns.length).entries()) {
      const { table, indices } = patterns[f];
      for (const [k, pattern] of indices.entries())
        data[indptr[f] + k] *= weights[p] * table[pattern * weights.length + p];
    }
    return { ...expansion.coefficients, data };
  }
}
