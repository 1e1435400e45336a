// Files as bytes, made with what both Node and browsers have.

export const utf8 = (text) => new TextEncoder().encode(text);

/** For text whose characters are all below 256. */
export const oneByteEach = (text) => Uint8Array.from(text, (character) => character.charCodeAt(0));

export function utf16(text, isLittle = true) {
  const view = new DataView(new ArrayBuffer(2 * text.length));
  for (let at = 0; at < text.length; at++) view.setUint16(2 * at, text.charCodeAt(at), isLittle);
  return new Uint8Array(view.buffer);
}

export async function gzip(...parts) {
  const packed = new Blob(parts).stream().pipeThrough(new CompressionStream('gzip'));
  return new Uint8Array(await new Response(packed).arrayBuffer());
}

/** One buffer throughout, as a file reader would use. */
export async function* inChunks(bytes, size) {
  const buffer = new Uint8Array(size);
  for (let at = 0; at < bytes.length; at += size) {
    const part = bytes.subarray(at, at + size);
    buffer.set(part);
    yield buffer.subarray(0, part.length);
  }
}

export function npy(descr, shape, body = new Uint8Array(), fortran = false) {
  const header = `{'descr': '${descr}', 'fortran_order': ${fortran ? 'True' : 'False'}, 'shape': (${shape.join(', ')},), }\n`;
  return Uint8Array.from([...oneByteEach('\x93NUMPY'), 1, 0, header.length, 0, ...utf8(header), ...body]);
}

/** A table as an object of arrays, with null for a missing cell. */
export function cellsOf({ columns }) {
  const cells = ({ values, codes, levels }) =>
    codes ? Array.from(codes, (code) => levels[code] ?? null) : Array.from(values, (v) => (Number.isNaN(v) ? null : v));
  return Object.fromEntries(columns.map((column) => [column.name, cells(column)]));
}
