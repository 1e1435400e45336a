import type { MatrixInput } from '../../../data/input.js';
import type { Label } from '../../../data/labels.js';
import { count, integer, oneOf, positive, readOptions } from '../../../data/options.js';
import { seededRandom } from '../../../data/random.js';
import { gather } from '../../../data/vector.js';
import type { Session } from '../../../engine/session.js';
import { GramianError } from '../../../errors.js';
import { type BankOptions, type BankSettings, bankRules, mixedKernel } from '../../../kernels/bank.js';
import { cuttingPlanes } from '../../../solvers/kernel-weights/cutting-planes.js';
import { multiplicativeStep } from '../../../solvers/kernel-weights/multiplicative.js';
import { newtonStep } from '../../../solvers/kernel-weights/newton.js';
import { optimiseWeights, type WeightOptions, type WeightSolution } from '../../../solvers/kernel-weights/optimise.js';
import {
  BYTES_AN_ENTRY,
  type RidgeSolution,
  RidgeWeightProblem,
} from '../../../solvers/kernel-weights/ridge-problem.js';
import {
  BankClassifierModel,
  type BankClassifierState,
  expectBankClassifierState,
} from '../../bank/classifier-model.js';
import { type BankFitOptions, readBankFitOptions, runBankFit } from '../../bank/fit.js';
import { INDEFINITE_ADVICE } from '../../definiteness.js';
import type { Estimator } from '../../estimator.js';
import { buildExpansion } from '../../expansion.js';
import { type ClassWeight, classWeightRule, toLabeledRows } from '../../labeled-rows.js';
import { toCosts, warnIfIndefinite } from '../../svm/smo-fit.js';
import { type ClassScores, classScores } from '../class-scores.js';

export interface MulticlassMKLOptions extends BankOptions {
  /** The cost of a squared error: the paper's mu. Default: 1. */
  C?: number;
  /** `'multiplicative'` is the paper's MCKL-EM, and `'cutting-plane'` its MCKL-SILP. Default: `'newton'`. */
  solver?: 'newton' | 'multiplicative' | 'cutting-plane';
  /** `'pcg'` never stores a kernel matrix. Default: `'auto'`, which is `'cholesky'` up to 3,000 rows. */
  linearSolver?: 'auto' | 'cholesky' | 'pcg';
  /** The relative duality gap to reach. Default: 0.001. */
  tol?: number;
  /** Evaluations of the gradient in the weights. Default: 2000. */
  maxIter?: number;
  classWeight?: ClassWeight;
  /** For the rows that `'pcg'` samples. Default: 0. */
  seed?: number;
}

type MulticlassMKLSettings = BankSettings &
  Required<Omit<MulticlassMKLOptions, keyof BankOptions | 'classWeight'>> &
  Pick<MulticlassMKLOptions, 'classWeight'>;

/** One-against-rest ridge regression on `kernel`, the sum of the bank's kernels under the learned `weights`. */
export class MulticlassMKLModel<L extends Label = Label> extends BankClassifierModel<L> {
  /** @internal */
  constructor(state: BankClassifierState<L>) {
    super(state);
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: BankClassifierState): MulticlassMKLModel {
    expectBankClassifierState(state);
    return new MulticlassMKLModel(state);
  }
}

const MAX_AUTOMATIC_CHOLESKY_ROWS = 3000;

function linearSolverFor({ linearSolver }: MulticlassMKLSettings, n: number, session: Session): 'cholesky' | 'pcg' {
  if (linearSolver !== 'auto') return linearSolver;
  return n <= MAX_AUTOMATIC_CHOLESKY_ROWS && 2 * BYTES_AN_ENTRY * n * n <= session.spareBytes ? 'cholesky' : 'pcg';
}

/** `size` for a row's own class, and minus that for the others. */
function signedTargets({ targets, count: outputs }: ClassScores, size: number): Float64Array {
  const n = targets.length;
  const Y = new Float64Array(outputs * n).fill(-size);
  for (const [i, target] of targets.entries()) {
    if (outputs > 1) Y[target * n + i] = size;
    else if (target === 1) Y[i] = size;
  }
  return Y;
}

function search(
  solver: MulticlassMKLSettings['solver'],
  session: Session,
  problem: RidgeWeightProblem,
  options: WeightOptions<RidgeSolution>,
): Promise<WeightSolution<RidgeSolution>> {
  if (solver === 'cutting-plane') return cuttingPlanes(problem, options);
  return optimiseWeights(problem, solver === 'newton' ? newtonStep(session, problem) : multiplicativeStep(), options);
}

/** Least-squares multiple kernel learning, with one set of weights for all classes. */
export class MulticlassMKL implements Estimator<Label> {
  readonly method = 'multiclass-mkl';
  readonly task = 'classification';
  readonly options: Readonly<MulticlassMKLSettings>;

  constructor(options?: MulticlassMKLOptions) {
    const rules = {
      C: positive(1),
      ...bankRules(),
      solver: oneOf('newton', 'multiplicative', 'cutting-plane'),
      linearSolver: oneOf('auto', 'cholesky', 'pcg'),
      tol: positive(1e-3),
      maxIter: count(2000),
      classWeight: classWeightRule,
      seed: integer(0),
    };
    this.options = readOptions<MulticlassMKLSettings>('MulticlassMKL', rules, options);
  }

  async fit<L extends Label>(
    input: MatrixInput,
    y: ArrayLike<L>,
    fitOptions?: BankFitOptions,
  ): Promise<MulticlassMKLModel<L>> {
    const { method, options } = this;
    const fit = readBankFitOptions(fitOptions);
    const data = toLabeledRows(input, y, fit.sampleWeight, options.classWeight);
    const { X, classes, candidates } = data;
    const scores = classScores(data);
    const { rows } = scores;
    // Two classes have opposite targets, and one output of this size has the objective of both.
    const size = scores.count === 1 ? Math.SQRT2 : 1;
    const ridge = gather(toCosts(options.C, data.weights), rows).map((cost) => Math.min(1e150, 1 / (2 * cost)));

    const fitted = await runBankFit(options, { X, weights: data.sampleWeights }, fit, async (context) => {
      const { session, kernels, notify } = context;
      const linearSolver = linearSolverFor(options, rows.length, session);
      const problem = new RidgeWeightProblem(session, context.bank, {
        rows,
        ridge,
        targets: signedTargets(scores, size),
        solver: linearSolver,
        random: seededRandom(options.seed),
        indefinite: () =>
          new GramianError(
            'NOT_POSITIVE_DEFINITE',
            `K + I / (2 C) is not positive definite at C = ${options.C}. Lower C. ${INDEFINITE_ADVICE}`,
          ),
      });
      const { weights, solution, forms, ...result } = await search(options.solver, session, problem, {
        tolerance: options.tol,
        maxIterations: options.maxIter,
        onIteration: (progress) => notify(() => progress),
      });
      const kernel = mixedKernel(kernels, weights);
      await warnIfIndefinite(session, kernel, solution.mix, rows);
      const { precision, pcgIterations } = problem;
      const terms = scores.toTerms(solution.coefficients.map((value) => value / size));
      return {
        outcome: { ...result, solver: options.solver, precision, ...(linearSolver === 'pcg' && { pcgIterations }) },
        bank: { kernels, weights },
        expansion: buildExpansion(kernel, X, data.classRows, terms),
      };
    });
    return new MulticlassMKLModel({
      method,
      options,
      classes,
      candidates,
      multiClass: 'ovr',
      features: X.shape[1],
      ...fitted,
    });
  }
}
