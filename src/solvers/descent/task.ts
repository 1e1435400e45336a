/**
 * A descent is another solver for SMO's problem, with one variable a row and one sum or none. It moves many variables at
 * once, by products with K. SMO's driver keeps for it the precision, the tolerance, and the final check in f64.
 */
import type { KernelOperator, Precision } from '../../engine/operations.js';
import type { Session } from '../../engine/session.js';
import type { Steps } from '../smo/requests.js';
import type { DualState } from '../smo/state.js';

export type DescentName = 'projected-cg' | 'projected-gradient' | 'projected-newton' | 'alm-newton' | 'alm-cg';

export type Ending = 'converged' | 'max-iterations' | 'stalled';

export interface DescentTask {
  readonly session: Session;
  readonly kernel: KernelOperator;
  /** Feasible, with `fitted` current on its active rows. The descent must leave it so. */
  readonly state: DualState;
  /** The violation to reach. */
  readonly goal: number;
  readonly precision: Precision;
  /** Whether kernel rows are cached. */
  readonly cached: boolean;
  /** Counts steps and looks at the state. A status means that the descent must end, and give it. */
  review(steps: number): Ending | undefined;
  stepsLeft(): number;
  /** Sets aside rows that are far from violating. */
  shrink(): void;
  serve(steps: Steps): Promise<void>;
  /** Tells of progress, and lets the event loop run. */
  pause(): Promise<void>;
}

export type Descent = (task: DescentTask) => Promise<Ending>;
