/** The kernels that have random features, as options. */
import { invalidOption, isRecord, type Rule, readOptions } from '../../data/options.js';
import { expectFloats, expectSaved } from '../../data/saved.js';
import { type Gamma, type KernelInput, toKernel } from '../../kernels/kernel.js';
import { type Frequencies, SPECTRA, type Spectrum, tableColumns } from '../../solvers/online/frequencies.js';
import { isCount } from './stream-state.js';

/** `'cauchy'` is the product of 1 / (1 + gamma (x - z)^2) over the columns. */
export interface SpectralKernel<G extends Gamma = Gamma> {
  readonly type: Spectrum;
  readonly gamma: G;
}

/** `rbf(...)`, `laplacian(...)`, their JSON or that of `'cauchy'`, or just a type. gamma defaults to `'scale'`. */
export type SpectralKernelInput = Spectrum | { readonly type: Spectrum; readonly gamma?: Gamma } | KernelInput;

export const toSpectralKernel: Rule<SpectralKernel> = (value = 'rbf', name = 'kernel') => {
  const { type, ...parameters } = isRecord(value) ? value : { type: value };
  if (!SPECTRA.includes(type as Spectrum))
    throw invalidOption(`${name} type`, `one of ${SPECTRA.join(', ')}, which have random features`, type);
  const gamma: Rule<Gamma> = (given) => (toKernel({ type: 'rbf', gamma: given }, name) as { gamma: Gamma }).gamma;
  return Object.freeze({ type: type as Spectrum, ...readOptions(`The ${type} kernel`, { gamma }, parameters) });
};

export function expectSpectralKernel(kernel: SpectralKernel<number>, type: Spectrum): void {
  expectSaved(isRecord(kernel) && kernel.type === type && Number.isFinite(kernel.gamma) && kernel.gamma > 0, 'kernel');
  expectSaved(Object.keys(kernel).length === 2, 'kernel');
}

export function expectFrequencies(frequencies: Frequencies): void {
  expectSaved(isRecord(frequencies), 'frequencies');
  const { count, spectra, seeds, table, outerRates } = frequencies;
  expectSaved(isCount(count) && count > 0 && count <= MAX_FREQUENCIES, 'count');
  expectSaved(
    Array.isArray(spectra) && spectra.length > 0 && spectra.every((type) => SPECTRA.includes(type)),
    'spectra',
  );
  expectSaved(seeds instanceof Int32Array && seeds.length === spectra.length, 'seeds');
  expectFloats(outerRates, 'outerRates', spectra.length);
  expectFloats(table, 'table');
  const columns = table.length / (count * spectra.length);
  expectSaved(Number.isInteger(columns) && columns === tableColumns(columns), 'table');
}

const MAX_FREQUENCIES = 2 ** 20;

export const frequencyCount: Rule<number> = (value = 50, name = 'nFrequencies') => {
  if (isCount(value) && value > 0 && value <= MAX_FREQUENCIES) return value;
  throw invalidOption(name, `a whole number from 1 to ${MAX_FREQUENCIES}`, value);
};
