import { expect, test } from 'vitest';
import { backendsOf } from '../../src/engine/run.ts';
import { createEngine, SVC } from '../../src/index.ts';
import { blobs } from '../support/generate.js';

test('a cross-origin isolated page trains on workers', async () => {
  expect(crossOriginIsolated).toBe(true);
  const engine = await createEngine({ backend: 'cpu', threads: 2 });
  const { X, y } = blobs({ rows: 8000, spread: 2 });
  const { report } = await new SVC().fit(X, y, { engine });
  expect(report).toMatchObject({ status: 'converged', backendDetail: 'WebAssembly relaxed SIMD, 2 threads' });
  expect((await backendsOf(engine).cpu()).pool.liveWorkers).toBe(1);
  engine.dispose();
});
