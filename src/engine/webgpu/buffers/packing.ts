/** Makes rows in the application's buffer resident, without their leaving the device. */
import packRows from '../../../../shaders/pack-rows.wgsl?raw';
import { SCALING, type ScaledGpuMatrix } from '../../buffer-operations.js';
import type { KernelPlan } from '../../kernel-plan.js';
import { BINDING_ALIGNMENT } from '../device.js';
import { floatBits } from '../queue.js';
import type { RowLayout } from '../shards.js';
import { beyondF32, checkBuffer } from './checks.js';
import type { Stream } from './stream.js';

export interface Packing {
  /** The columns to take. */
  readonly columns: ArrayLike<number>;
  /** Its length is the padded width. */
  readonly centre: Float64Array;
  /** Present if each row is followed by its offset. */
  readonly offset?: KernelPlan['offset'];
}

/** The input of pack-rows.wgsl. Padding, and columns that only a sparse other side has, are zeros: their factor is 0. */
function columnTable(X: ScaledGpuMatrix, { columns, centre }: Packing): Uint32Array {
  const scaling = X[SCALING];
  const factors = new Map(Array.from(scaling?.factor ?? [], (factor, at) => [scaling?.columns?.[at] ?? at, factor]));
  const words = new Uint32Array(4 * centre.length);
  const floats = new Float32Array(words.buffer);
  for (let k = 0; k < centre.length; k++) {
    if (k >= columns.length || columns[k] >= X.shape[1]) {
      floats[4 * k + 3] = -centre[k];
      continue;
    }
    const [shift, factor] = [scaling?.shift?.[columns[k]] ?? 0, factors.get(columns[k]) ?? 1];
    // Subtracting a nearby f32 is exact. What rounding it has left over is added once the values are small.
    const near = Math.fround(shift + centre[k] / factor);
    const entry = [near, factor, (near - shift) * factor - centre[k]];
    if (!entry.every((value) => Math.abs(value) < 1e37) || factor < 1e-37) throw beyondF32(`column ${columns[k]}`);
    words[4 * k] = columns[k];
    floats.set(entry, 4 * k + 1);
  }
  return words;
}

/** The layout of `denseLayout`, filled by a shader. */
export async function packedLayout(
  stream: Stream,
  X: ScaledGpuMatrix,
  packing: Packing,
  name: string,
): Promise<RowLayout> {
  const { device } = stream;
  const { buffer, offset = 0 } = X;
  const [rows, columns] = X.shape;
  await checkBuffer(device, buffer, offset + 4 * rows * columns, `The buffer of ${name}`);
  const pipeline = await stream.stridedPipeline('pack-rows', packRows);
  const input = columnTable(X, packing);
  const width = packing.centre.length;
  const stride = width + (packing.offset ? 4 : 0);
  const { perSize = 0, constant = 0 } = packing.offset ?? {};
  const rowsPerBinding = Math.max(1, Math.floor((device.maxBufferBytes - BINDING_ALIGNMENT) / (4 * columns)));
  return {
    rows,
    wordsIn: (first, end) => (end - first) * stride,
    fill(shard, first, end) {
      for (let row = first; row < end; row += rowsPerBinding) {
        const count = Math.min(rowsPerBinding, end - row);
        const start = offset + 4 * row * columns;
        const lead = start % BINDING_ALIGNMENT;
        const resident = device.bindSource({ buffer, offset: start - lead, size: lead + 4 * count * columns });
        const parameters = [lead / 4, count, columns, width, stride, floatBits(perSize), floatBits(constant)];
        const step = { pipeline, resident, parameters, input, grid: stream.stridedGrid(count), work: count * width };
        stream.run(step, { buffer: shard }, (row - first) * stride);
      }
    },
  };
}
