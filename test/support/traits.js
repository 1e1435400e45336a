// Where a method rightly departs from what the suites over all methods assume. Each departure states its reason.

const closedForm = {
  // There is no iteration, and so no test to meet.
  statuses: ['completed'],
  // A repeated row would be held out while its copy trains, so no weight could stand for it.
  sampleWeight: false,
  // The work grows with the cube of the rows, and 30,000 are refused.
  progressRows: 400,
  abortRows: 1500,
};

const online = {
  // It runs for a number of passes.
  statuses: ['completed'],
  // The result depends on the order of the rounds, so no weight could stand for a second one.
  sampleWeight: false,
  // Equivalent rows give equal models after any number of passes.
  exact: { maxIter: 2 },
  // Its objective is a running error, not an optimum. The online tests compare the backends' predictions instead.
  oneOptimum: false,
  progressRows: 600,
  abortRows: 8000,
};

const departures = {
  'feature-selecting-svc': {
    // Its criteria count rows, and it has no tolerance to tighten.
    sampleWeight: false,
    // Half of the columns, the default, would differ with the empty ones that the suite adds.
    exact: { nFeaturesToSelect: 2 },
    oneOptimum: false,
  },
  om2: online,
  raker: online,
  adaraker: online,
  'raker-classifier': online,
  'adaraker-classifier': online,
  // The search for neighbours compares all pairs of rows before SMO starts, so fewer rows take long enough.
  'vicinal-svc': { progressRows: 1200, abortRows: 8000 },
  'fisher-discriminant': closedForm,
  // Its objective is a share of errors, which may be 0. discriminants.test.js compares the backends' scores instead.
  'quadratic-discriminant': { ...closedForm, oneOptimum: false },
  // Selection factors a dense matrix many times, so a few hundred rows take long enough.
  'kernel-logistic': { progressRows: 300 },
  // Many products with the matrix, likewise.
  'indefinite-logistic': { progressRows: 800 },
  // Each of its steps is long enough to report on with fewer rows.
  'primal-mkl': { progressRows: 600 },
  'indefinite-svc': {
    // The paper's rule on the loss may end a fit before the gradient is small.
    statuses: ['converged', 'completed'],
    exact: { tol: 1e-9, lossTol: 0 },
    progressRows: 1200,
  },
  'sample-adaptive-mkl': {
    // The rounds may run out while switches still change.
    statuses: ['converged', 'completed'],
    // Repeating a row changes the folds, so equal models need a given number of switches.
    exact: { tol: 1e-9, switches: 2 },
    // The problem is not convex, and rounding can flip a switch.
    oneOptimum: false,
    // A fit is dozens of MKL fits.
    progressRows: 150,
    abortRows: 2000,
  },
  'robust-svc': {
    // A lone precomputed matrix says nothing of perturbed rows, so it equals its kernel only at kappa 0. That is not the
    // default problem; robust-svc.test.js compares weights, forms of rows and backends at kappa 1.
    exact: { tol: 1e-9, kappa: 0 },
    oneOptimum: false,
    // Each row is there eleven times.
    progressRows: 600,
    abortRows: 4000,
  },
  'ufo-mkl': {
    // It runs to a budget of stochastic steps, and its gap says how far that got.
    statuses: ['completed'],
    // Rounding can flip a hinge step, after which two backends take different paths.
    oneOptimum: false,
    // These are enough for 20 epochs to report progress, and to be aborted on their way.
    progressRows: 600,
    abortRows: 6000,
  },
  // Each solve factors the kernel matrix, so few rows are enough.
  'multiclass-mkl': { progressRows: 500, abortRows: 6000 },
  // Each step visits all pairs of support vectors, so few rows are enough.
  'nuclear-mkl': { progressRows: 500, abortRows: 6000 },
  'cluster-svc': {
    // A row shapes the kernel as well as the margin, and a weight on the margin could not stand for a second copy.
    sampleWeight: false,
    // The work grows with the cube of the rows, and 30,000 are refused.
    progressRows: 300,
    abortRows: 1000,
  },
  'rbf-ridge': {
    // One width for all columns comes from a grid, which has no test to meet.
    statuses: ['converged', 'completed'],
    // The error is not convex in the scales, so a long descent is no more exact than a short one.
    exact: {},
    // A repeated row would be left out while its copy trains.
    sampleWeight: false,
    progressRows: 120,
    abortRows: 2000,
  },
};

export function traitsOf(method) {
  return {
    /** How a fit with no options may end. */
    statuses: ['converged'],
    /** The options under which equivalent problems give equal models. */
    exact: 'tol' in method.create().options ? { tol: 1e-9 } : {},
    /** Whether weight 2 equals a repeated row. If false, `fit` must refuse `sampleWeight`. */
    sampleWeight: true,
    /** Whether fits on different backends reach the same objective, to within the gap. */
    oneOptimum: true,
    /** Enough rows for a fit to report progress, and to be aborted on its way. */
    progressRows: 2500,
    abortRows: 30_000,
    ...departures[method.name],
  };
}
