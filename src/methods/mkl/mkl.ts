import type { MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { flag, oneOf, positive, readOptions } from '../../data/options.js';
import { mixedKernel } from '../../kernels/bank.js';
import type { WeightSolution } from '../../solvers/kernel-weights/optimise.js';
import type { SvmSolution } from '../../solvers/kernel-weights/svm-problem.js';
import { runBankFit } from '../bank/fit.js';
import { type BankState, separatelyWeighted, weightsByFunction } from '../bank/state.js';
import type { Estimator, Notify } from '../estimator.js';
import { buildExpansion } from '../expansion.js';
import { type ClassWeight, classWeightRule, toLabeledRows } from '../labeled-rows.js';
import { dichotomies, type MultiClass } from '../multiclass.js';
import { toCosts } from '../svm/smo-fit.js';
import { hasBothSides, hingeFormulation, signedGroups, toTerms } from '../svm/two-class.js';
import { toWarmStart } from '../svm/warm-start.js';
import {
  checkSolver,
  earlierBank,
  learnWeights,
  type MKLFitOptions,
  readMKLFitOptions,
  type WeightSolverOptions,
  type WeightSolverSettings,
  weightSolverRules,
  weightsOutcome,
} from './learn-weights.js';
import { MKLModel } from './models.js';
import { fitPath } from './path.js';

export interface MKLOptions extends WeightSolverOptions {
  /** The cost of a margin violation. Default: 1. */
  C?: number;
  classWeight?: ClassWeight;
  /** One-against-one (the default) or one-against-rest. */
  multiClass?: MultiClass;
  /** Whether all two-class problems share one set of weights. Default: true. */
  sharedWeights?: boolean;
}

/** Multiple kernel learning: an SVM that also learns the weights of a bank of kernels. */
export class MKL implements Estimator<Label> {
  readonly method = 'mkl';
  readonly task = 'classification';
  readonly options: Readonly<
    WeightSolverSettings & { C: number; classWeight?: ClassWeight; multiClass: MultiClass; sharedWeights: boolean }
  >;

  constructor(options?: MKLOptions) {
    const rules = {
      C: positive(1),
      ...weightSolverRules(),
      classWeight: classWeightRule,
      multiClass: oneOf('ovo', 'ovr'),
      sharedWeights: flag(true),
    };
    this.options = checkSolver('MKL', readOptions<MKL['options']>('MKL', rules, options));
  }

  async fit<L extends Label>(input: MatrixInput, y: ArrayLike<L>, fitOptions?: MKLFitOptions): Promise<MKLModel<L>> {
    const { method, options } = this;
    const { multiClass } = options;
    const fit = readMKLFitOptions(fitOptions);
    const { X, classes, classRows, candidates, weights, sampleWeights } = toLabeledRows(
      input,
      y,
      fit.sampleWeight,
      options.classWeight,
    );
    const identity = { method, options, classes, multiClass };
    const warmStart = toWarmStart(fit.warmStart, identity);
    const formulation = hingeFormulation(toCosts(options.C, weights));
    const problems = dichotomies(classes.length, multiClass).map((sides) => signedGroups(sides, (c) => [classRows[c]]));
    const solvable = [...problems.keys()].filter((f) => hasBothSides(problems[f]));
    const isShared = options.sharedWeights || problems.length === 1;
    // The decision functions of each search for weights.
    const teams = isShared ? [solvable] : solvable.map((f) => [f]);

    const fitted = await runBankFit(options, { X, weights: sampleWeights }, fit, async (context) => {
      const { kernels } = context;
      const earlier = earlierBank(fit.warmStart, kernels.length);
      const searches: WeightSolution<SvmSolution>[] = [];
      for (const [done, team] of teams.entries()) {
        const notify: Notify = (snapshot) =>
          context.notify(() =>
            isShared
              ? snapshot()
              : { iterations: snapshot().iterations, fraction: (done + snapshot().fraction) / teams.length },
          );
        const duals = team.map((f) => warmStart(formulation.problem(problems[f]), f));
        const start = earlier && (isShared ? earlier.weights : weightsByFunction(earlier, problems.length)[team[0]]);
        searches.push(await learnWeights({ ...context, notify }, options, duals, X.shape[0], start));
      }
      const bank: BankState = isShared
        ? { kernels, weights: searches[0].weights }
        : separatelyWeighted(
            kernels,
            problems.map((_, f) => searches[solvable.indexOf(f)]?.weights),
          );
      const terms = toTerms(
        formulation,
        problems,
        searches.flatMap(({ solution }) => solution.duals),
      );
      const expansion = buildExpansion(mixedKernel(kernels, bank.weights), X, classRows, terms);
      return { outcome: weightsOutcome(options, searches), bank, expansion };
    });
    return new MKLModel({ ...identity, features: X.shape[1], candidates, ...fitted });
  }

  /** A model for each value of C, each started from the one for the next larger value. */
  path<L extends Label>(
    X: MatrixInput,
    y: ArrayLike<L>,
    costs: ArrayLike<number>,
    options?: MKLFitOptions,
  ): Promise<MKLModel<L>[]> {
    return fitPath<L, MKLModel<L>>(this, X, y, costs, options);
  }
}
