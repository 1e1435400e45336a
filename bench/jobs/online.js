// Feeds one learner an endless seeded stream, and measures it at each checkpoint.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { methods } from '../../dist/index.js';
import { uniformSource } from '../../reproduce/protocol.js';
import { answer } from '../harness.js';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

await answer(async ({ method, options, checkpoints, batch }) => {
  const estimator = methods.find(({ name }) => name === method).create(options);
  const random = uniformSource(1);
  function draw() {
    const x = Array.from({ length: 8 }, random);
    const value = Math.sin(4 * x[0]) * Math.cos(3 * x[1]) + 0.4 * (random() - 0.5);
    return [x, estimator.task === 'regression' ? value : value > 0];
  }
  function* items(rows) {
    for (let left = rows; left > 0; left -= batch) {
      const pairs = Array.from({ length: Math.min(batch, left) }, draw);
      yield batch === 1 ? pairs[0] : { X: pairs.map(([x]) => x), y: pairs.map(([, y]) => y) };
    }
  }
  const learner = estimator.start();
  const measures = [];
  for (const rows of checkpoints) {
    const [count, errors, began] = [
      rows - learner.rowsSeen,
      learner.runningError * learner.rowsSeen,
      performance.now(),
    ];
    await learner.fitStream(items(count));
    const microseconds = (1000 * (performance.now() - began)) / count;
    // Buffers are freed a collection later than their views.
    for (let k = 0; k < 2; k++) await new Promise((resolve) => setTimeout(resolve, 20, collectGarbage()));
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    const model = await learner.toModel();
    const error = (learner.runningError * rows - errors) / count;
    const bytes = { live: heapUsed + arrayBuffers, saved: model.save().length };
    measures.push({ rows, microseconds, error, ...bytes, stored: model.support?.length ?? 0 });
  }
  return { measures };
});
