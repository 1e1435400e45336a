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

/**
 * e^z for z <= 0; a positive z, which only rounding produces, counts as 0. With z = n ln 2 + r and |r| <= ln 2 / 2,
 * it is a polynomial in r with n added to its exponent field. The absolute error is under 3 roundoffs.
 * z is clamped far above the subnormals, which are slow on some processors.
 */
/* @inline */ export function expNegative<T>(argument: v128): v128 {
  const single = sizeof<T>() === 4;
  const z = v128.pmax<T>(v128.pmin<T>(argument, zero()), splat<T>(single ? -50 : -500));
  // Adding 1.5 x 2^mantissa rounds to a whole number and leaves it in the low bits.
  const rounder = splat<T>(single ? 12582912 : 6755399441055744);
  const shifted = madd<T>(z, splat<T>(Math.LOG2E), rounder);
  const r = madd<T>(v128.sub<T>(shifted, rounder), splat<T>(-Math.LN2), z);
  if (sizeof<T>() === 4) {
    // The minimax polynomial of degree 5 with p(0) = 1: relative error 1e-7.
    let p = madd<T>(r, splat<T>(0.0082902294), splat<T>(0.0418983901));
    p = madd<T>(r, p, splat<T>(0.166676401));
    p = madd<T>(r, p, splat<T>(0.499991461));
    p = madd<T>(r, p, splat<T>(0.999999705));
    return i32x4.add(madd<T>(r, p, splat<T>(1)), i32x4.shl(shifted, 23));
  }
  // Taylor's polynomial of degree 12, as even and odd parts to halve the chain of dependent operations.
  const r2 = v128.mul<T>(r, r);
  let even = madd<T>(r2, splat<T>(1.0 / 479001600), splat<T>(1.0 / 3628800));
  let odd = madd<T>(r2, splat<T>(1.0 / 39916800), splat<T>(1.0 / 362880));
  even = madd<T>(r2, even, splat<T>(1.0 / 40320));
  odd = madd<T>(r2, odd, splat<T>(1.0 / 5040));
  even = madd<T>(r2, even, splat<T>(1.0 / 720));
  odd = madd<T>(r2, odd, splat<T>(1.0 / 120));
  even = madd<T>(r2, even, splat<T>(1.0 / 24));
  odd = madd<T>(r2, odd, splat<T>(1.0 / 6));
  even = madd<T>(r2, even, splat<T>(0.5));
  const p = v128.add<T>(madd<T>(r2, madd<T>(r, odd, even), r), splat<T>(1));
  return i64x2.add(p, i64x2.shl(shifted, 52));
}

/** tanh z = sign(z) (1 - e) / (1 + e) with e = exp(-2 |z|), which cannot overflow. */
/* @inline */ export function tanh<T>(z: v128): v128 {
  const magnitude = v128.abs<T>(z);
  const e = expNegative<T>(v128.mul<T>(magnitude, splat<T>(-2)));
  const one = splat<T>(1);
  return v128.or(v128.div<T>(v128.sub<T>(one, e), v128.add<T>(one, e)), v128.xor(z, magnitude));
}

/** z^degree by repeated squaring. */
/* @inline */ export function power<T>(z: v128, degree: u32): v128 {
  let result = splat<T>(1);
  let square = z;
  for (let bits = degree; bits > 1; bits >>= 1) {
    if (bits & 1) result = v128.mul<T>(result, square);
    square = v128.mul<T>(square, square);
  }
  return v128.mul<T>(result, square);
}
