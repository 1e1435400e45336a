import { readFileSync } from 'node:fs';
import { defineConfig, type Plugin } from 'vite';

// An application's minifier cannot reach into strings. Space around operators stays, since `> =` is not `>=`.
const compactShaders: Plugin = {
  name: 'compact-shaders',
  enforce: 'pre',
  load(id) {
    if (!id.endsWith('.wgsl?raw')) return;
    const compact = readFileSync(id.slice(0, -'?raw'.length), 'utf8')
      .replace(/\/\/.*/g, '')
      .replace(/\s+/g, ' ')
      .replace(/ ?([{}()[\];,:]) ?/g, '$1');
    return `export default ${JSON.stringify(compact)};`;
  },
};

const library = {
  minify: false,
  lib: {
    formats: ['es' as const],
    entry: {
      index: 'src/index.ts',
      engine: 'src/engine/index.ts',
      filtering: 'src/methods/filtering/index.ts',
      io: 'src/io/index.ts',
      worker: 'src/worker/index.ts',
      // Not exported. It parts what an SVC needs at first from what it loads on demand, which a bundler does file by file.
      svc: 'src/methods/svm/svc.ts',
    },
  },
  rolldownOptions: { external: ['gpu.js'] },
};

// A few CommonJS files, because Node starts those sooner than a graph of ES modules.
const commandLine = {
  emptyOutDir: false,
  minify: !process.env.SIMD_NAMES,
  lib: { formats: ['cjs' as const], entry: { cli: 'src/cli/main.ts' } },
  rolldownOptions: {
    external: [/^node:/, 'commander', 'cli-progress', 'gpu.js'],
    output: { chunkFileNames: 'cli/[name]-[hash].cjs', keepNames: true },
  },
};

// An application's bundler can include gpu.js only if the import names it. The source does not, so that it runs without.
const nameOptionalPeer = {
  name: 'name-optional-peer',
  transform: (code: string, id: string) =>
    id.endsWith('/webgl/gpu-js.ts') ? code.replace(/import\([^)]*OPTIONAL_GPU_JS\s*\)/, "import('gpu.js')") : undefined,
};

// One classic script with no imports, which scripts/build.js turns into a string for gramian/worker to start.
const workerScript = {
  write: false,
  minify: true,
  lib: { formats: ['iife' as const], name: 'gramian', entry: 'src/worker/main.ts' },
  rolldownOptions: { external: ['gpu.js'] },
};

const builds: Record<string, object> = { cli: commandLine, worker: workerScript };

export default defineConfig(({ mode }) => ({
  logLevel: 'warn',
  plugins: [compactShaders, { ...nameOptionalPeer, apply: 'build' }],
  build: { target: 'es2023', ...(builds[mode] ?? library) },
}));
