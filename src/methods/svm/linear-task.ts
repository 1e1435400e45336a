/** From a classifier's arguments to two-class problems on prepared rows, and from their planes to a linear model's fields. */
import type { MatrixInput } from '../../data/input.js';
import type { Label } from '../../data/labels.js';
import { takeRows } from '../../data/matrix.js';
import { dot, gather, gatherIndices, indicesWhere } from '../../data/vector.js';
import type { ClassWeight } from '../labeled-rows.js';
import { toLabeledRows } from '../labeled-rows.js';
import { type LinearFit, type LinearTask, oneAgainstRest } from './interior-point-fit.js';
import { toLinearFeatures } from './linear-features.js';
import type { LinearState } from './linear-model.js';
import { toCosts } from './smo-fit.js';

export interface PreparedTask<L extends Label> {
  readonly task: LinearTask;
  /** Of the rows, if they had to be copied. */
  readonly copiedBytes: number;
  toFields(planes: LinearFit['planes']): Omit<LinearState<L>, 'method' | 'options' | 'report'>;
}

export function prepareLinearTask<L extends Label>(
  input: MatrixInput,
  y: ArrayLike<L>,
  sampleWeight: ArrayLike<number> | undefined,
  { C, tol, maxIter, classWeight }: { C: number; tol: number; maxIter?: number; classWeight?: ClassWeight },
  hasFreeIntercept: boolean,
): PreparedTask<L> {
  const { X: all, classes, codes, candidates, weights } = toLabeledRows(input, y, sampleWeight, classWeight);
  const kept = indicesWhere(weights.length, (i) => weights[i] > 0);
  const rows = kept.length < weights.length ? takeRows(all, kept) : all;
  const { X, columns, centre } = toLinearFeatures(rows, hasFreeIntercept);
  const problems = oneAgainstRest(gatherIndices(codes, kept), classes.length);
  return {
    task: { X, costs: toCosts(C, gather(weights, kept)), problems, tol, maxIter },
    copiedBytes: X === all ? 0 : X.data.byteLength,
    toFields(planes) {
      const stacked = new Float64Array(planes.length * columns.length);
      for (const [f, { w }] of planes.entries()) stacked.set(w.subarray(0, columns.length), f * columns.length);
      const intercept = Float64Array.from(planes, ({ w, bias }) => bias - dot(w, centre));
      return { features: all.shape[1], classes, candidates, multiClass: 'ovr', columns, weights: stacked, intercept };
    },
  };
}
