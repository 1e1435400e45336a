/** Sums, scalings and products of kernel matrices, from the operations of their parts. */
import { addScaled, sum } from '../data/vector.js';
import { type BlockRequest, floatArray, type KernelOperator, type Precision } from './operations.js';

/** A product of kernels needs its entries formed; it works through this many at a time. */
const BAND_ENTRIES = 2 ** 20;
/** Of combining an entry in JavaScript, in the units of `entryCost`. */
const COMBINING_COST = 100;

/** Computes the blocks of each part in turn, and folds them into the requests' own. */
async function foldBlocks(
  parts: readonly KernelOperator[],
  requests: readonly BlockRequest[],
  precision: Precision,
  multiply: boolean,
): Promise<void> {
  await parts[0].blocks(requests, precision);
  if (parts.length === 1) return;
  const spare = requests.map((request) => ({ ...request, out: floatArray(precision, request.out.length) }));
  for (const part of parts.slice(1)) {
    await part.blocks(spare, precision);
    for (const [r, { out }] of requests.entries()) {
      const values = spare[r].out;
      for (let at = 0; at < out.length; at++) out[at] = multiply ? out[at] * values[at] : out[at] + values[at];
    }
  }
}

/** What all combinations share. `weights[p]` is how much an error in part p counts. */
function combine(
  parts: readonly KernelOperator[],
  weights: readonly number[],
  largestEntry: number,
): Omit<KernelOperator, 'blocks' | 'products'> {
  const error = (precision: Precision): number =>
    sum(parts.map(({ entryError }, p) => (entryError[precision] === 0 ? 0 : entryError[precision] * weights[p])));
  const fitsF32 = largestEntry < 1e15 && largestEntry > 1e-15 && error('f32') < Infinity;
  return {
    largestEntry,
    entryError: { f32: fitsF32 ? error('f32') : Infinity, f64: error('f64') < Infinity ? error('f64') : 0 },
    entryCost: sum(parts.map((part) => part.entryCost)),
    onDevice: parts.every((part) => part.onDevice),
    dispose() {
      for (const part of parts) part.dispose();
    },
  };
}

/** factor x (the sum of the parts). Products with vectors stay fused in each part. */
export function scaledSum(factor: number, parts: readonly KernelOperator[]): KernelOperator {
  const largestEntry = factor * sum(parts.map((part) => part.largestEntry));
  return {
    ...combine(
      parts,
      parts.map(() => factor),
      largestEntry,
    ),
    async blocks(requests, precision) {
      await foldBlocks(parts, requests, precision, false);
      if (factor !== 1) for (const { out } of requests) for (let at = 0; at < out.length; at++) out[at] *= factor;
    },
    async products(requests, precision) {
      const spare = requests.map((request) => ({ ...request, out: new Float64Array(request.out.fill(0).length) }));
      for (const part of parts) {
        await part.products(spare, precision);
        for (const [r, { out }] of requests.entries()) addScaled(out, factor, spare[r].out);
      }
    },
  };
}

export function entrywiseProduct(parts: readonly KernelOperator[]): KernelOperator {
  const largestOf = (some: readonly KernelOperator[]): number =>
    some.reduce((total, part) => total * part.largestEntry, 1);
  const common = combine(
    parts,
    parts.map((_, p) => largestOf(parts.toSpliced(p, 1))),
    largestOf(parts),
  );
  const blocks: KernelOperator['blocks'] = (requests, precision) => foldBlocks(parts, requests, precision, true);
  return {
    ...common,
    entryCost: common.entryCost + COMBINING_COST,
    onDevice: false,
    blocks,
    async products(requests, wanted) {
      const precision = common.entryError.f32 < Infinity ? wanted : 'f64';
      for (const { rows, columns, vectors, out } of requests) {
        out.fill(0);
        const width = columns.length;
        const band = Math.min(rows.length, Math.ceil(BAND_ENTRIES / width));
        const values = floatArray(precision, band * width);
        for (let first = 0; first < rows.length && width > 0; first += band) {
          const some = rows.subarray(first, first + band);
          await blocks([{ rows: some, columns, out: values.subarray(0, some.length * width) }], precision);
          for (let v = 0; v * width < vectors.length; v++) {
            for (let i = 0; i < some.length; i++) {
              let total = 0;
              for (let j = 0; j < width; j++) total += values[i * width + j] * vectors[v * width + j];
              out[v * rows.length + first + i] = total;
            }
          }
        }
      }
    },
  };
}
