import type { MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { count, flag, oneOf, positive, readOptions } from '../../data/options.js';
import { type Kernel, type KernelInput, toKernel } from '../../kernels/kernel.js';
import { resolveKernel } from '../../kernels/resolve.js';
import { type Estimator, type FitOptions, readFitOptions, runFit } from '../estimator.js';
import { type ClassWeight, classWeightRule, toLabeledRows } from '../labeled-rows.js';
import { fitIndefinite, type IndefiniteSettings } from './indefinite-fit.js';
import { AgainstRestModel, type AgainstRestState, expectAgainstRestState } from './model.js';
import { costRule, iterativeWork, logisticState } from './training.js';

export interface IndefiniteLogisticOptions {
  /** The weight of the summed loss. Default: `'auto'`, which suits the kernel's scale and leaves one stationary point. */
  C?: number | 'auto';
  /** Default: `truncatedL1()`. */
  kernel?: KernelInput;
  /** Default: `'auto'`, which is `'direct'`, and `'ccicp'` if that finds no stationary point. */
  solver?: 'auto' | 'direct' | 'cccp' | 'ccicp';
  /** How CCCP and CCICP split the kernel. `'spectral'` is the paper's, and dense. Default: `'shift'`. */
  decomposition?: 'shift' | 'spectral';
  /** Their inner steps. `'halving'` is the paper's schedule, which ignores the kernel's scale. Default: `'line-search'`. */
  step?: 'line-search' | 'halving';
  /** How closely they solve each inner problem. Default: 1e-4 for CCCP, and for CCICP 0.8, or 0.01 with `'halving'`. */
  innerTol?: number;
  /** Add an unpenalised bias. Default: true. */
  fitIntercept?: boolean;
  /** How nearly stationary a point must be to count as converged. Default: 1e-6. */
  tol?: number;
  /** For each two-class problem. Default: 100 Newton steps, or 15 outer steps. */
  maxIter?: number;
  classWeight?: ClassWeight;
}

type IndefiniteLogisticSettings = IndefiniteSettings & { kernel: Kernel; classWeight?: ClassWeight };

export class IndefiniteLogisticModel<L extends Label = Label> extends AgainstRestModel<L> {
  /** @internal */
  constructor(state: AgainstRestState<L>) {
    super(state);
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: AgainstRestState): IndefiniteLogisticModel {
    expectAgainstRestState(state);
    return new IndefiniteLogisticModel(state);
  }
}

/** Seeks a stationary point of a'K a / 2 + C sum_i weight_i log(1 + exp(-y_i f(x_i))), for a K of any signs. */
export class IndefiniteLogistic implements Estimator<Label> {
  readonly method = 'indefinite-logistic';
  readonly task = 'classification';
  readonly options: Readonly<IndefiniteLogisticSettings>;

  constructor(options?: IndefiniteLogisticOptions) {
    const rules = {
      C: costRule('auto'),
      kernel: (value: unknown, name: string) => toKernel(value ?? 'truncated-l1', name),
      solver: oneOf('auto', 'direct', 'cccp', 'ccicp'),
      decomposition: oneOf('shift', 'spectral'),
      step: oneOf('line-search', 'halving'),
      innerTol: positive(undefined),
      fitIntercept: flag(true),
      tol: positive(1e-6),
      maxIter: count(undefined),
      classWeight: classWeightRule,
    };
    this.options = readOptions<IndefiniteLogisticSettings>('IndefiniteLogistic', rules, options);
  }

  async fit<L extends Label>(
    X: MatrixInput,
    y: ArrayLike<L>,
    fitOptions?: FitOptions,
  ): Promise<IndefiniteLogisticModel<L>> {
    const { method, options } = this;
    const run = readFitOptions(fitOptions);
    const data = toLabeledRows(X, y, run.sampleWeight, options.classWeight);
    const kernel = resolveKernel(options.kernel, data.X, data.sampleWeights);
    const { terms, ...fitted } = await runFit(run, iterativeWork(data, data.X.shape[0]), (session, notify) =>
      fitIndefinite(session, data, kernel, options, notify),
    );
    return new IndefiniteLogisticModel({ method, options, ...fitted, ...logisticState(data, kernel, terms) });
  }
}
