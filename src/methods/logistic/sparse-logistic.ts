import type { MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { count, oneOf, positive, readOptions } from '../../data/options.js';
import { openKernel } from '../../engine/kernel-operator.js';
import { type Kernel, type KernelInput, toKernel } from '../../kernels/kernel.js';
import { resolveKernel } from '../../kernels/resolve.js';
import type { SoftmaxProblem, SoftmaxSettings } from '../../solvers/sparse-softmax/problem.js';
import { solveByReweighting } from '../../solvers/sparse-softmax/reweighted.js';
import { solveByWorkingSets } from '../../solvers/sparse-softmax/working-set.js';
import { logProgress, relativeGap } from '../../solvers/status.js';
import { type Estimator, type FitOptions, readFitOptions, runFit } from '../estimator.js';
import type { Term } from '../expansion.js';
import type { KernelClassifierState } from '../kernel-classifier.js';
import { type ClassWeight, classWeightRule, toLabeledRows } from '../labeled-rows.js';
import { expectLogisticState, LogisticModel } from './model.js';
import { iterativeWork, logisticState, weightedRows } from './training.js';

export interface SparseLogisticOptions {
  /** The weight of the l1 penalty, against the summed loss. Default: 0.3. */
  alpha?: number;
  /** It need not be positive definite. Default: `rbf()`. */
  kernel?: KernelInput;
  /** `'bound'` and `'newton'` are the paper's dense solvers. Default: `'working-set'`. */
  solver?: 'working-set' | 'bound' | 'newton';
  /** The relative duality gap to reach. Default: 1e-6. */
  tol?: number;
  /** Working sets, or steps of the paper's solvers. Default: 10,000. */
  maxIter?: number;
  classWeight?: ClassWeight;
}

type SparseLogisticSettings = Required<Omit<SparseLogisticOptions, 'kernel' | 'classWeight'>> & {
  kernel: Kernel;
  classWeight?: ClassWeight;
};

export class SparseLogisticModel<L extends Label = Label> extends LogisticModel<L> {
  /** @internal */
  constructor(state: KernelClassifierState<L>) {
    super(state);
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: KernelClassifierState): SparseLogisticModel {
    expectLogisticState(state);
    return new SparseLogisticModel(state);
  }

  /** @internal */
  protected logShare(value: number): number {
    return value;
  }
}

/** Softmax regression on the kernel's columns: minimises the weighted cross-entropy plus alpha sum |coefficient|. */
export class SparseLogistic implements Estimator<Label> {
  readonly method = 'sparse-logistic';
  readonly task = 'classification';
  readonly options: Readonly<SparseLogisticSettings>;

  constructor(options?: SparseLogisticOptions) {
    const rules = {
      alpha: positive(0.3),
      kernel: toKernel,
      solver: oneOf('working-set', 'bound', 'newton'),
      tol: positive(1e-6),
      maxIter: count(10_000),
      classWeight: classWeightRule,
    };
    this.options = readOptions<SparseLogisticSettings>('SparseLogistic', rules, options);
  }

  async fit<L extends Label>(
    X: MatrixInput,
    y: ArrayLike<L>,
    fitOptions?: FitOptions,
  ): Promise<SparseLogisticModel<L>> {
    const { method, options } = this;
    const { solver, alpha, tol, maxIter } = options;
    const run = readFitOptions(fitOptions);
    const data = toLabeledRows(X, y, run.sampleWeight, options.classWeight);
    const { rows, weights } = weightedRows(data);
    const n = rows.length;
    const kernel = resolveKernel(options.kernel, data.X, data.sampleWeights);
    const present = data.candidates.toSorted();
    const codes = rows.map((row) => present.indexOf(data.codes[row]));
    const work = solver === 'working-set' ? iterativeWork(data, n) : 0;
    const { report, coefficients } = await runFit(run, work, async (session, notify) => {
      const operator = openKernel(session, kernel, data.X);
      const problem: SoftmaxProblem = {
        session,
        kernel: operator,
        rows,
        codes,
        classes: present.length,
        weights,
        alpha,
      };
      const onStep: SoftmaxSettings['onStep'] = (iterations, objective, dualObjective) =>
        notify(() => {
          const fraction = logProgress(1, relativeGap(objective, dualObjective), tol);
          return { fraction: Math.max(fraction, iterations / (iterations + 30)), iterations, objective, dualObjective };
        });
      const { coefficients, ...result } = await (solver === 'working-set'
        ? solveByWorkingSets(problem, { tol, maxIter, onStep })
        : solveByReweighting(problem, solver, { tol, maxIter, onStep }));
      if (coefficients.every((value) => value === 0))
        session.warn('No row was kept, so all classes are equally probable. Lower alpha, or scale the kernel up.');
      return { outcome: { ...result, solver, precision: 'f64' as const }, coefficients };
    });
    const termOf = (values: Float64Array): Term => ({ rows, coefficients: values, intercept: 0 });
    // The last class scores 0, so with two classes the log-odds of the second are minus the first's score.
    const terms =
      data.classes.length === 2
        ? [termOf(coefficients.map((value) => -value))]
        : Array.from(present, (_, k) =>
            termOf(k + 1 < present.length ? coefficients.subarray(k * n, (k + 1) * n) : new Float64Array(n)),
          );
    return new SparseLogisticModel({ method, options, report, ...logisticState(data, kernel, terms) });
  }
}
