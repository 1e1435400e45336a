import type { WorkContext } from './operations.js';

/** Runs `visit` for 0 .. count - 1, pausing after about 100,000 units of work, given the units in one visit. */
export async function sweep(
  context: WorkContext,
  count: number,
  work: number,
  visit: (i: number) => void,
): Promise<void> {
  const stride = Math.ceil(1e5 / Math.max(1, work));
  for (let i = 0; i < count; i++) {
    if (i % stride === 0) await context.pause();
    visit(i);
  }
}
