// As dense-sums.ts, for sparse rows.
import { indicesOf, indptrOf, valuesOf } from './resident';
import { addTerm, HARMONIC, LANE_BYTES, OVERLAP, PRODUCT } from './tile';
import { entry, zero } from './vector';

// A sparse panel has a slot of LANE_BYTES for each column that one of its rows uses. `slots` maps a column to the
// byte offset of its slot; all other columns map to slot 0, which holds zeros. So a panel's size follows the
// non-zeros, not the width. `used` lists the mapped columns after their count, to undo the map.

const BINARY_SLOT_BYTES: usize = 32;

export function packSparse<T>(matrix: usize, list: usize, count: usize, panel: usize, slots: usize, used: usize): void {
  const values = valuesOf(matrix);
  const slotBytes = values ? LANE_BYTES : BINARY_SLOT_BYTES;
  let slotCount = entry(used, 0);
  for (let s: usize = 1; s <= slotCount; s++) store<u32>(slots + (entry(used, s) << 2), 0);
  for (let at = panel, end = panel + (slotCount + 1) * slotBytes; at < end; at += 32) {
    v128.store(at, zero());
    v128.store(at, zero(), 16);
  }
  slotCount = 0;
  const indices = indicesOf(matrix);
  for (let lane: usize = 0; lane < count; lane++) {
    const row = entry(list, lane);
    for (let at = entry(indptrOf(matrix), row), end = entry(indptrOf(matrix), row + 1); at < end; at++) {
      const column = entry(indices, at);
      const known = entry(slots, column);
      // Without branches: whether a column is new is unpredictable.
      store<u32>(used + ((slotCount + 1) << 2), column);
      slotCount += usize(known === 0);
      const slot = known | ((slotCount * slotBytes) & (0 - usize(known === 0)));
      store<u32>(slots + (column << 2), slot);
      if (values) store<T>(panel + slot + lane * sizeof<T>(), load<T>(values + at * sizeof<T>()));
      else store<u8>(panel + slot + lane, 1);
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

/** Stores 16 counts, a byte each, as T. */
/* @inline */ function storeCounts<T>(out: usize, counts: v128): void {
  storeEight<T>(out, i16x8.extend_low_i8x16_u(counts));
  storeEight<T>(out + 8 * sizeof<T>(), i16x8.extend_high_i8x16_u(counts));
}

/* @inline */ function storeEight<T>(out: usize, counts: v128): void {
  storeFour<T>(out, i32x4.extend_low_i16x8_u(counts));
  storeFour<T>(out + 4 * sizeof<T>(), i32x4.extend_high_i16x8_u(counts));
}

/* @inline */ function storeFour<T>(out: usize, counts: v128): void {
  if (sizeof<T>() === 4) {
    v128.store(out, f32x4.convert_i32x4_s(counts));
  } else {
    v128.store(out, f64x2.convert_low_i32x4_s(counts));
    v128.store(out, f64x2.convert_low_i32x4_s(v128.shuffle<i64>(counts, counts, 1, 1)), 16);
  }
}

/** Rows of at most 255 ones: the sum is a count of shared columns, which takes a byte for each lane. */
function binaryStrip<T>(matrix: usize, list: usize, count: usize, panel: usize, slots: usize, strip: usize): void {
  const indices = indicesOf(matrix);
  const indptr = indptrOf(matrix);
  for (let s: usize = 0, out = strip; s < count; s++, out += LANE_BYTES) {
    let low = zero();
    let high = low;
    const end = indices + (entry(indptr, entry(list, s) + 1) << 2);
    for (let at = indices + (entry(indptr, entry(list, s)) << 2); at < end; at += 4) {
      const slot = panel + entry(slots, load<u32>(at));
      low = i8x16.add(low, v128.load(slot));
      if (sizeof<T>() === 4) high = i8x16.add(high, v128.load(slot, 16));
    }
    storeCounts<T>(out, low);
    if (sizeof<T>() === 4) storeCounts<T>(out + 64, high);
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
  if (!valuesOf(matrix)) binaryStrip<T>(matrix, list, count, panel, slots, strip);
  else if (term === PRODUCT) sparseStrip<T>(PRODUCT, matrix, list, count, panel, slots, strip);
  else if (term === OVERLAP) sparseStrip<T>(OVERLAP, matrix, list, count, panel, slots, strip);
  else sparseStrip<T>(HARMONIC, matrix, list, count, panel, slots, strip);
}
