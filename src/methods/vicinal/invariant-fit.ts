/**
 * The SVM whose penalty is |w|^2 + sum_t penalty_t (w'tangent_t)^2. That is w'M w, so it is the plain SVM on the kernel
 * phi(x)' inverse(M) phi(z), which can be had through the tangents' own Gram matrix or on explicit features.
 */
import { type DenseMatrix, dotRow, range, squaredNorms, toDense } from '../../data/matrix.js';
import { addScaled, dot, gather, indicesWhere } from '../../data/vector.js';
import { openKernel } from '../../engine/kernel-operator.js';
import { tableOperator } from '../../engine/opaque-kernels.js';
import type { KernelOperator } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import { GramianError } from '../../errors.js';
import { Cholesky } from '../../linalg/cholesky.js';
import { gramOf, multiply } from '../../linalg/dense.js';
import { halfSolveMany, inverseFactor } from '../../linalg/triangular.js';
import { landmarkCoefficients } from '../../solvers/low-rank.js';
import { rowOf } from '../../solvers/vicinal/slopes.js';
import { mayBeIndefinite } from '../definiteness.js';
import type { Notify } from '../estimator.js';
import type { Term } from '../expansion.js';
import { warnIfIndefinite } from '../svm/smo-fit.js';
import { weightsOf } from './newton.js';
import type { Tangents } from './tangents.js';
import { type Fitted, mapPoints, notDefinite, type SharedSettings, solveSvms, type Training } from './training.js';

export interface InvariantTask {
  readonly session: Session;
  readonly training: Training;
  /** The kernel on all points. */
  readonly operator: KernelOperator;
  readonly tangents: Tangents;
  /** invariance x mass / S, for each tangent. */
  readonly penalties: Float64Array;
  readonly options: SharedSettings;
  readonly notify: Notify;
}

async function factorOf({ session, training }: InvariantTask, matrix: Float64Array, size: number): Promise<Cholesky> {
  const factor = await Cholesky.factorInPlace(session, matrix, size);
  if (factor) return factor;
  if (mayBeIndefinite(training.kernel)) throw notDefinite();
  throw new GramianError(
    'NUMERIC_OVERFLOW',
    'The tangents are lost in rounding error. Lower invariance, or take larger steps.',
  );
}

/** The term plus sum_t amount_t tangent_t. */
function withTangents({ training, tangents: { from, to } }: InvariantTask, term: Term, amounts: Float64Array): Term {
  const all = new Float64Array(training.points.shape[0]);
  for (const [t, row] of term.rows.entries()) all[row] = term.coefficients[t];
  for (let t = 0; t < amounts.length; t++) {
    all[to[t]] += amounts[t];
    all[from[t]] -= amounts[t];
  }
  const rows = indicesWhere(all.length, (row) => all[row] !== 0);
  return { rows, coefficients: gather(all, rows), intercept: term.intercept };
}

export function exactBytes(n: number, tangents: number): number {
  return 8 * (2 * n * n + 3 * n * tangents + 2 * tangents * tangents);
}

/** With T_ti = tangent_t'phi(x_i) and Kt the tangents' Gram matrix, the kernel is K - T' inverse(Kt + 1 / penalties) T. */
export async function fitExactly(task: InvariantTask): Promise<Fitted> {
  const { session, training, operator, tangents, penalties } = task;
  const { from, to } = tangents;
  const [n, m] = [training.X.shape[0], from.length];
  session.reserve(
    exactBytes(n, m),
    `The exact invariant SVM on ${n} rows and ${m} tangents`,
    "Use the solver 'kernel-pca'.",
  );
  const [K, T, Kt] = [
    [n, n],
    [m, n],
    [m, m],
  ].map(([rows, columns]): DenseMatrix => ({ data: new Float64Array(rows * columns), shape: [rows, columns] }));
  const rows = range(0, n);
  const requests = [
    { rows, columns: rows, out: K.data },
    { rows: to, columns: rows, out: T.data },
    { rows: to, columns: to, out: Kt.data },
  ];
  await operator.blocks(requests, 'f64');
  // Both come from the same differences of kernel values, which keeps the new kernel definite.
  for (let s = 0; s < m; s++) for (let t = s; t < m; t++) Kt.data[s * m + t] -= T.data[s * n + from[t]];
  await session.pause();
  for (let t = 0; t < m; t++) addScaled(rowOf(T, t), -1, rowOf(K, from[t]));
  for (let t = 0; t < m; t++) {
    for (let s = 0; s <= t; s++) Kt.data[s * m + t] -= T.data[t * n + from[s]];
    Kt.data[t * m + t] += 1 / penalties[t];
  }
  const factor = await factorOf(task, Kt.data, m);
  addScaled(K.data, -1, (await gramOf(session, await halfSolveMany(session, factor, T))).data);

  const invariant = tableOperator(session, { data: K.data, stride: n, first: 0 });
  const { outcome, terms } = await solveSvms(session, invariant, training, task.options, task.notify);
  await warnIfIndefinite(session, training.kernel, operator, training.rows);
  for (const [f, term] of terms.entries()) {
    const negated = new Float64Array(n);
    for (const [t, row] of term.rows.entries()) negated[row] = -term.coefficients[t];
    terms[f] = withTangents(task, term, factor.solve(penalties.map((_, t) => dotRow(T, t, negated))));
    await session.pause();
  }
  return { outcome: { ...outcome, solver: 'exact' }, terms };
}

/** With M = U'U on the features of all points, the linear SVM on the rows psi inverse(U). */
async function fitOnFeatures(
  task: InvariantTask,
  features: DenseMatrix,
): Promise<Fitted & { planes: Float64Array[]; steps: DenseMatrix }> {
  const { session, training, tangents, penalties } = task;
  const [n, m, rank] = [training.X.shape[0], penalties.length, features.shape[1]];
  session.reserve(8 * rank * (m + n), `${m} tangents of ${rank} features`);
  const steps: DenseMatrix = { data: new Float64Array(m * rank), shape: [m, rank] };
  for (let t = 0; t < m; t++)
    addScaled(addScaled(rowOf(steps, t), 1, rowOf(features, tangents.to[t])), -1, rowOf(features, tangents.from[t]));
  const { data: M } = await gramOf(session, steps, { weights: penalties });
  for (let k = 0; k < rank; k++) M[k * rank + k] += 1;
  const factor = await factorOf(task, M, rank);
  const labeled: DenseMatrix = { data: features.data.subarray(0, n * rank), shape: [n, rank] };
  const whitened = await multiply(session, labeled, await inverseFactor(session, factor));
  const operator = openKernel(session, { type: 'linear' }, whitened);
  const fitted = await solveSvms(session, operator, training, task.options, task.notify);
  return { ...fitted, planes: fitted.terms.map((term) => factor.solve(weightsOf(features, term))), steps };
}

export async function fitLinear(task: InvariantTask): Promise<Fitted> {
  const { points } = task.training;
  const [size, width] = points.shape;
  task.session.reserve(
    8 * width * (size + 3 * width),
    `The linear invariant SVM on ${width} features`,
    "Use the solver 'exact'.",
  );
  const { outcome, terms, planes, steps } = await fitOnFeatures(task, toDense(points));
  // M w = sum beta x, so w = sum beta x - sum penalty (w'tangent) tangent.
  const amountsOf = (w: Float64Array): Float64Array =>
    task.penalties.map((penalty, t) => -penalty * dotRow(steps, t, w));
  return {
    outcome: { ...outcome, solver: 'linear' },
    terms: terms.map((term, f) => withTangents(task, term, amountsOf(planes[f]))),
  };
}

/** `seen` is the sum of penalty |tangent|^2 on the map. */
export async function fitOnMap(task: InvariantTask): Promise<Fitted & { seen: number }> {
  const { features, landmarks } = await mapPoints(task.session, task.training, task.options, 1);
  const { outcome, terms, planes, steps } = await fitOnFeatures(task, features);
  const { rows } = landmarks;
  return {
    outcome: { ...outcome, solver: 'kernel-pca', rank: rows.length },
    terms: terms.map(({ intercept }, f) => ({
      rows,
      coefficients: landmarkCoefficients(landmarks, planes[f]),
      intercept,
    })),
    seen: dot(squaredNorms(steps), task.penalties),
  };
}
