// Compiles the AssemblyScript routines, with and without relaxed SIMD, into a module that the bundle inlines.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import asc from 'assemblyscript/asc';
import binaryen from 'assemblyscript/binaryen';
import { root } from './project.js';

const FLAGS = '-O3 --noAssert --runtime stub --importMemory --noExportMemory --initialMemory 1 --maximumMemory 65536';
// The import of env.memory, up to the byte that says whether the memory is shared.
const MEMORY_IMPORT = Buffer.from('\x03env\x06memory\x02');

async function compile(features) {
  // Engines optimise a function at a time and only between calls: small functions reach full speed sooner.
  binaryen.setOneCallerInlineMaxSize(0);
  let binary;
  const { error, stderr } = await asc.main(
    ['src/engine/cpu/simd/index.ts', '--outFile', 'simd.wasm', '--enable', features, ...FLAGS.split(' ')],
    {
      readFile(name) {
        if (name.endsWith('asconfig.json')) return null;
        return readFileSync(join(root, name), 'utf8').replaceAll('/* @inline */', '@inline');
      },
      writeFile(_name, contents) {
        binary = Buffer.from(contents);
      },
    },
  );
  if (error) throw new Error(`AssemblyScript failed: ${error.message}\n${stderr}`);
  return { sharedFlagAt: binary.indexOf(MEMORY_IMPORT) + MEMORY_IMPORT.length, base64: binary.toString('base64') };
}

export async function buildSimd() {
  const variants = { standard: await compile('simd'), relaxed: await compile('simd,relaxed-simd') };
  const lines = Object.entries(variants).map(([name, variant]) => `export const ${name} = ${JSON.stringify(variant)};`);
  const target = join(root, 'src/engine/cpu/binaries.generated.ts');
  writeFileSync(target, `// Written by scripts/build-simd.js.\n${lines.join('\n')}\n`);
}
