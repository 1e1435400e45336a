// The benchmarks' data, as plain LIBSVM files or as matrices.
import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { root } from '../scripts/project.js';
import { Missing, scratch, settings } from './harness.js';

const PIXELS = 784;
/** `fashion` is the first 10,000 training images. */
const FASHION_FILES = {
  fashion: ['train', 10_000],
  'fashion.test': ['t10k', 10_000],
  'fashion-3000': ['train', 3000],
  'fashion-60000': ['train', 60_000],
};

/** The first `rows` images of `train` or `t10k`, with pixels divided by 255. */
export function fashionMatrix(part, rows) {
  const read = (name) => {
    const path = join(settings.fashion, `${part}-${name}-ubyte.gz`);
    if (existsSync(path)) return gunzipSync(readFileSync(path));
    throw new Missing(
      `${path} does not exist. On Debian: apt-get install dataset-fashion-mnist. Or give its folder with --fashion.`,
    );
  };
  const data = new Float64Array(read('images-idx3').subarray(16, 16 + rows * PIXELS));
  for (let at = 0; at < data.length; at++) data[at] /= 255;
  return { X: { data, shape: [rows, PIXELS] }, y: Array.from(read('labels-idx1').subarray(8, 8 + rows)) };
}

function writeFashion(path, part, rows) {
  const { X, y } = fashionMatrix(part, rows);
  const texts = Array.from({ length: 256 }, (_, level) => String(Number((level / 255).toPrecision(6))));
  writeFileSync(path, '');
  for (const [i, label] of y.entries()) {
    let line = String(label);
    for (let j = 0; j < PIXELS; j++)
      if (X.data[i * PIXELS + j] > 0) line += ` ${j + 1}:${texts[Math.round(255 * X.data[i * PIXELS + j])]}`;
    appendFileSync(path, `${line}\n`);
  }
}

/** The path of an unpacked copy, so that all programs read the same bytes. */
export function libsvmFile(name) {
  const path = scratch(`${name}.libsvm`);
  if (existsSync(path)) return path;
  if (name in FASHION_FILES) {
    writeFashion(path, ...FASHION_FILES[name]);
    return path;
  }
  const source = [settings.data, join(root, 'data')]
    .flatMap((folder) => ['', '.gz'].map((ending) => join(folder, `${name}.libsvm${ending}`)))
    .find(existsSync);
  if (!source) {
    throw new Missing(
      `${name}.libsvm (or .libsvm.gz) is not in ${settings.data}. Give the folder with --data; docs/performance.md says how to get the files.`,
    );
  }
  writeFileSync(path, source.endsWith('.gz') ? gunzipSync(readFileSync(source)) : readFileSync(source));
  return path;
}

/** C and gamma for the RBF kernel. */
export const RBF_SETS = {
  usps: [10, 0.008],
  letter: [10, 0.04],
  'ijcnn1-12f': [32, 2],
  w8a: [5, 0.05],
  a9a: [1, 0.05],
  fashion: [10, 0.02],
};
