import type { MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { count, flag, integer, oneOf, positive, readOptions } from '../../data/options.js';
import { seededRandom } from '../../data/random.js';
import { maxAbs, sum } from '../../data/vector.js';
import { openKernel } from '../../engine/kernel-operator.js';
import type { KernelOperator, Precision } from '../../engine/operations.js';
import { backendsOf } from '../../engine/run.js';
import type { Session } from '../../engine/session.js';
import { GramianError } from '../../errors.js';
import { type Kernel, type KernelInput, toKernel } from '../../kernels/kernel.js';
import { resolveKernel } from '../../kernels/resolve.js';
import { denseGram, FEW_ROWS, type Gram, openGram } from '../../solvers/gram.js';
import { blockOf } from '../../solvers/kernel-blocks.js';
import { Landmarks } from '../../solvers/landmarks.js';
import { logisticLoss } from '../../solvers/logistic/losses.js';
import { minimiseByNewton, type NewtonResult } from '../../solvers/logistic/newton.js';
import { choleskySystem, type NewtonSystem, pcgSystem } from '../../solvers/logistic/newton-system.js';
import { logProgress, worstStatus } from '../../solvers/status.js';
import { INDEFINITE_ADVICE, looksIndefinite, mayBeIndefinite } from '../definiteness.js';
import { type Estimator, type FitOptions, type Outcome, readFitOptions, runFit } from '../estimator.js';
import { type ClassWeight, classWeightRule, toLabeledRows } from '../labeled-rows.js';
import { AgainstRestModel, type AgainstRestState, expectAgainstRestState } from './model.js';
import { selectParameters } from './selection.js';
import { costRule, iterativeWork, logisticState, positiveClasses, signsOf, weightedRows } from './training.js';
import { freeWidths } from './widths.js';

export interface KernelLogisticOptions {
  /** The weight of the summed loss. Default: `'auto'`, which chooses it. */
  C?: number | 'auto';
  /** The gamma of an RBF, Laplacian or chi-squared kernel is chosen unless it is a number. Default: `rbf()`. */
  kernel?: KernelInput;
  /** What chooses them. Default: `'loo-gradient'`, approximate leave-one-out with its exact gradient. */
  selection?: 'loo-gradient' | 'loo-nelder-mead' | '10-fold';
  /** With more rows than this, selection uses a sample. Default: 1,000 for two classes, and fewer for more. */
  selectionRows?: number;
  /** `'pcg'` needs no stored kernel matrix. Default: `'auto'`, which is `'cholesky'` up to 2,000 rows. */
  solver?: 'auto' | 'cholesky' | 'pcg';
  /** Add an unpenalised bias. Default: true. */
  fitIntercept?: boolean;
  /** The relative duality gap to reach. Default: 1e-6. */
  tol?: number;
  /** Newton steps for each two-class problem. Default: 100. */
  maxIter?: number;
  classWeight?: ClassWeight;
  /** For the sample, the folds and PCG's preconditioner. Default: 0. */
  seed?: number;
}

type KernelLogisticSettings = Required<Omit<KernelLogisticOptions, 'kernel' | 'classWeight' | 'selectionRows'>> &
  Pick<KernelLogisticOptions, 'classWeight' | 'selectionRows'> & { kernel: Kernel };

export class KernelLogisticModel<L extends Label = Label> extends AgainstRestModel<L> {
  /** @internal */
  constructor(state: AgainstRestState<L>) {
    super(state);
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: AgainstRestState): KernelLogisticModel {
    expectAgainstRestState(state);
    return new KernelLogisticModel(state);
  }
}

/** The matrix, its factor, and the backend's copy. */
const BYTES_AN_ENTRY = 24;

function notDefinite(): GramianError {
  return new GramianError(
    'NOT_POSITIVE_DEFINITE',
    `The kernel is not positive definite on these rows, or is too large for f64 at this C. ${INDEFINITE_ADVICE}`,
  );
}

async function openSystem(
  session: Session,
  kernel: KernelOperator,
  rows: Int32Array,
  { solver, seed, largestCost }: { solver: 'cholesky' | 'pcg'; seed: number; largestCost: number },
  onProduct: () => Promise<void>,
): Promise<{ gram: Gram; system: NewtonSystem; rough: Precision }> {
  if (solver === 'cholesky') {
    session.reserve(BYTES_AN_ENTRY * rows.length ** 2, "Solver 'cholesky'", "Use solver 'pcg'.");
    const K = await blockOf(kernel, rows);
    return { gram: denseGram(K), system: choleskySystem(session, K, new Float64Array(K.length)), rough: 'f64' };
  }
  const opened = await openGram(session, kernel, rows);
  const rough = opened.rough(largestCost / 4);
  const preconditioner = await Landmarks.draw(session, kernel, rows, seededRandom(seed));
  return { gram: opened.gram, system: pcgSystem(opened.gram, rough, onProduct, preconditioner), rough };
}

function chooseSolver(solver: KernelLogisticSettings['solver'], n: number, memoryBytes: number): 'cholesky' | 'pcg' {
  const mebibytes = Math.ceil((BYTES_AN_ENTRY * n * n) / 2 ** 20);
  const share = (BYTES_AN_ENTRY * n * n) / memoryBytes;
  if (solver === 'auto') return n <= FEW_ROWS && share < 0.5 ? 'cholesky' : 'pcg';
  if (solver === 'pcg' || share <= 1) return solver;
  throw new GramianError(
    'TOO_LARGE',
    `Solver 'cholesky' needs ${mebibytes} MiB for ${n} rows, more than memoryBytes. Use solver 'pcg'.`,
  );
}

/** Kernel logistic regression: minimises |f|^2 / 2 + C sum_i weight_i log(1 + exp(-y_i f(x_i))). */
export class KernelLogistic implements Estimator<Label> {
  readonly method = 'kernel-logistic';
  readonly task = 'classification';
  readonly options: Readonly<KernelLogisticSettings>;

  constructor(options?: KernelLogisticOptions) {
    const rules = {
      C: costRule('auto'),
      kernel: toKernel,
      selection: oneOf('loo-gradient', 'loo-nelder-mead', '10-fold'),
      selectionRows: count(undefined),
      solver: oneOf('auto', 'cholesky', 'pcg'),
      fitIntercept: flag(true),
      tol: positive(1e-6),
      maxIter: count(100),
      classWeight: classWeightRule,
      seed: integer(0),
    };
    this.options = readOptions<KernelLogisticSettings>('KernelLogistic', rules, options);
  }

  async fit<L extends Label>(
    X: MatrixInput,
    y: ArrayLike<L>,
    fitOptions?: FitOptions,
  ): Promise<KernelLogisticModel<L>> {
    const { method, options } = this;
    const { tol, maxIter, seed, fitIntercept } = options;
    const run = readFitOptions(fitOptions);
    const data = toLabeledRows(X, y, run.sampleWeight, options.classWeight);
    const { rows, weights } = weightedRows(data);
    const solver = chooseSolver(options.solver, rows.length, backendsOf(run.engine).settings.memoryBytes);
    const resolved = resolveKernel(options.kernel, data.X, data.sampleWeights);
    const widths = freeWidths(options.kernel, resolved);
    const fixed = options.C !== 'auto' && widths.count === 0 ? { C: options.C, kernel: resolved } : undefined;
    const selectionShare = fixed ? 0 : solver === 'pcg' ? 0.3 : 0.8;

    const fitted = await runFit(
      run,
      solver === 'pcg' ? iterativeWork(data, rows.length) : 0,
      async (session, notify) => {
        if (mayBeIndefinite(resolved)) {
          const probe = openKernel(session, resolved, data.X);
          if (await looksIndefinite(session, probe, rows, false)) throw notDefinite();
          probe.dispose();
        }
        const onEvaluation = (done: number): void =>
          notify(() => ({ fraction: (selectionShare * done) / (done + 10), iterations: 0 }));
        const { C, kernel } = fixed ?? (await selectParameters(session, data, widths, options, onEvaluation));

        const positives = positiveClasses(data);
        const results: NewtonResult[] = [];
        const total = (field: 'iterations' | 'objective' | 'dualObjective'): number =>
          sum(results.map((result) => result[field]));
        let [reached, pcgIterations] = [0, 0];
        const tell = (): Promise<void> => {
          const done = (results.length + reached) / positives.length;
          notify(() => ({ fraction: selectionShare + (1 - selectionShare) * done, iterations: total('iterations') }));
          return session.pause();
        };
        const onStep = (gap: number): Promise<void> => {
          reached = logProgress(1, gap, tol);
          return tell();
        };
        const costs = weights.map((weight) => C * weight);
        const operator = openKernel(session, kernel, data.X);
        const { gram, system, rough } = await openSystem(
          session,
          operator,
          rows,
          { solver, seed, largestCost: maxAbs(costs) },
          () => {
            pcgIterations++;
            return tell();
          },
        );
        for (const positive of positives) {
          const problem = { gram, loss: logisticLoss, targets: signsOf(data, rows, positive), costs, fitIntercept };
          const result = await minimiseByNewton(problem, system, { tol, maxIter, rough, onStep });
          if (!result) throw notDefinite();
          results.push(result);
        }
        const outcome: Outcome = {
          status: worstStatus(results.map(({ status }) => status)),
          solver,
          iterations: total('iterations'),
          objective: total('objective'),
          dualObjective: total('dualObjective'),
          precision: rough,
          ...(solver === 'pcg' && { pcgIterations }),
        };
        const terms = results.map(({ a, bias }) => ({ rows, coefficients: a, intercept: bias }));
        return { outcome, C, ...logisticState(data, kernel, terms) };
      },
    );
    return new KernelLogisticModel({ method, options, ...fitted });
  }
}
