// Whole processes, file reading included, beside LIBSVM's and LIBLINEAR's own programs.

import { existsSync, readFileSync } from 'node:fs';
import { nativeDualObjective } from '../../scripts/libsvm-log.js';
import { libsvmFile, RBF_SETS } from '../data.js';
import {
  checkClose,
  checkSameLabels,
  geometricMean,
  gramian,
  installPeers,
  job,
  median,
  requireProgram,
  scratch,
  timed,
} from '../harness.js';

const lines = (path) => readFileSync(path, 'utf8').trim().split('\n');
const withMean = (rows) => [
  ...rows,
  { data: 'geometric mean', 'times faster': geometricMean(rows.map((row) => row['times faster'])) },
];

function trainBoth(name) {
  requireProgram('svm-train', 'libsvm-tools');
  const [C, gamma] = RBF_SETS[name];
  const file = libsvmFile(name);
  const theirs = timed('svm-train', ['-m', 2000, '-c', C, '-g', gamma, file, scratch(`${name}.model`)]);
  const ours = gramian([
    'train',
    file,
    '--model',
    scratch(`${name}.gramian`),
    '-C',
    C,
    '--gamma',
    gamma,
    '--backend',
    'cpu',
    '--json',
  ]);
  const report = JSON.parse(ours.stdout);
  checkClose(`The dual objective on ${name}`, report.dualObjective, nativeDualObjective(theirs.stdout), 1e-5);
  const size = `${report.rows.toLocaleString('en')} x ${report.features}`;
  return {
    data: name,
    size,
    'C, gamma': `${C}, ${gamma}`,
    'svm-train s': theirs.seconds,
    'gramian s': ours.seconds,
    'of which the fit': report.seconds,
    gap: report.gap,
    'times faster': theirs.seconds / ours.seconds,
  };
}

export function training() {
  return [{ title: 'RBF training', rows: withMean(Object.keys(RBF_SETS).map(trainBoth)) }];
}

export function prediction() {
  const rows = ['a9a', 'usps', 'fashion'].map((name) => {
    if (!existsSync(scratch(`${name}.gramian`))) trainBoth(name);
    const file = libsvmFile(`${name}.test`);
    const theirs = timed('svm-predict', [file, scratch(`${name}.model`), scratch('theirs')]);
    const ours = gramian([
      'predict',
      file,
      '--model',
      scratch(`${name}.gramian`),
      '--out',
      scratch('ours'),
      '--backend',
      'cpu',
    ]);
    const agreement = checkSameLabels(name, lines(scratch('ours')), lines(scratch('theirs')));
    return {
      data: name,
      rows: lines(scratch('ours')).length,
      'svm-predict s': theirs.seconds,
      'gramian s': ours.seconds,
      'same labels': `${(100 * agreement).toFixed(2)}%`,
      'times faster': theirs.seconds / ours.seconds,
    };
  });
  return [{ title: 'Prediction', rows: withMean(rows) }];
}

/** LIBLINEAR's own problem penalises the bias, as the weight of a constant feature. */
function liblinearGap(file, C, log) {
  const model = lines(scratch('liblinear.model'));
  const first = Number(model.find((line) => line.startsWith('label')).split(' ')[1]);
  const w = model.slice(model.indexOf('w') + 1).map(Number);
  let objective = w.reduce((total, value) => total + value * value, 0) / 2;
  for (const line of lines(file)) {
    const [label, ...entries] = line.trim().split(' ');
    const score = entries.map((entry) => entry.split(':')).reduce((total, [j, x]) => total + w[j - 1] * x, w.at(-1));
    objective += C * Math.max(0, 1 - (Number(label) === first ? score : -score));
  }
  return 1 + Number(/Objective value = (\S+)/.exec(log)[1]) / objective;
}

export function linear() {
  requireProgram('svm-train', 'libsvm-tools');
  requireProgram('liblinear-train', 'liblinear-tools');
  const [file, C] = [libsvmFile('a9a'), 0.05];
  const libsvm = timed('svm-train', ['-m', 2000, '-t', 0, '-c', C, file, scratch('linear.model')]);
  const liblinear = timed('liblinear-train', [
    '-s',
    3,
    '-B',
    1,
    '-e',
    0.001,
    '-c',
    C,
    file,
    scratch('liblinear.model'),
  ]);
  const ours = gramian([
    'train',
    file,
    '--model',
    scratch('linear'),
    '--method',
    'linear-svc',
    '-C',
    C,
    '--tol',
    1e-6,
    '--backend',
    'cpu',
    '--json',
  ]);
  const report = JSON.parse(ours.stdout);
  checkClose('The linear objective', report.objective, nativeDualObjective(libsvm.stdout), 1e-5);
  const row = (program, { seconds }, gap) => ({
    program,
    seconds,
    gap,
    'times faster than svm-train': libsvm.seconds / seconds,
  });
  const rows = [
    row('`svm-train -t 0`', libsvm),
    row('`gramian train --method linear-svc --tol 1e-6`', ours, report.gap),
    row('`liblinear-train -s 3 -B 1 -e 0.001`, on its own problem', liblinear, liblinearGap(file, C, liblinear.stdout)),
  ];
  return [{ title: `Linear SVM on a9a, C = ${C}`, rows }];
}

export function startup() {
  const args = ['train', libsvmFile('heart_scale'), '--model', scratch('heart'), '--json'];
  // In turns, so that a change in the machine's load reaches both.
  const pairs = Array.from({ length: 21 }, () => [
    timed(process.execPath, ['-e', 0], { runs: 1 }),
    gramian(args, { runs: 1 }),
  ]);
  if (JSON.parse(pairs[0][1].stdout).status !== 'converged') throw new Error('heart_scale did not converge.');
  const [bare, ours] = [0, 1].map((side) => median(pairs.map((pair) => pair[side].seconds)));
  return [
    { title: 'Start-up', rows: [{ '`node -e 0` s': bare, 'training on heart_scale s': ours, ratio: ours / bare }] },
  ];
}

export function javascript() {
  installPeers();
  const [theirs, ours] = ['libsvm-js', 'gramian'].map((library) => job('usps.js', { library }));
  checkSameLabels('usps', ours.predicted, theirs.predicted);
  const rows = [
    { 'libsvm-js s': theirs.seconds, 'gramian s': ours.seconds, 'times faster': theirs.seconds / ours.seconds },
  ];
  return [{ title: 'Training on usps in Node, from rows in memory', rows }];
}
