/** The array itself if it has room for `needed` values, and else a copy at least `factor` times as long. */
export function grown<T extends Uint8Array | Int32Array | Float64Array>(values: T, needed: number, factor = 4): T {
  if (needed <= values.length) return values;
  const larger = new (values.constructor as new (length: number) => T)(Math.max(needed, factor * values.length));
  larger.set(values);
  return larger;
}
