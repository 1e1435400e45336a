/** Between OM-2's own state and a model's, which is a kernel expansion and enough beside it to go on exactly. */
import { type CsrMatrix, isCsr, type Matrix, range, takeRows } from '../../data/matrix.js';
import { isRecord } from '../../data/options.js';
import { expectFloats, expectMatrix, expectPositions, expectSaved } from '../../data/saved.js';
import { sum } from '../../data/vector.js';
import { type BankKernel, mixedKernel } from '../../kernels/bank.js';
import type { Om2, SupportRow } from '../../solvers/online/om2.js';
import { scoreVectors } from '../../solvers/online/om2-blocks.js';
import type { BankClassifierState } from '../bank/classifier-model.js';
import { functionCount } from '../multiclass.js';
import { isCount } from './stream-state.js';

export interface Om2Fields extends Pick<BankClassifierState, 'bank' | 'expansion'> {
  readonly machine: {
    /** The support vectors, from the oldest to the newest. */
    readonly byAge: Int32Array;
    /** B', with a row for each class in the order of `candidates`, and a column for each support vector. */
    readonly coefficients: CsrMatrix;
    readonly squaredNorms: Float64Array;
    readonly dropped: number;
  };
}

function toCsrRows(rows: readonly { rows: Int32Array; coefficients: Float64Array }[], width: number): CsrMatrix {
  const indptr = new Int32Array(rows.length + 1);
  for (const [r, own] of rows.entries()) indptr[r + 1] = indptr[r] + own.rows.length;
  const [data, indices] = [new Float64Array(indptr[rows.length]), new Int32Array(indptr[rows.length])];
  for (const [r, own] of rows.entries()) {
    const order = range(0, own.rows.length).sort((a, b) => own.rows[a] - own.rows[b]);
    for (const [k, from] of order.entries()) {
      indices[indptr[r] + k] = own.rows[from];
      data[indptr[r] + k] = own.coefficients[from];
    }
  }
  return { data, indices, indptr, shape: [rows.length, width] };
}

/** `rowsOf` gives the rows of some keys, as support vectors. */
export function toOm2Fields<Key>(
  machine: Om2<Key>,
  kernels: readonly BankKernel[],
  candidates: Int32Array,
  rowsOf: (keys: Key[]) => Matrix,
): { fields: Om2Fields; warnings: string[] } {
  const { support, factors, squaredNorms, dropped, maxSupport } = machine;
  const byClass = [...support].sort(([, a], [, b]) => candidates[a.target] - candidates[b.target]);
  const columns = new Map(byClass.map(([key], column) => [key, column]));
  const columnOf = (key: Key): number => columns.get(key) as number;
  const groupSizes = new Int32Array(candidates.length);
  for (const { target } of support.values()) groupSizes[candidates[target]]++;

  const B = toCsrRows(scoreVectors(machine, columnOf), support.size);
  const total = sum(factors);
  const weights = factors.map((factor) => factor / total);
  // With two classes the scores are opposite, so their difference is twice the second's.
  const functions = functionCount(candidates.length, 'ovr');
  const classes = range(0, candidates.length).subarray(candidates.length - functions);
  const picked = takeRows(
    B,
    classes.map((c) => candidates.indexOf(c)),
  ) as CsrMatrix;
  const scale = total * (functions === 1 ? 2 : 1);
  const expansion = {
    kernel: mixedKernel(kernels, weights),
    supportVectors: rowsOf(byClass.map(([key]) => key)),
    support: Int32Array.from(byClass, ([, { id }]) => id % 2 ** 31),
    groupSizes,
    coefficients: { ...picked, data: picked.data.map((value) => scale * value) },
    intercept: new Float64Array(functions),
  };
  const byAge = Int32Array.from(support.keys(), columnOf);
  const warning = `The support reached maxSupport, ${maxSupport}, and its ${dropped} oldest rows were dropped. Raise it to keep them.`;
  return {
    fields: { bank: { kernels, weights }, expansion, machine: { byAge, coefficients: B, squaredNorms, dropped } },
    warnings: dropped > 0 ? [warning] : [],
  };
}

/** The stored rows, the oldest first, each with its number among the support vectors. */
export function supportByAge({ expansion, machine }: Om2Fields, candidates: Int32Array): [number, SupportRow][] {
  const { data, indices, indptr, shape } = machine.coefficients;
  const targets = Array.from(expansion.groupSizes, (size, c) => new Array(size).fill(candidates.indexOf(c))).flat();
  const rows = targets.map((target: number, k) => ({
    id: expansion.support[k],
    target,
    positions: [] as number[],
    values: [] as number[],
  }));
  for (let m = 0; m < shape[0]; m++) {
    for (let at = indptr[m]; at < indptr[m + 1]; at++) {
      rows[indices[at]].positions.push(m);
      rows[indices[at]].values.push(data[at]);
    }
  }
  return Array.from(machine.byAge, (k) => [k, rows[k]]);
}

/** The bank and the expansion have been checked. */
export function expectOm2Fields({ machine, bank, expansion }: Om2Fields, classes: number): void {
  const size = expansion.support.length;
  expectSaved(isRecord(machine) && isCount(machine.dropped), 'machine');
  const { byAge, coefficients, squaredNorms } = machine;
  expectPositions(byAge, 'byAge', size, size);
  expectSaved(new Set(byAge).size === size, 'byAge');
  expectMatrix(coefficients, 'machine');
  const [scores, columns] = coefficients.shape;
  expectSaved(isCsr(coefficients) && scores === Math.max(2, classes) && columns === size, 'machine');
  expectFloats(squaredNorms, 'squaredNorms', bank.kernels.length);
  expectSaved(squaredNorms.every((value) => value >= 0) && bank.separateWeights === undefined, 'squaredNorms');
}
