/** Tunes an SVM by descending an estimate of its error (Chapelle's thesis, chapter 4). */
import type { MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { isCsr, type Matrix, range } from '../../data/matrix.js';
import { isRecords } from '../../data/records.js';
import { applyScaling, type Scaling } from '../../data/scaling.js';
import { isTable } from '../../data/table.js';
import { maxAbs, sum } from '../../data/vector.js';
import { kernelWork, openKernel } from '../../engine/kernel-operator.js';
import type { KernelOperator } from '../../engine/operations.js';
import type { Kernel } from '../../kernels/kernel.js';
import { resolveKernel } from '../../kernels/resolve.js';
import { type FitOptions, type Outcome, readFitOptions, refuseSampleWeight, runFit } from '../../methods/estimator.js';
import { buildExpansion } from '../../methods/expansion.js';
import { type LabeledRows, toLabeledRows } from '../../methods/labeled-rows.js';
import { Pipeline, type PipelineInput, PipelineModel } from '../../methods/pipeline.js';
import { toCosts, warnIfIndefinite } from '../../methods/svm/smo-fit.js';
import { SVC } from '../../methods/svm/svc.js';
import { SVCModel } from '../../methods/svm/svc-model.js';
import { fitSigmoid } from '../../solvers/sigmoid.js';
import { type Plane, timesOn } from '../../solvers/squared-hinge/loss.js';
import { worstStatus } from '../../solvers/status.js';
import {
  ballMargin,
  type Criterion,
  posteriorError,
  smoothedSpan,
  validationError,
  varianceMargin,
} from './criteria.js';
import { boxAround, descend, evaluateAt, scalesAt } from './descent.js';
import { type Machine, Machines } from './machines.js';
import { type GradientTuningOptions, holdOut, OWNER, type Settings, toGroups, tuningRules } from './tuning-options.js';

export interface TunedParameters {
  /** Of an `SVC` with `loss: 'squared-hinge'`. */
  readonly C: number;
  /** If the kernel has one. */
  readonly gamma?: number;
  /** What each column is multiplied by, if features or groups were tuned. */
  readonly scales?: readonly number[];
}

export interface GradientTuning<L extends Label = Label> {
  /** A pipeline if the rows are scaled in any way. */
  readonly model: SVCModel<L> | PipelineModel<SVCModel<L>>;
  readonly params: TunedParameters;
  /** The criterion there. Having been minimised, it is no fair estimate of the error. */
  readonly value: number;
  /** Of the descent. The model is one more solve, from the last of them. */
  readonly fits: number;
  readonly status: 'converged' | 'max-iterations';
  /** Every fit, in order. */
  readonly history: readonly (TunedParameters & { readonly value: number })[];
}

function criterionOf({ criterion, radius }: Settings): Criterion {
  if (criterion === 'radius-margin') return radius === 'ball' ? ballMargin : varianceMargin;
  return { span: smoothedSpan, validation: validationError, posterior: posteriorError }[criterion];
}

/** The posterior criterion is blind to a shift of the decision values, so their 0 is put where a sigmoid gives 1/2. */
async function atEvenOdds(kernel: KernelOperator, { training, solution }: Machine): Promise<Plane> {
  const { coefficients } = solution;
  const values = await timesOn(kernel, training.rows, coefficients, 'f64');
  const size = maxAbs(values) || 1;
  const isPositive = Array.from(training.signs, (sign) => sign > 0);
  const { slope, offset } = fitSigmoid(
    values.map((value) => value / size),
    isPositive,
    training.weights,
  );
  return slope < 0 ? { coefficients, intercept: (size * offset) / slope } : solution;
}

function outcomeOf(machines: readonly Machine[], solves: number): Outcome {
  const solutions = machines.map(({ solution }) => solution);
  return {
    status: worstStatus(solutions.map(({ status }) => status)),
    solver: 'newton',
    iterations: sum(solutions.map(({ steps }) => steps)),
    objective: sum(solutions.map(({ objective }) => objective)),
    dualObjective: sum(solutions.map(({ dualObjective }) => dualObjective)),
    precision: 'f64',
    solves,
  };
}

/** The scaling that multiplies the results of another by `scales`. Sparse rows stay sparse if they did. */
function rescaled(scaling: Scaling | undefined, scales: readonly number[], X: Matrix): Scaling {
  const factor = Float64Array.from(scales);
  for (const [at, value] of scaling?.factor.entries() ?? []) factor[scaling?.columns?.[at] ?? at] *= value;
  const shift = scaling ? scaling.shift : isCsr(X) ? undefined : new Float64Array(factor.length);
  return shift ? { shift, factor } : { factor, columns: range(0, factor.length) };
}

/** Its model takes the rows times the tuned scales. */
async function tuneOnRows<L extends Label>(
  data: LabeledRows<L>,
  settings: Settings,
  fit: FitOptions,
): Promise<GradientTuning<L> & { model: SVCModel<L> }> {
  const { X, weights, classes, classRows, candidates } = data;
  const first = resolveKernel(settings.kernel, X);
  const moved = settings.over ?? (first.type === 'rbf' || first.type === 'polynomial' ? 'width' : 'C');
  const groups = toGroups(moved, first, X.shape[1]);
  const hasScales = groups !== undefined && moved !== 'width';
  const { tol, criterion, classWeight, maxFits = hasScales ? 50 : 20 } = settings;
  const held = criterion === 'validation' || criterion === 'posterior' ? holdOut(data, settings) : undefined;
  const parametersAt = (x: Float64Array): TunedParameters => ({
    // The machines halve the squared slacks.
    C: Math.exp(x[0]) / 2,
    ...('gamma' in first && { gamma: first.gamma * (moved === 'width' ? Math.exp(2 * x[1]) : 1) }),
    ...(hasScales && { scales: Array.from(scalesAt(x, groups)) }),
  });
  toCosts(settings.C, weights);

  const history: GradientTuning['history'][number][] = [];
  const work = kernelWork(X, maxFits * X.shape[0] ** 2);
  const { found, params, ...fitted } = await runFit(fit, work, async (session, notify) => {
    const whole = new Machines(session, data, 'ovo');
    const machines = held ? new Machines(session, data, 'ovo', (row) => held.has(row)) : whole;
    const landscape = { session, machines, criterion: criterionOf(settings), kernel: first, X, weights, groups };
    const found = await descend((x) => evaluateAt(landscape, x), {
      ...boxAround(2 * settings.C, groups?.reduce((most, group) => Math.max(most, group + 1), 0) ?? 0),
      tol,
      maxFits,
      onFit(x, value) {
        history.push({ ...parametersAt(x), value });
        notify(() => ({ fraction: history.length / (maxFits + 1), iterations: history.length }));
      },
    });
    const params = parametersAt(found.x);
    const { C, gamma, scales } = params;
    const kernel = (gamma === undefined ? first : { ...first, gamma }) as Kernel<number>;
    const rows = scales ? applyScaling(rescaled(undefined, scales, X), X) : X;
    const operator = openKernel(session, kernel, rows);
    const solved = await whole.solve(operator, toCosts(2 * C, weights), true);
    const planes: Plane[] = [];
    for (const machine of solved)
      planes.push(criterion === 'posterior' ? await atEvenOdds(operator, machine) : machine.solution);
    const expansion = buildExpansion(kernel, rows, classRows, whole.termsOf(planes));
    await warnIfIndefinite(session, kernel, operator, expansion.support);
    return { outcome: outcomeOf(solved, history.length + 1), expansion, found, params };
  });
  const { options } = new SVC({ loss: 'squared-hinge', C: params.C, kernel: fitted.expansion.kernel, classWeight });
  const state = { method: 'svc', options, features: X.shape[1], classes, candidates, multiClass: 'ovo' } as const;
  const model = new SVCModel({ ...state, ...fitted });
  return { model, params, value: found.value, fits: history.length, status: found.status, history };
}

/**
 * Finds C, and the kernel's width or a scale for each feature, in some ten fits of an SVM with the squared hinge, and
 * gives the fitted model. With more than two classes the pairs share the parameters, and their criteria are added.
 */
export async function tuneByGradient<L extends Label>(
  X: PipelineInput,
  y: ArrayLike<L>,
  options?: GradientTuningOptions,
): Promise<GradientTuning<L>> {
  const settings = readFitOptions(options, tuningRules(), OWNER);
  refuseSampleWeight(OWNER, settings);
  const isTabular = isTable(X) || isRecords(X);
  const { kernel, scale = isTabular && kernel.type !== 'precomputed' ? 'standard' : 'none' } = settings;
  let result!: GradientTuning<L>;
  let data!: LabeledRows<L>;
  const tuner = {
    method: 'svc',
    task: 'classification',
    options: { kernel },
    async fit(rows: MatrixInput): Promise<SVCModel<L>> {
      data = toLabeledRows(rows, y, undefined, settings.classWeight);
      result = await tuneOnRows(data, settings, settings);
      return result.model as SVCModel<L>;
    },
  } as const;
  const { state, model } = await new Pipeline(tuner, { scale }).fit(X, y);
  const { scales } = result.params;
  if (!scales && !isTabular && scale === 'none') return result;
  const scaling = scales ? rescaled(state.scaling, scales, data.X) : state.scaling;
  return { ...result, model: new PipelineModel({ ...state, scaling }, model) };
}
