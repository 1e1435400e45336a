/** Small loops over f64 vectors. They outrun the callback methods of typed arrays several times over. */

export function dot(a: Float64Array, b: Float64Array): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i] * b[i];
  return total;
}

export function sum(a: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i];
  return total;
}

export function norm(a: Float64Array): number {
  return Math.sqrt(dot(a, a));
}

/** The largest |a_i|; NaN if any entry is. */
export function maxAbs(a: ArrayLike<number>): number {
  let largest = 0;
  for (let i = 0; i < a.length; i++) largest = Math.max(largest, Math.abs(a[i]));
  return largest;
}

/** y += factor * x. */
export function addScaled<Y extends Float64Array>(y: Y, factor: number, x: ArrayLike<number>): Y {
  for (let i = 0; i < y.length; i++) y[i] += factor * x[i];
  return y;
}

/** values[at[0]], values[at[1]], ... */
export function gather(values: ArrayLike<number>, at: ArrayLike<number>): Float64Array {
  const out = new Float64Array(at.length);
  for (let i = 0; i < out.length; i++) out[i] = values[at[i]];
  return out;
}

export function gatherIndices(values: Int32Array, at: ArrayLike<number>): Int32Array {
  const out = new Int32Array(at.length);
  for (let i = 0; i < out.length; i++) out[i] = values[at[i]];
  return out;
}

/** The i in 0 .. length - 1 that pass the test, ascending. */
export function indicesWhere(length: number, test: (i: number) => boolean): Int32Array {
  const out = new Int32Array(length);
  let count = 0;
  for (let i = 0; i < length; i++) if (test(i)) out[count++] = i;
  return out.slice(0, count);
}

/** The entries i of `list` for which `marks[i]` equals `wanted`. */
export function selectMarked(list: Int32Array, marks: Uint8Array, wanted: 0 | 1): Int32Array {
  let count = 0;
  for (let k = 0; k < list.length; k++) count += Number(marks[list[k]] === wanted);
  const out = new Int32Array(count);
  for (let k = 0, to = 0; to < count; k++) {
    out[to] = list[k];
    to += Number(marks[list[k]] === wanted);
  }
  return out;
}

/** The positions of the non-zero entries. */
export function nonZeroPositions(values: Float64Array): Int32Array {
  let count = 0;
  for (let i = 0; i < values.length; i++) count += Number(values[i] !== 0);
  const out = new Int32Array(count);
  for (let i = 0, to = 0; to < count; i++) {
    out[to] = i;
    to += Number(values[i] !== 0);
  }
  return out;
}

export function concatIndices(lists: readonly Int32Array[]): Int32Array {
  const out = new Int32Array(sum(lists.map((list) => list.length)));
  let at = 0;
  for (const list of lists) {
    out.set(list, at);
    at += list.length;
  }
  return out;
}

export function roundUp(value: number, multiple: number): number {
  return Math.ceil(value / multiple) * multiple;
}

/** As long as `a`. */
export function entrywise(a: Float64Array, b: Float64Array): Float64Array {
  const out = new Float64Array(a.length);
  for (let i = 0; i < out.length; i++) out[i] = a[i] * b[i];
  return out;
}

/** Takes the mean away, in place. */
export function centred(v: Float64Array): Float64Array {
  const mean = sum(v) / v.length;
  for (let i = 0; i < v.length; i++) v[i] -= mean;
  return v;
}
