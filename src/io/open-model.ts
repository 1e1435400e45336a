/** From saved bytes to a checked model, for any table of methods. */
import { invalidModel } from '../data/container.js';
import { decodeSaved, type SavedModel } from '../data/decode-saved.js';
import { isRecord, readOptions, rule } from '../data/options.js';
import { expectSaved } from '../data/saved.js';
import { GramianError, messageOf, show } from '../errors.js';
import type { KernelFunction } from '../kernels/kernel.js';
import type { Model } from '../methods/model.js';
import { ObjectPipelineModel, type ObjectPipelineState } from '../methods/objects/object-pipeline-model.js';
import { type AnyModel, PipelineModel, type PipelineState } from '../methods/pipeline.js';

export type { SavedModel };

export interface LoadOptions {
  /** The functions of the model's custom kernels, by name. A file never holds code. */
  kernels?: Readonly<Record<string, KernelFunction>>;
  /** Likewise, the distance or similarity function of an `ObjectPipeline`. */
  distances?: Readonly<Record<string, (a: never, b: never) => number>>;
}

class MissingKernel extends GramianError {}

/** Puts the caller's functions back into the custom kernels, or distances, anywhere in a state. */
function attachFunctions(part: unknown, functions: LoadOptions['distances'] = {}, kind = 'kernel'): void {
  if (!isRecord(part) && !Array.isArray(part)) return;
  for (const item of Object.values(part)) attachFunctions(item, functions, kind);
  if (!isRecord(part) || part.type !== 'custom') return;
  const name = String(part.name);
  part.evaluate = Object.hasOwn(functions, name) ? functions[name] : undefined;
  if (typeof part.evaluate === 'function') return;
  throw new MissingKernel(
    'INVALID_OPTION',
    `The model uses a custom ${kind}. Give its function: loadModel(saved, { ${kind}s: { ${show(name)}: ... } }).`,
  );
}

export function predicts(model: Model): model is AnyModel {
  return 'predict' in model;
}

/** The methods that a model may be of. */
export type Restorers = readonly { readonly name: string; restore(state: never): Model }[];

export function restoreAny(
  known: Restorers,
  state: unknown,
  functions: LoadOptions['kernels'],
  distances?: LoadOptions['distances'],
): Model {
  expectSaved(isRecord(state) && typeof state.method === 'string', 'method');
  if (state.method === 'pipeline' || state.method === 'object-pipeline') {
    const inner = restoreAny(known, state.model, functions);
    expectSaved(predicts(inner), 'model');
    if (state.method === 'pipeline') return PipelineModel.restore(state as unknown as PipelineState, inner);
    attachFunctions(state.options, distances, 'distance');
    return ObjectPipelineModel.restore(state as unknown as ObjectPipelineState, inner);
  }
  attachFunctions(state, functions);
  const method = known.find(({ name }) => name === state.method);
  if (method) return method.restore(state as never);
  throw new GramianError(
    'MODEL_TOO_NEW',
    `The model's method, ${show(state.method)}, is not in this release. Upgrade Gramian.`,
  );
}

/** The method of a state, or of the model inside its pipelines. */
function innermostMethod(state: unknown): unknown {
  return isRecord(state) ? (innermostMethod(state.model) ?? state.method) : undefined;
}

/** `tableFor` gives a table that has the named method, if any has. With `borrow`, the model may keep the given bytes. */
export async function openAny(
  tableFor: (method: unknown) => Restorers | Promise<Restorers>,
  saved: SavedModel,
  options: LoadOptions | undefined,
  borrow: boolean,
): Promise<Model> {
  const byName = rule<never>('an object of functions', isRecord)(undefined);
  const { kernels, distances } = readOptions<LoadOptions>('loadModel', { kernels: byName, distances: byName }, options);
  try {
    const state = await decodeSaved(saved, borrow);
    return restoreAny(await tableFor(innermostMethod(state)), state, kernels, distances);
  } catch (error) {
    if (error instanceof MissingKernel) throw error;
    if (error instanceof GramianError && (error.code === 'INVALID_MODEL' || error.code === 'MODEL_TOO_NEW'))
      throw error;
    throw invalidModel(messageOf(error).replace(/\.$/, ''), error);
  }
}
