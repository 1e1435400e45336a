/** Distances between rows as a kernel sees them: d(x, z)^2 = k(x, x) + k(z, z) - 2 k(x, z). */
import { columnMeans, isCsr, type Matrix, shiftedRows } from '../data/matrix.js';
import { gather } from '../data/vector.js';
import { openKernel } from '../engine/kernel-operator.js';
import { selfValues } from '../engine/self-values.js';
import type { Session } from '../engine/session.js';
import type { Kernel } from '../kernels/kernel.js';

const BAND_ENTRIES = 2 ** 18;

/** The rows `rows` of A against the rows `columns` of B. */
export interface Sides {
  readonly kernel: Kernel<number>;
  readonly A: Matrix;
  readonly B: Matrix;
  readonly rows: Int32Array;
  readonly columns: Int32Array;
}

/** Euclidean distances do not depend on the origin, but their rounding error does. */
function nearOrigin(session: Session, { kernel, A, B }: Sides): [Matrix, Matrix, release?: () => void] {
  if (kernel.type !== 'linear' || isCsr(A) || isCsr(B)) return [A, B];
  const release = session.reserve(8 * (A.data.length + B.data.length), 'A centred copy of the rows');
  const centre = columnMeans(B);
  const left = shiftedRows(A, centre);
  return [left, A === B ? left : shiftedRows(B, centre), release];
}

/** Gives each of `rows`, by its position, its squared distances to `columns`. The array is reused. */
export async function visitSquaredDistances(
  session: Session,
  sides: Sides,
  visit: (position: number, squares: Float64Array) => void,
): Promise<void> {
  const { kernel, rows, columns } = sides;
  const [A, B, release] = nearOrigin(session, sides);
  const operator = openKernel(session, kernel, A, B);
  const [left, right] = [selfValues(kernel, A), gather(selfValues(kernel, B), columns)];
  const width = columns.length;
  const band = Math.min(rows.length, Math.ceil(BAND_ENTRIES / width));
  const values = new Float64Array(band * width);
  for (let first = 0; first < rows.length; first += band) {
    const part = rows.subarray(first, first + band);
    await operator.blocks([{ rows: part, columns, out: values.subarray(0, part.length * width) }], 'f64');
    for (let r = 0; r < part.length; r++) {
      const squares = values.subarray(r * width, (r + 1) * width);
      const own = left[part[r]];
      for (let j = 0; j < width; j++) {
        const square = own + right[j] - 2 * squares[j];
        squares[j] = Math.max(square, 0);
      }
      visit(first + r, squares);
    }
    await session.pause();
  }
  operator.dispose();
  release?.();
}

export interface Neighbours {
  /** For each row. Fewer than were asked for if there are not that many. */
  readonly count: number;
  /** `count` for each row, the nearest first; among equals, the earlier. */
  readonly rows: Int32Array;
  readonly distances: Float64Array;
}

/** For each of `rows` of X, its nearest among `columns`, which may include itself. */
export async function nearestRows(
  session: Session,
  { kernel, X, rows, columns }: Omit<Sides, 'A' | 'B'> & { X: Matrix },
  wanted: number,
): Promise<Neighbours> {
  const count = Math.min(wanted, columns.length);
  session.reserve(12 * rows.length * count, `${count} neighbours of each row`, 'Lower nNeighbors.');
  const nearest = new Int32Array(rows.length * count).fill(columns[0]);
  const distances = new Float64Array(nearest.length).fill(Infinity);
  await visitSquaredDistances(session, { kernel, A: X, B: X, rows, columns }, (position, squares) => {
    const [first, last] = [position * count, (position + 1) * count - 1];
    for (let j = 0; j < squares.length; j++) {
      if (!(squares[j] < distances[last])) continue;
      let at = last;
      for (; at > first && distances[at - 1] > squares[j]; at--) {
        distances[at] = distances[at - 1];
        nearest[at] = nearest[at - 1];
      }
      distances[at] = squares[j];
      nearest[at] = columns[j];
    }
    for (let at = first; at <= last; at++) distances[at] = Math.sqrt(distances[at]);
  });
  return { count, rows: nearest, distances };
}
