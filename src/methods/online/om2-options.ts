import { count, readOptions, rule } from '../../data/options.js';
import { type BankOptions, type BankSettings, bankRules } from '../../kernels/bank.js';
import { exponentFor } from '../../solvers/dual-averaging/problem.js';
import type { Om2Counts } from '../../solvers/online/om2.js';
import { Om2 } from '../../solvers/online/om2.js';
import { type EpochOptions, type EpochSettings, epochRules } from './epochs.js';

export interface OM2Options extends BankOptions, EpochOptions {
  /**
   * The norm over the kernels, above 1 and at most 2. At 2 they count alike, and near 1 the best take the weight.
   * Default: q / (q - 1) with q = max(2, 2 ln F), for F kernels.
   */
  p?: number;
  /** The cap on stored rows. When it is passed, the oldest eighth are dropped. Default: 10,000. */
  maxSupport?: number;
}

export type OM2Settings = BankSettings & EpochSettings & { p?: number; maxSupport: number };

export function readOm2Options(given: unknown): Readonly<OM2Settings> {
  const isNorm = (value: unknown): boolean => typeof value === 'number' && value > 1 && value <= 2;
  const rules = {
    p: rule<number>('above 1 and at most 2', isNorm)(undefined),
    ...bankRules('diagonal'),
    maxSupport: count(10_000),
    ...epochRules(),
  };
  return readOptions<OM2Settings>('OM2', rules, given);
}

/** With no stored rows yet. */
export function machineFor<Key>(
  { p, maxSupport }: OM2Settings,
  kernels: number,
  counts: Om2Counts = { squaredNorms: new Float64Array(kernels), targets: 0, dropped: 0 },
): Om2<Key> {
  return new Om2(p ? p / (p - 1) : exponentFor(kernels), maxSupport, counts);
}
