import { platform } from '../platform/current.js';

/** Below this, loading the system's routine takes longer than it saves. */
const NATIVE_ABOVE_BYTES = 2 ** 17;

let tables: Int32Array | undefined;

/** Entry (k, b) is the remainder of byte b followed by k zero bytes. */
function buildTables(): Int32Array {
  const built = new Int32Array(4 * 256);
  for (let byte = 0; byte < 256; byte++) {
    let remainder = byte;
    for (let bit = 0; bit < 32; bit++) {
      remainder = (remainder >>> 1) ^ (remainder & 1 ? 0xedb88320 : 0);
      if (bit % 8 === 7) built[(bit >> 3) * 256 + byte] = remainder;
    }
  }
  return built;
}

/** The CRC-32 of gzip and PNG, four bytes at a time. */
export function crc32(bytes: Uint8Array): number {
  const { crc32: native } = platform();
  if (native && bytes.length > NATIVE_ABOVE_BYTES) return native(bytes);
  tables ??= buildTables();
  const table = tables;
  const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  let crc = -1;
  let at = 0;
  for (; at + 4 <= bytes.length; at += 4) {
    crc ^= words.getInt32(at, true);
    crc =
      table[768 + (crc & 255)] ^
      table[512 + ((crc >>> 8) & 255)] ^
      table[256 + ((crc >>> 16) & 255)] ^
      table[crc >>> 24];
  }
  for (; at < bytes.length; at++) crc = table[(crc ^ bytes[at]) & 255] ^ (crc >>> 8);
  return ~crc >>> 0;
}
