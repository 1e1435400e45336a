import { createEngine, methods } from '../../dist/index.js';
import { answer } from '../harness.js';

const FEATURES = 20;

/** Twenty noisy mixtures of three hidden variables, with a target that no plane can follow. */
function generate(rows, seed) {
  let state = seed;
  const uniform = () => {
    state = (Math.imul(state, 1664525) + 1013904223) | 0;
    return state / 2 ** 31;
  };
  const mixing = Array.from({ length: 3 * FEATURES }, (_, at) => Math.sin(1 + at * at));
  const data = new Float64Array(rows * FEATURES);
  const targets = new Float64Array(rows);
  for (let i = 0; i < rows; i++) {
    const [a, b, c] = [uniform(), uniform(), uniform()];
    for (let j = 0; j < FEATURES; j++)
      data[i * FEATURES + j] = a * mixing[3 * j] + b * mixing[3 * j + 1] + c * mixing[3 * j + 2] + 0.1 * uniform();
    targets[i] = Math.sin(3 * a) * b + c * c - 1 / 3 + 0.1 * uniform();
  }
  return { X: { data, shape: [rows, FEATURES] }, targets };
}

await answer(async ({ method: name, rows, rank }) => {
  const method = methods.find((candidate) => candidate.name === name);
  const labels = ({ targets }) => (method.task === 'regression' ? targets : targets.map((value) => Number(value > 0)));
  const [train, held] = [generate(rows, 1), generate(20_000, 2)];
  const engine = await createEngine({ backend: 'cpu' });
  const model = await method.create(rank ? { kernel: 'rbf', rank } : {}).fit(train.X, labels(train), { engine });
  return { report: model.report, score: await model.score(held.X, labels(held), { engine }) };
});
