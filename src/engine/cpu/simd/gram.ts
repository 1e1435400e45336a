// out += sum_r weights[r] x_r x_r' over listed rows. Only the upper triangle of `out`, which is f64, is complete.
import { LANE_BYTES, PRODUCT, tile } from './tile';
import { addToF64, entry, splat } from './vector';

/** Rows are summed in T for this long before the sum moves to f64. As CHUNK_ROWS in cpu/gram.ts. */
const CHUNK_ROWS: usize = 256;
// A thread's scratch, in order: the weighted panel, 4 packed columns, and the tile's result.
const COLUMNS_AT: usize = CHUNK_ROWS * LANE_BYTES;
const RESULT_AT: usize = COLUMNS_AT + CHUNK_ROWS * 32;
const SCRATCH_BYTES: usize = RESULT_AT + 4 * LANE_BYTES;

/** Adds the products of 4 columns, starting at `from` within a row, with the packed panel. */
function addFourRows<T>(
  scratch: usize,
  from: usize,
  rowBytes: usize,
  list: usize,
  depth: usize,
  laneBytes: usize,
  out: usize,
  outRowBytes: usize,
): void {
  const size = sizeof<T>();
  const columns = scratch + COLUMNS_AT;
  const result = scratch + RESULT_AT;
  for (let r: usize = 0; r < depth; r++) {
    const row = from + entry(list, r) * rowBytes;
    v128.store(columns + r * 4 * size, v128.load(row));
    if (size === 8) v128.store(columns + r * 32, v128.load(row, 16), 16);
  }
  for (let lane: usize = 0; lane < laneBytes; lane += 32) {
    const quarter = scratch + lane * CHUNK_ROWS;
    tile<T>(
      PRODUCT,
      columns,
      columns + size,
      columns + 2 * size,
      columns + 3 * size,
      4 * size,
      quarter,
      depth,
      result + lane,
    );
  }
  for (let a: usize = 0; a < 4; a++) {
    for (let lane: usize = 0; lane < laneBytes; lane += 16) {
      addToF64<T>(out + a * outRowBytes + lane * (8 / size), v128.load(result + a * LANE_BYTES + lane));
    }
  }
}

/**
 * One panel of columns of the result, from column `first` on, down to the diagonal. Rows of the data are `stride`
 * entries apart, as are those of `out`, and `width` of them, a multiple of 8, take part.
 */
export function denseGram<T>(
  thread: usize,
  allScratch: usize,
  values: usize,
  stride: usize,
  width: usize,
  first: usize,
  list: usize,
  weights: usize,
  count: usize,
  out: usize,
): void {
  const scratch = allScratch + thread * SCRATCH_BYTES;
  const rowBytes = stride * sizeof<T>();
  const laneBytes = min(LANE_BYTES, (width - first) * sizeof<T>());
  for (let start: usize = 0; start < count; start += CHUNK_ROWS) {
    const depth = min(CHUNK_ROWS, count - start);
    const chunk = list + (start << 2);
    for (let r: usize = 0; r < depth; r++) {
      const row = values + entry(chunk, r) * rowBytes + first * sizeof<T>();
      const weight = splat<T>(load<f64>(weights + ((start + r) << 3)));
      for (let lane: usize = 0; lane < laneBytes; lane += 32) {
        const to = scratch + lane * CHUNK_ROWS + (r << 5);
        v128.store(to, v128.mul<T>(weight, v128.load(row + lane)));
        v128.store(to, v128.mul<T>(weight, v128.load(row + lane, 16)), 16);
      }
    }
    for (let a: usize = 0; a < first + laneBytes / sizeof<T>(); a += 4) {
      const to = out + ((a * stride + first) << 3);
      addFourRows<T>(scratch, values + a * sizeof<T>(), rowBytes, chunk, depth, laneBytes, to, stride << 3);
    }
  }
}

export function sparseGram(
  values: usize,
  indptr: usize,
  indices: usize,
  stride: usize,
  list: usize,
  weights: usize,
  count: usize,
  out: usize,
): void {
  for (let r: usize = 0; r < count; r++) {
    const end = entry(indptr, entry(list, r) + 1);
    for (let a = entry(indptr, entry(list, r)); a < end; a++) {
      const factor = load<f64>(weights + (r << 3)) * load<f64>(values + (a << 3));
      const outRow = out + ((entry(indices, a) * stride) << 3);
      for (let b = a; b < end; b++) {
        const to = outRow + (entry(indices, b) << 3);
        store<f64>(to, load<f64>(to) + factor * load<f64>(values + (b << 3)));
      }
    }
  }
}
