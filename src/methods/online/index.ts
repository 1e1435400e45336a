export type {
  OnlineLearner,
  ResumeOptions,
  StartOptions,
  StreamItem,
  StreamOptions,
  StreamProgress,
} from './learner.js';
export { OM2 } from './om2.js';
export { OM2Model } from './om2-model.js';
export type { OM2Options } from './om2-options.js';
export { AdaRaker, AdaRakerClassifier, Raker, RakerClassifier } from './raker.js';
export { RakerClassifierModel, RakerModel } from './raker-models.js';
export type {
  AdaRakerClassifierOptions,
  AdaRakerOptions,
  RakerClassifierOptions,
  RakerOptions,
} from './raker-options.js';
export { RandomFeatures, RandomFeaturesModel, type RandomFeaturesOptions } from './random-features.js';
export type { SpectralKernel, SpectralKernelInput } from './spectral-kernels.js';
