import { defineConfig } from 'vite';

export default defineConfig({
  logLevel: 'warn',
  build: {
    target: 'es2023',
    minify: false,
    lib: {
      formats: ['es'],
      entry: { index: 'src/index.ts', engine: 'src/engine/index.ts', io: 'src/io/index.ts', cli: 'src/cli/main.ts' },
    },
    rolldownOptions: { external: [/^node:/, 'commander', 'cli-progress'] },
  },
});
