import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readLibsvm } from '../../src/io/index.ts';
import { utf8 as encode, gzip, inChunks, utf16 } from '../support/bytes.js';
import { toRows } from '../support/generate.js';

async function read(source, options) {
  const { X, y, zeroBased } = await readLibsvm(source, options);
  return { rows: toRows(X), y: y && [...y], zeroBased };
}

const TEXT = '\ufeff# title\r\n+1 qid:3 1:0.5\t3:-2e1 # note: é\r\n\r\n-1\n  2.5 2:.25 1:7. \r0 3:1';
const EXPECTED = {
  rows: [
    [0.5, 0, -20],
    [0, 0, 0],
    [7, 0.25, 0],
    [0, 0, 1],
  ],
  y: [1, -1, 2.5, 0],
  zeroBased: false,
};

test('comments, qid, empty rows, unsorted indices and any line ending, from every kind of source', async () => {
  const packed = await gzip(TEXT);
  for (const source of [
    TEXT,
    encode(TEXT),
    encode(TEXT).buffer,
    new Blob([TEXT]),
    new Response(TEXT),
    packed,
    utf16(TEXT),
    utf16(TEXT.slice(1), false),
    new Blob([packed]).stream(),
  ]) {
    expect(await read(source)).toEqual(EXPECTED);
  }
});

test.each([1, 2, 3, 7, 16])('chunks of %i bytes', async (size) => {
  expect(await read(inChunks(encode(TEXT), size))).toEqual(EXPECTED);
  expect(await read(inChunks(await gzip(TEXT), size))).toEqual(EXPECTED);
  await expect(read(inChunks(encode('1 1:1\r\n1 1:1\r\n1 x\r\n'), size))).rejects.toThrow('line 3');
});

test('zero-based indices, and rows without labels', async () => {
  expect(await read('1 0:5\n2 1:6')).toEqual({
    rows: [
      [5, 0],
      [0, 6],
    ],
    y: [1, 2],
    zeroBased: true,
  });
  expect((await read('1 1:6', { zeroBased: true })).rows).toEqual([[0, 6]]);
  await expect(read('1 1:6\n1 0:6', { zeroBased: false })).rejects.toThrow('line 2: it has index 0');
  expect(await read('1:5 2:6\n2:1')).toMatchObject({
    rows: [
      [5, 6],
      [0, 1],
    ],
    y: undefined,
  });
});

test('every number is read as Number reads it', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(
        fc.oneof(fc.double({ noNaN: true, noDefaultInfinity: true }), fc.double({ min: -1e3, max: 1e3, noNaN: true })),
        { minLength: 1 },
      ),
      fc.integer({ min: 1, max: 21 }),
      async (values, digits) => {
        const texts = values.map((value) => (value / 2).toPrecision(digits));
        const { X } = await readLibsvm(`1 ${texts.map((text, j) => `${j + 1}:${text}`).join(' ')}`);
        expect([...X.data]).toEqual(texts.map(Number));
      },
    ),
    { seed: 1, numRuns: 300 },
  ));

test.each([
  ['1 1:1\n1 2:abc', 'line 2: the value "abc" of index 2'],
  ['1 1:nan', 'the value "nan"'],
  ['1 1:1e999', 'the value "1e999"'],
  ['1 1:1,5', 'the value "1,5"'],
  ['1 1:', 'the value ""'],
  ['yes 1:1', 'the label "yes"'],
  ['1 -1:2', 'expected index:value and found "-1:2"'],
  ['1 2 3', 'found "2"'],
  ['1 2:1 2:1', 'index 2 appears twice'],
  ['1 1:1\n2:1', 'line 2: it has no label'],
])('%j is refused', async (text, message) => {
  await expect(readLibsvm(text, { name: 'f' })).rejects.toMatchObject({
    code: 'INVALID_FILE',
    message: expect.stringContaining(message),
  });
});

test('an absurd index and a damaged gzip file are refused', async () => {
  await expect(readLibsvm('1 99999999999:1')).rejects.toMatchObject({ code: 'TOO_LARGE' });
  await expect(readLibsvm((await gzip(TEXT)).slice(0, -12))).rejects.toThrow('damaged gzip');
});
