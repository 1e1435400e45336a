import type { Label } from '../data/labels.js';
import { type CsrMatrix, range, takeRows, toCsr } from '../data/matrix.js';
import { flag, invalidOption, readOptions } from '../data/options.js';
import { concatIndices, sum } from '../data/vector.js';
import { GramianError, show } from '../errors.js';
import type { Expansion } from '../methods/expansion.js';
import { Model, type ModelState } from '../methods/model.js';
import { byPairs } from '../methods/multiclass.js';
import type { LinearState } from '../methods/svm/linear-model.js';
import type { SVCState } from '../methods/svm/svc-model.js';
import type { SVRState } from '../methods/svm/svr.js';
import {
  coefficientColumn,
  coefficientCount,
  isClassifier,
  KERNEL_PARAMETERS,
  KERNEL_TYPES,
  type LibsvmKernel,
  type LibsvmModel,
  pairNumber,
  SVM_METHODS,
  SVM_TYPES,
} from './libsvm-model.js';
import { formatExactly } from './printf.js';

export interface LibsvmExportOptions {
  /** Whether to write the first column as index 0. Default: only if the model was imported that way. */
  zeroBased?: boolean;
}

const PART_CHARACTERS = 2 ** 16;
/** Below the longest string of any JavaScript engine. */
const MAX_TEXT_CHARACTERS = 2 ** 29 - 2 ** 10;

function unsupported(reason: string): GramianError {
  return new GramianError('UNSUPPORTED', `A LIBSVM model file cannot hold ${reason}. Use model.save().`);
}

/** The state inside pipelines that do nothing to the rows. */
function unwrap(state: ModelState): ModelState {
  if (state.method !== 'pipeline') return state;
  const { method, options, features, report, model, ...preparation } = state as ModelState & { model: ModelState };
  if (Object.values(preparation).every((step) => step === undefined)) return unwrap(model);
  throw unsupported('the scaling or encoding of a pipeline, and its model alone would expect prepared rows');
}

/** The weights become the one support vector of a linear kernel. */
function asKernelClassifier(state: LinearState): Omit<SVCState, 'options'> & ModelState {
  const { classes, columns, weights, intercept, features } = state;
  if (classes.length > 2) throw unsupported('a LinearSVC of more than two classes, which is one-against-rest');
  const row = (data: Float64Array, indices: Int32Array, width: number): CsrMatrix => ({
    data,
    indices,
    indptr: Int32Array.of(0, data.length),
    shape: [1, width],
  });
  const expansion: Expansion = {
    kernel: { type: 'linear' },
    supportVectors: row(weights, columns, features),
    support: Int32Array.of(0),
    groupSizes: Int32Array.of(0, 1),
    coefficients: row(Float64Array.of(1), Int32Array.of(0), 1),
    intercept,
  };
  return { ...state, method: 'svc', expansion };
}

function toVectors({ kernel, support, supportVectors }: Expansion, order: Int32Array): CsrMatrix {
  if (kernel.type !== 'precomputed') return toCsr(takeRows(supportVectors, order));
  return toCsr({ data: Float64Array.from(order, (j) => support[j] + 1), shape: [order.length, 1] });
}

function toLabel(label: Label): number {
  if (typeof label === 'number' && label === (label | 0)) return label;
  throw unsupported(`the label ${show(label)}: its labels are 32-bit whole numbers`);
}

/** A class that had no weight is left out: it has no support vectors and is never predicted. */
function classifierFields({ classes, candidates, multiClass, calibration, expansion }: SVCState) {
  if (!byPairs(classes.length, multiClass)) throw unsupported('a one-against-rest model');
  const order = Array.from(candidates);
  // LIBSVM puts +1 before -1 wherever they appear, so that decision values have the sign of the label.
  if (order.length === 2 && classes[order[0]] === -1 && classes[order[1]] === 1) order.reverse();
  const labels = order.map((c) => toLabel(classes[c]));
  const { groupSizes, intercept } = expansion;
  const { data, indices, indptr } = expansion.coefficients;
  const groups = order.map((c) => range(sum(groupSizes.subarray(0, c)), sum(groupSizes.subarray(0, c + 1))));
  const columns = concatIndices(groups);
  const [placeOf, ownerOf] = [0, 1].map(() => new Int32Array(expansion.support.length));
  for (let place = 0; place < columns.length; place++) placeOf[columns[place]] = place;
  for (const [i, group] of groups.entries()) for (const column of group) ownerOf[column] = i;

  const width = coefficientCount({ labels });
  const coefficients = new Float64Array(columns.length * width);
  const [rho, probA, probB]: number[][] = [[], [], []];
  for (let i = 0; i < order.length; i++) {
    for (let j = i + 1; j < order.length; j++) {
      const f = pairNumber(order[i], order[j], classes.length);
      const sign = order[i] > order[j] ? 1 : -1;
      for (let at = indptr[f]; at < indptr[f + 1]; at++) {
        const own = ownerOf[indices[at]];
        coefficients[placeOf[indices[at]] * width + coefficientColumn(own, i + j - own)] = sign * data[at];
      }
      rho.push(0 - sign * intercept[f]);
      if (!calibration) continue;
      probA.push(calibration.slopes[f]);
      probB.push(sign * calibration.offsets[f]);
    }
  }
  const sizes = groups.map((group) => group.length);
  return { labels, sizes, rho, ...(calibration && { probA, probB }), coefficients, columns };
}

function singleFields({ expansion: { support, coefficients, intercept }, residualScale }: SVRState) {
  const dense = new Float64Array(support.length);
  for (let at = 0; at < coefficients.data.length; at++) dense[coefficients.indices[at]] = coefficients.data[at];
  const probA = residualScale === undefined ? undefined : [residualScale];
  const columns = range(0, support.length);
  return { sizes: [support.length], rho: [0 - intercept[0]], probA, coefficients: dense, columns };
}

export function toLibsvmModel(model: Model, zeroBased?: boolean): LibsvmModel {
  const inner = unwrap(model.state);
  const state = inner.method === 'linear-svc' ? asKernelClassifier(inner as LinearState) : inner;
  const type = SVM_TYPES[(SVM_METHODS as readonly string[]).indexOf(state.method)];
  if (!type) throw unsupported(`a model of ${state.method}, only ${SVM_METHODS.join(', ')} and linear-svc`);
  const { expansion } = state as SVCState;
  const kernel = expansion.kernel as LibsvmKernel;
  if (!KERNEL_TYPES.includes(kernel.type))
    throw unsupported(`the ${kernel.type} kernel, only ${KERNEL_TYPES.join(', ')}`);
  const { columns, ...fields } = isClassifier(type)
    ? classifierFields(state as SVCState)
    : singleFields(state as SVRState);
  const fromZero = kernel.type === 'precomputed' || (zeroBased ?? 'zeroBased' in state);
  return { type, kernel, ...fields, vectors: toVectors(expansion, columns), zeroBased: fromZero };
}

function headerText({ type, kernel, labels, sizes, rho, probA, probB }: LibsvmModel): string {
  const line = (key: string, values?: readonly number[]): string[] =>
    values ? [[key, ...values.map(formatExactly)].join(' ')] : [];
  return [
    `svm_type ${type}`,
    `kernel_type ${kernel.type}`,
    ...KERNEL_PARAMETERS[kernel.type].flatMap((key) => line(key, [kernel[key] as number])),
    `nr_class ${labels?.length ?? 2}`,
    `total_sv ${sum(sizes)}`,
    ...line('rho', rho),
    ...line('label', labels),
    ...line('probA', probA),
    ...line('probB', probB),
    ...line('nr_sv', labels && sizes),
    'SV\n',
  ].join('\n');
}

/** The file's text, in parts. Features keep all their digits, where LIBSVM rounds them to eight. */
export function* libsvmModelText(file: LibsvmModel): Generator<string> {
  const { coefficients } = file;
  const { data, indices, indptr, shape } = file.vectors;
  const [width, first] = [coefficientCount(file), file.zeroBased ? 0 : 1];
  let text = headerText(file);
  for (let j = 0; j < shape[0]; j++) {
    for (let at = j * width; at < (j + 1) * width; at++) text += `${formatExactly(coefficients[at])} `;
    for (let at = indptr[j]; at < indptr[j + 1]; at++) text += `${indices[at] + first}:${data[at]} `;
    text += '\n';
    if (text.length < PART_CHARACTERS) continue;
    yield text;
    text = '';
  }
  yield text;
}

/** The text of a model file that LIBSVM's `svm-predict` reads. */
export function exportLibsvmModel(model: Model, options?: LibsvmExportOptions): string {
  if (!(model instanceof Model)) throw invalidOption('The first argument of exportLibsvmModel', 'a model', model);
  const { zeroBased } = readOptions('exportLibsvmModel', { zeroBased: flag(undefined) }, options);
  let text = '';
  for (const part of libsvmModelText(toLibsvmModel(model, zeroBased))) {
    if (text.length + part.length > MAX_TEXT_CHARACTERS) {
      throw new GramianError(
        'TOO_LARGE',
        `The model's text is longer than the limit of ${MAX_TEXT_CHARACTERS} characters. Use model.save().`,
      );
    }
    text += part;
  }
  return text;
}
