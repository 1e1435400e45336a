/** Ranks training rows by how much their labels are in doubt (Chapelle's thesis, 5.2.4). */
import { assignFolds } from '../../data/folds.js';
import type { Label } from '../../data/labels.js';
import { count, integer, oneOf } from '../../data/options.js';
import { seededRandom } from '../../data/random.js';
import { gather, gatherIndices, indicesWhere } from '../../data/vector.js';
import type { RunOptions } from '../../methods/estimator.js';
import type { PipelineInput } from '../../methods/pipeline.js';
import { hingeFormulation } from '../../methods/svm/two-class.js';
import { solveSmo } from '../../solvers/smo/smo.js';
import { startFrom } from '../../solvers/smo/start.js';
import { leaveOneOutValues } from '../../solvers/span.js';
import { type Plane, timesOn } from '../../solvers/squared-hinge/loss.js';
import { solveByNewton } from '../../solvers/squared-hinge/newton.js';
import { varianceMargin } from './criteria.js';
import { assess, descend } from './descent.js';
import {
  type FittedMachine,
  type FittedSvc,
  readAnalysisOptions,
  ridgeOf,
  type SVCSource,
  withFittedSvc,
} from './fitted.js';
import { Machines } from './machines.js';

export interface SuspectLabelOptions extends RunOptions {
  /**
   * `'slack'` is 1 - y f(x). `'leave-one-out'` (the default) takes f from the span rule, and `'subsample'` from fits
   * that lack the row. `'row-cost'` tunes a C for each row, and is 1 / C.
   */
  criterion?: 'leave-one-out' | 'slack' | 'subsample' | 'row-cost';
  /** For `'subsample'`: how often each row is left out, at five fits each time. Default: 4. */
  repeats?: number;
  seed?: number;
}

export interface SuspectLabels {
  /** All rows, the most suspect first. */
  readonly ranking: readonly number[];
  /** For each row, in the order of X. */
  readonly scores: readonly number[];
}

const FOLDS = 5;
const TOLERANCE = 1e-3;
/** The descent on the rows' costs: how far their logarithms may move, and in how many fits. */
const COST_DESCENT = { reach: 7, tol: 1e-4, maxFits: 40 };

async function valuesOf({ kernel }: FittedSvc<Label>, rows: Int32Array, plane: Plane): Promise<Float64Array> {
  return (await timesOn(kernel, rows, plane.coefficients, 'f64')).map((value) => value + plane.intercept);
}

/** The machine solved again on the positions `kept`, from its own solution. */
async function refit(fitted: FittedSvc<Label>, machine: FittedMachine, kept: Int32Array): Promise<Plane> {
  const { session, kernel, costs, isSquared } = fitted;
  const [rows, signs] = [gatherIndices(machine.rows, kept), gather(machine.signs, kept)];
  const coefficients = new Float64Array(machine.rows.length);
  // Negative rows come first.
  const split = signs.indexOf(1);
  if (split <= 0) return { coefficients, intercept: signs[0] ?? 0 };
  let plane: Plane;
  if (isSquared) {
    const problem = { rows, signs, costs: gather(costs, rows), ridge: 1 };
    plane = await solveByNewton(session, kernel, problem, { tolerance: TOLERANCE, exact: false });
  } else {
    const hinge = hingeFormulation(costs);
    const problem = hinge.problem({ negative: [rows.subarray(0, split)], positive: [rows.subarray(split)] });
    const started = startFrom(problem, gather(machine.coefficients, kept));
    plane = hinge.plane((await solveSmo(session, kernel, [() => started], { tolerance: TOLERANCE }))[0]);
  }
  for (const [k, i] of kept.entries()) coefficients[i] = plane.coefficients[k];
  return { coefficients, intercept: plane.intercept };
}

/** Each row's mean decision value over the fits that left it out. */
async function heldOutValues(
  fitted: FittedSvc<Label>,
  machine: FittedMachine,
  partitions: readonly Int32Array[],
): Promise<Float64Array> {
  const { rows } = machine;
  const means = new Float64Array(rows.length);
  for (const foldOf of partitions) {
    for (let fold = 0; fold < FOLDS; fold++) {
      const kept = indicesWhere(rows.length, (i) => foldOf[rows[i]] !== fold);
      const values = await valuesOf(fitted, rows, await refit(fitted, machine, kept));
      for (let i = 0; i < rows.length; i++) if (foldOf[rows[i]] === fold) means[i] += values[i] / partitions.length;
    }
  }
  return means;
}

/** Minimises the variance times |w|^2 on K + diag(1 / cost) over all costs, and gives that diagonal. */
async function tunedRidges({ session, kernel, data, model, costs }: FittedSvc<Label>): Promise<Float64Array> {
  const landscape = {
    session,
    machines: new Machines(session, data, model.state.multiClass),
    criterion: varianceMargin,
  };
  const costsAt = (x: Float64Array): Float64Array => costs.map((cost, i) => cost * Math.exp(x[i]));
  const { reach, ...stop } = COST_DESCENT;
  const [start, lower, upper] = [0, -reach, reach].map((value) => new Float64Array(costs.length).fill(value));
  const evaluate = async (x: Float64Array): Promise<{ value: number; gradient: Float64Array }> => {
    const { value, byCost } = await assess(landscape, kernel, costsAt(x));
    return { value, gradient: byCost };
  };
  return ridgeOf(costsAt((await descend(evaluate, { start, lower, upper, ...stop })).x));
}

/**
 * Scores each training row of an `SVC` by how likely its label is to be wrong. Give the estimator, or a fitted model
 * with its training rows. With more than two classes, a row's slack is its largest in any machine.
 */
export async function rankSuspectLabels(
  svc: SVCSource,
  X: PipelineInput,
  y: ArrayLike<Label>,
  options?: SuspectLabelOptions,
): Promise<SuspectLabels> {
  const owner = 'rankSuspectLabels';
  const rules = {
    criterion: oneOf('leave-one-out', 'slack', 'subsample', 'row-cost'),
    repeats: count(4),
    seed: integer(0),
  };
  const { criterion, repeats, seed, ...run } = readAnalysisOptions(owner, rules, options);
  const found = await withFittedSvc(owner, [svc, X, y], run, async (fitted) => {
    if (criterion === 'row-cost') return tunedRidges(fitted);
    const { session, solvedOn, machines, costs, data } = fitted;
    const random = seededRandom(seed);
    const partitions = Array.from({ length: criterion === 'subsample' ? repeats : 0 }, () =>
      assignFolds(costs.length, data.classRows, FOLDS, random),
    );
    const slacks = new Float64Array(costs.length).fill(-Infinity);
    for (const machine of machines) {
      const { rows, signs } = machine;
      let values: Float64Array;
      if (criterion === 'slack') values = await valuesOf(fitted, rows, machine);
      else if (criterion === 'subsample') values = await heldOutValues(fitted, machine, partitions);
      else values = await leaveOneOutValues(session, solvedOn, machine);
      for (const [i, row] of rows.entries()) slacks[row] = Math.max(slacks[row], 1 - signs[i] * values[i]);
    }
    return slacks;
  });
  const scores = Array.from(found);
  return { ranking: [...scores.keys()].sort((a, b) => scores[b] - scores[a] || a - b), scores };
}
