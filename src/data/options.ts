import { GramianError, show } from '../errors.js';

/** Checks one option and gives the value to use: the default when it is undefined. */
export type Rule<T> = (value: unknown, name: string) => T;
export type Rules<T> = { readonly [K in keyof T]-?: Rule<T[K]> };

export function invalidOption(name: string, expected: string, value: unknown): GramianError {
  return new GramianError('INVALID_OPTION', `${name} must be ${expected}; received ${show(value)}.`);
}

/** A rule from a description and a test. Applied to a default, it gives the rule for one option. */
export function rule<T>(
  expected: string,
  test: (value: unknown) => boolean,
): <D extends T | undefined>(fallback: D) => Rule<T | D> {
  return (fallback) => (value, name) => {
    if (value === undefined) return fallback;
    if (!test(value)) throw invalidOption(name, expected, value);
    return value as T;
  };
}

const numberRule = (expected: string, test: (value: number) => boolean): ReturnType<typeof rule<number>> =>
  rule<number>(expected, (value) => Number.isFinite(value) && test(value as number));

export const finiteNumber = /* @__PURE__ */ numberRule('a finite number', () => true);
export const positive = /* @__PURE__ */ numberRule('a finite number above 0', (value) => value > 0);
export const nonNegative = /* @__PURE__ */ numberRule('a finite number, 0 or more', (value) => value >= 0);
export const fraction = /* @__PURE__ */ numberRule('above 0 and at most 1', (value) => value > 0 && value <= 1);
export const integer = /* @__PURE__ */ numberRule('a whole number', Number.isSafeInteger);
export const count = /* @__PURE__ */ numberRule('a whole number, 1 or more', (n) => Number.isSafeInteger(n) && n >= 1);
export const flag = /* @__PURE__ */ rule<boolean>('true or false', (value) => typeof value === 'boolean');

/** One of the listed words; the first is the default. */
export function oneOf<const T extends string>(...words: [T, ...T[]]): Rule<T> {
  const expected = `one of ${words.map((word) => `'${word}'`).join(', ')}`;
  return rule<T>(expected, (value) => words.includes(value as T))(words[0]);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !ArrayBuffer.isView(value);
}

const defaulted = /* @__PURE__ */ new WeakMap<object, ReadonlySet<string>>();

/** Applies a table of rules. A name outside the table is an error: a misspelt option must not be ignored. */
export function readOptions<T>(owner: string, rules: Rules<T>, given: unknown = {}): Readonly<T> {
  if (!isRecord(given)) throw invalidOption(`The options of ${owner}`, 'an object', given);
  const names = Object.keys(rules);
  const unknown = Object.keys(given).find((name) => !names.includes(name) && given[name] !== undefined);
  if (unknown !== undefined) {
    const plain = (name: string): string => name.toLowerCase().replaceAll('_', '');
    const meant = names.find((name) => [plain(unknown), `${plain(unknown)}s`].includes(plain(name)));
    const ofKernel = names.includes('kernel') && ['gamma', 'degree', 'coef0'].includes(unknown);
    let hint = `Its options are: ${names.join(', ') || 'none'}.`;
    if (meant) hint = `Did you mean ${meant}?`;
    if (ofKernel) hint = `It belongs to the kernel, as in { kernel: { type: 'polynomial', ${unknown}: ... } }.`;
    throw new GramianError('INVALID_OPTION', `${owner} has no option ${show(unknown)}. ${hint}`);
  }
  const entries = names.map((name) => [name, rules[name as keyof T](given[name], `${owner}: ${name}`)]);
  const options = Object.freeze(Object.fromEntries(entries.filter(([, value]) => value !== undefined)));
  defaulted.set(options, new Set(names.filter((name) => given[name] === undefined)));
  return options;
}

/** A result of `readOptions` without the defaults that it filled in. */
export function givenOptions(options: object): Record<string, unknown> {
  return Object.fromEntries(Object.entries(options).filter(([name]) => !defaulted.get(options)?.has(name)));
}
