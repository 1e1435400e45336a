import { formatExactly, formatG } from '../../io/printf.js';
import { printAll, warn } from '../output.js';
import { readWholeFile } from '../read-files.js';
import { checkWritable, writeAtomically } from '../write-files.js';
import { Arguments, toNumber } from './arguments.js';
import { type Interval, listFeatures, parseRanges, type Ranges, rangesText, rescale } from './ranges.js';
import { type Rows, readRows } from './rows.js';

export const usage = `Usage: gramian svm-scale [options] DATA

Maps each feature linearly onto one interval, and prints the rows on standard output.

  -l LOWER         where each feature's least value goes (default: -1)
  -u UPPER         where its greatest goes (default: 1)
  -y LOWER UPPER   scale the labels too, onto this interval
  -s FILE          save the ranges, to scale test data alike
  -r FILE          use saved ranges, with their LOWER and UPPER
`;

const ARITY = new Map(Object.entries({ '-l': 1, '-u': 1, '-y': 2, '-s': 1, '-r': 1 }));
const PART_CHARACTERS = 2 ** 16;
const LISTED_INDICES = 10;

/** Debian's svm-scale reads its limits in single precision, which shows in the digits that it prints. */
function toInterval(args: Arguments, flags: string, texts: readonly string[]): Interval {
  const [low, high] = texts.map((text) => Math.fround(toNumber(flags, text)));
  if (low < high && Number.isFinite(high - low)) return [low, high];
  throw args.misuse(`needs a lower limit below the upper for ${flags}, and received ${texts.join(' and ')}`);
}

/** A row that lacks a feature has 0 there. Index 0 is the exception: only the rows that have it count. */
function measureFeatures({ X: { data, indices, shape }, zeroBased }: Rows): Ranges['features'] {
  const seen = new Map<number, { low: number; high: number; rows: number }>();
  for (let at = 0; at < data.length; at++) {
    const [value, feature] = [data[at], seen.get(indices[at])];
    if (!feature) seen.set(indices[at], { low: value, high: value, rows: 1 });
    else {
      feature.rows++;
      if (value < feature.low) feature.low = value;
      if (value > feature.high) feature.high = value;
    }
  }
  const intervals = new Map<number, Interval>();
  for (const [column, { low, high, rows }] of seen) {
    const index = zeroBased ? column : column + 1;
    intervals.set(index, rows < shape[0] && index > 0 ? [Math.min(0, low), Math.max(0, high)] : [low, high]);
  }
  return listFeatures(intervals);
}

function measure(rows: Rows, to: Interval, labelsTo: Interval | undefined): Ranges {
  const from: Interval = [rows.y.reduce((a, b) => Math.min(a, b)), rows.y.reduce((a, b) => Math.max(a, b))];
  return { labels: labelsTo && { to: labelsTo, from }, to, features: measureFeatures(rows) };
}

/** What the saved file does not cover, which is index 0 and perhaps the labels, keeps the data's own range. */
function restore(own: Ranges, saved: Ranges, savedPath: string): Ranges {
  const known = new Set(saved.features.map(({ index }) => index));
  const unknown = own.features.filter(({ index }) => !known.has(index));
  const dropped = unknown.map(({ index }) => index).filter((index) => index > 0);
  if (dropped.length > 0) {
    const listed = `${dropped.slice(0, LISTED_INDICES).join(', ')}${dropped.length > LISTED_INDICES ? ', ...' : ''}`;
    warn([`${savedPath} has no range for ${dropped.length} of the features, which are left out: ${listed}.`]);
  }
  const features = [...unknown.filter(({ index }) => index === 0), ...saved.features];
  return { labels: saved.labels ?? own.labels, to: saved.to, features };
}

/** Yields the text in parts, and returns the number of values in it. */
function* scaledText({ X, y, zeroBased }: Rows, { labels, to, features }: Ranges): Generator<string, number> {
  const { data, indices, indptr } = X;
  const first = zeroBased ? 0 : 1;
  const entry = ({ index, from }: Ranges['features'][number], value: number): string => {
    const scaled = rescale(value, from, to);
    return scaled === 0 ? '' : `${index}:${formatG(scaled)} `;
  };
  const byIndex = new Map(features.map((feature) => [feature.index, feature]));
  // The features whose zeros do not stay zeros, so that the work follows the size of the output.
  const filled = features
    .map((feature) => ({ index: feature.index, text: entry(feature, 0) }))
    .filter(({ index, text }) => index > 0 && text !== '');
  let [text, count] = ['', 0];
  for (let i = 0; i < y.length; i++) {
    text += `${formatExactly(labels ? rescale(y[i], labels.from, labels.to) : y[i])} `;
    let next = 0;
    for (let at = indptr[i]; at < indptr[i + 1]; at++) {
      const index = indices[at] + first;
      for (; next < filled.length && filled[next].index < index; count++) text += filled[next++].text;
      if (next < filled.length && filled[next].index === index) next++;
      const feature = byIndex.get(index);
      const written = feature ? entry(feature, data[at]) : '';
      text += written;
      if (written) count++;
    }
    for (; next < filled.length; count++) text += filled[next++].text;
    text += '\n';
    if (text.length < PART_CHARACTERS) continue;
    yield text;
    text = '';
  }
  yield text;
  return count;
}

export async function run(words: readonly string[]): Promise<void> {
  const args = new Arguments('svm-scale', words, (flag) => ARITY.get(flag));
  const to = toInterval(args, '-l and -u', [args.values('-l')?.[0] ?? '-1', args.values('-u')?.[0] ?? '1']);
  const labelLimits = args.values('-y');
  const labelsTo = labelLimits && toInterval(args, '-y', labelLimits);
  const [savePath, savedPath] = ['-s', '-r'].map((flag) => args.values(flag)?.[0]);
  if (savePath && savedPath) throw args.misuse('takes -s or -r, not both');
  const [path] = args.expectFiles(1, 1, 'DATA');
  if (savePath) checkWritable(savePath, [path]);

  const rows = await readRows(path);
  const own = measure(rows, to, labelsTo);
  const ranges = savedPath ? restore(own, parseRanges(readWholeFile(savedPath), savedPath), savedPath) : own;
  if (rows.zeroBased) warn([`${path} uses index 0. It is scaled by its own range, which -s does not save.`]);
  if (savePath) await writeAtomically(savePath, rangesText(ranges));
  const [before, after] = [rows.X.data.length, (await printAll(scaledText(rows, ranges))) ?? 0];
  if (after > before)
    warn([`Scaling turned ${before} stored values into ${after}. If none is negative, -l 0 keeps the rows sparse.`]);
}
