import { GramianError, show } from '../errors.js';
import { isGpuBuffer, isGpuMatrix } from './gpu-matrix.js';
import { type CsrMatrix, type DenseMatrix, isCsr, type Matrix, range } from './matrix.js';

/** Rows of features, in any of the forms that `fit` and `predict` take. */
export type MatrixInput =
  | readonly ArrayLike<number>[]
  | { readonly data: ArrayLike<number>; readonly shape: readonly number[] }
  | {
      readonly data: ArrayLike<number>;
      readonly indices: ArrayLike<number>;
      readonly indptr: ArrayLike<number>;
      readonly shape: readonly number[];
    }
  | { readonly rows: number; readonly columns: number; get(row: number, column: number): number };

const MAX_INDEX = 2 ** 31 - 1;

const vouchedFor = new WeakSet<object>();

/** Spares later checks on a matrix that one of our readers made, and that nothing else can reach to change. */
export function vouchFor(X: Matrix): void {
  vouchedFor.add(X);
}

export function invalidData(message: string): GramianError {
  return new GramianError('INVALID_DATA', message);
}

export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value);
}

function badCell(name: string, row: number, column: number, value: unknown): GramianError {
  return invalidData(
    `${name} has ${show(value)} at row ${row}, column ${column} (counting from 0). ` +
      'Every value must be a finite number: encode text, and fill in or drop missing values.',
  );
}

/** The position of the first entry that is not a finite number, or -1. */
function firstNonFinite(values: ArrayLike<unknown>): number {
  for (let at = 0; at < values.length; at++) if (!Number.isFinite(values[at])) return at;
  return -1;
}

function asFloat64(values: ArrayLike<unknown>): Float64Array {
  return values instanceof Float64Array ? values : new Float64Array(values as ArrayLike<number>);
}

function fromRows(rows: readonly unknown[], name: string): DenseMatrix {
  const columns = isList(rows[0]) ? rows[0].length : 0;
  const data = new Float64Array(rows.length * columns);
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i];
    if (!isList(row)) {
      throw invalidData(`${name} has ${show(row)} as row ${i}. Each row must be an array: write one row as [[1, 2]].`);
    }
    if (row.length !== columns) {
      throw invalidData(
        `${name} has ${row.length} values in row ${i} but ${columns} in row 0: ` +
          `column ${Math.min(row.length, columns)} is ${row.length < columns ? 'missing' : 'extra'}.`,
      );
    }
    const bad = firstNonFinite(row);
    if (bad >= 0) throw badCell(name, i, bad, row[bad]);
    data.set(row as ArrayLike<number>, i * columns);
  }
  return { data, shape: [rows.length, columns] };
}

function checkShape(shape: unknown, name: string): [number, number] {
  const isSize = (size: unknown): boolean => Number.isInteger(size) && Number(size) >= 0 && Number(size) <= MAX_INDEX;
  if (!isList(shape) || shape.length !== 2 || !isSize(shape[0]) || !isSize(shape[1])) {
    const received = isList(shape) ? `[${Array.from(shape, show).join(', ')}]` : show(shape);
    throw invalidData(`${name}.shape must be [rows, columns], whole numbers up to ${MAX_INDEX}; received ${received}.`);
  }
  return [shape[0] as number, shape[1] as number];
}

function fromFlat(data: ArrayLike<unknown>, shape: [number, number], name: string): DenseMatrix {
  if (data.length !== shape[0] * shape[1]) {
    throw invalidData(`${name} has shape ${shape.join(' x ')} but ${data.length} values.`);
  }
  const bad = firstNonFinite(data);
  if (bad >= 0) throw badCell(name, Math.floor(bad / shape[1]), bad % shape[1], data[bad]);
  return { data: asFloat64(data), shape };
}

function fromCsr(input: Record<string, unknown>, shape: [number, number], name: string): CsrMatrix {
  const { data, indices, indptr } = input as Record<string, ArrayLike<number>>;
  if (!isList(indices) || !isList(indptr) || indices.length !== data.length) {
    throw invalidData(`${name} as CSR needs data and indices of one length, and indptr.`);
  }
  if (indptr.length !== shape[0] + 1 || indptr[0] !== 0 || indptr[shape[0]] !== data.length) {
    throw invalidData(`${name}.indptr must have ${shape[0] + 1} entries that run from 0 to ${data.length}.`);
  }
  let ascending = true;
  for (let i = 0; i < shape[0]; i++) {
    const end = indptr[i + 1];
    if (!Number.isInteger(end) || end < indptr[i] || end > data.length) {
      throw invalidData(`${name}.indptr has ${show(end)} at the end of row ${i}; it must rise to ${data.length}.`);
    }
    for (let at = indptr[i], last = -1; at < end; at++) {
      const column = indices[at];
      if (!Number.isInteger(column) || column < 0 || column >= shape[1]) {
        throw invalidData(`${name} has index ${show(column)} in row ${i}; columns run from 0 to ${shape[1] - 1}.`);
      }
      if (!Number.isFinite(data[at])) throw badCell(name, i, column, data[at]);
      if (column <= last) ascending = false;
      last = column;
    }
  }
  const asInt32 = (list: ArrayLike<number>): Int32Array => (list instanceof Int32Array ? list : new Int32Array(list));
  const X = { data: asFloat64(data), indices: asInt32(indices), indptr: asInt32(indptr), shape };
  return ascending ? X : sortColumns(X, name);
}

function sortColumns(X: CsrMatrix, name: string): CsrMatrix {
  const data = new Float64Array(X.data.length);
  const indices = new Int32Array(X.data.length);
  for (let i = 0; i < X.shape[0]; i++) {
    const order = range(X.indptr[i], X.indptr[i + 1]).sort((a, b) => X.indices[a] - X.indices[b]);
    order.forEach((from, k) => {
      const to = X.indptr[i] + k;
      data[to] = X.data[from];
      indices[to] = X.indices[from];
      if (k > 0 && indices[to] === indices[to - 1]) {
        throw invalidData(`${name} lists column ${indices[to]} twice in row ${i}. Add the values up or keep one.`);
      }
    });
  }
  return { ...X, data, indices };
}

/** Checks a caller's matrix and gives it in the internal form. The result may share memory with the input. */
export function toMatrix(input: MatrixInput, name = 'X'): Matrix {
  if (vouchedFor.has(input)) return input as Matrix;
  const first: unknown = Array.isArray(input) ? input[0] : undefined;
  if ((typeof first === 'object' && first !== null && !isList(first)) || Object.hasOwn(Object(input), 'rowCount')) {
    throw invalidData(
      `${name} is a table or an array of objects. Wrap the estimator to have it prepared: new Pipeline(estimator).`,
    );
  }
  if (Array.isArray(input)) return fromRows(input, name);
  const fields = (input ?? {}) as unknown as Record<string, unknown>;
  if (typeof fields.get === 'function' && 'rows' in input) {
    const [rows, columns] = checkShape([input.rows, input.columns], name);
    return fromRows(
      Array.from({ length: rows }, (_, i) => Array.from({ length: columns }, (_, j) => input.get(i, j))),
      name,
    );
  }
  if (isList(fields.data)) {
    const shape = checkShape(fields.shape, name);
    return 'indptr' in fields || 'indices' in fields
      ? fromCsr(fields, shape, name)
      : fromFlat(fields.data, shape, name);
  }
  if (isGpuMatrix(input)) {
    throw new GramianError(
      'UNSUPPORTED',
      `${name} is in a GPUBuffer, which only prediction and the engine's operations take. ` +
        'A fit checks its result in f64 on the CPU: read the rows back, and pass { data, shape }.',
    );
  }
  if (isGpuBuffer(input)) throw invalidData(`${name} is a bare GPUBuffer. Pass { buffer, shape: [rows, columns] }.`);
  throw invalidData(
    `${name} must be an array of rows, { data, shape }, { data, indices, indptr, shape } or an ml-matrix Matrix; ` +
      `received ${show(input)}.`,
  );
}

export function toTrainingMatrix(input: MatrixInput): Matrix {
  const X = toMatrix(input);
  if (X.shape[0] === 0) throw invalidData('X has no rows. Training needs at least one.');
  if (X.shape[1] === 0) throw invalidData('X has no columns. Training needs at least one feature.');
  return X;
}

/**
 * Rows to predict. Dense rows must have the model's width. Sparse ones may have any: a sparse file does not record
 * its last empty columns, so columns that either side lacks count as zeros.
 */
export function toPredictionMatrix(input: MatrixInput, features: number): Matrix {
  const X = toMatrix(input);
  if (!isCsr(X) && X.shape[0] > 0 && X.shape[1] !== features) {
    throw invalidData(`X has ${X.shape[1]} columns, but the model was trained on ${features}.`);
  }
  return X;
}

/** Checks a list of `length` finite numbers, and copies it. */
export function toVector(input: unknown, length: number, name: string): Float64Array {
  if (!isList(input)) throw invalidData(`${name} must be an array of numbers; received ${show(input)}.`);
  if (input.length !== length) throw invalidData(`${name} has ${input.length} values where ${length} are needed.`);
  const bad = firstNonFinite(input);
  if (bad >= 0) throw invalidData(`${name} has ${show(input[bad])} at row ${bad}; it must be a finite number.`);
  return new Float64Array(input as ArrayLike<number>);
}

/** Non-negative weights, one a row, not all zero. None given means all ones. */
export function toSampleWeights(input: ArrayLike<number> | undefined, rows: number): Float64Array {
  if (input === undefined) return new Float64Array(rows).fill(1);
  const weights = toVector(input, rows, 'sampleWeight');
  const negative = weights.findIndex((weight) => weight < 0);
  if (negative >= 0)
    throw invalidData(`sampleWeight has ${weights[negative]} at row ${negative}; it must be 0 or more.`);
  if (rows > 0 && weights.every((weight) => weight === 0)) throw invalidData('sampleWeight is 0 for every row.');
  return weights;
}
