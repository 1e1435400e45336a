/** Loaded on demand: a fit by SMO never needs it. */
import { gradientProjection } from './gradient-projection.js';
import { projectedCg } from './projected-cg.js';
import { boundConstrainedLagrangian, projectedNewton } from './projected-newton.js';
import type { Descent, DescentName } from './task.js';
import { unconstrainedLagrangian } from './unconstrained-lagrangian.js';

export const descents: Record<DescentName, Descent> = {
  'projected-cg': projectedCg,
  'projected-gradient': gradientProjection,
  'projected-newton': projectedNewton,
  'alm-newton': boundConstrainedLagrangian,
  'alm-cg': unconstrainedLagrangian,
};
