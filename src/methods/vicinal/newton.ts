/** The vicinal risk itself, minimised by Newton's method on the kernel PCA map, from the solution of its convex form. */
import { addRow, type DenseMatrix, dotRow } from '../../data/matrix.js';
import { addScaled, concatIndices, dot, gather, norm, sum } from '../../data/vector.js';
import type { Session } from '../../engine/session.js';
import { dampedNewton } from '../../solvers/damped-newton.js';
import { landmarkCoefficients } from '../../solvers/low-rank.js';
import { logProgress, type Status, worstStatus } from '../../solvers/status.js';
import { logRisk, type RiskProblem } from '../../solvers/vicinal/risk.js';
import { rowOf, Slopes, type SmoothKernel, squaredStretch } from '../../solvers/vicinal/slopes.js';
import type { Notify } from '../estimator.js';
import type { Term } from '../expansion.js';
import { byPairs, chooseClass, dichotomies } from '../multiclass.js';
import { hasBothSides } from '../svm/two-class.js';
import { fitConvex } from './convex.js';
import { type Fitted, mapPoints, stage, type Training } from './training.js';
import type { VicinalSettings } from './vicinal-svc.js';
import { meanWidth } from './widths.js';

const DEFAULT_STEPS = 200;
/** Of the progress, for the convex form. */
const START_SHARE = 0.2;

/** sum_t coefficient_t features[row_t]. */
export function weightsOf(features: DenseMatrix, { rows, coefficients }: Term): Float64Array {
  const w = new Float64Array(features.shape[1]);
  for (let t = 0; t < rows.length; t++) if (coefficients[t] !== 0) addRow(features, rows[t], coefficients[t], w);
  return w;
}

/** Rows ((psi - centre) / spread, 1), so that a step of length 1 means as much for the bias as for the direction. */
function standardise(all: DenseMatrix, rows: Int32Array, masses: Float64Array) {
  const rank = all.shape[1];
  const shares = addScaled(new Float64Array(rows.length), 1 / sum(masses), masses);
  const centre = weightsOf(all, { rows, coefficients: shares, intercept: 0 });
  const features: DenseMatrix = { data: new Float64Array(rows.length * (rank + 1)), shape: [rows.length, rank + 1] };
  let variance = 0;
  for (const [t, row] of rows.entries()) {
    const psi = rowOf(features, t).subarray(0, rank);
    addScaled(addScaled(psi, 1, rowOf(all, row)), -1, centre);
    variance += shares[t] * dot(psi, psi);
  }
  const spread = Math.sqrt(variance) || 1;
  for (let at = 0; at < features.data.length; at++) features.data[at] /= spread;
  for (let at = rank; at < features.data.length; at += rank + 1) features.data[at] = 1;
  return { features, centre, spread };
}

/** The unlabeled rows of each decision function. A pair of classes takes those that the start gives to either. */
function shareOut(
  training: Training,
  { multiClass, unlabeledWeight }: VicinalSettings,
  valuesAt: (row: number) => Float64Array,
): Int32Array[] {
  const { classes, sides } = training;
  const unlabeled = training.unlabeled.subarray(0, unlabeledWeight > 0 ? undefined : 0);
  if (!byPairs(classes.length, multiClass)) return sides.map(() => unlabeled);
  const guesses = unlabeled.map((row) => chooseClass(valuesAt(row), { ...training, multiClass }));
  return dichotomies(classes.length, multiClass).map(({ negative, positive }) =>
    unlabeled.filter((_, j) => guesses[j] === positive || guesses[j] === negative[0]),
  );
}

export async function fitByNewton(
  session: Session,
  training: Training,
  widths: Float64Array,
  options: VicinalSettings,
  notify: Notify,
): Promise<Fitted> {
  const { kernel, points, X, sides, weights, sampleWeights } = training;
  const { inputMargin: share, tol, maxIter = DEFAULT_STEPS } = options;
  const { features: all, landmarks } = await mapPoints(session, training, options, share > 0 ? 6 : 3);
  const rank = landmarks.rows.length;
  const convex = await fitConvex(session, training, widths, { kernel, tol: 1e-3 }, stage(notify, 0, START_SHARE));
  const starts = convex.terms.map((term) => ({ w: weightsOf(all, term), bias: term.intercept }));
  const unlabeled = shareOut(training, options, (row) =>
    Float64Array.from(starts, ({ w, bias }) => dotRow(all, row, w) + bias),
  );
  const mean = meanWidth(widths, training);

  const terms = [...convex.terms];
  const statuses: Status[] = [];
  let [iterations, objective] = [0, 0];
  for (const [f, groups] of sides.entries()) {
    if (!hasBothSides(groups)) continue;
    const [labeled, extra] = [convex.terms[f].rows, unlabeled[f]];
    const [n, rows] = [labeled.length, concatIndices([labeled, extra])];
    const masses = new Float64Array(rows.length).fill(options.unlabeledWeight / extra.length, n);
    addScaled(masses.subarray(0, n), 1 / sum(gather(weights, labeled)), gather(weights, labeled));
    const { features, centre, spread } = standardise(all, rows, masses);
    const slopes =
      share > 0 && rank > 0 && (await Slopes.open(session, kernel as SmoothKernel, points, rows, landmarks.rows));
    const problem: RiskProblem = {
      features,
      signs: new Float64Array(rows.length).fill(1, 0, n).fill(-1, 0, concatIndices(groups.negative).length),
      masses,
      widths: Float64Array.from(rows, (row, t) => (t < n ? widths[row] : options.unlabeledWidth * mean) / spread),
      unsignedLoss: options.unlabeledLoss,
      ...(slopes && {
        input: {
          slopes,
          map: { data: landmarks.inverse, shape: [rank, rank] },
          share,
          weight: share / squaredStretch(kernel as SmoothKernel, X, sampleWeights),
        },
      }),
    };
    const { w, bias } = starts[f];
    const start = Float64Array.from([...w, (bias + dot(w, centre)) / spread]);
    // A constant SVM has no direction, so any will do.
    if (!(norm(w) > 0)) start.fill(0)[0] = 1;
    const { point, steps, status } = await dampedNewton(session, {
      evaluate: (x) => logRisk(session, problem, x),
      start,
      tolerance: tol,
      maxSteps: maxIter,
      maxMove: 1,
      onStep: (taken, slope) =>
        stage(
          notify,
          START_SHARE,
          1,
        )(() => ({
          fraction: (f + logProgress(1, slope, tol)) / sides.length,
          iterations: iterations + taken,
        })),
    });
    if (slopes) slopes.dispose();
    if (new Set(labeled.map((_, t) => Number(dotRow(features, t, point.x) > 0))).size === 1)
      session.warn(
        'A decision function puts all its labeled rows on one side. Lower the widths, or balance classWeight.',
      );
    statuses.push(status);
    iterations += steps;
    objective += Math.exp(point.value);
    // Decision values are distances from the plane, in mean widths.
    const direction = point.x.slice(0, -1).map((value) => value / mean);
    terms[f] = {
      rows: landmarks.rows,
      coefficients: landmarkCoefficients(landmarks, direction),
      intercept: (point.x[direction.length] * spread) / mean - dot(direction, centre),
    };
  }
  return {
    outcome: { status: worstStatus(statuses), solver: 'newton', iterations, objective, rank, precision: 'f64' },
    terms,
  };
}
