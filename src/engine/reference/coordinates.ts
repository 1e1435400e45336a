import { addRow, dotRow, squaredNorms } from '../../data/matrix.js';
import { seededRandom, shuffle } from '../../data/random.js';
import { type CoordinateRound, type CoordinateRows, type Descend, SHRINK_SHARE } from '../coordinate-operations.js';
import type { WorkContext } from '../operations.js';
import { sweep } from '../sweep.js';

export function referenceCoordinateDescent(
  { X, costs, squared, constant }: CoordinateRows,
  context: WorkContext,
): Descend {
  const norms = squaredNorms(X);
  const rowLength = 1 + X.data.length / X.shape[0];

  async function run(round: CoordinateRound): Promise<void> {
    const { signs, alpha, w, scores } = round;
    const random = seededRandom(round.seed);
    let order = round.active.slice();
    let threshold = Infinity;
    round.visits = 0;
    while (order.length > 0 && round.visits + order.length <= round.maxVisits) {
      let [kept, gap, violation] = [0, 0, 0];
      shuffle(order, random);
      await sweep(context, order.length, rowLength, (k) => {
        const i = order[k];
        const [ridge, upper] = squared ? [0.5 / costs[i], Infinity] : [0, costs[i]];
        const excess = signs[i] * (dotRow(X, i, w) + round.bias) - 1;
        const gradient = excess + ridge * alpha[i];
        const outwards = alpha[i] === 0 ? gradient : alpha[i] === upper ? -gradient : -1;
        if (outwards <= threshold) order[kept++] = i;
        if (outwards >= 0) return;
        const slack = Math.max(0, -excess);
        gap += alpha[i] * (excess + (ridge * alpha[i]) / 2) + costs[i] * slack * (squared ? slack : 1);
        violation = Math.max(violation, Math.abs(gradient));
        // A row of zeros may have no curvature, and then goes to its bound.
        const next = Math.min(upper, Math.max(0, alpha[i] - gradient / (norms[i] + constant ** 2 + ridge)));
        const change = signs[i] * (next - alpha[i]);
        alpha[i] = next;
        addRow(X, i, change, w);
        round.bias += change * constant ** 2;
      });
      round.visits += order.length;
      order = order.subarray(0, kept);
      threshold = SHRINK_SHARE * violation;
      if (gap <= round.gapGoal) break;
    }
    await sweep(context, scores.length, rowLength, (i) => {
      scores[i] = dotRow(X, i, w);
    });
  }

  return async (batch) => {
    for (const round of batch) await run(round);
  };
}
