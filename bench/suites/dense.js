// Dense f64 linear algebra beside ml-matrix, which takes some minutes.
import { availableParallelism } from 'node:os';
import { bundleInternals } from '../bundle.js';
import { job } from '../harness.js';

const WORKS = {
  cholesky: 'Cholesky factor',
  inverse: 'inverse, by Cholesky',
  product: 'matrix product',
  eigen: 'eigenvalues and eigenvectors',
};

export async function dense(n = 2000) {
  const input = { bundle: await bundleInternals(), n, works: Object.keys(WORKS) };
  const cores = Math.min(16, availableParallelism());
  const [one, all, peer] = [1, cores, undefined].map((threads) => job('dense.js', { ...input, threads }));
  const rows = Object.entries(WORKS).map(([work, title]) => ({
    work: title,
    'ml-matrix s': peer[work].seconds,
    'Gramian s': all[work].seconds,
    'on one thread': one[work].seconds,
    'times faster': peer[work].seconds / all[work].seconds,
    'relative error': all[work].error,
    "ml-matrix's": peer[work].error,
  }));
  return [{ title: `Dense f64 linear algebra at n = ${n.toLocaleString('en')}`, rows }];
}
