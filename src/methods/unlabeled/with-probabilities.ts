/** Platt's sigmoids for an SVM that is already fitted (Chapelle, PhD thesis, 2004, section 8.4). */
import { invalidData } from '../../data/input.js';
import { checkLabels, type Label } from '../../data/labels.js';
import { oneOf } from '../../data/options.js';
import { indicesWhere } from '../../data/vector.js';
import { openKernel } from '../../engine/kernel-operator.js';
import { withSession } from '../../engine/run.js';
import { GramianError, show } from '../../errors.js';
import { fitSigmoid } from '../../solvers/sigmoid.js';
import { squaredSpans } from '../../solvers/span.js';
import type { RunOptions } from '../estimator.js';
import { dichotomies } from '../multiclass.js';
import { type AnyModel, type PipelineInput, PipelineModel } from '../pipeline.js';
import { SVCModel } from '../svm/svc-model.js';
import { readCallOptions } from './call-options.js';
import { expectSvc, machineOf, unwrap } from './fitted-svm.js';

export interface ProbabilityOptions extends RunOptions {
  /** Whether X holds the training rows, in their order (the default), or rows that the model has not seen. */
  rows?: 'training' | 'held-out';
}

/** Far above what rounding does to a decision value, even in f32. */
const SAME_VALUE = 0.01;

/** Turns the training rows' decision values into those of the span rule, in place. */
function leaveOut(model: SVCModel, values: Float64Array[], run: RunOptions): Promise<void> {
  const { kernel, supportVectors, support } = model.state.expansion;
  return withSession(run, 0, async (session) => {
    const operator = openKernel(session, kernel, supportVectors);
    for (let f = 0; f < model.intercept.length; f++) {
      const machine = await machineOf(model, f, operator);
      const spans = await squaredSpans(session, operator, machine);
      for (const [i, coefficient] of machine.coefficients.entries()) {
        const own = values[support[machine.rows[i]]];
        if (!(Math.abs(own?.[f] - machine.values[i]) <= SAME_VALUE))
          throw invalidData(
            "X is not the model's training rows in their order. For other rows, give { rows: 'held-out' }.",
          );
        // The only free support vector has no span, and counts as an error.
        own[f] = spans[i] < Infinity ? own[f] - coefficient * spans[i] : -Math.sign(coefficient);
      }
    }
  });
}

/** The same SVM with `predictProba`, calibrated without another fit. */
export async function withProbabilities<M extends AnyModel>(
  model: M,
  X: PipelineInput,
  y: ArrayLike<Label>,
  options?: ProbabilityOptions,
): Promise<M> {
  const rules = { rows: oneOf('training', 'held-out') };
  const { run, rows: kind } = readCallOptions<Pick<ProbabilityOptions, 'rows'>>('withProbabilities', rules, options);
  const { inner, rows } = unwrap('withProbabilities', model, X);
  if (!(inner instanceof SVCModel))
    throw new GramianError('UNSUPPORTED', `withProbabilities needs a model of SVC or NuSVC, not of ${inner.method}.`);
  const { state, classes } = inner as SVCModel;
  checkLabels(y, rows.shape[0]);
  const codes = Int32Array.from(y, (label) => classes.indexOf(label));
  const stray = codes.indexOf(-1);
  if (stray >= 0) throw invalidData(`y has ${show(y[stray])} at row ${stray}, which is not among the model's classes.`);
  const absent = state.candidates.find((code) => !codes.includes(code));
  if (absent !== undefined) throw invalidData(`y has no row of the class ${show(classes[absent])} to calibrate on.`);

  const values = await inner.mapRows('withProbabilities', rows, run, (row) => row.slice());
  if (kind === 'training') await leaveOut(expectSvc('Calibration on the training rows', inner), values, run);
  const sigmoids = dichotomies(classes.length, state.multiClass).map(({ negative, positive }, f) => {
    const own = indicesWhere(codes.length, (i) => codes[i] === positive || negative.includes(codes[i]));
    const isPositive = Array.from(own, (i) => codes[i] === positive);
    const outputs = Float64Array.from(own, (i) => values[i][f]);
    return fitSigmoid(outputs, isPositive, new Float64Array(own.length).fill(1));
  });
  const [slopes, offsets] = (['slope', 'offset'] as const).map((key) => Float64Array.from(sigmoids, (own) => own[key]));
  const calibrated: AnyModel = new SVCModel({ ...state, calibration: { slopes, offsets } });
  return (model instanceof PipelineModel ? new PipelineModel(model.state, calibrated) : calibrated) as M;
}
