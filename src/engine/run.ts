import { invalidOption } from '../data/options.js';
import { Backends } from './backends.js';
import { Session } from './session.js';

// Kept apart from `Engine`, so that an application that only fits models does not bundle the public handles.
const backendsByEngine = new WeakMap<object, Backends>();
let defaultBackends: Backends | undefined;

export function registerEngine(engine: object, backends: Backends): void {
  backendsByEngine.set(engine, backends);
}

/** The backends of an engine, or the shared default ones. */
export function backendsOf(engine: object | undefined): Backends {
  if (engine === undefined) {
    defaultBackends ??= new Backends(undefined);
    return defaultBackends;
  }
  const backends = backendsByEngine.get(engine);
  if (!backends) throw invalidOption('engine', 'the result of `await createEngine()`', engine);
  return backends;
}

/** Runs `body` in a session of its own, and frees what it held however it ends. See `Session.open` for `work`. */
export async function withSession<T>(
  { engine, signal }: { readonly engine?: object; readonly signal?: AbortSignal },
  work: number,
  body: (session: Session) => Promise<T>,
): Promise<T> {
  const session = await Session.open(backendsOf(engine), work, signal);
  try {
    return await body(session);
  } finally {
    session.close();
  }
}
