// Seeded data for tests.
import { seededRandom } from '../../src/data/random.ts';

export function normalSource(seed) {
  const random = seededRandom(seed);
  return () => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
}

export function randomVector(length, seed) {
  return Array.from({ length }, normalSource(seed));
}

/** Nested rows whose entries are non-zero with probability `density`. */
export function randomRows(rows, columns, { seed = 1, density = 1, nonNegative = false } = {}) {
  const [normal, random] = [normalSource(seed), seededRandom(seed + 1000)];
  const entry = () => (random() >= density ? 0 : nonNegative ? Math.abs(normal()) : normal());
  return Array.from({ length: rows }, () => Array.from({ length: columns }, entry));
}

export function toCsr(rows, columns = rows[0].length) {
  const csr = { data: [], indices: [], indptr: [0], shape: [rows.length, columns] };
  for (const row of rows) {
    for (const [j, value] of row.entries()) {
      if (value === 0) continue;
      csr.data.push(value);
      csr.indices.push(j);
    }
    csr.indptr.push(csr.data.length);
  }
  return csr;
}

/** Dense or CSR as nested rows. */
export function toRows({ data, indices, indptr, shape: [rows, columns] }) {
  return Array.from({ length: rows }, (_, i) => {
    if (!indptr) return Array.from(data.slice(i * columns, (i + 1) * columns));
    const row = new Array(columns).fill(0);
    for (let at = indptr[i]; at < indptr[i + 1]; at++) row[indices[at]] = data[at];
    return row;
  });
}

export function toLibsvmText(rows, labels) {
  const line = (row, i) =>
    [labels[i], ...row.flatMap((value, j) => (value === 0 ? [] : [`${j + 1}:${value}`]))].join(' ');
  return `${rows.map(line).join('\n')}\n`;
}

/** Gaussian classes 0, 1, ... around points on a circle; a larger `spread` makes them overlap more. */
export function blobs({ rows = 120, features = 4, classes = 2, spread = 1, seed = 1 } = {}) {
  const y = Array.from({ length: rows }, (_, i) => i % classes);
  const centre = (label, j) => (j > 1 ? 0 : 2 * Math.cos((2 * Math.PI * label) / classes - (j * Math.PI) / 2));
  const X = randomRows(rows, features, { seed }).map((row, i) =>
    row.map((noise, j) => centre(y[i], j) + spread * noise),
  );
  return { X, y };
}
