/** Active learning: which row to label next (Chapelle, PhD thesis, 2004, chapter 8). */
import type { Label } from '../../data/labels.js';
import { type Matrix, range } from '../../data/matrix.js';
import { count, invalidOption, oneOf } from '../../data/options.js';
import { concatIndices, dot, gatherIndices, sum } from '../../data/vector.js';
import { openKernel } from '../../engine/kernel-operator.js';
import type { KernelOperator } from '../../engine/operations.js';
import { withSession } from '../../engine/run.js';
import type { Session } from '../../engine/session.js';
import { GramianError } from '../../errors.js';
import { growth, hullDistances, hullProjection } from '../../solvers/one-more-row.js';
import { supportKinds } from '../../solvers/span.js';
import type { ClassifierModel } from '../classifier.js';
import { type RunOptions, readRunOptions } from '../estimator.js';
import { byPairs, chooseClass, dichotomies } from '../multiclass.js';
import type { AnyModel, PipelineInput } from '../pipeline.js';
import { withUnlabeled } from '../unlabeled.js';
import { readCallOptions } from './call-options.js';
import { costOf, expectSvc, machineOf, unwrap } from './fitted-svm.js';

export interface QueryOptions extends RunOptions {
  /** Default: `'margin'`. The others need a two-class SVC. */
  criterion?: 'margin' | 'max-min' | 'ratio';
  /** How many rows to give. Default: 1. */
  count?: number;
}

export interface Query {
  /** Positions in the pool, the most useful first. */
  readonly rows: number[];
  /** One for each row of the pool. Higher is more useful. */
  readonly scores: number[];
}

/** Minus the lead of the predicted class over its nearest rival. */
function marginScores(model: ClassifierModel, pool: Matrix, run: RunOptions): Promise<number[]> {
  const { state } = model;
  const sides = dichotomies(state.classes.length, state.multiClass);
  const isPairwise = byPairs(state.classes.length, state.multiClass);
  return model.mapRows('nextToLabel', pool, run, (values) => {
    const winner = chooseClass(values, state);
    let lead = Infinity;
    for (const [f, { negative, positive }] of sides.entries()) {
      if (isPairwise && (positive === winner || negative[0] === winner)) lead = Math.min(lead, Math.abs(values[f]));
      if (!isPairwise && f !== winner) lead = Math.min(lead, values[winner] - values[f]);
    }
    return -lead;
  });
}

interface PoolView {
  readonly session: Session;
  /** On the support vectors, and then the pool. */
  readonly kernel: KernelOperator;
  readonly free: Int32Array;
  readonly poolRows: Int32Array;
  /** The decision value of each row of the pool. */
  readonly values: number[];
  readonly C: number;
  /** Twice the dual objective, which for a hard margin is |w|^2. */
  readonly energy: number;
}

async function withPool<T>(
  purpose: string,
  classifier: ClassifierModel,
  pool: Matrix,
  run: RunOptions,
  body: (view: PoolView) => Promise<T>,
): Promise<T> {
  const model = expectSvc(purpose, classifier);
  if (model.classes.length !== 2)
    throw new GramianError('UNSUPPORTED', `${purpose} needs two classes. The criterion 'margin' takes any number.`);
  const values = (await model.decisionFunction(pool, run)) as number[];
  const { supportVectors } = model.state.expansion;
  const all = withUnlabeled(supportVectors, pool);
  return withSession(run, 0, async (session) => {
    const kernel = openKernel(session, model.kernel, all);
    const machine = await machineOf(model, 0, kernel);
    const free = gatherIndices(machine.rows, supportKinds(machine).free);
    // The coefficients sum to 0, so the intercept drops out of their product with the values.
    const energy = 2 * sum(machine.coefficients.map(Math.abs)) - dot(machine.coefficients, machine.values);
    const poolRows = range(supportVectors.shape[0], all.shape[0]);
    return body({ session, kernel, free, poolRows, values, C: costOf(model), energy });
  });
}

/** The rows of `pool` whose labels would teach the model most. */
export async function nextToLabel(model: AnyModel, pool: PipelineInput, options?: QueryOptions): Promise<Query> {
  const rules = { criterion: oneOf('margin', 'max-min', 'ratio'), count: count(1) };
  const {
    run,
    criterion,
    count: wanted,
  } = readCallOptions('nextToLabel', rules, options) as Required<QueryOptions> & { run: RunOptions };
  const { inner, rows } = unwrap('nextToLabel', model, pool);
  const byUpdate = async ({ session, kernel, free, poolRows, values, C, energy }: PoolView): Promise<number[]> => {
    const distances = await hullDistances(session, kernel, free, poolRows);
    return values.map((value, i) => {
      const [ifExpected, ifNot] = [1, -1].map((sign) => growth(sign * Math.abs(value), distances[i], C).gain);
      return criterion === 'max-min' ? ifExpected : Math.sqrt((energy + ifExpected) / (energy + ifNot));
    });
  };
  const scores = await (criterion === 'margin'
    ? marginScores(inner, rows, run)
    : withPool(`The criterion '${criterion}'`, inner, rows, run, byUpdate));
  const order = range(0, scores.length).sort((i, j) => scores[j] - scores[i] || i - j);
  return { rows: Array.from(order.subarray(0, wanted)), scores };
}

/** The decision values on `pool` if its row `row` were added with this label, estimated without a refit. */
export async function previewLabel(
  model: AnyModel,
  pool: PipelineInput,
  row: number,
  label: Label,
  options?: RunOptions,
): Promise<number[]> {
  const { inner, rows } = unwrap('previewLabel', model, pool);
  if (!(Number.isInteger(row) && row >= 0 && row < rows.shape[0]))
    throw invalidOption('previewLabel: row', `a position among the pool's ${rows.shape[0]} rows`, row);
  if (!inner.classes.includes(label)) throw invalidOption('previewLabel: label', "one of the model's classes", label);
  const sign = label === inner.classes[1] ? 1 : -1;
  return withPool('previewLabel', inner, rows, readRunOptions('previewLabel', options), async (view) => {
    const { session, kernel, free, poolRows, values, C } = view;
    if (free.length === 0)
      throw new GramianError(
        'UNSUPPORTED',
        'No support vector lies on the margin to make up for a new row. Fit again.',
      );
    const added = poolRows.subarray(row, row + 1);
    const { weights, offset, squaredDistance } = await hullProjection(session, kernel, free, added);
    const coefficient = sign * growth(sign * values[row], squaredDistance, C).alpha;
    const vectors = new Float64Array(free.length + 1).fill(-1);
    vectors.set(weights);
    const out = new Float64Array(poolRows.length);
    await kernel.products([{ rows: poolRows, columns: concatIndices([free, added]), vectors, out }], 'f64');
    return values.map((value, i) => value - coefficient * (out[i] + offset));
  });
}
