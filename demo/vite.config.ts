import { defineConfig, type Plugin } from 'vite';

/** With this the browser itself keeps a visitor's data on the page. The library's workers start from blobs. */
const POLICY = "default-src 'self'; script-src 'self' blob: 'wasm-unsafe-eval'; worker-src 'self' blob:";

const contentSecurityPolicy: Plugin = {
  name: 'content-security-policy',
  // The development server injects inline styles, which the policy forbids.
  apply: 'build',
  transformIndexHtml: () => [{ tag: 'meta', attrs: { 'http-equiv': 'Content-Security-Policy', content: POLICY } }],
};

export default defineConfig({
  base: './',
  plugins: [contentSecurityPolicy],
  // The library carries its worker, shaders and WebAssembly inline, in one chunk.
  build: { target: 'es2023', assetsInlineLimit: 0, chunkSizeWarningLimit: 1000 },
  worker: { format: 'es' },
  server: {
    // These let the cpu backend use threads. Without them it runs on one.
    headers: { 'Cross-Origin-Opener-Policy': 'same-origin', 'Cross-Origin-Embedder-Policy': 'require-corp' },
  },
});
