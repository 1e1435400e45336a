// Coordinate descent beside LIBLINEAR's, on the same problem and to the same duality gap; and LinearSVC's solvers together.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../../scripts/project.js';
import { libsvmFile } from '../data.js';
import { job, Missing, median, requireProgram, scratch, timed } from '../harness.js';

const C = 1;
const LOSSES = { hinge: { type: 3, power: 1 }, 'squared-hinge': { type: 1, power: 2 } };

const numbersAfter = (label, log) => [...log.matchAll(new RegExp(`${label} = (\\S+)`, 'g'))].map(([, x]) => Number(x));
const total = (values) => values.reduce((a, b) => a + b, 0);

/** Summed over the two-class problems. The last row of weights is that of the constant feature. */
function primalObjective(model, { X: { data, indices, indptr }, y }, power) {
  const lines = readFileSync(model, 'utf8').trim().split('\n');
  const fields = (line) => line.trim().split(' ').map(Number);
  const labels = fields(lines.find((line) => line.startsWith('label'))).slice(1);
  const rows = lines.slice(lines.indexOf('w') + 1).map(fields);
  return total(
    rows[0].map((_, f) => {
      const w = Float64Array.from(rows, (row) => row[f]);
      let objective = total(w.map((value) => value * value)) / 2;
      for (let i = 0; i < y.length; i++) {
        let score = w.at(-1);
        for (let at = indptr[i]; at < indptr[i + 1]; at++) score += data[at] * w[indices[at]];
        objective += C * Math.max(0, 1 - (y[i] === labels[f] ? score : -score)) ** power;
      }
      return objective;
    }),
  );
}

function runLiblinear(file, rows, { type, power }, epsilon) {
  const args = ['-s', type, '-B', 1, '-c', C, '-e', epsilon, file, scratch('liblinear.model')];
  const times = [];
  let log;
  while (times.length < 3 && total(times) < 1) {
    log = timed('liblinear-train', args, { runs: 1, variables: { LD_PRELOAD: scratch('time-train.so') } }).stdout;
    const [seconds] = numbersAfter('Training seconds', log);
    if (seconds === undefined) throw new Missing('liblinear-train must be linked to the shared library to be timed.');
    times.push(seconds);
  }
  const objective = primalObjective(scratch('liblinear.model'), rows, power);
  const duals = numbersAfter('Objective value', log);
  // They are printed to six decimals, and the doubt goes to LIBLINEAR.
  const dualObjective = 5e-7 * duals.length - total(duals);
  const gap = Math.max(1e-10, 1 - dualObjective / objective);
  return { seconds: median(times), objective, dualObjective, gap, isCapped: log.includes('max number of iterations') };
}

async function compare(names, epsilons, threadCounts) {
  requireProgram('liblinear-train', 'liblinear-tools');
  requireProgram('cc', 'gcc');
  const source = join(root, 'bench/jobs/time-train.c');
  execFileSync('cc', ['-shared', '-fPIC', '-o', scratch('time-train.so'), source, '-ldl']);
  const { readLibsvm } = await import('gramian/io');
  const table = [];
  for (const name of names) {
    const file = libsvmFile(name);
    const rows = await readLibsvm(readFileSync(file));
    for (const [loss, kind] of Object.entries(LOSSES)) {
      for (const epsilon of epsilons) {
        const theirs = runLiblinear(file, rows, kind, epsilon);
        const options = { solver: 'coordinate-descent', C, loss, interceptScaling: 1, tol: theirs.gap };
        for (const threads of threadCounts) {
          const { report, first, later } = job('linear.js', { file, options, threads });
          const agree = report.dualObjective <= theirs.objective && theirs.dualObjective <= report.objective + 1e-5;
          if (report.status !== 'converged' || !agree)
            throw new Error(`${name}, ${loss}: ${JSON.stringify({ report, theirs })}`);
          table.push({
            data: name,
            LIBLINEAR: `\`-s ${kind.type} -e ${epsilon}\`${theirs.isCapped ? ', capped' : ''}`,
            'its gap': theirs.gap.toExponential(1),
            'its s': theirs.seconds,
            threads,
            'our gap': report.gap.toExponential(1),
            'first fit s': first,
            'later fits s': later,
            'first / its': first / theirs.seconds,
            'later / its': later && later / theirs.seconds,
          });
        }
      }
    }
  }
  return [{ title: `Coordinate descent beside LIBLINEAR: training alone, C = ${C}, -B 1`, rows: table }];
}

export const liblinear = () => compare(['a9a', 'w8a', 'news20-pcmac'], [0.1, 0.001], [1]);
export const liblinearFashion = () => compare(['fashion-3000'], [0.1], [1, 2]);
export const liblinearFull = () => compare(['fashion-60000'], [0.1], [1, 2]);

const PROBLEMS = [
  ['hinge, penalised', { interceptScaling: 1 }, ['coordinate-descent', 'alm', 'alm-inexact']],
  ['squared, penalised', { p: 2, interceptScaling: 1 }, ['coordinate-descent', 'newton', 'alm']],
  ['squared, free', { p: 2 }, ['newton', 'alm']],
  ['hinge, free', {}, ['direct', 'smo', 'alm']],
  ['p = 1.5, free', { p: 1.5 }, ['alm', 'alm-inexact']],
];
const PATIENCE_SECONDS = 1.5;

/** Seconds to a gap of 1e-4, and what `auto` takes. */
export async function linearSolvers() {
  const [{ LinearSVC }, { readLibsvm }] = await Promise.all([import('gramian'), import('gramian/io')]);
  const rows = [];
  for (const data of ['a9a', 'svmguide1', 'news20-pcmac']) {
    const { X, y } = await readLibsvm(readFileSync(libsvmFile(data)));
    const train = (options) =>
      new LinearSVC({ ...options, tol: 1e-4 })
        .fit(X, y, { signal: AbortSignal.timeout(1000 * PATIENCE_SECONDS) })
        .then(({ report }) => report)
        .catch((error) => (error.code === 'ABORTED' ? undefined : Promise.reject(error)));
    const shown = (report) => (report?.status === 'converged' ? report.seconds.toPrecision(2) : 'no');
    for (const [problem, options, solvers] of PROBLEMS) {
      const times = [];
      for (const solver of solvers) times.push(`${solver} ${shown(await train({ ...options, solver }))}`);
      const auto = await train(options);
      rows.push({ data, problem, seconds: times.join(', '), auto: `${auto?.solver ?? ''} ${shown(auto)}`.trim() });
    }
  }
  return [
    { title: `LinearSVC's solvers to a gap of 1e-4; "no" is not within ${PATIENCE_SECONDS} s or its steps`, rows },
  ];
}
