/** Sliders and switches for whatever options an estimator or a kernel turns out to have. */
import { checkbox, field } from './controls.js';
import { html } from './dom.js';
import { formatNumber } from './format.js';

export type Options = Record<string, unknown>;

/** Options that concern the solver or the outputs, and not the function that is learned. */
const LEFT_AT_DEFAULT = new Set(['tol', 'gapTol', 'maxIter', 'seed', 'probability', 'shuffle']);

function evenSteps(first: number, last: number, step: number): number[] {
  const length = Math.round((last - first) / step) + 1;
  return Array.from({ length }, (_, k) => Number((first + k * step).toFixed(6)));
}

function decades(first: number, last: number): number[] {
  return evenSteps(first, last, 0.05).map((power) => Number((10 ** power).toPrecision(2)));
}

const STOPS: Record<string, number[]> = {
  C: decades(-2, 4),
  alpha: decades(-5, 2),
  gamma: decades(-4, 2.5),
  epsilon: [0, ...decades(-2.5, 3)],
  radius: decades(-1, 2),
  eta0: decades(-2, 2),
  norm: evenSteps(1, 4, 0.1),
  nu: evenSteps(0.01, 1, 0.01),
  coef0: evenSteps(-2, 2, 0.1),
  degree: evenSteps(1, 8, 1),
};

/** An option that is not listed, or starts beyond its stops, gets two decades either side of its start. */
function stopsAround(value: number): number[] {
  if (value <= 0) return evenSteps(value - 1, value + 1, 0.05);
  const stops = decades(-2, 2).map((factor) => Number((factor * value).toPrecision(3)));
  const isCount = Number.isInteger(value) && value > 1;
  return isCount ? [...new Set(stops.map(Math.ceil))] : stops;
}

/** `preset` is the library's default: a number, or the name of a rule such as gamma's `'scale'`. */
function slider(name: string, preset: number | string, values: Options, onChange: () => void): HTMLElement {
  const start = typeof values[name] === 'number' ? values[name] : 1;
  const usual = STOPS[name];
  const stops = usual && start >= usual[0] && start <= Math.max(...usual) ? usual : stopsAround(start);
  const value = Math.max(
    0,
    stops.findLastIndex((stop) => stop <= start),
  );
  const input = html('input', { type: 'range', min: 0, max: stops.length - 1, value });
  const shown = html('span', { class: 'value', 'aria-hidden': 'true' });
  const byRule =
    typeof preset === 'string'
      ? checkbox('from the data', values[name] === preset, (on) => set(on ? preset : stops[input.valueAsNumber]))
      : undefined;

  function display(): void {
    const current = values[name];
    shown.textContent = input.ariaValueText = typeof current === 'number' ? formatNumber(current) : String(current);
    input.classList.toggle('idle', typeof current !== 'number');
    if (byRule) byRule.input.checked = current === preset;
  }
  function set(next: number | string): void {
    values[name] = next;
    display();
    onChange();
  }
  input.addEventListener('input', () => set(stops[input.valueAsNumber]));
  display();
  return field(name, input, ...(byRule ? [byRule.element] : []), shown);
}

/** Gives a control for each of `defaults` that can have one, and the object in which they keep their values. */
export function optionControls(defaults: object, starts: Options, onChange: () => void) {
  const values: Options = {};
  const elements: HTMLElement[] = [];
  for (const [name, preset] of Object.entries(defaults)) {
    if (LEFT_AT_DEFAULT.has(name)) continue;
    if (typeof preset === 'boolean') {
      values[name] = starts[name] ?? preset;
      const set = (checked: boolean): void => {
        values[name] = checked;
        onChange();
      };
      elements.push(checkbox(name, values[name] === true, set).element);
    } else if (typeof preset === 'number' || name in STOPS) {
      values[name] = starts[name] ?? preset;
      elements.push(slider(name, preset, values, onChange));
    }
  }
  return { values, elements };
}
