// Rows of a whole problem's kernel matrix, computed when the solver first asks for them and kept in a ring.
// A miss also computes the rows most likely to be asked for next, since a batch costs far less for each row.
import { kernelTask } from './kernel';
import { CANNOT_FALL, CANNOT_RISE, COUNT, HIGHEST, LOWEST, recordOf, variableAt } from './side';
import { entry } from './vector';

// The source of lines, as cpu/subproblems.ts writes it: 32-bit fields.
const PLAN = 0;
const MATRIX = 1;
const ROW_LIST = 2;
const ROW_COUNT = 3;
/** Lines computed at a time, at most MAX_BATCH. */
const BATCH = 4;
/** Lines in the ring: at least four batches, so that fetching one line never evicts the one fetched just before. */
const CAPACITY = 5;
/** Whether the store has room after the lines for the problem's dense rows, packed once and for all. */
const KEEPS_PANELS = 6;

// A thread's store, in order: a header (the next slot, the thread, the source, the bytes in a line, whether
// the panels are packed), the batch's
// urgencies (f64) and rows, then each row's line address or 0, each slot's row + 1 or 0, and the lines.
const MAX_BATCH: usize = 32;
const URGENCIES: usize = 64;
const WANTED: usize = URGENCIES + 8 * MAX_BATCH;
const TABLES: usize = WANTED + 4 * MAX_BATCH;

/* @inline */ function field(at: usize, index: usize): usize {
  return entry(entry(at, 2), index);
}

/* @inline */ function linesOf(at: usize): usize {
  return (at + TABLES + ((field(at, ROW_COUNT) + field(at, CAPACITY)) << 2) + 63) & ~63;
}

/** A line has an entry for each of the q variables, and at least one zero after them. */
export function openLines<T>(at: usize, thread: usize, source: usize, q: usize): void {
  store<u32>(at, 0);
  store<u32>(at, 0, 16);
  store<u32>(at, thread, 4);
  store<u32>(at, source, 8);
  store<u32>(at, ((q + 1) * sizeof<T>() + 63) & ~63, 12);
  for (let word = at + TABLES, end = linesOf(at); word < end; word += 4) store<u32>(word, 0);
}

/** Adds to the batch, kept in order of urgency, the side's violators that have no line. Gives the batch's new size. */
function addLikelyRows(at: usize, side: usize, size: usize): usize {
  const rowCount = field(at, ROW_COUNT);
  const batch = field(at, BATCH);
  const highest = v128.load64_splat(side, HIGHEST);
  const lowest = v128.load64_splat(side, LOWEST);
  let count = size;
  let toBeat = count === batch ? load<f64>(at + URGENCIES + ((batch - 1) << 3)) : 0;
  const end: usize = load<u32>(side, COUNT);
  for (let pair: usize = 0; pair < end; pair += 2) {
    const record = recordOf(side, pair);
    const rising = f64x2.sub(f64x2.add(v128.load(record), v128.load(record, CANNOT_RISE)), lowest);
    const falling = f64x2.sub(highest, f64x2.add(v128.load(record), v128.load(record, CANNOT_FALL)));
    const urgencies = f64x2.pmax(rising, falling);
    if (!v128.any_true(f64x2.gt(urgencies, f64x2.splat(toBeat)))) continue;
    for (let lane: usize = 0; lane < 2; lane++) {
      const urgency = lane ? f64x2.extract_lane(urgencies, 1) : f64x2.extract_lane(urgencies, 0);
      const t = variableAt(side, pair + lane);
      const row = t < rowCount ? t : t % rowCount;
      if (!(urgency > toBeat) || entry(at + TABLES, row) !== 0) continue;
      let k = min(count, batch - 1);
      for (; load<f64>(at + URGENCIES + ((k - 1) << 3)) < urgency; k--) {
        store<f64>(at + URGENCIES + (k << 3), load<f64>(at + URGENCIES + ((k - 1) << 3)));
        store<u32>(at + WANTED + (k << 2), entry(at + WANTED, k - 1));
      }
      store<f64>(at + URGENCIES + (k << 3), urgency);
      store<u32>(at + WANTED + (k << 2), row);
      count = min(count + 1, batch);
      if (count === batch) toBeat = load<f64>(at + URGENCIES + ((batch - 1) << 3));
    }
  }
  return count;
}

/** Computes the line of `row` and those of likely others. Gives the number of lines computed. */
export function fetchLines<T>(at: usize, row: usize, q: usize, sideA: usize, sideB: usize): usize {
  const rowCount = field(at, ROW_COUNT);
  const lineBytes = entry(at, 3);
  const addresses = at + TABLES;
  const owners = addresses + (rowCount << 2);
  // The row asked for leads the batch. Its address is set early to keep it from being chosen again.
  store<f64>(at + URGENCIES, Infinity);
  store<u32>(at + WANTED, row);
  store<u32>(addresses + (row << 2), 1);
  const count = addLikelyRows(at, sideB, addLikelyRows(at, sideA, 1));

  const firstSlot = entry(at, 0) + count > field(at, CAPACITY) ? 0 : entry(at, 0);
  const firstLine = linesOf(at) + firstSlot * lineBytes;
  store<u32>(at, firstSlot + count);
  for (let k: usize = 0; k < count; k++) {
    const line = firstLine + k * lineBytes;
    const evicted = entry(owners, firstSlot + k);
    if (evicted > 0 && entry(addresses, evicted - 1) === line) store<u32>(addresses + ((evicted - 1) << 2), 0);
    const wanted = entry(at + WANTED, k);
    store<u32>(owners + ((firstSlot + k) << 2), wanted + 1);
    store<u32>(addresses + (wanted << 2), line);
    store<u32>(at + WANTED + (k << 2), entry(field(at, ROW_LIST), wanted));
  }
  const matrix = field(at, MATRIX);
  const panels = field(at, KEEPS_PANELS) ? linesOf(at) + field(at, CAPACITY) * lineBytes : 0;
  const stride = lineBytes / sizeof<T>();
  kernelTask<T>(
    entry(at, 1),
    field(at, PLAN),
    matrix,
    field(at, ROW_LIST),
    rowCount,
    matrix,
    at + WANTED,
    count,
    firstLine,
    stride,
    0,
    0,
    panels,
    entry(at, 4) !== 0,
  );
  store<u32>(at, panels, 16);
  for (let line = firstLine, end = firstLine + count * lineBytes; line < end; line += lineBytes) {
    for (let t = rowCount; t < q; t++) store<T>(line + t * sizeof<T>(), load<T>(line + (t - rowCount) * sizeof<T>()));
    store<T>(line + q * sizeof<T>(), 0);
  }
  return count;
}

/* @inline */ export function rowOfVariable(at: usize, t: usize): usize {
  return t % field(at, ROW_COUNT);
}

/** The address of a row's line, or 0. */
/* @inline */ export function storedLine(at: usize, row: usize): usize {
  return entry(at + TABLES, row);
}
