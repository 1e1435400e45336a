// sum_k term(a_k, b_k) between a panel of packed rows and a strip of streamed rows, dense or sparse.
// The result has LANE_BYTES for each streamed row, one lane for each packed row.
import { ABSOLUTE_DIFFERENCE, addTerm, HARMONIC, LANE_BYTES, OVERLAP, PRODUCT, SQUARED_DIFFERENCE, tile } from './tile';
import { entry, zero } from './vector';

// A resident matrix is a record of 4 addresses. Dense rows have no indptr or indices.
/* @inline */ function valuesOf(matrix: usize): usize {
  return entry(matrix, 0);
}
/* @inline */ export function offsetsOf(matrix: usize): usize {
  return entry(matrix, 1);
}
/* @inline */ export function indptrOf(matrix: usize): usize {
  return entry(matrix, 2);
}
/* @inline */ function indicesOf(matrix: usize): usize {
  return entry(matrix, 3);
}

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

// A sparse panel has a slot of LANE_BYTES for each column that one of its rows uses. `slots` maps a column to the
// byte offset of its slot; all other columns map to slot 0, which holds zeros. So a panel's size follows the
// non-zeros, not the width. `used` lists the mapped columns after their count, to undo the map.

export function packSparse<T>(matrix: usize, list: usize, count: usize, panel: usize, slots: usize, used: usize): void {
  let slotCount = entry(used, 0);
  for (let s: usize = 1; s <= slotCount; s++) store<u32>(slots + (entry(used, s) << 2), 0);
  for (let at = panel, end = panel + (slotCount + 1) * LANE_BYTES; at < end; at += 32) {
    v128.store(at, zero());
    v128.store(at, zero(), 16);
  }
  slotCount = 0;
  const values = valuesOf(matrix);
  const indices = indicesOf(matrix);
  for (let lane: usize = 0; lane < count; lane++) {
    const row = entry(list, lane);
    for (let at = entry(indptrOf(matrix), row), end = entry(indptrOf(matrix), row + 1); at < end; at++) {
      const column = entry(indices, at);
      const known = entry(slots, column);
      // Without branches: whether a column is new is unpredictable.
      store<u32>(used + ((slotCount + 1) << 2), column);
      slotCount += usize(known === 0);
      const slot = known | ((slotCount * LANE_BYTES) & (0 - usize(known === 0)));
      store<u32>(slots + (column << 2), slot);
      store<T>(panel + slot + lane * sizeof<T>(), load<T>(values + at * sizeof<T>()));
    }
  }
  store<u32>(used, slotCount);
}

/* @inline */ function sparseStrip<T>(
  term: i32,
  matrix: usize,
  list: usize,
  count: usize,
  panel: usize,
  slots: usize,
  strip: usize,
): void {
  const values = valuesOf(matrix);
  const indices = indicesOf(matrix);
  const indptr = indptrOf(matrix);
  for (let s: usize = 0; s < count; s++) {
    const start = entry(indptr, entry(list, s));
    const end = entry(indptr, entry(list, s) + 1);
    let s0 = zero();
    let s1 = s0;
    let s2 = s0;
    let s3 = s0;
    let s4 = s0;
    let s5 = s0;
    let s6 = s0;
    let s7 = s0;
    const out = strip + s * LANE_BYTES;
    for (let at = start; at < end; at++) {
      const slot = panel + entry(slots, entry(indices, at));
      const a = v128.load_splat<T>(values + at * sizeof<T>());
      s0 = addTerm<T>(term, a, v128.load(slot, 0), s0);
      s1 = addTerm<T>(term, a, v128.load(slot, 16), s1);
      s2 = addTerm<T>(term, a, v128.load(slot, 32), s2);
      s3 = addTerm<T>(term, a, v128.load(slot, 48), s3);
      // Never true. Without a branch here V8 issues all eight loads first, runs out of registers and spills a sum.
      if (slot === 0) break;
      s4 = addTerm<T>(term, a, v128.load(slot, 64), s4);
      s5 = addTerm<T>(term, a, v128.load(slot, 80), s5);
      s6 = addTerm<T>(term, a, v128.load(slot, 96), s6);
      s7 = addTerm<T>(term, a, v128.load(slot, 112), s7);
    }
    v128.store(out, s0, 0);
    v128.store(out, s1, 16);
    v128.store(out, s2, 32);
    v128.store(out, s3, 48);
    v128.store(out, s4, 64);
    v128.store(out, s5, 80);
    v128.store(out, s6, 96);
    v128.store(out, s7, 112);
  }
}

export function sparseSums<T>(
  term: i32,
  matrix: usize,
  list: usize,
  count: usize,
  panel: usize,
  slots: usize,
  strip: usize,
): void {
  if (term === PRODUCT) sparseStrip<T>(PRODUCT, matrix, list, count, panel, slots, strip);
  else if (term === OVERLAP) sparseStrip<T>(OVERLAP, matrix, list, count, panel, slots, strip);
  else sparseStrip<T>(HARMONIC, matrix, list, count, panel, slots, strip);
}
