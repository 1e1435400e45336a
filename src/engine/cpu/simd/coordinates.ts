// Dual coordinate descent: the twin of reference/coordinates.ts. This file is the entry of a binary of its own, which shares
// the heap with that of index.ts and so must have no constants in memory.
import { entry, madd, sumLanes, zero } from './vector';

// The words of a task, as cpu/coordinates.ts writes them. Dense rows have no indices, and rows of ones no values.
const VALUES = 0;
const INDICES = 1;
const INDPTR = 2;
const ROWS = 3;
const COSTS = 4;
const NORMS = 5;
const SQUARED = 6;
const STATE = 7;
const SIGNS = 8;
const ALPHA = 9;
const WEIGHTS = 10;
const ACTIVE = 11;
const SCORES = 12;
const SCRATCH = 13;
const SCRATCH_BYTES = 14;

// The state of a round: f64 values, then 32-bit words.
const BIAS = 0;
const CONSTANT_SQUARED = 8;
const GAP_GOAL = 16;
const MAX_VISITS = 24;
const VISITS = 32;
const RANDOM = 40;
const COUNT = 44;
const PHASE = 48;

const FRESH = 0;
const DESCENDING = 1;
const SCORING = 2;

// All that a visit reads of an active row but its entries, in half a cache line.
const RECORD_BYTES = 32;
const OWN_ALPHA = 0;
const SIGNED_COST = 8;
const STEP_SIZE = 16;
const START = 24;
const END = 28;

const SHRINK_SHARE: f64 = 0.02;
/** A call returns for a pause after about this many entries: a few milliseconds. */
const SLICE_ENTRIES: usize = 4_000_000;
/** Engines switch to optimised code only between calls, so loops over rows go in pieces of this many. */
const PIECE: usize = 64;

// The round under way. Globals belong to an instance, each thread has its own, and a paused task keeps its thread.
let values: usize = 0;
let indices: usize = 0;
let w: usize = 0;
let squared = false;
let state: usize = 0;
/** Addresses of records. The epoch has visited `cursor` of `count`, and moved `kept` of them to the front. */
let order: usize = 0;
let count: usize = 0;
let cursor: usize = 0;
let kept: usize = 0;
let threshold: f64 = 0;
let gap: f64 = 0;
let violation: f64 = 0;

/* @inline */ function at(array: usize, i: usize): f64 {
  return load<f64>(array + (i << 3));
}

/** A dense row's length is a multiple of 8. */
/* @inline */ function denseDot(start: usize, end: usize): f64 {
  let a = zero();
  let b = a;
  let c = a;
  let d = a;
  for (let x = values + (start << 3), stop = values + (end << 3), p = w; x < stop; x += 64, p += 64) {
    a = madd<f64>(v128.load(x), v128.load(p), a);
    b = madd<f64>(v128.load(x, 16), v128.load(p, 16), b);
    c = madd<f64>(v128.load(x, 32), v128.load(p, 32), c);
    d = madd<f64>(v128.load(x, 48), v128.load(p, 48), d);
  }
  return sumLanes<f64>(f64x2.add(f64x2.add(a, b), f64x2.add(c, d)));
}

/** The address of the weight whose index is at `j`. */
/* @inline */ function slot(weights: usize, j: usize): usize {
  return weights + (load<u32>(j) << 3);
}

/* @inline */ function weightPair(weights: usize, j: usize): v128 {
  return v128.load64_lane(slot(weights, j + 4), v128.load64_zero(slot(weights, j)), 1);
}

/* @inline */ function dot(start: usize, end: usize): f64 {
  if (!indices) return denseDot(start, end);
  const weights = w;
  const stop = indices + (end << 2);
  let j = indices + (start << 2);
  let total: f64 = 0;
  if (!values) {
    for (; j < stop; j += 4) total += load<f64>(slot(weights, j));
    return total;
  }
  let x = values + (start << 3);
  let a = zero();
  let b = a;
  for (; j + 16 <= stop; j += 16, x += 32) {
    a = madd<f64>(v128.load(x), weightPair(weights, j), a);
    b = madd<f64>(v128.load(x, 16), weightPair(weights, j + 8), b);
  }
  for (; j < stop; j += 4, x += 8) total += load<f64>(x) * load<f64>(slot(weights, j));
  return total + sumLanes<f64>(f64x2.add(a, b));
}

/* @inline */ function addPair(weights: usize, j: usize, f: v128, x: v128): void {
  const first = slot(weights, j);
  const second = slot(weights, j + 4);
  const sums = madd<f64>(f, x, v128.load64_lane(second, v128.load64_zero(first), 1));
  v128.store64_lane(first, sums, 0);
  v128.store64_lane(second, sums, 1);
}

/* @inline */ function addRow(start: usize, end: usize, factor: f64): void {
  const weights = w;
  const f = f64x2.splat(factor);
  let x = values + (start << 3);
  if (!indices) {
    for (let stop = values + (end << 3), p = weights; x < stop; x += 64, p += 64) {
      v128.store(p, madd<f64>(f, v128.load(x), v128.load(p)));
      v128.store(p, madd<f64>(f, v128.load(x, 16), v128.load(p, 16)), 16);
      v128.store(p, madd<f64>(f, v128.load(x, 32), v128.load(p, 32)), 32);
      v128.store(p, madd<f64>(f, v128.load(x, 48), v128.load(p, 48)), 48);
    }
    return;
  }
  const stop = indices + (end << 2);
  let j = indices + (start << 2);
  if (!values) {
    for (; j < stop; j += 4) store<f64>(slot(weights, j), load<f64>(slot(weights, j)) + factor);
    return;
  }
  for (; j + 16 <= stop; j += 16, x += 32) {
    addPair(weights, j, f, v128.load(x));
    addPair(weights, j + 8, f, v128.load(x, 16));
  }
  for (; j < stop; j += 4, x += 8) store<f64>(slot(weights, j), load<f64>(slot(weights, j)) + factor * load<f64>(x));
}

/** Visits the rows from `cursor` to `last`. Gives the entries read. */
function visit(last: usize): usize {
  let bias = load<f64>(state, BIAS);
  let entries: usize = 0;
  let to = kept;
  for (let k = cursor; k < last; k++) {
    const record = entry(order, k);
    const start: usize = load<u32>(record, START);
    const end: usize = load<u32>(record, END);
    const alpha = load<f64>(record, OWN_ALPHA);
    const cost = abs(load<f64>(record, SIGNED_COST));
    const sign = copysign<f64>(1, load<f64>(record, SIGNED_COST));
    const pull: f64 = squared ? (0.5 / cost) * alpha : 0;
    const upper: f64 = squared ? Infinity : cost;
    const excess = sign * (dot(start, end) + bias) - 1;
    const gradient = excess + pull;
    const outwards: f64 = alpha === 0 ? gradient : alpha === upper ? -gradient : -1;
    entries += end - start + 16;
    store<u32>(order + (to << 2), record);
    to += (outwards <= threshold) as usize;
    if (outwards >= 0) continue;
    const slack = 0.5 * (abs(excess) - excess);
    gap += alpha * (excess + 0.5 * pull) + cost * (squared ? slack * slack : slack);
    if (abs(gradient) > violation) violation = abs(gradient);
    // Clipping in a vector takes no branch.
    const free = f64x2.splat(alpha - gradient * load<f64>(record, STEP_SIZE));
    const next = f64x2.extract_lane(f64x2.pmin(f64x2.splat(upper), f64x2.pmax(zero(), free)), 0);
    const change = sign * (next - alpha);
    store<f64>(record, next, OWN_ALPHA);
    addRow(start, end, change);
    bias += change * load<f64>(state, CONSTANT_SQUARED);
  }
  store<f64>(state, bias, BIAS);
  kept = to;
  cursor = last;
  return entries;
}

/** Starts an epoch if one is allowed, in the order that `shuffle` of data/random.ts gives with `seededRandom`. */
function startEpoch(): bool {
  if (count === 0 || load<f64>(state, VISITS) + (count as f64) > load<f64>(state, MAX_VISITS)) return false;
  let random = load<u32>(state, RANDOM);
  for (let i = count - 1; i > 0; i--) {
    random += 0x9e3779b9;
    let z = (random ^ (random >>> 16)) * 0x21f0aaad;
    z = (z ^ (z >>> 15)) * 0x735a2d97;
    const j = ((((z ^ (z >>> 15)) as u64) * ((i + 1) as u64)) >>> 32) as usize;
    const item = entry(order, i);
    store<u32>(order + (i << 2), entry(order, j));
    store<u32>(order + (j << 2), item);
  }
  store<u32>(state, random, RANDOM);
  cursor = 0;
  kept = 0;
  gap = 0;
  violation = 0;
  return true;
}

/** Gives false if the round is over. */
function nextEpoch(): bool {
  store<f64>(state, load<f64>(state, VISITS) + (count as f64), VISITS);
  count = kept;
  threshold = SHRINK_SHARE * violation;
  return gap > load<f64>(state, GAP_GOAL) && startEpoch();
}

function openRecords(task: usize, records: usize): void {
  count = load<u32>(state, COUNT);
  order = records + count * RECORD_BYTES;
  threshold = Infinity;
  for (let k: usize = 0; k < count; k++) {
    const i = entry(entry(task, ACTIVE), k);
    const record = records + k * RECORD_BYTES;
    const cost = at(entry(task, COSTS), i);
    const curvature = at(entry(task, NORMS), i) + load<f64>(state, CONSTANT_SQUARED) + (squared ? 0.5 / cost : 0);
    store<f64>(record, at(entry(task, ALPHA), i), OWN_ALPHA);
    store<f64>(record, at(entry(task, SIGNS), i) * cost, SIGNED_COST);
    store<f64>(record, 1 / curvature, STEP_SIZE);
    store<u32>(record, entry(entry(task, INDPTR), i), START);
    store<u32>(record, entry(entry(task, INDPTR), i + 1), END);
    store<u32>(order + (k << 2), record);
  }
}

function closeRecords(task: usize, records: usize): void {
  for (let k: usize = 0; k < load<u32>(state, COUNT); k++) {
    const i = entry(entry(task, ACTIVE), k);
    store<f64>(entry(task, ALPHA) + (i << 3), load<f64>(records + k * RECORD_BYTES, OWN_ALPHA));
  }
  store<u32>(state, SCORING, PHASE);
  cursor = 0;
}

/** Scores the rows from `cursor` to `last`. Gives the entries read. */
function score(indptr: usize, scores: usize, last: usize): usize {
  const entries = entry(indptr, last) - entry(indptr, cursor) + PIECE;
  for (let i = cursor; i < last; i++) store<f64>(scores + (i << 3), dot(entry(indptr, i), entry(indptr, i + 1)));
  cursor = last;
  return entries;
}

/** Runs one round. Gives true if it has only paused, and the same thread must run it again. */
export function run(thread: usize, task: usize): bool {
  const records = entry(task, SCRATCH) + thread * entry(task, SCRATCH_BYTES);
  values = entry(task, VALUES);
  indices = entry(task, INDICES);
  w = entry(task, WEIGHTS);
  squared = entry(task, SQUARED) !== 0;
  state = entry(task, STATE);
  if (load<u32>(state, PHASE) === FRESH) {
    store<u32>(state, DESCENDING, PHASE);
    openRecords(task, records);
    if (!startEpoch()) closeRecords(task, records);
  }
  for (let entries: usize = 0; entries < SLICE_ENTRIES; ) {
    if (load<u32>(state, PHASE) === DESCENDING) {
      entries += visit(min(count, cursor + PIECE));
      if (cursor === count && !nextEpoch()) closeRecords(task, records);
    } else {
      entries += score(entry(task, INDPTR), entry(task, SCORES), min(entry(task, ROWS), cursor + PIECE));
      if (cursor === entry(task, ROWS)) return false;
    }
  }
  return true;
}
