import type { Task } from '../library.js';
import { seededRandom } from '../random.js';

/** Both coordinates run from -1 to 1. Regression predicts `y` from `x`; only classifiers look at `group`. */
export interface Point {
  readonly x: number;
  readonly y: number;
  readonly group: number;
}

interface Shape {
  readonly name: string;
  readonly tasks: readonly Task[];
  readonly groups: number;
  readonly noise: number;
  /** Where a point of this group lies without noise, for `t` from 0 to 1. */
  place(t: number, group: number): [x: number, y: number];
}

const POINT_COUNT = 180;
const TURN = 2 * Math.PI;
const IN_THE_PLANE: Task[] = ['classification', 'novelty'];
const polar = (radius: number, angle: number): [number, number] => [radius * Math.cos(angle), radius * Math.sin(angle)];

function curve(name: string, height: (x: number) => number): Shape {
  const place = (t: number): [number, number] => [1.8 * t - 0.9, height(1.8 * t - 0.9)];
  return { name, tasks: ['regression'], groups: 1, noise: 0.07, place };
}

export const SHAPES: readonly Shape[] = [
  {
    name: 'Moons',
    tasks: IN_THE_PLANE,
    groups: 2,
    noise: 0.09,
    place(t, group) {
      const [x, y] = polar(0.54, Math.PI * t);
      return group ? [0.27 - x, 0.15 - 1.3 * y] : [x - 0.27, 1.3 * y - 0.15];
    },
  },
  {
    name: 'Rings',
    tasks: IN_THE_PLANE,
    groups: 2,
    noise: 0.08,
    place: (t, group) => polar(group ? 0.3 : 0.72, TURN * t),
  },
  {
    name: 'Spirals',
    tasks: IN_THE_PLANE,
    groups: 2,
    noise: 0.03,
    place: (t, group) => polar(0.1 + 0.78 * t, TURN * (1.3 * t + group / 2)),
  },
  {
    name: 'Chequers',
    tasks: IN_THE_PLANE,
    groups: 2,
    noise: 0.19,
    place: (t, group) => polar(0.62, TURN * (1 / 8 + group / 4 + Math.round(t) / 2)),
  },
  {
    name: 'Two blobs',
    tasks: IN_THE_PLANE,
    groups: 2,
    noise: 0.22,
    place: (_, group) => polar(0.42, 0.6 + Math.PI * group),
  },
  {
    name: 'Three blobs',
    tasks: IN_THE_PLANE,
    groups: 3,
    noise: 0.19,
    place: (_, group) => polar(0.48, TURN * (1 / 4 + group / 3)),
  },
  curve('Wave', (x) => 0.55 * Math.sin(5 * x)),
  curve('Step', (x) => 0.45 * Math.sign(x)),
  curve('Slope', (x) => 0.7 * x),
];

export function isInside({ x, y }: Point): boolean {
  return Math.abs(x) <= 1 && Math.abs(y) <= 1;
}

export function sample({ groups, noise, place }: Shape, seed: number): Point[] {
  const random = seededRandom(seed);
  return Array.from({ length: POINT_COUNT }, (_, i) => {
    const group = i % groups;
    const [x, y] = place(random(), group);
    // Box and Muller's pair of normal deviates.
    const [dx, dy] = polar(noise * Math.sqrt(-2 * Math.log(random())), TURN * random());
    return { x: x + dx, y: y + dy, group };
  }).filter(isInside);
}
