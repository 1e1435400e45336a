import { GramianError, messageOf } from '../../errors.js';
import { planKernel } from '../kernel-plan.js';
import type { DeviceBackend } from '../operations.js';
import { GpuDataOperator } from './data-operator.js';
import { Device, describeAdapter, requestAdapter } from './device.js';
import { GpuKernelOperator, TILE_SHAPES, type TileShape } from './kernel-operator.js';
import { DispatchQueue } from './queue.js';

/** Merging sparse rows diverges on a GPU, so the dense tile wins until nearly all entries are zero. */
const DENSE_ABOVE = 0.02;
/** The most entries, 2 GiB of them, that a data matrix may take on the device. */
const MAX_RESIDENT_ENTRIES = 2 ** 29;

/** Uses the application's device, which is never destroyed, or asks for one with default limits. */
export async function openWebGpuBackend(given: GPUDevice | undefined, allowSoftware: boolean): Promise<DeviceBackend> {
  const refuseSoftware = (info: GPUAdapterInfo): void => {
    const { description, software } = describeAdapter(info);
    if (!software || allowSoftware) return;
    throw new GramianError('BACKEND_UNAVAILABLE', `The WebGPU adapter, ${description}, is slower than the CPU.`);
  };
  let gpu = given;
  try {
    if (gpu) refuseSoftware(gpu.adapterInfo);
    else {
      const adapter = await requestAdapter();
      refuseSoftware(adapter.info);
      gpu = await adapter.requestDevice();
    }
  } catch (cause) {
    if (cause instanceof GramianError) throw cause;
    throw new GramianError('BACKEND_UNAVAILABLE', `WebGPU is unavailable: ${messageOf(cause)}`, { cause });
  }
  const device = new Device(gpu);
  const queue = new DispatchQueue(device);
  let tileShape: TileShape = TILE_SHAPES[0];
  return {
    name: 'webgpu',
    software: device.software,
    tileShapes: TILE_SHAPES.length,
    useTileShape(position) {
      tileShape = TILE_SHAPES[position];
    },
    description: device.description,
    get lost() {
      return device.lost !== undefined;
    },
    kernelOperator(kernel, A, B, context) {
      const plan = planKernel(kernel, A, B, DENSE_ABOVE);
      return plan && new GpuKernelOperator(queue, plan, tileShape, context);
    },
    dataOperator: (X, context) =>
      X.shape[0] * X.shape[1] <= MAX_RESIDENT_ENTRIES ? new GpuDataOperator(queue, X, context) : undefined,
    dispose() {
      queue.dispose();
      if (!given) device.gpu.destroy();
    },
  };
}
