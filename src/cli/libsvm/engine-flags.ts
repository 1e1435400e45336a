import type { EngineOptions } from '../../engine/backends.js';
import type { Engine } from '../../engine/engine.js';
import { openEngine } from '../open-engine.js';
import type { Arguments } from './arguments.js';

export const ENGINE_FLAGS = ['--backend', '--threads'];

export const ENGINE_USAGE = `  --backend NAME   auto (the default), webgpu, cpu or reference
  --threads N      threads of the cpu backend (default: all cores)
`;

export async function withEngine<T>(
  args: Arguments,
  inputs: readonly string[],
  memoryBytes: number | undefined,
  work: (engine: Engine) => Promise<T>,
): Promise<T> {
  const backend = args.values('--backend')?.[0] as EngineOptions['backend'];
  const engine = await openEngine({ backend, threads: args.number('--threads'), memoryBytes }, inputs);
  try {
    return await work(engine);
  } finally {
    engine.dispose();
  }
}
