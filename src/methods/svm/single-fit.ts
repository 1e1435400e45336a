/** The fit of an SVM that has one decision function. */
import { kernelWork, openKernel } from '../../engine/kernel-operator.js';
import { resolveKernel } from '../../kernels/resolve.js';
import type { DualProblem, DualSolution } from '../../solvers/smo/problem.js';
import { runFit } from '../estimator.js';
import { buildExpansion, type Term } from '../expansion.js';
import type { KernelModelState, WeightedData } from '../kernel-model.js';
import { runSmo, type SmoFitOptions, type SmoSettings, smoOutcome, warnIfIndefinite } from './smo-fit.js';
import { toWarmStart } from './warm-start.js';

/** `problem` is on `data.rows`. Gives the model's state but for its scale, and the solution. */
export async function fitSingle(
  { method, options }: { method: string; options: SmoSettings },
  { X, rows, weights }: WeightedData,
  fit: SmoFitOptions,
  problem: DualProblem,
  plane: (solution: DualSolution) => Omit<Term, 'rows'>,
): Promise<{ state: Omit<KernelModelState, 'scale'>; solution: DualSolution }> {
  const warmStart = toWarmStart(fit.warmStart, { method, options });
  const kernel = resolveKernel(options.kernel, X, weights);
  const { solution, ...fitted } = await runFit(fit, kernelWork(X, rows.length ** 2), async (session, notify) => {
    const operator = openKernel(session, kernel, X);
    const solutions = await runSmo(session, operator, [() => warmStart(problem, 0)], options, notify);
    fit.onSolutions?.(solutions);
    const expansion = buildExpansion(kernel, X, [rows], [{ rows, ...plane(solutions[0]) }]);
    await warnIfIndefinite(session, kernel, operator, expansion.support);
    return { outcome: smoOutcome(solutions), expansion, solution: solutions[0] };
  });
  return { state: { method, options, features: X.shape[1], ...fitted }, solution };
}
