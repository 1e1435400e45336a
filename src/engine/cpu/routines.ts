import { range } from '../../data/matrix.js';
import { roundUp } from '../../data/vector.js';
import type { HostRoutines, WorkContext } from '../operations.js';
import { denseGramTasks, GRAM_SCRATCH_BYTES } from './gram.js';
import { withArena } from './heap.js';
import { type Pool, Routine } from './pool.js';
import { solveSubproblems } from './subproblems.js';

const CHOLESKY_PANEL_ROWS = 48;

/** Right-looking and blocked: factor a panel of rows, then subtract its Gram matrix from the rest in parallel. */
function cholesky(pool: Pool, context: WorkContext, matrix: Float64Array, m: number): Promise<boolean> {
  const { heap } = pool;
  const stride = roundUp(m, 8);
  return withArena(heap, async (arena) => {
    const address = arena.allocate(8 * stride * stride, true);
    const failed = arena.allocate(4, true);
    const scratch = arena.allocate(GRAM_SCRATCH_BYTES * pool.threads);
    const list = arena.copyIntegers(range(0, CHOLESKY_PANEL_ROWS));
    const weights = arena.copyFloats(new Float64Array(CHOLESKY_PANEL_ROWS).fill(-1), 'f64');
    const at = (row: number, column: number): number => address + 8 * (row * stride + column);
    for (let i = 0; i < m; i++) heap.f64(at(i, i), m - i).set(matrix.subarray(i * m + i, (i + 1) * m));

    for (let first = 0; first < m; first += CHOLESKY_PANEL_ROWS) {
      const end = Math.min(m, first + CHOLESKY_PANEL_ROWS);
      await pool.run([[Routine.choleskyPanel, 8, address, stride, first, end, failed]], context);
      if (heap.i32(failed, 1)[0]) return false;
      if (end === m) break;
      const panel = { values: at(first, end), precision: 'f64', stride, width: stride - end } as const;
      await pool.run(denseGramTasks(panel, scratch, { list, weights, count: end - first }, at(end, end)), context);
    }
    for (let i = 0; i < m; i++) matrix.set(heap.f64(at(i, i), m - i), i * m + i);
    return true;
  });
}

export function cpuRoutines(pool: Pool, context: WorkContext): HostRoutines {
  return {
    solveSubproblems: (batch) => solveSubproblems(pool, context, batch),
    cholesky: (matrix, size) => cholesky(pool, context, matrix, size),
  };
}
