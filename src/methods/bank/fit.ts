/** The start of every fit on a bank of kernels. */

import type { Rule, Rules } from '../../data/options.js';
import { rule } from '../../data/options.js';
import { normalizeBank } from '../../engine/bank/normalize.js';
import { openBank } from '../../engine/bank/open.js';
import type { BankOperator } from '../../engine/bank/operations.js';
import { kernelWork } from '../../engine/kernel-operator.js';
import type { Session } from '../../engine/session.js';
import type { BankKernel, BankSettings } from '../../kernels/bank.js';
import { type BankRows, type DefaultKernels, resolveBank } from '../../kernels/resolve-bank.js';
import { type FitOptions, type Notify, type Outcome, type Report, readFitOptions, runFit } from '../estimator.js';

export interface BankFitOptions extends FitOptions {
  /** A name for each column of X, for `views` and for the kernels' names. A `Pipeline` on a table gives them itself. */
  columnNames?: readonly string[];
}

const isNames = (value: unknown): boolean => Array.isArray(value) && value.every((name) => typeof name === 'string');

export const columnNamesRule: Rule<readonly string[] | undefined> = (value, name) =>
  rule<readonly string[]>('an array of strings', isNames)(undefined)(value, name);

export function readBankFitOptions<Extra = unknown>(given: unknown, extra?: Rules<Extra>): BankFitOptions & Extra {
  return readFitOptions(given, { columnNames: columnNamesRule, ...extra } as Rules<BankFitOptions & Extra>);
}

export interface BankFit {
  readonly session: Session;
  readonly notify: Notify;
  /** Normalised. */
  readonly kernels: readonly BankKernel[];
  /** Those kernels on the training rows. */
  readonly bank: BankOperator;
}

/** As `runFit`, with the bank resolved, normalised and opened. */
export function runBankFit<T extends { outcome: Outcome }>(
  settings: BankSettings,
  { X, weights }: Omit<BankRows, 'columnNames'>,
  fit: BankFitOptions,
  body: (context: BankFit) => Promise<T>,
  defaults?: DefaultKernels,
): Promise<Omit<T, 'outcome'> & { report: Report }> {
  const resolved = resolveBank(settings, { X, weights, columnNames: fit.columnNames }, defaults);
  const entries = X.shape[0] ** 2;
  return runFit(fit, kernelWork(X, entries) + 12 * resolved.length * entries, async (session, notify) => {
    const kernels = await normalizeBank(session, resolved, settings.normalize, X, weights);
    return body({ session, notify, kernels, bank: await openBank(session, kernels, X) });
  });
}
