/** The outer loop that every solver for kernel weights shares, with its certificate. */
import { dot } from '../../data/vector.js';
import { logProgress, relativeGap, type Status } from '../status.js';
import {
  type Accuracy,
  type InnerSolution,
  lpNorm,
  onSphere,
  type Point,
  type Step,
  type Trial,
  type WeightProblem,
} from './problem.js';

export interface WeightProgress {
  readonly fraction: number;
  readonly iterations: number;
  readonly objective: number;
  readonly dualObjective: number;
}

export interface WeightOptions<S> {
  /** The relative duality gap to reach. */
  readonly tolerance: number;
  /** Evaluations of the gradient. */
  readonly maxIterations: number;
  /** p. Default: 1. */
  readonly norm?: number;
  /** Leave out the last solve in f64, for weights that are only a start. */
  readonly unchecked?: boolean;
  /** Default: equal weights. */
  readonly start?: Partial<Trial<S>>;
  onIteration?(progress: WeightProgress, point: Point<S>): void;
}

export interface WeightSolution<S> extends Point<S> {
  readonly status: Status;
  readonly iterations: number;
  /** Of the inner problem. */
  readonly solves: number;
  /** Both are from kernel values in f64, however the search ended, unless it was `unchecked`. */
  readonly objective: number;
  readonly dualObjective: number;
}

/** The inner gap is held to this share of the outer one, and never looser than the second figure. */
const INNER_SHARE = 0.1;
const LOOSEST_INNER_GAP = 0.01;
/** Inner gaps below this are beyond f32, and then beyond f64. */
const LEAST_GAP = { f32: 1e-5, f64: 1e-13 };

/** Any v bounds min_d J(d) below by S(v) - |q|_r / 2, with 1 / p + 1 / r = 1. */
function lowerBound({ weights, forms, solution }: Point<InnerSolution>, norm = 1): number {
  return solution.dualObjective - Math.max(0, lpNorm(forms, norm / (norm - 1)) - dot(weights, forms)) / 2;
}

export async function optimiseWeights<S extends InnerSolution>(
  problem: WeightProblem<S>,
  step: Step<S>,
  { tolerance, maxIterations, norm = 1, unchecked, start, onIteration }: WeightOptions<S>,
): Promise<WeightSolution<S>> {
  let accuracy: Accuracy = { gap: LOOSEST_INNER_GAP, exact: false };
  let solves = 0;
  const solve = async (weights: Float64Array, from: S | undefined): Promise<Trial<S>> => {
    solves++;
    return { weights, solution: await problem.solve(weights, from, accuracy) };
  };
  const aimAt = (gap: number, exact = false): void => {
    const inner = Math.max(LEAST_GAP.f64, Math.min(accuracy.gap, gap));
    accuracy = { gap: inner, exact: exact || accuracy.exact || inner < LEAST_GAP.f32 };
  };

  let trial = await solve(onSphere(start?.weights ?? new Float64Array(problem.size).fill(1), norm), start?.solution);
  let firstGap = 0;
  let ending: Status | undefined;
  for (let iterations = 1, failures = 0; ; ) {
    const point = { ...trial, forms: await problem.forms(trial.solution, accuracy) };
    const bounds = { objective: trial.solution.objective, dualObjective: lowerBound(point, norm) };
    const gap = relativeGap(bounds.objective, bounds.dualObjective);
    firstGap ||= gap;
    onIteration?.({ ...bounds, iterations, fraction: logProgress(firstGap, gap, tolerance) }, point);
    if (iterations >= maxIterations) ending ??= 'max-iterations';
    if (gap <= tolerance || ending) {
      if (accuracy.exact || unchecked)
        return { ...point, ...bounds, status: gap <= tolerance ? 'converged' : (ending as Status), iterations, solves };
      aimAt(INNER_SHARE * tolerance, true);
      trial = await solve(trial.weights, trial.solution);
      continue;
    }

    iterations++;
    aimAt(INNER_SHARE * gap);
    // Where the gap is mostly the inner problem's, the weights are not to blame.
    const innerGap = relativeGap(trial.solution.objective, trial.solution.dualObjective);
    const next = innerGap > gap / 2 ? undefined : await step(point, { accuracy, solve });
    if (next) failures = 0;
    else if (++failures > 4) ending = 'stalled';
    else aimAt(accuracy.gap / 10, failures > 1);
    trial = next ?? (await solve(trial.weights, trial.solution));
  }
}
