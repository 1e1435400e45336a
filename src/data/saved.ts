/** Checks on the fields of a loaded model. A checksum shows that a file is whole, not that it makes sense. */
import { invalidModel } from './container.js';
import { toMatrix } from './input.js';
import { checkLabels, type Label } from './labels.js';
import { isCsr, type Matrix } from './matrix.js';
import { isRecord } from './options.js';
import { maxAbs } from './vector.js';

export function expectSaved(condition: unknown, field: string): asserts condition {
  if (!condition) throw invalidModel(`its field "${field}" is missing or inconsistent`);
}

/** A comparison alone would pass "1" and [1]. */
export function expectPositive(value: unknown, field: string): void {
  expectSaved(Number.isFinite(value) && Number(value) > 0, field);
}

/** Finite values, `length` of them if that is given. */
export function expectFloats(value: unknown, field: string, length?: number): void {
  expectSaved(
    value instanceof Float64Array && value.length === (length ?? value.length) && maxAbs(value) < Infinity,
    field,
  );
}

/** Positions from 0 to `limit` - 1, `length` of them if that is given. */
export function expectPositions(value: unknown, field: string, limit: number, length?: number): void {
  expectSaved(value instanceof Int32Array && value.length === (length ?? value.length), field);
  expectSaved(
    value.every((position) => position >= 0 && position < limit),
    field,
  );
}

export function expectMatrix(value: unknown, field: string): void {
  expectSaved(isRecord(value) && value.data instanceof Float64Array && Array.isArray(value.shape), field);
  const given = value as unknown as Matrix;
  const checked = toMatrix(given, field);
  // The check copies whatever is not in the internal form already.
  expectSaved(
    !isCsr(checked) || (isCsr(given) && checked.indices === given.indices && checked.indptr === given.indptr),
    field,
  );
}

export function expectClasses(value: unknown): void {
  expectSaved(Array.isArray(value) && value.length > 0 && new Set(value).size === value.length, 'classes');
  checkLabels(value as Label[], value.length);
}
