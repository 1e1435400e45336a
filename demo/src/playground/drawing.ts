/** The points, and the ways to change them: by pointer, touch or keyboard, or from a shape. */
import { button, field, option, select } from '../controls.js';
import { fill, hint, html, row } from '../dom.js';
import { counted } from '../format.js';
import type { Task } from '../library.js';
import { Plot } from './plot.js';
import { isInside, type Point, SHAPES, sample } from './shapes.js';

const STROKE_SPACING = 0.07;
const ERASER_RADIUS = 0.09;
const KEY_STEP = 0.05;
const ARROWS: Record<string, [number, number]> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, 1],
  ArrowDown: [0, -1],
};
const BRUSHES = ['A', 'B', 'C', 'Erase'];
const ERASER = BRUSHES.indexOf('Erase');

export class Drawing {
  readonly plot = new Plot();
  /** The place for a legend. */
  readonly key = html('div');
  readonly element: HTMLElement;
  points: readonly Point[] = [];
  #task: Task | undefined;
  #seed = 1;
  #isEdited = false;
  readonly #shape = select([], () => this.#resample());
  readonly #brushes = BRUSHES.map((_, k) => html('input', { type: 'radio', name: 'brush', checked: k === 0 }));
  readonly #announcement = html('p', { class: 'unseen', role: 'status' });
  readonly #pad = html(
    'div',
    { class: 'plot', tabindex: 0, role: 'application', 'aria-label': 'Plot', 'aria-describedby': 'plot-help' },
    this.plot.element,
  );

  constructor(private readonly onChange: () => void) {
    const brushes = this.#brushes.map((input, k) =>
      html('label', {}, input, k !== ERASER && html('span', { class: `key marker-${k} colour-${k}` }), BRUSHES[k]),
    );
    const tools = row(
      field('Shape', this.#shape),
      button('Resample', () => this.#resample()),
      button('Clear', () => this.#edit([])),
      html('div', { class: 'brushes', role: 'radiogroup', 'aria-label': 'Brush' }, ...brushes),
    );
    const help = hint(
      'Click, tap or drag to draw. By keyboard: arrows move, Enter adds, Delete erases, 1 to 3 pick the class.',
    );
    help.id = 'plot-help';
    this.element = html('div', { class: 'stack drawing' }, tools, this.#pad, this.key, help, this.#announcement);
    this.#followPointer();
    this.#followKeys();
  }

  /** Offers the shapes that suit the task. Points that the visitor drew are kept. */
  suit(task: Task): void {
    if (task === this.#task) return;
    this.#task = task;
    const names = SHAPES.filter(({ tasks }) => tasks.includes(task)).map(({ name }) => name);
    if (!names.includes(this.#shape.value)) {
      fill(this.#shape, ...names.map(option));
      if (!this.#isEdited) this.points = this.#sample();
    }
    for (const input of this.#brushes.slice(1, ERASER)) {
      input.disabled = task !== 'classification';
      if (input.disabled && input.checked) this.#brushes[0].checked = true;
    }
    this.#draw();
  }

  #sample(): Point[] {
    return SHAPES.filter(({ name }) => name === this.#shape.value).flatMap((shape) => sample(shape, this.#seed++));
  }

  #resample(): void {
    this.#edit(this.#sample());
    this.#isEdited = false;
  }

  #edit(points: readonly Point[]): void {
    this.points = points;
    this.#isEdited = true;
    this.#draw();
    this.onChange();
  }

  #draw(): void {
    this.plot.drawPoints(this.points, this.#task === 'classification');
  }

  #paint(x: number, y: number, brush = this.#brushes.findIndex(({ checked }) => checked)): void {
    const point = { x, y, group: brush };
    if (brush === ERASER)
      this.#edit(this.points.filter((other) => Math.hypot(other.x - x, other.y - y) > ERASER_RADIUS));
    else if (isInside(point)) this.#edit([...this.points, point]);
  }

  #followPointer(): void {
    const pad = this.#pad;
    let last: [number, number] | undefined;
    const stroke = ({ clientX, clientY }: PointerEvent): void => {
      const { left, top, width, height } = pad.getBoundingClientRect();
      const [x, y] = [(2 * (clientX - left)) / width - 1, 1 - (2 * (clientY - top)) / height];
      if (last && Math.hypot(x - last[0], y - last[1]) < STROKE_SPACING) return;
      last = [x, y];
      this.#paint(x, y);
    };
    pad.addEventListener('pointerdown', (event) => {
      if (event.button !== 0) return;
      pad.setPointerCapture(event.pointerId);
      last = undefined;
      stroke(event);
    });
    pad.addEventListener('pointermove', (event) => {
      if (pad.hasPointerCapture(event.pointerId)) stroke(event);
    });
  }

  #followKeys(): void {
    let cursor = [0, 0];
    this.#pad.addEventListener('keydown', (event) => {
      const { key } = event;
      const brush = this.#brushes[Number(key) - 1];
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (key in ARROWS)
        cursor = cursor.map((at, axis) => Math.max(-1, Math.min(1, at + KEY_STEP * ARROWS[key][axis])));
      else if (key === 'Enter' || key === ' ') this.#paint(cursor[0], cursor[1]);
      else if (key === 'Delete' || key === 'Backspace') this.#paint(cursor[0], cursor[1], ERASER);
      else if (brush && !brush.disabled) brush.checked = true;
      else return;
      event.preventDefault();
      this.plot.moveCursor(cursor[0], cursor[1]);
      fill(
        this.#announcement,
        `At ${cursor.map((at) => at.toFixed(2)).join(', ')}. ${counted(this.points.length, 'point')}.`,
      );
    });
  }
}
