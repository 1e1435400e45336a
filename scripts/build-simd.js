// Compiles the AssemblyScript routines, with and without relaxed SIMD, into a module that the bundle inlines.
// Set SIMD_NAMES=1 to keep function names for a profiler.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import asc from 'assemblyscript/asc';
import binaryen from 'assemblyscript/binaryen';
import { root } from './project.js';

const FLAGS =
  '--debug --noAssert --runtime stub --importMemory --noExportMemory --initialMemory 1 --maximumMemory 65536';
// The import of env.memory, up to the byte that says whether the memory is shared.
const MEMORY_IMPORT = Buffer.from('\x03env\x06memory\x02');
// gzip sees repeats only within 32 KB, so the two binaries take turns in pieces of this size.
const PIECE_BYTES = 8192;
const FEATURES = { standard: 'simd', relaxed: 'simd,relaxed-simd' };

async function compile(entry, features) {
  let binary;
  const { error, stderr } = await asc.main(
    [`src/engine/cpu/simd/${entry}.ts`, '--outFile', 'simd.wasm', '--enable', features, ...FLAGS.split(' ')],
    {
      readFile(name) {
        if (name.endsWith('asconfig.json')) return null;
        return readFileSync(join(root, name), 'utf8').replaceAll('/* @inline */', '@inline');
      },
      writeFile(_name, contents) {
        binary = contents;
      },
    },
  );
  if (error) throw new Error(`AssemblyScript failed: ${error.message}\n${stderr}`);
  return binary;
}

// AssemblyScript's own order of passes folds the specialised copies of a loop back into one before it propagates
// their constants, which leaves branches in the innermost loops.
function optimise(binary) {
  const module = binaryen.readBinary(binary);
  const { MVP, SIMD128, RelaxedSIMD, SignExt, NontrappingFPToInt } = binaryen.Features;
  module.setFeatures(MVP | SIMD128 | RelaxedSIMD | SignExt | NontrappingFPToInt);
  binaryen.setOptimizeLevel(3);
  binaryen.setShrinkLevel(0);
  binaryen.setDebugInfo(Boolean(process.env.SIMD_NAMES));
  // Engines optimise a function at a time, and only between calls: small functions reach full speed sooner.
  binaryen.setOneCallerInlineMaxSize(0);
  module.runPasses(['simplify-globals-optimizing', 'ssa', 'precompute-propagate', 'dce', 'vacuum']);
  module.optimize();
  const optimised = Buffer.from(module.emitBinary());
  module.dispose();
  return optimised;
}

/** A small binary that loads with the one solver that needs it. */
async function buildSeparate(entry) {
  const lines = ['// Written by scripts/build-simd.js.'];
  for (const [name, features] of Object.entries(FEATURES)) {
    const binary = optimise(await compile(entry, features));
    const module = binaryen.readBinary(binary);
    if (module.emitText().includes('(data ')) throw new Error(`${entry}.ts would overwrite the constants of index.ts.`);
    module.dispose();
    const sharedFlagAt = binary.indexOf(MEMORY_IMPORT) + MEMORY_IMPORT.length;
    const fields = JSON.stringify({ base64: binary.toString('base64'), sharedFlagAt });
    lines.push(`export const ${name} = ${fields};`);
  }
  writeFileSync(join(root, `src/engine/cpu/${entry}-binaries.generated.ts`), `${lines.join('\n')}\n`);
}

export async function buildSimd() {
  await buildSeparate('coordinates');
  const lines = ['// Written by scripts/build-simd.js.', `export const PIECE_BYTES = ${PIECE_BYTES};`];
  const binaries = [];
  for (const [name, features] of Object.entries(FEATURES)) {
    const binary = optimise(await compile('index', features));
    const sharedFlagAt = binary.indexOf(MEMORY_IMPORT) + MEMORY_IMPORT.length;
    const start = binaries.length * PIECE_BYTES;
    lines.push(`export const ${name} = ${JSON.stringify({ start, length: binary.length, sharedFlagAt })};`);
    binaries.push(binary);
  }
  const pieces = [];
  for (let at = 0; binaries.some(({ length }) => at < length); at += PIECE_BYTES) {
    for (const binary of binaries) pieces.push(Buffer.concat([binary.subarray(at), Buffer.alloc(1)], PIECE_BYTES));
  }
  // The two are nearly alike, which base64 would hide from a server's gzip. Packed first, they cost 60% less to download.
  const packed = gzipSync(Buffer.concat(pieces), { level: 9 }).toString('base64');
  lines.push(`export const packed: string = '${packed}';`);
  writeFileSync(join(root, 'src/engine/cpu/binaries.generated.ts'), `${lines.join('\n')}\n`);
}
