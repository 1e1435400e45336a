// The logistic methods: choosing parameters, the matrix-free solver, and inexact against exact CCCP.
import { libsvmFile } from '../data.js';
import { job } from '../harness.js';
import { loadLibrary } from '../library.js';

/** A row for each value of an option. The first value is the baseline. */
async function compare(Method, options, name, values, data, { train, test }) {
  await new Method(options).fit(train.X, train.y);
  const rows = [];
  for (const value of values) {
    const model = await new Method({ ...options, [name]: value }).fit(train.X, train.y);
    const { seconds, status, stop } = model.report;
    rows.push({
      data: `${data}, ${train.y.length.toLocaleString('en')} rows`,
      [name]: value,
      seconds,
      'times faster': (rows[0]?.seconds ?? seconds) / seconds,
      'test accuracy': await model.score(test.X, test.y),
      end: stop ?? status,
    });
  }
  return rows;
}

export async function logistic() {
  const { KernelLogistic, IndefiniteLogistic, parts, ranged, standardised } = await loadLibrary();
  const [selection, inexact] = [[], []];
  for (const [name, size] of Object.entries({ 'banana.csv': 400, 'pima.csv': 468, 'german.numer.libsvm': 700 })) {
    const searches = ['10-fold', 'loo-nelder-mead', 'loo-gradient'];
    selection.push(
      ...(await compare(KernelLogistic, {}, 'selection', searches, name, standardised(await parts(name, size)))),
    );
  }
  for (const name of ['pima.csv', 'splice.libsvm', 'svmguide1.libsvm']) {
    const solvers = ['cccp', 'ccicp', 'direct'];
    inexact.push(...(await compare(IndefiniteLogistic, {}, 'solver', solvers, name, ranged(await parts(name, 0.5)))));
  }
  const input = { train: libsvmFile('a9a'), test: libsvmFile('a9a.test'), C: 1, gamma: 0.05 };
  const { report, rows, score, peakMiB } = job('logistic.js', input);
  const large = {
    rows,
    'fit s': report.seconds,
    'peak MiB': Math.round(peakMiB),
    'Newton steps': report.iterations,
    'PCG steps': report.pcgIterations,
    status: report.status,
    gap: report.gap,
    'test accuracy': score,
  };
  return [
    { title: 'Kernel logistic regression: choosing C and gamma, and the final fit', rows: selection },
    { title: 'Kernel logistic regression on a9a, matrix-free, with C 1 and gamma 0.05', rows: [large] },
    { title: 'Indefinite logistic regression with the truncated-l1 kernel', rows: inexact },
  ];
}
