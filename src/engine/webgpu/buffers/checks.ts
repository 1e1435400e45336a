/** What is refused before any work with the application's buffers. */
import { invalidData } from '../../../data/input.js';
import { GramianError } from '../../../errors.js';
import { suitsF32 } from '../../scheduled-kernel.js';
import { type Device, Usage } from '../device.js';

export function beyondF32(what: string): GramianError {
  return new GramianError(
    'UNSUPPORTED',
    `Work on a GPUBuffer runs in f32, whose range is too small for ${what}. Scale the values, or use arrays.`,
  );
}

export function requireF32(values: ArrayLike<number>, what: string): void {
  if (!suitsF32(values)) throw beyondF32(what);
}

export async function checkBuffer(device: Device, buffer: GPUBuffer, bytes: number, name: string): Promise<void> {
  if (!(buffer.usage & Usage.storage)) throw invalidData(`${name} must be created with GPUBufferUsage.STORAGE.`);
  if (buffer.size < bytes) throw invalidData(`${name} has ${buffer.size} bytes where ${bytes} are needed.`);
  if (buffer.mapState !== 'unmapped') throw invalidData(`${name} is mapped. Call its unmap() first.`);
  if (bytes === 0) return;
  // Only a submit that names a buffer reveals whether it is alive and this device's.
  await device.settle();
  device.checked(() => {
    const encoder = device.gpu.createCommandEncoder();
    const pass = encoder.beginComputePass();
    pass.setBindGroup(1, device.bindSource({ buffer, size: 4 }));
    pass.end();
    device.gpu.queue.submit([encoder.finish()]);
  });
  await device.settle().catch((error) => {
    if (device.lost) throw error;
    throw new GramianError(
      'INVALID_DATA',
      `${name} has been destroyed, or was not made by the device that createEngine was given.`,
      { cause: error },
    );
  });
}
