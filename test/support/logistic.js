// Problems for the logistic solvers, with the kernel matrix from the plain oracle.
import { denseGram } from '../../src/solvers/gram.ts';
import { logisticLoss } from '../../src/solvers/logistic/losses.ts';
import { kernelOf } from './oracle.js';

export const gramOfRows = (kernel, X) => X.map((a) => X.map((b) => kernelOf(kernel)(a, b)));

export const sigmoidOf = (z) => 1 / (1 + Math.exp(-z));

export function lossProblem(rows, targets, C, { loss = logisticLoss, fitIntercept = true, weights } = {}) {
  const K = Float64Array.from(rows.flat());
  const counts = Float64Array.from(weights ?? targets.map(() => 1));
  return {
    K,
    gram: denseGram(K),
    scratch: new Float64Array(K.length),
    loss,
    targets: Float64Array.from(targets),
    weights: counts,
    shares: counts.map((weight) => Math.min(1, 1 / weight)),
    costs: counts.map((weight) => C * weight),
    fitIntercept,
  };
}

export const signsOf = (y) => y.map((label) => (label ? 1 : -1));
