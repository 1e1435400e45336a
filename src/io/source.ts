/** Anything that holds a file's contents, as a stream of chunks, unpacked if it is gzipped. */
import { invalidData } from '../data/input.js';
import { GramianError, messageOf, show } from '../errors.js';
import { platform } from '../platform/current.js';
import { readStream } from '../platform/web.js';

/** A string is the file's text, not its path. In Node, pass `fs.createReadStream(path)` or the file's bytes. */
export type Source =
  string | Uint8Array | ArrayBuffer | Blob | Response | ReadableStream<Uint8Array> | AsyncIterable<Uint8Array>;

const CHUNK_BYTES = 2 ** 20;

async function* rawChunks(source: Source): AsyncGenerator<Uint8Array> {
  if (typeof source === 'string') yield* rawChunks(new TextEncoder().encode(source));
  else if (source instanceof ArrayBuffer) yield* rawChunks(new Uint8Array(source));
  else if (ArrayBuffer.isView(source)) {
    for (let at = 0; at < source.length; at += CHUNK_BYTES) yield source.subarray(at, at + CHUNK_BYTES);
  } else if (typeof source !== 'object' || source === null) throw notASource(source);
  else if ('getReader' in source) yield* readStream(source);
  else if (Symbol.asyncIterator in source) yield* source;
  else if ('stream' in source) yield* rawChunks(source.stream());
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

/** The unpacker reads ahead, while a source may reuse its buffer. */
async function* copies(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks) yield new Uint8Array(chunk);
}

/** A chunk is valid only until the next one is asked for. */
export async function* chunksOf(source: Source, name: string): AsyncGenerator<Uint8Array> {
  const chunks = rawChunks(source);
  const head: Uint8Array[] = [];
  const signature: number[] = [];
  while (signature.length < 2) {
    const { value, done } = await chunks.next();
    if (done) break;
    head.push(signature.length + value.length < 2 ? new Uint8Array(value) : value);
    signature.push(...value.subarray(0, 2));
  }
  async function* all(): AsyncGenerator<Uint8Array> {
    try {
      yield* head;
      yield* chunks;
    } finally {
      await chunks.return(undefined);
    }
  }
  if (signature[0] !== 0x1f || signature[1] !== 0x8b) return yield* all();
  try {
    yield* platform().gunzip(copies(all()));
  } catch (cause) {
    if (cause instanceof GramianError) throw cause;
    throw new GramianError('INVALID_FILE', `${name} is a damaged gzip file: ${messageOf(cause)}.`, { cause });
  }
}
