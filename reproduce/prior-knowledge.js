// The problems of Chapelle's thesis on invariances, which the tests share.
import { range, uniformSource } from './protocol.js';

/** Points of [-1, 1]^2, labeled by their side of the circle |x|^2 = 0.7. */
export function circle(rows, seed) {
  const uniform = uniformSource(seed);
  const X = range(rows).map(() => [2 * uniform() - 1, 2 * uniform() - 1]);
  return { X, y: X.map(([a, b]) => a * a + b * b > 0.7) };
}

export const rotation =
  (angle) =>
  ([a, b]) => [a * Math.cos(angle) - b * Math.sin(angle), a * Math.sin(angle) + b * Math.cos(angle)];

/** Moves a 16 x 16 digit, whose background is -1. */
export const shift = (right, down) => (image) =>
  Array.from(image, (_, at) => {
    const [row, column] = [Math.floor(at / 16) - down, (at % 16) - right];
    return row < 0 || row > 15 || column < 0 || column > 15 ? -1 : image[16 * row + column];
  });
