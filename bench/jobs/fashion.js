// All 60,000 images: class 6 against the rest with a linear `solver`, or without one the exact ten-class RBF fit.
import { createEngine, LinearSVC, rbf, SVC } from '../../dist/index.js';
import { fashionMatrix, RBF_SETS } from '../data.js';
import { answer } from '../harness.js';

await answer(async ({ solver }) => {
  const engine = await createEngine({ backend: 'cpu' });
  const { X, y } = fashionMatrix('train', 60_000);
  if (solver)
    return {
      report: (
        await new LinearSVC({ solver }).fit(
          X,
          y.map((label) => label === 6),
          { engine },
        )
      ).report,
    };
  const [C, gamma] = RBF_SETS.fashion;
  const model = await new SVC({ C, kernel: rbf({ gamma }) }).fit(X, y, { engine });
  const held = fashionMatrix('t10k', 10_000);
  return { report: model.report, score: await model.score(held.X, held.y, { engine }) };
});
