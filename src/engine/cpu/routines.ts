import { range } from '../../data/matrix.js';
import { roundUp } from '../../data/vector.js';
import type { HostRoutines, Subproblem, WorkContext } from '../operations.js';
import { denseGramTasks, GRAM_SCRATCH_BYTES } from './gram.js';
import { withArena } from './heap.js';
import { type Pool, Routine, type Task } from './pool.js';

const CHOLESKY_PANEL_ROWS = 48;

function solveSubproblems(pool: Pool, context: WorkContext, batch: readonly Subproblem[]): Promise<void> {
  const { heap } = pool;
  return withArena(heap, async (arena) => {
    const tasks: Task[] = [];
    const places = batch.map(({ tile, descent, beta, lower, upper, split, tolerance, maxSteps }) => {
      const q = beta.length;
      const tileAt = arena.copyFloats(tile, tile.BYTES_PER_ELEMENT === 4 ? 'f32' : 'f64', q * q + 1);
      // The layout of `state` and `work` is given in simd/subproblem.ts.
      const state = arena.allocate(32 * q + 32 * q + 512);
      const work = state + 32 * q;
      const view = heap.f64(state, 4 * q + 1);
      view.set(descent);
      view.set(beta, q);
      view.set(lower, 2 * q);
      view.set(upper, 3 * q);
      view[4 * q] = tolerance;
      tasks.push([Routine.subproblem, tile.BYTES_PER_ELEMENT, tileAt, q, split, state, work, maxSteps]);
      return { beta: state + 8 * q, steps: work };
    });
    await pool.run(tasks, context);
    for (const [k, problem] of batch.entries()) {
      problem.beta.set(heap.f64(places[k].beta, problem.beta.length));
      problem.steps = heap.i32(places[k].steps, 1)[0];
    }
  });
}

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
