/** The table of methods whose models map rows to other rows, and predict nothing. `loadModel` reads it. */

import type { Transform } from './method.js';
import { RandomFeatures, RandomFeaturesModel } from './online/random-features.js';
import { KernelPCA, KernelPCAModel, SpectrumRepair, SpectrumRepairModel } from './spectral/index.js';
import { DensityFeatures } from './unlabeled/density-features.js';
import { DensityFeaturesModel } from './unlabeled/density-model.js';

export const transforms: readonly Transform[] = [
  {
    name: 'kernel-pca',
    create: (options) => new KernelPCA(options),
    restore: (state) => KernelPCAModel.restore(state),
  },
  {
    name: 'spectrum-repair',
    create: (options) => new SpectrumRepair(options),
    restore: (state) => SpectrumRepairModel.restore(state),
  },
  {
    name: 'density-features',
    create: (options) => new DensityFeatures(options),
    restore: (state) => DensityFeaturesModel.restore(state),
  },
  {
    name: 'random-features',
    create: (options) => new RandomFeatures(options),
    restore: (state) => RandomFeaturesModel.restore(state),
  },
];
