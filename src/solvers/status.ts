/** How a solver ended. `completed` is for methods that run to a budget by design. */
export type Status = 'converged' | 'max-iterations' | 'stalled' | 'completed';

/** The status of several problems solved together: the least favourable. */
export function worstStatus(statuses: readonly Status[]): Status {
  const order = ['stalled', 'max-iterations', 'completed'] as const;
  return order.find((status) => statuses.includes(status)) ?? 'converged';
}

/** (primal - dual) / |primal|; the dual's size stands in where it is the larger. */
export function relativeGap(objective: number, dualObjective: number): number {
  const size = Math.max(Math.abs(objective), Math.abs(dualObjective));
  return size === 0 ? 0 : Math.max(0, objective - dualObjective) / size;
}

/** How far a measure has fallen from `first` towards `goal`, from 0 to 1 on a logarithmic scale. */
export function logProgress(first: number, current: number, goal: number): number {
  const share = Math.log(first / current) / Math.log(first / goal);
  return share > 0 ? Math.min(1, share) : 0;
}
