/** What svm-scale maps from and to, and the file that keeps it. */
import { GramianError, show } from '../../errors.js';
import { parseDecimal } from '../../io/decimal.js';
import { formatExactly } from '../../io/printf.js';

export type Interval = readonly [low: number, high: number];

export interface Ranges {
  /** Present if labels are scaled. */
  readonly labels?: { readonly to: Interval; readonly from: Interval };
  readonly to: Interval;
  /** By ascending index. A feature that is not listed is left out of the output. */
  readonly features: readonly { readonly index: number; readonly from: Interval }[];
}

/** The ends map exactly. */
export function rescale(value: number, from: Interval, to: Interval): number {
  if (value === from[0]) return to[0];
  if (value === from[1]) return to[1];
  return to[0] + ((to[1] - to[0]) * (value - from[0])) / (from[1] - from[0]);
}

export function* rangesText({ labels, to, features }: Ranges): Generator<string> {
  const line = (interval: Interval): string => `${interval.map(formatExactly).join(' ')}\n`;
  if (labels) yield `y\n${line(labels.to)}${line(labels.from)}`;
  yield `x\n${line(to)}`;
  yield features.map(({ index, from }) => (index > 0 ? `${index} ${line(from)}` : '')).join('');
}

export function parseRanges(bytes: Uint8Array, path: string): Ranges {
  const lines = new TextDecoder()
    .decode(bytes)
    .split('\n')
    .map((text, at) => ({ text: text.trim(), number: at + 1 }))
    .filter(({ text }) => text !== '');
  let at = 0;
  const fail = (expected: string): never => {
    const line = lines.at(at);
    const found = line ? `, line ${line.number}: found ${show(line.text)}` : ': the file ends';
    throw new GramianError('INVALID_FILE', `${path}${found} where a file from svm-scale -s has ${expected}.`);
  };
  const marker = (name: string): boolean => lines.at(at)?.text === name && ++at > 0;
  const numbers = (count: number, expected: string, test = (_first: number) => true): number[] => {
    const values = lines.at(at)?.text.split(/\s+/).map(parseDecimal) ?? [];
    if (values.length !== count || values.some(Number.isNaN) || !test(values[0])) fail(expected);
    at++;
    return values;
  };
  const interval = (): Interval => numbers(2, 'two numbers') as [number, number];

  const labels = marker('y') ? { to: interval(), from: interval() } : undefined;
  if (!marker('x')) fail('the line "x"');
  const to = interval();
  const features = new Map<number, Interval>();
  while (at < lines.length) {
    const isIndex = (index: number): boolean => Number.isInteger(index) && index >= 0;
    const [index, low, high] = numbers(3, 'an index, its least value and its greatest', isIndex);
    features.set(index, [low, high]);
  }
  return { labels, to, features: listFeatures(features) };
}

/** A constant feature cannot be scaled. */
export function listFeatures(intervals: ReadonlyMap<number, Interval>): Ranges['features'] {
  return Array.from(intervals, ([index, from]) => ({ index, from }))
    .filter(({ from }) => from[0] !== from[1])
    .sort((a, b) => a.index - b.index);
}
