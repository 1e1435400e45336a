import type { Precision } from '../operations.js';
import { BYTES } from './heap.js';
import { Routine, type Task } from './pool.js';

// As in simd/gram.ts.
export const CHUNK_ROWS = 256;
export const GRAM_SCRATCH_BYTES = CHUNK_ROWS * 160 + 512;

/** A dense matrix in the heap: `width` columns take part, a multiple of 8, and rows are `stride` entries apart. */
export interface DenseRows {
  readonly values: number;
  readonly precision: Precision;
  readonly stride: number;
  readonly width: number;
}

/** Tasks for out += sum_r weights[r] x_r x_r', upper triangle: one for each panel of columns, the tallest first. */
export function denseGramTasks(
  { values, precision, stride, width }: DenseRows,
  scratch: number,
  rows: { list: number; weights: number; count: number },
  out: number,
): Task[] {
  const tasks: Task[] = [];
  const matrix = [Routine.denseGram, BYTES[precision], scratch, values, stride, width];
  for (let first = 0; first < width; first += 128 / BYTES[precision]) {
    tasks.push([...matrix, first, rows.list, rows.weights, rows.count, out]);
  }
  return tasks.reverse();
}
