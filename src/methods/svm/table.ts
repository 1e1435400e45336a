/** The first rows of the table of methods. They stand apart so that the command line can start without the rest. */
import type { Method } from '../method.js';
import { LinearSVCModel } from './linear-model.js';
import { LinearSVC } from './linear-svc.js';
import { OneClassSVM, OneClassSVMModel } from './one-class.js';
import { NuSVC, SVC } from './svc.js';
import { SVCModel } from './svc-model.js';
import { NuSVR, SVR, SVRModel } from './svr.js';

export const svmMethods: readonly Method[] = [
  {
    name: 'svc',
    task: 'classification',
    summary: 'kernel SVM, by two-level SMO',
    create: (options) => new SVC(options),
    restore: (state) => SVCModel.restore(state),
  },
  {
    name: 'nu-svc',
    task: 'classification',
    summary: 'kernel SVM with nu, a share of the rows, in place of C',
    create: (options) => new NuSVC(options),
    restore: (state) => SVCModel.restore(state),
  },
  {
    name: 'svr',
    task: 'regression',
    summary: 'support vector regression',
    create: (options) => new SVR(options),
    restore: (state) => SVRModel.restore(state),
  },
  {
    name: 'nu-svr',
    task: 'regression',
    summary: 'support vector regression that finds its own epsilon',
    create: (options) => new NuSVR(options),
    restore: (state) => SVRModel.restore(state),
  },
  {
    name: 'one-class',
    task: 'novelty',
    summary: 'one-class SVM, for novelty detection',
    create: (options) => new OneClassSVM(options),
    restore: (state) => OneClassSVMModel.restore(state),
  },
  {
    name: 'linear-svc',
    task: 'classification',
    summary: 'linear SVM, for many rows or many features',
    create: (options) => new LinearSVC(options),
    restore: (state) => LinearSVCModel.restore(state),
  },
];
