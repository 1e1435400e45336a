import { isCsr, type Matrix, toCsr } from './matrix.js';
import { sum } from './vector.js';

/** A copy of the matrices, one below another: dense if all are dense and as wide, and else CSR. */
export function stackRows(parts: readonly Matrix[], leastWidth = 0): Matrix {
  const width = parts.reduce((widest, { shape }) => Math.max(widest, shape[1]), leastWidth);
  const shape = [sum(parts.map((part) => part.shape[0])), width] as const;
  const isDense = parts.every((part) => !isCsr(part) && part.shape[1] === width);
  const alike = isDense ? parts : parts.map(toCsr);
  const data = new Float64Array(sum(alike.map((part) => part.data.length)));
  const [indices, indptr] = isDense ? [] : [new Int32Array(data.length), new Int32Array(shape[0] + 1)];
  let [at, row] = [0, 0];
  for (const part of alike) {
    data.set(part.data, at);
    if (indices && indptr && isCsr(part)) {
      indices.set(part.indices, at);
      for (let i = 1; i <= part.shape[0]; i++) indptr[++row] = at + part.indptr[i];
    }
    at += part.data.length;
  }
  return indices && indptr ? { data, indices, indptr, shape } : { data, shape };
}
