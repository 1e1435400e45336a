import type { EngineOptions } from '../engine/backends.js';
import { createEngine, type Engine } from '../engine/engine.js';
import { backendsOf } from '../engine/run.js';
import { fileSource } from './read-files.js';

/** With this much to read there will be work for all threads. */
const LARGE_INPUT_BYTES = 2 ** 19;
const MOST_EXPECTED_BYTES = 2 ** 27;

/**
 * Node 20 has relaxed SIMD behind a flag; later releases have it on. The flag is only needed while the routines are
 * compiled, and is put back because Node's own precompiled code, which workers boot from, is void under other flags.
 */
async function withFusedMultiplyAdd<T>(compile: () => Promise<T>): Promise<T> {
  if (!process.versions.node.startsWith('20.')) return compile();
  const { setFlagsFromString } = process.getBuiltinModule('node:v8');
  setFlagsFromString('--experimental-wasm-relaxed-simd');
  try {
    return await compile();
  } finally {
    setFlagsFromString('--no-experimental-wasm-relaxed-simd');
  }
}

/** A command owns its process, so it may do what a library should not: set V8's flags, and start threads on a guess. */
export async function openEngine(options: EngineOptions, inputs: readonly string[]): Promise<Engine> {
  const inputBytes = inputs.reduce((bytes, path) => bytes + (fileSource(path).size ?? 0), 0);
  const isLarge = inputBytes > LARGE_INPUT_BYTES;
  if (!isLarge || options.backend === 'reference') return createEngine(options);
  const engine = await withFusedMultiplyAdd(async () => {
    const created = await createEngine(options);
    // If there is no cpu backend, the fit says so.
    await backendsOf(created)
      .cpu()
      .catch(() => {});
    return created;
  });
  // The engine's copy of the rows takes about as much as their text.
  const expectedBytes = Math.min(
    2 ** 22 + inputBytes,
    MOST_EXPECTED_BYTES,
    backendsOf(engine).settings.memoryBytes / 4,
  );
  // The workers boot while the files are read.
  await backendsOf(engine)
    .cpu()
    .then(
      ({ pool }) => pool.startWorkers(expectedBytes),
      () => {},
    );
  return engine;
}
