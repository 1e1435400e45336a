/** The application's side of one worker: the calls under way, and what the worker keeps. */
import { GramianError, messageOf } from '../errors.js';
import type { Progress } from '../methods/estimator.js';
import { startThread, type Thread } from '../platform/thread.js';
import { toPlainData } from './portable.js';
import { type Call, type Reply, type Request, type Result, unpackError } from './protocol.js';
import { script } from './script.generated.js';

interface Pending {
  resolve(result: Result): void;
  reject(error: unknown): void;
  onProgress?(progress: Progress): void;
}

/** Garbage collection may be long in coming, so the worker's copies of models are also limited in number. */
const MOST_MODELS_KEPT = 16;

function unavailable(reason: string): GramianError {
  return new GramianError(
    'BACKEND_UNAVAILABLE',
    `The worker could not be started: ${reason}. A content-security policy must allow "worker-src blob:". ` +
      "To compute on this thread instead, import from 'gramian'.",
  );
}

export class Connection {
  readonly #thread: Thread<Request>;
  readonly #pending = new Map<number, Pending>();
  /** Least recently used first. */
  readonly #models = new Set<number>();
  /** Engines and matrices, which stay until they are disposed. */
  readonly #others = new Set<number>();
  #ready = false;
  dead = false;

  constructor() {
    try {
      // A script in a string needs nothing of a bundler, and may come from another origin than the page.
      this.#thread = startThread<Request, Reply>(script, import.meta.url, {
        onMessage: (reply) => this.#receive(reply),
        onDeath: (reason) => this.#die(reason),
      });
    } catch (error) {
      throw unavailable(messageOf(error));
    }
    this.#thread.hold(false);
  }

  keeps(id: number): boolean {
    return this.#models.has(id) || this.#others.has(id);
  }

  /** Notes that the worker has an object, or has just used it. */
  noteKept(id: number, isModel: boolean): void {
    this.#models.delete(id);
    (isModel ? this.#models : this.#others).add(id);
    if (this.#models.size > MOST_MODELS_KEPT) this.free(this.#models.values().next().value as number);
  }

  free(id: number): void {
    if (this.#models.delete(id) || this.#others.delete(id)) this.#thread.post({ type: 'free', id });
  }

  /** Throws at once, with nothing sent, if the call cannot be copied. */
  send(call: Call, onProgress: Pending['onProgress']): Promise<Result> {
    try {
      this.#thread.post(call);
    } catch {
      this.#thread.post(toPlainData(call));
    }
    this.#thread.hold(true);
    return new Promise((resolve, reject) => this.#pending.set(call.id, { resolve, reject, onProgress }));
  }

  /** Rejects a call now, and has the worker stop it when it next looks up from its work. */
  abandon(id: number, error: unknown): void {
    const pending = this.#settle(id);
    if (!pending) return;
    this.#thread.post({ type: 'abort', id });
    // Its result may be on the way already.
    this.#thread.post({ type: 'free', id });
    pending.reject(error);
  }

  #settle(id: number): Pending | undefined {
    const pending = this.#pending.get(id);
    this.#pending.delete(id);
    if (this.#pending.size === 0) this.#thread.hold(false);
    return pending;
  }

  #receive(reply: Reply): void {
    if (reply.type === 'ready') this.#ready = true;
    else if (reply.type === 'result') this.#settle(reply.id)?.resolve(reply.result);
    else if (reply.type === 'error') this.#settle(reply.id)?.reject(unpackError(reply.error));
    else {
      try {
        this.#pending.get(reply.id)?.onProgress?.(reply.progress);
      } catch (error) {
        this.abandon(reply.id, error);
      }
    }
  }

  #die(reason: string): void {
    if (this.dead) return;
    this.dead = true;
    this.#thread.stop();
    const error = this.#ready
      ? new GramianError('BACKEND_FAILED', `The worker died: ${reason}. Call again to start a new one.`)
      : unavailable(reason);
    for (const id of this.#pending.keys()) this.#settle(id)?.reject(error);
  }
}
