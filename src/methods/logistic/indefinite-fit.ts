/** Measures the kernel, chooses C, and runs a solver for each class. */

import type { Label } from '../../data/labels.js';
import { maxAbs, sum } from '../../data/vector.js';
import { openKernel } from '../../engine/kernel-operator.js';
import type { Session } from '../../engine/session.js';
import type { Kernel } from '../../kernels/kernel.js';
import { eigenBytes } from '../../linalg/eigen.js';
import { featureVariance, type Gram, openGram } from '../../solvers/gram.js';
import { blockOf } from '../../solvers/kernel-blocks.js';
import { concaveConvex } from '../../solvers/logistic/concave-convex.js';
import {
  CentredGram,
  type NegativePart,
  negativeReach,
  shiftedPart,
  spectralPart,
} from '../../solvers/logistic/decomposition.js';
import { logisticLoss } from '../../solvers/logistic/losses.js';
import { pcgSystem } from '../../solvers/logistic/newton-system.js';
import { findStationaryPoint, type StationaryResult } from '../../solvers/logistic/stationary.js';
import { logProgress, worstStatus } from '../../solvers/status.js';
import { mayBeIndefinite } from '../definiteness.js';
import type { Notify, Outcome } from '../estimator.js';
import type { Term } from '../expansion.js';
import type { LabeledRows } from '../labeled-rows.js';
import { positiveClasses, signsOf, weightedRows } from './training.js';

export interface IndefiniteSettings {
  readonly C: number | 'auto';
  readonly solver: 'auto' | 'direct' | 'cccp' | 'ccicp';
  readonly decomposition: 'shift' | 'spectral';
  readonly step: 'line-search' | 'halving';
  readonly innerTol?: number;
  readonly fitIntercept: boolean;
  readonly tol: number;
  readonly maxIter?: number;
}

/** C times the kernel's variance, where the negative part allows it. */
const USUAL_COST = 10;
/** There is exactly one stationary point while C times the negative reach is below 4. The reach is only an estimate. */
const SAFE_COST = 3;
/** The paper's rho, as a share of the kernel's variance. */
const RIDGE = 1e-3;
const INNER_TOL = { 'line-search': { cccp: 1e-4, ccicp: 0.8 }, halving: { cccp: 1e-4, ccicp: 0.01 } };
const STEPS = { newton: 100, outer: 15 };

/** Each way to stop short of a stationary point, the gravest first, with its warning. */
const STOPS: Readonly<Record<string, string | undefined>> = {
  diverged: "The paper's steps are too long for this kernel, and the best iterate was kept. Use step 'line-search'.",
  'no-descent-direction': "Newton's method found no stationary point at this C. Lower C, or use solver 'ccicp'.",
  unbounded:
    "The objective has no lower bound and the iterates ran away, so the best one before that was kept. Solver 'direct' with C 'auto' finds a stationary point.",
  budget: undefined,
  'small-step': undefined,
};

/** On a grid of eighth octaves, so that the last digits of the estimate do not change the model. */
function automaticCost(variance: number, reach: number): number {
  const safe = 2 ** (Math.floor(8 * Math.log2((SAFE_COST * variance) / reach)) / 8);
  return Math.min(USUAL_COST, safe) / variance;
}

export async function fitIndefinite(
  session: Session,
  data: LabeledRows<Label>,
  kernel: Kernel<number>,
  settings: IndefiniteSettings,
  notify: Notify,
): Promise<{ outcome: Outcome; C: number; terms: Term[] }> {
  const { fitIntercept, tol, step, decomposition } = settings;
  const { rows, weights } = weightedRows(data);
  const n = rows.length;
  if (decomposition === 'spectral' && settings.solver !== 'direct')
    session.reserve(8 * n * n + eigenBytes(n), `The spectral decomposition of ${n} rows`, "Use decomposition 'shift'.");
  const positives = positiveClasses(data);
  let results: StationaryResult[] = [];
  let [reached, products] = [0, 0];
  const iterations = (): number => sum(results.map((result) => result.iterations));

  const operator = openKernel(session, kernel, data.X);
  const { gram: plain, rough } = await openGram(session, operator, rows);
  const mass = sum(weights);
  const centred = fitIntercept
    ? new CentredGram(
        plain,
        weights.map((weight) => weight / mass),
      )
    : undefined;
  const gram: Gram = async (v, precision) => {
    products++;
    notify(() => {
      const solved = (results.length + reached) / positives.length;
      return { fraction: (0.3 * products) / (products + 50) + 0.7 * solved, iterations: iterations() };
    });
    await session.pause();
    return (centred?.times ?? plain)(v, precision);
  };
  const variance = await featureVariance(operator, rows, plain, weights);
  const heaviest = maxAbs(weights);
  let knownReach = mayBeIndefinite(kernel) ? undefined : 0;
  const reach = async (): Promise<number> => {
    knownReach ??= await negativeReach(session, gram, weights, rough((USUAL_COST * heaviest) / variance));
    return knownReach;
  };
  const C = settings.C === 'auto' ? automaticCost(variance, await reach()) : settings.C;
  const costs = weights.map((weight) => C * weight);
  const problems = positives.map((c) => ({
    gram,
    loss: logisticLoss,
    targets: signsOf(data, rows, c),
    costs,
    fitIntercept,
  }));
  const decompose = async (): Promise<NegativePart> => {
    if (decomposition === 'shift') return shiftedPart(1.1 * (await reach()) + RIDGE * variance, weights);
    const K = await blockOf(operator, rows);
    await centred?.centre(K);
    return spectralPart(session, K, n, RIDGE * variance);
  };

  let solver = settings.solver === 'auto' ? 'direct' : settings.solver;
  const precision = rough((C * heaviest) / 4);
  if (solver === 'direct') {
    const system = pcgSystem(gram, precision, () => session.pause());
    const onStep = (violation: number): void => {
      reached = logProgress(1, violation, tol);
    };
    for (const problem of problems)
      results.push(
        await findStationaryPoint(problem, system, { tol, maxIter: settings.maxIter ?? STEPS.newton }, onStep),
      );
    if (settings.solver === 'auto' && results.some(({ stop }) => stop)) {
      session.warn("Newton's method found no stationary point at this C, so solver 'ccicp' took over.");
      [solver, results] = ['ccicp', []];
    }
  }
  if (solver !== 'direct') {
    const { innerTol = INNER_TOL[step][solver], maxIter = STEPS.outer } = settings;
    const negativePart = await decompose();
    const onPoint = (_: unknown, outerSteps: number): void => {
      reached = outerSteps / maxIter;
    };
    for (const problem of problems)
      results.push(await concaveConvex(problem, { negativePart, step, innerTol, tol, maxIter, onPoint }));
  }

  const terms: Term[] = [];
  for (const { a, bias } of results) {
    const [coefficients, , mean] = (await centred?.uncentre(a, 'f64')) ?? [a, a, 0];
    terms.push({ rows, coefficients, intercept: bias - mean });
  }
  const stop = Object.keys(STOPS).find((name) => results.some((result) => result.stop === name));
  if (stop && STOPS[stop]) session.warn(STOPS[stop]);
  const outcome: Outcome = {
    status: worstStatus(results.map(({ status }) => status)),
    ...(stop && { stop }),
    solver,
    iterations: iterations(),
    objective: sum(results.map(({ objective }) => objective)),
    precision: solver === 'direct' ? precision : 'f64',
  };
  return { outcome, C, terms };
}
