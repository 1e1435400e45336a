import { abortError } from '../../errors.js';

/** The items of a source, until the signal fires: then it rejects at once, even if the source is still waiting. */
export function untilAborted<T>(
  source: Iterable<T> | AsyncIterable<T>,
  signal?: AbortSignal,
): Iterable<T> | AsyncIterable<T> {
  if (!signal || !(Symbol.asyncIterator in source)) return source;
  const iterator = source[Symbol.asyncIterator]();
  const next = (): Promise<IteratorResult<T>> =>
    new Promise((resolve, reject) => {
      const abort = (): void => {
        reject(abortError(signal));
        // A generator closes only once it has stopped waiting, which may be never.
        Promise.resolve(iterator.return?.()).catch(() => {});
      };
      if (signal.aborted) return abort();
      const item = Promise.resolve(iterator.next());
      signal.addEventListener('abort', abort, { once: true });
      item.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
      if (signal.aborted) abort();
    });
  return { [Symbol.asyncIterator]: () => ({ next, return: iterator.return?.bind(iterator) }) };
}
