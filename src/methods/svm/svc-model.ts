import type { Label } from '../../data/labels.js';
import type { Matrix } from '../../data/matrix.js';
import type { Kernel } from '../../kernels/kernel.js';
import type { DecisionFunctions } from '../buffer-prediction.js';
import { ClassifierModel, type ClassifierState, expectClassifierState, type RowVisitor } from '../classifier.js';
import type { RunOptions } from '../estimator.js';
import { type Expansion, evaluateExpansion, expectExpansion, toNestedArrays } from '../expansion.js';

export interface SVCState<L extends Label = Label> extends ClassifierState<L> {
  readonly options: { readonly decisionFunctionShape: 'ovr' | 'ovo' };
  readonly expansion: Expansion;
}

/** Decision function f is `sum_j dualCoef[f][j] k(x, supportVectors[j]) + intercept[f]`. See docs/api.md for their order. */
export class SVCModel<L extends Label = Label> extends ClassifierModel<L, SVCState<L>> {
  /** With gamma as a number. */
  readonly kernel: Kernel<number>;

  /** @internal */
  constructor(state: SVCState<L>) {
    super(state);
    this.kernel = state.expansion.kernel;
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: SVCState): SVCModel {
    expectExpansion(state.expansion, expectClassifierState(state), state.classes.length);
    return new SVCModel(state);
  }

  /** The training row of each support vector, class by class. */
  get support(): readonly number[] {
    return this.derived('support', () => Array.from(this.state.expansion.support));
  }

  /** The number of support vectors in each class. */
  get nSupport(): readonly number[] {
    return this.derived('nSupport', () => Array.from(this.state.expansion.groupSizes));
  }

  /** A copy: dense if the training rows were dense or nearly full, and else CSR. */
  get supportVectors(): Matrix {
    return this.derived('supportVectors', () => structuredClone(this.state.expansion.supportVectors));
  }

  /** y alpha: one row for each decision function, one column for each support vector. */
  get dualCoef(): readonly (readonly number[])[] {
    return this.derived('dualCoef', () => toNestedArrays(this.state.expansion.coefficients, 'dualCoef'));
  }

  get intercept(): readonly number[] {
    return this.derived('intercept', () => Array.from(this.state.expansion.intercept));
  }

  /** @internal */
  protected evaluate(X: Matrix, options: RunOptions, visit: RowVisitor): Promise<void> {
    return evaluateExpansion(this.state.expansion, X, options, visit);
  }

  /** @internal */
  protected decisionFunctions(): DecisionFunctions {
    return { ...this.state, scale: 1 };
  }

  /** @internal */
  protected override get scoresByClass(): boolean {
    return this.options.decisionFunctionShape !== 'ovo';
  }
}
