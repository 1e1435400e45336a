import type { MatrixInput } from '../../../data/input.js';
import { type Label, rowsByClass } from '../../../data/labels.js';
import { range } from '../../../data/matrix.js';
import { count, nonNegative, oneOf, positive, readOptions } from '../../../data/options.js';
import { concatIndices } from '../../../data/vector.js';
import { GramianError } from '../../../errors.js';
import {
  type BankOptions,
  type BankSettings,
  bankRules,
  isPrecomputedBank,
  mixedKernel,
} from '../../../kernels/bank.js';
import { type BankFitOptions, readBankFitOptions, runBankFit } from '../../bank/fit.js';
import { checkedLater, type Estimator, refuseSampleWeight } from '../../estimator.js';
import { buildExpansion } from '../../expansion.js';
import { toHingeProblems } from '../../hinge-problems.js';
import { type ClassWeight, classWeightRule, toLabeledRows } from '../../labeled-rows.js';
import type { MultiClass } from '../../multiclass.js';
import { warnIfIndefinite } from '../../svm/smo-fit.js';
import { withUnlabeled } from '../../unlabeled.js';
import { type GraphSettings, type LearnedOnGraph, learnOnGraph } from './laplacian.js';
import { PrimalMKLModel, splitRows } from './model.js';
import { learn } from './supervised.js';

export interface PrimalMKLOptions extends BankOptions {
  /** The weight of the squared norm against the summed squared hinge. Default: 1. */
  alpha?: number;
  /** `'newton'` (the default) takes Newton steps on the weights. `'alternating'` is the paper's method. */
  solver?: 'newton' | 'alternating';
  /** The relative duality gap to reach. Default: 0.01. */
  tol?: number;
  /** Updates of the weights. Default: 1000. */
  maxIter?: number;
  /** With unlabeled rows: the weight of the squared differences between neighbours. Default: 0.001. */
  graphWeight?: number;
  /** With unlabeled rows: the nearest rows that each row is joined to. Default: 10. */
  nNeighbors?: number;
  classWeight?: ClassWeight;
  /** One-against-one (the default) or one-against-rest. All two-class problems share the weights. */
  multiClass?: MultiClass;
}

export interface PrimalMKLFitOptions extends BankFitOptions {
  /** Rows without labels, with the columns of X. */
  unlabeled?: MatrixInput;
}

/** Multiple kernel learning with the squared hinge, solved in the primal. It can learn from unlabeled rows too. */
export class PrimalMKL implements Estimator<Label> {
  readonly method = 'primal-mkl';
  readonly task = 'classification';
  readonly options: Readonly<BankSettings & GraphSettings & { classWeight?: ClassWeight; multiClass: MultiClass }>;

  constructor(options?: PrimalMKLOptions) {
    const rules = {
      alpha: positive(1),
      ...bankRules(),
      solver: oneOf('newton', 'alternating'),
      tol: positive(0.01),
      maxIter: count(1000),
      graphWeight: nonNegative(0.001),
      nNeighbors: count(10),
      classWeight: classWeightRule,
      multiClass: oneOf('ovo', 'ovr'),
    };
    this.options = readOptions<PrimalMKL['options']>('PrimalMKL', rules, options);
  }

  async fit<L extends Label>(
    input: MatrixInput,
    y: ArrayLike<L>,
    fitOptions?: PrimalMKLFitOptions,
  ): Promise<PrimalMKLModel<L>> {
    const { method, options } = this;
    const { multiClass } = options;
    const fit = readBankFitOptions<Pick<PrimalMKLFitOptions, 'unlabeled'>>(fitOptions, { unlabeled: checkedLater });
    const data = toLabeledRows(input, y, fit.sampleWeight, options.classWeight);
    const { classes, candidates } = data;
    const [labeled, features] = data.X.shape;
    if (fit.unlabeled !== undefined) {
      refuseSampleWeight('PrimalMKL with unlabeled rows', fit);
      if (isPrecomputedBank(options))
        throw new GramianError(
          'UNSUPPORTED',
          'The graph of unlabeled rows needs features, and precomputed kernels have none.',
        );
    }
    const X = fit.unlabeled === undefined ? data.X : withUnlabeled(data.X, fit.unlabeled);
    const hasGraph = fit.unlabeled !== undefined && options.graphWeight > 0;
    const { problems, termsOf } = toHingeProblems(data, multiClass, options.alpha);
    const groups = rowsByClass(data.codes, classes.length);
    groups.push(concatIndices([groups.pop() as Int32Array, range(labeled, X.shape[0])]));

    const rowWeights = fit.unlabeled === undefined ? data.sampleWeights : undefined;
    const fitted = await runBankFit(options, { X, weights: rowWeights }, fit, async (context) => {
      const { session, kernels, bank } = context;
      const { outcome, weights, planes, planesByKernel }: LearnedOnGraph = hasGraph
        ? await learnOnGraph(context, options, problems, X, labeled)
        : await learn(context, options, problems);
      const kernel = mixedKernel(kernels, weights);
      await warnIfIndefinite(session, kernel, bank.mix(weights), concatIndices(data.classRows));
      // Built together, all sets of coefficients have the same support vectors.
      const terms = termsOf(planes);
      const all = buildExpansion(kernel, X, groups, [...terms, ...(planesByKernel ?? []).flatMap(termsOf)]);
      const [coefficients, ...ownCoefficients] = splitRows(all.coefficients, terms.length);
      return {
        outcome,
        bank: { kernels, weights },
        expansion: { ...all, coefficients, intercept: all.intercept.slice(0, terms.length) },
        unlabeledSupport: all.support.filter((row) => row >= labeled).length,
        ...(planesByKernel && { ownCoefficients }),
      };
    });
    return new PrimalMKLModel({ method, options, classes, multiClass, features, candidates, ...fitted });
  }
}
