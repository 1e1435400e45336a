export type { ModelJson } from './data/container.js';
export type { GpuMatrix } from './data/gpu-matrix.js';
export type { MatrixInput } from './data/input.js';
export type { Label } from './data/labels.js';
export type { CsrMatrix, DenseMatrix, Matrix } from './data/matrix.js';
export {
  accuracyScore,
  balancedAccuracyScore,
  confusionMatrix,
  f1Score,
  logLoss,
  meanAbsoluteError,
  meanSquaredError,
  precisionScore,
  r2Score,
  recallScore,
  rocAucScore,
  rocCurve,
  rootMeanSquaredError,
} from './data/metrics.js';
export { type Records, toTable } from './data/records.js';
export { type Column, isTable, type Table, takeTableRows } from './data/table.js';
export type { TableOptions } from './data/table-builder.js';
export { type JoinedViews, joinViews } from './data/views.js';
export type { EngineOptions } from './engine/backends.js';
export { createEngine, type Engine } from './engine/engine.js';
export { type ErrorCode, GramianError } from './errors.js';
export { type LoadOptions, loadModel, type SavedModel } from './io/load-model.js';
export type { BankOptions, Normalization, View } from './kernels/bank.js';
export {
  chiSquared,
  custom,
  type Gamma,
  intersection,
  type Kernel,
  type KernelFunction,
  type KernelInput,
  kernelProduct,
  kernelSum,
  laplacian,
  linear,
  normalized,
  onColumns,
  polynomial,
  precomputed,
  rbf,
  scaled,
  sigmoid,
  truncatedL1,
} from './kernels/kernel.js';
export { type WaveletOptions, waveletViews } from './kernels/wavelet.js';
export type { BankFitOptions } from './methods/bank/fit.js';
export type { WeightedKernel } from './methods/bank/state.js';
export type { ScoreOptions } from './methods/classifier.js';
export * from './methods/consensus/index.js';
export * from './methods/discriminant/index.js';
export type { Estimator, FitOptions, Progress, Report, RunOptions, Task } from './methods/estimator.js';
export * from './methods/indefinite/index.js';
export * from './methods/l-half/index.js';
export type { ClassWeight } from './methods/labeled-rows.js';
export * from './methods/logistic/index.js';
export * from './methods/mkl/adaptive/index.js';
export * from './methods/mkl/index.js';
export * from './methods/mkl/multiclass/index.js';
export * from './methods/mkl/nuclear/index.js';
export * from './methods/mkl/primal/index.js';
export * from './methods/mkl/robust/index.js';
export * from './methods/mkl/ufo/index.js';
export * from './methods/objects/index.js';
export * from './methods/online/index.js';
export type { PipelineInput } from './methods/pipeline.js';
export { type AnyModel, Pipeline, PipelineModel, type PipelineOptions } from './methods/pipeline.js';
export { KernelRidge, KernelRidgeModel, type KernelRidgeOptions } from './methods/ridge/kernel-ridge.js';
export * from './methods/spectral/index.js';
export { LinearSVCModel } from './methods/svm/linear-model.js';
export { LinearSVC, type LinearSVCOptions } from './methods/svm/linear-svc.js';
export { OneClassSVM, OneClassSVMModel, type OneClassSVMOptions } from './methods/svm/one-class.js';
export { NuSVC, type NuSVCOptions, SVC, type SVCOptions } from './methods/svm/svc.js';
export { SVCModel } from './methods/svm/svc-model.js';
export { NuSVR, type NuSVROptions, SVR, SVRModel, type SVROptions } from './methods/svm/svr.js';
export { type Method, methods } from './methods/table.js';
export * from './methods/unlabeled/index.js';
export * from './methods/vicinal/index.js';
export { type CrossValidation, type CrossValidationOptions, crossValidate } from './selection/cross-validate.js';
export type { Scoring } from './selection/scoring.js';
export * from './selection/svm/index.js';
export type { Trial } from './selection/tune/judge.js';
export type { Interval, SearchSpace } from './selection/tune/space.js';
export { type TuneOptions, type Tuning, tune } from './selection/tune/tune.js';
