/** A fitted model taken apart again, for the span rule. */
import { type MatrixInput, toPredictionMatrix } from '../../data/input.js';
import type { Matrix } from '../../data/matrix.js';
import { invalidOption } from '../../data/options.js';
import type { KernelOperator } from '../../engine/operations.js';
import { GramianError } from '../../errors.js';
import type { SolvedMachine } from '../../solvers/span.js';
import { timesOn } from '../../solvers/squared-hinge/loss.js';
import { ClassifierModel } from '../classifier.js';
import { type AnyModel, type PipelineInput, PipelineModel } from '../pipeline.js';
import { isStandardProblem } from '../svm/problem-options.js';
import { SVCModel } from '../svm/svc-model.js';

/** The classifier itself or the one in a pipeline, and the rows as it sees them. */
export function unwrap(owner: string, model: AnyModel, X: PipelineInput): { inner: ClassifierModel; rows: Matrix } {
  const inner = model instanceof PipelineModel ? model.model : model;
  if (!(inner instanceof ClassifierModel))
    throw invalidOption(`The first argument of ${owner}`, 'a fitted classifier', inner?.method ?? inner);
  const rows = model instanceof PipelineModel ? model.transform(X) : (X as MatrixInput);
  return { inner, rows: toPredictionMatrix(rows, inner.nFeatures) };
}

const settingsOf = ({ options }: ClassifierModel): { C?: number; tol?: number; rank?: number } => options;

export function expectSvc(purpose: string, model: ClassifierModel): SVCModel {
  if (
    model instanceof SVCModel &&
    model.method === 'svc' &&
    !settingsOf(model).rank &&
    isStandardProblem(model.options as object) &&
    model.kernel.type !== 'precomputed'
  )
    return model;
  throw new GramianError(
    'UNSUPPORTED',
    `${purpose} needs a model of SVC with the hinge and a free intercept, without rank or a precomputed kernel.`,
  );
}

/** The bound on the alpha of a new row, whose weight is 1. */
export function costOf(model: SVCModel): number {
  return settingsOf(model).C ?? Infinity;
}

/**
 * Decision function f, on a kernel whose first rows are the support vectors, with its value at each of its own. A model
 * keeps no weights, and so no bounds: a support vector counts as bounded if it lies inside the margin.
 */
export async function machineOf(
  model: SVCModel,
  f: number,
  kernel: KernelOperator,
): Promise<SolvedMachine & { values: Float64Array }> {
  const { indices, indptr, data } = model.state.expansion.coefficients;
  const [rows, coefficients] = [indices.slice(indptr[f], indptr[f + 1]), data.slice(indptr[f], indptr[f + 1])];
  const intercept = model.intercept[f];
  const values = (await timesOn(kernel, rows, coefficients, 'f64')).map((value) => value + intercept);
  const inside = 1 - 2 * Math.max(1e-9, model.report.violation ?? settingsOf(model).tol ?? 1e-3);
  const bounds = coefficients.map((value, i) => (Math.sign(value) * values[i] < inside ? Math.abs(value) : Infinity));
  return { rows, coefficients, intercept, bounds, values };
}
