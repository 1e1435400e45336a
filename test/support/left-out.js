// Vitest's global set-up: says which tests are left out here, or fails the run if all were asked for.
import { existsSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { findOnPath, root } from '../../scripts/project.js';

export const dataFolder = resolve(process.env.GRAMIAN_DATA ?? join(root, '../shared/data'));
export const hasData = existsSync(join(dataFolder, 'a9a.libsvm.gz'));
export const hasLibsvm = findOnPath('svm-train') !== undefined;
/** Dawn opens libEGL.so by its unversioned name, so the libEGL.so.1 of a desktop is not enough. */
export const hasMesa =
  process.platform === 'linux' &&
  readdirSync('/usr/lib').some((folder) =>
    ['libEGL.so', 'libGLESv2.so.2', 'dri/swrast_dri.so'].every((name) => existsSync(join('/usr/lib', folder, name))),
  );

export default function announce() {
  const missing = [
    !hasData && 'the larger data sets (set GRAMIAN_DATA to their folder)',
    !hasLibsvm && "LIBSVM's svm-train (Debian: libsvm-tools)",
    !hasMesa && "Mesa's shader compiler (Debian: libegl-dev libgles2 libgl1-mesa-dri)",
  ].filter(Boolean);
  if (process.env.GRAMIAN_TEST_ALL) {
    if (missing.length > 0) throw new Error(`GRAMIAN_TEST_ALL is set, but these are missing: ${missing.join('; ')}.`);
    return undefined;
  }
  return () => {
    for (const need of missing) console.error(`Left out: the tests that need ${need}.`);
  };
}
