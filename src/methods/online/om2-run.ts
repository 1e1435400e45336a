/** OM-2 on a stream, where it has to keep its own copy of each row that it stores. */
import { forEachInRow, type Matrix, range, sliceRows } from '../../data/matrix.js';
import { stackRows } from '../../data/stack-rows.js';
import { quadraticForms } from '../../engine/bank/forms.js';
import { openBank } from '../../engine/bank/open.js';
import { type PreparedRow, RowPairs, squaredDistanceOf } from '../../engine/bank/row-pairs.js';
import type { Session } from '../../engine/session.js';
import type { BankKernel } from '../../kernels/bank.js';
import type { Om2 } from '../../solvers/online/om2.js';
import { runRounds, scoreVectors } from '../../solvers/online/om2-blocks.js';
import { toOm2Fields } from './om2-state.js';
import type { Lesson, OnRound, Run } from './run.js';

export interface StoredRow {
  /** One row. */
  readonly x: Matrix;
  /** Equal rows have equal fingerprints, whether dense or sparse. */
  readonly fingerprint: number;
  prepared?: PreparedRow;
}

/** Rows for which a bank is opened at once. */
const CHUNK_ROWS = 4096;
/** Fewer rows do not pay for copying the support to the engine. */
const LEAST_ENGINE_ROWS = 4;

export function toStoredRow(x: Matrix): StoredRow {
  let fingerprint = 0;
  forEachInRow(x, 0, (column, value) => {
    fingerprint += value * (1 + (((column + 1) * Math.SQRT1_2) % 1));
  });
  return { x, fingerprint };
}

const areEqual = (a: StoredRow, b: StoredRow): boolean =>
  a.fingerprint === b.fingerprint && squaredDistanceOf(a.x, b.x) === 0;

export class Om2Run implements Run {
  constructor(
    private readonly kernels: readonly BankKernel[],
    private readonly machine: Om2<StoredRow>,
    private readonly pairs = new RowPairs(kernels),
  ) {}

  get needsEngine(): boolean {
    return this.machine.support.size >= this.machine.maxSupport;
  }

  predictRow(x: Matrix): number {
    return this.machine.predict(this.#partsAt(this.pairs.prepare(x), this.machine.widthFor(0)));
  }

  learnRow(x: Matrix, target: number, id: number): number {
    const { machine, pairs } = this;
    const prepared = pairs.prepare(x);
    const parts = this.#partsAt(prepared, machine.widthFor(target));
    const diagonal = pairs.values(prepared, prepared, new Float64Array(this.kernels.length));
    // A row that comes again adds to its coefficients, and takes no more room.
    let key: StoredRow = { ...toStoredRow(x), prepared };
    for (const stored of machine.support.keys()) if (areEqual(stored, key)) key = stored;
    return machine.round(key, id, target, parts, diagonal).predicted;
  }

  async learn(session: Session, { X, targets }: Lesson, firstId: number, onRound: OnRound): Promise<void> {
    for (let first = 0; first < targets.length; first += CHUNK_ROWS) {
      const end = Math.min(targets.length, first + CHUNK_ROWS);
      if (end - first >= LEAST_ENGINE_ROWS) {
        const chunk = { X: sliceRows(X, first, end), targets: targets.subarray(first, end) };
        await this.#learnChunk(session, chunk, firstId + first, (i, prediction) => onRound(first + i, prediction));
        continue;
      }
      for (let i = first; i < end; i++) {
        onRound(i, this.learnRow(stackRows([sliceRows(X, i, i + 1)]), targets[i], firstId + i));
        if (this.machine.isOverCap) await this.machine.dropOldest(() => this.#squaredNorms(session));
      }
    }
  }

  copy(): Om2Run {
    return new Om2Run(this.kernels, this.machine.copy(), this.pairs);
  }

  snapshot(features: number, candidates: Int32Array): ReturnType<typeof toOm2Fields> {
    const rowsOf = (keys: StoredRow[]): Matrix =>
      stackRows(
        keys.map(({ x }) => x),
        features,
      );
    return toOm2Fields(this.machine, this.kernels, candidates, rowsOf);
  }

  #partsAt(row: PreparedRow, width: number): Float64Array {
    const kernelValues = new Float64Array(this.kernels.length);
    const parts = new Float64Array(kernelValues.length * width);
    this.machine.support.forEach(({ positions, values }, stored) => {
      stored.prepared ??= this.pairs.prepare(stored.x);
      this.pairs.values(row, stored.prepared, kernelValues);
      for (let k = 0; k < positions.length; k++) {
        for (let j = 0, at = positions[k]; j < kernelValues.length; j++, at += width)
          parts[at] += values[k] * kernelValues[j];
      }
    });
    return parts;
  }

  async #learnChunk(session: Session, { X, targets }: Lesson, firstId: number, onRound: OnRound): Promise<void> {
    const { machine } = this;
    const columns = new Map<StoredRow, number>();
    const alike = new Map<number, StoredRow[]>();
    const intern = (row: StoredRow): StoredRow => {
      const others = alike.get(row.fingerprint) ?? [];
      const found = others.find((other) => areEqual(other, row));
      if (found) return found;
      alike.set(row.fingerprint, [...others, row]);
      columns.set(row, columns.size);
      return row;
    };
    for (const stored of machine.support.keys()) {
      if (intern(stored) !== stored) columns.set(stored, columns.size);
    }
    const keys = Array.from(targets, (_, i) => intern(toStoredRow(stackRows([sliceRows(X, i, i + 1)]))));
    const bank = await openBank(session, this.kernels, X, stackRows(Array.from(columns.keys(), ({ x }) => x)));
    const source = {
      bank,
      precision: 'f64',
      targets,
      firstId,
      keyOf: (row: number) => keys[row],
      columnOf: (key: StoredRow) => columns.get(key) as number,
      squaredNorms: () => this.#squaredNorms(session),
    } as const;
    await runRounds(session, machine, source, range(0, keys.length), (i, { predicted }) => onRound(i, predicted));
    bank.dispose();
  }

  async #squaredNorms(session: Session): Promise<Float64Array> {
    const columns = new Map(Array.from(this.machine.support.keys(), (key, column) => [key, column]));
    const bank = await openBank(session, this.kernels, stackRows(Array.from(columns.keys(), ({ x }) => x)));
    const vectors = scoreVectors(this.machine, (key) => columns.get(key) as number);
    return quadraticForms(bank, vectors, 'f64').finally(bank.dispose);
  }
}
