// sum_k term(a_k, b_k) between a panel of packed rows and a strip of streamed rows, both dense.
// The result has LANE_BYTES for each streamed row, one lane for each packed row.

import { valuesOf } from './resident';
import { ABSOLUTE_DIFFERENCE, HARMONIC, LANE_BYTES, OVERLAP, PRODUCT, SQUARED_DIFFERENCE, tile } from './tile';
import { entry } from './vector';

/** The address of a listed dense row. Past the end of the list it repeats the last, whose results are then unused. */
/* @inline */ function denseRow<T>(matrix: usize, width: usize, list: usize, index: usize, count: usize): usize {
  return valuesOf(matrix) + entry(list, min(index, count - 1)) * width * sizeof<T>();
}

/** Transposes `count` listed rows into a panel. */
export function packDense<T>(matrix: usize, width: usize, list: usize, count: usize, panel: usize): void {
  const perVector: usize = 16 / sizeof<T>();
  const rowBytes = width * sizeof<T>();
  const vectors = (((count + perVector - 1) / perVector + 1) >> 1) << 1;
  for (let vector: usize = 0; vector < vectors; vector++) {
    const first = vector * perVector;
    const row0 = denseRow<T>(matrix, width, list, first, count);
    const row1 = denseRow<T>(matrix, width, list, first + 1, count);
    let to = panel + (vector >> 1) * (width << 5) + ((vector & 1) << 4);
    if (sizeof<T>() === 8) {
      for (let k: usize = 0; k < rowBytes; k += 16, to += 64) {
        const a = v128.load(row0 + k);
        const b = v128.load(row1 + k);
        v128.store(to, v128.shuffle<f64>(a, b, 0, 2));
        v128.store(to, v128.shuffle<f64>(a, b, 1, 3), 32);
      }
    } else {
      const row2 = denseRow<T>(matrix, width, list, first + 2, count);
      const row3 = denseRow<T>(matrix, width, list, first + 3, count);
      for (let k: usize = 0; k < rowBytes; k += 16, to += 128) {
        const a = v128.load(row0 + k);
        const b = v128.load(row1 + k);
        const c = v128.load(row2 + k);
        const d = v128.load(row3 + k);
        const abLow = v128.shuffle<f32>(a, b, 0, 4, 1, 5);
        const abHigh = v128.shuffle<f32>(a, b, 2, 6, 3, 7);
        const cdLow = v128.shuffle<f32>(c, d, 0, 4, 1, 5);
        const cdHigh = v128.shuffle<f32>(c, d, 2, 6, 3, 7);
        v128.store(to, v128.shuffle<f64>(abLow, cdLow, 0, 2));
        v128.store(to, v128.shuffle<f64>(abLow, cdLow, 1, 3), 32);
        v128.store(to, v128.shuffle<f64>(abHigh, cdHigh, 0, 2), 64);
        v128.store(to, v128.shuffle<f64>(abHigh, cdHigh, 1, 3), 96);
      }
    }
  }
}

export function denseSums<T>(
  term: i32,
  matrix: usize,
  width: usize,
  list: usize,
  count: usize,
  panel: usize,
  lanes: usize,
  strip: usize,
): void {
  const step = sizeof<T>();
  for (let laneByte: usize = 0; laneByte < lanes * sizeof<T>(); laneByte += 32) {
    const quarter = panel + laneByte * width;
    for (let s: usize = 0; s < count; s += 4) {
      const r0 = denseRow<T>(matrix, width, list, s, count);
      const r1 = denseRow<T>(matrix, width, list, s + 1, count);
      const r2 = denseRow<T>(matrix, width, list, s + 2, count);
      const r3 = denseRow<T>(matrix, width, list, s + 3, count);
      const out = strip + s * LANE_BYTES + laneByte;
      if (term === PRODUCT) tile<T>(PRODUCT, r0, r1, r2, r3, step, quarter, width, out);
      else if (term === SQUARED_DIFFERENCE) tile<T>(SQUARED_DIFFERENCE, r0, r1, r2, r3, step, quarter, width, out);
      else if (term === ABSOLUTE_DIFFERENCE) tile<T>(ABSOLUTE_DIFFERENCE, r0, r1, r2, r3, step, quarter, width, out);
      else if (term === OVERLAP) tile<T>(OVERLAP, r0, r1, r2, r3, step, quarter, width, out);
      else tile<T>(HARMONIC, r0, r1, r2, r3, step, quarter, width, out);
    }
  }
}
