import { button, copyButton } from '../controls.js';
import { card, figures, fill, hint, html, notices, problem, row, scroller } from '../dom.js';
import { formatNumber, formatSeconds } from '../format.js';
import { BACKENDS, FEATURES, gigaflops, type Outcome, type Timing, TOLERANCE } from './timing.js';

const SOFTWARE_WARNING =
  'This adapter is software that imitates a GPU on the CPU. Its time says nothing about any GPU, and auto never picks it.';

const isTiming = (outcome: Outcome): outcome is Timing => 'seconds' in outcome;
const agrees = ({ difference }: Timing): boolean => difference <= TOLERANCE;
const titleOf = ({ backend, isSoftware }: Timing): string =>
  isSoftware ? `${backend} (software, not a GPU)` : backend;
const sizeOf = ({ size }: Timing): string => `${formatNumber(size)} × ${formatNumber(size)}`;

function agreementOf(timing: Timing): string {
  if (timing.backend === 'reference') return 'the yardstick';
  return `${agrees(timing) ? 'agrees to' : 'DIFFERS by'} ${formatNumber(timing.difference, 2)}`;
}

function outcomeCard(outcome: Outcome, fastest: number): HTMLElement {
  if (!isTiming(outcome))
    return card(outcome.backend, html('p', { class: 'rate' }, 'Did not run'), hint(outcome.failure));
  const rate = gigaflops(outcome);
  return card(
    titleOf(outcome),
    html('p', { class: 'rate' }, formatNumber(rate), html('small', {}, ' GFLOP/s')),
    html('progress', { value: rate, max: fastest, 'aria-hidden': 'true' }),
    hint(outcome.detail),
    figures([
      ['Matrix', sizeOf(outcome)],
      ['Time', formatSeconds(outcome.seconds)],
      ['Result', agreementOf(outcome)],
    ]),
    notices(outcome.isSoftware ? [SOFTWARE_WARNING] : []),
  );
}

function asText(outcomes: readonly Outcome[]): string {
  const lines = outcomes.map((outcome) => {
    if (!isTiming(outcome)) return `- ${outcome.backend}: did not run. ${outcome.failure}`;
    const time = `${sizeOf(outcome)} in ${formatSeconds(outcome.seconds)}`;
    return `- ${titleOf(outcome)}: ${formatNumber(gigaflops(outcome))} GFLOP/s (${time}); ${agreementOf(outcome)}; ${outcome.detail}`;
  });
  const machine = `${navigator.hardwareConcurrency} logical cores, ${crossOriginIsolated ? '' : 'not '}cross-origin isolated`;
  return [
    `Gramian: RBF kernel matrix times a vector, ${FEATURES} features`,
    ...lines,
    machine,
    navigator.userAgent,
  ].join('\n');
}

function verdictOn(outcomes: readonly Outcome[]): string {
  const timings = outcomes.filter(isTiming);
  if (timings.length < 2) return 'Too few backends ran to compare them.';
  if (!timings.every(agrees)) return 'The backends disagree. Please report the result below.';
  return `The ${timings.length} backends that ran agree, to a relative difference of ${TOLERANCE} or less.`;
}

export function benchmarkView(): HTMLElement {
  let worker: Worker | undefined;
  const status = html('p', { role: 'status' });
  const cards = html('div', { class: 'panels timings' });
  const summary = html('div');
  const action = button('Run the benchmark', () => (worker ? stop('Cancelled.') : start()), 'primary');

  function show(outcomes: readonly Outcome[]): void {
    const fastest = Math.max(...outcomes.filter(isTiming).map(gigaflops));
    const waiting = BACKENDS.slice(outcomes.length).map((backend) => card(backend, hint('Not timed yet.')));
    fill(cards, ...outcomes.map((outcome) => outcomeCard(outcome, fastest)), ...waiting);
  }

  function stop(message: string | HTMLElement): void {
    worker?.terminate();
    worker = undefined;
    fill(action, 'Run the benchmark');
    fill(status, message);
  }

  function start(): void {
    const outcomes: Outcome[] = [];
    function advance(): void {
      show(outcomes);
      if (outcomes.length < BACKENDS.length) {
        fill(status, `Timing ${BACKENDS[outcomes.length]}…`);
        return;
      }
      stop(verdictOn(outcomes));
      const text = html('pre', {}, asText(outcomes));
      fill(summary, card('Your result', scroller('Result as text', text), copyButton('Copy result', text)));
    }
    worker = new Worker(new URL('./worker.ts', import.meta.url), { type: 'module' });
    worker.addEventListener('error', ({ message }) => stop(problem(message ?? 'The benchmark could not be loaded.')));
    worker.addEventListener('message', ({ data }: MessageEvent<Outcome>) => {
      outcomes.push(data);
      advance();
    });
    fill(action, 'Cancel');
    fill(summary);
    advance();
  }

  show([]);
  const introduction = card(
    'How fast is this machine?',
    html(
      'p',
      {},
      `Each backend multiplies an RBF kernel matrix, on ${FEATURES} features, by a vector: the work that training and prediction mostly consist of.`,
    ),
    hint(
      'The matrix grows until a backend has enough to do, so compare the rates and not the times. Each is the best of three runs after a warm-up, and a sample of each result is compared with plain f64 loops. ',
      !crossOriginIsolated && 'This page is not cross-origin isolated, so cpu has one thread.',
    ),
    row(action, status),
  );
  return html('div', { class: 'stack' }, introduction, cards, summary);
}
