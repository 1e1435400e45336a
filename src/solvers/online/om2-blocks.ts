/**
 * OM-2's rounds in exact blocks: one product gives the scores of a block's rows from the support as it was, and the
 * block's own kernel values correct them for each update made within it.
 */
import type { RowVector } from '../../engine/bank/forms.js';
import type { BankOperator } from '../../engine/bank/operations.js';
import type { Precision, ProductRequest } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import type { Om2, Round } from './om2.js';

/** The rows of a bank, as OM-2 is to take them. */
export interface BankRounds<Key> {
  readonly bank: BankOperator;
  readonly precision: Precision;
  /** By row. */
  readonly targets: ArrayLike<number>;
  /** Row i is stored under the id `firstId + i`. */
  readonly firstId: number;
  keyOf(row: number): Key;
  /** Every row, and all of the support, is among the bank's columns. */
  columnOf(key: Key): number;
  /** For `dropOldest`. */
  squaredNorms(): Promise<Float64Array>;
}

/** A block has at most so many rows, and so many values of either kind. */
const BLOCK = { rows: 128, values: 2 ** 21 };
/** Scores in one product. A row of B has few non-zeros, so with many scores each product needs only some of the rows. */
const SCORES_A_PRODUCT = 16;

/** The columns of B, without their zeros. */
export function scoreVectors<Key>(machine: Om2<Key>, columnOf: (key: Key) => number): RowVector[] {
  const lists = Array.from({ length: machine.widthFor(0) }, () => ({ rows: [] as number[], values: [] as number[] }));
  for (const [key, { positions, values }] of machine.support) {
    for (const [k, m] of positions.entries()) {
      lists[m].rows.push(columnOf(key));
      lists[m].values.push(values[k]);
    }
  }
  return lists.map(({ rows, values }) => ({ rows: Int32Array.from(rows), coefficients: Float64Array.from(values) }));
}

/** The products K_j B for the rows, each for the scores from `first` on. */
function productsFor<Key>(
  machine: Om2<Key>,
  { bank, columnOf }: BankRounds<Key>,
  rows: Int32Array,
): (ProductRequest & { first: number; count: number })[] {
  const width = machine.widthFor(0);
  const all = [...machine.support];
  return Array.from({ length: Math.ceil(width / SCORES_A_PRODUCT) }, (_, group) => {
    const first = group * SCORES_A_PRODUCT;
    const count = Math.min(SCORES_A_PRODUCT, width - first);
    const isWanted = (m: number): boolean => m >= first && m < first + count;
    const used = count === width ? all : all.filter(([, { positions }]) => positions.some(isWanted));
    const [columns, vectors] = [new Int32Array(used.length), new Float64Array(count * used.length)];
    for (let k = 0; k < used.length; k++) {
      const { positions, values } = used[k][1];
      columns[k] = columnOf(used[k][0]);
      for (let at = 0; at < positions.length; at++)
        if (isWanted(positions[at])) vectors[(positions[at] - first) * used.length + k] = values[at];
    }
    return { rows, columns, vectors, out: new Float64Array(bank.size * count * rows.length), first, count };
  }).filter(({ columns }) => columns.length > 0);
}

/** Runs the rounds of the listed rows, until they end or the cap is passed. Gives how many it ran. */
async function runBlock<Key>(
  machine: Om2<Key>,
  source: BankRounds<Key>,
  rows: Int32Array,
  onRound: (row: number, round: Round) => void,
): Promise<number> {
  const { bank, precision, targets, keyOf, columnOf } = source;
  const [kernels, size] = [bank.size, rows.length];
  const products = productsFor(machine, source, rows);
  const own = new Float64Array(size * kernels * size);
  const operator = bank.each();
  if (products.length > 0) await operator.products(products, precision);
  await operator.blocks([{ rows, columns: rows.map((row) => columnOf(keyOf(row))), out: own }], precision);

  const updates: { at: number; target: number; rival: number; step: number }[] = [];
  const diagonal = new Float64Array(kernels);
  for (let i = 0; i < size; i++) {
    const target = targets[rows[i]];
    const width = machine.widthFor(target);
    const parts = new Float64Array(kernels * width);
    for (let j = 0; j < kernels; j++) {
      for (const { out, first, count } of products)
        for (let v = 0; v < count; v++) parts[j * width + first + v] = out[(j * count + v) * size + i];
      const line = (i * kernels + j) * size;
      for (const update of updates) {
        const change = update.step * own[line + update.at];
        parts[j * width + update.target] += change;
        parts[j * width + update.rival] -= change;
      }
      diagonal[j] = own[line + i];
    }
    const round = machine.round(keyOf(rows[i]), source.firstId + rows[i], target, parts, diagonal);
    if (round.step > 0) updates.push({ at: i, target, rival: round.rival, step: round.step });
    onRound(rows[i], round);
    if (machine.isOverCap) return i + 1;
  }
  return size;
}

export async function runRounds<Key>(
  session: Session,
  machine: Om2<Key>,
  source: BankRounds<Key>,
  order: Int32Array,
  onRound: (row: number, round: Round) => void,
): Promise<void> {
  for (let done = 0; done < order.length; ) {
    await session.pause();
    const room = BLOCK.values / source.bank.size;
    const size = Math.ceil(Math.min(BLOCK.rows, Math.sqrt(room), room / machine.widthFor(0)));
    done += await runBlock(machine, source, order.subarray(done, done + size), onRound);
    if (machine.isOverCap) await machine.dropOldest(source.squaredNorms);
  }
}
