/** What `VicinalSVC` and `InvariantSVC` share: their common options, their rows, and the SVMs that they solve. */
import type { MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { type DenseMatrix, type Matrix, range } from '../../data/matrix.js';
import { count, integer, oneOf, positive, type Rules } from '../../data/options.js';
import { seededRandom } from '../../data/random.js';
import { concatIndices, indicesWhere } from '../../data/vector.js';
import { openKernel } from '../../engine/kernel-operator.js';
import type { KernelOperator } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import { GramianError } from '../../errors.js';
import type { Kernel } from '../../kernels/kernel.js';
import { resolveKernel } from '../../kernels/resolve.js';
import { type Approximation, chooseLandmarks, type Landmarks, lowRankFeatures } from '../../solvers/low-rank.js';
import { INDEFINITE_ADVICE, looksIndefinite, mayBeIndefinite } from '../definiteness.js';
import type { FitOptions, Notify, Outcome } from '../estimator.js';
import type { Term } from '../expansion.js';
import { type ClassWeight, classWeightRule, type LabeledRows, toLabeledRows } from '../labeled-rows.js';
import { lowRankRules } from '../low-rank.js';
import { dichotomies, type MultiClass } from '../multiclass.js';
import { runSmo, type SmoOptions, type SmoSettings, smoOutcome, smoRules, toCosts } from '../svm/smo-fit.js';
import {
  type Formulation,
  hasBothSides,
  hingeFormulation,
  type SignedGroups,
  signedGroups,
  toTerms,
} from '../svm/two-class.js';
import { withUnlabeled } from '../unlabeled.js';

export interface SharedOptions extends SmoOptions {
  /** The cost of a margin violation. Default: 1. */
  C?: number;
  classWeight?: ClassWeight;
  /** One-against-one (the default) or one-against-rest. */
  multiClass?: MultiClass;
  /** How many nearest rows are looked at. Default: 5. */
  nNeighbors?: number;
  /** The most features of the kernel PCA map, for the solver that uses it. Default: 500. */
  rank?: number;
  /** How their landmarks are chosen: by random pivoting (the default), or as uniformly random rows. */
  approximation?: Approximation;
  /** For those landmarks. Default: 0. */
  seed?: number;
}

export type SharedSettings = SmoSettings &
  Required<Omit<SharedOptions, keyof SmoOptions | 'classWeight'>> &
  Pick<SharedOptions, 'classWeight'>;

export function sharedRules(): Rules<SharedSettings> {
  const { rank, approximation } = lowRankRules();
  return {
    C: positive(1),
    ...smoRules(),
    classWeight: classWeightRule,
    multiClass: oneOf('ovo', 'ovr'),
    nNeighbors: count(5),
    rank: (value, name) => rank(value, name) ?? 500,
    approximation,
    seed: integer(0),
  };
}

export interface UnlabeledFitOptions extends FitOptions {
  /** Rows without labels, with the columns of X. */
  unlabeled?: MatrixInput;
}

export interface Training<L extends Label = Label> extends LabeledRows<L> {
  readonly kernel: Kernel<number>;
  /** The rows of X, then the unlabeled ones, then any that the method has added. */
  readonly points: Matrix;
  /** The labeled rows that have weight. */
  readonly rows: Int32Array;
  readonly unlabeled: Int32Array;
  readonly costs: Float64Array;
  /** The two sides of each decision function. */
  readonly sides: readonly SignedGroups[];
}

export interface Fitted {
  readonly outcome: Outcome;
  /** Over `points`. */
  readonly terms: Term[];
}

export function sidesOf(classRows: readonly Int32Array[], multiClass: MultiClass): SignedGroups[] {
  return dichotomies(classRows.length, multiClass).map((dichotomy) => signedGroups(dichotomy, (c) => [classRows[c]]));
}

export function refusePrecomputed(kernel: Kernel, what: string): void {
  if (kernel.type !== 'precomputed') return;
  throw new GramianError(
    'UNSUPPORTED',
    `${what} cannot be used with a precomputed kernel. Give the rows, and a kernel on them.`,
  );
}

export function toTraining<L extends Label>(
  input: MatrixInput,
  y: ArrayLike<L>,
  options: SharedSettings,
  { sampleWeight, unlabeled }: UnlabeledFitOptions,
): Training<L> {
  const data = toLabeledRows(input, y, sampleWeight, options.classWeight);
  const { X, weights } = data;
  if (unlabeled !== undefined) refusePrecomputed(options.kernel, 'Unlabeled rows');
  const points = unlabeled === undefined ? X : withUnlabeled(X, unlabeled);
  return {
    ...data,
    kernel: resolveKernel(options.kernel, X, data.sampleWeights),
    points,
    rows: indicesWhere(weights.length, (i) => weights[i] > 0),
    unlabeled: range(X.shape[0], points.shape[0]),
    costs: toCosts(options.C, weights),
    sides: sidesOf(data.classRows, options.multiClass),
  };
}

/** An SVM for each decision function, on a kernel whose rows are those that `sides` lists. */
export async function solveSvms(
  session: Session,
  operator: KernelOperator,
  { sides, costs }: Pick<Training, 'sides' | 'costs'>,
  options: SmoSettings,
  notify: Notify,
  formulation: Formulation = hingeFormulation(costs),
): Promise<Fitted> {
  const duals = sides.filter(hasBothSides).map((groups) => () => formulation.problem(groups));
  const solutions = await runSmo(session, operator, duals, options, notify);
  return { outcome: smoOutcome(solutions), terms: toTerms(formulation, sides, solutions) };
}

/** Reports a stage of a fit as the part of the whole between two fractions. */
export function stage(notify: Notify, from: number, to: number): Notify {
  return (snapshot) =>
    notify(() => {
      const { fraction, iterations } = snapshot();
      return { fraction: from + (to - from) * fraction, iterations };
    });
}

export function notDefinite(): GramianError {
  return new GramianError(
    'NOT_POSITIVE_DEFINITE',
    `The kernel is not positive definite on these rows. ${INDEFINITE_ADVICE}`,
  );
}

/**
 * The kernel PCA map of all points, but for a rotation, which no plane can tell. Its landmarks are labeled and unlabeled
 * rows. `copies` is how many matrices of its size the caller will hold.
 */
export async function mapPoints(
  session: Session,
  { kernel, points, rows, unlabeled }: Training,
  options: SharedSettings,
  copies: number,
): Promise<{ features: DenseMatrix; landmarks: Landmarks }> {
  const candidates = concatIndices([rows, unlabeled]);
  const [size, rank] = [points.shape[0], Math.min(options.rank, candidates.length)];
  session.reserve(8 * rank * (copies * size + 12 * rank), `A map of ${size} rows at rank ${rank}`, 'Lower rank.');
  const operator = openKernel(session, kernel, points);
  if (mayBeIndefinite(kernel) && (await looksIndefinite(session, operator, candidates, false))) throw notDefinite();
  const landmarks = await chooseLandmarks(
    session,
    operator,
    candidates,
    { ...options, rank },
    seededRandom(options.seed),
  );
  const features = await lowRankFeatures(operator, range(0, size), landmarks);
  operator.dispose();
  return { features, landmarks };
}

/** The groups of an expansion. Unlabeled rows go with the last class. */
export function withUnlabeledGroup(groups: readonly Int32Array[], unlabeled: Int32Array): Int32Array[] {
  return groups.with(-1, concatIndices([groups[groups.length - 1], unlabeled]));
}
