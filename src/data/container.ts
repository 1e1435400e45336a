/** The saved-model container: a tree of JSON values and typed arrays, as bytes. docs/model-format.md has the layout. */
import { GramianError } from '../errors.js';
import { toBase64 } from './base64.js';
import { crc32 } from './crc32.js';
import { isRecord } from './options.js';
import { roundUp } from './vector.js';

export const FORMAT_VERSION = 1;

const MAGIC = [0x89, 0x47, 0x52, 0x4d, 0x0d, 0x0a, 0x1a, 0x0a];
const PREAMBLE_BYTES = 24;
const CHECKSUM_BYTES = 4;
const MAX_DEPTH = 100;

/** Narrowest first. An array is stored in the first type that holds all its values exactly. */
const STORAGE = { u8: Uint8Array, i16: Int16Array, i32: Int32Array, f32: Float32Array, f64: Float64Array };
type StorageName = keyof typeof STORAGE;
type SavedArray = Float64Array | Int32Array;

export function invalidModel(problem: string, cause?: unknown): GramianError {
  return new GramianError('INVALID_MODEL', `This is not a usable Gramian model: ${problem}.`, { cause });
}

function narrowestStorage(values: SavedArray): StorageName {
  let [lowest, highest, whole] = [0, 0, true];
  for (let at = 0; at < values.length; at++) {
    const value = values[at];
    if (values instanceof Float64Array && Math.fround(value) !== value) return 'f64';
    whole &&= (value | 0) === value;
    lowest = Math.min(lowest, value);
    highest = Math.max(highest, value);
  }
  if (!whole) return 'f32';
  if (lowest >= 0 && highest < 256) return 'u8';
  return lowest >= -32768 && highest < 32768 ? 'i16' : 'i32';
}

export function encodeContainer(tree: unknown): Uint8Array<ArrayBuffer> {
  const arrays: { values: SavedArray; stored: StorageName; at: number }[] = [];
  let arrayBytes = 0;
  const toJson = (value: unknown): unknown => {
    if (value instanceof Float64Array || value instanceof Int32Array) {
      const [stored, at] = [narrowestStorage(value), arrayBytes];
      arrays.push({ values: value, stored, at });
      arrayBytes += roundUp(value.length * STORAGE[stored].BYTES_PER_ELEMENT, 8);
      return { $array: value instanceof Int32Array ? 'i32' : 'f64', stored, at, length: value.length };
    }
    if (typeof value === 'number' && !Number.isFinite(value)) return { $number: String(value) };
    if (Array.isArray(value)) return value.map(toJson);
    if (!isRecord(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key.replace(/^\$/, '$$$$'), toJson(item)]));
  };
  const header = new TextEncoder().encode(JSON.stringify(toJson(tree)));

  const arraysAt = PREAMBLE_BYTES + roundUp(header.length, 8);
  const end = arraysAt + arrayBytes;
  const bytes = new Uint8Array(end + CHECKSUM_BYTES);
  const view = new DataView(bytes.buffer);
  bytes.set(MAGIC);
  view.setUint32(8, FORMAT_VERSION, true);
  view.setUint32(12, header.length, true);
  view.setBigUint64(16, BigInt(bytes.length), true);
  bytes.set(header, PREAMBLE_BYTES);
  for (const { values, stored, at } of arrays)
    new STORAGE[stored](bytes.buffer, arraysAt + at, values.length).set(values);
  view.setUint32(end, crc32(bytes.subarray(0, end)), true);
  return bytes;
}

/** Whether the bytes start as a saved model does. */
export function hasModelSignature(bytes: Uint8Array): boolean {
  return bytes.length > 0 && MAGIC.every((byte, at) => at >= bytes.length || bytes[at] === byte);
}

function checkEnvelope(bytes: Uint8Array, view: DataView): void {
  if (!hasModelSignature(bytes)) throw invalidModel(bytes.length === 0 ? 'it is empty' : 'it lacks the signature');
  if (bytes.length < PREAMBLE_BYTES + CHECKSUM_BYTES) throw invalidModel(`it is truncated, at ${bytes.length} bytes`);
  const version = view.getUint32(8, true);
  if (version > FORMAT_VERSION) {
    const message = `The model has format version ${version}, and this release reads up to ${FORMAT_VERSION}. Upgrade Gramian.`;
    throw new GramianError('MODEL_TOO_NEW', message);
  }
  const length = Number(view.getBigUint64(16, true));
  if (length !== bytes.length) {
    throw invalidModel(
      `it ${length > bytes.length ? 'is truncated' : 'has extra data'}, at ${bytes.length} bytes of ${length}`,
    );
  }
  const end = length - CHECKSUM_BYTES;
  if (view.getUint32(end, true) !== crc32(bytes.subarray(0, end)))
    throw invalidModel('it is corrupt (the checksum is wrong)');
}

/** With `borrow`, arrays may be views of the input, which must then never change. */
export function decodeContainer(input: Uint8Array, borrow = false): unknown {
  // Typed views need aligned addresses, which a slice of a larger buffer may lack.
  const bytes = input.byteOffset % 8 === 0 ? input : new Uint8Array(input);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  checkEnvelope(bytes, view);
  const headerLength = view.getUint32(12, true);
  const arraysAt = PREAMBLE_BYTES + roundUp(headerLength, 8);

  // Arrays must follow one another, so that a small file cannot claim the same bytes many times over.
  let nextAt = 0;
  const readArray = ({ $array, stored, at, length }: Record<string, unknown>): SavedArray => {
    const Stored = Object.hasOwn(STORAGE, String(stored)) ? STORAGE[stored as StorageName] : undefined;
    if (!Stored || ($array !== 'f64' && $array !== 'i32') || !Number.isSafeInteger(length) || Number(length) < 0) {
      throw invalidModel('an array is described wrongly');
    }
    const start = nextAt;
    nextAt += roundUp(Number(length) * Stored.BYTES_PER_ELEMENT, 8);
    if (at !== start || arraysAt + nextAt > bytes.length - CHECKSUM_BYTES)
      throw invalidModel('an array is out of place');
    const values = new Stored(bytes.buffer as ArrayBuffer, bytes.byteOffset + arraysAt + start, Number(length));
    if (borrow && stored === $array) return values as SavedArray;
    return $array === 'i32' ? new Int32Array(values) : new Float64Array(values);
  };
  const fromJson = (value: unknown, depth: number): unknown => {
    if (depth > MAX_DEPTH) throw invalidModel('its header is nested too deeply');
    if (Array.isArray(value)) return value.map((item) => fromJson(item, depth + 1));
    if (!isRecord(value)) return value;
    if ('$array' in value) return readArray(value);
    if ('$number' in value) return Number(value.$number);
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [key.replace(/^\$/, ''), fromJson(item, depth + 1)]),
    );
  };
  try {
    // The copy is for TextDecoder, which refuses shared memory.
    return fromJson(
      JSON.parse(new TextDecoder().decode(bytes.slice(PREAMBLE_BYTES, PREAMBLE_BYTES + headerLength))),
      0,
    );
  } catch (error) {
    throw error instanceof GramianError ? error : invalidModel('its header cannot be read', error);
  }
}

/** A saved model inside JSON. */
export interface ModelJson {
  readonly format: 'gramian-model';
  readonly base64: string;
}

/** Strings end near 2^29 characters in V8. */
const MAX_JSON_BYTES = 2 ** 28;

export function toModelJson(bytes: Uint8Array): ModelJson {
  if (bytes.length > MAX_JSON_BYTES) {
    throw new GramianError('TOO_LARGE', `A model of ${bytes.length} bytes is too large for a JSON string. Use save().`);
  }
  return { format: 'gramian-model', base64: toBase64(bytes) };
}
