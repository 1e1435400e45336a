/** Prediction from rows in a GPUBuffer, or into one. */
import {
  type BufferOutput,
  checkGpuMatrix,
  type GpuMatrix,
  type HostBuffer,
  isGpuMatrix,
  outputRule,
} from '../data/gpu-matrix.js';
import { invalidData, type MatrixInput, toPredictionMatrix } from '../data/input.js';
import { isRecord } from '../data/options.js';
import { norm } from '../data/vector.js';
import type { Decision, Rows } from '../engine/buffer-operations.js';
import { kernelWork } from '../engine/kernel-operator.js';
import { TYPICAL_ERROR_SHARE } from '../engine/operations.js';
import { withSession } from '../engine/run.js';
import { GramianError } from '../errors.js';
import { type RunOptions, readRunOptions } from './estimator.js';
import { coefficientVectors, type Expansion, toBlocks } from './expansion.js';

export type PredictionInput = MatrixInput | GpuMatrix;
export type BufferRunOptions = RunOptions & BufferOutput;

/** A model's decision functions. `scale` is the size of a meaningful value, or Infinity if rounding cannot be judged. */
export interface DecisionFunctions {
  readonly expansion: Omit<Expansion, 'support'>;
  readonly features: number;
  readonly scale: number;
}

/** There is no f64 to move to, so f32 is refused only where its usual error passes this, in units of `scale`. */
const REFUSED_ERROR = 1e-2;

export function asksForBuffer(options: RunOptions | undefined): options is BufferRunOptions {
  return isRecord(options) && options.out !== undefined;
}

function toRows(X: PredictionInput, features: number): Rows {
  if (!isGpuMatrix(X)) return toPredictionMatrix(X, features);
  const rows = checkGpuMatrix(X, 'X');
  if (rows.shape[1] === features) return rows;
  throw invalidData(`X has ${rows.shape[1]} columns, but the model was trained on ${features}.`);
}

function decide(
  { expansion, scale }: DecisionFunctions,
  rows: Rows,
  options: RunOptions,
  decision: Decision,
  width: number,
  out: HostBuffer | ((values: Float32Array) => void),
): Promise<void> {
  const { kernel, supportVectors, coefficients, intercept } = expansion;
  return withSession(options, kernelWork(supportVectors, rows.shape[0] * supportVectors.shape[0]), async (session) => {
    const operator = await session.openBuffers((buffers) => buffers.kernel(kernel, rows, supportVectors, session));
    const largest = coefficientVectors(coefficients).reduce((length, vector) => Math.max(length, norm(vector)), 0);
    const error = TYPICAL_ERROR_SHARE * operator.entryError * largest;
    if (error > REFUSED_ERROR * scale) {
      throw new GramianError(
        'UNSUPPORTED',
        `Work on a GPUBuffer runs in f32, which would put this model's decision values out by about ${error.toPrecision(1)}. ` +
          'Scale the features, regularise more, or use arrays.',
      );
    }
    await operator.decide({ blocks: toBlocks(expansion), intercept }, decision, width, out);
  });
}

/** Writes the decision for each row to `out`, with no readback. */
export async function decideIntoBuffer(
  owner: string,
  functions: DecisionFunctions,
  X: PredictionInput,
  { out, ...options }: BufferRunOptions,
  decision: Decision,
): Promise<GpuMatrix> {
  outputRule()(out, `${owner}: out`);
  const rows = toRows(X, functions.features);
  const perRow = decision.rule === 'values' ? functions.expansion.intercept.length : 1;
  const width = decision.rule === 'scores' ? decision.classes : perRow;
  await decide(functions, rows, readRunOptions(owner, options), decision, width, out);
  return { buffer: out, shape: [rows.shape[0], width] };
}

/** Reads back the decision values of rows that are on the device, and visits them row by row. */
export function visitBufferRows(
  functions: DecisionFunctions,
  X: GpuMatrix,
  options: RunOptions,
  visit: (values: Float64Array) => void,
): Promise<void> {
  const row = new Float64Array(functions.expansion.intercept.length);
  return decide(functions, toRows(X, functions.features), options, { rule: 'values' }, row.length, (values) => {
    for (let at = 0; at < values.length; at += row.length) {
      row.set(values.subarray(at, at + row.length));
      visit(row);
    }
  });
}
