// Targets that load saved models and estimates.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { root } from '../../scripts/project.js';
import { decodeContainer, encodeContainer, toModelJson } from '../../src/data/container.ts';
import { DensityFeatures, KernelPCA, loadModel, Pipeline, SVC } from '../../src/index.ts';
import { Estimate, KalmanFilter } from '../../src/methods/filtering/index.ts';
import { findMethod } from '../../src/methods/table.ts';
import { utf8 } from '../support/bytes.js';
import { randomRows, toCsr } from '../support/generate.js';
import { mutateBytes, mutateTokens, mutateTree, pick, repeatedly } from './mutate.js';
import { assertFinite, assertSoundModel, MODEL_REFUSALS, USE_REFUSALS, unlessRefused } from './soundness.js';

const PREAMBLE_BYTES = 24;
const HEADER_WORDS = ['$array', '$number', 'u8', 'i16', 'i32', 'f32', 'f64', 'null', 'true', '[', ']'];

/** A container of these parts, with its lengths and checksum right. */
function sealed(preamble, header, arrays) {
  const padding = new Uint8Array(-header.length & 7);
  const bytes = Buffer.concat([preamble, header, padding, arrays, new Uint8Array(4)]);
  bytes.writeUInt32LE(header.length, 12);
  bytes.writeBigUInt64LE(BigInt(bytes.length), 16);
  bytes.writeUInt32LE(crc32(bytes.subarray(0, -4)), bytes.length - 4);
  return new Uint8Array(bytes);
}

function damaged(random, bytes, donor) {
  const draw = random();
  if (draw < 0.03) return { input: repeatedly(random, bytes, mutateBytes), note: 'bytes' };
  if (draw < 0.06) {
    const json = repeatedly(
      random,
      utf8(JSON.stringify(toModelJson(bytes))),
      pick(random, [mutateBytes, mutateTokens]),
    );
    return { input: random() < 0.5 ? json : new TextDecoder().decode(json), note: 'JSON' };
  }
  if (draw < 0.2) {
    const end = PREAMBLE_BYTES + Buffer.from(bytes).readUInt32LE(12);
    const [preamble, header] = [bytes.subarray(0, PREAMBLE_BYTES), bytes.subarray(PREAMBLE_BYTES, end)];
    const arrays = bytes.subarray(end + (-end & 7), -4);
    return random() < 0.5
      ? { input: sealed(preamble, mutateTokens(random, header, HEADER_WORDS), arrays), note: 'header' }
      : { input: sealed(preamble, header, mutateBytes(random, arrays)), note: 'arrays' };
  }
  const tree = decodeContainer(bytes);
  const notes = repeatedly(random, [], (_, done) => [...done, mutateTree(random, tree, donor)]);
  const input = encodeContainer(tree);
  return { input: random() < 0.1 ? JSON.stringify(toModelJson(input)) : input, note: notes.join('; ') };
}

const FIXTURES = join(root, 'test/fixtures');
const fixtures = readdirSync(FIXTURES, { recursive: true })
  .filter((path) => path.endsWith('.gramian'))
  .sort()
  .map((path) => {
    const bytes = new Uint8Array(readFileSync(join(FIXTURES, path)));
    const tree = decodeContainer(bytes);
    const name = path.replaceAll('\\', '/').replace('.gramian', '');
    const rows = name.startsWith('models/')
      ? JSON.parse(readFileSync(join(FIXTURES, `${name}.json`))).rows
      : randomRows(4, tree.features);
    return { name, bytes, tree, rows };
  });

/** The same bytes on every run. */
function timeless(bytes) {
  const tree = decodeContainer(bytes);
  for (let state = tree; state; state = state.model) state.report.seconds = 0;
  return encodeContainer(tree);
}

/** Forms of state that no fixture has. */
async function fittedModels() {
  const y = Array.from({ length: 12 }, (_, i) => i % 2);
  const dense = randomRows(12, 3);
  const sparse = toCsr(randomRows(12, 200, { density: 0.03 }));
  const gram = dense.map((a) => dense.map((b) => Math.exp(-Math.abs(a[0] - b[0]))));
  const create = (name, options) => findMethod(name).create(options);
  const subjects = [
    ['sparse-svc', new SVC(), sparse, y],
    ['sparse-pipeline', new Pipeline(create('linear-svc')), sparse, y],
    ['sparse-mkl', create('mkl'), sparse, y],
    ['precomputed-svc', new SVC({ kernel: 'precomputed' }), gram, y],
    ['precomputed-discriminant', create('quadratic-discriminant', { kernel: 'precomputed', alpha: 0.1 }), gram, y],
    ['landmarks', new KernelPCA({ rank: 4 }), dense],
    ['density-fisher', new DensityFeatures({ map: 'fisher' }), dense],
  ];
  const fitted = [];
  for (const [name, estimator, rows, labels] of subjects)
    fitted.push({ name: `fitted/${name}`, bytes: timeless((await estimator.fit(rows, labels)).save()), rows });
  return fitted;
}

const savedModels = [...fixtures, ...(await fittedModels())].map(({ name, bytes, rows }) => ({
  name,
  make: (random) => ({
    ...damaged(random, bytes, pick(random, fixtures).tree),
    // Sparse rows suit a model of any width.
    rows: Array.isArray(rows[0]) && random() < 0.3 ? toCsr(rows) : rows,
  }),
  async check({ input, rows }) {
    // A model with a custom kernel asks for its function as an option.
    const model = await unlessRefused([...MODEL_REFUSALS, 'INVALID_OPTION'], () => loadModel(input));
    if (model) await assertSoundModel(model, rows, await loadModel(bytes));
    return model !== undefined;
  },
}));

const MOVING_POINT = {
  transition: [
    [1, 1],
    [0, 1],
  ],
  observation: [[1, 0]],
  transitionCovariance: 0.1,
  observationCovariance: 1,
  initialMean: [0, 0],
  initialCovariance: 1,
};

async function estimateTarget(solver) {
  const filter = new KalmanFilter({ ...MOVING_POINT, solver });
  const bytes = timeless((await filter.step(await filter.start(), [1])).save());
  return {
    name: `estimate/${solver}`,
    make: (random) => damaged(random, bytes, { ...decodeContainer(bytes), form: pick(random, FORMS) }),
    async check({ input }) {
      const estimate = await unlessRefused(MODEL_REFUSALS, () => Estimate.load(input));
      if (!estimate) return false;
      assertFinite([estimate.step, estimate.mean, estimate.variances], 'the estimate');
      assert.deepEqual((await Estimate.load(estimate.save())).mean, estimate.mean);
      assertFinite(await unlessRefused(USE_REFUSALS, () => estimate.covariance()), 'covariance');
      const next = await unlessRefused([...USE_REFUSALS, 'NOT_POSITIVE_DEFINITE'], () => filter.step(estimate, [2]));
      if (next) assertFinite([next.mean, next.variances], 'the next estimate');
      return true;
    },
  };
}

const FORMS = ['dense', 'factor', 'ensemble'];
const estimates = await Promise.all(['kf', 'vkf', 'enkf', 'cg-kf', 'cg-vkf', 'cg-enkf'].map(estimateTarget));

export const modelTargets = [...savedModels, ...estimates];
