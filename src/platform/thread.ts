/** A thread that exchanges messages with the one that started it, in Node and in browsers. */
import { messageOf } from '../errors.js';

export interface Thread<Out> {
  post(message: Out): void;
  /** Whether the thread keeps a Node process alive. */
  hold(held: boolean): void;
  stop(): void;
}

export interface ThreadListener<In> {
  onMessage(message: In): void;
  /** May be called more than once, and after `stop`. */
  onDeath(reason: string): void;
}

const UNREADABLE = 'a message could not be read';

function isNode(): boolean {
  return typeof globalThis.process?.getBuiltinModule === 'function';
}

/** A script given as text would look for packages from the working folder, and not from where Gramian is installed. */
function findWebgpu(from: string): string | undefined {
  try {
    const path = process.getBuiltinModule('node:module').createRequire(from).resolve('webgpu');
    return process.getBuiltinModule('node:url').pathToFileURL(path).href;
  } catch {
    return undefined;
  }
}

function startNodeThread<Out, In>(script: string, from: string, listener: ThreadListener<In>): Thread<Out> {
  const { Worker } = process.getBuiltinModule('node:worker_threads');
  const worker = new Worker(script, { eval: true, execArgv: [], workerData: { gramianWebgpu: findWebgpu(from) } });
  worker
    .on('message', listener.onMessage)
    .on('messageerror', () => listener.onDeath(UNREADABLE))
    .on('error', (error) => listener.onDeath(messageOf(error)))
    .on('exit', (code) => listener.onDeath(`it ended with status ${code}`));
  return {
    post: (message) => worker.postMessage(message),
    hold: (held) => (held ? worker.ref() : worker.unref()),
    stop: () => void worker.terminate(),
  };
}

function startWebThread<Out, In>(script: string, listener: ThreadListener<In>): Thread<Out> {
  const url = URL.createObjectURL(new Blob([script], { type: 'text/javascript' }));
  const worker = new Worker(url, { name: 'gramian' });
  worker.onmessage = (event) => listener.onMessage(event.data);
  worker.onmessageerror = () => listener.onDeath(UNREADABLE);
  worker.onerror = (event) => {
    event.preventDefault();
    listener.onDeath(event.message || 'its script was not loaded');
  };
  return {
    post: (message) => worker.postMessage(message),
    hold() {},
    stop() {
      worker.terminate();
      URL.revokeObjectURL(url);
    },
  };
}

/** Runs the text of a classic script. In Node, optional packages are found from the module at the URL `from`. */
export function startThread<Out, In>(script: string, from: string, listener: ThreadListener<In>): Thread<Out> {
  return isNode() ? startNodeThread(script, from, listener) : startWebThread(script, listener);
}

/** The other end, for the script itself. */
export function parentThread<Out, In>(): { post(message: Out): void; listen(take: (message: In) => void): void } {
  const port = (isNode()
    ? process.getBuiltinModule('node:worker_threads').parentPort
    : globalThis) as unknown as MessagePort;
  return {
    post: (message) => port.postMessage(message),
    listen(take) {
      port.addEventListener('message', (event) => take(event.data));
      // An uncaught error is how the parent learns that a request will never be answered.
      port.addEventListener('messageerror', () => {
        throw new Error(UNREADABLE);
      });
    },
  };
}
