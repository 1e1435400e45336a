/** Dual coordinate descent on the cpu backend's heap. The routine is simd/coordinates.ts, in a binary of its own. */
import { fromBase64 } from '../../data/base64.js';
import { countNonZeros, isCsr, type Matrix, range, squaredNorms, toCsr, writeDenseRows } from '../../data/matrix.js';
import { roundUp } from '../../data/vector.js';
import type { CoordinateDescent, CoordinateRows, Descend } from '../coordinate-operations.js';
import type { Session } from '../session.js';
import { sweep } from '../sweep.js';
import { relaxed, standard } from './coordinates-binaries.generated.js';
import { Arena, type Heap, withArena } from './heap.js';
import { Pool } from './pool.js';
import { allOnes } from './resident-rows.js';

/** Above this share of non-zeros, vectorised dense loops beat scalar sparse ones. */
const DENSE_ABOVE = 0.25;
/** With fewer entries than this in all problems together, a fit is over before a worker has booted. */
const THREADS_ABOVE_ENTRIES = 2e5;
// As in simd/coordinates.ts.
const STATE_BYTES = 56;
const SCRATCH_BYTES_A_ROW = 36;

const modules = new WeakMap<Heap, Promise<WebAssembly.Module>>();

function compile(heap: Heap): Promise<WebAssembly.Module> {
  const [fused, plain] = [relaxed, standard].map(({ base64, sharedFlagAt }) => {
    const bytes = new Uint8Array(fromBase64(base64));
    if (heap.isShared) bytes[sharedFlagAt] |= 2;
    return bytes;
  });
  return WebAssembly.compile(WebAssembly.validate(fused) ? fused : plain);
}

/** Gives the addresses of the values, indices and row starts. */
async function uploadRows(session: Session, arena: Arena, X: Matrix, isDense: boolean): Promise<number[]> {
  const [n, m] = X.shape;
  const width = roundUp(m, 8);
  if (!isDense) {
    const { data, indices, indptr } = toCsr(X);
    return [allOnes(data) ? 0 : arena.copyFloats(data, 'f64'), arena.copyIntegers(indices), arena.copyIntegers(indptr)];
  }
  const values = arena.allocate(8 * n * width, true);
  const origin = new Float64Array(width);
  await sweep(session, n, width, (i) => {
    const row = arena.heap.f64(values + 8 * i * width, width);
    if (isCsr(X)) writeDenseRows(X, i, origin, row);
    else row.set(X.data.subarray(i * m, (i + 1) * m));
  });
  return [values, 0, arena.copyIntegers(range(0, n + 1).map((i) => i * width))];
}

/** A worker runs one binary, so this has workers of its own, which stop when it is disposed. */
export async function openCpuCoordinateDescent(
  { heap, threads: allowed }: Pool,
  session: Session,
  { X, costs, squared, constant }: CoordinateRows,
  problems: number,
): Promise<CoordinateDescent> {
  const compiled = modules.get(heap) ?? compile(heap);
  modules.set(heap, compiled);
  const threads = problems * X.data.length > THREADS_ABOVE_ENTRIES ? Math.min(allowed, problems) : 1;
  // A paused task lives in its instance's globals, so fits that overlap cannot share one.
  const module = await compiled;
  const instance = await WebAssembly.instantiate(module, { env: { memory: heap.memory } });
  const pool = new Pool(heap, threads, { module, instance });

  const [n, width] = [X.shape[0], roundUp(X.shape[1], 8)];
  const nonZeros = countNonZeros(X);
  const isDense = nonZeros > DENSE_ABOVE * n * X.shape[1];
  const scratchBytes = roundUp(SCRATCH_BYTES_A_ROW * n, 64);
  const vectorBytes = 20 * n + threads * scratchBytes + problems * (28 * n + 8 * width);
  const release = session.reserve(vectorBytes + (isDense ? 8 * n * width : 12 * nonZeros), 'Coordinate descent');
  const resident = new Arena(heap);
  const dispose = session.own({
    dispose() {
      pool.dispose();
      resident.release();
      release();
    },
  });
  const rows = [
    ...(await uploadRows(session, resident, X, isDense)),
    n,
    resident.copyFloats(costs, 'f64'),
    resident.copyFloats(squaredNorms(X), 'f64'),
    Number(squared),
  ];
  const scratch = resident.allocate(threads * scratchBytes);

  const descend: Descend = (batch) =>
    withArena(heap, async (arena) => {
      const places = batch.map((round) => {
        const state = arena.allocate(STATE_BYTES);
        heap.f64(state, 5).set([round.bias, constant ** 2, round.gapGoal, round.maxVisits, 0]);
        heap.i32(state + 40, 3).set([round.seed, round.active.length, 0]);
        return {
          state,
          signs: arena.copyFloats(round.signs, 'f64'),
          alpha: arena.copyFloats(round.alpha, 'f64'),
          w: arena.copyFloats(round.w, 'f64', width),
          active: arena.copyIntegers(round.active),
          scores: arena.allocate(8 * n),
        };
      });
      await pool.run(
        places.map(({ state, signs, alpha, w, active, scores }) => [
          ...rows,
          ...[state, signs, alpha, w, active, scores, scratch, scratchBytes],
        ]),
        session,
      );
      for (const [k, round] of batch.entries()) {
        const state = heap.f64(places[k].state, 5);
        [round.bias, round.visits] = [state[0], state[4]];
        for (const name of ['alpha', 'w', 'scores'] as const)
          round[name].set(heap.f64(places[k][name], round[name].length));
      }
    });
  return { descend, dispose };
}
