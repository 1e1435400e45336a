// Builds dist/: the SIMD routines and the worker's script, then the bundles that inline them, then the type declarations.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'vite';
import { buildSimd } from './build-simd.js';
import { root, run } from './project.js';

async function buildWorkerScript() {
  const [{ output }] = await build({ root, mode: 'worker' });
  const text = `// Written by scripts/build.js.\nexport const script: string = ${JSON.stringify(output[0].code)};\n`;
  writeFileSync(join(root, 'src/worker/script.generated.ts'), text);
}

await buildSimd();
await buildWorkerScript();
await build({ root });
await build({ root, mode: 'cli' });
run('npm', ['exec', '--', 'tsc', '--emitDeclarationOnly']);
