// Routines that benchmarks time. They are not public, so bundle.js builds them from the source.
export { seededRandom } from '../../src/data/random.ts';
export { createEngine } from '../../src/engine/engine.ts';
export { openKernel } from '../../src/engine/kernel-operator.ts';
export { withSession } from '../../src/engine/run.ts';
export { Cholesky } from '../../src/linalg/cholesky.ts';
export { multiply } from '../../src/linalg/dense.ts';
export { symmetricEigen } from '../../src/linalg/eigen.ts';
export { inverse } from '../../src/linalg/triangular.ts';
export { hingeFormulation } from '../../src/methods/svm/two-class.ts';
export { projectedCg } from '../../src/solvers/descent/projected-cg.ts';
export { solveSmo } from '../../src/solvers/smo/smo.ts';
