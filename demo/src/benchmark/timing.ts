/** What the benchmark's worker tells the page. */
import type { BackendName } from 'gramian/engine';

export const BACKENDS: readonly BackendName[] = ['webgpu', 'cpu', 'reference'];
export const FEATURES = 128;
/** Well above f32's rounding error in these sums, and far below what a wrong entry would cause. */
export const TOLERANCE = 1e-4;

export interface Timing {
  readonly backend: BackendName;
  readonly detail: string;
  /** The adapter is a program on the CPU that stands in for a GPU. */
  readonly isSoftware: boolean;
  /** The kernel matrix has this many rows and columns. */
  readonly size: number;
  readonly seconds: number;
  readonly difference: number;
}

export type Outcome = Timing | { readonly backend: BackendName; readonly failure: string };

/** Counts a multiplication and an addition for each feature of each entry, and nothing for the exponential. */
export function gigaflops({ size, seconds }: Timing): number {
  return (2 * size * size * FEATURES) / seconds / 1e9;
}
