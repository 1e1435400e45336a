// What a reader or loader may do with any input: refuse it with a fitting code, or give something sound.
import assert from 'node:assert/strict';
import { toMatrix } from '../../src/data/input.ts';
import { checkTable, isTable } from '../../src/data/table.ts';
import { GramianError, loadModel } from '../../src/index.ts';

/** Gives undefined if `work` refuses with one of the codes. */
export async function unlessRefused(codes, work) {
  try {
    return await work();
  } catch (error) {
    if (error instanceof GramianError && codes.includes(error.code)) return undefined;
    throw error;
  }
}

export const MODEL_REFUSALS = ['INVALID_MODEL', 'MODEL_TOO_NEW', 'TOO_LARGE'];
/** A changed model may be sound, and yet not suit the rows. */
export const USE_REFUSALS = ['INVALID_DATA', 'NUMERIC_OVERFLOW', 'TOO_LARGE', 'UNSUPPORTED'];

/** Lists have no holes, and numbers are finite, at any depth. */
export function assertFinite(value, name) {
  if (typeof value === 'number') assert(Number.isFinite(value), `${name} has ${value}`);
  if (typeof value !== 'object' || value === null) return;
  for (const item of Object.values(value)) {
    assert(item !== undefined || !Array.isArray(value), `${name} has undefined`);
    assertFinite(item, name);
  }
}

function assertNumbers(values, name) {
  assert(
    values.flat().every((value) => Number.isFinite(value)),
    `${name} gives what is not a finite number`,
  );
}

export function assertSoundData({ X, y }) {
  if (isTable(X)) checkTable({ ...X });
  else assert.equal(toMatrix({ ...X }).indices, X.indices, 'the columns of a row do not ascend');
  if (y === undefined) return;
  assert.equal(y.length, X.rowCount ?? X.shape[0]);
  assertFinite(y, 'y');
}

/** These describe the fit, and nothing is computed from them. */
const DESCRIPTIONS = ['state', 'options', 'report'];

async function assertReadable(model) {
  const names = Object.keys(model);
  for (let owner = model; owner !== Object.prototype; owner = Object.getPrototypeOf(owner))
    for (const [name, { get }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) if (get) names.push(name);
  for (const name of names.filter((name) => !DESCRIPTIONS.includes(name))) {
    if (name === 'model') await assertReadable(model.model);
    else assertFinite(await unlessRefused(['TOO_LARGE', 'UNSUPPORTED'], () => model[name]), name);
  }
}

export async function assertSoundModel(model, rows) {
  await assertReadable(model);
  await loadModel(model.save());
  const ask = (name) => unlessRefused(USE_REFUSALS, () => model[name]?.(rows));
  const predicted = await ask('predict');
  if (predicted) {
    assert.equal(predicted.length, rows.length ?? rows.shape[0]);
    if (!model.classes) assertNumbers(predicted, 'predict');
    else for (const label of predicted) assert(model.classes.includes(label), `predict gives ${label}`);
  }
  assertNumbers((await ask('decisionFunction')) ?? [], 'decisionFunction');
  for (const shares of (model.hasProbabilities && (await ask('predictProba'))) || []) {
    const total = shares.reduce((a, b) => a + b);
    assert(shares.every((share) => share >= 0) && Math.abs(total - 1) < 1e-6, `predictProba gives ${shares}`);
  }
  assertFinite(await ask('transform'), 'transform');
}
