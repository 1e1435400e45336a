import type { MatrixInput } from '../../../data/input.js';
import type { Label } from '../../../data/labels.js';
import { count, flag, oneOf, positive, readOptions } from '../../../data/options.js';
import { concatIndices } from '../../../data/vector.js';
import { type BankOptions, type BankSettings, bankRules, mixedKernel } from '../../../kernels/bank.js';
import type { Kernel } from '../../../kernels/kernel.js';
import { frankWolfe } from '../../../solvers/kernel-products/frank-wolfe.js';
import { precisionOf, SvmSolver } from '../../../solvers/kernel-weights/svm-problem.js';
import { type BankFitOptions, readBankFitOptions, runBankFit } from '../../bank/fit.js';
import type { Estimator } from '../../estimator.js';
import { buildExpansion } from '../../expansion.js';
import { type ClassWeight, classWeightRule, toLabeledRows } from '../../labeled-rows.js';
import { dichotomies, type MultiClass } from '../../multiclass.js';
import { toCosts, warnIfIndefinite } from '../../svm/smo-fit.js';
import { hasBothSides, hingeFormulation, signedGroups, toTerms } from '../../svm/two-class.js';
import { NuclearMKLModel } from './model.js';

export interface NuclearMKLOptions extends BankOptions {
  /** The cost of a margin violation. Default: 1. */
  C?: number;
  /** Add a kernel of all ones, whose products are the bank's kernels themselves. Default: true. */
  linearTerms?: boolean;
  /** `'backtracking'`, the default, starts each step at length 1; `'harmonic'` also tries 1 / t at step t. */
  solver?: 'backtracking' | 'harmonic';
  /** The relative duality gap to reach. Default: 0.001. */
  tol?: number;
  /** Evaluations of the gradient. Default: 100. */
  maxIter?: number;
  classWeight?: ClassWeight;
  /** One-against-one (the default) or one-against-rest. All two-class problems share the weights. */
  multiClass?: MultiClass;
}

type NuclearMKLSettings = BankSettings &
  Required<Omit<NuclearMKLOptions, keyof BankOptions | 'classWeight'>> &
  Pick<NuclearMKLOptions, 'classWeight'>;

/** mix^2 + 2 constant mix */
function squaredKernel(mix: Kernel<number>, constant: number): Kernel<number> {
  if (mix.type === 'precomputed') return mix;
  const square: Kernel<number> = { type: 'product', kernels: [mix, mix] };
  return constant > 0
    ? { type: 'sum', kernels: [square, { type: 'scaled', factor: 2 * constant, kernel: mix }] }
    : square;
}

/** An SVM that learns weights on the products of all pairs of a bank's kernels, under a bound on their nuclear norm. */
export class NuclearMKL implements Estimator<Label> {
  readonly method = 'nuclear-mkl';
  readonly task = 'classification';
  readonly options: Readonly<NuclearMKLSettings>;

  constructor(options?: NuclearMKLOptions) {
    const rules = {
      C: positive(1),
      ...bankRules('diagonal'),
      linearTerms: flag(true),
      solver: oneOf('backtracking', 'harmonic'),
      tol: positive(1e-3),
      maxIter: count(100),
      classWeight: classWeightRule,
      multiClass: oneOf('ovo', 'ovr'),
    };
    this.options = readOptions<NuclearMKLSettings>('NuclearMKL', rules, options);
  }

  async fit<L extends Label>(
    input: MatrixInput,
    y: ArrayLike<L>,
    fitOptions?: BankFitOptions,
  ): Promise<NuclearMKLModel<L>> {
    const { method, options } = this;
    const { multiClass, linearTerms, solver } = options;
    const fit = readBankFitOptions(fitOptions);
    const data = toLabeledRows(input, y, fit.sampleWeight, options.classWeight);
    const { X, classes, classRows, candidates } = data;
    const formulation = hingeFormulation(toCosts(options.C, data.weights));
    const problems = dichotomies(classes.length, multiClass).map((sides) => signedGroups(sides, (c) => [classRows[c]]));

    const fitted = await runBankFit(options, { X, weights: data.sampleWeights }, fit, async (context) => {
      const { session, kernels, bank, notify } = context;
      const svm = new SvmSolver(session, problems.filter(hasBothSides).map(formulation.problem), X.shape[0]);
      const {
        weights: u,
        solution,
        ...result
      } = await frankWolfe(session, bank, svm, {
        ones: linearTerms,
        harmonic: solver === 'harmonic',
        tolerance: options.tol,
        maxIterations: options.maxIter,
        onIteration: (progress) => notify(() => progress),
      });
      const weights = u.slice(Number(linearTerms));
      const mix = mixedKernel(kernels, weights);
      await warnIfIndefinite(session, mix, bank.mix(weights), concatIndices(classRows));
      const terms = toTerms(formulation, problems, solution.duals);
      return {
        outcome: { ...result, solver, precision: precisionOf(solution, { gap: options.tol, exact: false }) },
        ...(linearTerms && { constantWeight: u[0] }),
        bank: { kernels, weights },
        expansion: buildExpansion(squaredKernel(mix, linearTerms ? u[0] : 0), X, classRows, terms),
      };
    });
    return new NuclearMKLModel({ method, options, classes, candidates, multiClass, features: X.shape[1], ...fitted });
  }
}
