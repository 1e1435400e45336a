import type { MatrixInput } from '../../../data/input.js';
import type { Label } from '../../../data/labels.js';
import { gatherIndices, sum } from '../../../data/vector.js';
import { mixedKernel } from '../../../kernels/bank.js';
import { type BankFitOptions, readBankFitOptions, runBankFit } from '../../bank/fit.js';
import { separatelyWeighted } from '../../bank/state.js';
import type { Estimator, Outcome } from '../../estimator.js';
import { buildExpansion, type Expansion } from '../../expansion.js';
import { toLabeledRows } from '../../labeled-rows.js';
import { dichotomies } from '../../multiclass.js';
import { toCosts } from '../../svm/smo-fit.js';
import { hasBothSides, hingeFormulation, rowsOf, signedGroups, toTerms } from '../../svm/two-class.js';
import { weightsOutcome } from '../learn-weights.js';
import { type Alternation, alternate, firstRound } from './alternate.js';
import { MaskedProblem, type Training } from './masked-problem.js';
import { SampleAdaptiveMKLModel } from './model.js';
import { type AdaptiveSettings, readAdaptiveOptions, type SampleAdaptiveMKLOptions } from './options.js';
import { distinctPatterns, type Patterns } from './patterns.js';
import { validateSwitches } from './validate.js';

/** Ascending. Validation always includes 0, which is plain MKL. */
function switchLimits({ switches, basePattern }: AdaptiveSettings, m: number): number[] {
  if (typeof switches === 'number') return [switches];
  // The support is small whatever the size of the bank, and not known yet.
  const defaults = basePattern === 'all' ? [Math.ceil(m / 4), Math.ceil(m / 2)] : [1, 2];
  return [...new Set([0, ...(switches ?? defaults).map((limit) => Math.min(limit, m - 1))])].sort((a, b) => a - b);
}

/** The patterns of function f's rows, with their indices in the order of its coefficients. */
function patternsOf({ coefficients, support }: Expansion, f: number, rows: Int32Array, round?: Alternation): Patterns {
  if (!round) return { table: new Int32Array(0), indices: new Int32Array(0) };
  const { table, indices } = distinctPatterns(round.switches, round.search.weights.length);
  const byRow = new Map(Array.from(rows, (row, i) => [row, indices[i]]));
  const columns = coefficients.indices.subarray(coefficients.indptr[f], coefficients.indptr[f + 1]);
  return { table, indices: gatherIndices(support, columns).map((row) => byRow.get(row) as number) };
}

function outcomeOf(options: AdaptiveSettings, rounds: readonly Alternation[]): Outcome {
  const last = weightsOutcome(
    { ...options, norm: 1, solver: 'newton' },
    rounds.map(({ search }) => search),
  );
  return {
    ...last,
    status: last.status === 'converged' && rounds.some(({ settled }) => !settled) ? 'completed' : last.status,
    iterations: sum(rounds.map(({ iterations }) => iterations)),
    solves: sum(rounds.map(({ solves }) => solves)),
  };
}

/** Multiple kernel learning in which each row may switch kernels off. */
export class SampleAdaptiveMKL implements Estimator<Label> {
  readonly method = 'sample-adaptive-mkl';
  readonly task = 'classification';
  readonly options: AdaptiveSettings;

  constructor(options?: SampleAdaptiveMKLOptions) {
    this.options = readAdaptiveOptions(options);
  }

  async fit<L extends Label>(
    input: MatrixInput,
    y: ArrayLike<L>,
    fitOptions?: BankFitOptions,
  ): Promise<SampleAdaptiveMKLModel<L>> {
    const { method, options } = this;
    const { multiClass } = options;
    const fit = readBankFitOptions(fitOptions);
    const data = toLabeledRows(input, y, fit.sampleWeight, options.classWeight);
    const { X, classes, classRows, candidates } = data;
    const costs = toCosts(options.C, data.weights);
    const problems = dichotomies(classes.length, multiClass).map((sides) => signedGroups(sides, (c) => [classRows[c]]));

    const fitted = await runBankFit(options, { X, weights: data.sampleWeights }, fit, async (context) => {
      const { kernels, session } = context;
      const variables = sum(problems.map((sides) => rowsOf(sides).length));
      session.reserve(kernels.length * (variables + 24 * X.shape[0]) + 12 * X.data.length, "The rows' switches");
      const progress = { fraction: 0, iterations: 0 };
      const training: Training = { ...context, X, costs, options, notify: () => context.notify(() => progress) };
      const limits = switchLimits(options, kernels.length);
      const start = limits.length > 1 ? 0.7 : 0;
      const onShare = (share: number): void => {
        progress.fraction = start * share;
      };
      const validation = limits.length > 1 ? await validateSwitches(training, data, limits, onShare) : [];
      const best = Math.max(...validation.map(({ score }) => score));
      const switches = validation.find(({ score }) => score === best)?.switches ?? limits[0];

      const rounds: (Alternation | undefined)[] = [];
      for (const [f, sides] of problems.entries()) {
        progress.fraction = start + ((1 - start) * f) / problems.length;
        const problem = hasBothSides(sides) ? new MaskedProblem(training, sides) : undefined;
        rounds.push(problem && (await alternate(problem, await firstRound(problem), switches)));
        progress.iterations += rounds[f]?.iterations ?? 0;
      }
      const solved = rounds.filter((round) => round !== undefined);
      const weights = rounds.map((round) => round?.search.weights);
      const bank =
        problems.length === 1 ? { kernels, weights: solved[0].search.weights } : separatelyWeighted(kernels, weights);
      const duals = solved.map(({ search }) => search.solution.duals[0]);
      const terms = toTerms(hingeFormulation(costs), problems, duals);
      const expansion = buildExpansion(mixedKernel(kernels, bank.weights), X, classRows, terms);
      const patterns = terms.map(({ rows }, f) => patternsOf(expansion, f, rows, rounds[f]));
      return { outcome: outcomeOf(options, solved), bank, expansion, switches, validation, patterns };
    });
    return new SampleAdaptiveMKLModel({
      method,
      options,
      classes,
      multiClass,
      features: X.shape[1],
      candidates,
      ...fitted,
    });
  }
}
