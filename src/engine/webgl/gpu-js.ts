/** Finds gpu.js, an optional peer, and declares the little of it that is used. */
import { GramianError, messageOf } from '../../errors.js';

export interface GpuJsKernel {
  /** Rows of the output. */
  (...args: (Float32Array | number)[]): unknown[];
  setOutput(size: readonly [width: number, height: number]): void;
}

export interface GpuJs {
  createKernel(source: string, settings: object): GpuJsKernel;
}

type GpuJsClass = new (settings: { canvas: object; context: WebGL2RenderingContext }) => GpuJs;

/** `GPU` is also the name of WebGPU's own interface, which has no `createKernel`. */
function isGpuJs(value: unknown): value is GpuJsClass {
  return typeof value === 'function' && typeof value.prototype?.createKernel === 'function';
}

/** The library's build puts the name into the import, where an application's bundler sees it. Here it need not resolve. */
const OPTIONAL_GPU_JS = 'gpu.js';

/** From a script tag, or else from the package. */
export async function loadGpuJs(): Promise<GpuJsClass> {
  const global = (globalThis as { GPU?: unknown }).GPU;
  if (isGpuJs(global)) return global;
  try {
    const module = await import(/* @vite-ignore */ OPTIONAL_GPU_JS);
    // As an ES module, its browser build exports nothing and sets the global.
    const found = [module.GPU, module.default, (globalThis as { GPU?: unknown }).GPU].find(isGpuJs);
    if (found) return found;
    throw new Error('it exports no GPU class');
  } catch (cause) {
    throw new GramianError(
      'BACKEND_UNAVAILABLE',
      'The webgl backend needs the package gpu.js: run `npm install gpu.js`, or load its dist/gpu-browser.js ' +
        `with a script tag. (${messageOf(cause)})`,
      { cause },
    );
  }
}
