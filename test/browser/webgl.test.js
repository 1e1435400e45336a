// When the webgl backend is chosen, and how it fails. Its results are tested in portable/backends.test.js.
import { afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { backendsOf } from '../../src/engine/run.ts';
import { createEngine, LinearSVC, SVC } from '../../src/index.ts';
import { blobs, randomRows } from '../support/generate.js';
import { largestDifference, relativeError } from '../support/oracle.js';
import { loadGpuJs, reportingParameters } from '../support/webgl.js';

const UNMASKED_RENDERER = 0x9246;
const { prototype } = WebGL2RenderingContext;
const { X, y } = blobs({ rows: 200, classes: 3 });
afterEach(() => vi.restoreAllMocks());

async function engineWith(options) {
  const engine = await createEngine(options);
  onTestFinished(() => engine.dispose());
  return engine;
}

const unavailable = (words) => ({ code: 'BACKEND_UNAVAILABLE', message: expect.stringContaining(words) });

test("without gpu.js it names the package, and is not misled by WebGPU's GPU", async () => {
  expect(globalThis.GPU.prototype).toHaveProperty('requestAdapter');
  await expect(createEngine({ backend: 'webgl' })).rejects.toMatchObject(unavailable('npm install gpu.js'));
});

test('without WebGL2 it says so', async () => {
  vi.spyOn(HTMLCanvasElement.prototype, 'getContext').mockReturnValue(null);
  await expect(createEngine({ backend: 'webgl' })).rejects.toMatchObject(unavailable('WebGL2 is unavailable'));
});

describe('with gpu.js', () => {
  beforeAll(loadGpuJs);

  test('a fit and its predictions pass full verification, and no size compiles a program again', async () => {
    const engine = await engineWith({ backend: 'webgl', verify: 'full' });
    const [model, expected] = [await new SVC().fit(X, y, { engine }), await new SVC().fit(X, y)];
    expect(model.report).toMatchObject({ status: 'converged', backend: 'webgl' });
    expect(model.report.gpu.share).toBeGreaterThan(0.5);
    expect(relativeError(model.report.dualObjective, expected.report.dualObjective)).toBeLessThan(1e-5);
    const [links, draws] = [vi.spyOn(prototype, 'linkProgram'), vi.spyOn(prototype, 'drawArrays')];
    for (const rows of [1, 37, 3000].map((count) => randomRows(count, 4))) {
      const values = await model.decisionFunction(rows, { engine });
      expect(largestDifference(values.flat(), (await model.decisionFunction(rows)).flat(), 1)).toBeLessThan(1e-5);
    }
    expect(draws).toHaveBeenCalled();
    expect(links).not.toHaveBeenCalled();
  });

  test('rows of more than 1,000 features are summed to their end', async () => {
    const rows = [new Array(1500).fill(1)];
    const matrix = await (await engineWith({ backend: 'webgl', verify: 'off' })).kernelMatrix('linear', rows);
    expect([(await matrix.block()).data[0], (await matrix.times([[2]]))[0][0]]).toEqual([1500, 3000]);
  });

  test('small terms that round away after a large one do not fail verification', async () => {
    const engine = await engineWith({ backend: 'webgl', verify: 'full' });
    const matrix = await engine.kernelMatrix('linear', [[1]], new Array(256).fill([1]));
    const [[sum]] = await matrix.times([[1, ...new Array(255).fill(5.9e-8)]]);
    expect(Math.abs(sum - 1 - 255 * 5.9e-8)).toBeLessThan(2e-6);
  });

  test('operations on a data matrix stay on the CPU', async () => {
    const { report } = await new LinearSVC().fit(X, y, { engine: await engineWith({ backend: 'webgl' }) });
    expect(report).toMatchObject({ status: 'converged', gpu: { submits: 0 } });
  });

  test('a wrong result fails verification', async () => {
    const { shaderSource } = prototype;
    vi.spyOn(prototype, 'shaderSource').mockImplementation(function (shader, source) {
      shaderSource.call(this, shader, source.replace(/user_value=exp\(/, 'user_value=1.01*exp('));
    });
    const matrix = await (await engineWith({ backend: 'webgl' })).kernelMatrix('rbf', X);
    await expect(matrix.block()).rejects.toMatchObject({ code: 'VERIFICATION_FAILED' });
  });

  test('a lost context fails the work under way, and the next work gets a new one', async () => {
    const engine = await engineWith({ backend: 'webgl', verify: 'off' });
    const matrix = await engine.kernelMatrix('rbf', X);
    const { data } = await matrix.block();
    vi.spyOn(prototype, 'drawArrays').mockImplementationOnce(function () {
      this.getExtension('WEBGL_lose_context').loseContext();
    });
    await expect(matrix.block()).rejects.toMatchObject({
      code: 'BACKEND_FAILED',
      message: expect.stringContaining('lost'),
    });
    expect((await (await engine.kernelMatrix('rbf', X)).block()).data).toEqual(data);
  });

  test('auto takes it only for large work, with no WebGPU, on hardware that beats the CPU', async () => {
    const choose = async (work) => {
      const backends = backendsOf(await engineWith({}));
      const { device, reason } = await backends.acquire(work);
      backends.release();
      return [device?.name ?? 'cpu', reason];
    };
    const measured = (deviceRate) =>
      vi
        .spyOn(Storage.prototype, 'getItem')
        .mockReturnValue(JSON.stringify({ tileShape: 0, deviceRate, hostRate: 1e10, roundTrip: 0 }));
    const adapter = await navigator.gpu.requestAdapter();
    const requestAdapter = vi.spyOn(navigator.gpu, 'requestAdapter').mockResolvedValue(null);
    expect(await choose(1e12)).toEqual(['cpu', expect.stringMatching(/no adapter.*WebGL2 renderer.*software/)]);

    reportingParameters({ [UNMASKED_RENDERER]: 'Test card' });
    measured(1e11);
    expect(await choose(1e12)).toEqual(['webgl', expect.stringContaining('WebGL2')]);
    expect(await choose(1e6)).toEqual(['cpu', expect.stringContaining('too small')]);
    measured(1e9);
    expect(await choose(1e12)).toEqual(['cpu', expect.stringContaining('faster than Test card')]);

    measured(1e11);
    requestAdapter.mockResolvedValue({ info: { vendor: 'test' }, requestDevice: () => adapter.requestDevice() });
    expect((await choose(1e12))[0]).toBe('webgpu');
  });
});
