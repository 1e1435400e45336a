import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { formatCsv, readData } from '../../src/io/index.ts';
import { cellsOf, gzip, inChunks, oneByteEach, utf8, utf16 } from '../support/bytes.js';

async function read(source, options) {
  const { X, y, notices } = await readData(source, { name: 'f', ...options });
  return { cells: cellsOf(X), y, notices: notices.join('\n') };
}

const HEADER = ['größe', 'count', 'town', 'kind'];
const ROWS = Array.from({ length: 12 }, (_, i) => [
  1.5 * i - 4,
  i === 3 ? null : (7 * i) % 5,
  ['Köln', 'Le Mans', 'Pau'][i % 3],
  i % 2 ? 'b' : 'a',
]);
const EXPECTED = {
  cells: Object.fromEntries(HEADER.slice(0, 3).map((name, j) => [name, ROWS.map((row) => row[j])])),
  y: ROWS.map((row) => row[3]),
};
const write = (delimiter = ',', cell = (text) => text, end = '\n', rows = [HEADER, ...ROWS]) =>
  rows.map((row) => row.map((value) => cell(String(value ?? ''))).join(delimiter) + end).join('');
const CLEAN = write();
const withComma = (text) => text.replace('.', ',');
const [FIRST, ...REST] = CLEAN.split(/(?<=\n)/);

describe.each([
  ['a byte-order mark', `\ufeff${CLEAN}`],
  ['UTF-16 with a mark', utf16(`\ufeff${write('\t')}`)],
  ['UTF-16 without', utf16(CLEAN)],
  ['big-endian UTF-16', utf16(CLEAN, false)],
  ['Windows-1252', oneByteEach(CLEAN), 'line 1 is not UTF-8'],
  ['decomposed accents', CLEAN.normalize('NFD')],
  ['decimal commas', write(';', withComma, '\r\n')],
  ['quoted decimal commas', write(',', (text) => `"${withComma(text)}"`)],
  ['spaces around quotes', write(' , ', (text) => `" ${text}"`)],
  ['bars and old Mac line ends', write('|', undefined, '\r').trimEnd()],
  ['aligned columns', write('   ', (text) => (text.includes(' ') ? `"${text}"` : text || 'NA'), ' \n')],
  ['a sep line', `sep=;\r\n${write(';')}`],
  ['a title', `Survey, spring\n\n${CLEAN}`, 'Passed over line 1'],
  ['a padded title', `Survey;;;\n;;;\n${write(';', withComma)}`, 'Passed over line 1'],
  ['groups above the names', `body,,place,\n${CLEAN}`, 'Passed over line 1'],
  ['units below the names', [FIRST, 'cm,cm,,\n', ...REST].join(''), 'Passed over line 2'],
  ['empty rows and columns', `\n${write(';', undefined, ';;,,\n \n')};;;;\n`],
  ['a total and a note', `${CLEAN}Total,22,,\nSource: survey\n`, 'line 14, 15'],
  ['a repeated header', [FIRST, ...REST.slice(0, 4), FIRST, ...REST.slice(4)].join(''), 'line 6'],
  ['a row without a label', `${CLEAN}mean,2,,\n`, 'Left out 1 of 13 rows'],
])('a file with %s', (_, file, notice) => {
  test('reads as the clean one does, however it arrives', async () => {
    const bytes = typeof file === 'string' ? utf8(file) : file;
    for (const source of [bytes, inChunks(bytes, 1), inChunks(await gzip(bytes), 7)]) {
      expect(await read(source)).toEqual({ ...EXPECTED, notices: notice ? expect.stringContaining(notice) : '' });
    }
  });
});

test('without a header, columns are numbered', async () => {
  const { cells, y, notices } = await read(REST.join(''));
  expect([Object.keys(cells), Object.values(cells), y]).toEqual([
    ['column 1', 'column 2', 'column 3'],
    Object.values(EXPECTED.cells),
    EXPECTED.y,
  ]);
  expect(notices).toContain('no header');
});

test.each([
  ['0,1,2\n0.5,4,1\n0.25,3,0\n', ['0', '1']],
  ['0,1,2\n1,4,1\n2,3,0\n', ['column 1', 'column 2']],
  ['400,410,420,y\n3,1,2,0\n5,1,7,1\n', ['400', '410', '420']],
  ['a,b\nr1,1,0\nr2,2,1\nr3,5,0\n', ['row names', 'a']],
  ['a,a,y\n1,2,0\n', ['a', 'a (2)']],
])('the features of %j are %j', async (text, names) => {
  expect((await readData(text)).X.columns.map(({ name }) => name)).toEqual(names);
});

test.each([
  ['a\ty\n1,234.5\t0\n1,234\t1\n2,000,000\t0', [1234.5, 1234, 2e6]],
  ['a;y\n1.234,5;0\n1.234;1\n1,234;0', [1234.5, 1234, 1.234]],
  ['a;y\n1 234,5;0\n−2;1\n1,5E+3;0', [1234.5, -2, 1500]],
  ['a,y\n50%,0\n$3.50,1\n１２,0', [0.5, 3.5, 12]],
  ['a,y\nNA,0\n#DIV/0!,1\n1.234,0', [null, null, 1.234]],
  ['a;y\n1,234;0', [1234], { decimal: '.' }],
  ['a;y\n1,234;0', [1.234], { decimal: ',' }],
  ['a;y\n-200,0;0\n-200;1\n2,5;1\nnone;0', [null, null, 2.5, null], { missing: [-200, 'none'] }],
  ['a,y\n01,0\n1,1\nx,0', ['01', '1', 'x'], { categories: ['a'] }],
  [oneByteEach('a,y\n\xe4\xe0,0\n'), ['да'], { encoding: 'windows-1251' }],
  [oneByteEach('a,y\n\x80uro,0\n'), ['€uro']],
  ['x,z\na,y\n7,1', [7], { header: 2 }],
])('%j holds %j', async (file, values, options) => {
  expect((await read(file, options)).cells.a).toEqual(values);
});

test('a quoted line break and a late code page are followed across chunks', async () => {
  const file = oneByteEach(`a,y\r\n${'"x\r\ny",1\r\n'.repeat(9000)}\xe9,2\r\n`);
  const { cells, notices } = await read(inChunks(file, 1001));
  expect([cells.a.length, ...new Set(cells.a)]).toEqual([9001, 'x\ny', 'é']);
  expect(notices).toContain('line 18002 is not UTF-8');
});

test.each([
  [CLEAN.replace('0.5', 'O.5'), 'line 5, column "größe": "O.5" is not a finite number'],
  ['a,y\n"1\n",0\ninf,1\n2,0', 'line 4, column "a": "inf"'],
  ['a;y\n1;0\n1,234;1', 'line 3, column "a": "1,234" may be a fraction or a number of thousands'],
  ['a;y\n1.234;1\n900;0', 'line 2, column "a": "1.234" may be a fraction'],
  ['a;y\n1,5;0\n2,5;0\n3.5;1', 'line 4, column "a": "3.5" has another decimal mark'],
  [`${CLEAN}1,2,Pau\n`, 'line 14, column "kind": the row ends before'],
  [`${CLEAN}1,2,Pau, France,a\n`, 'line 14, column 5: "a" lies beyond the last column'],
  [`${CLEAN}1,2,"Pau,a\n1,2,Pau,b\n`, 'line 14, column 3: a quote opens here'],
  ['7,x,3,9\n1,2,3,4\n5,6,7,8\n', 'line 1, column 2: this line has numbers as a row does'],
  [Uint8Array.from([...utf8(CLEAN), ...oneByteEach('1,2,K\xf6ln,a\n')]), 'line 14: some bytes are not valid UTF-8'],
  ['a,y\n1,2\n3,x\n', 'line 3, column "y": "x"', { task: 'regression' }],
  ['PK\x03\x04rest', 'Save the sheet as CSV'],
  ['<!DOCTYPE html><p>Not found', 'a web page'],
  ['', 'has no rows'],
])('refuses file %#, naming the place and the cause', async (file, message, options) => {
  await expect(read(file, options)).rejects.toMatchObject({
    code: 'INVALID_FILE',
    message: expect.stringContaining(message),
  });
});

test('label and drop take names or positions, and list the columns if they are wrong', async () => {
  const { cells, y } = await read(CLEAN, { label: 'Town', drop: [1] });
  expect([Object.keys(cells), y]).toEqual([['count', 'kind'], EXPECTED.cells.town]);
  expect(await read(CLEAN, { task: 'novelty' })).toMatchObject({ cells: { kind: EXPECTED.y }, y: undefined });
  await expect(read(CLEAN, { label: 'class' })).rejects.toThrow('the columns are "größe", "count"');
});

test('points out a likely missing mark and twin spellings', async () => {
  const { notices } = await read('a,y\n-999,cat\n3,Cat\n-999,dog\n-999,dog\n5,cat\n');
  expect(notices).toMatch(/both "cat" and "Cat".*--missing -999/s);
});

test('whatever is written is read back', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(
        fc.tuple(
          fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0),
          fc.string({ unit: fc.constantFrom(...'ab,;"\n\t é') }).map((text) => `x${text}x`),
        ),
        { minLength: 1 },
      ),
      async (rows) => {
        const { cells, y } = await read(formatCsv([['a', 'y'], ...rows]));
        expect([cells.a, y]).toEqual([rows.map((row) => row[0]), rows.map((row) => row[1])]);
      },
    ),
    { seed: 1, numRuns: 200 },
  ));

test('written text stays text in a spreadsheet, and numbers stay numbers', () => {
  const cells = ['=1+1', '@A1', '-2+3', ' +cmd', '\tx', 'a;=1', -1.5, '-1', '+1', '-', true];
  expect(formatCsv([cells])).toBe(`'=1+1,'@A1,'-2+3,' +cmd,"'\tx","a;=1",-1.5,-1,+1,-,true\n`);
});
