import type { EngineOptions } from '../engine/backends.js';
import { createEngine, type Engine } from '../engine/engine.js';
import { backendsOf } from '../engine/run.js';
import { fileSource } from './files.js';

/** With this much to read there will be work for all threads. */
const LARGE_INPUT_BYTES = 2 ** 19;
const MOST_EXPECTED_BYTES = 2 ** 27;

/** A command owns its process, so it may do what a library should not: set V8's flags, and start threads on a guess. */
export async function openEngine(options: EngineOptions, inputs: readonly string[]): Promise<Engine> {
  const inputBytes = inputs.reduce((bytes, path) => bytes + (fileSource(path).size ?? 0), 0);
  const isLarge = inputBytes > LARGE_INPUT_BYTES;
  // Node 20 has fused multiply-add behind a flag; later releases have it on.
  if (isLarge && process.versions.node.startsWith('20.')) {
    process.getBuiltinModule('node:v8').setFlagsFromString('--experimental-wasm-relaxed-simd');
  }
  const engine = await createEngine(options);
  if (!isLarge || options.backend === 'reference') return engine;
  // The engine's copy of the rows takes about as much as their text.
  const expectedBytes = Math.min(
    2 ** 22 + inputBytes,
    MOST_EXPECTED_BYTES,
    backendsOf(engine).settings.memoryBytes / 4,
  );
  // The workers boot while the files are read. If there is no cpu backend, the fit says so.
  await backendsOf(engine)
    .cpu()
    .then(
      ({ pool }) => pool.startWorkers(expectedBytes),
      () => {},
    );
  return engine;
}
