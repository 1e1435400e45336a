/**
 * Two-level SMO. A round picks a working set of violators, optimises it on its tile of kernel values, and updates
 * all gradients with one product. Several problems advance together, so that each phase of a round is one batch for
 * the engine: one parallel job on the CPU, or one readback from a GPU.
 */
import { sum } from '../../data/vector.js';
import type { KernelOperator } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import type { DualProblem, DualSolution, StoppingRule } from './problem.js';
import type { Request, UpdateRequest } from './requests.js';
import { RowCache } from './row-cache.js';
import { Run } from './run.js';
import type { DualState } from './state.js';

export interface SmoProgress {
  readonly steps: number;
  /** From 0 to 1; a guess that never falls. */
  readonly fraction: number;
  /** The largest violation among the problems under way. */
  readonly violation: number;
  /** Summed over the problems begun. The primal value is an estimate while rows are set aside. */
  objectives(): { objective: number; dualObjective: number };
}

export interface SmoOptions extends StoppingRule {
  onRound?(progress: SmoProgress): void;
}

/** Entries dearer than this are cached: reading one back from memory takes about as long as this many features. */
const CACHE_ABOVE_COST = Number(process.env.CC ?? 100);
/** The row cache's share of `memoryBytes`. */
const CACHE_SHARE = 0.25;
/** Problems advance together until they have this many rows between them. */
const ROWS_UNDER_WAY = Number(process.env.RW ?? 2 ** 15);
/** Up to this much work, a few milliseconds, the final check simply recomputes every row. */
const CHEAP_RECHECK_WORK = 2e8;
const MAX_WORKING_SET = 1024;

/**
 * A round costs q^2 for its tile and steps, and rows x changes for its update, so the set grows with the rows. It also
 * grows with the free variables, which converge slowly unless many are optimised at once. On a GPU, rounds are dear.
 */
function workingSetSize(state: DualState, onDevice: boolean): number {
  if (onDevice) return MAX_WORKING_SET;
  let free = 0;
  for (let t = 0; t < state.beta.length; t++) free += Number(state.isFree(t));
  return Math.min(
    MAX_WORKING_SET,
    Math.ceil(
      Math.max(32, Number(process.env.QA ?? 3) * Math.sqrt(state.rowCount), Number(process.env.QF ?? 1) * free),
    ),
  );
}

async function applyUpdates(kernel: KernelOperator, updates: UpdateRequest[], precision: 'f32' | 'f64'): Promise<void> {
  const products = updates.map(({ rows, columns, changes }) => {
    return { rows, columns, vectors: changes, out: new Float64Array(rows.length) };
  });
  await kernel.products(products, precision);
  for (const [u, { targets, into }] of updates.entries()) {
    const { out } = products[u];
    for (let i = 0; i < out.length; i++) into[targets[i]] += out[i];
  }
}

/** Serves requests of one kind. */
async function serve(
  session: Session,
  kernel: KernelOperator,
  cache: RowCache | undefined,
  requests: Request[],
): Promise<void> {
  const subproblems = requests.filter((request) => request.kind === 'solve').map(({ subproblem }) => subproblem);
  if (subproblems.length > 0) return session.solveSubproblems(subproblems);
  for (const precision of ['f32', 'f64'] as const) {
    const tiles = requests.filter((request) => request.kind === 'tile').filter((tile) => tile.precision === precision);
    const updates = requests
      .filter((request) => request.kind === 'update')
      .filter((update) => update.precision === precision);
    if (cache) await cache.tiles(tiles, precision);
    else
      await kernel.blocks(
        tiles.map(({ rows, out }) => ({ rows, columns: rows, out })),
        precision,
      );
    await cache?.update(
      updates.filter(({ groups }) => groups),
      precision,
    );
    await applyUpdates(
      kernel,
      updates.filter(({ groups }) => !groups),
      precision,
    );
  }
}

interface Job {
  readonly index: number;
  readonly run: Run;
  readonly steps: Generator<Request, DualSolution, void>;
  next: IteratorResult<Request, DualSolution>;
}

/** Solves problems on one kernel matrix. Each is built only when its turn comes. */
export async function solveSmo(
  session: Session,
  kernel: KernelOperator,
  problems: readonly (() => DualProblem)[],
  { onRound, ...rule }: SmoOptions,
): Promise<DualSolution[]> {
  const count = problems.length;
  const cacheBytes = CACHE_SHARE * session.settings.memoryBytes;
  const cache = kernel.entryCost > CACHE_ABOVE_COST ? new RowCache(kernel, cacheBytes) : undefined;
  const start = (index: number): Job => {
    const problem = problems[index]();
    const rows = sum(problem.groups.map((group) => group.length));
    const run = new Run(problem, {
      ...rule,
      entryError: kernel.entryError,
      cached: cache !== undefined,
      recheckAll:
        rule.gapTolerance !== undefined ||
        session.settings.verify === 'full' ||
        count * rows * rows * (kernel.entryCost || 100) < CHEAP_RECHECK_WORK,
      workingSetSize: (state) => workingSetSize(state, kernel.entryCost === 0),
    });
    const steps = run.solve();
    return { index, run, steps, next: steps.next() };
  };
  // With a cache, only as many as leave room for the rows that each will want again: about a fifth of its matrix.
  const hasRoom = (jobs: Job[]): boolean =>
    sum(jobs.map(({ run }) => run.state.rowCount + 64)) < ROWS_UNDER_WAY &&
    (!cache || sum(jobs.map(({ run }) => run.state.rowCount ** 2)) < cacheBytes);

  const solutions: DualSolution[] = new Array(count);
  const finished = { count: 0, steps: 0, objective: 0, dualObjective: 0 };
  let jobs: Job[] = [];
  for (let begun = 0; finished.count < count; ) {
    while (begun < count && hasRoom(jobs)) jobs.push(start(begun++));
    for (const kind of ['tile', 'solve', 'update'] as const) {
      const waiting = jobs.filter(({ next }) => !next.done && next.value.kind === kind);
      await serve(
        session,
        kernel,
        cache,
        waiting.map(({ next }) => next.value as Request),
      );
      for (const job of waiting) job.next = job.steps.next();
    }
    for (const { index, next } of jobs) {
      if (!next.done) continue;
      solutions[index] = next.value;
      finished.count++;
      for (const total of ['steps', 'objective', 'dualObjective'] as const) finished[total] += next.value[total];
    }
    jobs = jobs.filter(({ next }) => !next.done);
    const runs = jobs.map(({ run }) => run);
    onRound?.({
      steps: finished.steps + sum(runs.map((run) => run.steps)),
      fraction: (finished.count + 0.99 * sum(runs.map((run) => run.progress))) / count,
      violation: Math.max(0, ...runs.map((run) => run.state.violation)),
      objectives() {
        const parts = [finished, ...runs.map((run) => run.state.certify())];
        return {
          objective: sum(parts.map((part) => part.objective)),
          dualObjective: sum(parts.map((part) => part.dualObjective)),
        };
      },
    });
    await session.pause();
  }
  return solutions;
}
