import { type Label, rowsByClass } from '../../data/labels.js';
import { gather, gatherIndices, indicesWhere } from '../../data/vector.js';
import { resolveKernel } from '../../kernels/resolve.js';
import { interiorPointBytes } from '../../solvers/interior-point/interior-point.js';
import { type FitOptions, type Report, runFit } from '../estimator.js';
import { buildExpansion, type Expansion } from '../expansion.js';
import type { LabeledRows } from '../labeled-rows.js';
import { type LowRankOptions, toLowRankData } from '../low-rank.js';
import { fitByInteriorPoint, linearSolverFor, oneAgainstRest } from './interior-point-fit.js';
import { type SmoSettings, toCosts } from './smo-fit.js';

/** The approximation's own error dwarfs a tighter gap. */
const DEFAULT_GAP = 1e-4;

/** C-SVC on low-rank features, by the interior-point method, each class against the rest. */
export function fitLowRank(
  { X, classes, codes, weights, sampleWeights }: LabeledRows<Label>,
  options: SmoSettings & Required<LowRankOptions> & { C: number; seed: number },
  fit: FitOptions,
): Promise<{ expansion: Expansion; report: Report }> {
  const rows = indicesWhere(weights.length, (i) => weights[i] > 0);
  const kernel = resolveKernel(options.kernel, X, sampleWeights);
  const costs = toCosts(options.C, gather(weights, rows));
  const problems = oneAgainstRest(gatherIndices(codes, rows), classes.length);
  return runFit(fit, 10 * problems.length * rows.length * options.rank ** 2, async (session, notify) => {
    const data = await toLowRankData(session, { kernel, X, rows }, options, costs, (rank) =>
      interiorPointBytes(rows.length, rank),
    );
    const task = { X: data.features, costs, problems, tol: options.gapTol ?? DEFAULT_GAP, maxIter: options.maxIter };
    const { outcome, planes } = await fitByInteriorPoint(session, task, linearSolverFor(task.X), notify);
    const groups = rowsByClass(gatherIndices(codes, data.landmarks), classes.length).map((places) =>
      gatherIndices(data.landmarks, places).sort(),
    );
    return {
      outcome: { ...outcome, rank: data.landmarks.length },
      expansion: buildExpansion(kernel, X, groups, planes.map(data.toTerm)),
    };
  });
}
