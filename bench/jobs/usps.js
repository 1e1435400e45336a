import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { rbf, SVC } from '../../dist/index.js';
import { readLibsvm } from '../../dist/io.js';
import { libsvmFile, RBF_SETS } from '../data.js';
import { answer, peers } from '../harness.js';
import { nestedRows, trainLibsvmJs } from '../page/shared.js';

await answer(async ({ library }) => {
  const [train, held] = await Promise.all(
    ['usps', 'usps.test'].map(async (name) => nestedRows(await readLibsvm(readFileSync(libsvmFile(name))))),
  );
  const [C, gamma] = RBF_SETS.usps;
  if (library === 'libsvm-js')
    return trainLibsvmJs(await createRequire(`${peers}/`)('libsvm-js/wasm'), train, held, { C, gamma });
  const began = performance.now();
  const model = await new SVC({ C, kernel: rbf({ gamma }) }).fit(train.X, train.y);
  return { seconds: (performance.now() - began) / 1000, predicted: await model.predict(held.X) };
});
