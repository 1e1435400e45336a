/**
 * Cross-validates many settings of an SVM at once. Widths share their distances through a bank; folds and values of C share
 * each class pair's kernel values, since a held-out row is only a variable whose bounds are 0; and each C starts from the last.
 */
import type { Label } from '../../data/labels.js';
import type { Matrix } from '../../data/matrix.js';
import { gather, gatherIndices, indicesWhere } from '../../data/vector.js';
import { withoutZeros } from '../../engine/bank/forms.js';
import { openBank } from '../../engine/bank/open.js';
import { kernelWork } from '../../engine/kernel-operator.js';
import type { KernelOperator } from '../../engine/operations.js';
import { withSession } from '../../engine/run.js';
import { GramianError } from '../../errors.js';
import { resolveKernel } from '../../kernels/resolve.js';
import type { RunOptions } from '../../methods/estimator.js';
import { buildExpansion, precisionFor, type Term, toBlocks, visitRows } from '../../methods/expansion.js';
import { isStandardProblem } from '../../methods/svm/problem-options.js';
import { CostPath } from '../../solvers/smo/cost-path.js';
import type { FoldPlan } from '../folds.js';
import { type Scoring, scorersFor } from '../scoring.js';
import { type AnyEstimator, keyMaker } from './space.js';
import { SureRows } from './sure-rows.js';
import { type FoldedTask, foldedTask, type SvmOptions } from './svm-tasks.js';

/** A candidate's score in each fold, or why it has none. */
export type Verdict = { readonly folds: readonly number[]; readonly unfinished: boolean } | GramianError;

export interface SharedRun extends RunOptions {
  readonly scoring: Scoring;
  onShare(share: number): void;
}

/** Probabilities need folds of their own, and only SMO, on LIBSVM's problems, follows a path of costs. */
export function sharesKernelValues({ method, options }: AnyEstimator, scoring: Scoring): boolean {
  const { rank, solver = 'auto' } = options as { rank?: number; solver?: string };
  const bySmo = !rank && ['auto', 'smo'].includes(solver) && isStandardProblem(options);
  return ['svc', 'nu-svc', 'svr', 'nu-svr'].includes(method) && bySmo && scoring !== 'log-loss';
}

/** Only the errors that belong to one candidate: others end the search. */
export function asVerdict(error: unknown): GramianError {
  const codes = ['INVALID_OPTION', 'INVALID_DATA', 'NUMERIC_OVERFLOW', 'NOT_POSITIVE_DEFINITE'];
  if (error instanceof GramianError && codes.includes(error.code)) return error;
  throw error;
}

/** The estimators that differ in C alone. */
interface Chain {
  readonly kernel: number;
  readonly settings: string;
  readonly members: number[];
}

/** `terms` has each cost's decision functions in turn. Gives each cost's score on the fold's held-out rows. */
async function scoreFold(
  kernel: KernelOperator,
  X: Matrix,
  task: FoldedTask,
  plan: FoldPlan,
  fold: number,
  terms: readonly Term[],
  isSure: Uint8Array,
  scoring: Scoring,
): Promise<number[]> {
  const rows = plan.heldOut[fold];
  const truth = plan.labelsOf(rows);
  const doubtful = indicesWhere(rows.length, (k) => !isSure[rows[k]]);
  // As for a precomputed kernel, the support vectors are known by their numbers.
  const expansion = buildExpansion({ type: 'precomputed' }, X, task.groups, terms);
  const blocks = toBlocks(expansion).map((block) => ({
    ...block,
    columns: gatherIndices(expansion.support, block.columns),
  }));
  const precision = precisionFor(
    kernel,
    terms.map(({ coefficients }) => coefficients),
    task.scale,
  );
  const outputs = Array.from({ length: terms.length / task.functions }, () => ({
    predicted: Array.from(truth as ArrayLike<Label>),
    values: [] as unknown[],
  }));
  let visited = 0;
  await visitRows(kernel, gatherIndices(rows, doubtful), blocks, expansion.intercept, precision, (all) => {
    const at = doubtful[visited++];
    for (const [c, { predicted, values }] of outputs.entries()) {
      const own = all.subarray(c * task.functions, (c + 1) * task.functions);
      predicted[at] = task.predict(own, fold);
      if (scoring === 'roc-auc') values.push(task.decide(own, fold));
    }
  });
  const known = {
    truth,
    options: { sampleWeight: gather(plan.weights, rows) },
    classes: task.classes,
    probabilities: async () => [],
  };
  const scorer = scorersFor(task.kind)[scoring];
  return Promise.all(
    outputs.map(({ predicted, values }) =>
      scorer({ ...known, predicted, decisionValues: async () => values as number[] }),
    ),
  );
}

/** The estimators are of one method, and `X` is prepared. */
export function scoreSharing(
  estimators: readonly AnyEstimator[],
  X: Matrix,
  plan: FoldPlan,
  run: SharedRun,
): Promise<Verdict[]> {
  const keyOf = keyMaker();
  const all = estimators.map(({ options }) => options as SvmOptions);
  const kernels = new Map<string, SvmOptions['kernel']>(all.map(({ kernel }) => [keyOf(kernel), kernel]));
  const kernelKeys = [...kernels.keys()];
  const chains = new Map<string, Chain>();
  for (const [position, { kernel, ...options }] of all.entries()) {
    // A start that holds the nu constraints belongs to one C.
    const settings = keyOf('nu' in options ? options : { ...options, C: 1 });
    const chain = { kernel: kernelKeys.indexOf(keyOf(kernel)), settings, members: [] };
    const key = `${chain.kernel} ${settings}`;
    if (!chains.has(key)) chains.set(key, chain);
    chains.get(key)?.members.push(position);
  }

  return withSession(run, kernelWork(X, chains.size * X.shape[0] ** 2), async (session) => {
    const members = [...kernels.values()].map((kernel) => ({
      name: '',
      kernel: resolveKernel(kernel, X, plan.weights),
      factor: 1,
      firstColumn: kernel.type === 'precomputed' ? 0 : undefined,
    }));
    const bank = await openBank(session, members, X);
    const verdicts: Verdict[] = new Array(all.length);
    let current: { settings: string; task: FoldedTask; path: CostPath } | undefined;
    const ordered = [...chains.values()].sort(
      (a, b) => Number(a.settings > b.settings) - Number(a.settings < b.settings),
    );
    for (const [done, { kernel: m, settings, members: positions }] of ordered.entries()) {
      const options = all[positions[0]];
      const costOf = (position: number): number => ('nu' in options ? 1 : (all[position].C ?? 1));
      const costs = [...new Set(positions.map(costOf))].sort((a, b) => a - b);
      try {
        if (current?.settings !== settings) {
          const task = foldedTask(estimators[0].task, 'nu' in options ? options : { ...options, C: 1 }, X, plan);
          current?.path.dispose();
          current = {
            settings,
            task,
            path: new CostPath(session, { tolerance: options.tol, maxSteps: options.maxIter }),
          };
        }
        const { task, path } = current;
        const kernel = bank.mix(new Float64Array(bank.size).fill(1, m, m + 1));
        const terms = plan.heldOut.map((_, fold) => costs.flatMap(() => task.constantTerms[fold]));
        const unfinished = costs.map(() => false);
        const sure = new SureRows(task, X.shape[0], task.hasAllDuels && run.scoring !== 'roc-auc');
        let solved = 0;
        await path.solve(kernel, task.families, costs, (c, family, member, solution) => {
          const { fold, position, rows, problem, plane } = task.duals[family][member];
          const { coefficients, intercept } = plane(solution);
          terms[fold][c * task.functions + position] = { ...withoutZeros({ rows, coefficients }), intercept };
          if (task.hasAllDuels) sure.noteDuel(fold, rows, problem, intercept, solution.fitted);
          unfinished[c] ||= solution.status !== 'converged';
          run.onShare((done + Math.min(1, ++solved / (costs.length * task.functions * terms.length))) / ordered.length);
        });
        const scores: number[][] = [];
        for (const [fold, own] of terms.entries())
          scores.push(await scoreFold(kernel, X, task, plan, fold, own, sure.marks[fold], run.scoring));
        for (const position of positions) {
          const c = costs.indexOf(costOf(position));
          verdicts[position] = { folds: scores.map((byCost) => byCost[c]), unfinished: unfinished[c] };
        }
      } catch (error) {
        for (const position of positions) verdicts[position] = asVerdict(error);
      }
    }
    return verdicts;
  });
}
