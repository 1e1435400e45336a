/** What every estimator has in common: the options of `fit`, progress, and the report. */
import type { MatrixInput } from '../data/input.js';
import { isRecord, type Rule, type Rules, readOptions, rule } from '../data/options.js';
import type { Engine } from '../engine/engine.js';
import type { Precision } from '../engine/operations.js';
import { withSession } from '../engine/run.js';
import type { BackendReport, Session } from '../engine/session.js';
import { GramianError } from '../errors.js';
import { relativeGap, type Status } from '../solvers/status.js';

export interface Progress {
  /** A guess from 0 to 1 that never falls. It is 1 in the last call only. */
  readonly fraction: number;
  readonly iterations: number;
  readonly seconds: number;
  /** Estimates so far, where the method has them. The report has the checked values. */
  readonly objective?: number;
  readonly dualObjective?: number;
  readonly gap?: number;
}

/** The options of every call that computes. */
export interface RunOptions {
  signal?: AbortSignal;
  /** Default: a shared engine with `backend: 'auto'`. */
  engine?: Engine;
}

export interface FitOptions extends RunOptions {
  /** Called at the start, at most every 20 ms after that, and at the end. If it throws, the fit rejects. */
  onProgress?: (progress: Progress) => void;
  /** One for each row, 0 or more. Weight 2 equals the row given twice, and weight 0 the row left out. */
  sampleWeight?: ArrayLike<number>;
}

/** What a solver has to say about a fit. Over several two-class problems, objectives and iterations are summed. */
export interface Outcome {
  /** `converged` means that the stopping rule was checked again in f64. */
  readonly status: Status;
  /** Why a fit whose status is `completed` ended, where a method has several ways, such as `'unbounded'`. */
  readonly stop?: string;
  readonly solver: string;
  readonly iterations: number;
  /** The primal value of the model returned. */
  readonly objective: number;
  /** A lower bound on the optimum, where the method has a dual. */
  readonly dualObjective?: number;
  /** Of the bulk arithmetic at the end. The solver's state and the stopping test are always f64. */
  readonly precision: Precision;
  /** SMO: the largest violation of the optimality conditions, which `tol` bounds. */
  readonly violation?: number;
  /** SMO: the rounds that it took, each with at most two readbacks from a GPU. */
  readonly rounds?: number;
  /** Methods that learn a kernel: how often they solved the problem on a fixed one. */
  readonly solves?: number;
  /** The number of low-rank features used. The objectives and the gap are those of the problem on these features. */
  readonly rank?: number;
  /** Iterative linear solvers: their steps in all. */
  readonly pcgIterations?: number;
  /** Interior point: the rows that were summed in f64 at the last step. */
  readonly heavyRows?: number;
}

export interface Report extends Omit<Outcome, 'objective'>, BackendReport {
  /** The primal value of the model. Only an imported model lacks it. */
  readonly objective?: number;
  /** (objective - dualObjective) / objective: the most by which the model can miss the optimum. */
  readonly gap?: number;
  readonly seconds: number;
}

/** What a method predicts: labels, numbers, or whether a row is like the training rows. */
export type Task = 'classification' | 'regression' | 'novelty';

/** Holds options, and fits any number of models with them. */
export interface Estimator<Y = never, M = unknown> {
  /** The name that the command line and saved models know the method by. */
  readonly method: string;
  readonly task: Task;
  /** All options, with their defaults filled in. */
  readonly options: object;
  fit(X: MatrixInput, y: ArrayLike<Y>, options?: FitOptions): Promise<M>;
  /** @internal What a pipeline that scales puts in place of defaults that suit only tame data. It takes all or none. */
  defaultsFor?(y: ArrayLike<never>, weights: Float64Array): object;
}

/** Passes a value on, for whoever uses it to check. */
export const checkedLater: Rule<never> = (value) => value as never;

function runRules(): Rules<RunOptions> {
  return {
    signal: rule<AbortSignal>('an AbortSignal', (value) => isRecord(value) && 'aborted' in value)(undefined),
    engine: checkedLater,
  };
}

export function readRunOptions(owner: string, given: unknown): RunOptions {
  return readOptions(owner, runRules(), given);
}

/** `extra` holds the rules of options that only this method's `fit` has. */
export function readFitOptions<Extra = unknown>(
  given: unknown,
  extra?: Rules<Extra>,
  owner = 'fit',
): FitOptions & Extra {
  const rules: Rules<FitOptions> = {
    ...runRules(),
    onProgress: rule<(progress: Progress) => void>('a function', (value) => typeof value === 'function')(undefined),
    sampleWeight: checkedLater,
  };
  return readOptions(owner, { ...rules, ...extra } as Rules<FitOptions & Extra>, given);
}

/** For a method whose problem has no meaning for a row that counts twice. */
export function refuseSampleWeight(owner: string, { sampleWeight }: FitOptions): void {
  if (sampleWeight === undefined) return;
  throw new GramianError('UNSUPPORTED', `${owner} takes no sampleWeight. Leave rows out, or repeat them, instead.`);
}

/** Tells the caller of progress. `snapshot` is only evaluated when it is time to. */
export type Notify = (snapshot: () => Omit<Progress, 'seconds' | 'gap'>) => void;

const PROGRESS_MILLISECONDS = 20;

function withGap<T extends { objective?: number; dualObjective?: number }>(values: T): T & { gap?: number } {
  const { objective, dualObjective } = values;
  return objective === undefined || dualObjective === undefined
    ? values
    : { ...values, gap: relativeGap(objective, dualObjective) };
}

/** Runs the body of a fit in a session sized for `work` multiply-adds, and turns its outcome into a report. */
export async function runFit<T extends { outcome: Outcome }>(
  options: FitOptions,
  work: number,
  body: (session: Session, notify: Notify) => Promise<T>,
): Promise<Omit<T, 'outcome'> & { report: Report }> {
  const began = performance.now();
  const seconds = (): number => (performance.now() - began) / 1000;
  const { onProgress } = options;
  let last = { at: -Infinity, fraction: 0 };
  const notify: Notify = (snapshot) => {
    if (!onProgress || performance.now() - last.at < PROGRESS_MILLISECONDS) return;
    const progress = snapshot();
    const fraction = Math.min(0.999, Math.max(last.fraction, progress.fraction));
    const { iterations, objective, dualObjective } = progress;
    onProgress(withGap({ fraction, iterations, objective, dualObjective, seconds: seconds() }));
    last = { at: performance.now(), fraction };
  };
  return withSession(options, work, async (session) => {
    onProgress?.({ fraction: 0, iterations: 0, seconds: seconds() });
    const { outcome, ...fitted } = await body(session, notify);
    await session.pause();
    if (outcome.status === 'max-iterations') {
      session.warn(
        `Stopped after ${outcome.iterations} iterations, short of the tolerance. Scale the features, regularise more or raise maxIter.`,
      );
    } else if (outcome.status === 'stalled') {
      session.warn(
        'Rounding error in f64 stopped progress short of the tolerance. Scale the features, regularise more or raise tol.',
      );
    }
    const report = { ...withGap(outcome), ...session.report(), seconds: seconds() };
    const { iterations, objective, dualObjective } = report;
    onProgress?.(withGap({ fraction: 1, iterations, objective, dualObjective, seconds: report.seconds }));
    return { ...fitted, report };
  });
}
