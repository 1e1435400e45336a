// Arithmetic on 128-bit vectors of T, which is f32 (4 lanes) or f64 (2 lanes).

/** a b + c, fused where relaxed SIMD is available. */
/* @inline */ export function madd<T>(a: v128, b: v128, c: v128): v128 {
  if (ASC_FEATURE_RELAXED_SIMD) return v128.relaxed_madd<T>(a, b, c);
  return v128.add<T>(v128.mul<T>(a, b), c);
}

/* @inline */ export function splat<T>(value: f64): v128 {
  return v128.splat<T>(value as T);
}

/* @inline */ export function zero(): v128 {
  return i32x4.splat(0);
}

/** Entry `index` of a list of 32-bit integers. */
/* @inline */ export function entry(list: usize, index: usize): usize {
  return load<u32>(list + (index << 2));
}

/* @inline */ export function sumLanes<T>(a: v128): f64 {
  if (sizeof<T>() === 8) return f64x2.extract_lane(a, 0) + f64x2.extract_lane(a, 1);
  return sumLanes<f64>(f64x2.add(f64x2.promote_low_f32x4(a), promoteHigh(a)));
}

/* @inline */ function promoteHigh(a: v128): v128 {
  return f64x2.promote_low_f32x4(v128.shuffle<f64>(a, a, 1, 1));
}

/** Adds the lanes of `a` to as many f64 values at `to`. */
/* @inline */ export function addToF64<T>(to: usize, a: v128): void {
  if (sizeof<T>() === 8) {
    v128.store(to, f64x2.add(v128.load(to), a));
  } else {
    v128.store(to, f64x2.add(v128.load(to), f64x2.promote_low_f32x4(a)));
    v128.store(to, f64x2.add(v128.load(to, 16), promoteHigh(a)), 16);
  }
}
