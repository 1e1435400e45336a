import { defineConfig } from 'vite';

const library = {
  minify: false,
  lib: {
    formats: ['es' as const],
    entry: { index: 'src/index.ts', engine: 'src/engine/index.ts', io: 'src/io/index.ts' },
  },
  rolldownOptions: { external: ['gpu.js'] },
};

// One CommonJS file, because Node starts that sooner than a graph of ES modules.
const commandLine = {
  emptyOutDir: false,
  minify: !process.env.SIMD_NAMES,
  lib: { formats: ['cjs' as const], entry: { cli: 'src/cli/main.ts' } },
  rolldownOptions: {
    external: [/^node:/, 'commander', 'cli-progress', 'gpu.js'],
    output: { codeSplitting: false, keepNames: true },
  },
};

// An application's bundler can include gpu.js only if the import names it. The source does not, so that it runs without.
const nameOptionalPeer = {
  name: 'name-optional-peer',
  transform: (code: string, id: string) =>
    id.endsWith('/webgl/gpu-js.ts') ? code.replace(/import\([^)]*OPTIONAL_GPU_JS\s*\)/, "import('gpu.js')") : undefined,
};

export default defineConfig(({ mode }) => ({
  logLevel: 'warn',
  plugins: [{ ...nameOptionalPeer, apply: 'build' }],
  build: { target: 'es2023', ...(mode === 'cli' ? commandLine : library) },
}));
