import type { DualState, Side } from './state.js';

/** The items with the largest keys among those offered, in a min-heap. */
class Leaders {
  readonly keys: Float64Array;
  readonly items: Int32Array;

  constructor(capacity: number) {
    this.keys = new Float64Array(capacity).fill(-Infinity);
    this.items = new Int32Array(capacity).fill(-1);
  }

  /** Replaces the weakest item by one whose key is larger, and gives the key to beat next. */
  admit(key: number, item: number): number {
    const { keys, items } = this;
    let at = 0;
    for (let child = 1; child < keys.length; child = 2 * at + 1) {
      if (child + 1 < keys.length && keys[child + 1] < keys[child]) child++;
      if (keys[child] >= key) break;
      keys[at] = keys[child];
      items[at] = items[child];
      at = child;
    }
    keys[at] = key;
    items[at] = item;
    return keys[0];
  }

  best(): number {
    let best = -Infinity;
    for (let at = 0; at < this.keys.length; at++) if (this.keys[at] > best) best = this.keys[at];
    return best;
  }
}

/** One pass over the active variables of a side: those most eager to rise and to fall. Updates the side's extremes. */
function scanSide(state: DualState, side: Side, count: number): [rising: Leaders, falling: Leaders] {
  const { active, beta, fitted, rowCount } = state;
  const { linear, lower, upper } = state.problem;
  const { first, end } = side;
  const rising = new Leaders(count);
  const falling = new Leaders(count);
  let toRise = -Infinity;
  let toFall = -Infinity;
  for (let base = first - (first % rowCount); base < end; base += rowCount) {
    for (let k = 0; k < active.length; k++) {
      const row = active[k];
      const t = base + row;
      if (t < first || t >= end) continue;
      const gradient = fitted[row] + linear[t];
      // `&` leaves one branch, rarely taken, where `&&` would add one that cannot be predicted.
      if (Number(-gradient > toRise) & Number(beta[t] < upper[t])) toRise = rising.admit(-gradient, t);
      if (Number(gradient > toFall) & Number(beta[t] > lower[t])) toFall = falling.admit(gradient, t);
    }
  }
  side.highest = rising.best();
  side.lowest = -falling.best();
  return [rising, falling];
}

/** Brings `state.violation` up to date. */
export function scan(state: DualState): void {
  for (const side of state.sides) {
    scanSide(state, side, 1);
    // A free sum is one more variable, whose descent is 0.
    if (state.problem.boxOnly) [side.highest, side.lowest] = [Math.max(0, side.highest), Math.min(0, side.lowest)];
  }
}

/** Chooses the variables of each round: the worst violators, and part of the last set against zigzagging. */
export class WorkingSets {
  /** Newest first. */
  #previous: number[] = [];
  #chosen: Uint8Array | undefined;

  constructor(private readonly state: DualState) {}

  /** Forgets the last set, whose rows may have been set aside. */
  keepOnly(rowMarks: Uint8Array): void {
    this.#previous = this.#previous.filter((t) => rowMarks[t % this.state.rowCount]);
  }

  /** At most `size` variables, ascending, among them the worst pair. Brings `state.violation` up to date. */
  next(size: number): Int32Array {
    const { state } = this;
    this.#chosen ??= new Uint8Array(state.beta.length);
    const chosen = this.#chosen;
    const set: number[] = [];
    const add = (t: number): void => {
      if (chosen[t] || set.length === size) return;
      chosen[t] = 1;
      set.push(t);
    };
    if (state.active.length * (chosen.length / state.rowCount) <= size) {
      scan(state);
      for (let base = 0; base < chosen.length; base += state.rowCount) for (const row of state.active) add(base + row);
    } else {
      for (const side of state.sides) {
        const [rising, falling] = scanSide(state, side, Math.ceil(size / (4 * state.sides.length)));
        for (let at = 0; at < rising.items.length; at++) {
          if (rising.keys[at] > side.lowest) add(rising.items[at]);
          if (-falling.keys[at] < side.highest) add(falling.items[at]);
        }
      }
      for (const t of this.#previous) if (state.isFree(t)) add(t);
    }
    for (const t of set) chosen[t] = 0;
    this.#previous = set;
    return new Int32Array(set).sort();
  }
}
