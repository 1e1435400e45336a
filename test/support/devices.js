// Real WebGPU devices for tests, and wrappers that lower their limits or make them misbehave.
import { createEngine } from '../../src/engine/index.ts';
import { platform } from '../../src/platform/current.ts';

export const onMesa = globalThis.process?.env.GRAMIAN_TEST_ADAPTER === 'mesa';
let mesa;

/** A new device. There is no skipping: without an adapter, every test that wants one fails. */
export async function requestDevice() {
  if (onMesa) {
    process.env.EGL_PLATFORM = 'surfaceless';
    const name = 'webgpu';
    mesa ??= (await import(/* @vite-ignore */ name)).create(['backend=opengles']);
  }
  const gpu = mesa ?? (await platform().webgpu());
  if (typeof gpu === 'string') throw new Error(gpu);
  const adapter = await gpu.requestAdapter(onMesa ? { featureLevel: 'compatibility' } : {});
  if (!adapter) throw new Error('No WebGPU adapter. Run the tests with `npm test`, which sets up a software one.');
  if (onMesa && !/llvmpipe|mesa/i.test(`${adapter.info.device} ${adapter.info.description}`))
    throw new Error('Not Mesa.');
  return adapter.requestDevice();
}

/** An engine that, on `webgpu`, has this run's adapter. */
export async function engineOn(backend) {
  return createEngine({ backend, device: backend === 'webgpu' && onMesa ? await requestDevice() : undefined });
}

/** The object with some members replaced. Native methods still get the real object as `this`. */
export function overriding(target, members) {
  return new Proxy(target, {
    get(_, key) {
      if (key in members) return members[key];
      return typeof target[key] === 'function' ? target[key].bind(target) : target[key];
    },
  });
}

/** Reports lower limits, and throws when they are passed. */
export function withLimits(device, { bufferBytes, workgroups }) {
  const limits = {
    maxStorageBufferBindingSize: bufferBytes,
    maxBufferSize: bufferBytes,
    maxComputeWorkgroupsPerDimension: workgroups,
  };
  const limitedPass = (pass) =>
    overriding(pass, {
      dispatchWorkgroups(...grid) {
        if (Math.max(...grid) > workgroups) throw new Error(`A grid of ${grid} is over the limit.`);
        pass.dispatchWorkgroups(...grid);
      },
    });
  return overriding(device, {
    limits: overriding(device.limits, limits),
    createBuffer(descriptor) {
      if (descriptor.size > bufferBytes) throw new Error(`A buffer of ${descriptor.size} bytes is over the limit.`);
      return device.createBuffer(descriptor);
    },
    createCommandEncoder() {
      const encoder = device.createCommandEncoder();
      return overriding(encoder, { beginComputePass: () => limitedPass(encoder.beginComputePass()) });
    },
  });
}

/** New buffers hold NaN in place of zeros, as reused ones may, so that reading what nobody wrote shows. */
export function withDirtyBuffers(device) {
  return overriding(device, {
    createBuffer(descriptor) {
      const buffer = device.createBuffer({ ...descriptor, mappedAtCreation: true });
      new Float32Array(buffer.getMappedRange()).fill(NaN);
      buffer.unmap();
      return buffer;
    },
  });
}

/** Compiles shaders with one piece of their text replaced. */
export function withEditedShaders(device, from, to) {
  return overriding(device, {
    createShaderModule: (descriptor) =>
      device.createShaderModule({ ...descriptor, code: descriptor.code.replace(from, to) }),
  });
}

/** Passes for a hardware GPU, so that `auto` takes it. */
export function posingAsHardware(device) {
  return overriding(device, { adapterInfo: { vendor: 'test', architecture: '', device: '', description: '' } });
}

/** Calls `action` just before submit number `count`. */
export function beforeSubmit(device, count, action) {
  let submits = 0;
  const submit = (commands) => {
    if (++submits === count) action();
    device.queue.submit(commands);
  };
  return overriding(device, { queue: overriding(device.queue, { submit }) });
}

/** Adds `liveBuffers`, the set of buffers made and not yet destroyed. */
export function trackingBuffers(device) {
  const liveBuffers = new Set();
  const createBuffer = (descriptor) => {
    const buffer = device.createBuffer(descriptor);
    const destroy = buffer.destroy.bind(buffer);
    liveBuffers.add(buffer);
    buffer.destroy = () => {
      liveBuffers.delete(buffer);
      destroy();
    };
    return buffer;
  };
  return overriding(device, { createBuffer, liveBuffers });
}
