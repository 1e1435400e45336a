// Vitest's global set-up: says which tests are left out here, or fails the run if all were asked for.
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { findOnPath, root } from '../../scripts/project.js';

export const dataFolder = resolve(process.env.GRAMIAN_DATA ?? join(root, '../shared/data'));
export const hasData = existsSync(join(dataFolder, 'a9a.libsvm.gz'));
export const hasLibsvm = findOnPath('svm-train') !== undefined;

export default function announce() {
  const missing = [
    !hasData && 'the larger data sets (set GRAMIAN_DATA to their folder)',
    !hasLibsvm && "LIBSVM's svm-train (Debian: libsvm-tools)",
  ].filter(Boolean);
  if (process.env.GRAMIAN_TEST_ALL) {
    if (missing.length > 0) throw new Error(`GRAMIAN_TEST_ALL is set, but these are missing: ${missing.join('; ')}.`);
    return undefined;
  }
  missing.push("Mesa's shader compiler, or a minute on the software adapter (set GRAMIAN_TEST_ALL=1, as .ci/run does)");
  return () => {
    for (const need of missing) console.error(`Left out: the tests that need ${need}.`);
  };
}
