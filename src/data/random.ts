/** Uniform numbers in [0, 1). */
export type Random = () => number;

/** A Weyl sequence through a 32-bit integer mixer: the same stream on every platform. */
export function seededRandom(seed: number): Random {
  let state = (seed ^ Math.floor(seed / 2 ** 32)) | 0;
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let z = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    z = Math.imul(z ^ (z >>> 15), 0x735a2d97);
    return ((z ^ (z >>> 15)) >>> 0) / 2 ** 32;
  };
}

/** Standard normal numbers, by Marsaglia's polar method. */
export function standardNormals(length: number, random: Random): Float64Array {
  const out = new Float64Array(length);
  for (let i = 0; i < length; ) {
    const u = 2 * random() - 1;
    const v = 2 * random() - 1;
    const square = u * u + v * v;
    if (square >= 1 || square === 0) continue;
    const factor = Math.sqrt((-2 * Math.log(square)) / square);
    out[i++] = u * factor;
    if (i < length) out[i++] = v * factor;
  }
  return out;
}

/** Fisher-Yates, in place. */
export function shuffle(items: Int32Array, random: Random): Int32Array {
  for (let i = items.length - 1; i > 0; i--) {
    const j = Math.floor(random() * (i + 1));
    const item = items[i];
    items[i] = items[j];
    items[j] = item;
  }
  return items;
}
