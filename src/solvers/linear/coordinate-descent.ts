/**
 * Dual coordinate descent with shrinking, for the hinge or its square and a penalised or absent intercept. The engine
 * runs rounds of epochs. After each, the scores of all rows give the duality gap and the rows of the next round.
 */
import { type Matrix, range } from '../../data/matrix.js';
import { type Random, seededRandom } from '../../data/random.js';
import { dot } from '../../data/vector.js';
import { type CoordinateRound, SHRINK_SHARE } from '../../engine/coordinate-operations.js';
import { openCoordinateDescent } from '../../engine/coordinate-routines.js';
import type { Session } from '../../engine/session.js';
import { relativeGap } from '../status.js';
import {
  Bounds,
  combineRows,
  dualGain,
  dualValue,
  interceptProduct,
  type MarginOptions,
  type MarginProblem,
  type MarginSolution,
  type Standing,
} from './problem.js';

/** A step is as many visits as there are rows, however few of the rows are active. */
const DEFAULT_STEPS = 10_000;
/** The most steps in a round: a wrongly shrunk row waits no longer, and scoring all rows adds about a tenth. */
const ROUND_STEPS = 8;
/** A round aims to cut the gap to this share. */
const ROUND_SHARE = 0.05;
/** The engine only estimates the gap, so the last round aims at this share of the tolerance. */
const FINAL_SHARE = 0.8;
/** Rounds in which neither bound improves before the method counts as stalled. */
const PATIENCE = 20;
const PROBLEMS_A_THREAD = 8;

class Run {
  readonly bounds: Bounds;
  /** The dual objective by the running w, which rounding may have moved from X'(sign alpha). */
  estimate = 0;
  idleRounds = 0;
  round: CoordinateRound;
  #visits = 0;
  readonly #random: Random;

  constructor(
    readonly position: number,
    readonly problem: MarginProblem,
    [n, m]: Matrix['shape'],
    private readonly options: Required<Omit<MarginOptions, 'onStep'>> & { seed: number },
  ) {
    this.bounds = new Bounds(problem);
    this.#random = seededRandom(options.seed);
    const [alpha, scores, w] = [n, n, m].map((length) => new Float64Array(length));
    this.bounds.offerPlane(w, 0, scores);
    this.round = { signs: problem.signs, alpha, w, bias: 0, scores, visits: 0, ...this.#plan(range(0, n)) };
  }

  get steps(): number {
    return Math.ceil(this.#visits / this.problem.signs.length);
  }

  /** Takes in the round just run. */
  review(): void {
    const { problem, bounds } = this;
    const { alpha, w, bias, scores, visits } = this.round;
    this.#visits += visits;
    const before = bounds.objective;
    bounds.offerPlane(w, bias, scores);
    const dual = dualGain(problem, alpha) - (dot(w, w) + interceptProduct(problem.constant, bias, bias)) / 2;
    this.idleRounds = bounds.objective < before || dual > this.estimate ? 0 : this.idleRounds + 1;
    this.estimate = Math.max(this.estimate, dual);
  }

  planNext(): void {
    this.round = { ...this.round, ...this.#plan(this.#contenders()) };
  }

  #plan(active: Int32Array): Pick<CoordinateRound, 'active' | 'seed' | 'gapGoal' | 'maxVisits'> {
    const { tolerance, maxSteps } = this.options;
    const n = this.problem.signs.length;
    return {
      active,
      seed: this.#random() * 2 ** 32,
      gapGoal: Math.max(FINAL_SHARE * tolerance * this.estimate, ROUND_SHARE * (this.bounds.objective - this.estimate)),
      maxVisits: Math.min(ROUND_STEPS * Math.max(n, 2000), maxSteps * n - this.#visits),
    };
  }

  /** The rows that the engine's rule would not shrink. */
  #contenders(): Int32Array {
    const { signs, costs, power } = this.problem;
    const { alpha, bias, scores } = this.round;
    // From here on `scores` holds how far each gradient points outwards; the next round overwrites it.
    let violation = 0;
    for (let i = 0; i < scores.length; i++) {
      const gradient = signs[i] * (scores[i] + bias) - 1 + (power === 2 ? (0.5 * alpha[i]) / costs[i] : 0);
      scores[i] = alpha[i] === 0 ? gradient : power === 1 && alpha[i] === costs[i] ? -gradient : -Math.abs(gradient);
      if (-scores[i] > violation) violation = -scores[i];
    }
    const rows = new Int32Array(scores.length);
    const near = SHRINK_SHARE * violation;
    let count = 0;
    for (let i = 0; i < scores.length; i++) {
      rows[count] = i;
      count += Number(scores[i] <= near);
    }
    return rows.subarray(0, count);
  }
}

/** Solves problems that differ in their signs alone, several at a time. Each has its own stream from `seed`. */
export async function solveByCoordinateDescent(
  session: Session,
  X: Matrix,
  shared: Omit<MarginProblem, 'signs'>,
  signs: readonly (() => Float64Array)[],
  options: Omit<MarginOptions, 'onStep'> & { seed: number; onStep?(standing: Standing, position: number): void },
): Promise<MarginSolution[]> {
  const { tolerance, maxSteps = DEFAULT_STEPS, seed } = options;
  const bytesEach = 32 * X.shape[0] + 16 * X.shape[1];
  const affordable = Math.max(1, Math.floor(session.spareBytes / (8 * bytesEach)));
  const width = Math.min(signs.length, PROBLEMS_A_THREAD * session.settings.threads, affordable);
  const release = session.reserve(width * bytesEach, 'Coordinate descent');
  const { descend, dispose } = await openCoordinateDescent(
    session,
    { X, ...shared, squared: shared.power === 2 },
    width,
  );
  const solutions: MarginSolution[] = [];

  async function isOver(run: Run): Promise<boolean> {
    const { bounds, steps, position } = run;
    options.onStep?.({ ...bounds.standing(steps), dualObjective: run.estimate }, position);
    const limit = steps >= maxSteps ? 'max-iterations' : run.idleRounds > PATIENCE ? 'stalled' : undefined;
    if (!limit && relativeGap(bounds.objective, run.estimate) > tolerance) return false;
    bounds.offerDual(await dualValue(run.problem, run.round.alpha, (v) => combineRows(session, X, v)));
    const status = bounds.gap <= tolerance ? 'converged' : limit;
    if (status) solutions[position] = bounds.solution(status, steps);
    return status !== undefined;
  }

  for (let runs: Run[] = [], next = 0; next < signs.length || runs.length > 0; ) {
    for (; next < signs.length && runs.length < width; next++)
      runs.push(new Run(next, { ...shared, signs: signs[next]() }, X.shape, { tolerance, maxSteps, seed }));
    await descend(runs.map(({ round }) => round));
    const unfinished: Run[] = [];
    for (const run of runs) {
      await session.pause();
      run.review();
      if (await isOver(run)) continue;
      run.planNext();
      unfinished.push(run);
    }
    runs = unfinished;
  }
  dispose();
  release();
  return solutions;
}
