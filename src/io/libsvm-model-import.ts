import { range } from '../data/matrix.js';
import { count, flag, invalidOption, readOptions, rule } from '../data/options.js';
import { concatIndices, maxAbs, sum } from '../data/vector.js';
import type { Kernel } from '../kernels/kernel.js';
import type { Report } from '../methods/estimator.js';
import { buildExpansion, type Expansion, type Term } from '../methods/expansion.js';
import { dichotomies } from '../methods/multiclass.js';
import { OneClassSVMModel } from '../methods/svm/one-class.js';
import { SVCModel } from '../methods/svm/svc-model.js';
import { SVRModel } from '../methods/svm/svr.js';
import {
  coefficientColumn,
  coefficientCount,
  emptyRows,
  type LibsvmModel,
  pairNumber,
  SVM_METHODS,
  SVM_TYPES,
  toGramianKernel,
} from './libsvm-model.js';
import { parseLibsvmModel } from './libsvm-model-parser.js';
import type { Source } from './source.js';

export interface LibsvmImportOptions {
  /** What to call the source in messages. */
  name?: string;
  /**
   * The width of the dense rows to predict, which the file does not record; with a precomputed kernel, the number of
   * training rows. Default: up to the last column that a support vector uses. Sparse rows may have any width.
   */
  nFeatures?: number;
  /** Whether index 0 is the first column. Default: only if a support vector uses index 0. */
  zeroBased?: boolean;
}

export type ImportedModel = SVCModel<number> | SVRModel | OneClassSVMModel;

function importReport(warnings: string[]): Report {
  return {
    status: 'completed',
    solver: 'imported',
    iterations: 0,
    precision: 'f64',
    backend: 'reference',
    backendDetail: 'none',
    backendReason: 'The model was read from a LIBSVM file, not fitted.',
    warnings,
    seconds: 0,
  };
}

/** In `groups` and `terms`, a row is a support vector's place in the file. */
function toExpansion(file: LibsvmModel, groups: readonly Int32Array[], terms: readonly Term[]): Expansion {
  const { kernel, isConstant } = toGramianKernel(file.kernel);
  const { vectors } = file;
  const expansion = buildExpansion(kernel, isConstant ? emptyRows(vectors.shape[0]) : vectors, groups, terms);
  if (kernel.type !== 'precomputed') return expansion;
  const support = expansion.support.map((place) => vectors.data[place] - 1);
  return { ...expansion, support, supportVectors: { data: Float64Array.from(support), shape: [support.length, 1] } };
}

/** Gramian's classes ascend, and a pair's value is above 0 for the larger label; the file's for the one it lists first. */
function classifierFields(file: LibsvmModel, labels: readonly number[]) {
  const { sizes, rho, probA, probB, coefficients } = file;
  const classes = labels.toSorted((a, b) => a - b);
  const places = classes.map((label) => labels.indexOf(label));
  const groups = places.map((place) => range(sum(sizes.slice(0, place)), sum(sizes.slice(0, place + 1))));
  const width = coefficientCount(file);
  const pairs = dichotomies(classes.length, 'ovo').map(({ negative: [a], positive: b }) => ({
    a,
    b,
    pair: pairNumber(places[a], places[b], classes.length),
    sign: places[b] < places[a] ? 1 : -1,
  }));
  const terms = pairs.map(({ a, b, pair, sign }) => {
    const rows = concatIndices([groups[a], groups[b]]);
    const [ofA, ofB] = [coefficientColumn(places[a], places[b]), coefficientColumn(places[b], places[a])];
    const values = new Float64Array(rows.length);
    for (let k = 0, split = groups[a].length; k < rows.length; k++)
      values[k] = sign * coefficients[rows[k] * width + (k < split ? ofA : ofB)];
    return { rows, coefficients: values, intercept: -sign * rho[pair] };
  });
  const calibration = probA &&
    probB && {
      slopes: Float64Array.from(pairs, ({ pair }) => probA[pair]),
      offsets: Float64Array.from(pairs, ({ pair, sign }) => sign * probB[pair]),
    };
  const candidates = Int32Array.from(labels, (label) => classes.indexOf(label));
  return { classes, candidates, calibration, expansion: toExpansion(file, groups, terms) };
}

function widthOf({ kernel, vectors }: LibsvmModel, nFeatures: number | undefined): number {
  const least = kernel.type === 'precomputed' ? maxAbs(vectors.data) : vectors.shape[1];
  if (nFeatures === undefined || nFeatures >= least) return nFeatures ?? least;
  throw invalidOption('nFeatures', `at least ${least}, which the support vectors use`, nFeatures);
}

export function fromLibsvmModel(file: LibsvmModel, nFeatures?: number): ImportedModel {
  const zeroBased = file.zeroBased && file.kernel.type !== 'precomputed';
  const kernel: Kernel = toGramianKernel(file.kernel).kernel;
  const common = {
    method: SVM_METHODS[SVM_TYPES.indexOf(file.type)],
    options: { kernel },
    features: widthOf(file, nFeatures),
    report: importReport(zeroBased ? ['Indices count from 0: column j is index j of the LIBSVM model.'] : []),
    // So that an export writes the indices that were read.
    ...(zeroBased && { zeroBased }),
  };
  if (file.labels) {
    const multiClass = 'ovo';
    const options = { kernel, multiClass, decisionFunctionShape: 'ovr', probability: Boolean(file.probA) } as const;
    return new SVCModel({ ...common, options, multiClass, ...classifierFields(file, file.labels) });
  }
  const rows = range(0, file.sizes[0]);
  const expansion = toExpansion(file, [rows], [{ rows, coefficients: file.coefficients, intercept: -file.rho[0] }]);
  // The file does not tell how large a meaningful output is. Scale 0 tolerates no rounding, so predictions use f64.
  const state = { ...common, expansion, scale: 0 };
  if (file.type === 'one_class') return new OneClassSVMModel(state);
  return new SVRModel({ ...state, residualScale: file.probA?.[0] });
}

/** Reads a model that LIBSVM's `svm-train` wrote, plain or gzipped, as a stream. */
export async function importLibsvmModel(source: Source, options?: LibsvmImportOptions): Promise<ImportedModel> {
  const rules = {
    name: rule<string>('a string', (value) => typeof value === 'string')('The LIBSVM model'),
    nFeatures: count(undefined),
    zeroBased: flag(undefined),
  };
  const { name, nFeatures, zeroBased } = readOptions('importLibsvmModel', rules, options);
  return fromLibsvmModel(await parseLibsvmModel(source, name, zeroBased), nFeatures);
}
