/** The cross-entropies that selection minimises, summed over the two-class problems. Each fit starts from its last one. */
import { assignFolds } from '../../data/folds.js';
import type { Random } from '../../data/random.js';
import { addScaled, dot, gather, indicesWhere } from '../../data/vector.js';
import type { Session } from '../../engine/session.js';
import { denseGram, submatrix } from '../../solvers/gram.js';
import { leaveOneOut } from '../../solvers/logistic/leave-one-out.js';
import { logisticLoss } from '../../solvers/logistic/losses.js';
import { minimiseByNewton } from '../../solvers/logistic/newton.js';
import { choleskySystem } from '../../solvers/logistic/newton-system.js';
import type { LossProblem, Point } from '../../solvers/logistic/problem.js';

export interface SelectionRows {
  /** Of each two-class problem. */
  readonly targets: readonly Float64Array[];
  readonly weights: Float64Array;
  /** The share of a row's weight that makes one observation. */
  readonly shares: Float64Array;
  /** The positions of each class. */
  readonly strata: readonly Int32Array[];
  readonly fitIntercept: boolean;
}

/** Infinity where a fit fails. With `byKernel`, the derivatives by K's entries are added to it. */
export type Criterion = (
  K: Float64Array,
  C: number,
  byKernel?: Float64Array,
) => Promise<{ value: number; byLogCost: number }>;

const FAILED = { value: Infinity, byLogCost: 0 };
const FOLDS = 10;
/** The gap is the square of the scores' error, so the criterion and its gradient are good to about six digits. */
const TIGHT = { tol: 1e-12, maxIter: 100 };

/** A series of fits to one problem's targets. */
function warmFitter(
  session: Session,
  scratch: Float64Array,
  targets: Float64Array,
  weights: Float64Array,
  fitIntercept: boolean,
): (K: Float64Array, C: number) => Promise<[LossProblem, Point | undefined]> {
  let start: Float64Array | undefined;
  return async (K, C) => {
    const costs = addScaled(new Float64Array(weights.length), C, weights);
    const problem = { gram: denseGram(K), loss: logisticLoss, targets, costs, fitIntercept };
    const onStep = (): Promise<void> => session.pause();
    const point = await minimiseByNewton(problem, choleskySystem(session, K, scratch), { ...TIGHT, start, onStep });
    start = point?.a;
    return [problem, point];
  };
}

export function leaveOneOutCriterion(session: Session, rows: SelectionRows): Criterion {
  const { weights, shares, fitIntercept } = rows;
  const scratch = new Float64Array(weights.length ** 2);
  const fitters = rows.targets.map((targets) => warmFitter(session, scratch, targets, weights, fitIntercept));
  return async (K, C, byKernel) => {
    const total = { value: 0, byLogCost: 0 };
    for (const fitter of fitters) {
      const [problem, point] = await fitter(K, C);
      const found = point && (await leaveOneOut(session, { ...problem, K, scratch, weights, shares }, point, byKernel));
      if (!found || !Number.isFinite(found.value + found.byLogCost)) return FAILED;
      total.value += found.value;
      total.byLogCost += found.byLogCost;
    }
    return total;
  };
}

/** It has no gradient. */
export function tenFoldCriterion(session: Session, rows: SelectionRows, random: Random): Criterion {
  const { weights, fitIntercept } = rows;
  const n = weights.length;
  const scratch = new Float64Array(n * n);
  const foldOf = assignFolds(n, rows.strata, FOLDS, random);
  const folds = Array.from({ length: Math.min(FOLDS, n) }, (_, fold) => {
    const train = indicesWhere(n, (i) => foldOf[i] !== fold);
    // A fold that holds the whole of a class leaves nothing to learn that class from.
    const problems = rows.targets
      .filter((targets) => new Set(gather(targets, train)).size === 2)
      .map((targets) => ({
        targets,
        fitter: warmFitter(session, scratch, gather(targets, train), gather(weights, train), fitIntercept),
      }));
    return { train, held: indicesWhere(n, (i) => foldOf[i] === fold), problems };
  });
  return async (K, C) => {
    let value = 0;
    for (const { train, held, problems } of folds) {
      const part = submatrix(K, n, train);
      for (const { targets, fitter } of problems) {
        const [, point] = await fitter(part, C);
        if (!point) return FAILED;
        for (const i of held) {
          const score = dot(point.a, gather(K.subarray(i * n), train)) + point.bias;
          value += weights[i] * logisticLoss.value(score, targets[i]);
        }
      }
    }
    return { value, byLogCost: 0 };
  };
}
