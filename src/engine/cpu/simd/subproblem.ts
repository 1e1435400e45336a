// SMO on a working set, in f64: the vectorised twin of reference/routines.ts. See `Subproblem` in operations.ts.
//
// The variables fall into one or two sides, each with its own equality constraint. A side keeps, for each pair of
// its variables, a 64-byte record: descent, diagonal of K, then two penalties that hide a variable that cannot rise
// or cannot fall. A scan is then free of branches. To find where a maximum is, the low bits of each value are
// replaced by its position; the exact value is read again afterwards.
import { madd, splat, zero } from './vector';

const MIN_CURVATURE: f64 = 1e-12;
const HIDDEN: f64 = 1e300;
/** Working sets hold at most 2^13 variables. */
const POSITION_MASK: i64 = 0x1fff;

const DIAGONAL = 16;
const CANNOT_RISE = 32;
const CANNOT_FALL = 48;

// A side starts with a header that holds the outcome of its last scan.
const FIRST = 0;
const COUNT = 4;
const RISING = 8;
const VIOLATION = 16;
const HEADER: usize = 64;

/* @inline */ function recordOf(side: usize, position: usize): usize {
  return side + HEADER + ((position >> 1) << 6) + ((position & 1) << 3);
}

/* @inline */ function loadPair<T>(at: usize): v128 {
  return sizeof<T>() === 8 ? v128.load(at) : f64x2.promote_low_f32x4(v128.load64_zero(at));
}

/* @inline */ function tag(values: v128, positions: v128): v128 {
  return v128.or(v128.and(values, i64x2.splat(~POSITION_MASK)), positions);
}

/* @inline */ function largestLane(values: v128): f64 {
  const a = f64x2.extract_lane(values, 0);
  const b = f64x2.extract_lane(values, 1);
  return a > b ? a : b;
}

/* @inline */ function positionIn(tagged: f64): usize {
  return (reinterpret<i64>(tagged) & POSITION_MASK) as usize;
}

/* @inline */ function setPenalties(record: usize, t: usize, beta: usize, lower: usize, upper: usize): void {
  const value = load<f64>(beta + (t << 3));
  store<f64>(record, value < load<f64>(upper + (t << 3)) ? 0 : -HIDDEN, CANNOT_RISE);
  store<f64>(record, value > load<f64>(lower + (t << 3)) ? 0 : HIDDEN, CANNOT_FALL);
}

/** descent -= step (rowI - rowJ), then notes the best variable to raise and the violation. Rows are of the tile. */
function updateAndScan<T>(side: usize, rowI: usize, rowJ: usize, step: f64): void {
  const offset = load<u32>(side, FIRST) * sizeof<T>();
  const end = recordOf(side, (load<u32>(side, COUNT) + 1) & ~1);
  const factor = splat<f64>(step);
  let highest = splat<f64>(-HIDDEN);
  let lowest = splat<f64>(HIDDEN);
  let positions = i64x2(0, 1);
  for (let at = side + HEADER, k: usize = offset; at < end; at += 64, k += 2 * sizeof<T>()) {
    const descent = madd<f64>(factor, f64x2.sub(loadPair<T>(rowJ + k), loadPair<T>(rowI + k)), v128.load(at));
    v128.store(at, descent);
    highest = f64x2.pmax(highest, tag(f64x2.add(descent, v128.load(at, CANNOT_RISE)), positions));
    lowest = f64x2.pmin(lowest, f64x2.add(descent, v128.load(at, CANNOT_FALL)));
    positions = i64x2.add(positions, i64x2.splat(2));
  }
  const best = largestLane(highest);
  const rising = positionIn(best);
  store<u32>(side, rising, RISING);
  store<f64>(
    side,
    best > -HIDDEN / 2 ? load<f64>(recordOf(side, rising)) + largestLane(f64x2.neg(lowest)) : 0,
    VIOLATION,
  );
}

/** The largest gain slope^2 / curvature of lowering a variable against the rising one, tagged with its position. */
function bestFalling<T>(side: usize, tile: usize, q: usize): f64 {
  const first: usize = load<u32>(side, FIRST);
  const rising: usize = load<u32>(side, RISING);
  const end = recordOf(side, (load<u32>(side, COUNT) + 1) & ~1);
  const descent = v128.load64_splat(recordOf(side, rising));
  const diagonal = v128.load64_splat(recordOf(side, rising), DIAGONAL);
  let best = zero();
  let positions = i64x2(0, 1);
  for (
    let at = side + HEADER, k = tile + ((first + rising) * q + first) * sizeof<T>();
    at < end;
    at += 64, k += 2 * sizeof<T>()
  ) {
    const slope = f64x2.pmax(f64x2.sub(descent, f64x2.add(v128.load(at), v128.load(at, CANNOT_FALL))), zero());
    const curvature = madd<f64>(loadPair<T>(k), splat<f64>(-2), f64x2.add(diagonal, v128.load(at, DIAGONAL)));
    const gain = f64x2.div(f64x2.mul(slope, slope), f64x2.pmax(curvature, splat<f64>(MIN_CURVATURE)));
    best = f64x2.pmax(best, tag(gain, positions));
    positions = i64x2.add(positions, i64x2.splat(2));
  }
  return largestLane(best);
}

/** `state` holds descent, beta, lower and upper, q entries each. */
function openSide<T>(side: usize, first: usize, count: usize, tile: usize, q: usize, state: usize): void {
  store<u32>(side, first, FIRST);
  store<u32>(side, count, COUNT);
  for (let position: usize = 0; position < count; position++) {
    const t = first + position;
    const record = recordOf(side, position);
    store<f64>(record, load<f64>(state + (t << 3)));
    store<f64>(record, load<T>(tile + (t * q + t) * sizeof<T>()) as f64, DIAGONAL);
    setPenalties(record, t, state + (q << 3), state + (q << 4), state + 3 * (q << 3));
  }
  const padding = recordOf(side, count);
  store<f64>(padding, 0);
  store<f64>(padding, 0, DIAGONAL);
  store<f64>(padding, -HIDDEN, CANNOT_RISE);
  store<f64>(padding, HIDDEN, CANNOT_FALL);
  updateAndScan<T>(side, tile, tile, 0);
}

/**
 * The tile is followed by one zero. `work` has 32 q + 512 bytes. It starts with the tolerance, an f64, which is
 * replaced by the number of steps, a u32.
 */
export function subproblem<T>(tile: usize, q: usize, split: usize, state: usize, work: usize, maxSteps: u32): void {
  const tolerance = load<f64>(work);
  const beta = state + (q << 3);
  const lower = beta + (q << 3);
  const upper = lower + (q << 3);
  const sideA = work + HEADER;
  const sideB = recordOf(sideA, (split + 2) & ~1);
  openSide<T>(sideA, 0, split, tile, q, state);
  openSide<T>(sideB, split, q - split, tile, q, state);

  let steps: u32 = 0;
  for (; steps < maxSteps; steps++) {
    const gainA = load<f64>(sideA, VIOLATION) > tolerance ? bestFalling<T>(sideA, tile, q) : -1;
    const gainB = load<f64>(sideB, VIOLATION) > tolerance ? bestFalling<T>(sideB, tile, q) : -1;
    if (gainA < 0 && gainB < 0) break;
    const side = gainA >= gainB ? sideA : sideB;
    const rising: usize = load<u32>(side, RISING);
    const falling = positionIn(max(gainA, gainB));
    if (falling >= load<u32>(side, COUNT)) break;
    const i = load<u32>(side, FIRST) + rising;
    const j = load<u32>(side, FIRST) + falling;
    const recordI = recordOf(side, rising);
    const recordJ = recordOf(side, falling);
    const rowI = tile + i * q * sizeof<T>();

    const betaI = load<f64>(beta + (i << 3));
    const betaJ = load<f64>(beta + (j << 3));
    const upperI = load<f64>(upper + (i << 3));
    const lowerJ = load<f64>(lower + (j << 3));
    const between = load<T>(rowI + j * sizeof<T>()) as f64;
    const curvature = max(load<f64>(recordI, DIAGONAL) + load<f64>(recordJ, DIAGONAL) - 2 * between, MIN_CURVATURE);
    const step = min((load<f64>(recordI) - load<f64>(recordJ)) / curvature, min(upperI - betaI, betaJ - lowerJ));
    if (!(step > 0)) break;
    store<f64>(beta + (i << 3), step === upperI - betaI ? upperI : betaI + step);
    store<f64>(beta + (j << 3), step === betaJ - lowerJ ? lowerJ : betaJ - step);
    setPenalties(recordI, i, beta, lower, upper);
    setPenalties(recordJ, j, beta, lower, upper);
    updateAndScan<T>(sideA, rowI, tile + j * q * sizeof<T>(), step);
    if (split < q) updateAndScan<T>(sideB, rowI, tile + j * q * sizeof<T>(), step);
  }
  store<u32>(work, steps);
}
