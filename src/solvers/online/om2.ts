/**
 * The state and the round of OM-2 (Jie, Orabona, Fornoni, Caputo and Cesa-Bianchi, CVPR workshops 2010). With F kernels
 * and M scores, theta^j[m] = sum_k B[k, m] K_j(x_k, .), and score m is sum_j c_j theta^j[m].
 */
import { maxAbs } from '../../data/vector.js';

/** A row of B, by its non-zeros. It is replaced, never changed, so that copies of the state can share it. */
export interface SupportRow {
  /** The caller's number for the row, and its target when it was first stored. */
  readonly id: number;
  readonly target: number;
  readonly positions: readonly number[];
  readonly values: readonly number[];
}

export interface Round {
  /** The highest score among the targets met before; among equals, the first. */
  readonly predicted: number;
  /** The highest score but the target's. The paper's line 7 takes the predicted one, and so never widens a margin. */
  readonly rival: number;
  readonly margin: number;
  /** eta, from 0, which changes nothing, to 1. */
  readonly step: number;
}

export interface Om2Counts {
  /** s_j = |theta^j|^2. */
  readonly squaredNorms: Float64Array;
  /** Targets are numbered as they first appear, and this many have. */
  readonly targets: number;
  /** Rows lost to the cap. */
  readonly dropped: number;
}

/** The share of the stored rows that goes at once, so that recomputing the norms costs little for each. */
const DROPPED_SHARE = 1 / 8;

/** Of values that are not negative. With q near 100 their own powers would overflow. */
function normOf(values: Float64Array, q: number): number {
  const largest = maxAbs(values);
  let total = 0;
  for (let j = 0; j < values.length && largest > 0; j++) total += (values[j] / largest) ** q;
  return largest * total ** (1 / q);
}

function best(scores: Float64Array, count: number, except = -1): number {
  let found = except === 0 ? 1 : 0;
  for (let m = found + 1; m < count; m++) if (m !== except && scores[m] > scores[found]) found = m;
  return found;
}

function added(row: SupportRow, position: number, value: number): SupportRow {
  const { positions, values } = row;
  const at = positions.indexOf(position);
  if (at >= 0) return { ...row, values: values.with(at, values[at] + value) };
  return { ...row, positions: [...positions, position], values: [...values, value] };
}

/** `Key` stands for a row. */
export class Om2<Key> implements Om2Counts {
  squaredNorms: Float64Array;
  targets: number;
  dropped: number;
  /** c_j. */
  factors: Float64Array;

  constructor(
    readonly q: number,
    readonly maxSupport: number,
    { squaredNorms, targets, dropped }: Om2Counts,
    /** The oldest first. */
    readonly support = new Map<Key, SupportRow>(),
  ) {
    this.squaredNorms = squaredNorms.slice();
    this.targets = targets;
    this.dropped = dropped;
    this.factors = this.#factors();
  }

  copy(): Om2<Key> {
    return new Om2(this.q, this.maxSupport, this, new Map(this.support));
  }

  /** The scores that a round needs: a first target's rival is whichever comes second. */
  widthFor(target: number): number {
    return Math.max(2, this.targets, target + 1);
  }

  /** `parts[j * width + m]` is theta^j[m] at a row. */
  scores(parts: Float64Array): Float64Array {
    const { factors } = this;
    const scores = new Float64Array(parts.length / factors.length);
    for (let j = 0, at = 0; j < factors.length; j++)
      for (let m = 0; m < scores.length; m++) scores[m] += factors[j] * parts[at++];
    return scores;
  }

  predict(parts: Float64Array): number {
    return best(this.scores(parts), this.targets);
  }

  /** `diagonal` has K_j(x, x). If this leaves the support over its cap, `dropOldest` must follow. */
  round(key: Key, id: number, target: number, parts: Float64Array, diagonal: Float64Array): Round {
    const scores = this.scores(parts);
    const predicted = best(scores, this.targets);
    const rival = best(scores, this.widthFor(target), target);
    const margin = scores[target] - scores[rival];
    this.targets = Math.max(this.targets, target + 1);
    // Z = |z|_(2,q)^2. Where it is below 2, the paper's step would turn negative and unlearn a right answer.
    const size = margin < 1 ? 2 * normOf(diagonal.map(Math.abs), this.q / 2) : 0;
    const step = size > 0 ? Math.max(0, Math.min(1, 1 - (2 * margin) / size)) : 0;
    if (step > 0) {
      const row = this.support.get(key) ?? { id, target, positions: [], values: [] };
      this.support.set(key, added(added(row, target, step), rival, -step));
      const width = scores.length;
      this.#setNorms(
        this.squaredNorms.map(
          (s, j) => s + 2 * step * (parts[j * width + target] - parts[j * width + rival] + step * diagonal[j]),
        ),
      );
    }
    return { predicted, rival, margin, step };
  }

  get isOverCap(): boolean {
    return this.support.size > this.maxSupport;
  }

  /** `squaredNormsOf` is to compute trace(B' K_j B) for the rows that are left. */
  async dropOldest(squaredNormsOf: () => Promise<Float64Array>): Promise<void> {
    const kept = Math.ceil((1 - DROPPED_SHARE) * this.maxSupport);
    for (const key of this.support.keys()) {
      if (this.support.size <= kept) break;
      this.support.delete(key);
      this.dropped++;
    }
    this.#setNorms(await squaredNormsOf());
  }

  #setNorms(squaredNorms: Float64Array): void {
    this.squaredNorms = squaredNorms.map((s) => Math.max(0, s));
    this.factors = this.#factors();
  }

  /** c_j = (n_j / |n|_q)^(q - 2) / q. At theta = 0 any serve, and they are equal. */
  #factors(): Float64Array {
    const { q, squaredNorms } = this;
    const isZero = maxAbs(squaredNorms) === 0;
    const norms = squaredNorms.map((s) => (isZero ? 1 : Math.sqrt(s)));
    const total = normOf(norms, q);
    return norms.map((norm) => (norm / total) ** (q - 2) / q);
  }
}
