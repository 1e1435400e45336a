/** Tells a file's format from its first bytes. */
import { hasModelSignature } from '../data/container.js';
import { invalidFile } from './source.js';

export type DataFormat = 'csv' | 'arff' | 'npy' | 'libsvm';

/** Enough for some lines of any text format. */
export const HEAD_BYTES = 2 ** 14;

const OTHER_FILES: readonly (readonly [signature: string, advice: string])[] = [
  ['PK\x03\x04', 'a zip archive, such as .xlsx, .ods or .npz. Save the sheet as CSV, or unpack it'],
  ['\xd0\xcf\x11\xe0', 'an Excel workbook. Save the sheet as CSV'],
  ['PAR1\x15', 'a Parquet file. Export it as CSV'],
  ['\x89HDF', 'an HDF5 file. Export it as CSV or .npy'],
  ['BZh91AY', 'packed with bzip2. Unpack it first'],
  ['\xfd7zXZ', 'packed with xz. Unpack it first'],
  ['\x28\xb5\x2f\xfd', 'packed with Zstandard. Unpack it first'],
  ['\x1f\x8b', 'gzipped twice. Unpack it first'],
  ['\xff\xfe\0\0', 'UTF-32 text. Save it as UTF-8'],
];

const NUMBER = /^[+-]?[\d.]+(e[+-]?\d+)?$/i;
const ENTRY = /^(\d+|qid):[^:;]*$/;
const STRICT_ENTRY = /^\d+:[+-]?[\d.e+-]*$/i;

/** `isHinted` admits labels that are words, so that the parser can say what is wrong with them. */
function isLibsvmRow(line: string, isHinted: boolean): boolean {
  const [first, ...rest] = line.split(/\s+/, 3);
  if (STRICT_ENTRY.test(first)) return rest.every((token) => ENTRY.test(token));
  if (rest.length === 0 || !rest.every((token) => ENTRY.test(token))) return false;
  return NUMBER.test(first) || (isHinted && !/[,;]/.test(first));
}

export function detectFormat(head: Uint8Array, encoding: string | undefined, name: string): DataFormat {
  const start = String.fromCharCode(...head.subarray(0, 8));
  if (start.startsWith('\x93NUMPY')) return 'npy';
  const other = OTHER_FILES.find(([signature]) => start.startsWith(signature));
  if (other) throw invalidFile(`${name} is ${other[1]}.`);
  if (head.length >= 8 && hasModelSignature(head)) throw invalidFile(`${name} is a saved model, not a data file.`);
  const decoder = new TextDecoder(encoding?.startsWith('utf-16') ? encoding : 'utf-8');
  const text = decoder.decode(new Uint8Array(head.subarray(0, HEAD_BYTES)));
  const readable = 'Gramian reads CSV, TSV, ARFF, .npy and LIBSVM files.';
  if ((text.match(/\0/g)?.length ?? 0) > text.length / 400 + 1) throw invalidFile(`${name} is not text. ${readable}`);
  if (/^\s*(<!doctype|<html|<\?xml|\[?\s*\{\s*"|\[\s*\[)/i.test(text))
    throw invalidFile(`${name} holds JSON, XML or a web page. ${readable}`);

  const lines = text
    .split(/[\r\n]+/, 400)
    .map((line) => line.replace(/#.*/, '').trim())
    .filter((line) => line !== '' && !line.startsWith('%'))
    .slice(0, 20);
  if (lines.some((line) => /^@(relation|attribute)\s/i.test(line))) return 'arff';
  const extension = /\.(\w+)(\.gz)?$/.exec(name.toLowerCase())?.[1] ?? '';
  if (lines.length === 0 && (extension === 'arff' || /^\s*%/.test(text))) return 'arff';
  const isHinted = ['libsvm', 'svm', 'svmlight'].includes(extension);
  const rows = lines.filter((line) => isLibsvmRow(line, isHinted)).length;
  // A row may be a label alone, which shows nothing.
  const others = lines.filter((line) => !NUMBER.test(line)).length - rows;
  if (rows === 0) return others === 0 && isHinted ? 'libsvm' : 'csv';
  // A number and a time of day look like a label and an entry, but then a header comes first.
  return rows >= others && (isHinted || NUMBER.test(lines[0]) || isLibsvmRow(lines[0], false)) ? 'libsvm' : 'csv';
}
