/** The lines of a LIBSVM model file up to `SV`. */
import { MAX_CLASSES } from '../data/labels.js';
import { sum } from '../data/vector.js';
import { type ErrorCode, GramianError, show } from '../errors.js';
import { parseDecimal } from './decimal.js';
import { isClassifier, KERNEL_PARAMETERS, KERNEL_TYPES, type LibsvmModel, SVM_TYPES } from './libsvm-model.js';

export type Header = Omit<LibsvmModel, 'coefficients' | 'vectors' | 'zeroBased'>;

const MAX_COEFFICIENTS = 2 ** 28;
const MAX_INT = 2 ** 31 - 1;

/** Later releases of LIBSVM write `prob_density_marks` for one-class probabilities; it does not affect predictions. */
const KEYWORDS =
  'svm_type kernel_type degree gamma coef0 nr_class total_sv rho label probA probB prob_density_marks nr_sv'.split(' ');

export function modelError(
  name: string,
  line: number,
  problem: string,
  code: ErrorCode = 'INVALID_MODEL',
): GramianError {
  return new GramianError(code, `${name}, line ${line}: ${problem}.`);
}

export const NOT_A_MODEL = 'A LIBSVM model starts with a line like "svm_type c_svc"';

export class HeaderReader {
  readonly #fields = new Map<string, { line: number; words: string[] }>();
  #line = 0;

  constructor(private readonly name: string) {}

  /** Takes the next line. Gives the header once that is `SV`. */
  read(text: string, line: number): Header | undefined {
    this.#line = line;
    const [keyword, ...words] = text.trim().split(/\s+/);
    if (keyword === '') return undefined;
    if (keyword === 'SV' && words.length === 0) return this.#finish();
    if (!KEYWORDS.includes(keyword)) {
      const advice = this.#fields.size === 0 ? NOT_A_MODEL : 'Support vectors must follow a line "SV"';
      throw modelError(this.name, line, `expected a keyword and found ${show(keyword)}. ${advice}`);
    }
    if (this.#fields.has(keyword)) throw modelError(this.name, line, `${keyword} is given twice`);
    this.#fields.set(keyword, { line, words });
    return undefined;
  }

  #finish(): Header {
    const type = this.#word('svm_type', SVM_TYPES);
    const kernelType = this.#word('kernel_type', KERNEL_TYPES);
    const parameters = KERNEL_PARAMETERS[kernelType].map((key) => {
      const [value] = key === 'degree' ? this.#integers(key, 1, 0) : this.#numbers(key, 1);
      if (key === 'gamma' && value < 0) this.#fail(key, `must be 0 or more, and is ${value}`);
      return [key, value];
    });
    const kernel = { type: kernelType, ...Object.fromEntries(parameters) };
    const [classes] = this.#integers('nr_class', 1, 1);
    if (classes > MAX_CLASSES) this.#fail('nr_class', `is ${classes}, and the limit is ${MAX_CLASSES}`, 'TOO_LARGE');
    const [total] = this.#integers('total_sv', 1, 0);
    if (total * Math.max(1, classes - 1) > MAX_COEFFICIENTS)
      this.#fail('total_sv', `is ${total}, beyond the limit of ${MAX_COEFFICIENTS} coefficients`, 'TOO_LARGE');

    if (!isClassifier(type)) {
      if (classes !== 2) this.#fail('nr_class', `must be 2 for ${type}, and is ${classes}`);
      const probA = type !== 'one_class' && this.#fields.has('probA') ? this.#numbers('probA', 1) : undefined;
      return { type, kernel, sizes: [total], rho: this.#numbers('rho', 1), probA };
    }
    const pairs = (classes * (classes - 1)) / 2;
    const rho = this.#numbers('rho', pairs);
    const labels = this.#integers('label', classes, -MAX_INT - 1);
    if (new Set(labels).size < classes) this.#fail('label', 'lists a label twice');
    const sizes = this.#integers('nr_sv', classes, 0);
    if (sum(sizes) !== total) this.#fail('nr_sv', `adds up to ${sum(sizes)}, but total_sv is ${total}`);
    if (!this.#fields.has('probA') && !this.#fields.has('probB')) return { type, kernel, labels, sizes, rho };
    const [probA, probB] = ['probA', 'probB'].map((key) => this.#numbers(key, pairs));
    return { type, kernel, labels, sizes, rho, probA, probB };
  }

  #words(key: string, count: number): string[] {
    const words = this.#fields.get(key)?.words ?? this.#fail(key, 'is missing from the lines before SV');
    if (words.length !== count) this.#fail(key, `has ${words.length} values, and needs ${count}`);
    return words;
  }

  #word<T extends string>(key: string, choices: readonly T[]): T {
    const [word] = this.#words(key, 1) as T[];
    return choices.includes(word) ? word : this.#fail(key, `is ${show(word)}, not one of ${choices.join(', ')}`);
  }

  #numbers(key: string, count: number): number[] {
    return this.#words(key, count).map((word) => {
      const value = parseDecimal(word);
      return Number.isNaN(value) ? this.#fail(key, `has ${show(word)}, which is not a finite number`) : value;
    });
  }

  #integers(key: string, count: number, least: number): number[] {
    const values = this.#numbers(key, count);
    const stray = values.find((value) => !Number.isInteger(value) || value < least || value > MAX_INT);
    if (stray !== undefined) this.#fail(key, `has ${stray}, which is not a whole number from ${least} to ${MAX_INT}`);
    return values;
  }

  #fail(key: string, problem: string, code?: ErrorCode): never {
    throw modelError(this.name, this.#fields.get(key)?.line ?? this.#line, `${key} ${problem}`, code);
  }
}
