import type { Label } from '../../data/labels.js';
import { addRow, forEachInRow, type Matrix } from '../../data/matrix.js';
import { expectFloats, expectSaved } from '../../data/saved.js';
import { GramianError } from '../../errors.js';
import type { DecisionFunctions } from '../buffer-prediction.js';
import type { RowVisitor } from '../classifier.js';
import type { RunOptions } from '../estimator.js';
import {
  expectKernelClassifierState,
  KernelClassifierModel,
  type KernelClassifierState,
} from '../kernel-classifier.js';
import { evaluateParzen, type Windows } from './parzen.js';

const MAX_WEIGHTS = 2 ** 26;

/** The weights that an expansion amounts to, if its kernel is linear. */
function linearWeights({ expansion, features }: KernelClassifierState): number[][] | undefined {
  const { kernel, coefficients, supportVectors } = expansion;
  if (kernel.type !== 'linear') return undefined;
  const [functions, width] = [coefficients.shape[0], Math.max(features, supportVectors.shape[1])];
  if (functions * width > MAX_WEIGHTS)
    throw new GramianError(
      'TOO_LARGE',
      `coef would have ${functions} x ${width} entries, and the limit is ${MAX_WEIGHTS}.`,
    );
  return Array.from({ length: functions }, (_, f) => {
    const w = new Float64Array(width);
    forEachInRow(coefficients, f, (j, coefficient) => addRow(supportVectors, j, coefficient, w));
    return Array.from(w);
  });
}

export interface VicinalState<L extends Label = Label> extends KernelClassifierState<L> {
  /** Present in a Parzen classifier, whose expansion only holds its rows. */
  readonly windows?: Windows;
}

export class VicinalSVCModel<L extends Label = Label> extends KernelClassifierModel<L, VicinalState<L>> {
  /** @internal */
  constructor(state: VicinalState<L>) {
    super(state);
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: VicinalState): VicinalSVCModel {
    expectKernelClassifierState(state);
    const { windows, expansion, report } = state;
    expectSaved((windows !== undefined) === (report.solver === 'parzen'), 'windows');
    for (const field of windows === undefined ? [] : (['widths', 'masses'] as const)) {
      expectFloats(windows?.[field], field, expansion.support.length);
      expectSaved(expansion.support.length > 0 && windows?.[field].every((value) => value > 0), field);
    }
    return new VicinalSVCModel(state);
  }

  /** With a linear kernel, the weights: one row for each decision function, one column for each feature. */
  get coef(): readonly (readonly number[])[] | undefined {
    return this.derived('coef', () => (this.state.windows ? undefined : linearWeights(this.state)));
  }

  /** @internal */
  protected override evaluate(X: Matrix, options: RunOptions, visit: RowVisitor): Promise<void> {
    const { windows } = this.state;
    return windows ? evaluateParzen(this.state, windows, X, options, visit) : super.evaluate(X, options, visit);
  }

  /** @internal */
  protected override decisionFunctions(): DecisionFunctions {
    if (!this.state.windows) return super.decisionFunctions();
    throw new GramianError('UNSUPPORTED', 'A Parzen classifier does not work on GPUBuffers. Use arrays.');
  }
}

export interface InvariantState<L extends Label = Label> extends KernelClassifierState<L> {
  readonly sensitivity: Float64Array;
  readonly coverage: number;
}

/** Its support vectors include transformed and unlabeled rows, so it needs no transformation to predict. */
export class InvariantSVCModel<L extends Label = Label> extends KernelClassifierModel<L, InvariantState<L>> {
  /** @internal */
  constructor(state: InvariantState<L>) {
    super(state);
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: InvariantState): InvariantSVCModel {
    expectKernelClassifierState(state);
    expectFloats(state.sensitivity, 'sensitivity', state.expansion.intercept.length);
    expectSaved(Number.isFinite(state.coverage), 'coverage');
    return new InvariantSVCModel(state);
  }

  /** With a linear kernel, the weights: one row for each decision function, one column for each feature. */
  get coef(): readonly (readonly number[])[] | undefined {
    return this.derived('coef', () => linearWeights(this.state));
  }

  /** For each decision function, the root mean square of its change when a training row is transformed. */
  get sensitivity(): readonly number[] {
    return this.derived('sensitivity', () => Array.from(this.state.sensitivity));
  }

  /** The share of the tangents' length in feature space that the solver saw. Only `'kernel-pca'` sees less than 1. */
  get coverage(): number {
    return this.state.coverage;
  }
}
