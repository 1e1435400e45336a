/** Scaled gradient projection on the SVM dual. One product with K serves a step's line search and the next gradient. */
import { addScaled, dot, gather } from '../../data/vector.js';
import { minimiseOnDualSet, type SmoothFunction } from '../projected-gradient.js';
import { boundsAt, gradientAt, setActive, withBlock } from './shared.js';
import type { DescentTask, Ending } from './task.js';

export function gradientProjection(task: DescentTask): Promise<Ending> {
  const { state } = task;
  const { active, problem } = state;
  const start = gather(state.beta, active);
  return withBlock(task, active, async (times) => {
    // Values are summed from their changes, which rounding in K then touches no more than it does the steps.
    let from = { beta: start, gradient: gradientAt(state, active), value: 0 };
    let line = { image: start, slope: 0, curvature: 0 };
    const evaluate: SmoothFunction = async (beta, gradient, share) => {
      if (share === 1) {
        const move = addScaled(beta.slice(), -1, from.beta);
        const image = await times(move);
        line = { image, slope: dot(from.gradient, move), curvature: dot(move, image) };
      }
      gradient.set(from.gradient);
      addScaled(gradient, share, line.image);
      return from.value + share * (line.slope + (share * line.curvature) / 2);
    };
    const set = { ...boundsAt(state, active), start, boxOnly: problem.boxOnly };
    const { status } = await minimiseOnDualSet(task, evaluate, set, start, (iterate) => {
      from = iterate;
      setActive(state, iterate.beta, iterate.gradient);
      return task.review(Math.min(1, iterate.iterations));
    });
    return status;
  });
}
