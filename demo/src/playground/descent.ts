/** The duality gap on the way to the optimum. */
import { chart, type Pair } from '../chart.js';
import { counted, formatNumber } from '../format.js';
import type { AnyModel, RunOptions } from '../library.js';
import type { Scene } from './scene.js';

export interface Step {
  readonly iterations: number;
  readonly gap?: number;
}

const STOPS = 20;
/** Gaps below f64's rounding error, 0 among them, are drawn at it. */
const SMALLEST_GAP = 1e-16;

/** Whether the fit has a gap and earlier iterations, and its method can be stopped at them. */
export function canRetrace({ selection: { method } }: Scene, final: Step): boolean {
  if (final.gap === undefined || final.iterations < 2) return false;
  try {
    // An option without a default is not among the estimator's options, so the only test is to give it.
    method.create({ maxIter: 1 });
    return true;
  } catch {
    return false;
  }
}

/**
 * A small fit is over before it reports any progress. The solvers are deterministic, so the same fit with a growing
 * `maxIter` gives the models that it passed through, each with its checked gap.
 */
export async function* retrace(scene: Scene, final: Step, run: RunOptions): AsyncGenerator<AnyModel> {
  const budgets = Array.from({ length: STOPS }, (_, k) => Math.max(1, Math.floor(final.iterations * (k / STOPS) ** 2)));
  for (const maxIter of new Set(budgets)) {
    const model = await scene.fit(run, maxIter);
    if (model.report.status !== 'max-iterations') return;
    yield model;
  }
}

/** `final` fixes the axes while the steps before it arrive. */
export function gapChart(steps: readonly Step[], final?: Step): SVGElement {
  const toPoints = (list: readonly Step[]): Pair[] =>
    list.flatMap(({ iterations, gap }) =>
      gap === undefined ? [] : [[iterations, Math.log10(Math.max(gap, SMALLEST_GAP))]],
    );
  const known = final ? [...steps, final] : steps;
  const [line, all] = [toPoints(steps), toPoints(known)];
  const powers = all.map(([, power]) => power);
  const last = known.at(-1);
  return chart(
    last?.gap === undefined
      ? 'No duality gap yet'
      : `The gap is ${formatNumber(last.gap)} after ${counted(last.iterations, 'iteration')}`,
    { title: 'iterations', range: [0, last?.iterations ?? 1], wholeTicks: true },
    {
      title: 'relative gap',
      range: [Math.min(-1, ...powers), Math.max(0, ...powers)],
      format: (power) => (power === 0 ? '1' : `1e${power}`),
      wholeTicks: true,
    },
    [
      { style: 'line', points: line },
      { style: 'dots', points: all },
    ],
    [280, 200],
  );
}
