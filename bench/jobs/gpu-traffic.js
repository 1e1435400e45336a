import { readFileSync } from 'node:fs';
import { create, globals } from 'webgpu';
import { createEngine, LinearSVC, rbf, SVC } from '../../dist/index.js';
import { readLibsvm } from '../../dist/io.js';
import { fashionMatrix, libsvmFile, RBF_SETS } from '../data.js';
import { answer } from '../harness.js';

const created = { buffers: 0, pipelines: 0 };
for (const [method, kind] of [
  ['createBuffer', 'buffers'],
  ['createComputePipelineAsync', 'pipelines'],
]) {
  const original = globals.GPUDevice.prototype[method];
  globals.GPUDevice.prototype[method] = function (descriptor) {
    created[kind]++;
    return original.call(this, descriptor);
  };
}

// Kept, since devices crash the process once the object that they came from is collected.
const entries = [];

/** The machine's own adapter; else Mesa's, which is the faster of the software ones by far. */
async function findAdapter() {
  process.env.EGL_PLATFORM ??= 'surfaceless';
  entries.push(create([]), create(['backend=opengles']));
  return (await entries[0].requestAdapter()) ?? entries[1].requestAdapter({ featureLevel: 'compatibility' });
}

await answer(async ({ data, rows, method }) => {
  const adapter = await findAdapter();
  if (!data) return { available: Boolean(adapter) };
  const device = await adapter.requestDevice();
  const { X, y } = data === 'fashion' ? fashionMatrix('train', rows) : await readLibsvm(readFileSync(libsvmFile(data)));
  const [C, gamma] = RBF_SETS[data];
  const estimator =
    method === 'svc' ? new SVC({ C, kernel: rbf({ gamma }) }) : new LinearSVC({ C: 0.05, solver: 'pcg' });
  const reportOn = async (backend) =>
    (await estimator.fit(X, y, { engine: await createEngine({ backend, device }) })).report;
  const result = { report: await reportOn('webgpu'), expected: (await reportOn('cpu')).dualObjective };
  device.destroy();
  return { ...result, rows: y.length, created };
});
