import { describe, expect, test } from 'vitest';
import { readData } from '../../src/io/index.ts';
import { cellsOf, gzip, inChunks, npy, utf8, utf16 } from '../support/bytes.js';

const ARFF_HEADER = `% it's a comment
@RELATION 'a b'
@attribute 'top speed' REAL
@attribute paint {NA, 'dark, red', "it\\'s"} % note
@attribute class {0,1}
@data
`;

test.each([
  ['1 1:2\n', 'libsvm'],
  ['# note\n-1\n+1 qid:1 4:2 # more\n', 'libsvm'],
  [utf16('1:2 3:4\n'), 'libsvm'],
  ['n\ttime\n1\t12:30\n2\t13:30\n', 'csv'],
  ['12:30,1,a\n13:30,2,b\n', 'csv'],
  [`${ARFF_HEADER}1,NA,0`, 'arff'],
  [npy('|u1', [1, 2], [1, 2]), 'npy'],
])('the contents of file %# show its format, whatever it is called', async (file, format) => {
  expect((await readData(await gzip(file), { name: 'data.csv.gz' })).format).toBe(format);
});

test('options for tables are refused for LIBSVM text', async () => {
  await expect(readData('1 1:2', { label: 'y' })).rejects.toMatchObject({ code: 'INVALID_OPTION' });
});

describe('ARFF', () => {
  test.each([
    ['dense', "1.5, 'dark, red', 1\r\n?,NA,0 % note\r\n\r\n0 'it\\'s' 0\r\n2,?,1"],
    ['sparse', "{0 1.5, 1 'dark, red', 2 1}\n{0 ?}\n{1 \"it's\"}\n{0 2,1 ?,2 1}\n"],
  ])('%s rows', async (_, rows) => {
    const { X, y } = await readData(inChunks(utf8(ARFF_HEADER + rows), 3));
    expect(cellsOf(X)).toEqual({ 'top speed': [1.5, null, 0, 2], paint: ['dark, red', 'NA', "it's", null] });
    expect(y).toEqual([1, 0, 0, 1]);
  });

  test.each([
    ['1,blue,0', '"blue" is not among the values declared for "paint"'],
    ['1,NA', 'the row has 2 values'],
    ['fast,NA,0', 'column "top speed": "fast"'],
    ["1,'NA,0", 'is not closed'],
    ['{99999999999 1}', 'from 0 to 2'],
    ['1,NA,0,{3}', 'a weight'],
  ])('%j is refused', async (row, message) => {
    const error = await readData(ARFF_HEADER + row).catch((caught) => caught);
    expect(error).toMatchObject({ code: 'INVALID_FILE', message: expect.stringContaining(message) });
    expect(error.message).toContain('line 7');
  });
});

describe('.npy', () => {
  const setters = {
    f8: 'Float64',
    f4: 'Float32',
    i8: 'BigInt64',
    i4: 'Int32',
    i2: 'Int16',
    i1: 'Int8',
    u8: 'BigUint64',
    u4: 'Uint32',
    u2: 'Uint16',
    u1: 'Uint8',
  };

  test.each(Object.entries(setters))('%s, in both byte orders and memory orders', async (type, setter) => {
    const odd = { f: -0.5, i: -7, u: 200 }[type[0]];
    for (const order of '<>') {
      for (const fortran of [false, true]) {
        const view = new DataView(new ArrayBuffer(6 * type[1]));
        for (const [k, value] of (fortran ? [1, 4, odd, 5, 3, 6] : [1, odd, 3, 4, 5, 6]).entries())
          view[`set${setter}`](k * type[1], setter.startsWith('Big') ? BigInt(value) : value, order === '<');
        const { X, y } = await readData(npy(order + type, [2, 3], new Uint8Array(view.buffer), fortran));
        expect([cellsOf(X), y]).toEqual([{ 'column 1': [1, 4], 'column 2': [odd, 5] }, [3, 6]]);
      }
    }
  });

  test('half precision, with NaN as a missing cell', async () => {
    const { X, y } = await readData(npy('>f2', [2, 2], [0xc1, 0, 0x3c, 0, 0x7e, 0, 0, 1]));
    expect([cellsOf(X), y]).toEqual([{ 'column 1': [-2.5, null] }, [1, 2 ** -24]]);
  });

  test('values that straddle chunks', async () => {
    const values = Float64Array.from({ length: 30_000 }, (_, k) => k / 7);
    const { y } = await readData(inChunks(npy('<f8', [10_000, 3], new Uint8Array(values.buffer)), 1001));
    expect(y).toEqual([...values.filter((_, k) => k % 3 === 2)]);
  });

  test.each([
    [npy('|O', [1, 2]), 'never pickled'],
    [npy('|u1', [2, 2, 2]), 'Reshape'],
    [npy('|u1', [2, 2], [1, 2, 3]), 'it has 3 of its 2 x 2'],
    [npy('|u1', [1, 2], [1, 2, 3]), 'goes on after'],
    [npy('<f8', [200, 1e6]), 'cut short'],
  ])('file %# is refused', async (file, message) => {
    await expect(readData(file)).rejects.toThrow(message);
  });
});

describe('limits', () => {
  const tooLarge = { code: 'TOO_LARGE' };

  test.each([
    ['empty lines', 'a,y\n1,2\n', '\n'],
    ['table rows', 'a,y\n', '1.25,2\n'],
    ['LIBSVM rows', '', '1 1:0.5 2:3\n'],
    ['one line', '', 'a'],
    ['an open quote', 'a,y\n1,"', 'x\n'],
    ['ARFF comments', ARFF_HEADER, '% nothing at all\n'],
    ['zeros in an array', npy('<f8', [1e7, 10]), '\0'],
  ])('a gzip bomb of %s is refused', async (_, start, unit) => {
    const block = utf8(unit.repeat(2 ** 20 / unit.length));
    await expect(readData(await gzip(start, ...new Array(24).fill(block)))).rejects.toMatchObject(tooLarge);
  });

  test('a small file may shrink by any amount', async () => {
    expect((await readData(await gzip('1 1:1\n'.repeat(200_000)))).y).toHaveLength(200_000);
  });

  test.each([
    ['a', 'TOO_LARGE'],
    ['\0', 'INVALID_FILE'],
  ])('an endless run of %j is refused, and its source closed', async (character, code) => {
    let isClosed = false;
    async function* endless() {
      try {
        for (const block = utf8(character.repeat(2 ** 20)); ; ) yield block;
      } finally {
        isClosed = true;
      }
    }
    await expect(readData(endless())).rejects.toMatchObject({ code });
    expect(isClosed).toBe(true);
  });

  test('absurd shapes are refused', async () => {
    await expect(readData(npy('<f8', [1e12, 1e6]))).rejects.toMatchObject(tooLarge);
    const attributes = Array.from({ length: 2000 }, (_, j) => `@attribute a${j} real\n`).join('');
    await expect(readData(`${attributes}@data\n${'{}\n'.repeat(1e5)}`)).rejects.toMatchObject(tooLarge);
  });
});
