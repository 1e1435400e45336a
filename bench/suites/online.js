import { job } from '../harness.js';

const CASES = {
  'raker, by rows': { method: 'raker', batch: 1, checkpoints: [1e4, 1e5, 1e6] },
  'adaraker, by rows': { method: 'adaraker', batch: 1, checkpoints: [1e3, 1e4, 1e5] },
  'adaraker, maxLevels 10': { method: 'adaraker', options: { maxLevels: 10 }, batch: 1, checkpoints: [1e4, 1e5] },
  'om2, batches of 1,000': { method: 'om2', batch: 1000, checkpoints: [1e3, 1e4, 5e4] },
  'om2, batches, maxSupport 1,000': {
    method: 'om2',
    options: { maxSupport: 1000 },
    batch: 1000,
    checkpoints: [1e4, 5e4],
  },
  'om2, by rows, maxSupport 1,000': { method: 'om2', options: { maxSupport: 1000 }, batch: 1, checkpoints: [1e4] },
};

export function online() {
  const rows = Object.entries(CASES).flatMap(([learner, input]) =>
    job('online.js', input).measures.map(({ rows, microseconds, error, live, saved, stored }) => ({
      learner,
      rows: rows.toLocaleString('en'),
      'stored rows': String(stored),
      'saved KiB': String(Math.round(saved / 1024)),
      'live MiB': (live / 2 ** 20).toFixed(1),
      'µs a row': String(Math.round(microseconds)),
      error,
    })),
  );
  return [{ title: 'Learners on a noisy stream of 8 features; time and error are since the line before', rows }];
}
