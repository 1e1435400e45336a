import { chart, legend, type Pair, type Series } from '../chart.js';
import { button, field, select } from '../controls.js';
import { card, type Figure, figures, fill, hint, html, problem, row } from '../dom.js';
import { formatNumber } from '../format.js';
import { type Drift, NAMES, Race, ROWS_A_JUMP, ROWS_A_POINT } from './race.js';

const SIZE: Pair = [440, 270];
const HEIGHT = 2;
/** A slow frame does not make the next one slower. */
const LONGEST_FRAME_SECONDS = 0.1;
const DRIFTS = [
  ['jumps', `Jumps every ${formatNumber(ROWS_A_JUMP)} rows`],
  ['slides', 'Slides steadily'],
  ['none', 'Stays still'],
] as const;
const SPEEDS = [300, 60, 3000].map((rate) => [String(rate), formatNumber(rate)] as const);

const lines = (all: readonly Pair[][]): Series[] => all.map((points, k) => ({ points, style: 'line', colour: 1 - k }));
const keys = NAMES.map((name, k) => [`colour-${1 - k}`, name] as const);

function curveChart(race: Race, curves: readonly Pair[][]): SVGElement {
  const clipped = curves.map((curve) => curve.map(([x, y]): Pair => [x, Math.max(-HEIGHT, Math.min(HEIGHT, y))]));
  return chart(
    'The true curve, the latest rows, and the curve that each learner predicts',
    { title: 'x', range: [0, 1] },
    { title: 'y', range: [-HEIGHT, HEIGHT] },
    [{ points: race.recentRows, style: 'dots', colour: 2 }, { points: race.truth, style: 'guide' }, ...lines(clipped)],
    SIZE,
  );
}

function errorChart({ errors, rows }: Race): SVGElement {
  const first = errors[0][0]?.[0] ?? 0;
  return chart(
    'The mean squared error of each learner as the rows go by',
    { title: 'Row', range: [first, Math.max(rows, first + 2 * ROWS_A_JUMP)], wholeTicks: true },
    { title: 'Mean squared error', range: [0, Math.max(0.1, ...errors.flat().map(([, error]) => error))] },
    lines(errors),
    SIZE,
  );
}

export function streamView(): HTMLElement {
  let race = new Race();
  let isPlaying = !matchMedia('(prefers-reduced-motion: reduce)').matches;
  let isLooping = false;
  const [curves, errors, totals] = [html('div'), html('div'), html('div')];
  const drift = select(DRIFTS);
  const speed = select(SPEEDS);
  const toggle = button('', () => play(!isPlaying), 'primary');

  async function draw(): Promise<void> {
    const shown = race;
    fill(curves, curveChart(shown, await shown.curves()));
    fill(errors, errorChart(shown));
    const running = shown.learners.map(({ runningError }, k): Figure => [NAMES[k], formatNumber(runningError)]);
    fill(totals, figures([['Rows', formatNumber(shown.rows)], ...running]));
  }

  async function loop(): Promise<void> {
    let owed = 0;
    for (let last = performance.now(); isPlaying; ) {
      await new Promise(requestAnimationFrame);
      const seconds = Math.min(LONGEST_FRAME_SECONDS, (performance.now() - last) / 1000);
      last = performance.now();
      if (view.hidden || !isPlaying) continue;
      owed += seconds * Number(speed.value);
      race.drift = drift.value as Drift;
      await race.advance(Math.floor(owed));
      owed %= 1;
      await draw();
    }
  }

  async function play(wanted: boolean): Promise<void> {
    isPlaying = wanted;
    fill(toggle, isPlaying ? 'Pause' : 'Play');
    if (isLooping) return;
    isLooping = true;
    await draw()
      .then(loop)
      .catch((error) => fill(totals, problem(error)));
    isLooping = false;
  }

  function jump(): void {
    race.jump();
    void play(isPlaying);
  }

  function restart(): void {
    race = new Race();
    void play(isPlaying);
  }

  const view = html(
    'div',
    { class: 'stack stream' },
    card(
      'Learning from a stream',
      html(
        'p',
        {},
        'Rows arrive one at a time. Each learner predicts a row, sees its value, and learns from it once. Raker takes ever smaller steps; AdaRaker mixes steps of many sizes, so it recovers sooner from a change, and is a little noisier while nothing changes.',
      ),
      html('div', { class: 'pair' }, field('The curve', drift), field('Rows a second', speed)),
      row(toggle, button('Jump now', jump), button('Start again', restart)),
    ),
    html(
      'div',
      { class: 'panels' },
      card('Predictions', curves, legend([...keys, ['colour-2', 'Latest rows']]), hint('The true curve is dashed.')),
      card(
        'Running error',
        errors,
        legend(keys),
        totals,
        hint(`Each point is the mean over ${ROWS_A_POINT} rows. The figures are the means over all rows so far.`),
      ),
    ),
  );
  void play(isPlaying);
  return view;
}
