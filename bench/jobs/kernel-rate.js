import { createEngine } from '../../dist/index.js';
import { answer, checkClose, median } from '../harness.js';

const [ROWS, FEATURES] = [2048, 784];

async function rate(entries, work) {
  const seconds = [];
  for (let run = 0; run < 11; run++) {
    const began = performance.now();
    await work();
    seconds.push((performance.now() - began) / 1000);
  }
  return (2 * FEATURES * entries) / median(seconds) / 1e9;
}

await answer(async ({ threads }) => {
  const engine = await createEngine({ backend: 'cpu', threads });
  const X = {
    data: Float64Array.from({ length: ROWS * FEATURES }, (_, at) => Math.sin(at * at) ** 2),
    shape: [ROWS, FEATURES],
  };
  const K = await engine.kernelMatrix({ type: 'rbf', gamma: 0.02 }, X);
  const out = new Float32Array(ROWS * ROWS);
  const block = await rate(out.length, () => K.block({ out }));
  checkClose(
    'An entry',
    out[5 * ROWS + 9],
    (await K.block({ rows: [5], columns: [9], precision: 'f64' })).data[0],
    1e-4,
  );

  // One panel against the same four rows over and over, with no kernel function: the bare tile.
  const dots = await engine.kernelMatrix('linear', X);
  const selection = {
    rows: Int32Array.from({ length: 32 }, (_, i) => i),
    columns: Int32Array.from({ length: 2 ** 17 }, (_, j) => j % 4),
  };
  const vectors = [new Float64Array(2 ** 17).fill(1)];
  // The checks of so long a list are not the tile's time, so the time for no rows at all is taken off.
  const [whole, none] = [
    await rate(2 ** 22, () => dots.times(vectors, selection)),
    await rate(2 ** 22, () => dots.times(vectors, { ...selection, rows: [] })),
  ];
  return { block, inCache: 1 / (1 / whole - 1 / none) };
});
