/** Small line and scatter charts in SVG, coloured by the style sheet. */
import { nice, ticks } from 'd3-array';
import { html, svg } from './dom.js';
import { formatNumber } from './format.js';

export type Pair = readonly [x: number, y: number];

export interface Axis {
  readonly title: string;
  readonly range: readonly [low: number, high: number];
  readonly format?: (tick: number) => string;
  readonly wholeTicks?: boolean;
}

export interface Series {
  readonly points: readonly Pair[];
  /** A guide is a dashed line to compare with. */
  readonly style: 'line' | 'dots' | 'guide';
  readonly colour?: number;
}

/** The style sheet has this many colours. */
export const COLOUR_COUNT = 8;
const MARGIN = { left: 52, right: 16, top: 10, bottom: 38 };

export function pathThrough(points: readonly (readonly number[])[]): string {
  return points.map(([x, y], k) => `${k ? 'L' : 'M'}${x.toFixed(1)} ${y.toFixed(1)}`).join('');
}

function scaleOf({ range, format = formatNumber, wholeTicks }: Axis, from: number, to: number) {
  const [low, high] = nice(range[0], range[1] > range[0] ? range[1] : range[0] + 1, 4);
  const place = (value: number): number => from + ((value - low) / (high - low)) * (to - from);
  const values = ticks(low, high, 4).filter((tick) => !wholeTicks || Number.isInteger(tick));
  return { place, marks: values.map((tick) => ({ at: place(tick), text: format(tick) })) };
}

export function chart(
  description: string,
  x: Axis,
  y: Axis,
  series: readonly Series[],
  [width, height]: Pair = [380, 290],
) {
  const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
  const [across, up] = [scaleOf(x, left, right), scaleOf(y, bottom, top)];
  const paths = series.map(({ points, style, colour = 0 }) => {
    const placed = points.map(([a, b]) => [across.place(a), up.place(b)]);
    // With round caps a stroke of no length is a dot, so one path holds thousands of them.
    const d = style === 'dots' ? placed.map((point) => `${pathThrough([point])}h0`).join('') : pathThrough(placed);
    return svg('path', { d, class: `${style} colour-${colour}` });
  });
  return svg(
    'svg',
    { class: 'chart', viewBox: `0 0 ${width} ${height}`, role: 'img', 'aria-label': description },
    ...across.marks.flatMap(({ at, text }) => [
      svg('path', { class: 'grid', d: `M${at} ${top}V${bottom}` }),
      svg('text', { x: at, y: bottom + 16, 'text-anchor': 'middle' }, text),
    ]),
    ...up.marks.flatMap(({ at, text }) => [
      svg('path', { class: 'grid', d: `M${left} ${at}H${right}` }),
      svg('text', { x: left - 6, y: at + 4, 'text-anchor': 'end' }, text),
    ]),
    svg('text', { x: (left + right) / 2, y: height - 4, 'text-anchor': 'middle' }, x.title),
    svg('text', { transform: `translate(10 ${(top + bottom) / 2}) rotate(-90)`, 'text-anchor': 'middle' }, y.title),
    ...paths,
  );
}

export function legend(entries: readonly (readonly [keyClass: string, text: string])[]): HTMLElement {
  const items = entries.map(([keyClass, text]) => html('li', {}, html('span', { class: `key ${keyClass}` }), text));
  return html('ul', { class: 'legend' }, ...items);
}
