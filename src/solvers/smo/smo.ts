/**
 * Two-level SMO. A round picks a working set of violators, optimises it on its tile of kernel values, and updates
 * all gradients with one product. Several problems advance together, so that each phase of a round is one batch for
 * the engine: one parallel job on the CPU, or one readback from a GPU.
 */
import { sum } from '../../data/vector.js';
import type { KernelOperator } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import type { DualProblem, DualSolution, StoppingRule } from './problem.js';
import type { Request, Steps } from './requests.js';
import { Run, type RunResult, type RunSettings } from './run.js';
import { Server } from './server.js';
import type { DualState } from './state.js';

export interface SmoProgress {
  readonly steps: number;
  /** From 0 to 1; a guess that never falls. */
  readonly fraction: number;
  /** Summed over the problems begun. The primal value is an estimate while rows are set aside. */
  objectives(): { objective: number; dualObjective: number };
}

export interface SmoOptions extends StoppingRule, Pick<RunSettings, 'handover'> {
  /** Whether dear kernel rows are kept. A solve from a good start reads too few of them twice. Default: true. */
  readonly cachesRows?: boolean;
  onRound?(progress: SmoProgress): void;
}

/** Entries dearer than this are cached: reading one back from memory takes about as long as this many features. */
const CACHE_ABOVE_COST = 100;
/** The share of the spare memory for each of the two caches: that of whole problems, and that of rounds. */
const CACHE_SHARE = 0.3;
/** What a variable takes while its problem is under way, and afterwards. */
const BYTES_A_VARIABLE = { running: 160, solved: 8 };
/** Problems advance together until they have this many rows between them. */
const ROWS_UNDER_WAY = 2 ** 15;
/** Up to this much work, a few milliseconds, the final check simply recomputes every row. */
const CHEAP_RECHECK_WORK = 2e8;
/** Enough for the threads to end a batch at about the same time. */
const WHOLE_PROBLEMS_A_THREAD = 24;
const MAX_WORKING_SET = 1024;

/**
 * A round costs q^2 for its tile and steps, and rows x changes for its update, so the set grows with the rows. It also
 * grows with the free variables, which converge slowly unless many are optimised at once. On a GPU, rounds are dear.
 */
function workingSetSize(state: DualState, onDevice: boolean): number {
  if (onDevice) return MAX_WORKING_SET;
  let free = 0;
  for (let base = 0; base < state.beta.length; base += state.rowCount) {
    for (let k = 0; k < state.active.length; k++) free += Number(state.isFree(base + state.active[k]));
  }
  return Math.min(MAX_WORKING_SET, Math.ceil(Math.max(32, 4 * Math.sqrt(state.rowCount), 2 * free)));
}

/**
 * Rounds pay for themselves by spreading one problem over the threads, and by keeping steps short. Problems that are
 * small, or many and moderate, do better with a thread each. The number of threads has no say, so that it cannot
 * change the result.
 */
function suitsWholeSolver(rows: number, count: number, entryCost: number): boolean {
  if (rows > (entryCost > CACHE_ABOVE_COST ? 2 ** 14 : 2 ** 12)) return false;
  return count >= 8 || rows * rows * entryCost < 2e9 * Math.min(2, count);
}

interface Job {
  readonly index: number;
  readonly run: Run;
  readonly steps: Steps<RunResult>;
  release(): void;
  next: IteratorResult<Request, RunResult>;
}

/** Solves problems on one kernel matrix. Each is built only when its turn comes. */
export async function solveSmo(
  session: Session,
  kernel: KernelOperator,
  problems: readonly (() => DualProblem)[],
  { onRound, cachesRows = true, ...rule }: SmoOptions,
): Promise<DualSolution[]> {
  const count = problems.length;
  const cacheBytes = CACHE_SHARE * session.spareBytes;
  const cached = cachesRows && !kernel.onDevice && kernel.entryCost > CACHE_ABOVE_COST;
  const server = new Server(session, kernel, cacheBytes, cached);
  const isSmo = rule.handover?.stepsAVariable !== 0;
  const releases: (() => void)[] = [];
  const start = (index: number): Job => {
    const problem = problems[index]();
    const rows = sum(problem.groups.map((group) => group.length));
    const { running, solved } = BYTES_A_VARIABLE;
    releases.push(session.reserve(solved * problem.linear.length, 'The solutions'));
    const release = session.reserve((running - solved) * problem.linear.length, "The solver's state");
    const run = new Run(problem, {
      ...rule,
      entryError: kernel.entryError,
      cached,
      startsWhole: isSmo && kernel.solveWhole !== undefined && suitsWholeSolver(rows, count, kernel.entryCost),
      startsOnSample: isSmo && !cached && !problem.start && !kernel.onDevice && rows > 2 ** 13,
      recheckAll: session.settings.verify === 'full' || count * rows * rows * kernel.entryCost < CHEAP_RECHECK_WORK,
      // Thorough rounds are fewer, which saves readbacks, but change more variables, which costs kernel values.
      roundReduction: kernel.onDevice ? 0.1 : 0.2,
      workingSetSize: (state) => workingSetSize(state, kernel.onDevice),
    });
    const steps = run.solve();
    return { index, run, steps, release, next: steps.next() };
  };
  // With a cache, only as many as leave room for the rows that each will want again: about a fifth of its matrix.
  const hasRoom = (jobs: Job[]): boolean => {
    if (jobs.length === 0) return true;
    const inRounds = jobs.filter(({ next }) => next.done || next.value.kind !== 'whole');
    if (4 * BYTES_A_VARIABLE.running * jobs[0].run.state.beta.length > session.spareBytes - 2 * cacheBytes)
      return false;
    if (inRounds.length === 0 && jobs.length < WHOLE_PROBLEMS_A_THREAD * session.settings.threads) return true;
    const rows = sum(jobs.map(({ run }) => run.state.rowCount + 64));
    return rows < ROWS_UNDER_WAY && (!cached || sum(inRounds.map(({ run }) => run.state.rowCount ** 2)) < cacheBytes);
  };

  const solutions: DualSolution[] = new Array(count);
  const finished = { count: 0, steps: 0, objective: 0, dualObjective: 0 };
  let jobs: Job[] = [];
  const tell = (underWay: number): void => {
    const runs = jobs.map(({ run }) => run);
    onRound?.({
      steps: finished.steps + sum(runs.map((run) => run.steps)),
      fraction: (finished.count + 0.99 * (underWay + sum(runs.map((run) => run.progress)))) / count,
      objectives() {
        const parts = [finished, ...runs.map((run) => run.state.certify())];
        return {
          objective: sum(parts.map((part) => part.objective)),
          dualObjective: sum(parts.map((part) => part.dualObjective)),
        };
      },
    });
  };
  for (let begun = 0, rounds = 1; finished.count < count; rounds++) {
    // Whole problems finish within two or three passes; admitting more meanwhile would only make small batches.
    const admits = jobs.length === 0 || jobs.some(({ run }) => run.rounds > 0);
    while (admits && begun < count && hasRoom(jobs)) jobs.push(start(begun++));
    for (const kind of ['whole', 'tile', 'solve', 'update', 'descent'] as const) {
      const waiting = jobs.filter(({ next }) => !next.done && next.value.kind === kind);
      const requests = waiting.map(({ next }) => next.value as Request);
      await server.serve(requests, (share) => tell(share * waiting.length));
      for (const job of waiting) job.next = job.steps.next();
    }
    for (const { index, next, release } of jobs) {
      if (!next.done) continue;
      release();
      solutions[index] = { ...next.value, rounds };
      finished.count++;
      for (const total of ['steps', 'objective', 'dualObjective'] as const) finished[total] += next.value[total];
    }
    jobs = jobs.filter(({ next }) => !next.done);
    tell(0);
    await session.pause();
  }
  for (const release of releases) release();
  return solutions;
}
