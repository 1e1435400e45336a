import type { MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { range } from '../../data/matrix.js';
import { invalidOption, nonNegative, oneOf, readOptions, rule } from '../../data/options.js';
import { concatIndices, gather, sum } from '../../data/vector.js';
import { kernelWork, openKernel } from '../../engine/kernel-operator.js';
import { GramianError } from '../../errors.js';
import { checkedLater, type Estimator, type FitOptions, readFitOptions, runFit } from '../estimator.js';
import { buildExpansion, type Expansion, toBlocks } from '../expansion.js';
import { warnIfIndefinite } from '../svm/smo-fit.js';
import { exactBytes, fitExactly, fitLinear, fitOnMap, type InvariantTask } from './invariant-fit.js';
import { InvariantSVCModel } from './models.js';
import { type Transformation, toMovers, totalSquaredLength, withCopies, withLearned } from './tangents.js';
import {
  type Fitted,
  refusePrecomputed,
  type SharedOptions,
  type SharedSettings,
  sharedRules,
  sidesOf,
  solveSvms,
  stage,
  toTraining,
  type UnlabeledFitOptions,
  withUnlabeledGroup,
} from './training.js';

type Solver = 'exact' | 'linear' | 'kernel-pca' | 'virtual';

export interface InvariantSVCOptions extends SharedOptions {
  /** Small changes of a row that keep its label, such as the shift of an image by one pixel. */
  transformations?: readonly Transformation[];
  /** How much a change of the decision value under them costs. Search it by powers of 10. Default: 1,000, or 10 with unlabeled rows. */
  invariance?: number;
  /** Default: `'auto'`, which is `'linear'` or `'exact'` if the problem is small enough, and else `'kernel-pca'`. */
  solver?: 'auto' | Solver;
}

type InvariantSettings = SharedSettings &
  Required<Pick<InvariantSVCOptions, 'solver'>> &
  Pick<InvariantSVCOptions, 'transformations' | 'invariance'>;

export interface InvariantFitOptions extends UnlabeledFitOptions {
  /** More transformations, as matrices shaped like X: row i of X keeps its label when row i of one is added to it. */
  tangents?: readonly MatrixInput[];
}

/** Up to this many rows, tangents or features, a factorisation takes a few seconds. */
const MAX_AUTOMATIC_SIZE = 4000;

function chooseSolver({ session, training: { kernel, X }, tangents }: InvariantTask): Solver {
  const [[n, width], m] = [X.shape, tangents.from.length];
  if (kernel.type === 'linear' && width <= Math.min(m, MAX_AUTOMATIC_SIZE)) return 'linear';
  return Math.max(n, m) <= MAX_AUTOMATIC_SIZE && exactBytes(n, m) <= session.spareBytes / 2 ? 'exact' : 'kernel-pca';
}

/** The rows of each class, and then the points at which those of the tangents listed end. */
function withEnds({ training, tangents }: InvariantTask, listed: Int32Array): Int32Array[] {
  const { classRows, codes } = training;
  const ends = classRows.map((): number[] => []);
  for (const t of listed) ends[codes[tangents.from[t]]].push(tangents.to[t]);
  return classRows.map((rows, c) => concatIndices([rows, Int32Array.from(ends[c])]));
}

/** Virtual support vectors: a second SVM, on the rows and the transformed copies of the first one's support vectors. */
async function fitVirtual(task: InvariantTask): Promise<Fitted> {
  const { session, training, operator, tangents, options, notify } = task;
  const first = await solveSvms(session, operator, training, options, stage(notify, 0, 0.25));
  const support = new Set(
    first.terms.flatMap(({ rows, coefficients }) => [...rows.filter((_, t) => coefficients[t] !== 0)]),
  );
  const copied = range(0, tangents.from.length).filter((t) => support.has(tangents.from[t]));
  const sides = sidesOf(withEnds(task, copied), options.multiClass);
  const costs = gather(training.costs, concatIndices([range(0, training.costs.length), tangents.from]));
  const { outcome, terms } = await solveSvms(session, operator, { sides, costs }, options, stage(notify, 0.25, 1));
  return {
    outcome: { ...outcome, solver: 'virtual', iterations: first.outcome.iterations + outcome.iterations },
    terms,
  };
}

/** For each decision function, the root mean square of w'tangent. */
async function sensitivityOf(
  { session, training, operator, tangents }: InvariantTask,
  expansion: Expansion,
): Promise<Float64Array> {
  const { from, to, masses } = tangents;
  const { support, intercept } = expansion;
  if (from.length === 0 || support.length === 0) return new Float64Array(intercept.length);
  const rows = Int32Array.from(new Set(concatIndices([from, to])));
  session.reserve(8 * intercept.length * (2 * rows.length + support.length), 'The decision values at the tangents');
  const [{ functions, vectors }] = toBlocks({ ...expansion, groupSizes: Int32Array.of(support.length) });
  const out = new Float64Array(functions.length * rows.length);
  await operator.products([{ rows, columns: support, vectors, out }], 'f64');
  const [result, values] = [new Float64Array(intercept.length), new Float64Array(training.points.shape[0])];
  for (const [v, f] of functions.entries()) {
    for (let r = 0; r < rows.length; r++) values[rows[r]] = out[v * rows.length + r];
    result[f] = Math.sqrt(sum(masses.map((mass, t) => mass * (values[to[t]] - values[from[t]]) ** 2)) / sum(masses));
  }
  return result;
}

/**
 * The invariant SVM (Chapelle, PhD thesis, Paris VI, 2004), whose decision values change little when a row is transformed
 * or moved towards the unlabeled rows near it. With neither, it is the plain SVM.
 */
export class InvariantSVC implements Estimator<Label> {
  readonly method = 'invariant-svc';
  readonly task = 'classification';
  readonly options: Readonly<InvariantSettings>;

  constructor(options?: InvariantSVCOptions) {
    const functions = rule<readonly Transformation[]>(
      'an array of functions from a row to a row',
      (value) => Array.isArray(value) && Array.from(value).every((item) => typeof item === 'function'),
    )(undefined);
    const rules = {
      ...sharedRules(),
      transformations: (value: unknown, name: string) => Object.freeze(functions(value, name)?.slice()),
      invariance: nonNegative(undefined),
      solver: oneOf('auto', 'exact', 'linear', 'kernel-pca', 'virtual'),
    };
    this.options = readOptions<InvariantSettings>('InvariantSVC', rules, options);
    const { solver, kernel } = this.options;
    if (solver === 'linear' && kernel.type !== 'linear')
      throw invalidOption('InvariantSVC: kernel', "linear with the solver 'linear'", kernel.type);
  }

  async fit<L extends Label>(
    input: MatrixInput,
    y: ArrayLike<L>,
    fitOptions?: InvariantFitOptions,
  ): Promise<InvariantSVCModel<L>> {
    // A model keeps no functions.
    const { transformations = [], ...settings } = this.options;
    const run = readFitOptions<Omit<InvariantFitOptions, keyof FitOptions>>(fitOptions, {
      tangents: checkedLater,
      unlabeled: checkedLater,
    });
    const given = toTraining(input, y, settings, run);
    const { X, kernel, classes, candidates, unlabeled } = given;
    // Steps to neighbours point every way, so a high price on them would flatten the whole function.
    const options = { ...settings, invariance: settings.invariance ?? (unlabeled.length > 0 ? 10 : 1000) };
    const movers = toMovers(transformations, run.tangents ?? [], X.shape);
    if (movers.length > 0) refusePrecomputed(kernel, 'Transformations');
    if (unlabeled.length > 0 && options.solver === 'virtual')
      throw new GramianError('UNSUPPORTED', "The solver 'virtual' takes no unlabeled rows. Use another.");

    const fitted = await runFit(run, kernelWork(X, X.shape[0] ** 2 / 2), async (session, notify) => {
      const { training, tangents: copied } = await withCopies(session, given, movers);
      const tangents = await withLearned(session, given, copied, options.nNeighbors);
      const operator = openKernel(session, kernel, training.points);
      const total = await totalSquaredLength(operator, tangents);
      if (total === 0 && tangents.from.length > 0)
        session.warn('Under this kernel the tangents have no length beyond rounding error, so this is the plain SVM.');
      const penalties = tangents.masses.map((mass) => (options.invariance * mass) / total);
      const task = { session, training, operator, tangents, penalties, options, notify };
      const solver = options.solver === 'auto' ? chooseSolver(task) : options.solver;
      const isPlain = total === 0 || (options.invariance === 0 && solver !== 'virtual');
      const solvers = { exact: fitExactly, linear: fitLinear, 'kernel-pca': fitOnMap, virtual: fitVirtual };
      const { outcome, terms, seen }: Fitted & { seen?: number } = await (isPlain
        ? solveSvms(session, operator, training, options, notify)
        : solvers[solver](task));
      if (isPlain || solver === 'virtual') await warnIfIndefinite(session, kernel, operator, training.rows);

      const groups = withUnlabeledGroup(withEnds(task, range(0, copied.from.length)), unlabeled);
      const expansion = buildExpansion(kernel, training.points, groups, terms);
      // A transformed copy is known by the row that it came from.
      const support = expansion.support.map((point) => copied.from[point - given.points.shape[0]] ?? point);
      return {
        outcome,
        expansion: { ...expansion, support },
        sensitivity: await sensitivityOf(task, expansion),
        coverage: seen === undefined ? 1 : Math.min(1, Math.sqrt(seen / options.invariance)),
      };
    });
    const identity = { method: this.method, options, features: X.shape[1], multiClass: options.multiClass };
    return new InvariantSVCModel({ ...identity, classes, candidates, ...fitted });
  }
}
