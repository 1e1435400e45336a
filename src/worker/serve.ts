/** The worker's side: runs the calls that arrive, and keeps the models, engines and matrices that they name. */
import { isRecord } from '../data/options.js';
import { createEngine } from '../engine/engine.js';
import { restoreModel } from '../io/load-model.js';
import { generalizedMedian } from '../methods/consensus/index.js';
import type { Estimator, Progress } from '../methods/estimator.js';
import { Model } from '../methods/model.js';
import { type AnyModel, Pipeline } from '../methods/pipeline.js';
import { diagnoseKernel } from '../methods/spectral/index.js';
import { findMethod } from '../methods/table.js';
import { transforms } from '../methods/transforms.js';
import {
  clusterKernel,
  nextToLabel,
  previewLabel,
  selectOrder,
  transductiveClassification,
  transductiveRegression,
  withProbabilities,
} from '../methods/unlabeled/index.js';
import { crossValidate } from '../selection/cross-validate.js';
import {
  estimateLeaveOneOut,
  FeatureSelectingSVC,
  rankSuspectLabels,
  selectFeatures,
  tuneByGradient,
} from '../selection/svm/index.js';
import { tune } from '../selection/tune/tune.js';
import {
  type Call,
  type EstimatorDescription,
  packError,
  type Recipe,
  type Reference,
  type Reply,
  type Request,
  type Result,
} from './protocol.js';

/** A call of one of these names gives it the target, if there is one, as its first argument. */
const FUNCTIONS = {
  clusterKernel,
  crossValidate,
  diagnoseKernel,
  estimateLeaveOneOut,
  generalizedMedian,
  nextToLabel,
  previewLabel,
  rankSuspectLabels,
  selectFeatures,
  selectOrder,
  transductiveClassification,
  transductiveRegression,
  tune,
  tuneByGradient,
  withProbabilities,
};
export type FunctionName = keyof typeof FUNCTIONS;

function toEstimator({ method, options, inner }: EstimatorDescription): Estimator<never, AnyModel> {
  if (inner) return new Pipeline(toEstimator(inner), options);
  if (method === 'feature-selecting-svc') return new FeatureSelectingSVC(options);
  const transform = transforms.find(({ name }) => name === method);
  return (transform ?? findMethod(method)).create(options) as Estimator<never, AnyModel>;
}

function describeMatrix(value: unknown): Result['matrix'] {
  const isResident = isRecord(value) && 'shape' in value && 'dispose' in value;
  return isResident
    ? ({ shape: value.shape, report: value.report, names: value.names } as Result['matrix'])
    : undefined;
}

/** Gives the function that takes each request. */
export function serve(reply: (message: Reply) => void): (request: Request) => void {
  const kept = new Map<number, { recipe?: Recipe; value?: object }>();
  const running = new Map<number, AbortController>();

  async function lookUp({ id }: Reference): Promise<object | undefined> {
    const entry = kept.get(id);
    if (entry?.recipe && !entry.value) {
      entry.value =
        'state' in entry.recipe ? restoreModel(entry.recipe.state) : await createEngine(entry.recipe.engine);
    }
    return entry?.value;
  }

  async function toArguments({ id, args, live }: Call, signal: AbortSignal): Promise<readonly unknown[]> {
    if (!live) return args;
    const options: Record<string, unknown> = { ...(args[live.at] as object) };
    for (const [name, reference] of Object.entries(live.references)) options[name] = await lookUp(reference);
    if (live.abortable) options.signal = signal;
    if (live.reportsProgress) options.onProgress = (progress: Progress) => reply({ type: 'progress', id, progress });
    return args.with(live.at, options);
  }

  async function finish({ id, method }: Call, target: unknown, args: readonly unknown[]): Promise<void> {
    let value: unknown;
    let rest: object | undefined;
    if (method && Object.hasOwn(FUNCTIONS, method))
      value = await Reflect.apply(FUNCTIONS[method as FunctionName], undefined, target ? [target, ...args] : args);
    else if (method) value = await Reflect.apply(Reflect.get(target as object, method), target, args);
    if (isRecord(value) && !(value instanceof Model) && value.model instanceof Model)
      ({ model: value, ...rest } = value);
    const made = describeMatrix(value);
    let result: Result = { value, matrix: describeMatrix(target) };
    if (made || value instanceof Model) {
      kept.set(id, { value: value as object });
      result = value instanceof Model ? { state: value.state, value: rest } : { matrix: made };
    }
    // Nobody waits for the result of an aborted call, so nobody would free it.
    if (running.get(id)?.signal.aborted) free(id);
    else reply({ type: 'result', id, result });
    running.delete(id);
  }

  /** Resolves once the call has begun. */
  async function begin(call: Call): Promise<void> {
    const { id, target, live } = call;
    const controller = new AbortController();
    running.set(id, controller);
    const fail = (error: unknown): void => {
      running.delete(id);
      reply({ type: 'error', id, error: packError(error) });
    };
    for (const named of [target, ...Object.values(live?.references ?? {})]) {
      if (named && 'id' in named && named.recipe) kept.set(named.id, { recipe: named.recipe });
    }
    try {
      const receiver = target && ('id' in target ? await lookUp(target) : toEstimator(target));
      finish(call, receiver, await toArguments(call, controller.signal)).catch(fail);
    } catch (error) {
      fail(error);
    }
  }

  function free(id: number): void {
    (kept.get(id)?.value as { dispose?(): void } | undefined)?.dispose?.();
    kept.delete(id);
  }

  // Calls run side by side but begin in order, so that nothing is freed before an earlier call has taken hold of it.
  let queue = Promise.resolve();
  reply({ type: 'ready' });
  return (request) => {
    queue = queue.then(() => {
      if (request.type === 'call') return begin(request);
      return request.type === 'free' ? free(request.id) : running.get(request.id)?.abort();
    });
  };
}
