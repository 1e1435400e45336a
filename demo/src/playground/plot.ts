/** Draws points, and a model's surface under them. */
import { max } from 'd3-array';
import { contours } from 'd3-contour';
import { pathThrough } from '../chart.js';
import { fill, svg } from '../dom.js';
import { type Field, GRID_REACH, GRID_SIZE, GRID_STEPS, type Surface } from './scene.js';
import type { Point } from './shapes.js';

/** The plot runs from minus this to this in SVG units, with y downwards. */
const HALF = 300;
/** Translucent layers at these scores deepen the colour with the model's confidence. */
const SHADES = [0.25, 0.5, 0.75, 1, 1.5, 2];
/** Classes differ in form as well as colour: a disc, a square and a triangle. */
const MARKERS = ['m-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0', 'm-4-4h8v8h-8z', 'm0-5.5l5 9h-10z'];

const tracer = contours().size([GRID_SIZE, GRID_SIZE]);
const fromGrid = (position: number): number => HALF * GRID_REACH * ((2 * position) / GRID_SIZE - 1);
const path = (className: string, d: string): SVGElement => svg('path', { class: className, d });

/** The outline of where the values are at least `level`. */
function outline(values: number[], level: number): string {
  const rings = tracer.contour(values, level).coordinates.flat();
  return rings.map((ring) => `${pathThrough(ring.map((point) => point.map(fromGrid)))}z`).join('');
}

function classLayers(fields: readonly Field[]): SVGElement[] {
  const layers = fields.map(({ group, scores }) => {
    const rivals = fields.filter((other) => other.group !== group);
    const leads = scores.map((score, k) => score - Math.max(...rivals.map((rival) => rival.scores[k])));
    const region = outline(leads, 0);
    const shades = SHADES.map((level) => outline(scores, level));
    return {
      areas: [region, ...shades].map((d) => path(`shade colour-${group}`, d)),
      lines: [path(`margin colour-${group}`, shades[SHADES.indexOf(1)]), path('boundary', region)],
    };
  });
  return [...layers.flatMap(({ areas }) => areas), ...layers.flatMap(({ lines }) => lines)];
}

function noveltyLayers(values: number[]): SVGElement[] {
  const peak = Math.max(0, max(values) ?? 0);
  const shades = [0, 0.1, 0.25, 0.45, 0.65, 0.85].map((share) => outline(values, share * peak));
  return [...shades.map((d) => path('shade colour-0', d)), path('boundary', shades[0])];
}

function curveLayers(heights: number[], epsilon?: number): SVGElement[] {
  const raised = (by: number) => heights.map((height, k) => [HALF * GRID_STEPS[k], -HALF * (height + by)]);
  const curve = path('boundary', pathThrough(raised(0)));
  if (epsilon === undefined) return [curve];
  const tube = `${pathThrough([...raised(epsilon), ...raised(-epsilon).reverse()])}z`;
  return [path('tube colour-0', tube), path('margin colour-0', tube), curve];
}

function layersOf(surface: Surface): SVGElement[] {
  if (surface.task === 'classification') return classLayers(surface.fields);
  return surface.task === 'novelty' ? noveltyLayers(surface.values) : curveLayers(surface.heights, surface.epsilon);
}

export class Plot {
  readonly #surface = svg('g');
  readonly #rings = svg('g');
  readonly #points = svg('g');
  readonly #cursor = path('cursor', 'M-14 0h9M5 0h9M0-14v9M0 5v9');
  readonly element = svg(
    'svg',
    { viewBox: `${-HALF} ${-HALF} ${2 * HALF} ${2 * HALF}`, 'aria-hidden': 'true' },
    this.#surface,
    this.#rings,
    this.#points,
    this.#cursor,
  );

  drawPoints(points: readonly Point[], byGroup: boolean): void {
    const markers = points.map(({ x, y, group }) => {
      const kind = byGroup ? group : 0;
      return path(`point colour-${kind}`, `M${HALF * x} ${-HALF * y}${MARKERS[kind]}`);
    });
    fill(this.#points, ...markers);
  }

  drawModel(surface?: Surface, supportVectors: readonly Point[] = []): void {
    fill(this.#surface, ...(surface ? layersOf(surface) : []));
    fill(
      this.#rings,
      ...supportVectors.map(({ x, y }) => svg('circle', { class: 'support', cx: HALF * x, cy: -HALF * y, r: 8.5 })),
    );
  }

  moveCursor(x: number, y: number): void {
    this.#cursor.setAttribute('transform', `translate(${HALF * x} ${-HALF * y})`);
  }
}
