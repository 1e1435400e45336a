import { type Rules, readOptions } from '../../data/options.js';
import { checkedLater, type RunOptions, readRunOptions } from '../estimator.js';

/** The options of a function that computes: its own, and `signal` and `engine`, which `run` holds again. */
export function readCallOptions<T>(owner: string, rules: Rules<T>, given: unknown): T & { run: RunOptions } {
  const all = { ...rules, signal: checkedLater, engine: checkedLater } as Rules<T & RunOptions>;
  const options = readOptions<T & RunOptions>(owner, all, given);
  return { ...options, run: readRunOptions(owner, { signal: options.signal, engine: options.engine }) };
}
