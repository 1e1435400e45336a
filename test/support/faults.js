// Engines that fail at a chosen point. Each counts its chances to fail, so that a clean run tells how many points there are.
import { backendsOf } from '../../src/engine/run.ts';
import { createEngine, GramianError } from '../../src/index.ts';
import { overriding, posingAsHardware, trackingBuffers } from './devices.js';

const MAP_READ = 1;

/** `strikes()` is true at chance number `at`, counting from 1. */
export function trigger(at = Infinity) {
  const fault = { at, chances: 0, strikes: () => ++fault.chances === fault.at };
  return fault;
}

/** A signal that fires when it is looked at. */
export function firingSignal(fault) {
  const controller = new AbortController();
  const get = () => {
    if (fault.strikes()) controller.abort();
    return fault.chances >= fault.at;
  };
  return Object.defineProperty(controller.signal, 'aborted', { get });
}

/** Each takes a pool, and gives the function that undoes it. */
export const CPU_FAULTS = {
  /** The last task of a job is never done, and the pool says so. */
  'a dead worker'(pool, fault) {
    const { run } = pool;
    pool.run = async (tasks, ...rest) => {
      if (!fault.strikes()) return run.call(pool, tasks, ...rest);
      await run.call(pool, tasks.slice(0, -1), ...rest);
      throw new GramianError('BACKEND_FAILED', 'A worker died.');
    };
    return () => delete pool.run;
  },
  'no more WebAssembly memory'({ heap }, fault) {
    const { allocate } = heap;
    heap.allocate = (bytes, zeroed) => allocate.call(heap, fault.strikes() ? 2 ** 33 : bytes, zeroed);
    return () => delete heap.allocate;
  },
};

function editingReadbacks(device, edit) {
  return overriding(device, {
    createBuffer(descriptor) {
      const buffer = device.createBuffer(descriptor);
      if (descriptor.usage & MAP_READ) edit(buffer);
      return buffer;
    },
  });
}

function changingResults(change) {
  return (device, fault) =>
    editingReadbacks(device, (buffer) => {
      const read = buffer.getMappedRange.bind(buffer);
      buffer.getMappedRange = (...range) =>
        fault.strikes() ? new Float32Array(read(...range)).map(change).buffer : read(...range);
    });
}

/** Each wraps a device. A real loss would cost every later run its compiled shaders; gpu-pitfalls.test.js has that. */
export const GPU_FAULTS = {
  'a lost device'(device, fault) {
    let lose;
    const lost = new Promise((resolve) => {
      lose = resolve;
    });
    const failing = editingReadbacks(device, (buffer) => {
      const map = buffer.mapAsync.bind(buffer);
      buffer.mapAsync = (...args) => {
        if (fault.strikes()) lose({ reason: 'unknown', message: 'It was unplugged.' });
        return fault.chances >= fault.at ? Promise.reject(new Error('Aborted.')) : map(...args);
      };
    });
    return overriding(failing, { lost });
  },
  'no more GPU memory'(device, fault) {
    const filters = [];
    return overriding(device, {
      pushErrorScope(filter) {
        filters.push(filter);
        device.pushErrorScope(filter);
      },
      popErrorScope() {
        const result = device.popErrorScope();
        const fails = filters.pop() === 'out-of-memory' && fault.strikes();
        return fails ? result.then(() => ({ message: 'Out of memory.' })) : result;
      },
    });
  },
  'a wrong result': changingResults((value) => 1.2 * value + 0.1),
  'a result of zeros': changingResults(() => 0),
};

/** The device with its pipelines kept, since each engine would compile them again. */
export function keepingPipelines(device) {
  const pipelines = new Map();
  const createComputePipelineAsync = (descriptor) => {
    if (!pipelines.has(descriptor.label))
      pipelines.set(descriptor.label, device.createComputePipelineAsync(descriptor));
    return pipelines.get(descriptor.label);
  };
  return overriding(device, { createComputePipelineAsync });
}

/** Runs `use` on a new engine on the device. Gives its result, and the buffers that disposing of the engine left. */
export async function onDevice(device, backend, use) {
  const tracked = trackingBuffers(device);
  const engine = await createEngine({ backend, threads: 1, device: posingAsHardware(tracked) });
  const result = await use(engine);
  const { bytesInUse } = (await backendsOf(engine).cpu()).pool.heap;
  engine.dispose();
  await new Promise((resolve) => setTimeout(resolve));
  return { result, leaked: bytesInUse + tracked.liveBuffers.size };
}
