/** Bytes as text: UTF-8, UTF-16 with or without its mark, or a legacy code page. */
import { rule } from '../data/options.js';
import { type Chunks, invalidFile, joinBytes } from './source.js';

const LEGACY = 'windows-1252';
/** No character of UTF-8 is longer. */
const MAX_SEQUENCE = 4;

export const encodingName = /* @__PURE__ */ rule<string>("an encoding, such as 'utf-8' or 'shift_jis'", (value) => {
  try {
    return typeof value === 'string' && Boolean(decoderFor(value));
  } catch {
    return false;
  }
});

/** Python's and Windows's names for the code pages that the web knows by others. */
const ALIASES = /* @__PURE__ */ new Map([
  ['cp932', 'shift_jis'],
  ['cp936', 'gbk'],
  ['cp949', 'euc-kr'],
  ['cp950', 'big5'],
  ['latin-1', 'latin1'],
]);

function decoderFor(encoding: string, fatal = false): TextDecoder {
  return new TextDecoder(ALIASES.get(encoding.toLowerCase()) ?? encoding, { fatal });
}

/** The encoding that the first bytes prove. Digits and separators in UTF-16 have a zero in every other byte. */
export function evidentEncoding(head: Uint8Array): string | undefined {
  if (head[0] === 0xef && head[1] === 0xbb && head[2] === 0xbf) return 'utf-8';
  if (head[0] === 0xff && head[1] === 0xfe) return 'utf-16le';
  if (head[0] === 0xfe && head[1] === 0xff) return 'utf-16be';
  const length = Math.min(head.length, 1024);
  const zeros = [0, 0];
  for (let at = 0; at < length; at++) if (head[at] === 0) zeros[at % 2]++;
  if (zeros[1] > length / 8 && zeros[0] < zeros[1] / 8) return 'utf-16le';
  return zeros[0] > length / 8 && zeros[1] < zeros[0] / 8 ? 'utf-16be' : undefined;
}

/** Chunks of UTF-16 as UTF-8, for a parser that works on bytes. Others pass as they are. */
export function asUtf8(chunks: Chunks, encoding: string | undefined): Chunks {
  if (!encoding || !decoderFor(encoding).encoding.startsWith('utf-16')) return chunks;
  return (async function* () {
    const [decoder, encoder] = [decoderFor(encoding), new TextEncoder()];
    for await (const chunk of chunks) yield encoder.encode(decoder.decode(chunk.slice(), { stream: true }));
    yield encoder.encode(decoder.decode());
  })();
}

/** Cuts chunks between characters, so that each can be tried as UTF-8 on its own. */
async function* wholeCharacters(chunks: Chunks): Chunks {
  let carried = new Uint8Array(0);
  for await (const chunk of chunks) {
    const bytes = joinBytes(carried.length > 0 ? [carried, chunk] : [chunk]);
    let end = bytes.length;
    for (let back = 1; back <= MAX_SEQUENCE && bytes[bytes.length - back] >= 0x80; back++) {
      if (bytes[bytes.length - back] < 0xc0) continue;
      end = bytes.length - back;
      break;
    }
    carried = new Uint8Array(bytes.subarray(end));
    yield bytes.subarray(0, end);
  }
  yield carried;
}

function countLines(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

/** With no `encoding`, text is UTF-8 unless its first bytes beyond ASCII are not: then Windows-1252, with a notice. */
export async function* decodeText(
  chunks: Chunks,
  encoding: string | undefined,
  name: string,
  notices: string[],
): AsyncGenerator<string> {
  let decoder = decoderFor(encoding ?? 'utf-8', true);
  let [line, isSettled] = [1, encoding !== undefined];
  const advice = 'Save the file as UTF-8, or name its encoding with the option encoding (--encoding).';
  for await (const chunk of decoder.encoding === 'utf-8' ? wholeCharacters(chunks) : chunks) {
    // TextDecoder refuses shared memory.
    const bytes = chunk.buffer instanceof ArrayBuffer ? chunk : new Uint8Array(chunk);
    let text: string;
    try {
      text = decoder.decode(bytes, { stream: decoder.encoding !== 'utf-8' });
      isSettled ||= text.length < bytes.length;
    } catch {
      const lenient = decoderFor(decoder.encoding).decode(bytes);
      const sound = lenient.slice(0, lenient.indexOf('\ufffd'));
      const where = `${name}, line ${line + countLines(sound)}`;
      // Bytes of a code page can form UTF-8 by chance, but then not many more of them than fail to.
      const [wide, broken] = [/[\u0080-\ufffc]/g, /\ufffd/g].map((pattern) => lenient.match(pattern)?.length ?? 0);
      if (isSettled || wide > 2 * broken)
        throw invalidFile(`${where}: some bytes are not valid ${decoder.encoding.toUpperCase()}. ${advice}`);
      notices.push(`${where} is not UTF-8, so the file was read as Windows-1252. If its text looks wrong: ${advice}`);
      [decoder, isSettled] = [decoderFor(LEGACY), true];
      text = decoder.decode(bytes, { stream: true });
    }
    line += countLines(text);
    yield text;
  }
  try {
    yield decoder.decode();
  } catch {
    throw invalidFile(`${name}, line ${line}: the file ends in the middle of a character. It may be cut short.`);
  }
}
