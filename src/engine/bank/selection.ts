/** The members of a fused bank that one operator computes. */
import { fitsF32 } from '../kernel-plan.js';
import type { KernelOperator } from '../operations.js';
import type { FusedMember, Group } from './groups.js';

export interface Chosen {
  readonly member: FusedMember;
  /** With the member's own factor. */
  readonly weight: number;
  /** Its place in a layered result. */
  readonly layer: number;
}

export interface Selection<G extends Group> extends Pick<KernelOperator, 'entryError' | 'largestEntry' | 'entryCost'> {
  readonly groups: readonly { readonly group: G; readonly chosen: readonly Chosen[] }[];
  /** Whether the members are added up. */
  readonly mixed: boolean;
  readonly layers: number;
}

/** The weights of a mix, or the positions of the members for each layer, none twice. */
export type Wanted = { readonly weights: Float64Array } | { readonly members: Int32Array };

// In the units of `entryCost`.
const MEMBER_COST = 14;
export const STORED_COST = 30;

export function select<G extends Group>(
  all: readonly G[],
  wanted: Wanted,
  sharedCost: (group: G) => number,
): Selection<G> {
  const mixed = 'weights' in wanted;
  const layerOf = new Map(mixed ? [] : Array.from(wanted.members, (position, layer) => [position, layer]));
  const totals = { f32: 0, f64: 0, largest: 0, cost: 0 };
  const groups: Selection<G>['groups'][number][] = [];
  for (const group of all) {
    const chosen: Chosen[] = [];
    for (const member of group.members) {
      const weight = mixed ? wanted.weights[member.position] : Number(layerOf.has(member.position));
      if (weight === 0) continue;
      chosen.push({ member, weight: weight * member.factor, layer: layerOf.get(member.position) ?? 0 });
      const join = (total: number, value: number): number =>
        mixed ? total + Math.abs(weight) * value : Math.max(total, value);
      totals.f32 = join(totals.f32, member.entryError.f32);
      totals.f64 = join(totals.f64, member.entryError.f64);
      totals.largest = join(totals.largest, member.largestEntry);
    }
    if (chosen.length === 0) continue;
    groups.push({ group, chosen });
    totals.cost += sharedCost(group) + MEMBER_COST * chosen.length;
  }
  const { f64, largest, cost } = totals;
  // The weights can take a mix out of the range that its members are in.
  const f32 = !mixed || fitsF32([largest]) ? totals.f32 : Infinity;
  const layers = mixed ? 1 : wanted.members.length;
  return { groups, mixed, layers, entryError: { f32, f64 }, largestEntry: largest, entryCost: Math.max(1, cost) };
}

/** What a backend provides for a bank. */
export interface FusedBank {
  operator(wanted: Wanted): KernelOperator;
  dispose(): void;
}
