import { denseRowWriter } from '../../data/matrix.js';
import type { KernelPlan } from '../kernel-plan.js';
import type { BlockRequest, KernelOperator, ProductRequest, WorkContext } from '../operations.js';
import type { GlContext } from './context.js';
import { blockProgram, productProgram, SPAN, VECTORS_A_PASS } from './programs.js';

/** Part of a request that one draw can take: where it starts, its size, and the arguments that all programs share. */
interface Piece {
  readonly top: number;
  readonly left: number;
  readonly height: number;
  readonly width: number;
  readonly args: (Float32Array | number)[];
}

/** gpu.js uploads a draw's arguments each time, so nothing is resident: each draw gets just the rows that it needs. */
export class GlKernelOperator implements KernelOperator {
  readonly entryError: KernelOperator['entryError'];
  readonly largestEntry: number;
  readonly entryCost: number;
  readonly longestSum: number;
  readonly onDevice = true;

  constructor(
    private readonly gl: GlContext,
    private readonly plan: KernelPlan,
    private readonly context: WorkContext,
  ) {
    this.entryError = { f32: plan.entryError.f32, f64: Infinity };
    this.largestEntry = plan.largestEntry;
    this.entryCost = plan.entryCost;
    this.longestSum = plan.width;
  }

  async blocks(requests: readonly BlockRequest[]): Promise<void> {
    const program = blockProgram(this.plan);
    for (const { rows, columns, out } of requests) {
      for (const { top, left, height, width, args } of this.#pieces(rows, columns)) {
        await this.context.pause();
        const lines = this.gl.draw<Float32Array>(program, [width, height], args, this.context);
        for (let i = 0; i < height; i++) out.set(lines[i], (top + i) * columns.length + left);
      }
    }
  }

  async products(requests: readonly ProductRequest[]): Promise<void> {
    const program = productProgram(this.plan);
    for (const { rows, columns, vectors, out } of requests) {
      const total = vectors.length / columns.length;
      out.fill(0);
      for (const { top, left, height, width, args } of this.#pieces(rows, columns)) {
        for (let first = 0; first < total; first += VECTORS_A_PASS) {
          await this.context.pause();
          const count = Math.min(VECTORS_A_PASS, total - first);
          const factors = new Float32Array(VECTORS_A_PASS * width);
          for (let v = 0; v < count; v++) {
            const from = (first + v) * columns.length + left;
            for (let j = 0; j < width; j++) factors[VECTORS_A_PASS * j + v] = vectors[from + j];
          }
          const size: [number, number] = [height, Math.ceil(width / SPAN)];
          for (const span of this.gl.draw<Float32Array[]>(program, size, [...args, factors, width], this.context)) {
            for (let v = 0; v < count; v++) {
              for (let i = 0; i < height; i++) out[(first + v) * rows.length + top + i] += span[i][v];
            }
          }
        }
      }
    }
  }

  dispose(): void {}

  /** Cuts a request to fit the limits on textures and on the work in a draw. */
  *#pieces(rows: Int32Array, columns: Int32Array): Generator<Piece> {
    const { gl, plan } = this;
    const entries = Math.min(gl.maxValues, gl.workPerDraw / (16 + plan.width));
    const most = (limit: number): number =>
      Math.max(1, Math.floor(Math.min(limit, gl.maxSide, gl.maxValues / (plan.width + 1))));
    const across = Math.min(columns.length, most(Math.max(Math.sqrt(entries), entries / rows.length)));
    const down = most(entries / across);
    for (let left = 0; left < columns.length; left += across) {
      const width = Math.min(across, columns.length - left);
      const b = this.#pack(1, columns.subarray(left, left + width));
      for (let top = 0; top < rows.length; top += down) {
        const height = Math.min(down, rows.length - top);
        const a = this.#pack(0, rows.subarray(top, top + height));
        yield { top, left, height, width, args: [a, b, plan.width, plan.degree, plan.scale] };
      }
    }
  }

  #pack(side: 0 | 1, list: Int32Array): Float32Array {
    const { sides, centre, width } = this.plan;
    const { matrix, offsets } = sides[side];
    const values = new Float32Array(list.length * (width + 1));
    const write = denseRowWriter(matrix, centre, values);
    for (let r = 0; r < list.length; r++) {
      write(list[r], r * (width + 1));
      values[r * (width + 1) + width] = offsets[list[r]];
    }
    return values;
  }
}
