export { RBFRidge, type RBFRidgeOptions } from '../ridge/rbf-ridge.js';
export { RBFRidgeModel } from '../ridge/rbf-ridge-model.js';
export { type OrderOptions, type OrderSelection, selectOrder } from '../ridge/select-order.js';
export { nextToLabel, previewLabel, type Query, type QueryOptions } from './active.js';
export { type ClusterKernelOptions, clusterKernel } from './cluster-kernel.js';
export { ClusterSVCModel } from './cluster-model.js';
export { ClusterSVC, type ClusterSVCFitOptions, type ClusterSVCOptions } from './cluster-svc.js';
export { DensityFeatures, type DensityFeaturesOptions } from './density-features.js';
export { DensityFeaturesModel } from './density-model.js';
export {
  type Transduction,
  type TransductionOptions,
  transductiveClassification,
  transductiveRegression,
} from './transduction.js';
export { type ProbabilityOptions, withProbabilities } from './with-probabilities.js';
