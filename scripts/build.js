// Builds dist/: the SIMD routines, then the bundles with their shaders inlined, then the type declarations.
import { build } from 'vite';
import { buildSimd } from './build-simd.js';
import { root, run } from './project.js';

await buildSimd();
await build({ root });
await build({ root, mode: 'cli' });
run('npm', ['exec', '--', 'tsc', '--emitDeclarationOnly']);
