/** Products with a data matrix, on the application's buffers. */
import { isGpuMatrix } from '../../../data/gpu-matrix.js';
import { range } from '../../../data/matrix.js';
import { roundUp } from '../../../data/vector.js';
import { GramianError } from '../../../errors.js';
import type { BufferData, Rows } from '../../buffer-operations.js';
import { GpuDataOperator, MAX_RESIDENT_ENTRIES } from '../data-operator.js';
import type { DeviceDispatch } from '../queue.js';
import { denseLayout } from '../shards.js';
import { requireF32 } from './checks.js';
import { packedLayout } from './packing.js';
import { Result } from './result.js';
import type { Stream } from './stream.js';

export async function openBufferData(stream: Stream, X: Rows): Promise<BufferData> {
  const [n, m] = X.shape;
  if (n * m > MAX_RESIDENT_ENTRIES) {
    throw new GramianError('TOO_LARGE', `X is ${n} x ${m}, and a GPU takes at most 2^29 entries. Use it in parts.`);
  }
  if (!isGpuMatrix(X)) requireF32(X.data, 'X');
  const centre = new Float64Array(roundUp(m, 4));
  const layout = isGpuMatrix(X)
    ? await stream.turn(() => packedLayout(stream, X, { columns: range(0, m), centre }, 'X'))
    : denseLayout(X, centre);
  const operator = new GpuDataOperator(stream.queue, layout, m, stream.context);
  const dispose = (): void => {
    operator.dispose();
    stream.dispose();
  };
  try {
    await stream.turn(async () => operator.makeResident());
  } catch (error) {
    dispose();
    throw error;
  }

  const compute = (
    [rows, columns]: [number, number],
    out: GPUBuffer | undefined,
    vectors: Float64Array[],
    dispatches: () => Promise<Iterable<DeviceDispatch>>,
  ): Promise<Float32Array | undefined> => {
    for (const vector of vectors) requireF32(vector, 'the vector or weights');
    return Result.compute(stream, rows * columns, out, async (result) =>
      result.add(await dispatches(), { strides: [columns, 1] }),
    );
  };
  // Each call names its rows afresh, since the operator would trust an earlier upload even if that had failed.
  const [rows, weights] = [range(0, n), new Float64Array(n)];
  return {
    dispose,
    times: (p, out) => compute([n, 1], out, [p], () => operator.timesOnDevice({ rows, weights }, p)),
    transposeTimes: (v, out) => compute([1, m], out, [v], () => operator.transposeTimesOnDevice({ rows, weights: v })),
    gram: (over, out) => compute([m, m], out, [over.weights], () => operator.gramOnDevice(over)),
    gramTimes: (over, p, out) => compute([1, m], out, [over.weights, p], () => operator.gramTimesOnDevice(over, p)),
  };
}
