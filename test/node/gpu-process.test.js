// Node with the `webgpu` package, in a process of its own. The other pitfalls are in portable/gpu-pitfalls.test.js.
import { expect, test } from 'vitest';
import { root } from '../../scripts/project.js';
import { hasMesa } from '../support/left-out.js';
import { execute } from '../support/resources.js';

/** It only watches the object that the library gets from `create()`. */
const script = (adapterOptions) => `
  import { globals } from 'webgpu';
  import { createEngine } from 'gramian/engine';

  let created;
  const { requestAdapter } = globals.GPU.prototype;
  globals.GPU.prototype.requestAdapter = function (options) {
    created = new WeakRef(this);
    return requestAdapter.call(this, { ...options, ...${JSON.stringify(adapterOptions)} });
  };
  (await createEngine({ backend: 'webgpu' })).dispose();
  const engine = await createEngine({ backend: 'webgpu' });
  const matrix = await engine.dataMatrix([[2], [3]]);
  const results = [];
  for (const weight of [1, 2]) {
    await new Promise((resolve) => setTimeout(resolve));
    gc();
    results.push(...(await matrix.gram([weight, 1])).data);
  }
  console.log(JSON.stringify({ results, alive: created.deref() !== undefined, adapter: matrix.report.backendDetail }));
`;

const ADAPTERS = [
  ['the default adapter', {}, {}, /./],
  [
    'Mesa',
    { featureLevel: 'compatibility' },
    { DAWNNODE_BACKEND: 'opengles', EGL_PLATFORM: 'surfaceless' },
    /llvmpipe|mesa/i,
  ],
].filter(([name]) => hasMesa || name !== 'Mesa');

test.each(ADAPTERS)(
  'on %s, the object from create() outlives collections, and Node exits by itself with an engine still open',
  (_name, options, env, adapter) => {
    const args = ['--expose-gc', '--input-type=module', '--eval', script(options)];
    const result = execute(process.execPath, args, { cwd: root, env: { ...process.env, ...env }, timeout: 60_000 });
    expect(result.status, result.stderr).toBe(0);
    expect(JSON.parse(result.stdout)).toEqual({
      results: [13, 17],
      alive: true,
      adapter: expect.stringMatching(adapter),
    });
  },
);
