// The engine and the solvers on their own, each measurement in a fresh process.
import { ensureChromium, softwareVulkan } from '../../scripts/chromium.js';
import { fashionMatrix, libsvmFile } from '../data.js';
import { checkClose, job } from '../harness.js';

export function kernel() {
  const [one, two] = [1, 2].map((threads) => job('kernel-rate.js', { threads }));
  const rows = [
    { work: 'the register tile, in cache, one thread', 'GFLOP/s': one.inCache },
    {
      work: 'an RBF block of 2,048 x 2,048, one thread',
      'GFLOP/s': one.block,
      'ratio to the line above': one.block / one.inCache,
    },
    { work: 'the same on two threads', 'GFLOP/s': two.block, 'ratio to the line above': two.block / one.block },
  ];
  return [{ title: 'Dense f32 kernel values at 784 features', rows }];
}

export function pcg() {
  fashionMatrix('train', 1);
  const [direct, iterative] = ['direct', 'pcg'].map((solver) => job('fashion.js', { solver }).report);
  checkClose('The objective', iterative.objective, direct.objective, 1e-6);
  const rows = [direct, iterative].map(({ solver, seconds, iterations, pcgIterations, gap }) => {
    return {
      solver,
      seconds,
      steps: iterations,
      'PCG steps': pcgIterations,
      gap,
      'times faster than direct': direct.seconds / seconds,
    };
  });
  return [{ title: 'The interior-point method on all of Fashion-MNIST, class 6 against the rest', rows }];
}

export function scale() {
  fashionMatrix('train', 1);
  const describe = ({ report, peakMiB, score }) => ({
    'fit s': report.seconds,
    'peak MiB': Math.round(peakMiB),
    status: report.status,
    'test score': score,
  });
  const exact = { method: 'svc, exact', data: 'Fashion-MNIST', rows: 60_000, ...describe(job('fashion.js', {})) };
  const lowRank = ['svc', 'kernel-ridge'].flatMap((method) =>
    [1e5, 3e5, 1e6].map((rows) => ({
      method: `${method}, rank 64`,
      data: 'generated',
      rows,
      ...describe(job('low-rank.js', { method, rows, rank: 64 })),
    })),
  );
  const baseline = {
    method: 'linear-svc',
    data: 'generated',
    rows: 1e5,
    ...describe(job('low-rank.js', { method: 'linear-svc', rows: 1e5 })),
  };
  return [{ title: 'Scale', rows: [exact, ...lowRank, baseline] }];
}

/** Counts, not times: they are the same on any adapter. A software one is used if there is no other. */
export async function gpu() {
  const variables = job('gpu-traffic.js', {}).available ? {} : softwareVulkan(await ensureChromium());
  libsvmFile('a9a');
  fashionMatrix('train', 1);
  const fits = [
    { data: 'a9a', method: 'svc' },
    { data: 'fashion', rows: 3000, method: 'svc' },
    { data: 'a9a', method: 'linear-svc' },
  ];
  const rows = fits.map((input) => {
    const { report, expected, rows: count, created } = job('gpu-traffic.js', input, variables);
    checkClose('The dual objective', report.dualObjective, expected, 1e-5);
    const { submits, readbacks, bytesUploaded, bytesDownloaded, share } = report.gpu;
    return {
      fit: `${input.method} (${report.solver}) on ${input.data}, ${count.toLocaleString('en')} rows`,
      'rounds or PCG steps': report.rounds ?? report.pcgIterations,
      submits,
      readbacks,
      'MiB up': bytesUploaded / 2 ** 20,
      'MiB down': bytesDownloaded / 2 ** 20,
      'buffers, pipelines made': `${created.buffers}, ${created.pipelines}`,
      'arithmetic on the device': `${(100 * share).toFixed(1)}%`,
      adapter: report.backendDetail.includes('(software)') ? 'software' : report.backendDetail,
    };
  });
  return [{ title: 'Traffic to the GPU', rows }];
}
