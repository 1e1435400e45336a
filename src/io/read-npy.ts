/** NumPy's .npy: a header that describes one array, then its bytes. The header is matched, never evaluated. */
import { checkTableSize } from '../data/table.js';
import type { TableBuilder } from '../data/table-builder.js';
import { show } from '../errors.js';
import { type Chunks, invalidFile, joinBytes, peek } from './source.js';
import { startTable, type TableJob } from './table-plan.js';

type Getter = (view: DataView, at: number, isLittle: boolean) => number;

const MAX_HEADER_BYTES = 2 ** 16;

function getFloat16(view: DataView, at: number, isLittle: boolean): number {
  const bits = view.getUint16(at, isLittle);
  const [sign, exponent, fraction] = [bits >> 15 ? -1 : 1, (bits >> 10) & 31, (bits & 1023) / 1024];
  if (exponent === 31) return fraction === 0 ? sign * Infinity : Number.NaN;
  return exponent === 0 ? sign * fraction * 2 ** -14 : sign * (1 + fraction) * 2 ** (exponent - 15);
}

const GETTERS: Readonly<Record<string, Getter>> = {
  f8: (view, at, isLittle) => view.getFloat64(at, isLittle),
  f4: (view, at, isLittle) => view.getFloat32(at, isLittle),
  f2: getFloat16,
  i8: (view, at, isLittle) => Number(view.getBigInt64(at, isLittle)),
  i4: (view, at, isLittle) => view.getInt32(at, isLittle),
  i2: (view, at, isLittle) => view.getInt16(at, isLittle),
  i1: (view, at) => view.getInt8(at),
  u8: (view, at, isLittle) => Number(view.getBigUint64(at, isLittle)),
  u4: (view, at, isLittle) => view.getUint32(at, isLittle),
  u2: (view, at, isLittle) => view.getUint16(at, isLittle),
  u1: (view, at) => view.getUint8(at),
  b1: (view, at) => view.getUint8(at),
};

function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

function readHeader(head: Uint8Array, name: string) {
  if (head.length < 12 || String.fromCharCode(...head.subarray(0, 6)) !== '\x93NUMPY')
    throw invalidFile(`${name} does not start as a .npy file does.`);
  if (head[6] < 1 || head[6] > 3) throw invalidFile(`${name} has .npy version ${head[6]}; versions 1 to 3 are read.`);
  const [start, length] = head[6] === 1 ? [10, viewOf(head).getUint16(8, true)] : [12, viewOf(head).getUint32(8, true)];
  if (length > MAX_HEADER_BYTES || start + length > head.length)
    throw invalidFile(`${name} claims a header of ${length} bytes, which is more than it has or may have.`);
  const text = new TextDecoder().decode(new Uint8Array(head.subarray(start, start + length)));
  const descr = /['"]descr['"]\s*:\s*['"]([^'"]*)['"]/.exec(text)?.[1];
  const [, order, type] = /^([<>|=]?)([fiub]\d)$/.exec(descr ?? '') ?? [];
  if (!GETTERS[type]) {
    throw invalidFile(
      `${name} holds ${descr === undefined ? 'records' : `the type ${show(descr)}`}. Only plain numbers are read, and ` +
        'never pickled objects: save array.astype(float), or write a CSV file.',
    );
  }
  const fortran = /['"]fortran_order['"]\s*:\s*(True|False)/.exec(text)?.[1];
  const sizes = /['"]shape['"]\s*:\s*\(([\d\sL,]*)\)/.exec(text)?.[1];
  if (fortran === undefined || sizes === undefined) throw invalidFile(`${name} has a damaged .npy header.`);
  const shape = sizes.match(/\d+/g)?.map(Number) ?? [];
  if (shape.length < 1 || shape.length > 2 || shape[1] === 0)
    throw invalidFile(`${name} has the shape (${shape.join(', ')}). Reshape it to (rows, columns).`);
  const [rows, columns = 1] = shape;
  checkTableSize(name, rows, columns);
  return { rows, columns, type, isLittle: order !== '>', byColumn: fortran === 'True', dataAt: start + length };
}

export async function readNpy(source: Chunks, job: TableJob): Promise<TableBuilder> {
  const start = await peek(source, 12 + MAX_HEADER_BYTES);
  const { rows, columns, type, isLittle, byColumn, dataAt } = readHeader(start.head, job.name);
  const [get, size, total] = [GETTERS[type], Number(type[1]), rows * columns];
  const cutShort = (count: number): Error =>
    invalidFile(`${job.name} is cut short: it has ${Math.floor(count)} of its ${rows} x ${columns} values.`);
  if (rows === 0) throw invalidFile(`${job.name} has no rows.`);
  const { head, chunks } = await peek(start.chunks, dataAt + columns * size);
  if (head.length < dataAt + columns * size) throw cutShort((head.length - dataAt) / size);
  // Room is made for what the file can hold, not for what it claims.
  const expectedRows = Math.min(rows, job.expectedBytes / size / columns);
  const builder = startTable(job, columns, { unit: 'row', expectedRows });
  let [skip, count] = [dataAt, 0];
  let carried = new Uint8Array(0);
  for await (const chunk of chunks) {
    const bytes = joinBytes(carried.length > 0 ? [carried, chunk] : [chunk.subarray(skip)]);
    skip = 0;
    if (count * size + bytes.length > total * size)
      throw invalidFile(`${job.name} goes on after its ${rows} x ${columns} values. Save one array in a file.`);
    const view = viewOf(bytes);
    let at = 0;
    for (; at + size <= bytes.length; at += size, count++)
      builder.cells[byColumn ? Math.floor(count / rows) : count % columns]?.addNumber(get(view, at, isLittle));
    carried = new Uint8Array(bytes.subarray(at));
  }
  if (count < total) throw cutShort(count);
  for (let row = 1; row <= rows; row++) builder.endRow(row);
  return builder;
}
