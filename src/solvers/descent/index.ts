/** Loaded on demand: a fit by SMO never needs it. */
import { gradientProjection } from './gradient-projection.js';
import { projectedCg } from './projected-cg.js';
import { boundConstrainedLagrangian, projectedNewton } from './projected-newton.js';
import type { Descent } from './task.js';
import { unconstrainedLagrangian } from './unconstrained-lagrangian.js';

export const descents = {
  'projected-cg': projectedCg,
  'projected-gradient': gradientProjection,
  'projected-newton': projectedNewton,
  'alm-newton': boundConstrainedLagrangian,
  'alm-cg': unconstrainedLagrangian,
} satisfies Record<string, Descent>;

export type DescentName = keyof typeof descents;
