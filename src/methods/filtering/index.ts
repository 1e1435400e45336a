export type { MatrixInput } from '../../data/input.js';
export type { DenseMatrix } from '../../data/matrix.js';
export { type ErrorCode, GramianError } from '../../errors.js';
export {
  type ConjugateGradientOptions,
  type ConjugateGradientResult,
  conjugateGradient,
} from './conjugate-gradient.js';
export { Estimate, type FilterReport } from './estimate.js';
export { KalmanFilter, type Observation } from './kalman-filter.js';
export type { CovarianceInput, KalmanFilterOptions, StepContext } from './options.js';
