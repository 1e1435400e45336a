/**
 * Kernel Pegasos (Shalev-Shwartz, Singer and Srebro, ICML 2007) for |w|^2 / 2 + sum cost hinge, with no intercept. After k
 * draws the coefficient of row i is (n / k) sign_i cost_i times the number of its draws that fell inside the margin.
 */
import type { Random } from '../data/random.js';
import { dot, gather, gatherIndices, nonZeroPositions } from '../data/vector.js';
import { floatArray, type KernelOperator, type Precision } from '../engine/operations.js';
import type { Session } from '../engine/session.js';
import { matrixFreeGram } from './gram.js';
import type { HingeProblem } from './squared-hinge/loss.js';

/** Draws that share one product and one block. The block corrects for those before, so the result is that of one at a time. */
const BATCH = 256;

export interface PegasosSolution {
  readonly coefficients: Float64Array;
  readonly objective: number;
  /** At the coefficients, cut off at the costs and shrunk if that helps. */
  readonly dualObjective: number;
  readonly precision: Precision;
}

export async function kernelPegasos(
  session: Session,
  kernel: KernelOperator,
  { rows, signs, costs }: HingeProblem,
  { steps, random, onBatch }: { readonly steps: number; readonly random: Random; onBatch(taken: number): void },
): Promise<PegasosSolution> {
  const n = rows.length;
  const precision = kernel.entryError.f32 < Infinity ? 'f32' : 'f64';
  const totals = new Float64Array(n);
  const block = floatArray(precision, BATCH * BATCH);
  for (let taken = 0; taken < steps; taken += BATCH) {
    const size = Math.min(BATCH, steps - taken);
    const draws = Int32Array.from({ length: size }, () => Math.floor(random() * n));
    const [drawn, used, values] = [gatherIndices(rows, draws), nonZeroPositions(totals), new Float64Array(size)];
    const request = { rows: drawn, columns: gatherIndices(rows, used), vectors: gather(totals, used), out: values };
    if (used.length > 0) await kernel.products([request], precision);
    await kernel.blocks([{ rows: drawn, columns: drawn, out: block.subarray(0, size * size) }], precision);
    for (let b = 0; b < size; b++) {
      const i = draws[b];
      if (n * signs[i] * values[b] >= Math.max(1, taken + b)) continue;
      const change = signs[i] * costs[i];
      totals[i] += change;
      for (let later = b + 1; later < size; later++) values[later] += change * block[b * size + later];
    }
    onBatch(taken + size);
    await session.pause();
  }
  const times = matrixFreeGram(kernel, rows);
  const coefficients = totals.map((total) => (n * total) / steps);
  const values = await times(coefficients, 'f64');
  const loss = costs.reduce((total, cost, i) => total + cost * Math.max(0, 1 - signs[i] * values[i]), 0);
  const feasible = coefficients.map((value, i) => signs[i] * Math.min(costs[i], Math.abs(value)));
  const [total, form] = [dot(feasible, signs), dot(feasible, await times(feasible, 'f64'))];
  const dualObjective = form > total ? total ** 2 / (2 * form) : total - form / 2;
  return { coefficients, objective: dot(coefficients, values) / 2 + loss, dualObjective, precision };
}
