// A target has a name, `make(random)` for a case, and `check(case)`, which throws or says whether it was accepted.

import assert from 'node:assert/strict';
import { crc32 } from 'node:zlib';
import { seededRandom } from '../../src/data/random.ts';
import { modelTargets } from './models.js';
import { readerTargets } from './readers.js';

export const targets = [...readerTargets, ...modelTargets];

/** No input is above a few hundred KB. This leaves room for garbage, and for the engine's first memory. */
const MAX_GROWTH_BYTES = 2 ** 27;

function memory() {
  const { arrayBuffers, heapUsed } = process.memoryUsage();
  return { held: arrayBuffers + heapUsed, peak: 1024 * process.resourceUsage().maxRSS };
}

export function reproduction(name, number) {
  return `npm run fuzz -- --target ${name} --case ${number}`;
}

/** Gives whether the input was accepted. An error says what repeats it. */
export async function runCase({ name, make, check, spareBytes }, number) {
  const given = make(seededRandom(number + crc32(name)));
  const before = memory();
  try {
    const isAccepted = await check(given);
    const after = memory();
    const growth = Math.max(after.held - before.held, after.peak - before.peak);
    assert(growth < MAX_GROWTH_BYTES + (spareBytes?.(given) ?? 0), `memory grew by ${Math.round(growth / 2 ** 20)} MB`);
    return isAccepted;
  } catch (cause) {
    const problem = `${cause.code ?? cause.name}: ${cause.message.split('\n')[0]}`;
    throw new Error(`${problem}\n  input: ${given.note}\n  ${reproduction(name, number)}`, { cause });
  }
}
