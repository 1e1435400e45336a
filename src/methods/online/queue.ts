/** The order in which a learner's calls run. */
import { Turns } from '../../engine/turns.js';
import { abortError, throwIfAborted } from '../../errors.js';

/** Rejects as soon as the signal fires, though the promise may never settle. */
export async function unlessAborted<T>(promise: T | PromiseLike<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return promise;
  let abort = (): void => {};
  try {
    return await new Promise<T>((resolve, reject) => {
      abort = () => reject(abortError(signal));
      signal.addEventListener('abort', abort);
      Promise.resolve(promise).then(resolve, reject);
      if (signal.aborted) abort();
    });
  } finally {
    signal.removeEventListener('abort', abort);
  }
}

/** Work that is aborted while it waits rejects at once, and never runs. Once begun, it answers to the signal itself. */
async function inTurn<T>(turns: Turns, work: () => T | Promise<T>, signal?: AbortSignal): Promise<T> {
  if (!signal) return turns.take(async () => work());
  const reached = turns.take(async () => {});
  const result = turns.take(async () => {
    throwIfAborted(signal);
    return work();
  });
  await unlessAborted(reached, signal);
  return result;
}

export type Step = <T>(work: () => Promise<T>) => Promise<T>;

/** Calls run in the order made. A stream may never end, so calls that only read are let in between its steps. */
export class CallQueue {
  readonly #turns = new Turns();
  /** One for each stream that has not ended, the earliest first. */
  readonly #streams: Turns[] = [];

  write<T>(work: () => T | Promise<T>, signal?: AbortSignal): Promise<T> {
    return inTurn(this.#turns, work, signal);
  }

  read<T>(work: () => T | Promise<T>, signal?: AbortSignal): Promise<T> {
    return inTurn(this.#streams[0] ?? this.#turns, work, signal);
  }

  stream(body: (step: Step) => Promise<void>, signal?: AbortSignal): Promise<void> {
    const steps = new Turns();
    this.#streams.push(steps);
    const earlier = this.#turns.take(async () => {});
    void steps.take(() => earlier);
    const ended = this.write(() => body((work) => steps.take(work)), signal).finally(() => {
      this.#streams.splice(this.#streams.indexOf(steps), 1);
    });
    // Reads that were let in must end before anything later changes the learner.
    void this.#turns.take(() => ended.finally(() => steps.take(async () => {})));
    return ended;
  }
}
