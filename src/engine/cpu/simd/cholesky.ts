import { madd, splat } from './vector';

/**
 * Turns rows `first .. end - 1` of a symmetric f64 matrix into those of U, given that all earlier rows have been
 * subtracted from them. Rows are `stride` entries, an even number. Stores 1 at `failed` on a pivot that is not positive.
 */
export function choleskyPanel(matrix: usize, stride: usize, first: usize, end: usize, failed: usize): void {
  const rowBytes = stride << 3;
  for (let i = first; i < end; i++) {
    const row = matrix + i * rowBytes;
    const start = (i & ~1) << 3;
    for (let k = first; k < i; k++) {
      const earlier = matrix + k * rowBytes;
      const factor = splat<f64>(-load<f64>(earlier + (i << 3)));
      for (let at = start; at < rowBytes; at += 16) {
        v128.store(row + at, madd<f64>(factor, v128.load(earlier + at), v128.load(row + at)));
      }
    }
    const pivot = load<f64>(row + (i << 3));
    if (!(pivot > 0 && pivot < Infinity)) {
      store<u32>(failed, 1);
      return;
    }
    const inverse = splat<f64>(1 / sqrt(pivot));
    for (let at = start; at < rowBytes; at += 16) v128.store(row + at, f64x2.mul(inverse, v128.load(row + at)));
  }
}
