// Targets that read data files, LIBSVM's models and svm-scale's ranges.
import assert from 'node:assert/strict';
import { gzipSync } from 'node:zlib';
import { parseRanges, rangesText } from '../../src/cli/libsvm/ranges.ts';
import { Pipeline, SVC } from '../../src/index.ts';
import { exportLibsvmModel, importLibsvmModel, readData, readLibsvm } from '../../src/io/index.ts';
import { inChunks, npy, oneByteEach, utf8, utf16 } from '../support/bytes.js';
import { randomRows, toCsr } from '../support/generate.js';
import { below, mutateBytes, mutateTokens, pick, repeatedly } from './mutate.js';
import { assertFinite, assertSoundData, assertSoundModel, MODEL_REFUSALS, unlessRefused } from './soundness.js';

const FILE_REFUSALS = ['INVALID_FILE', 'INVALID_DATA', 'TOO_LARGE'];

const LIBSVM = [
  '+1 1:0.5 3:-2 10:1e-3\n-1 2:1.25 4:7\n2 1:123456789.125 7:.5 # note\n',
  '0.5 qid:3 0:1 5:2\r\n\r\n-3e2 4:1 2:0\r\n',
  '1:1 2:2\n3:-0.001\n',
].map(utf8);
const CSV = [
  utf8('a,b,colour,y\n1,2.5,red,yes\n-3,,"dark, ""blue""",no\n4e2,NA,"two\nlines",yes\n5,6,r\u00f8d,no\n'),
  utf8('\ufeffsep=;\r\nx;y;z\r\n1,5;2;0\r\n1.000,25;3;1\r\n7;4;1\r\n'),
  utf8('# note\n1 2 3\n4  5 6\n7 8 9\n'),
  utf8('Title\n\nid\twhen\tshare\tlabel\n1\t2020-01-02\t5%\ttrue\n2\t2020-01-03\t7%\tfalse\n'),
  oneByteEach('n,caf\xe9\n1,th\xe9\n2,eau\n'),
  utf16('\ufeffa,y\n1,\u65e5\n2,b\n'),
];
const ARFF_HEAD = "% note\n@relation r\n@attribute a numeric\n@attribute 'b c' {x,'y z'}\n@attribute s string\n";
const ARFF = [
  `${ARFF_HEAD}@attribute class {p,q}\n@data\n1,x,'it\\'s',p\n?,'y z',t,q\n2.5,x,"u",p\n`,
  '@RELATION r\n@ATTRIBUTE a REAL\n@ATTRIBUTE b {x,y}\n@ATTRIBUTE c INTEGER\n@DATA\n{0 1.5, 2 3}\n{1 y}\n{}\n',
].map(utf8);
const NPY = [
  npy('<f8', [2, 3], new Uint8Array(Float64Array.of(1, 2.5, 0, -4, 5, 1).buffer)),
  npy('>i2', [3, 2], Uint8Array.of(0, 1, 0, 2, 0, 3, 0, 4, 0, 5, 0, 6), true),
  npy('|u1', [2, 2], Uint8Array.of(1, 2, 3, 4)),
];
const MODELS = [
  'svm_type c_svc\nkernel_type rbf\ngamma 0.5\nnr_class 3\ntotal_sv 3\nrho 0.1 -0.2 0.3\nlabel 2 1 3\n' +
    'probA -1 -2 -3\nprobB 0.1 0 -0.1\nnr_sv 1 1 1\nSV\n1 0.5 1:1 3:2\n-1 1 2:-1\n-0.5 -1 1:0.25 4:1\n',
  'svm_type epsilon_svr\nkernel_type polynomial\ndegree 2\ngamma 1\ncoef0 1\nnr_class 2\ntotal_sv 2\nrho 1\n' +
    'probA 0.5\nSV\n1 1:1 2:2\n-1 0:1 3:1\n',
  'svm_type one_class\nkernel_type sigmoid\ngamma 0.1\ncoef0 0\nnr_class 2\ntotal_sv 1\nrho 0.5\nSV\n1 1:1\n',
  'svm_type nu_svc\nkernel_type precomputed\nnr_class 2\ntotal_sv 2\nrho 0\nlabel 1 -1\nnr_sv 1 1\nSV\n1 0:1\n-1 0:4\n',
].map(utf8);
const RANGES = ['x\n-1 1\n1 0 10\n2 -2.5 2.5\n7 0 1\n', 'y\n0 1\n-5 5\nx\n0 1\n3 1 2\n'].map(utf8);

const wordsOf = (samples) => samples.flatMap((bytes) => new TextDecoder().decode(bytes).match(/[a-z_]{2,}/gi) ?? []);

function damagedFrom(samples, more = []) {
  const words = [...new Set(wordsOf(samples)), ...more];
  const change = (random, bytes) => (random() < 0.3 ? mutateBytes(random, bytes) : mutateTokens(random, bytes, words));
  return (random) => {
    const input = repeatedly(random, pick(random, samples), change);
    // A long input is cut into no more than some hundreds of chunks.
    const chunkBytes = 1 + below(random, 40) + (input.length >> 8);
    const text = Buffer.from(input).toString('latin1');
    return { input, chunkBytes, delimiters: text.split(/[,;|\t ]/).length, note: JSON.stringify(text.slice(0, 300)) };
  };
}

/** Reads the input whole and in chunks, which must come to the same. */
async function readTwice(read, codes, { input, chunkBytes }, view = (result) => result) {
  const whole = await unlessRefused(codes, () => read(input));
  const chunked = await unlessRefused(codes, () => read(inChunks(input, chunkBytes)));
  assert.deepEqual(chunked && view(chunked), whole && view(whole), `chunks of ${chunkBytes} bytes change the result`);
  return whole;
}

/** Roughly what a column of a table costs to read, however short it is. */
const COLUMN_BYTES = 1000;

function dataTarget(name, make, read = readData) {
  async function check(given) {
    const data = await readTwice(read, FILE_REFUSALS, given);
    if (data) assertSoundData(data);
    return data !== undefined;
  }
  return {
    name,
    make,
    check,
    spareBytes: ({ delimiters }) => (read === readLibsvm ? 0 : 2 * COLUMN_BYTES * delimiters),
  };
}

function damagedGzip(random) {
  const { input, ...rest } = damagedFrom([...LIBSVM, ...CSV, ...ARFF, ...NPY])(random);
  const packed = new Uint8Array(gzipSync(input));
  return { ...rest, input: random() < 0.3 ? packed : repeatedly(random, packed, mutateBytes) };
}

const table = await readData(CSV[0]);
const tableModel = await new Pipeline(new SVC()).fit(table.X, table.y);
const MODEL_ROWS = toCsr(randomRows(3, 4));

export const readerTargets = [
  dataTarget('libsvm', damagedFrom(LIBSVM), readLibsvm),
  dataTarget('libsvm-detected', damagedFrom(LIBSVM)),
  dataTarget('csv', damagedFrom(CSV)),
  dataTarget('csv-for-model', damagedFrom(CSV.slice(0, 1)), (source) => readData(source, { model: tableModel })),
  dataTarget('arff', damagedFrom(ARFF, ['date', 'relational', 'end'])),
  dataTarget('npy', damagedFrom(NPY, ['f2', 'f4', 'i8', 'b1', 'c8', 'O'])),
  dataTarget('gzip', damagedGzip),
  {
    name: 'libsvm-model',
    make: damagedFrom(MODELS, ['linear', 'nu_svr']),
    async check(given) {
      const model = await readTwice(importLibsvmModel, MODEL_REFUSALS, given, (result) => result.save());
      if (!model) return false;
      await assertSoundModel(model, MODEL_ROWS);
      const text = await unlessRefused(['UNSUPPORTED'], () => exportLibsvmModel(model));
      if (text) assert.deepEqual(exportLibsvmModel(await importLibsvmModel(text)), text);
      return true;
    },
  },
  {
    name: 'ranges',
    make: damagedFrom(RANGES, ['x', 'y']),
    async check({ input }) {
      const ranges = await unlessRefused(['INVALID_FILE'], () => parseRanges(input, 'ranges'));
      if (!ranges) return false;
      assertFinite(ranges, 'the ranges');
      // Index 0 is never written.
      const features = ranges.features.filter(({ index }) => index > 0);
      assert.deepEqual(parseRanges(utf8([...rangesText(ranges)].join('')), 'ranges'), { ...ranges, features });
      return true;
    },
  },
];
