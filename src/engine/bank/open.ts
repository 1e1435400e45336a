/** Opens a bank of kernels on the session's backends: fused where that can be done, and else kernel by kernel. */

import { type Matrix, range } from '../../data/matrix.js';
import { seededRandom } from '../../data/random.js';
import { fetched } from '../../errors.js';
import type { BankKernel } from '../../kernels/bank.js';
import { type RowScales, rowScaled, weightedSum } from '../combined-kernels.js';
import { type CpuBackend, DENSE_ABOVE } from '../cpu/backend.js';
import { CpuBank } from '../cpu/bank-operator.js';
import { openKernel } from '../kernel-operator.js';
import { precomputedTables, tableOperator, type ValueTable } from '../opaque-kernels.js';
import type { KernelOperator } from '../operations.js';
import { referenceKernelOperator } from '../reference/backend.js';
import { type Candidates, ScheduledKernel } from '../scheduled-kernel.js';
import type { Session } from '../session.js';
import { KernelVerifier } from '../verify.js';
import type { WebGpuBackend } from '../webgpu/backend.js';
import { type Family, type Group, type Member, peel, planFamily, storedGroup, toFamilies } from './groups.js';
import type { BankOperator } from './operations.js';
import type { FusedBank, Wanted } from './selection.js';
import { separateBank } from './separate.js';
import { layeredVerifier } from './verify.js';

/** The share of the spare memory that a bank may fill with stored values. */
const STORE_SHARE = 0.6;
/** For an entry of a stored kernel: the engine's copies in both precisions, and the values that they are made from. */
const STORED_BYTES = { copies: 12, source: 8 };

/** A kernel that is not fused from its features, with the operator that computes it. */
interface Opaque extends Member {
  readonly operator: KernelOperator;
  readonly table?: ValueTable;
}

type Stored = Opaque & { readonly table: ValueTable };

function dressed(operator: KernelOperator, { factor, rowScales }: Member): KernelOperator {
  const scaled = rowScales ? rowScaled(operator, rowScales) : operator;
  return factor === 1 ? scaled : weightedSum([factor], [scaled]);
}

function inBankOrder(
  families: readonly Family[],
  opaque: readonly Opaque[],
  open: typeof referenceKernelOperator,
  session: Session,
): BankOperator {
  const parts: KernelOperator[] = [];
  for (const { A, B, members } of families)
    for (const member of members) parts[member.position] = dressed(open(member.kernel, A, B, session), member);
  for (const member of opaque) parts[member.position] = dressed(member.operator, member);
  return separateBank(parts);
}

/** The opaque kernels with all their values in memory. Undefined if the budget does not allow that. */
async function stored(session: Session, opaque: readonly Opaque[], n: number): Promise<Stored[] | undefined> {
  const computed = opaque.filter(({ table }) => !table).length;
  const bytes = n * n * (STORED_BYTES.copies * opaque.length + STORED_BYTES.source * computed);
  if (bytes > STORE_SHARE * session.spareBytes) return undefined;
  const all = range(0, n);
  const members: Stored[] = [];
  for (const member of opaque) {
    const table = member.table ?? { data: new Float64Array(n * n), stride: n, first: 0 };
    if (!member.table) await member.operator.blocks([{ rows: all, columns: all, out: table.data }], 'f64');
    member.operator.dispose();
    members.push({ ...member, table, operator: tableOperator(session, table) });
  }
  return members;
}

/**
 * The kernels between the rows of A and of B, resident until the bank is disposed of or the session closes. `masks` holds,
 * for each kernel, factors from 0 to 1 for its rows and its columns; they must be alike if A is B.
 */
export async function openBank(
  session: Session,
  kernels: readonly BankKernel[],
  A: Matrix,
  B: Matrix = A,
  masks?: readonly RowScales[],
): Promise<BankOperator> {
  const peeled = kernels.map(({ kernel, factor }) => peel(kernel, { factor, normalized: false }));
  const families = toFamilies(peeled, [A, B], masks);
  const firsts = kernels.flatMap(({ firstColumn }) => firstColumn ?? []);
  const tables = firsts.length > 0 ? precomputedTables(session, A, B, firsts) : [];
  const opaque = kernels.flatMap(({ kernel, factor }, position): Opaque[] => {
    if (peeled[position]) return [];
    const table = kernel.type === 'precomputed' ? tables.shift() : undefined;
    const operator = table
      ? tableOperator(session, table, A === B ? undefined : B.data)
      : openKernel(session, kernel, A, B);
    return [{ position, factor, rowScales: masks?.[position], operator, table }];
  });
  // Against other rows each value is used once, so storing it would gain nothing.
  const canFuse = session.host.name === 'cpu' && session.device?.name !== 'webgl' && (A === B || opaque.length === 0);
  const inMemory = canFuse ? await stored(session, opaque, A.shape[0]) : undefined;
  const fused = inMemory && (await openFused(session, families, inMemory, A === B ? [A] : [A, B]));
  return (
    fused ??
    inBankOrder(
      families,
      inMemory ?? opaque,
      (kernel, left, right) => openKernel(session, kernel, left, right),
      session,
    )
  );
}

async function openFused(
  session: Session,
  families: readonly Family[],
  opaque: readonly Stored[],
  sides: readonly Matrix[],
): Promise<BankOperator | undefined> {
  const rowCounts = sides.map(({ shape }) => shape[0]);
  const planned = families.map((family) => planFamily(family, DENSE_ABOVE));
  if (planned.includes(undefined)) return undefined;
  const tables = opaque.map((member) => storedGroup(member, member.table, rowCounts[0]));
  let device: FusedBank | undefined;
  if (session.device) {
    const backend = session.device as WebGpuBackend;
    device = (await fetched(import('../webgpu/bank-operator.js'))).openGpuBank(
      backend,
      families,
      tables,
      rowCounts,
      session,
    );
    if (!device) return undefined;
  }
  const sources = new Set(opaque.map(({ table }) => table.data).filter((data) => data !== sides[0].data));
  const sourceBytes = [...sources].reduce((total, data) => total + data.byteLength, 0);
  const forSums =
    STORE_SHARE * session.spareBytes - sourceBytes - STORED_BYTES.copies * opaque.length * rowCounts[0] ** 2;
  const groups = [...(planned as Group[]), ...tables];
  const host = new CpuBank((session.host as CpuBackend).pool, groups, device ? 0 : Math.max(0, forSums), session);
  const release = session.reserve(host.residentBytes + sourceBytes, "The engine's copy of the kernel bank");
  const reference = inBankOrder(families, opaque, referenceKernelOperator, session);
  const { size } = reference;
  const random = seededRandom(1);
  const schedule = (wanted: Wanted, verifier: Candidates['verifier']): KernelOperator =>
    new ScheduledKernel(session, {
      host: host.operator(wanted),
      device: device?.operator(wanted),
      verifier,
      dispose() {},
    });
  return {
    size,
    mix: (weights) =>
      schedule({ weights }, (checked, full) => new KernelVerifier(reference.mix(weights), checked, full)),
    each: (members = range(0, size)) =>
      schedule({ members }, (_, full) => {
        const verifierOf = (layer: number): KernelVerifier => {
          const one = members.subarray(layer, layer + 1);
          return new KernelVerifier(reference.each(one), (device as FusedBank).operator({ members: one }), full);
        };
        return layeredVerifier(members.length, verifierOf, full, random);
      }),
    dispose: session.own({
      dispose() {
        release();
        host.dispose();
        device?.dispose();
      },
    }),
  };
}
