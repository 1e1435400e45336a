/**
 * Draws the frequencies of random Fourier features (Rahimi and Recht, NIPS 2007) from a kernel's spectral density, and
 * for the Gaussian also in orthogonal blocks (Yu et al., NIPS 2016).
 */
import { crc32 } from '../../data/crc32.js';
import { type Random, seededRandom, standardNormals } from '../../data/random.js';
import { norm } from '../../data/vector.js';
import type { Session } from '../../engine/session.js';
import { orthonormalise } from '../../linalg/lanczos.js';

export const SPECTRA = ['rbf', 'laplacian', 'cauchy'] as const;
/** exp(-gamma sum d^2), exp(-gamma sum |d|) and prod 1 / (1 + gamma d^2), for the differences d of two rows. */
export type Spectrum = (typeof SPECTRA)[number];

const repeated = (count: number, draw: () => number): Float64Array => new Float64Array(count).map(draw);

/** For each: draws of unit scale, which are normal, Cauchy and Laplace, and the scale that gives that gamma. */
const DENSITIES: Record<Spectrum, { draw(count: number, random: Random): Float64Array; rate(gamma: number): number }> =
  {
    rbf: { draw: standardNormals, rate: (gamma) => Math.SQRT2 * Math.sqrt(gamma) },
    laplacian: {
      draw: (count, random) => repeated(count, () => Math.tan(Math.PI * (random() - 0.5))),
      rate: (gamma) => gamma,
    },
    cauchy: {
      draw: (count, random) => repeated(count, () => Math.log((1 - random()) / (1 - random()))),
      rate: Math.sqrt,
    },
  };

/** The frequencies of P kernels, as plain data. Those of a column beyond the table are drawn when it is met. */
export interface Frequencies {
  /** D, for each kernel. */
  readonly count: number;
  readonly spectra: readonly Spectrum[];
  readonly seeds: Int32Array;
  /** A line of P D entries for each of the first columns. */
  readonly table: Float64Array;
  /** For each kernel, the scale of the draws beyond the table. */
  readonly outerRates: Float64Array;
}

export interface WantedKernel {
  readonly spectrum: Spectrum;
  readonly gamma: number;
  /** With the seed, it decides the draws, so that a kernel keeps them when others come or go. */
  readonly key: string;
  /** What the table's columns, and all others, are multiplied by before the kernel sees them. Default: 1. */
  readonly factors?: { readonly inner: Float64Array; readonly outer: number };
}

export interface DrawOptions {
  readonly nFrequencies: number;
  readonly orthogonal: boolean;
  readonly seed: number;
}

/** Wider rows get no table, so that memory follows the non-zeros. So many random directions are nearly orthogonal anyway. */
const MAX_TABLE_COLUMNS = 4096;

export const tableColumns = (width: number): number => (width <= MAX_TABLE_COLUMNS ? width : 0);

/** The draws of unit scale for one column. */
export function columnDraws(spectrum: Spectrum, seed: number, column: number, count: number): Float64Array {
  return DENSITIES[spectrum].draw(count, seededRandom(2 ** 32 * seededRandom((seed + column) | 0)()));
}

/** Makes each run of `width` normal rows orthogonal. Each row keeps its chi-distributed length, which is independent of its direction. */
async function orthogonalise(session: Session, rows: Float64Array, width: number, seed: number): Promise<void> {
  for (let first = 0; first < rows.length; first += width * width) {
    const data = rows.subarray(first, first + width * width);
    const count = data.length / width;
    const lengths = Array.from({ length: count }, (_, i) => norm(data.subarray(i * width, (i + 1) * width)));
    await orthonormalise(session, { data, shape: [count, width] }, seededRandom(seed));
    for (let at = 0; at < data.length; at++) data[at] *= lengths[Math.floor(at / width)];
  }
}

/** `columns` comes from `tableColumns`. */
export async function drawFrequencies(
  session: Session,
  kernels: readonly WantedKernel[],
  columns: number,
  { nFrequencies: count, orthogonal, seed }: DrawOptions,
): Promise<Frequencies> {
  const line = kernels.length * count;
  const release = session.reserve(8 * (columns + 4) * (line + count), 'The frequencies', 'Lower nFrequencies.');
  const seeds = Int32Array.from(kernels, ({ key }) => crc32(new TextEncoder().encode(`${seed} ${key}`)));
  const table = new Float64Array(columns * line);
  const outerRates = new Float64Array(kernels.length);
  const rows = new Float64Array(count * columns);
  for (const [p, { spectrum, gamma, factors }] of kernels.entries()) {
    for (let j = 0; j < columns; j++) {
      const draws = columnDraws(spectrum, seeds[p], j, count);
      for (let k = 0; k < count; k++) rows[k * columns + j] = draws[k];
      if (j % 64 === 0) await session.pause();
    }
    if (orthogonal && spectrum === 'rbf') await orthogonalise(session, rows, columns, seeds[p]);
    const rate = DENSITIES[spectrum].rate(gamma);
    outerRates[p] = rate * (factors?.outer ?? 1);
    for (let j = 0; j < columns; j++) {
      const scale = rate * (factors?.inner[j] ?? 1);
      for (let k = 0; k < count; k++) table[j * line + p * count + k] = scale * rows[k * columns + j];
    }
  }
  release();
  return { count, spectra: kernels.map(({ spectrum }) => spectrum), seeds, table, outerRates };
}
