import type { Progress } from '../methods/estimator.js';

/** Runs `work` with a progress bar on standard error, if that is a terminal. */
export async function withProgressBar<T>(
  label: string,
  work: (onProgress?: (progress: Progress) => void) => Promise<T>,
): Promise<T> {
  // Asking `process.stderr` would set up its stream, which a quiet run never needs.
  if (!process.getBuiltinModule('node:tty').isatty(2)) return work();
  const { default: bars } = await import('cli-progress');
  const format = `${label} [{bar}] {percentage}% | {duration_formatted} | {detail}`;
  const bar = new bars.SingleBar(
    { format, barsize: 24, clearOnComplete: true, linewrap: true },
    bars.Presets.shades_classic,
  );
  bar.start(1000, 0, { detail: 'starting' });
  try {
    return await work(({ fraction, iterations, gap }) => {
      const detail = `${iterations} iterations${gap === undefined ? '' : `, gap ${gap.toExponential(1)}`}`;
      bar.update(Math.floor(1000 * fraction), { detail });
    });
  } finally {
    bar.stop();
  }
}
