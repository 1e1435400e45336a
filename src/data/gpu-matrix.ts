/** Matrices that live in the application's own GPUBuffer. */
import { GramianError, show } from '../errors.js';
import { isRecord, type Rule, rule } from './options.js';

/** `GPUBuffer` where the application's type library declares it. */
export type HostBuffer = typeof globalThis extends { GPUBuffer: { prototype: infer Buffer } }
  ? Buffer
  : { readonly size: number; readonly usage: number };

/** Dense f32 values, row by row, in a buffer with `STORAGE` usage on the engine's `device`. */
export interface GpuMatrix {
  readonly buffer: HostBuffer;
  readonly shape: readonly number[];
  /** Where the values start, in bytes: a multiple of 4. Default: 0. */
  readonly offset?: number;
}

export interface BufferOutput {
  /** Receives the result as f32, from its start, and nothing is read back. It needs `STORAGE` usage. */
  out: HostBuffer;
}

export function isGpuBuffer(value: unknown): value is HostBuffer {
  return isRecord(value) && 'mapAsync' in value;
}

export function isGpuMatrix(value: unknown): value is GpuMatrix {
  return isRecord(value) && isGpuBuffer(value.buffer);
}

export function outputRule(): Rule<HostBuffer | undefined> {
  return rule<HostBuffer>('a GPUBuffer', isGpuBuffer)(undefined);
}

/** Checks all that can be known without the device. */
export function checkGpuMatrix(matrix: GpuMatrix, name: string): GpuMatrix {
  const { shape, offset = 0 } = matrix;
  const isSize = (size: number): boolean => Number.isInteger(size) && size >= 0 && size < 2 ** 31;
  if (!Array.isArray(shape) || shape.length !== 2 || !shape.every(isSize) || shape[1] === 0) {
    const received = Array.isArray(shape) ? `[${shape.map(show).join(', ')}]` : show(shape);
    throw new GramianError(
      'INVALID_DATA',
      `${name}.shape must be [rows, columns], with at least one column; received ${received}.`,
    );
  }
  if (!Number.isInteger(offset) || offset < 0 || offset % 4 !== 0) {
    throw new GramianError('INVALID_DATA', `${name}.offset must be a multiple of 4 bytes; received ${show(offset)}.`);
  }
  return { ...matrix, shape: [...shape] };
}
