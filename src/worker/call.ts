/** Makes calls in the one shared worker, which starts with the first call and again after a death. */
import { invalidOption, isRecord } from '../data/options.js';
import { abortError, GramianError, throwIfAborted } from '../errors.js';
import { readFitOptions } from '../methods/estimator.js';
import { Model } from '../methods/model.js';
import { Connection } from './connection.js';
import { portableRows } from './portable.js';
import type { EstimatorDescription, LiveOptions, Recipe, Reference, Result } from './protocol.js';

/** An object of which the worker has a counterpart. With a recipe, that can be made again when it is gone. */
export interface Resident extends Reference {
  /** Once it has been disposed, the message for those who still use it. */
  disposed?: string;
}

let connection: Connection | undefined;
let lastId = 0;
const residents = new WeakMap<object, Resident>();
const unreachableModels = new FinalizationRegistry<number>(free);

export function free(id: number): void {
  connection?.free(id);
}

/** Ties an object to its counterpart: the one that the call `id` made, or else one to be made on first use. */
export function register(object: object, recipe: Recipe | undefined, id = ++lastId): Resident {
  const resident = { id, recipe };
  residents.set(object, resident);
  if (object instanceof Model) unreachableModels.register(object, id);
  return resident;
}

export function residentOf(model: Model): Resident {
  return residents.get(model) ?? register(model, { state: model.state });
}

function refer({ id, recipe, disposed }: Resident, worker: Connection): Reference {
  if (disposed) throw new GramianError('DISPOSED', disposed);
  if (worker.keeps(id)) return { id };
  if (recipe) return { id, recipe };
  throw new GramianError('BACKEND_FAILED', 'The worker that held this matrix died. Create the matrix again.');
}

/** Separates the options that are plain data from those that have a counterpart in the worker, or stay here. */
function splitOptions({ signal, onProgress, ...others }: Record<string, unknown>) {
  const plain: Record<string, unknown> = {};
  const named = new Map<string, Resident>();
  for (const [name, value] of Object.entries(others)) {
    const resident = value instanceof Model ? residentOf(value) : residents.get(value as object);
    if (resident) named.set(name, resident);
    else if (name === 'unlabeled') plain[name] = portableRows(value, name);
    else if (name !== 'engine' || value === undefined) plain[name] = value;
    else throw invalidOption('engine', "the result of `await createEngine()` from 'gramian/worker'", value);
  }
  return { plain, named, ...readFitOptions({ signal, onProgress }, undefined, 'gramian/worker') };
}

/** Calls a method of the target's counterpart. `optionsAt` is the position of the options among `args`. */
export async function call(
  target: Resident | EstimatorDescription | undefined,
  method?: string,
  args: readonly unknown[] = [],
  optionsAt = args.length,
): Promise<Result & { id: number }> {
  const given = args[optionsAt];
  // Options that are not an object go as they are, to be refused by the method itself.
  const { plain, named, signal, onProgress } = splitOptions(isRecord(given) ? given : {});
  throwIfAborted(signal);
  if (!connection || connection.dead) connection = new Connection();
  const [worker, id] = [connection, ++lastId];
  const live: LiveOptions = {
    at: optionsAt,
    references: Object.fromEntries([...named].map(([name, resident]) => [name, refer(resident, worker)])),
    abortable: Boolean(signal ?? onProgress),
    reportsProgress: Boolean(onProgress),
  };
  const sent = isRecord(given) ? { args: args.with(optionsAt, plain), live } : { args };
  const reply = worker.send(
    { type: 'call', id, target: target && 'id' in target ? refer(target, worker) : target, method, ...sent },
    onProgress,
  );
  const used = target && 'id' in target ? [target, ...named.values()] : [...named.values()];
  // Those that the worker had already come first, so that making room for a new one does not evict them.
  used.sort((a, b) => Number(worker.keeps(b.id)) - Number(worker.keeps(a.id)));
  for (const { id: usedId, recipe } of used) worker.noteKept(usedId, recipe !== undefined && 'state' in recipe);

  const abort = (): void => worker.abandon(id, abortError(signal));
  signal?.addEventListener('abort', abort);
  try {
    const result = await reply;
    if (result.state || (result.matrix && result.value === undefined)) worker.noteKept(id, Boolean(result.state));
    return { ...result, id };
  } finally {
    signal?.removeEventListener('abort', abort);
  }
}
