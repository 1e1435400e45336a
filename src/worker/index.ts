/** `gramian/worker`: all of `gramian`, with whatever computes replaced by a version that does so in a worker. */
import * as local from '../index.js';
import { inWorker, methodInWorker } from './estimators.js';
import { toWorkerModel } from './models.js';

export * from '../index.js';
export { createEngine } from './engine.js';
export {
  clusterKernel,
  crossValidate,
  diagnoseKernel,
  estimateLeaveOneOut,
  generalizedMedian,
  nextToLabel,
  previewLabel,
  rankSuspectLabels,
  selectFeatures,
  selectOrder,
  transductiveClassification,
  transductiveRegression,
  tune,
  tuneByGradient,
  withProbabilities,
} from './functions.js';

export const AdaRaker = inWorker(local.AdaRaker);
export type AdaRaker = local.AdaRaker;
export const AdaRakerClassifier = inWorker(local.AdaRakerClassifier);
export type AdaRakerClassifier = local.AdaRakerClassifier;
export const ClusterSVC = inWorker(local.ClusterSVC);
export type ClusterSVC = local.ClusterSVC;
export const DensityFeatures = inWorker(local.DensityFeatures);
export type DensityFeatures = local.DensityFeatures;
export const FeatureSelectingSVC = inWorker(local.FeatureSelectingSVC);
export type FeatureSelectingSVC = local.FeatureSelectingSVC;
export const FisherDiscriminant = inWorker(local.FisherDiscriminant);
export type FisherDiscriminant = local.FisherDiscriminant;
export const IndefiniteLogistic = inWorker(local.IndefiniteLogistic);
export type IndefiniteLogistic = local.IndefiniteLogistic;
export const IndefiniteSVC = inWorker(local.IndefiniteSVC);
export type IndefiniteSVC = local.IndefiniteSVC;
export const InvariantSVC = inWorker(local.InvariantSVC);
export type InvariantSVC = local.InvariantSVC;
export const KernelLogistic = inWorker(local.KernelLogistic);
export type KernelLogistic = local.KernelLogistic;
export const KernelPCA = inWorker(local.KernelPCA);
export type KernelPCA = local.KernelPCA;
export const KernelRidge = inWorker(local.KernelRidge);
export type KernelRidge = local.KernelRidge;
export const LHalfSVC = inWorker(local.LHalfSVC);
export type LHalfSVC = local.LHalfSVC;
export const LinearSVC = inWorker(local.LinearSVC);
export type LinearSVC = local.LinearSVC;
export const MKL = inWorker(local.MKL);
export type MKL = local.MKL;
export const MKLSVR = inWorker(local.MKLSVR);
export type MKLSVR = local.MKLSVR;
export const MulticlassMKL = inWorker(local.MulticlassMKL);
export type MulticlassMKL = local.MulticlassMKL;
export const NuSVC = inWorker(local.NuSVC);
export type NuSVC = local.NuSVC;
export const NuSVR = inWorker(local.NuSVR);
export type NuSVR = local.NuSVR;
export const NuclearMKL = inWorker(local.NuclearMKL);
export type NuclearMKL = local.NuclearMKL;
export const OM2 = inWorker(local.OM2);
export type OM2 = local.OM2;
export const OneClassMKL = inWorker(local.OneClassMKL);
export type OneClassMKL = local.OneClassMKL;
export const OneClassSVM = inWorker(local.OneClassSVM);
export type OneClassSVM = local.OneClassSVM;
export const Pipeline = inWorker(local.Pipeline);
export type Pipeline<M extends local.AnyModel = local.AnyModel> = local.Pipeline<M>;
export const PrimalMKL = inWorker(local.PrimalMKL);
export type PrimalMKL = local.PrimalMKL;
export const QuadraticDiscriminant = inWorker(local.QuadraticDiscriminant);
export type QuadraticDiscriminant = local.QuadraticDiscriminant;
export const RBFRidge = inWorker(local.RBFRidge);
export type RBFRidge = local.RBFRidge;
export const Raker = inWorker(local.Raker);
export type Raker = local.Raker;
export const RakerClassifier = inWorker(local.RakerClassifier);
export type RakerClassifier = local.RakerClassifier;
export const RandomFeatures = inWorker(local.RandomFeatures);
export type RandomFeatures = local.RandomFeatures;
export const RobustSVC = inWorker(local.RobustSVC);
export type RobustSVC = local.RobustSVC;
export const SVC = inWorker(local.SVC);
export type SVC = local.SVC;
export const SVR = inWorker(local.SVR);
export type SVR = local.SVR;
export const SampleAdaptiveMKL = inWorker(local.SampleAdaptiveMKL);
export type SampleAdaptiveMKL = local.SampleAdaptiveMKL;
export const SparseLogistic = inWorker(local.SparseLogistic);
export type SparseLogistic = local.SparseLogistic;
export const SpectrumRepair = inWorker(local.SpectrumRepair);
export type SpectrumRepair = local.SpectrumRepair;
export const UfoMKL = inWorker(local.UfoMKL);
export type UfoMKL = local.UfoMKL;
export const VicinalSVC = inWorker(local.VicinalSVC);
export type VicinalSVC = local.VicinalSVC;

export const methods: readonly local.Method[] = local.methods.map(methodInWorker);

/** Opens a saved model, whose predictions then run in the worker. */
export const loadModel: typeof local.loadModel = async (saved, options) =>
  toWorkerModel(await local.loadModel(saved, options)) as never;
