/** A fitted SVC taken apart into its two-class machines, on its training rows. */
import { invalidData, type MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { isCsr, type Matrix, range, squaredNorms } from '../../data/matrix.js';
import { invalidOption, type Rules } from '../../data/options.js';
import { gather } from '../../data/vector.js';
import { kernelWork, openKernel } from '../../engine/kernel-operator.js';
import type { KernelOperator } from '../../engine/operations.js';
import { withSession } from '../../engine/run.js';
import type { Session } from '../../engine/session.js';
import { GramianError } from '../../errors.js';
import { type RunOptions, readFitOptions, refuseSampleWeight } from '../../methods/estimator.js';
import { type HingeProblems, toHingeProblems } from '../../methods/hinge-problems.js';
import { type LabeledRows, toLabeledRows } from '../../methods/labeled-rows.js';
import { type AnyModel, Pipeline, type PipelineInput, PipelineModel } from '../../methods/pipeline.js';
import { interceptOf } from '../../methods/svm/problem-options.js';
import { SVC } from '../../methods/svm/svc.js';
import { SVCModel } from '../../methods/svm/svc-model.js';
import { withRidge } from '../../solvers/kernel-blocks.js';
import type { SolvedMachine } from '../../solvers/span.js';
import type { HingeProblem } from '../../solvers/squared-hinge/loss.js';

/** An `SVC` to fit, or a fitted one, alone or in a pipeline. */
export type SVCSource = SVC | SVCModel | Pipeline | PipelineModel;

export type FittedMachine = SolvedMachine & HingeProblem;

export interface FittedSvc<L extends Label> extends HingeProblems {
  readonly session: Session;
  readonly model: SVCModel<L>;
  readonly data: LabeledRows<L>;
  /** C times each row's weight; twice that for the squared hinge, whose solver halves the squares. */
  readonly costs: Float64Array;
  readonly isSquared: boolean;
  readonly kernel: KernelOperator;
  /** What the machines are solved on: for the squared hinge, the kernel with its ridge. */
  readonly solvedOn: KernelOperator;
  readonly machines: readonly FittedMachine[];
}

/** 1 / cost, and 0 for the rows without weight, which are in no problem. */
export function ridgeOf(costs: Float64Array): Float64Array {
  return costs.map((cost) => (cost > 0 ? 1 / cost : 0));
}

/** The options of a call that takes `signal`, `engine` and its own, but neither weights nor a listener. */
export function readAnalysisOptions<T>(owner: string, rules: Rules<T>, given: unknown): RunOptions & T {
  const options = readFitOptions(given, rules, owner);
  refuseSampleWeight(owner, options);
  if (options.onProgress) throw invalidOption(`${owner}: onProgress`, 'left out', options.onProgress);
  return options;
}

function notItsRows(): GramianError {
  return invalidData('X and y must be the rows that the model was fitted on, in their order and without sampleWeight.');
}

async function toModel<L extends Label>(
  owner: string,
  [source, X, y]: readonly [SVCSource, PipelineInput, ArrayLike<L>],
  run: RunOptions,
): Promise<{ model: SVCModel<L>; rows: MatrixInput }> {
  const inner = source instanceof Pipeline ? source.estimator : source instanceof PipelineModel ? source.model : source;
  if (!(inner instanceof SVC || (inner instanceof SVCModel && inner.method === 'svc')))
    throw invalidOption(`The first argument of ${owner}`, 'an SVC or its model, alone or in a pipeline', inner);
  const options = inner.options as SVC['options'];
  if (options.rank || interceptOf(options) !== 'free')
    throw new GramianError(
      'UNSUPPORTED',
      `${owner} needs an SVC without rank, and with a free intercept. Use crossValidate.`,
    );
  const fitted: AnyModel = 'fit' in source ? await (source as SVC).fit(X as MatrixInput, y, run) : source;
  return fitted instanceof PipelineModel
    ? { model: fitted.model, rows: fitted.transform(X) }
    : { model: fitted as SVCModel<L>, rows: X as MatrixInput };
}

/** The support vectors' classes and lengths tell other rows from the model's own. */
function expectOwnRows({ state, nFeatures }: SVCModel, { X, classes, codes }: LabeledRows<Label>): void {
  const { support, supportVectors, groupSizes, kernel } = state.expansion;
  if (JSON.stringify(classes) !== JSON.stringify(state.classes)) throw notItsRows();
  if (!isCsr(X) && X.shape[1] !== nFeatures) throw notItsRows();
  const groups = Array.from(groupSizes).flatMap((size, c) => new Array(size).fill(c));
  if (support.some((row, j) => codes[row] !== groups[j])) throw notItsRows();
  if (kernel.type === 'precomputed') return;
  const lengthsOf = (rows: Matrix, at: Int32Array): Float64Array => gather(squaredNorms(rows), at);
  const [given, kept] = [lengthsOf(X, support), lengthsOf(supportVectors, range(0, support.length))];
  if (given.some((value, j) => Math.abs(value - kept[j]) > 1e-9 * kept[j])) throw notItsRows();
}

/** Decision function f as a coefficient for each of the n training rows. */
export function coefficientsByRow(model: SVCModel, f: number, n: number): Float64Array {
  const { state } = model;
  const { support, coefficients } = state.expansion;
  const all = new Float64Array(n);
  for (let at = coefficients.indptr[f]; at < coefficients.indptr[f + 1]; at++)
    all[support[coefficients.indices[at]]] = coefficients.data[at];
  return all;
}

/** Fits the source if it is an estimator, and runs `use` on its machines in a session. */
export async function withFittedSvc<L extends Label, T>(
  owner: string,
  given: readonly [SVCSource, PipelineInput, ArrayLike<L>],
  run: RunOptions,
  use: (fitted: FittedSvc<L>) => Promise<T>,
): Promise<T> {
  const { model, rows } = await toModel(owner, given, run);
  const { C, classWeight, loss } = model.options as Partial<SVC['options']>;
  if (C === undefined || model.report.objective === undefined)
    throw new GramianError('UNSUPPORTED', `${owner} needs C and the training rows, which an imported model lacks.`);
  const data = toLabeledRows(rows, given[2], undefined, classWeight);
  expectOwnRows(model, data);
  const n = data.X.shape[0];
  const isSquared = loss === 'squared-hinge';
  const costs = data.weights.map((weight) => (isSquared ? 2 : 1) * C * weight);
  const hinge = toHingeProblems({ ...data, weights: costs }, model.state.multiClass, 1);
  const machines = hinge.positions.flatMap((at, f) => {
    if (at < 0) return [];
    const problem = hinge.problems[at];
    const coefficients = gather(coefficientsByRow(model, f, n), problem.rows);
    const bounds = isSquared ? undefined : problem.costs;
    if (bounds?.some((bound, i) => Math.abs(coefficients[i]) > bound * (1 + 1e-9))) throw notItsRows();
    return [{ ...problem, coefficients, bounds, intercept: model.intercept[f] }];
  });
  return withSession(run, kernelWork(data.X, n * model.support.length), (session) => {
    const kernel = openKernel(session, model.kernel, data.X);
    const solvedOn = isSquared ? withRidge(kernel, ridgeOf(costs)) : kernel;
    return use({ session, model, data, costs, isSquared, kernel, solvedOn, machines, ...hinge });
  });
}
