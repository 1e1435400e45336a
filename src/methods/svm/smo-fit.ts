/** What the SVM estimators share: their solver options, and SMO's solutions turned into a report. */
import { count, positive, type Rules } from '../../data/options.js';
import { sum } from '../../data/vector.js';
import type { KernelOperator } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import { GramianError } from '../../errors.js';
import { type Kernel, type KernelInput, toKernel } from '../../kernels/kernel.js';
import type { DualProblem, DualSolution } from '../../solvers/smo/problem.js';
import type { RunSettings } from '../../solvers/smo/run.js';
import { solveSmo } from '../../solvers/smo/smo.js';
import { worstStatus } from '../../solvers/status.js';
import { INDEFINITE_ADVICE, looksIndefinite, mayBeIndefinite } from '../definiteness.js';
import { checkedLater, type FitOptions, type Notify, type Outcome, readFitOptions } from '../estimator.js';
import type { Model } from '../model.js';

export interface SmoOptions {
  /** Default: `rbf({ gamma: 'scale' })`. */
  kernel?: KernelInput;
  /** Stop when no pair of variables violates optimality by more, as LIBSVM does. Default: 0.001. */
  tol?: number;
  /** If given, go on until the relative duality gap is at most this too. */
  gapTol?: number;
  /** SMO steps for each two-class problem. Default: 100 for each variable, and at least ten million. */
  maxIter?: number;
}

export interface SmoFitOptions extends FitOptions {
  /** An earlier model of the same method, fitted on the same rows or on their first part, to start from. */
  warmStart?: Model;
  /** @internal Receives the solution of each two-class problem that has both sides. */
  onSolutions?(solutions: readonly DualSolution[]): void;
}

export function readSmoFitOptions(given: unknown): SmoFitOptions {
  return readFitOptions<Pick<SmoFitOptions, 'warmStart' | 'onSolutions'>>(given, {
    warmStart: checkedLater,
    onSolutions: checkedLater,
  });
}

export interface SmoSettings {
  readonly kernel: Kernel;
  readonly tol: number;
  readonly gapTol?: number;
  readonly maxIter?: number;
}

export function smoRules(): Rules<SmoSettings> {
  return { kernel: toKernel, tol: positive(1e-3), gapTol: positive(undefined), maxIter: count(undefined) };
}

/** C times each row's weight. */
export function toCosts(C: number, weights: Float64Array): Float64Array {
  const costs = weights.map((weight) => C * weight);
  if (sum(costs) < 1e150) return costs;
  throw new GramianError('NUMERIC_OVERFLOW', `C = ${C} times the weights is too large for f64 to work with. Lower C.`);
}

/** Solves the problems, passing their progress on. */
export function runSmo(
  session: Session,
  kernel: KernelOperator,
  problems: readonly (() => DualProblem)[],
  { tol, gapTol, maxIter, handover }: Omit<SmoSettings, 'kernel'> & Pick<RunSettings, 'handover'>,
  notify: Notify,
): Promise<DualSolution[]> {
  return solveSmo(session, kernel, problems, {
    tolerance: tol,
    gapTolerance: gapTol,
    maxSteps: maxIter,
    handover,
    onRound: ({ fraction, steps, objectives }) => notify(() => ({ fraction, iterations: steps, ...objectives() })),
  });
}

export async function warnIfIndefinite(
  session: Session,
  kernel: Kernel,
  operator: KernelOperator,
  support: Int32Array,
): Promise<void> {
  if (!mayBeIndefinite(kernel) || !(await looksIndefinite(session, operator, support, true))) return;
  session.warn(
    `The kernel is not positive definite on these rows, so this may be a local optimum and the gap proves nothing. ${INDEFINITE_ADVICE}`,
  );
}

export function smoOutcome(solutions: readonly DualSolution[]): Outcome {
  return {
    status: worstStatus(solutions.map(({ status }) => status)),
    solver: 'smo',
    iterations: sum(solutions.map(({ steps }) => steps)),
    objective: sum(solutions.map(({ objective }) => objective)),
    dualObjective: sum(solutions.map(({ dualObjective }) => dualObjective)),
    rounds: solutions.reduce((most, { rounds }) => Math.max(most, rounds), 0),
    violation: solutions.reduce((worst, { violation }) => Math.max(worst, violation), 0),
    precision: solutions.some(({ precision }) => precision === 'f64') ? 'f64' : 'f32',
  };
}
