// Every method, with no options, on ordinary tables: raw columns, text, gaps, uneven classes, targets in any unit.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { KernelRidge, methods, NuSVC, Pipeline, SVR, takeTableRows, tune } from '../../src/index.ts';
import { readData } from '../../src/io/index.ts';
import * as remote from '../../src/worker/index.ts';
import { dataPath } from '../support/resources.js';

const penguins = (label) => readData(readFileSync(dataPath('penguins.csv')), { label });
const [species, mass] = [await penguins('species'), await penguins('body_mass_g')];

function part({ X, y }, test) {
  const rows = [...Array.from(y).keys()].filter(test);
  return [takeTableRows(X, Int32Array.from(rows)), rows.map((i) => y[i])];
}

async function heldOutScore(estimator, data, isUsed = () => true) {
  // Not every second row: the sexes alternate.
  const model = await new Pipeline(estimator).fit(...part(data, (i) => i % 3 !== 1 && isUsed(i)));
  return model.score(...part(data, (i) => i % 3 === 1));
}

const ofTask = (wanted) => methods.filter(({ task }) => task === wanted);

test.each(ofTask('classification'))('$name tells the species, though one is rare', async ({ create }) => {
  const isUsed = (i) => species.y[i] !== 'Chinstrap' || i % 6 === 0;
  expect(await heldOutScore(create(), species, isUsed)).toBeGreaterThan(0.85);
});

test.each(ofTask('regression'))('$name predicts the mass, in grams or in tonnes', async ({ create }) => {
  for (const unit of [1, 1e-6])
    expect(await heldOutScore(create(), { X: mass.X, y: Array.from(mass.y, (grams) => unit * grams) })).toBeGreaterThan(
      0.7,
    );
});

describe('the defaults that follow the labels', () => {
  const optionsOf = async (pipeline, data = mass) => (await pipeline.fit(data.X, data.y)).model.options;

  test('show in the model, through the worker too', async () => {
    const options = await optionsOf(new Pipeline(new SVR()));
    expect(options.C).toBeCloseTo(801, 0);
    expect(options.epsilon).toBeCloseTo(80.1, 1);
    expect(await optionsOf(new remote.Pipeline(new remote.SVR()))).toEqual(options);
  });

  test('yield to any option that was given, even at its usual value, and need scaling', async () => {
    expect(await optionsOf(new Pipeline(new SVR({ C: 1 })))).toMatchObject({ C: 1, epsilon: 0.1 });
    expect(await optionsOf(new Pipeline(new SVR(), { scale: 'none' }))).toMatchObject({ C: 1, epsilon: 0.1 });
    expect(await optionsOf(new Pipeline(new KernelRidge({ fitIntercept: false })))).toMatchObject({
      fitIntercept: false,
    });
    const rare = part(species, (i) => species.y[i] !== 'Chinstrap' || i % 6 === 0);
    await expect(new Pipeline(new NuSVC({ nu: 0.5 })).fit(...rare)).rejects.toThrow('infeasible');
    expect(await optionsOf(new Pipeline(new NuSVC()), species)).toMatchObject({ nu: 0.5 });
  });

  test('hold in a search over other options', async () => {
    const { options, score } = await tune(new KernelRidge(), mass.X, mass.y, { space: { alpha: [1, 10] } });
    expect(options.fitIntercept).toBe(true);
    expect(score).toBeGreaterThan(0.8);
  });
});
