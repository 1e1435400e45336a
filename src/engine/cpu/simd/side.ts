// The scans of SMO over one side: the variables that share an equality constraint.
//
// A side keeps a 64-byte record for each pair of its variables: descent, diagonal of K, then two penalties that hide
// a variable that cannot rise or cannot fall. A scan is then free of branches. To find where a maximum is, the low
// bits of each value are replaced by its position; the exact value is read again afterwards.
import { entry, madd, splat, zero } from './vector';

export const MIN_CURVATURE: f64 = 1e-12;
export const HIDDEN: f64 = 1e300;
/** A side holds at most 2^15 variables. */
const POSITION_MASK: i64 = 0x7fff;

export const DIAGONAL = 16;
export const CANNOT_RISE = 32;
export const CANNOT_FALL = 48;

// A side starts with a header. Its variables run on from FIRST or, after shrinking, are listed at MEMBERS, with one
// entry of padding. The last three fields are the outcome of the last scan.
export const FIRST = 0;
export const COUNT = 4;
export const MEMBERS = 8;
export const RISING = 12;
export const HIGHEST = 16;
export const LOWEST = 24;
const HEADER: usize = 64;

// Loaded from memory because V8 rebuilds a literal vector at every use, inside the loop.
const MASKS = memory.data<i64>([~POSITION_MASK, 2]);
const FLOATS = memory.data<f64>([-2, MIN_CURVATURE]);

/* @inline */ export function recordOf(side: usize, position: usize): usize {
  return side + HEADER + ((position >> 1) << 6) + ((position & 1) << 3);
}

/* @inline */ export function positionIn(tagged: f64): usize {
  return (reinterpret<i64>(tagged) & POSITION_MASK) as usize;
}

/* @inline */ export function variableAt(side: usize, position: usize): usize {
  const members: usize = load<u32>(side, MEMBERS);
  return members ? entry(members, position) : load<u32>(side, FIRST) + position;
}

/* @inline */ export function loadPair<T>(at: usize): v128 {
  return sizeof<T>() === 8 ? v128.load(at) : f64x2.promote_low_f32x4(v128.load64_zero(at));
}

/** Two entries of a row. `cursor` is their offset in it or, if they are `listed`, the address of their variables. */
/* @inline */ function pairOf<T>(listed: bool, row: usize, cursor: usize): v128 {
  if (!listed) return loadPair<T>(row + cursor);
  const first = row + entry(cursor, 0) * sizeof<T>();
  const second = row + entry(cursor, 1) * sizeof<T>();
  if (sizeof<T>() === 8) return v128.load64_lane(second, v128.load64_zero(first), 1);
  return f64x2.promote_low_f32x4(v128.load32_lane(second, v128.load32_zero(first), 1));
}

/* @inline */ function firstCursor<T>(listed: bool, side: usize): usize {
  return listed ? load<u32>(side, MEMBERS) : load<u32>(side, FIRST) * sizeof<T>();
}

/* @inline */ function largestLane(values: v128): f64 {
  return f64x2.extract_lane(f64x2.pmax(values, v128.shuffle<f64>(values, values, 1, 0)), 0);
}

/** descent -= step (rowI - rowJ); then notes the best variable to raise, and the two extremes of the descent. */
export function updateAndScan<T>(side: usize, rowI: usize, rowJ: usize, step: f64): void {
  if (load<u32>(side, MEMBERS)) updateAndScanAs<T>(true, side, rowI, rowJ, step);
  else updateAndScanAs<T>(false, side, rowI, rowJ, step);
}

/* @inline */ function updateAndScanAs<T>(listed: bool, side: usize, rowI: usize, rowJ: usize, step: f64): void {
  const end = recordOf(side, (load<u32>(side, COUNT) + 1) & ~1);
  const valueBits = v128.load64_splat(MASKS);
  const two = v128.load64_splat(MASKS, 8);
  const factor = splat<f64>(step);
  let highest = splat<f64>(-HIDDEN);
  let lowest = splat<f64>(HIDDEN);
  let positions = i64x2(0, 1);
  for (
    let at = side + HEADER, k = firstCursor<T>(listed, side);
    at < end;
    at += 64, k += listed ? 8 : 2 * sizeof<T>()
  ) {
    const descent = madd<f64>(factor, f64x2.sub(pairOf<T>(listed, rowJ, k), pairOf<T>(listed, rowI, k)), v128.load(at));
    v128.store(at, descent);
    highest = f64x2.pmax(
      highest,
      v128.or(v128.and(f64x2.add(descent, v128.load(at, CANNOT_RISE)), valueBits), positions),
    );
    lowest = f64x2.pmin(lowest, f64x2.add(descent, v128.load(at, CANNOT_FALL)));
    positions = i64x2.add(positions, two);
  }
  const best = largestLane(highest);
  store<u32>(side, positionIn(best), RISING);
  store<f64>(side, best > -HIDDEN / 2 ? load<f64>(recordOf(side, positionIn(best))) : -HIDDEN, HIGHEST);
  store<f64>(side, -largestLane(f64x2.neg(lowest)), LOWEST);
}

/** The largest gain slope^2 / curvature of lowering a variable against the rising one, tagged with its position. */
export function bestFalling<T>(side: usize, risingRow: usize): f64 {
  if (load<u32>(side, MEMBERS)) return bestFallingAs<T>(true, side, risingRow);
  return bestFallingAs<T>(false, side, risingRow);
}

/* @inline */ function bestFallingAs<T>(listed: bool, side: usize, risingRow: usize): f64 {
  const rising = recordOf(side, load<u32>(side, RISING));
  const end = recordOf(side, (load<u32>(side, COUNT) + 1) & ~1);
  const valueBits = v128.load64_splat(MASKS);
  const two = v128.load64_splat(MASKS, 8);
  const minusTwo = v128.load64_splat(FLOATS);
  const floor = v128.load64_splat(FLOATS, 8);
  const descent = v128.load64_splat(rising);
  const diagonal = v128.load64_splat(rising, DIAGONAL);
  let best = zero();
  let positions = i64x2(0, 1);
  for (
    let at = side + HEADER, k = firstCursor<T>(listed, side);
    at < end;
    at += 64, k += listed ? 8 : 2 * sizeof<T>()
  ) {
    const slope = f64x2.pmax(f64x2.sub(descent, f64x2.add(v128.load(at), v128.load(at, CANNOT_FALL))), zero());
    const curvature = madd<f64>(
      pairOf<T>(listed, risingRow, k),
      minusTwo,
      f64x2.add(diagonal, v128.load(at, DIAGONAL)),
    );
    const gain = f64x2.div(f64x2.mul(slope, slope), f64x2.pmax(curvature, floor));
    best = f64x2.pmax(best, v128.or(v128.and(gain, valueBits), positions));
    positions = i64x2.add(positions, two);
  }
  return largestLane(best);
}

/** Lists the variables that are free, or part of a violating pair, as of the last scan. Gives their number. */
export function listContenders(side: usize, list: usize): usize {
  const toRise = min(load<f64>(side, HIGHEST), load<f64>(side, LOWEST));
  const toFall = max(load<f64>(side, HIGHEST), load<f64>(side, LOWEST));
  let count: usize = 0;
  for (let position: usize = 0, end: usize = load<u32>(side, COUNT); position < end; position++) {
    const record = recordOf(side, position);
    const descent = load<f64>(record);
    store<u32>(list + (count << 2), load<u32>(side, FIRST) + position);
    count +=
      usize(descent + load<f64>(record, CANNOT_RISE) >= toRise) |
      usize(descent + load<f64>(record, CANNOT_FALL) <= toFall);
  }
  store<u32>(list + (count << 2), 0);
  return count;
}
