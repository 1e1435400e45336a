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

await answer(async ({ data, rows, method }) => {
  if (!data) return { available: Boolean(await create([]).requestAdapter()) };
  const { X, y } = data === 'fashion' ? fashionMatrix('train', rows) : await readLibsvm(readFileSync(libsvmFile(data)));
  const [C, gamma] = RBF_SETS[data];
  const estimator =
    method === 'svc' ? new SVC({ C, kernel: rbf({ gamma }) }) : new LinearSVC({ C: 0.05, solver: 'pcg' });
  const reportOn = async (backend) => (await estimator.fit(X, y, { engine: await createEngine({ backend }) })).report;
  return { report: await reportOn('webgpu'), expected: (await reportOn('cpu')).dualObjective, rows: y.length, created };
});
