export type { ModelJson } from './data/container.js';
export type { MatrixInput } from './data/input.js';
export type { Label } from './data/labels.js';
export type { CsrMatrix, DenseMatrix, Matrix } from './data/matrix.js';
export type { EngineOptions } from './engine/backends.js';
export { createEngine, type Engine } from './engine/engine.js';
export { type ErrorCode, GramianError } from './errors.js';
export { loadModel, type SavedModel } from './io/load-model.js';
export {
  chiSquared,
  type Gamma,
  intersection,
  type Kernel,
  type KernelInput,
  laplacian,
  linear,
  polynomial,
  rbf,
  sigmoid,
} from './kernels/kernel.js';
export type { ScoreOptions } from './methods/classifier.js';
export type { Estimator, FitOptions, Progress, Report, RunOptions } from './methods/estimator.js';
export type { ClassWeight } from './methods/labelled-rows.js';
export { type AnyModel, Pipeline, PipelineModel, type PipelineOptions } from './methods/pipeline.js';
export { LinearSVCModel } from './methods/svm/linear-model.js';
export { LinearSVC, type LinearSVCOptions } from './methods/svm/linear-svc.js';
export { SVC, type SVCOptions } from './methods/svm/svc.js';
export { SVCModel } from './methods/svm/svc-model.js';
export { type Method, methods } from './methods/table.js';
