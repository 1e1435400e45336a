/** A WebGL2 context of our own, with its limits, its compiled programs, and its errors made loud. */
import { GramianError, messageOf } from '../../errors.js';
import type { WorkContext } from '../operations.js';
import { type GpuJs, type GpuJsKernel, loadGpuJs } from './gpu-js.js';
import type { Program } from './programs.js';

/** Multiply-adds in one draw, which blocks the calling thread until it is read back. */
const WORK_PER_DRAW = { hardware: 5e8, software: 2e7 };
/** gpu.js may work out positions in f32, which counts exactly to 2^24. */
const LONGEST_ARRAY = 2 ** 22;

function unavailable(reason: string): GramianError {
  return new GramianError('BACKEND_UNAVAILABLE', `WebGL2 is unavailable: ${reason}.`);
}

function createContext(): WebGL2RenderingContext {
  if (typeof WebGL2RenderingContext !== 'function')
    throw unavailable('the webgl backend runs only in browsers that have it');
  const attributes = { antialias: false, depth: false, powerPreference: 'high-performance' } as const;
  const gl = globalThis.document
    ? document.createElement('canvas').getContext('webgl2', attributes)
    : new OffscreenCanvas(1, 1).getContext('webgl2', attributes);
  if (!gl) throw unavailable('the browser gave no context');
  return gl as WebGL2RenderingContext;
}

/** Browsers allow a page only a few contexts, and this frees one at once, with all that it holds. */
function release(gl: WebGL2RenderingContext): void {
  gl.getExtension('WEBGL_lose_context')?.loseContext();
}

export class GlContext {
  /** The longest side of an output. */
  readonly maxSide: number;
  /** The most values in an argument or an output. */
  readonly maxValues: number;
  readonly workPerDraw: number;
  readonly #kernels = new Map<string, GpuJsKernel>();

  private constructor(
    private readonly gl: WebGL2RenderingContext,
    private readonly gpu: GpuJs,
    readonly description: string,
    readonly software: boolean,
  ) {
    this.maxSide = Math.min(gl.getParameter(gl.MAX_TEXTURE_SIZE), ...gl.getParameter(gl.MAX_VIEWPORT_DIMS), 4096);
    this.maxValues = Math.min(LONGEST_ARRAY, this.maxSide ** 2);
    this.workPerDraw = WORK_PER_DRAW[software ? 'software' : 'hardware'];
  }

  /** The renderer is judged first, so that gpu.js is not fetched in vain. */
  static async open(allowSoftware: boolean): Promise<GlContext> {
    const gl = createContext();
    try {
      if (!gl.getExtension('EXT_color_buffer_float')) throw unavailable('it cannot render to float textures here');
      const info = gl.getExtension('WEBGL_debug_renderer_info');
      const renderer = String(gl.getParameter(info?.UNMASKED_RENDERER_WEBGL ?? gl.RENDERER));
      const software = /swiftshader|llvmpipe|softpipe|software|basic render/i.test(renderer);
      const description = `${renderer}${software ? ' (software)' : ''}`;
      if (software && !allowSoftware) {
        throw new GramianError('BACKEND_UNAVAILABLE', `The WebGL2 renderer, ${description}, is slower than the CPU.`);
      }
      const GPU = await loadGpuJs();
      return new GlContext(gl, new GPU({ canvas: gl.canvas, context: gl }), description, software);
    } catch (error) {
      release(gl);
      throw error instanceof GramianError ? error : unavailable(messageOf(error));
    }
  }

  get lost(): boolean {
    return this.gl.isContextLost();
  }

  /** Runs a program, which is compiled once whatever the sizes, and reads its output back. */
  draw<Row>(
    program: Program,
    size: [number, number],
    args: (Float32Array | number)[],
    { traffic }: WorkContext,
  ): Row[] {
    const { gl } = this;
    try {
      const kernel = this.#kernel(program, size);
      kernel.setOutput(size);
      const output = kernel(...args) as Row[];
      // Unchecked, a failed draw reads back as zeros.
      const error = gl.getError();
      if (error !== gl.NO_ERROR || this.lost) throw new Error(`error 0x${error.toString(16)}`);
      traffic.submits++;
      traffic.readbacks++;
      for (const argument of args) if (typeof argument !== 'number') traffic.bytesUploaded += argument.byteLength;
      // gpu.js reads four channels, however many are used.
      traffic.bytesDownloaded += 16 * size[0] * size[1];
      return output;
    } catch (cause) {
      const message = this.lost ? "The GPU's WebGL context was lost." : `The GPU failed in WebGL: ${messageOf(cause)}.`;
      throw new GramianError('BACKEND_FAILED', message, { cause });
    }
  }

  dispose(): void {
    this.#kernels.clear();
    release(this.gl);
  }

  #kernel({ source, ...types }: Program, output: [number, number]): GpuJsKernel {
    const kernel =
      this.#kernels.get(source) ??
      this.gpu.createKernel(source, {
        ...types,
        output,
        dynamicOutput: true,
        dynamicArguments: true,
        precision: 'single',
        // Otherwise gpu.js picks a precision by the textures' size, and compiles again when that changes.
        tactic: 'precision',
        // Otherwise it ends loops after 1,000 turns.
        loopMaxIterations: LONGEST_ARRAY,
      });
    this.#kernels.set(source, kernel);
    return kernel;
  }
}
