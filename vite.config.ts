import { defineConfig } from 'vite';

const library = {
  minify: false,
  lib: {
    formats: ['es' as const],
    entry: { index: 'src/index.ts', engine: 'src/engine/index.ts', io: 'src/io/index.ts' },
  },
};

// One CommonJS file, because Node starts that sooner than a graph of ES modules.
const commandLine = {
  emptyOutDir: false,
  minify: !process.env.SIMD_NAMES,
  lib: { formats: ['cjs' as const], entry: { cli: 'src/cli/main.ts' } },
  rolldownOptions: {
    external: [/^node:/, 'commander', 'cli-progress'],
    output: { codeSplitting: false, keepNames: true },
  },
};

export default defineConfig(({ mode }) => ({
  logLevel: 'warn',
  build: { target: 'es2023', ...(mode === 'cli' ? commandLine : library) },
}));
