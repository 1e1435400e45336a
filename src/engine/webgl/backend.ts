import { planKernel } from '../kernel-plan.js';
import type { DeviceBackend } from '../operations.js';
import { GlContext } from './context.js';
import { GlKernelOperator } from './kernel-operator.js';

/** Below any share of non-zeros: there is no sparse program, so rows are dense wherever they can be. */
const ALWAYS_DENSE = -1;

/** Kernel blocks and products on gpu.js. Operations on a data matrix stay on the CPU. */
export async function openWebGlBackend(allowSoftware: boolean): Promise<DeviceBackend> {
  const gl = await GlContext.open(allowSoftware);
  return {
    name: 'webgl',
    description: gl.description,
    software: gl.software,
    tileShapes: 1,
    useTileShape() {},
    get lost() {
      return gl.lost;
    },
    kernelOperator(kernel, A, B, context) {
      const plan = planKernel(kernel, A, B, ALWAYS_DENSE);
      return plan && !plan.sparse && plan.width < gl.maxValues ? new GlKernelOperator(gl, plan, context) : undefined;
    },
    dataOperator: () => undefined,
    dispose: () => gl.dispose(),
  };
}
