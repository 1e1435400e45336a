import { crossValidate, diagnoseKernel, FisherDiscriminant, KernelPCA, QuadraticDiscriminant, SVC } from 'gramian';
import { checkerboard, kernelMatrix, reflectedKernel, reflectedSquare } from '../checkerboard.js';
import { mean, range, repeat } from '../protocol.js';

export const title = 'Quadratic and Fisher discriminants';
export const source =
  'Pękalska and Haasdonk, "Kernel Quadratic Discriminant Analysis for Positive Definite and Indefinite Kernels", ' +
  'University of Münster preprint 06/08-N, Table V.';
export const protocol =
  'A 4 x 4 checkerboard under an indefinite kernel of width s; 100 training and 1,000 test points, and 10 draws. Each cell ' +
  'has the mean for s = 0.1, 0.5, 1 and 5; errors are in percent. The named variants use the biases of the paper. Parameters ' +
  "are chosen by 10-fold cross-validation on the training points, and Fisher's by leave-one-out.";
export const remarks =
  'The published errors vary by 2 to 7 points from draw to draw, and our draws are not theirs: nearest neighbours, which have ' +
  'no width, find ours 2 points easier. The paper does not give its grids for this table. At s = 5 the squared distance ' +
  'of the class means is negative, and the SVM fails in both; ours, with C up to 10,000, is worse than chance there.';

const WIDTHS = [0.1, 0.5, 1, 5];
const PUBLISHED = {
  'Negative share of the spectrum': '0.180, 0.211, 0.218, 0.214',
  'Squared distance of the class means': '0.180, 0.150, 0.075, -0.068',
  'IC+': '43.7, 16.2, 15.0, 20.6',
  'IC-': '39.2, 13.7, 12.4, 17.2',
  'RC+': '15.0, 19.5, 30.4, 37.5',
  'RC-': '15.0, 13.5, 12.9, 42.9',
  'FK+': '15.1, 12.5, 12.7, 13.9',
  'FK-': '19.3, 15.2, 17.1, 14.9',
  Fisher: '11.7, 14.3, 13.6, 14.6',
  SVM: '22.8, 28.7, 45.2, 46.1',
  'Nearest neighbours': '15.4, 15.4, 15.4, 15.4',
  'Kernel PCA, then a quadratic discriminant': '12.4, 13.0, 12.0, 12.9',
  '`QuadraticDiscriminant` with its defaults': 'none',
  '`FisherDiscriminant` with its defaults': 'none',
};
const kernel = 'precomputed';

async function tunedSvm(K, y) {
  let best = { accuracy: -1 };
  for (const C of [0.1, 1, 10, 100, 1e3, 1e4]) {
    const estimator = new SVC({ kernel, C });
    const accuracy = (await crossValidate(estimator, K, y, { folds: 10 })).mean;
    if (accuracy > best.accuracy) best = { accuracy, estimator };
  }
  return best.estimator;
}

/** The kernel's feature distance rises with `reflectedSquare` whatever s is, so that gives the same neighbours. */
function neighboursError(train, test) {
  const labelsByDistance = (point, among) =>
    among
      .map((i) => [reflectedSquare(point, train.X[i]), train.y[i]])
      .sort((a, b) => a[0] - b[0])
      .map(([, label]) => label);
  const errorAt = (k, lists, y) => mean(lists.map((list, i) => Number(Number(mean(list.slice(0, k)) > 0.5) !== y[i])));
  const all = range(train.y.length);
  // The colours alternate, so a fold takes pairs of points.
  const outsideFoldOf = (i) => all.filter((j) => (j >> 1) % 10 !== (i >> 1) % 10);
  const heldOut = train.X.map((point, i) => labelsByDistance(point, outsideFoldOf(i)));
  const errors = range(8).map((half) => errorAt(2 * half + 1, heldOut, train.y));
  const lists = test.X.map((point) => labelsByDistance(point, all));
  return 100 * errorAt(2 * errors.indexOf(Math.min(...errors)) + 1, lists, test.y);
}

async function trial(s, seed) {
  const [train, test] = [checkerboard(50, seed), checkerboard(500, 100 + seed)];
  const [K, tested] = [train, test].map(({ X }) => ({
    data: Float64Array.from(kernelMatrix(reflectedKernel(s), X, train.X).flat()),
    shape: [X.length, train.X.length],
  }));
  const error = async (estimator, rows = K, others = tested) =>
    100 * (1 - (await (await estimator.fit(rows, train.y)).score(others, test.y)));
  const z = train.y.map((label) => (label ? 1 : -1) / 50);
  const figures = [
    (await diagnoseKernel(K, { kernel })).uncentered.negativeShare,
    K.data.reduce((total, value, at) => total + z[Math.floor(at / 100)] * value * z[at % 100], 0),
  ];
  for (const variant of ['ic+', 'ic-', 'rc+', 'rc-', 'fk+', 'fk-'])
    figures.push(await error(new QuadraticDiscriminant({ kernel, variant, interceptRule: 'in-sample' })));
  const components = await new KernelPCA({ kernel, nComponents: 0.8 }).fit(K);
  // With a linear kernel, RC+ is the ordinary regularised quadratic discriminant.
  const ordinary = new QuadraticDiscriminant({ kernel: 'linear', variant: 'rc+', interceptRule: 'in-sample' });
  figures.push(
    await error(new FisherDiscriminant({ kernel, interceptRule: 'midpoint' })),
    await error(await tunedSvm(K, train.y)),
    neighboursError(train, test),
    await error(ordinary, await components.transform(K), await components.transform(tested)),
    await error(new QuadraticDiscriminant({ kernel })),
    await error(new FisherDiscriminant({ kernel })),
  );
  return figures;
}

export async function run() {
  const columns = [];
  for (const s of WIDTHS) columns.push(await repeat(10, (seed) => trial(s, seed)));
  return Object.entries(PUBLISHED).map(([figure, published], row) => ({
    figure,
    published,
    ours: columns.map((column) => mean(column[row]).toFixed(row < 2 ? 3 : 1)).join(', '),
  }));
}
