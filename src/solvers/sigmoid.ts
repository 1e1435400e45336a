/** P(positive | value) = 1 / (1 + exp(slope x value + offset)): LIBSVM's probA and probB. */
export interface Sigmoid {
  readonly slope: number;
  readonly offset: number;
}

const MAX_STEPS = 100;

/** ln(1 + e^z), without overflow. */
function softplus(z: number): number {
  return Math.max(z, 0) + Math.log1p(Math.exp(-Math.abs(z)));
}

/**
 * Platt scaling: maximum likelihood against targets smoothed by the class counts, by Newton's method with
 * backtracking (Lin, Lin and Weng, Machine Learning 68, 2007).
 */
export function fitSigmoid(values: Float64Array, isPositive: ArrayLike<boolean>, weights: Float64Array): Sigmoid {
  let [positives, negatives] = [0, 0];
  for (let i = 0; i < values.length; i++) {
    if (isPositive[i]) positives += weights[i];
    else negatives += weights[i];
  }
  const targets = values.map((_, i) => (isPositive[i] ? (positives + 1) / (positives + 2) : 1 / (negatives + 2)));
  const loss = (slope: number, offset: number): number => {
    let total = 0;
    for (let i = 0; i < values.length; i++) {
      const z = slope * values[i] + offset;
      total += weights[i] * (softplus(z) - (1 - targets[i]) * z);
    }
    return total;
  };

  let [slope, offset] = [0, Math.log((negatives + 1) / (positives + 1))];
  let current = loss(slope, offset);
  for (let step = 0; step < MAX_STEPS; step++) {
    // The small ridge keeps the Hessian regular when all values are equal.
    let [gSlope, gOffset, hSlope, hMixed, hOffset] = [0, 0, 1e-12, 0, 1e-12];
    for (let i = 0; i < values.length; i++) {
      const p = 1 / (1 + Math.exp(slope * values[i] + offset));
      const [residual, curvature] = [weights[i] * (targets[i] - p), weights[i] * p * (1 - p)];
      gSlope += residual * values[i];
      gOffset += residual;
      hSlope += curvature * values[i] * values[i];
      hMixed += curvature * values[i];
      hOffset += curvature;
    }
    const determinant = hSlope * hOffset - hMixed * hMixed;
    const dSlope = (hMixed * gOffset - hOffset * gSlope) / determinant;
    const dOffset = (hMixed * gSlope - hSlope * gOffset) / determinant;
    const descent = gSlope * dSlope + gOffset * dOffset;
    if (!(-descent > 1e-13 * current)) break;
    let length = 1;
    while (
      length > 1e-10 &&
      !(loss(slope + length * dSlope, offset + length * dOffset) < current + 1e-4 * length * descent)
    )
      length /= 2;
    if (length <= 1e-10) break;
    slope += length * dSlope;
    offset += length * dOffset;
    current = loss(slope, offset);
  }
  return { slope, offset };
}
