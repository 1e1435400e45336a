import type { Platform } from './platform.js';

/** Safari's streams are not async iterable. */
export async function* readStream(stream: ReadableStream<Uint8Array>): AsyncGenerator<Uint8Array> {
  const reader = stream.getReader();
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
  } finally {
    await reader.cancel().catch(() => {});
  }
}

export function webPlatform(): Platform {
  return {
    cores: globalThis.navigator?.hardwareConcurrency ?? 1,
    sharesMemory: globalThis.crossOriginIsolated === true && typeof Worker === 'function',
    spawn(source, message, onDeath) {
      const script = new Blob([`onmessage = (event) => (${source})(event.data);`], { type: 'text/javascript' });
      const url = URL.createObjectURL(script);
      const worker = new Worker(url);
      worker.onerror = (event) => {
        event.preventDefault();
        onDeath();
      };
      worker.postMessage(message);
      return () => {
        worker.terminate();
        URL.revokeObjectURL(url);
      };
    },
    // A message, unlike a timer, is neither delayed by 4 ms nor throttled in a background tab.
    nextTurn: () =>
      new Promise((resolve) => {
        const { port1, port2 } = new MessageChannel();
        port1.onmessage = () => {
          port1.close();
          resolve();
        };
        port2.postMessage(0);
      }),
    whenIdle(milliseconds, callback) {
      const timer = setTimeout(callback, milliseconds);
      return () => clearTimeout(timer);
    },
    gunzip(chunks) {
      const source = chunks[Symbol.asyncIterator]();
      const packed = new ReadableStream<BufferSource>({
        async pull(controller) {
          const { value, done } = await source.next();
          if (done) controller.close();
          else controller.enqueue(value as Uint8Array<ArrayBuffer>);
        },
        cancel: async () => void (await source.return?.()),
      });
      return readStream(packed.pipeThrough(new DecompressionStream('gzip')));
    },
    async gunzipAll(bytes) {
      const unpacked = new Response(bytes).body?.pipeThrough(new DecompressionStream('gzip'));
      return new Uint8Array(await new Response(unpacked).arrayBuffer());
    },
    recall(key) {
      try {
        return JSON.parse(localStorage.getItem(key) ?? 'null');
      } catch {
        return undefined;
      }
    },
    remember(key, value) {
      try {
        localStorage.setItem(key, JSON.stringify(value));
      } catch {
        // Workers have no localStorage, and a page may be denied it.
      }
    },
    mayHaveGpu: () => true,
    webgpu: async () =>
      globalThis.navigator?.gpu ?? 'navigator.gpu is missing: this browser has no WebGPU, or the page is not on HTTPS',
  };
}
