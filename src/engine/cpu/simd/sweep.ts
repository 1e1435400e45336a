// One pass over listed rows of a data matrix, for X p, X' v and X' diag(o) X p alike. For row r of the list,
// t = x'p, or 1 when there is no p. With weights, out += weights[r] t x; without, out[r] = t. `out` is f64.
// With `squared`, the entries of x are squared in that sum, which gives the diagonal of X' diag(o) X.
import { addToF64, entry, madd, splat, sumLanes, zero } from './vector';

/** Rows are summed in T for this long before the sum moves to f64. */
const FLUSH_ROWS: usize = 128;

/* @inline */ function weightOf(weights: usize, r: usize, count: usize): f64 {
  return r < count ? load<f64>(weights + (r << 3)) : 0;
}

/** Works on 4 rows at once, so that p and the running sum are read once for all four. `width` is a multiple of 8. */
function sweepFour<T>(
  values: usize,
  width: usize,
  list: usize,
  r: usize,
  count: usize,
  p: usize,
  weights: usize,
  sum: usize,
  out: usize,
  squared: bool,
): void {
  const rowBytes = width * sizeof<T>();
  const row0 = values + entry(list, r) * rowBytes;
  const row1 = values + entry(list, min(r + 1, count - 1)) * rowBytes;
  const row2 = values + entry(list, min(r + 2, count - 1)) * rowBytes;
  const row3 = values + entry(list, min(r + 3, count - 1)) * rowBytes;
  let t0: f64 = 1;
  let t1: f64 = 1;
  let t2: f64 = 1;
  let t3: f64 = 1;
  if (p) {
    let d0 = zero();
    let d1 = d0;
    let d2 = d0;
    let d3 = d0;
    for (let k: usize = 0; k < rowBytes; k += 16) {
      const factor = v128.load(p + k);
      d0 = madd<T>(factor, v128.load(row0 + k), d0);
      d1 = madd<T>(factor, v128.load(row1 + k), d1);
      d2 = madd<T>(factor, v128.load(row2 + k), d2);
      d3 = madd<T>(factor, v128.load(row3 + k), d3);
    }
    t0 = sumLanes<T>(d0);
    t1 = sumLanes<T>(d1);
    t2 = sumLanes<T>(d2);
    t3 = sumLanes<T>(d3);
  }
  if (!weights) {
    const to = out + (r << 3);
    store<f64>(to, t0);
    if (r + 1 < count) store<f64>(to, t1, 8);
    if (r + 2 < count) store<f64>(to, t2, 16);
    if (r + 3 < count) store<f64>(to, t3, 24);
    return;
  }
  const f0 = splat<T>(t0 * weightOf(weights, r, count));
  const f1 = splat<T>(t1 * weightOf(weights, r + 1, count));
  const f2 = splat<T>(t2 * weightOf(weights, r + 2, count));
  const f3 = splat<T>(t3 * weightOf(weights, r + 3, count));
  for (let k: usize = 0; k < rowBytes; k += 16) {
    let x0 = v128.load(row0 + k);
    let x1 = v128.load(row1 + k);
    let x2 = v128.load(row2 + k);
    let x3 = v128.load(row3 + k);
    if (squared) {
      x0 = v128.mul<T>(x0, x0);
      x1 = v128.mul<T>(x1, x1);
      x2 = v128.mul<T>(x2, x2);
      x3 = v128.mul<T>(x3, x3);
    }
    v128.store(sum + k, madd<T>(f3, x3, madd<T>(f2, x2, madd<T>(f1, x1, madd<T>(f0, x0, v128.load(sum + k))))));
  }
}

/** `scratch` has 8 x width bytes of zeros for each thread, and is left so. p is in T. */
export function denseSweep<T>(
  thread: usize,
  scratch: usize,
  values: usize,
  width: usize,
  list: usize,
  count: usize,
  p: usize,
  weights: usize,
  out: usize,
  squared: bool,
): void {
  const sum = scratch + thread * (width << 3);
  for (let r: usize = 0; r < count; r += 4) {
    sweepFour<T>(values, width, list, r, count, p, weights, sum, out, squared);
    if (weights && ((r + 4) % FLUSH_ROWS === 0 || r + 4 >= count)) {
      for (let k: usize = 0; k < width * sizeof<T>(); k += 16) {
        addToF64<T>(out + k * (8 / sizeof<T>()), v128.load(sum + k));
        v128.store(sum + k, zero());
      }
    }
  }
}

/** Always in f64: WebAssembly has no gather, so f32 would gain nothing. */
export function sparseSweep(
  values: usize,
  indptr: usize,
  indices: usize,
  list: usize,
  count: usize,
  p: usize,
  weights: usize,
  out: usize,
  squared: bool,
): void {
  for (let r: usize = 0; r < count; r++) {
    const start = entry(indptr, entry(list, r));
    const end = entry(indptr, entry(list, r) + 1);
    let t: f64 = p ? 0 : 1;
    if (p)
      for (let at = start; at < end; at++)
        t += load<f64>(values + (at << 3)) * load<f64>(p + (entry(indices, at) << 3));
    if (!weights) {
      store<f64>(out + (r << 3), t);
      continue;
    }
    t *= load<f64>(weights + (r << 3));
    for (let at = start; at < end; at++) {
      const to = out + (entry(indices, at) << 3);
      const x = load<f64>(values + (at << 3));
      store<f64>(to, load<f64>(to) + t * (squared ? x * x : x));
    }
  }
}
