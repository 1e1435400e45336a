import type { MatrixInput } from '../../../data/input.js';
import type { Label } from '../../../data/labels.js';
import {
  count,
  flag,
  integer,
  invalidOption,
  nonNegative,
  oneOf,
  positive,
  readOptions,
} from '../../../data/options.js';
import { seededRandom } from '../../../data/random.js';
import { gather, sum } from '../../../data/vector.js';
import { CentredBank } from '../../../engine/bank/centred.js';
import type { RowVector } from '../../../engine/bank/forms.js';
import { rowVectors } from '../../../engine/bank/row-vectors.js';
import { GramianError } from '../../../errors.js';
import { type BankOptions, type BankSettings, bankRules, mixedKernel } from '../../../kernels/bank.js';
import { largestAlpha } from '../../../solvers/dual-averaging/certificate.js';
import { exponentFor, quantilesOf } from '../../../solvers/dual-averaging/problem.js';
import { solveByAveraging, zeroSolution } from '../../../solvers/dual-averaging/solve.js';
import { type BankFitOptions, readBankFitOptions, runBankFit } from '../../bank/fit.js';
import type { Estimator } from '../../estimator.js';
import { buildExpansion } from '../../expansion.js';
import { type ClassWeight, classWeightRule, type LabeledRows, toLabeledRows } from '../../labeled-rows.js';
import { toCosts, warnIfIndefinite } from '../../svm/smo-fit.js';
import { classScores } from '../class-scores.js';
import { lossFor } from './losses.js';
import { UfoMKLModel } from './model.js';

export interface UfoMKLOptions extends BankOptions {
  /** The cost of the loss: lambda is 1 / (C N) for N rows. Default: 1. */
  C?: number;
  /** The weight of the penalty that drops kernels. Its meaning depends on `normalize`. */
  alpha?: number;
  /** alpha as a share of the value that drops all kernels. Default: the rarest class's share of the rows, over sqrt(N). */
  alphaRatio?: number;
  /** With more than two classes, the multiclass hinge and the multinomial loss. Default: `'hinge'`. */
  loss?: 'hinge' | 'logistic';
  /** Centre each kernel and add a constant to it, which gives a penalised bias. Default: true. */
  fitIntercept?: boolean;
  /** Average over the last fifth of the steps, where the paper takes the last iterate. Default: true. */
  average?: boolean;
  /** Epochs of N steps. Default: 20, and at least 5,000 steps; with `gapTol`, 100 times that. */
  maxIter?: number;
  /** If given, stop once the relative duality gap is at most this. */
  gapTol?: number;
  classWeight?: ClassWeight;
  /** For the order of the rows. Default: 0. */
  seed?: number;
}

type UfoMKLSettings = BankSettings &
  Omit<UfoMKLOptions, keyof BankOptions> &
  Required<Pick<UfoMKLOptions, 'C' | 'loss' | 'fitIntercept' | 'average' | 'seed'>>;

const DEFAULT_BUDGET = { epochs: 20, leastSteps: 5000, timesWithGap: 100 };
/** These rows become support vectors, so the centre is the mean of a few. */
const CENTRE_ROWS = 64;
/** Irrational, so that no level falls on the border between two rows. */
const CENTRE_PHASE = Math.SQRT1_2;

function stepsFor({ maxIter, gapTol }: UfoMKLSettings, n: number): number {
  const { epochs, leastSteps, timesWithGap } = DEFAULT_BUDGET;
  return maxIter ? maxIter * n : Math.max(epochs * n, leastSteps) * (gapTol ? timesWithGap : 1);
}

function centreOf(rows: Int32Array, shares: Float64Array): RowVector {
  const quantile = quantilesOf(shares);
  return {
    rows: Int32Array.from({ length: CENTRE_ROWS }, (_, s) => rows[quantile((s + CENTRE_PHASE) / CENTRE_ROWS)]),
    coefficients: new Float64Array(CENTRE_ROWS).fill(1 / CENTRE_ROWS),
  };
}

/** What a class can gain from a kernel is in proportion to its share, and what noise can gain to 1 / sqrt(N). */
function defaultAlphaRatio({ weights, classRows, candidates }: LabeledRows<Label>, n: number): number {
  const rarest = Math.min(...Array.from(candidates, (c) => sum(gather(weights, classRows[c]))));
  return rarest / sum(weights) / Math.sqrt(Math.max(n, sum(weights)));
}

/** Sparse multiple kernel learning by stochastic dual averaging, with no SVM solver inside. */
export class UfoMKL implements Estimator<Label> {
  readonly method = 'ufo-mkl';
  readonly task = 'classification';
  readonly options: Readonly<UfoMKLSettings>;

  constructor(options?: UfoMKLOptions) {
    const rules = {
      C: positive(1),
      alpha: nonNegative(undefined),
      alphaRatio: nonNegative(undefined),
      loss: oneOf('hinge', 'logistic'),
      ...bankRules(),
      fitIntercept: flag(true),
      average: flag(true),
      maxIter: count(undefined),
      gapTol: positive(undefined),
      classWeight: classWeightRule,
      seed: integer(0),
    };
    this.options = readOptions<UfoMKLSettings>('UfoMKL', rules, options);
    const { alpha, alphaRatio } = this.options;
    if (alpha !== undefined && alphaRatio !== undefined)
      throw invalidOption('UfoMKL: alphaRatio', 'left out when alpha is given', alphaRatio);
  }

  async fit<L extends Label>(
    input: MatrixInput,
    y: ArrayLike<L>,
    fitOptions?: BankFitOptions,
  ): Promise<UfoMKLModel<L>> {
    const { method, options } = this;
    const fit = readBankFitOptions(fitOptions);
    const data = toLabeledRows(input, y, fit.sampleWeight, options.classWeight);
    const { X, classes, candidates } = data;
    const { rows, targets, count: width, toTerms } = classScores(data);
    const n = rows.length;
    const costs = gather(toCosts(options.C, data.weights), rows);
    const lambda = 1 / sum(costs);
    if (!(lambda < 1e150))
      throw new GramianError(
        'NUMERIC_OVERFLOW',
        `C = ${options.C} times the weights is too small for f64 to work with. Raise C.`,
      );
    const shares = costs.map((cost) => cost * lambda);
    const maxSteps = stepsFor(options, n);

    const fitted = await runBankFit(options, { X, weights: data.sampleWeights }, fit, async (context) => {
      const { session, kernels, bank, notify } = context;
      const centred = options.fitIntercept
        ? await CentredBank.open(session, bank, X.shape[0], centreOf(rows, shares))
        : undefined;
      const sample = { bank: centred ?? bank, rows, shares, loss: lossFor(options.loss, targets, width) };
      const alphaMax = await largestAlpha(sample);
      const alpha = options.alpha ?? alphaMax * (options.alphaRatio ?? defaultAlphaRatio(data, n));
      const { theta, factors, steps, ...result } =
        alpha >= alphaMax
          ? zeroSolution(sample)
          : await solveByAveraging(
              session,
              sample,
              { lambda, alpha, q: exponentFor(bank.size) },
              {
                maxSteps,
                gapTolerance: options.gapTol,
                average: options.average,
                random: seededRandom(options.seed),
                onBlock: (done) => notify(() => ({ fraction: done / maxSteps, iterations: Math.floor(done / n) })),
              },
            );
      const total = sum(factors);
      const weights = factors.map((factor) => factor / (total || 1));
      const coefficients = theta.map((value) => value * total);
      const intercepts = centred?.uncentre(weights, rowVectors(rows, coefficients));
      const kernel = mixedKernel(kernels, weights);
      if (total > 0) await warnIfIndefinite(session, kernel, bank.mix(weights), rows);
      else {
        const [used, limit] = [alpha, alphaMax].map((value) => Number(value.toPrecision(3)));
        session.warn(
          `Every kernel has weight 0, so the model gives all rows one class. alpha is ${used} and alphaMax is ${limit}: lower alpha, or choose kernels that tell the classes apart.`,
        );
      }
      return {
        outcome: { ...result, solver: 'dual-averaging', iterations: Math.ceil(steps / n) },
        alpha,
        alphaMax,
        bank: { kernels, weights },
        expansion: buildExpansion(kernel, X, data.classRows, toTerms(coefficients, intercepts)),
      };
    });
    const { loss } = options;
    return new UfoMKLModel({
      method,
      options,
      classes,
      candidates,
      multiClass: 'ovr',
      features: X.shape[1],
      loss,
      ...fitted,
    });
  }
}
