// The register tile at the heart of every dense product: 4 broadcast rows against 2 vectors of a packed panel.
//
// A panel holds LANE_BYTES / sizeof(T) rows side by side, one in each lane. It is cut into 4 quarters; a quarter
// stores 32 bytes for each k in turn, so that the tile reads it in order and it stays in the first-level cache.
import { madd, splat, zero } from './vector';

export const LANE_BYTES: usize = 128;

// As `Term` in engine/kernel-plan.ts.
export const PRODUCT = 0;
export const SQUARED_DIFFERENCE = 1;
export const ABSOLUTE_DIFFERENCE = 2;
export const OVERLAP = 3;
export const HARMONIC = 4;

/** sum + term(a, b). `term` is a constant wherever this is inlined. */
/* @inline */ export function addTerm<T>(term: i32, a: v128, b: v128, sum: v128): v128 {
  if (term === PRODUCT) return madd<T>(a, b, sum);
  if (term === SQUARED_DIFFERENCE) {
    const difference = v128.sub<T>(a, b);
    return madd<T>(difference, difference, sum);
  }
  if (term === ABSOLUTE_DIFFERENCE) return v128.add<T>(v128.abs<T>(v128.sub<T>(a, b)), sum);
  if (term === OVERLAP) {
    const clamped = v128.pmin<T>(v128.pmax<T>(b, v128.pmin<T>(a, zero())), v128.pmax<T>(a, zero()));
    return v128.add<T>(v128.abs<T>(clamped), sum);
  }
  // The floor turns 0 / 0 into 0.
  const total = v128.pmax<T>(v128.add<T>(a, b), splat<T>(sizeof<T>() === 4 ? 1e-37 : 1e-300));
  return madd<T>(a, v128.div<T>(b, total), sum);
}

/**
 * For r in 0 .. 3, stores sum_k term(row_r[k], quarter[k]) as 32 bytes at `out + r * LANE_BYTES`.
 * Successive k of a row are `step` bytes apart; `depth` counts the k.
 */
/* @inline */ export function tile<T>(
  term: i32,
  row0: usize,
  row1: usize,
  row2: usize,
  row3: usize,
  step: usize,
  quarter: usize,
  depth: usize,
  out: usize,
): void {
  let s00 = zero();
  let s01 = s00;
  let s10 = s00;
  let s11 = s00;
  let s20 = s00;
  let s21 = s00;
  let s30 = s00;
  let s31 = s00;
  const end = quarter + (depth << 5);
  let k: usize = 0;
  let at = quarter;
  do {
    const b0 = v128.load(at);
    const b1 = v128.load(at, 16);
    let a = v128.load_splat<T>(row0 + k);
    s00 = addTerm<T>(term, a, b0, s00);
    s01 = addTerm<T>(term, a, b1, s01);
    a = v128.load_splat<T>(row1 + k);
    s10 = addTerm<T>(term, a, b0, s10);
    s11 = addTerm<T>(term, a, b1, s11);
    a = v128.load_splat<T>(row2 + k);
    s20 = addTerm<T>(term, a, b0, s20);
    s21 = addTerm<T>(term, a, b1, s21);
    a = v128.load_splat<T>(row3 + k);
    s30 = addTerm<T>(term, a, b0, s30);
    s31 = addTerm<T>(term, a, b1, s31);
    k += step;
    at += 32;
  } while (at !== end);
  v128.store(out, s00, 0);
  v128.store(out, s01, 16);
  v128.store(out, s10, 128);
  v128.store(out, s11, 144);
  v128.store(out, s20, 256);
  v128.store(out, s21, 272);
  v128.store(out, s30, 384);
  v128.store(out, s31, 400);
}
