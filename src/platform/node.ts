// Node's modules are fetched with process.getBuiltinModule, which bundlers for the browser leave alone.
import { messageOf } from '../errors.js';
import type { Platform } from './platform.js';

/** Kept for the life of the process: devices crash it once the object that they came from is collected. */
let dawn: GPU | undefined;

async function loadDawn(): Promise<GPU | string> {
  // In a variable, so that bundlers do not try to resolve an optional package.
  // The thread of gramian/worker is told where the package is.
  const name = process.getBuiltinModule('node:worker_threads').workerData?.gramianWebgpu ?? 'webgpu';
  try {
    const { create } = await import(/* @vite-ignore */ /* webpackIgnore: true */ name);
    dawn ??= create([]) as GPU;
    return dawn;
  } catch (error) {
    return (error as { code?: string }).code === 'ERR_MODULE_NOT_FOUND'
      ? 'the optional package "webgpu" is not installed (npm install webgpu)'
      : `the package "webgpu" did not load: ${messageOf(error)}`;
  }
}

function cacheFile(key: string): string {
  const { join } = process.getBuiltinModule('node:path');
  const folder = process.env.XDG_CACHE_HOME || join(process.getBuiltinModule('node:os').homedir(), '.cache');
  return join(folder, 'gramian', `${key.replace(/\W+/g, '-').slice(0, 200)}.json`);
}

export function nodePlatform(): Platform {
  return {
    cores: process.getBuiltinModule('node:os').availableParallelism(),
    sharesMemory: true,
    spawn(source, message, onDeath) {
      const { Worker } = process.getBuiltinModule('node:worker_threads');
      // With no inherited flags or environment, the application's loaders and preloads do not run again in the thread.
      const worker = new Worker(`(${source})(require('node:worker_threads').workerData)`, {
        eval: true,
        workerData: message,
        execArgv: [],
        env: {},
      });
      worker.on('error', onDeath).on('exit', onDeath).unref();
      return () => void worker.terminate();
    },
    nextTurn: () => new Promise((resolve) => setImmediate(resolve)),
    whenIdle(milliseconds, callback) {
      const timer = setTimeout(callback, milliseconds);
      // Under a simulated DOM, as in some test runners, a timer is a plain number.
      timer.unref?.();
      return () => clearTimeout(timer);
    },
    crc32: (bytes) => process.getBuiltinModule('node:zlib').crc32(bytes),
    gunzip(chunks) {
      // Large chunks let zlib's own thread run well ahead of the parser.
      const unpacker = process.getBuiltinModule('node:zlib').createGunzip({ chunkSize: 2 ** 20 });
      // An error on either side reaches the reader through `unpacker`.
      return process.getBuiltinModule('node:stream').pipeline(chunks, unpacker, () => {});
    },
    gunzipAll: async (bytes) => process.getBuiltinModule('node:zlib').gunzipSync(bytes),
    recall(key) {
      try {
        return JSON.parse(process.getBuiltinModule('node:fs').readFileSync(cacheFile(key), 'utf8'));
      } catch {
        return undefined;
      }
    },
    remember(key, value) {
      const { mkdirSync, renameSync, writeFileSync } = process.getBuiltinModule('node:fs');
      try {
        const file = cacheFile(key);
        mkdirSync(process.getBuiltinModule('node:path').dirname(file), { recursive: true });
        writeFileSync(`${file}.${process.pid}`, JSON.stringify(value));
        renameSync(`${file}.${process.pid}`, file);
      } catch {
        // The home folder may be missing or read-only.
      }
    },
    // Linux shows every GPU as a device: through DRM, NVIDIA's driver, WSL, Mali or Adreno.
    mayHaveGpu: () =>
      process.platform !== 'linux' ||
      ['dri', 'nvidiactl', 'dxg', 'mali0', 'kgsl-3d0'].some((name) =>
        process.getBuiltinModule('node:fs').existsSync(`/dev/${name}`),
      ),
    webgpu: async () => globalThis.navigator?.gpu ?? loadDawn(),
  };
}
