import {
  count,
  finiteNumber,
  invalidOption,
  isRecord,
  type Rule,
  type Rules,
  readOptions,
  rule,
} from '../data/options.js';

/** A number, or a rule applied to the training rows: `'auto'` is 1 / features, `'scale'` 1 / (features x variance). */
export type Gamma = number | 'scale' | 'auto';

/** The kernels that backends compute directly. `G` is `number` once gamma has been resolved. */
export type BasicKernel<G extends Gamma = Gamma> =
  | { readonly type: 'linear' }
  | { readonly type: 'polynomial'; readonly gamma: G; readonly coef0: number; readonly degree: number }
  | { readonly type: 'rbf'; readonly gamma: G }
  | { readonly type: 'sigmoid'; readonly gamma: G; readonly coef0: number }
  | { readonly type: 'laplacian'; readonly gamma: G }
  | { readonly type: 'chi-squared'; readonly gamma: G }
  | { readonly type: 'intersection' };

/** A similarity function, as plain data. */
export type Kernel<G extends Gamma = Gamma> = BasicKernel<G>;

/** A kernel, its JSON with defaults left out, or just its type. */
export type KernelInput = Kernel['type'] | (Partial<BasicKernel> & Pick<BasicKernel, 'type'>);

const gamma = /* @__PURE__ */ rule<Gamma>(
  "a finite number above 0, 'scale' or 'auto'",
  (value) => value === 'scale' || value === 'auto' || (Number.isFinite(value) && (value as number) > 0),
);

function parameterRules(): Record<Kernel['type'], Rules<Record<string, unknown>>> {
  return {
    linear: {},
    polynomial: { gamma: gamma('scale'), coef0: finiteNumber(0), degree: count(3) },
    rbf: { gamma: gamma('scale') },
    sigmoid: { gamma: gamma('scale'), coef0: finiteNumber(0) },
    laplacian: { gamma: gamma('auto') },
    'chi-squared': { gamma: gamma(1) },
    intersection: {},
  };
}

/** The option rule for a kernel: checks it and fills in its defaults. */
export const toKernel: Rule<Kernel> = (value = 'rbf', name = 'kernel') => {
  const { type: given, ...parameters } = isRecord(value) ? value : { type: value };
  const type = given === 'poly' ? 'polynomial' : given;
  const rules = parameterRules();
  if (typeof type !== 'string' || !Object.hasOwn(rules, type)) {
    throw invalidOption(`${name} type`, `one of ${Object.keys(rules).join(', ')}`, given);
  }
  return Object.freeze({
    type,
    ...readOptions(`The ${type} kernel`, rules[type as Kernel['type']], parameters),
  }) as Kernel;
};

function build(type: Kernel['type'], parameters: unknown = {}): Kernel {
  if (!isRecord(parameters)) throw invalidOption(`The parameters of the ${type} kernel`, 'an object', parameters);
  return toKernel({ ...parameters, type }, 'kernel');
}

/** x'z */
export function linear(): Kernel {
  return build('linear');
}

/** (gamma x'z + coef0)^degree. Defaults: gamma 'scale', coef0 0, degree 3. */
export function polynomial(parameters?: { gamma?: Gamma; coef0?: number; degree?: number }): Kernel {
  return build('polynomial', parameters);
}

/** exp(-gamma |x - z|^2). Default gamma: 'scale'. */
export function rbf(parameters?: { gamma?: Gamma }): Kernel {
  return build('rbf', parameters);
}

/** tanh(gamma x'z + coef0), which is not positive definite in general. Defaults: gamma 'scale', coef0 0. */
export function sigmoid(parameters?: { gamma?: Gamma; coef0?: number }): Kernel {
  return build('sigmoid', parameters);
}

/** exp(-gamma sum |x_k - z_k|). Default gamma: 'auto'. */
export function laplacian(parameters?: { gamma?: Gamma }): Kernel {
  return build('laplacian', parameters);
}

/** exp(-gamma sum (x_k - z_k)^2 / (x_k + z_k)), for non-negative features. Default gamma: 1. */
export function chiSquared(parameters?: { gamma?: Gamma }): Kernel {
  return build('chi-squared', parameters);
}

/** Histogram intersection, sum min(x_k, z_k), for non-negative features. */
export function intersection(): Kernel {
  return build('intersection');
}
