/** From any of the forms that a saved container travels in, to its tree. */
import { show } from '../errors.js';
import { fromBase64 } from './base64.js';
import { decodeContainer, invalidModel, type ModelJson } from './container.js';
import { isRecord } from './options.js';

/** The result of `model.save()`, of `JSON.stringify(model)`, or of parsing the latter. */
export type SavedModel = Uint8Array | ArrayBuffer | Blob | ModelJson | string;

async function toBytes(saved: unknown): Promise<Uint8Array> {
  if (ArrayBuffer.isView(saved)) return new Uint8Array(saved.buffer, saved.byteOffset, saved.byteLength);
  if (saved instanceof ArrayBuffer) return new Uint8Array(saved);
  if (saved instanceof Blob) return new Uint8Array(await saved.arrayBuffer());
  const json = typeof saved === 'string' && saved.trimStart().startsWith('{') ? JSON.parse(saved) : saved;
  if (isRecord(json) && json.format === 'gramian-model') return fromBase64(String(json.base64));
  throw invalidModel(
    `expected the bytes from save() or the text from JSON.stringify(model), and received ${show(saved)}`,
  );
}

/** See `decodeContainer` for `borrow`. */
export async function decodeSaved(saved: SavedModel, borrow = false): Promise<unknown> {
  const bytes = await toBytes(saved);
  // JSON that was written to a file comes back as bytes.
  const isJson = bytes[0] === '{'.charCodeAt(0);
  return decodeContainer(isJson ? await toBytes(new TextDecoder().decode(bytes)) : bytes, borrow);
}
