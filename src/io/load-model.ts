import type { Model } from '../methods/model.js';
import type { AnyModel } from '../methods/pipeline.js';
import { methods } from '../methods/table.js';
import { transforms } from '../methods/transforms.js';
import { type LoadOptions, openAny, type Restorers, restoreAny, type SavedModel } from './open-model.js';

export type { LoadOptions, SavedModel };

export const everyMethod = (): Restorers => [...methods, ...transforms];

/** Checks a model's state, and makes the model. See `loadModel` for `M`. */
export function restoreModel<M extends Model = AnyModel>(
  state: unknown,
  functions?: LoadOptions['kernels'],
): NoInfer<M> {
  return restoreAny(everyMethod(), state, functions) as M;
}

/**
 * Opens a saved model. It reads data only, and never runs code from the file. `M` tells TypeScript, unchecked, what
 * the file holds, as in `loadModel<KernelPCAModel>(saved)`; by default that is a model that predicts.
 */
export function loadModel<M extends Model = AnyModel>(saved: SavedModel, options?: LoadOptions): Promise<NoInfer<M>> {
  return openAny(everyMethod, saved, options, false) as Promise<M>;
}
