/** Anything that holds a file's contents, as a stream of chunks, unpacked if it is gzipped. */
import { invalidData } from '../data/input.js';
import { GramianError, messageOf, show } from '../errors.js';
import { platform } from '../platform/current.js';
import { readStream } from '../platform/web.js';

/** A string is the file's text, not its path. In Node, pass `fs.createReadStream(path)` or the file's bytes. */
export type Source =
  string | Uint8Array | ArrayBuffer | Blob | Response | ReadableStream<Uint8Array> | AsyncIterable<Uint8Array>;

/** A chunk is valid only until the next one is asked for. */
export type Chunks = AsyncIterableIterator<Uint8Array>;

const CHUNK_BYTES = 2 ** 20;
const MAX_BYTES = 2 ** 34;
const PACKED_SLICE_BYTES = 2 ** 16;
/** Data sets shrink 2 to 50 times. Repeated bytes or rows shrink up to 1,000 times. */
const MAX_EXPANSION = 100;
const UNPACKED_CREDIT = 2 ** 24;

async function* rawChunks(source: Source): AsyncGenerator<Uint8Array> {
  if (typeof source === 'string') yield* rawChunks(new TextEncoder().encode(source));
  else if (source instanceof ArrayBuffer) yield* rawChunks(new Uint8Array(source));
  else if (ArrayBuffer.isView(source)) {
    for (let at = 0; at < source.length; at += CHUNK_BYTES) yield source.subarray(at, at + CHUNK_BYTES);
  } else if (typeof source !== 'object' || source === null) throw notASource(source);
  else if ('getReader' in source) yield* readStream(source);
  else if (Symbol.asyncIterator in source) {
    for await (const chunk of source) {
      if (!ArrayBuffer.isView(chunk)) throw invalidData(`A stream must give bytes; received ${show(chunk)}.`);
      yield chunk;
    }
  } else if ('stream' in source) yield* rawChunks(source.stream());
  else if ('body' in source) yield* rawChunks(source.body ?? '');
  else throw notASource(source);
}

/** The source's size in bytes if it tells, or 0. */
export function expectedBytes(source: Source): number {
  const { size, byteLength, length } = Object(source) as Record<string, number | undefined>;
  return Number(size ?? byteLength ?? length) || 0;
}

function notASource(source: unknown): GramianError {
  return invalidData(`Expected text, bytes, a Blob, a Response or a stream; received ${show(source)}.`);
}

export function invalidFile(message: string): GramianError {
  return new GramianError('INVALID_FILE', message);
}

export function joinBytes(parts: readonly Uint8Array[]): Uint8Array {
  if (parts.length === 1) return parts[0];
  const joined = new Uint8Array(parts.reduce((total, part) => total + part.length, 0));
  let at = 0;
  for (const part of parts) {
    joined.set(part, at);
    at += part.length;
  }
  return joined;
}

/** The start of a stream, `bytes` or more unless it ends sooner, and the whole stream again. */
export async function peek(chunks: Chunks, bytes: number): Promise<{ head: Uint8Array; chunks: Chunks }> {
  const parts: Uint8Array[] = [];
  for (let length = 0; length < bytes; ) {
    const { value, done } = await chunks.next();
    if (done) break;
    length += value.length;
    // A source may reuse its buffer for the next chunk.
    parts.push(length < bytes ? new Uint8Array(value) : value);
  }
  const head = joinBytes(parts);
  let isRead = head.length === 0;
  // Not a generator, whose `return` would not reach the source until it had been started.
  const again: Chunks = {
    [Symbol.asyncIterator]: () => again,
    async next() {
      if (isRead) return chunks.next();
      isRead = true;
      return { value: head, done: false };
    },
    return: async () => (await chunks.return?.()) ?? { value: undefined, done: true },
  };
  return { head, chunks: again };
}

/** Each packed byte earns credit for unpacked ones, up to a ceiling, so a bomb is caught wherever in a file it starts. */
async function* unpack(chunks: Chunks, name: string): AsyncGenerator<Uint8Array> {
  let credit = UNPACKED_CREDIT;
  // Copies, since the unpacker reads ahead; and small ones, since a browser unpacks all that it is given at once.
  async function* slices(): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at += PACKED_SLICE_BYTES) {
        const slice = new Uint8Array(chunk.subarray(at, at + PACKED_SLICE_BYTES));
        credit = Math.min(UNPACKED_CREDIT, credit + MAX_EXPANSION * slice.length);
        yield slice;
      }
    }
  }
  try {
    for await (const chunk of platform().gunzip(slices())) {
      credit -= chunk.length;
      if (credit < 0) {
        throw new GramianError(
          'TOO_LARGE',
          `${name} unpacks to over ${MAX_EXPANSION} times its size, which is the limit. If it is sound, unpack it first.`,
        );
      }
      yield chunk;
    }
  } catch (cause) {
    if (cause instanceof GramianError) throw cause;
    throw new GramianError('INVALID_FILE', `${name} is a damaged gzip file: ${messageOf(cause)}.`, { cause });
  }
}

export async function* chunksOf(source: Source, name: string): Chunks {
  const { head, chunks } = await peek(rawChunks(source), 2);
  let total = 0;
  for await (const chunk of head[0] === 0x1f && head[1] === 0x8b ? unpack(chunks, name) : chunks) {
    total += chunk.length;
    if (total > MAX_BYTES) throw new GramianError('TOO_LARGE', `${name} is beyond the limit of ${MAX_BYTES} bytes.`);
    for (let at = 0; at < chunk.length; at += CHUNK_BYTES) yield chunk.subarray(at, at + CHUNK_BYTES);
  }
}
