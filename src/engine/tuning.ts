/** A short measurement on the user's own hardware, which picks the GPU's tile shape and the work worth sending to it. */
import { type DenseMatrix, range } from '../data/matrix.js';
import { isRecord } from '../data/options.js';
import { platform } from '../platform/current.js';
import type { DeviceBackend, HostBackend, KernelOperator, WorkContext } from './operations.js';

export interface Tuning {
  /** The position of the fastest among the device's tile shapes. */
  readonly tileShape: number;
  /** Multiply-adds a second. */
  readonly deviceRate: number;
  readonly hostRate: number;
  /** The seconds from asking for a trivial result to having it. */
  readonly roundTrip: number;
}

/** About what a fit needs; work that takes fewer only gains more from a GPU. */
const ROUND_TRIPS = 200;
const FEATURES = 128;
const MOST_ROWS = 4096;
/** A trial grows until it takes this long. */
const TRIAL_SECONDS = 0.008;

export function gpuPays({ deviceRate, hostRate, roundTrip }: Tuning, work: number): boolean {
  return work / deviceRate + ROUND_TRIPS * roundTrip < work / hostRate;
}

/** The better of two runs of a product on a square of `size` rows. */
async function secondsFor(operator: KernelOperator, size: number): Promise<number> {
  const rows = range(0, size);
  const request = { rows, columns: rows, vectors: new Float64Array(size).fill(1), out: new Float64Array(size) };
  let best = Infinity;
  for (let run = 0; run < 2; run++) {
    const began = performance.now();
    await operator.products([request], 'f32');
    best = Math.min(best, (performance.now() - began) / 1000);
  }
  return best;
}

async function trial(
  backend: DeviceBackend | HostBackend,
  X: DenseMatrix,
  context: WorkContext,
): Promise<{ rate: number; roundTrip: number }> {
  const operator = backend.kernelOperator({ type: 'rbf', gamma: 1 / FEATURES }, X, X, context) as KernelOperator;
  try {
    const roundTrip = await secondsFor(operator, 1);
    for (let size = 128; ; size *= 2) {
      const seconds = (await secondsFor(operator, size)) - roundTrip;
      // A page's clock may tick only every 0.1 ms.
      if (seconds > TRIAL_SECONDS || size === MOST_ROWS)
        return { rate: (size * size * FEATURES) / Math.max(1e-4, seconds), roundTrip };
    }
  } finally {
    operator.dispose();
  }
}

async function measure(device: DeviceBackend, host: HostBackend): Promise<Tuning> {
  const data = new Float64Array(MOST_ROWS * FEATURES);
  for (let at = 0; at < data.length; at++) data[at] = 1 + (at % 7);
  const X = { data, shape: [MOST_ROWS, FEATURES] } as const;
  const context = {
    pause: async () => {},
    traffic: { submits: 0, readbacks: 0, bytesUploaded: 0, bytesDownloaded: 0 },
  };
  const trials = [];
  for (let shape = 0; shape < device.tileShapes; shape++) {
    device.useTileShape(shape);
    trials.push(await trial(device, X, context));
  }
  const best = trials.reduce((a, b) => (b.rate > a.rate ? b : a));
  const hostRate = (await trial(host, X, context)).rate;
  return { tileShape: trials.indexOf(best), deviceRate: best.rate, hostRate, roundTrip: best.roundTrip };
}

function isTuning(value: unknown, shapes: number): value is Tuning {
  if (!isRecord(value) || !range(0, shapes).includes(value.tileShape as number)) return false;
  return [value.deviceRate, value.hostRate, value.roundTrip].every(
    (number) => typeof number === 'number' && number >= 0,
  );
}

/** Measures once for each pair of adapter and CPU set-up, remembers that between runs, and sets the device's tile shape. */
export async function tune(device: DeviceBackend, host: HostBackend): Promise<Tuning> {
  const key = `gramian-tuning-1 ${device.description} ${host.description}`;
  const remembered = platform().recall(key);
  const tuning = isTuning(remembered, device.tileShapes) ? remembered : await measure(device, host);
  if (tuning !== remembered) platform().remember(key, tuning);
  device.useTileShape(tuning.tileShape);
  return tuning;
}
