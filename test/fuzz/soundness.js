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

export function assertSoundData({ X, y, labeledRows }) {
  if (isTable(X)) checkTable({ ...X });
  else assert.equal(toMatrix({ ...X }).indices, X.indices, 'the columns of a row do not ascend');
  if (y === undefined) return;
  assert.equal(y.length, labeledRows?.length ?? X.rowCount ?? X.shape[0]);
  assertFinite(y, 'y');
}

/** These describe the fit, and nothing is computed from them. */
const DESCRIPTIONS = ['state', 'options', 'report'];

/** `coef` has an entry for every column, up to a stated limit, however few of them the model stores. */
const MAX_SPELT_FEATURES = 1e4;

/** Numbers stay numbers, text text and lists lists. */
function assertSameType(value, usual, name) {
  if (value === undefined || usual === undefined) return;
  assert(typeof value === typeof usual && value?.constructor === usual?.constructor, `${name} changes its type`);
  if (Array.isArray(usual)) for (const item of value) assertSameType(item, usual[0], name);
  else if (usual?.constructor === Object) for (const key in usual) assertSameType(value[key], usual[key], name);
}

async function assertReadable(model, undamaged) {
  const names = Object.keys(model);
  for (let owner = model; owner !== Object.prototype; owner = Object.getPrototypeOf(owner))
    for (const [name, { get }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) if (get) names.push(name);
  const peer = undamaged?.method === model.method ? undamaged : undefined;
  const read = (owner, name) => unlessRefused(['TOO_LARGE', 'UNSUPPORTED'], () => owner?.[name]);
  for (const name of names.filter((name) => !DESCRIPTIONS.includes(name))) {
    if (name === 'model') await assertReadable(model.model, undamaged?.model);
    else if (name !== 'coef' || model.nFeatures <= MAX_SPELT_FEATURES) {
      const value = await read(model, name);
      assertFinite(value, name);
      // Labels may be of any type.
      if (!['classes', 'transduction'].includes(name)) assertSameType(value, await read(peer, name), name);
    }
  }
}

export async function assertSoundModel(model, rows, undamaged) {
  await assertReadable(model, undamaged);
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
