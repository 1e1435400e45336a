import type { MatrixInput } from '../../data/input.js';
import { count, flag, integer, invalidOption, oneOf, positive, readOptions } from '../../data/options.js';
import { seededRandom } from '../../data/random.js';
import { expectSaved } from '../../data/saved.js';
import { addScaled, dot, gather, sum } from '../../data/vector.js';
import { kernelWork, openKernel } from '../../engine/kernel-operator.js';
import { backendsOf } from '../../engine/run.js';
import { GramianError } from '../../errors.js';
import { type Kernel, type KernelInput, toKernel } from '../../kernels/kernel.js';
import { resolveKernel } from '../../kernels/resolve.js';
import { RegularisedKernel, type RoughSolver } from '../../solvers/regularised-kernel.js';
import { USUAL_WIDTH_TRIALS } from '../../solvers/ridge/leave-one-out.js';
import { logProgress, relativeGap, type Status } from '../../solvers/status.js';
import { INDEFINITE_ADVICE, looksIndefinite, mayBeIndefinite } from '../definiteness.js';
import { type Estimator, type FitOptions, readFitOptions, runFit } from '../estimator.js';
import { buildExpansion } from '../expansion.js';
import {
  expectKernelModelState,
  type KernelModelState,
  KernelRegressorModel,
  toTargets,
  toWeightedData,
} from '../kernel-model.js';
import { type LowRankOptions, type LowRankSettings, lowRankRules, toLowRankData } from '../low-rank.js';
import { chooseKernelRidge, positiveOrAuto } from './automatic.js';
import { solveLowRankRidge } from './low-rank-ridge.js';

export interface KernelRidgeOptions extends LowRankOptions {
  /** The weight of the penalty. `'auto'` chooses it, and a gamma that is no number, by leave-one-out. Default: 1. */
  alpha?: number | 'auto';
  /** Default: linear, as in scikit-learn. */
  kernel?: KernelInput;
  /** Add an unpenalised bias. Default: false, as in scikit-learn. */
  fitIntercept?: boolean;
  /** `'pcg'` never stores the kernel matrix. Default: `'auto'`, which is `'cholesky'` up to 3,000 rows. */
  solver?: 'auto' | 'cholesky' | 'pcg';
  /** The relative duality gap to reach. Default: 1e-10. */
  tol?: number;
  /** PCG steps in all. Default: 2,000. */
  maxIter?: number;
  /** For the landmarks of low-rank features and of PCG's preconditioner. Default: 0. */
  seed?: number;
}

interface KernelRidgeState extends KernelModelState {
  readonly options: { readonly alpha: number | 'auto' };
  /** With alpha `'auto'`. */
  readonly chosen?: { readonly alpha: number; readonly error: number };
}

export class KernelRidgeModel extends KernelRegressorModel<KernelRidgeState> {
  /** @internal */
  constructor(state: KernelRidgeState) {
    super(state);
    Object.freeze(this);
  }

  /** @internal */
  static restore(state: KernelRidgeState): KernelRidgeModel {
    expectKernelModelState(state);
    const { options, chosen } = state;
    const isSize = (value: unknown): boolean => Number.isFinite(value) && Number(value) >= 0;
    if (options.alpha === 'auto') expectSaved(isSize(chosen?.alpha) && isSize(chosen?.error), 'chosen');
    else expectSaved(isSize(options.alpha) && chosen === undefined, 'alpha');
    return new KernelRidgeModel(state);
  }

  /** As given, or as chosen. */
  get alpha(): number {
    return this.state.chosen?.alpha ?? (this.options.alpha as number);
  }

  /** With alpha `'auto'`, the mean squared leave-one-out error of the choice. */
  get looError(): number | undefined {
    return this.state.chosen?.error;
  }
}

type KernelRidgeSettings = Required<Omit<KernelRidgeOptions, 'kernel' | 'rank'>> & LowRankSettings & { kernel: Kernel };

const MAX_AUTOMATIC_CHOLESKY_ROWS = 3000;
/** The matrix, its factor, and the backend's copy. */
const MATRICES_HELD = 3;
/** What one rough solve is asked for at most: about all that f32 products can give. */
const SMALLEST_REDUCTION = 1e-6;

function chooseSolver({ solver }: KernelRidgeSettings, n: number, memoryBytes: number): 'cholesky' | 'pcg' {
  const bytes = MATRICES_HELD * 8 * n * n;
  if (solver === 'auto') return n <= MAX_AUTOMATIC_CHOLESKY_ROWS && bytes <= memoryBytes ? 'cholesky' : 'pcg';
  if (solver === 'pcg' || bytes <= memoryBytes) return solver;
  const message = `With ${n} rows, solver 'cholesky' needs ${Math.ceil(bytes / 2 ** 20)} MiB, more than memoryBytes. Use solver 'pcg'.`;
  throw new GramianError('TOO_LARGE', message);
}

interface RidgeSolution {
  readonly c: Float64Array;
  readonly bias: number;
  readonly objective: number;
  readonly dualObjective: number;
}

/**
 * Iterative refinement of (K + alpha / w) c + bias = y, with sum c = 0 if there is a bias. For the residual r in f64,
 * the dual objective is alpha c'(y + r) and the gap is sum w r^2.
 */
async function refine(
  system: RegularisedKernel,
  solve: RoughSolver,
  y: Float64Array,
  weights: Float64Array,
  { alpha, fitIntercept, tol, maxIter }: KernelRidgeSettings & { alpha: number },
  onGap: (gap: number) => void,
): Promise<RidgeSolution & { status: Status; iterations: number }> {
  let iterations = 0;
  const solveOrFail = async (rhs: Float64Array, reduction: number): Promise<Float64Array> => {
    const result = await solve(rhs, reduction, maxIter - iterations);
    iterations += result?.steps ?? 0;
    if (result) return result.x;
    throw new GramianError(
      'NOT_POSITIVE_DEFINITE',
      `K + alpha I is not positive definite at alpha = ${alpha}. Raise alpha. ${INDEFINITE_ADVICE}`,
    );
  };
  const gapOf = (r: Float64Array): number =>
    dot(
      r,
      r.map((value, i) => value * weights[i]),
    );
  const alongOnes = fitIntercept
    ? await solveOrFail(
        y.map(() => 1),
        SMALLEST_REDUCTION,
      )
    : undefined;
  let residual = y;
  let best: RidgeSolution = { c: new Float64Array(y.length), bias: 0, objective: gapOf(y), dualObjective: 0 };
  for (;;) {
    const gap = relativeGap(best.objective, best.dualObjective);
    onGap(gap);
    if (gap <= tol) return { ...best, status: 'converged', iterations };
    if (iterations >= maxIter) return { ...best, status: 'max-iterations', iterations };

    const c = addScaled(
      await solveOrFail(residual, Math.max(SMALLEST_REDUCTION, Math.sqrt(tol / gap) / 20)),
      1,
      best.c,
    );
    const shift = alongOnes ? sum(c) / sum(alongOnes) : 0;
    if (alongOnes) addScaled(c, -shift, alongOnes);
    const bias = best.bias + shift;
    const next = (await system.multiply(c, 'f64')).map((value, i) => y[i] - bias - value);
    const dualObjective = alpha * (dot(c, y) + dot(c, next));
    const improved = gapOf(next) < gapOf(residual) / 2;
    if (gapOf(next) < gapOf(residual))
      [best, residual] = [{ c, bias, objective: dualObjective + gapOf(next), dualObjective }, next];
    if (improved || iterations >= maxIter) continue;
    if (system.precision === 'f64') return { ...best, status: 'stalled', iterations };
    system.precision = 'f64';
  }
}

/** Kernel ridge regression: minimises sum_i weight_i (y_i - f(x_i))^2 + alpha |f|^2. */
export class KernelRidge implements Estimator<number> {
  readonly method = 'kernel-ridge';
  readonly task = 'regression';
  readonly options: Readonly<KernelRidgeSettings>;

  constructor(options?: KernelRidgeOptions) {
    const rules = {
      alpha: positiveOrAuto(1),
      kernel: (value: unknown, name: string) => toKernel(value ?? 'linear', name),
      fitIntercept: flag(false),
      solver: oneOf('auto', 'cholesky', 'pcg'),
      tol: positive(1e-10),
      maxIter: count(2000),
      seed: integer(0),
      ...lowRankRules(),
    };
    this.options = readOptions<KernelRidgeSettings>('KernelRidge', rules, options);
    if (this.options.rank && this.options.alpha === 'auto')
      throw invalidOption('KernelRidge: alpha', 'a number when rank is given', 'auto');
  }

  /** @internal Scaling moves the origin. */
  defaultsFor(): object {
    return { fitIntercept: true };
  }

  async fit(input: MatrixInput, y: ArrayLike<number>, fitOptions?: FitOptions): Promise<KernelRidgeModel> {
    const { method, options } = this;
    const fit = readFitOptions(fitOptions);
    const { X, rows, weights: allWeights } = toWeightedData(input, fit.sampleWeight);
    const { targets, mean, spread } = toTargets(y, allWeights);
    const offset = options.fitIntercept ? mean : 0;
    const weights = gather(allWeights, rows);
    let kernel = resolveKernel(options.kernel, X, allWeights);
    const centred = gather(targets, rows).map((value) => value - offset);
    const state = { method, options, features: X.shape[1], scale: spread };
    const { rank } = options;
    let alpha = options.alpha as number;
    if (rank) {
      const approximate = await runFit(fit, 0, async (session) => {
        const centring = options.fitIntercept ? weights : undefined;
        const data = await toLowRankData(
          session,
          { kernel, X, rows },
          { ...options, rank },
          centring,
          (size) => 8 * (8 * rows.length + 4 * size * size),
        );
        const { w, outcome } = await solveLowRankRidge(session, data, centred, weights, { ...options, alpha });
        return {
          outcome,
          expansion: buildExpansion(kernel, X, [data.landmarks.toSorted()], [data.toTerm({ w, bias: offset })]),
        };
      });
      return new KernelRidgeModel({ ...state, ...approximate });
    }
    const solver = chooseSolver(options, rows.length, backendsOf(fit.engine).settings.memoryBytes);

    // Cholesky works in f64 throughout, so it has no use for a GPU.
    const fitted = await runFit(
      fit,
      solver === 'pcg' ? kernelWork(X, 20 * rows.length ** 2) : 0,
      async (session, notify) => {
        let [steps, reached] = [0, 0];
        let chosen: KernelRidgeState['chosen'];
        if (options.alpha === 'auto') {
          let trials = 0;
          const problem = { X, rows, targets: centred, weights, kernel };
          const best = await chooseKernelRidge(session, problem, options, () => {
            const fraction = trials++ / (USUAL_WIDTH_TRIALS + 2);
            notify(() => ({ fraction, iterations: 0 }));
          });
          ({ alpha, kernel } = best);
          chosen = { alpha, error: best.error };
        }
        const operator = openKernel(session, kernel, X);
        if (mayBeIndefinite(kernel) && (await looksIndefinite(session, operator, rows, options.fitIntercept))) {
          session.warn(
            `The kernel is not positive definite on these rows, so the gap proves nothing. ${INDEFINITE_ADVICE}`,
          );
        }
        const system = new RegularisedKernel(
          session,
          operator,
          rows,
          weights.map((weight) => alpha / weight),
        );
        // The gap is only known between solves; within one, the steps taken stand in for it.
        const onStep = (): void => {
          steps++;
          notify(() => ({ fraction: Math.max(reached, steps / (steps + 30)), iterations: steps }));
        };
        const solve = await (solver === 'pcg' ? system.byPcg(seededRandom(options.seed), onStep) : system.byCholesky());
        const { c, bias, ...result } = await refine(system, solve, centred, weights, { ...options, alpha }, (gap) => {
          reached = logProgress(1, gap, options.tol);
        });
        const expansion = buildExpansion(kernel, X, [rows], [{ rows, coefficients: c, intercept: offset + bias }]);
        return { outcome: { ...result, solver, precision: system.precision }, expansion, ...(chosen && { chosen }) };
      },
    );
    return new KernelRidgeModel({ ...state, ...fitted });
  }
}
