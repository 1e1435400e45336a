/** The one table of methods, which the command line, `loadModel` and the contract tests read. */
import { invalidOption } from '../data/options.js';
import {
  FisherDiscriminant,
  FisherDiscriminantModel,
  QuadraticDiscriminant,
  QuadraticDiscriminantModel,
} from './discriminant/index.js';
import type { Task } from './estimator.js';
import { IndefiniteSVC, IndefiniteSVCModel } from './indefinite/index.js';
import { LHalfSVC, LHalfSVCModel } from './l-half/index.js';
import {
  IndefiniteLogistic,
  IndefiniteLogisticModel,
  KernelLogistic,
  KernelLogisticModel,
  SparseLogistic,
  SparseLogisticModel,
} from './logistic/index.js';
import type { Method } from './method.js';
import { SampleAdaptiveMKL, SampleAdaptiveMKLModel } from './mkl/adaptive/index.js';
import { MKL, MKLModel, MKLSVR, MKLSVRModel, OneClassMKL, OneClassMKLModel } from './mkl/index.js';
import { MulticlassMKL, MulticlassMKLModel } from './mkl/multiclass/index.js';
import { NuclearMKL, NuclearMKLModel } from './mkl/nuclear/index.js';
import { PrimalMKL, PrimalMKLModel } from './mkl/primal/index.js';
import { RobustSVC, RobustSVCModel } from './mkl/robust/index.js';
import { UfoMKL, UfoMKLModel } from './mkl/ufo/index.js';
import {
  AdaRaker,
  AdaRakerClassifier,
  OM2,
  OM2Model,
  Raker,
  RakerClassifier,
  RakerClassifierModel,
  RakerModel,
} from './online/index.js';
import { KernelRidge, KernelRidgeModel } from './ridge/kernel-ridge.js';
import { RBFRidge } from './ridge/rbf-ridge.js';
import { RBFRidgeModel } from './ridge/rbf-ridge-model.js';
import { svmMethods } from './svm/table.js';
import { ClusterSVCModel } from './unlabeled/cluster-model.js';
import { ClusterSVC } from './unlabeled/cluster-svc.js';
import { InvariantSVC } from './vicinal/invariant-svc.js';
import { InvariantSVCModel, VicinalSVCModel } from './vicinal/models.js';
import { VicinalSVC } from './vicinal/vicinal-svc.js';

export type { Method, Task };

// A bundler takes a spread for a side effect, and would keep the table in an application that never reads it.
export const methods: readonly Method[] = /* @__PURE__ */ svmMethods.concat([
  {
    name: 'kernel-ridge',
    task: 'regression',
    summary: 'kernel ridge regression, by Cholesky or matrix-free PCG',
    create: (options) => new KernelRidge(options),
    restore: (state) => KernelRidgeModel.restore(state),
  },
  {
    name: 'l-half-svc',
    task: 'classification',
    summary: 'linear SVM that keeps very few features',
    create: (options) => new LHalfSVC(options),
    restore: (state) => LHalfSVCModel.restore(state),
  },
  {
    name: 'mkl',
    task: 'classification',
    summary: 'SVM that learns the weights of a bank of kernels',
    create: (options) => new MKL(options),
    restore: (state) => MKLModel.restore(state),
  },
  {
    name: 'mkl-svr',
    task: 'regression',
    summary: 'support vector regression that learns the weights of a bank of kernels',
    create: (options) => new MKLSVR(options),
    restore: (state) => MKLSVRModel.restore(state),
  },
  {
    name: 'mkl-one-class',
    task: 'novelty',
    summary: 'one-class SVM that learns the weights of a bank of kernels',
    create: (options) => new OneClassMKL(options),
    restore: (state) => OneClassMKLModel.restore(state),
  },
  {
    name: 'primal-mkl',
    task: 'classification',
    summary: 'multiple kernel learning in the primal, which can also use unlabeled rows',
    create: (options) => new PrimalMKL(options),
    restore: (state) => PrimalMKLModel.restore(state),
  },
  {
    name: 'ufo-mkl',
    task: 'classification',
    summary: 'sparse multiple kernel learning by stochastic steps, for very many kernels',
    create: (options) => new UfoMKL(options),
    restore: (state) => UfoMKLModel.restore(state),
  },
  {
    name: 'nuclear-mkl',
    task: 'classification',
    summary: 'SVM that learns weights on the products of pairs of kernels',
    create: (options) => new NuclearMKL(options),
    restore: (state) => NuclearMKLModel.restore(state),
  },
  {
    name: 'multiclass-mkl',
    task: 'classification',
    summary: 'least-squares multiple kernel learning with one set of weights for many classes',
    create: (options) => new MulticlassMKL(options),
    restore: (state) => MulticlassMKLModel.restore(state),
  },
  {
    name: 'sample-adaptive-mkl',
    task: 'classification',
    summary: 'multiple kernel learning in which each row may switch kernels off',
    create: (options) => new SampleAdaptiveMKL(options),
    restore: (state) => SampleAdaptiveMKLModel.restore(state),
  },
  {
    name: 'robust-svc',
    task: 'classification',
    summary: 'SVM for rows or kernel values that are known only within a tolerance',
    create: (options) => new RobustSVC(options),
    restore: (state) => RobustSVCModel.restore(state),
  },
  {
    name: 'kernel-logistic',
    task: 'classification',
    summary: 'kernel logistic regression, which chooses its own parameters',
    create: (options) => new KernelLogistic(options),
    restore: (state) => KernelLogisticModel.restore(state),
  },
  {
    name: 'sparse-logistic',
    task: 'classification',
    summary: 'multinomial kernel logistic regression that keeps few rows',
    create: (options) => new SparseLogistic(options),
    restore: (state) => SparseLogisticModel.restore(state),
  },
  {
    name: 'indefinite-svc',
    task: 'classification',
    summary: 'SVM for kernels that are not positive definite',
    create: (options) => new IndefiniteSVC(options),
    restore: (state) => IndefiniteSVCModel.restore(state),
  },
  {
    name: 'indefinite-logistic',
    task: 'classification',
    summary: 'logistic regression for a kernel that is not positive definite',
    create: (options) => new IndefiniteLogistic(options),
    restore: (state) => IndefiniteLogisticModel.restore(state),
  },
  {
    name: 'quadratic-discriminant',
    task: 'classification',
    summary: 'kernel quadratic discriminant, for classes of unequal spread and any symmetric kernel',
    create: (options) => new QuadraticDiscriminant(options),
    restore: (state) => QuadraticDiscriminantModel.restore(state),
  },
  {
    name: 'fisher-discriminant',
    task: 'classification',
    summary: 'kernel Fisher discriminant, for any symmetric kernel',
    create: (options) => new FisherDiscriminant(options),
    restore: (state) => FisherDiscriminantModel.restore(state),
  },
  {
    name: 'om2',
    task: 'classification',
    summary: 'online multiclass learning with a bank of kernels',
    create: (options) => new OM2(options),
    restore: (state) => OM2Model.restore(state),
  },
  {
    name: 'raker',
    task: 'regression',
    summary: 'online regression on the random features of several kernels',
    classifier: { name: 'raker-classifier', losses: ['hinge', 'logistic'] },
    create: (options) => new Raker(options),
    restore: (state) => RakerModel.restore(state),
  },
  {
    name: 'adaraker',
    task: 'regression',
    summary: 'raker with steps of many sizes, for a stream that drifts',
    classifier: { name: 'adaraker-classifier', losses: ['hinge', 'logistic'] },
    create: (options) => new AdaRaker(options),
    restore: (state) => RakerModel.restore(state),
  },
  {
    name: 'raker-classifier',
    task: 'classification',
    summary: 'raker with the hinge or the logistic loss',
    create: (options) => new RakerClassifier(options),
    restore: (state) => RakerClassifierModel.restore(state),
  },
  {
    name: 'adaraker-classifier',
    task: 'classification',
    summary: 'adaraker with the hinge or the logistic loss',
    create: (options) => new AdaRakerClassifier(options),
    restore: (state) => RakerClassifierModel.restore(state),
  },
  {
    name: 'cluster-svc',
    task: 'classification',
    summary: 'SVM on a kernel that follows the clusters, for few labels and many unlabeled rows',
    create: (options) => new ClusterSVC(options),
    restore: (state) => ClusterSVCModel.restore(state),
  },
  {
    name: 'rbf-ridge',
    task: 'regression',
    summary: 'ridge regression on Gaussians that tunes itself, with a scale for each feature',
    create: (options) => new RBFRidge(options),
    restore: (state) => RBFRidgeModel.restore(state),
  },
  {
    name: 'vicinal-svc',
    task: 'classification',
    summary: 'SVM that keeps further from rows whose position is uncertain',
    create: (options) => new VicinalSVC(options),
    restore: (state) => VicinalSVCModel.restore(state),
  },
  {
    name: 'invariant-svc',
    task: 'classification',
    summary: 'SVM that ignores given changes of a row; with none given, the plain SVM',
    create: (options) => new InvariantSVC(options),
    restore: (state) => InvariantSVCModel.restore(state),
  },
]);

export function findMethod(name: string): Method {
  const method = methods.find((candidate) => candidate.name === name);
  if (!method) throw invalidOption('The method', `one of ${methods.map((known) => known.name).join(', ')}`, name);
  return method;
}
