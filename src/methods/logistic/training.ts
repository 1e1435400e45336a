/** What the logistic estimators share: their rows, the two-class problems on them, and the model's state. */
import type { Label } from '../../data/labels.js';
import { rule } from '../../data/options.js';
import { gather, indicesWhere } from '../../data/vector.js';
import { kernelWork } from '../../engine/kernel-operator.js';
import type { Kernel } from '../../kernels/kernel.js';
import { FEW_ROWS } from '../../solvers/gram.js';
import { buildExpansion, type Term } from '../expansion.js';
import type { KernelClassifierState } from '../kernel-classifier.js';
import type { LabeledRows } from '../labeled-rows.js';

export const costRule = /* @__PURE__ */ rule<number | 'auto'>(
  "a finite number above 0, or 'auto'",
  (value) => value === 'auto' || (Number.isFinite(value) && (value as number) > 0),
);

/** The rows that have weight, ascending, and their weights. */
export function weightedRows({ weights }: LabeledRows<Label>): { rows: Int32Array; weights: Float64Array } {
  const rows = indicesWhere(weights.length, (i) => weights[i] > 0);
  return { rows, weights: gather(weights, rows) };
}

/** Few rows are worked on in f64 throughout, which has no use for a GPU. */
export function iterativeWork({ X }: LabeledRows<Label>, n: number): number {
  return n > FEW_ROWS ? kernelWork(X, 30 * n * n) : 0;
}

/** The classes that are set against the rest. */
export function positiveClasses({ classes, candidates }: LabeledRows<Label>): number[] {
  return classes.length === 2 ? [1] : Array.from(candidates).sort((a, b) => a - b);
}

export function signsOf({ codes }: LabeledRows<Label>, rows: Int32Array, positive: number): Float64Array {
  return Float64Array.from(rows, (row) => (codes[row] === positive ? 1 : -1));
}

/** The decision value of a class that had no weight: odds of nothing. */
const NEVER = -1e30;

/** `terms` holds the decision function of each of `positiveClasses`. */
export function logisticState<L extends Label>(
  data: LabeledRows<L>,
  kernel: Kernel<number>,
  terms: readonly Term[],
): Omit<KernelClassifierState<L>, 'method' | 'options' | 'report'> {
  const { X, classes, candidates, classRows } = data;
  const positives = positiveClasses(data);
  const absent: Term = { rows: new Int32Array(0), coefficients: new Float64Array(0), intercept: NEVER };
  const all = classes.length === 2 ? terms : classes.map((_, c) => terms[positives.indexOf(c)] ?? absent);
  return {
    features: X.shape[1],
    classes,
    // Equal probabilities go to the first column.
    candidates: candidates.toSorted(),
    multiClass: 'ovr',
    expansion: buildExpansion(kernel, X, classRows, all),
  };
}
