/** Products with the predicted covariance Cp = Z'Z + Q and with its inverse, where Z has few rows. */
import { type DenseMatrix, range } from '../../data/matrix.js';
import { addScaled } from '../../data/vector.js';
import { ScheduledData } from '../../engine/scheduled-data.js';
import type { Session } from '../../engine/session.js';
import { multiply } from '../../linalg/dense.js';
import type { Times } from '../../linalg/krylov-factors.js';
import { addRows, rowProducts } from '../../linalg/rows.js';
import { halfSolveMany } from '../../linalg/triangular.js';
import { type Cycle, factorOf, PRECISION } from './cycle.js';
import { mapRows } from './linear-map.js';

/** From this many entries on, the products of one CG run repay the engine's copy of a factor. */
const RESIDENT_ENTRIES = 2 ** 14;

/** The product with A + sign Z'Z. */
export function withLowRank(session: Session, A: Times, sign: 1 | -1, Z: DenseMatrix): Times {
  if (Z.data.length < RESIDENT_ENTRIES) return async (v) => addRows(await A(v), Z, rowProducts(Z, v), sign);
  const resident = new ScheduledData(session, Z);
  const all = { rows: range(0, Z.shape[0]), weights: new Float64Array(Z.shape[0]).fill(1) };
  return async (v) => addScaled(await A(v), sign, await resident.gramTimes(all, v, 'f64'));
}

/** Woodbury: inverse(Cp) = inverse(Q) - Y' inverse(I + Y Z') Y, with Y = Z inverse(Q). The thesis misprints the minus. */
export async function predictedPrecision(cycle: Pick<Cycle, 'session' | 'step' | 'Q'>, Z: DenseMatrix): Promise<Times> {
  const { session } = cycle;
  const [q, n] = Z.shape;
  const inverseQ = await cycle.Q.inverse(session);
  if (q === 0) return inverseQ;
  const Y = await mapRows(session, Z, n, inverseQ);
  const small = await multiply(session, Y, Z, { transposeB: true });
  for (let i = 0; i < q; i++) small.data[i * q + i] += 1;
  return withLowRank(session, inverseQ, -1, await halfSolveMany(session, await factorOf(cycle, small, PRECISION), Y));
}
