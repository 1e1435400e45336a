/**
 * The squared hinge, sum_i cost_i max(0, 1 - sign_i f_i)^2 / 2, and the machines that minimise it:
 *
 *     F(a, b) = ridge a'K a / 2 + loss(K a + b).
 */
import { gather, gatherIndices, nonZeroPositions } from '../../data/vector.js';
import { type KernelOperator, type Precision, TYPICAL_ERROR_SHARE } from '../../engine/operations.js';

export interface Margins {
  /** -1 or 1. */
  readonly signs: Float64Array;
  /** 0 for a row that the loss leaves out. */
  readonly costs: Float64Array;
  /** Holds b at 0. */
  readonly noIntercept?: boolean;
}

export interface HingeProblem extends Margins {
  /** Of a symmetric kernel matrix. The other arrays have an entry for each. */
  readonly rows: Int32Array;
  readonly ridge: number;
}

export interface Plane {
  readonly coefficients: Float64Array;
  readonly intercept: number;
}

/** The loss of f = values + intercept. */
export function hingeLoss({ signs, costs }: Margins, values: Float64Array, intercept: number): number {
  let total = 0;
  for (let i = 0; i < signs.length; i++) {
    const slack = 1 - signs[i] * (values[i] + intercept);
    if (slack > 0) total += costs[i] * slack * slack;
  }
  return total / 2;
}

/** r = cost sign max(0, 1 - sign f): minus the gradient of the loss in f. At a minimum of F it is ridge a, and sums to 0. */
export function hingeResiduals(
  { signs, costs }: Margins,
  values: Float64Array,
  intercept: number,
  out: Float64Array = new Float64Array(signs.length),
): Float64Array {
  for (let i = 0; i < out.length; i++)
    out[i] = costs[i] * signs[i] * Math.max(0, 1 - signs[i] * (values[i] + intercept));
  return out;
}

/** K v on the rows, without the columns where v is 0. A layered operator gives its results end to end. */
export async function timesOn(
  kernel: KernelOperator,
  rows: Int32Array,
  v: Float64Array,
  precision: Precision,
  layers = 1,
): Promise<Float64Array> {
  const out = new Float64Array(layers * rows.length);
  const used = nonZeroPositions(v);
  if (used.length > 0)
    await kernel.products([{ rows, columns: gatherIndices(rows, used), vectors: gather(v, used), out }], precision);
  return out;
}

/** The precision that gives the residuals to within `tolerance` of their size, which is ridge |a|. */
export function precisionWithin(
  kernel: KernelOperator,
  { costs, ridge }: Pick<HingeProblem, 'costs' | 'ridge'>,
  tolerance: number,
): Precision {
  const error = TYPICAL_ERROR_SHARE * kernel.entryError.f32 * Math.sqrt(costs.reduce((sum, c) => sum + c * c, 0));
  return error <= tolerance * ridge ? 'f32' : 'f64';
}
