// Times the whole of `fit`, checks of the input included: the first in the process, and the median of some later ones.
import { readFileSync } from 'node:fs';
import { createEngine, LinearSVC } from '../../dist/index.js';
import { readLibsvm } from '../../dist/io.js';
import { answer, median } from '../harness.js';

await answer(async ({ file, options, threads }) => {
  const { X, y } = await readLibsvm(readFileSync(file));
  const engine = await createEngine({ backend: 'cpu', threads });
  const times = [];
  let report;
  while (times.length < 6 && times.reduce((a, b) => a + b, 0) < 1.5) {
    const began = performance.now();
    ({ report } = await new LinearSVC(options).fit(X, y, { engine }));
    times.push((performance.now() - began) / 1000);
  }
  return { report, first: times[0], later: median(times.slice(1)) };
});
