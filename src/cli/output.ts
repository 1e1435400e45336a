import type { Report } from '../methods/estimator.js';

export function print(text: string): void {
  process.stdout.write(`${text}\n`);
}

export function warn(messages: readonly string[]): void {
  for (const message of messages) process.stderr.write(`warning: ${message}\n`);
}

/** Names and values in two columns. Undefined values are left out. */
export function printFields(fields: Readonly<Record<string, string | number | undefined>>): void {
  const shown = Object.entries(fields).filter(([, value]) => value !== undefined);
  const width = Math.max(...shown.map(([name]) => name.length));
  print(shown.map(([name, value]) => `${name.padEnd(width)}  ${value}`).join('\n'));
}

export function reportFields(report: Report): Record<string, string | undefined> {
  return {
    status: `${report.status} after ${report.iterations} iterations (${report.solver})`,
    objective: report.objective?.toPrecision(9),
    gap: report.gap?.toExponential(2),
    backend: `${report.backend} (${report.backendDetail}). ${report.backendReason}`,
    seconds: report.seconds.toFixed(3),
  };
}
