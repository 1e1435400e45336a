/** Estimators that check their options on this thread, and fit in the worker. */
import { givenOptions, isRecord } from '../data/options.js';
import type { Estimator } from '../methods/estimator.js';
import { Pipeline } from '../methods/pipeline.js';
import { type Method, methods } from '../methods/table.js';
import { FeatureSelectingSVC } from '../selection/svm/select-features.js';
import { call } from './call.js';
import { fittedModel } from './models.js';
import { portableRows, refuseCustomKernels } from './portable.js';
import type { EstimatorDescription } from './protocol.js';
import { type Class, subclassing } from './subclass.js';

/** Undefined for a pipeline around an estimator that the worker cannot make. */
function describe(estimator: Estimator): EstimatorDescription | undefined {
  const { method, options } = estimator;
  if (estimator instanceof Pipeline) {
    const inner = describeIfBuiltIn(estimator.estimator);
    return inner && { method, options, inner };
  }
  refuseCustomKernels(options);
  return { method, options: givenOptions(options) };
}

/** An application's own `fit` is code, which has to run where it is. */
export function describeIfBuiltIn(estimator: Estimator): EstimatorDescription | undefined {
  const entry = methods.find(({ name }) => name === estimator?.method);
  const unlisted = [Pipeline, FeatureSelectingSVC].find((Class) => estimator instanceof Class);
  const Base = (unlisted ?? entry?.create().constructor) as Class | undefined;
  const isBuiltIn = Base && [Base, inWorker(Base)].some(({ prototype }) => prototype.fit === estimator.fit);
  return isBuiltIn ? describe(estimator) : undefined;
}

/** The subclass of an estimator's class that fits in the worker. */
export const inWorker: <C extends Class>(Base: C) => C = subclassing((Base) => ({
  async fit(this: Estimator, X: unknown, y: unknown, options: unknown) {
    const description = describe(this);
    if (!description) return Base.prototype.fit.call(this, X, y, options);
    // A transform takes its options in place of the labels, and a one-class estimator may.
    const optionsAt = (this.task ?? 'novelty') === 'novelty' && isRecord(y) && options === undefined ? 1 : 2;
    const { id, state } = await call(description, 'fit', [portableRows(X), y, options], optionsAt);
    return fittedModel(id, state);
  },
}));

export function methodInWorker(method: Method): Method {
  return {
    ...method,
    create: (options) => new (inWorker(method.create().constructor as new (options?: object) => never))(options),
  };
}
