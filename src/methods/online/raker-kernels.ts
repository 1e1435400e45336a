/** Fits Raker's kernels to some rows, whatever their units. */
import { dropEmptyColumns, type Matrix, takeRows, toCsr } from '../../data/matrix.js';
import { maxAbs } from '../../data/vector.js';
import type { Session } from '../../engine/session.js';
import { GramianError } from '../../errors.js';
import { usedWidth } from '../../kernels/resolve.js';
import {
  drawFrequencies,
  type Frequencies,
  tableColumns,
  type WantedKernel,
} from '../../solvers/online/frequencies.js';
import type { RakerSettings } from './raker-options.js';
import type { SpectralKernel } from './spectral-kernels.js';

export interface RakerKernels {
  readonly kernels: readonly SpectralKernel<number>[];
  readonly frequencies: Frequencies;
}

/** The gammas that `'scale'` stands for, as multiples of that at which a usual pair of rows has the value exp(-2). */
const MULTIPLES = [1 / 16, 1 / 4, 1, 4];
/** Columns are measured on at most this many evenly spaced rows. */
const SAMPLE_ROWS = 2048;

/** For each column that has a non-zero: its range, and as shares of that its variance and its mean deviation. */
function measureColumns(X: Matrix): { columns: Int32Array; ranges: Float64Array; moments: Float64Array[] } {
  const n = Math.min(SAMPLE_ROWS, X.shape[0]);
  const rows = Int32Array.from({ length: n }, (_, s) => Math.floor((s * X.shape[0]) / n));
  const { columns, matrices } = dropEmptyColumns([toCsr(takeRows(X, rows))]);
  const { data, indices } = matrices[0];
  const filled = (value: number): Float64Array => new Float64Array(columns.length).fill(value);
  const [least, most, means, zeros] = [Infinity, -Infinity, 0, n].map(filled);
  for (let at = 0; at < data.length; at++) {
    const j = indices[at];
    least[j] = Math.min(least[j], data[at]);
    most[j] = Math.max(most[j], data[at]);
    means[j] += data[at] / n;
    zeros[j]--;
  }
  const ranges = most.map((high, j) => (zeros[j] > 0 ? Math.max(high, 0) - Math.min(least[j], 0) : high - least[j]));
  if (!(maxAbs(ranges) < 1e150))
    throw new GramianError(
      'NUMERIC_OVERFLOW',
      'The range of a column is too large for f64 to square. Scale the features.',
    );
  // A range of a few roundoffs is noise on a constant.
  for (let j = 0; j < ranges.length; j++) if (ranges[j] < 1e-14 * Math.abs(means[j]) + 1e-150) ranges[j] = 0;
  const [variances, deviations] = [0, 0].map(filled);
  const add = (j: number, value: number, times: number): void => {
    const share = ranges[j] > 0 ? Math.abs(value - means[j]) / ranges[j] : 0;
    variances[j] += (times * share * share) / n;
    deviations[j] += (times * share) / n;
  };
  for (let at = 0; at < data.length; at++) add(indices[at], data[at], 1);
  for (let j = 0; j < columns.length; j++) add(j, 0, zeros[j]);
  return { columns, ranges, moments: [variances, deviations] };
}

/** What `'scale'` means on these rows: a factor for each column, and the spread of the rows under those factors. */
function scaleOf(X: Matrix, span: number, scaleColumns: boolean) {
  const { columns, ranges, moments } = measureColumns(X);
  // A column that has not varied yet is taken to be in the largest of the units, where it can do the least harm.
  const outer = (scaleColumns && 1 / (maxAbs(ranges) || 1)) || 1;
  const inner = new Float64Array(span).fill(outer);
  let [variance, deviation] = [0, 0];
  for (const [k, column] of columns.entries()) {
    if (scaleColumns && column < span && ranges[k] > 0) inner[column] = 1 / ranges[k];
    const size = ranges[k] * (inner[column] ?? outer);
    variance += size * size * moments[0][k];
    deviation += size * moments[1][k];
  }
  return { factors: { inner, outer }, variance: variance || 1, deviation: deviation || 1 };
}

export async function fitRakerKernels(session: Session, X: Matrix, settings: RakerSettings): Promise<RakerKernels> {
  const width = usedWidth(X);
  const span = tableColumns(width);
  let scale: ReturnType<typeof scaleOf> | undefined;
  const wanted = settings.kernels.flatMap(({ type: spectrum, gamma }): WantedKernel[] => {
    if (gamma !== 'scale')
      return [{ spectrum, gamma: gamma === 'auto' ? 1 / width : gamma, key: `${spectrum} ${gamma}` }];
    scale ??= scaleOf(X, span, settings.scaleColumns);
    const { factors, variance, deviation } = scale;
    // Two rows differ by twice the variance in squares, and by about sqrt(2) mean deviations in absolute values.
    const usual = spectrum === 'laplacian' ? Math.SQRT2 / deviation : 1 / variance;
    return MULTIPLES.map((multiple) => ({
      spectrum,
      gamma: multiple * usual,
      key: `${spectrum} x${multiple}`,
      factors,
    }));
  });
  return {
    kernels: wanted.map(({ spectrum, gamma }) => ({ type: spectrum, gamma })),
    frequencies: await drawFrequencies(session, wanted, span, settings),
  };
}
