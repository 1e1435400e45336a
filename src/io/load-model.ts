import { fromBase64 } from '../data/base64.js';
import { decodeContainer, invalidModel, type ModelJson } from '../data/container.js';
import { isRecord } from '../data/options.js';
import { expectSaved } from '../data/saved.js';
import { GramianError, messageOf, show } from '../errors.js';
import { type AnyModel, PipelineModel, type PipelineState } from '../methods/pipeline.js';
import { methods } from '../methods/table.js';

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

function restore(state: unknown): AnyModel {
  expectSaved(isRecord(state) && typeof state.method === 'string', 'method');
  if (state.method === 'pipeline')
    return PipelineModel.restore(state as unknown as PipelineState, restore(state.model));
  const method = methods.find(({ name }) => name === state.method);
  if (method) return method.restore(state as never);
  throw new GramianError(
    'MODEL_TOO_NEW',
    `The model's method, ${show(state.method)}, is not in this release. Upgrade Gramian.`,
  );
}

/** Opens a saved model. It reads data only, and never runs code from the file. */
export async function loadModel(saved: SavedModel): Promise<AnyModel> {
  try {
    const bytes = await toBytes(saved);
    // JSON that was written to a file comes back as bytes.
    const isJson = bytes[0] === '{'.charCodeAt(0);
    return restore(decodeContainer(isJson ? await toBytes(new TextDecoder().decode(bytes)) : bytes));
  } catch (error) {
    if (error instanceof GramianError && (error.code === 'INVALID_MODEL' || error.code === 'MODEL_TOO_NEW'))
      throw error;
    throw invalidModel(messageOf(error).replace(/\.$/, ''), error);
  }
}
