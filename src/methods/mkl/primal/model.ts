import type { Label } from '../../../data/labels.js';
import { type CsrMatrix, type Matrix, sliceRows } from '../../../data/matrix.js';
import { expectSaved } from '../../../data/saved.js';
import { nonZeroPositions } from '../../../data/vector.js';
import {
  BankClassifierModel,
  type BankClassifierState,
  expectBankClassifierState,
} from '../../bank/classifier-model.js';
import { mixOpener } from '../../bank/state.js';
import type { RowVisitor } from '../../classifier.js';
import type { RunOptions } from '../../estimator.js';
import { evaluateExpansion, expectExpansion, toNestedArrays } from '../../expansion.js';

export interface PrimalMKLState<L extends Label = Label> extends BankClassifierState<L> {
  /** How many support vectors had no label. They come at the end of the expansion's last group. */
  readonly unlabeledSupport: number;
  /** Present if the kernels do not share their coefficients: those of each kernel that has weight. */
  readonly ownCoefficients?: readonly CsrMatrix[];
}

/** The rows of a matrix in runs of `count`. */
export function splitRows(matrix: CsrMatrix, count: number): CsrMatrix[] {
  return Array.from({ length: matrix.shape[0] / count }, (_, k) => {
    const { data, indices, indptr, shape } = sliceRows(matrix, k * count, (k + 1) * count) as CsrMatrix;
    return { data: data.slice(), indices: indices.slice(), indptr, shape };
  });
}

/** Decision function f is `sum_m weights[m] sum_j dualCoefByKernel[m][f][j] k_m(x, supportVectors[j]) + intercept[f]`. */
export class PrimalMKLModel<L extends Label = Label> extends BankClassifierModel<L, PrimalMKLState<L>> {
  /** @internal */
  constructor(state: PrimalMKLState<L>) {
    super(state);
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: PrimalMKLState): PrimalMKLModel {
    expectBankClassifierState(state);
    const { expansion, unlabeledSupport, ownCoefficients, bank, classes } = state;
    const room = expansion.groupSizes[classes.length - 1];
    expectSaved(
      Number.isInteger(unlabeledSupport) && unlabeledSupport >= 0 && unlabeledSupport <= room,
      'unlabeledSupport',
    );
    if (ownCoefficients !== undefined) {
      const kept = nonZeroPositions(bank.weights).length;
      expectSaved(Array.isArray(ownCoefficients) && ownCoefficients.length === kept, 'ownCoefficients');
      for (const coefficients of ownCoefficients)
        expectExpansion({ ...expansion, coefficients }, expansion.intercept.length, classes.length);
    }
    return new PrimalMKLModel(state);
  }

  /** The number of support vectors in each class. Unlabeled ones follow those. */
  override get nSupport(): readonly number[] {
    const { expansion, unlabeledSupport, classes } = this.state;
    return this.derived('nSupport', () =>
      Array.from(expansion.groupSizes, (size, c) => (c === classes.length - 1 ? size - unlabeledSupport : size)),
    );
  }

  /** For each kernel of `bank`, its `dualCoef`. Empty for a kernel of weight 0. */
  get dualCoefByKernel(): readonly (readonly (readonly number[])[])[] {
    return this.derived('dualCoefByKernel', () => {
      const own = this.state.ownCoefficients?.map((matrix) => toNestedArrays(matrix, 'dualCoefByKernel'));
      return this.weights.map((weight) => (weight === 0 ? [] : (own?.shift() ?? this.dualCoef)));
    });
  }

  /** @internal */
  protected override get hasOneKernel(): boolean {
    return !this.state.ownCoefficients;
  }

  /** @internal */
  protected override async evaluate(X: Matrix, options: RunOptions, visit: RowVisitor): Promise<void> {
    const { bank, expansion, ownCoefficients } = this.state;
    if (!ownCoefficients) return super.evaluate(X, options, visit);
    const functions = expansion.intercept.length;
    const totals = new Float64Array(X.shape[0] * functions);
    for (const [k, m] of nonZeroPositions(bank.weights).entries()) {
      const intercept = k === 0 ? expansion.intercept : new Float64Array(functions);
      let at = 0;
      const add: RowVisitor = (values) => {
        for (const value of values) totals[at++] += value;
      };
      const open = mixOpener([bank.kernels[m]], bank.weights.subarray(m, m + 1));
      await evaluateExpansion({ ...expansion, coefficients: ownCoefficients[k], intercept }, X, options, add, 1, open);
    }
    for (let at = 0; at < totals.length; at += functions) visit(totals.subarray(at, at + functions));
  }
}
