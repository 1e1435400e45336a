// The two test problems of Howard's thesis, section 2.4. Each gives a filter's options, true states and observations.
import { normalSource, range, uniformSource } from './protocol.js';

const meanSquare = (values) => values.reduce((total, value) => total + value * value, 0) / values.length;

export const rootMeanSquare = (a, b) => Math.sqrt(meanSquare(a.map((value, i) => value - b[i])));

/** Rows of [column, value] pairs as CSR. */
function sparse(rows, columns) {
  const indptr = [0];
  for (const row of rows) indptr.push(indptr.at(-1) + row.length);
  const entries = rows.flat();
  return {
    data: Float64Array.from(entries, ([, value]) => value),
    indices: Int32Array.from(entries, ([column]) => column),
    indptr: Int32Array.from(indptr),
    shape: [rows.length, columns],
  };
}

function times({ data, indices, indptr, shape }, x) {
  const out = new Float64Array(shape[0]);
  for (let i = 0; i < out.length; i++) {
    for (let at = indptr[i]; at < indptr[i + 1]; at++) out[i] += data[at] * x[indices[at]];
  }
  return out;
}

const VARIABLES = 40;
export const CLIMATE_DEVIATION = 3.6414723;

/** The slope of the 40 variables, followed by that of a perturbation of them if z holds one. */
function lorenzSlope(z) {
  const n = VARIABLES;
  const slope = new Array(z.length);
  for (let i = 0; i < n; i++) {
    const next = (i + 1) % n;
    const last = (i + n - 1) % n;
    const before = (i + n - 2) % n;
    slope[i] = (z[next] - z[before]) * z[last] - z[i] + 8;
    if (z.length > n)
      slope[n + i] = (z[n + next] - z[n + before]) * z[last] + (z[next] - z[before]) * z[n + last] - z[n + i];
  }
  return slope;
}

function rungeKutta(z, dt = 0.025) {
  const ahead = (slope, share) => lorenzSlope(z.map((value, i) => value + share * dt * slope[i]));
  const k1 = lorenzSlope(z);
  const k2 = ahead(k1, 0.5);
  const k3 = ahead(k2, 0.5);
  const k4 = ahead(k3, 1);
  return z.map((value, i) => value + (dt / 6) * (k1[i] + 2 * k2[i] + 2 * k3[i] + k4[i]));
}

const twoSteps = (z) => rungeKutta(rungeKutta(z));

/** Lorenz 95, observed every second step at the last three of each five variables. */
export function lorenz(cycles, seed) {
  const normal = normalSource(uniformSource(seed));
  const observed = range(VARIABLES).filter((i) => i % 5 >= 2);
  const noise = 0.15 * CLIMATE_DEVIATION;
  let x = range(VARIABLES).map((i) => (i === 19 ? 8.008 : 8));
  for (let k = 0; k < 2920; k++) x = rungeKutta(x);
  const truth = range(cycles).map(() => {
    x = twoSteps(x);
    return x;
  });
  return {
    truth,
    observations: truth.map((state) => observed.map((i) => state[i] + noise * normal())),
    model: {
      transition: (state) => twoSteps([...state]),
      transitionTangent: (state, v) => twoSteps([...state, ...v]).slice(VARIABLES),
      transitionCovariance: (0.05 * CLIMATE_DEVIATION) ** 2,
      observation: sparse(
        observed.map((i) => [[i, 1]]),
        VARIABLES,
      ),
      observationCovariance: noise ** 2,
      initialMean: new Array(VARIABLES).fill(1),
      initialCovariance: 1,
    },
  };
}

/** The heat equation on an S x S grid, with a source that the filter does not know and a sensor at every 8th node. */
export function heat(S, cycles, seed) {
  const normal = normalSource(uniformSource(seed));
  const h = 1 / (S + 1);
  const nodes = range(S * S).map((at) => [Math.floor(at / S), at % S]);
  const stencil = ([i, j], weights) =>
    weights
      .map((weight, k) => [i + Math.floor(k / 3) - 1, j + (k % 3) - 1, weight])
      .filter(([a, b, weight]) => weight !== 0 && Math.min(a, b) >= 0 && Math.max(a, b) < S)
      .map(([a, b, weight]) => [a * S + b, weight]);
  const field = (value) => Float64Array.from(nodes, ([i, j]) => value((i + 1) * h, (j + 1) * h));
  // I - dt L, with dt = h^2 / 5.
  const M = sparse(
    nodes.map((node) => stencil(node, [0, 0.2, 0, 0.2, 0.2, 0.2, 0, 0.2, 0])),
    S * S,
  );
  const sensors = nodes.filter(([i, j]) => i % 8 === 4 && j % 8 === 4);
  const K = sparse(
    sensors.map((node) =>
      stencil(
        node,
        [1, 2, 1, 2, 4, 2, 1, 2, 1].map((weight) => weight / 16),
      ),
    ),
    S * S,
  );
  const source = field((u, v) => ((h * h) / 5) * 0.75 * Math.exp(-((u - 2 / 9) ** 2 + (v - 2 / 9) ** 2) / 0.1 ** 2));
  let x = field((u, v) => Math.exp(-((u - 0.5) ** 2) - (v - 0.5) ** 2));
  const [Q, R] = [meanSquare(x) / 50, meanSquare(times(K, x)) / 50];
  const truth = range(cycles).map(() => {
    x = times(M, x).map((value, i) => value + source[i] + 0.5 * Math.sqrt(Q) * normal());
    return x;
  });
  return {
    truth,
    observations: truth.map((state) => times(K, state).map((value) => value + 0.8 * Math.sqrt(R) * normal())),
    model: {
      transition: M,
      transitionCovariance: Q,
      observation: K,
      observationCovariance: R,
      initialMean: new Float64Array(S * S),
      initialCovariance: 0,
    },
  };
}

/** Runs a filter over a problem. Gives each cycle's error and report, and the last estimate. */
export async function track(filter, { truth, observations }, options) {
  const [errors, reports] = [[], []];
  let last;
  for await (const estimate of filter.run(observations, options)) {
    errors.push(rootMeanSquare(estimate.mean, truth[estimate.step - 1]));
    reports.push(estimate.report);
    last = estimate;
  }
  return { errors, reports, last };
}
