import { encodeContainer, type ModelJson, toModelJson } from '../data/container.js';
import { isRecord } from '../data/options.js';
import { expectSaved } from '../data/saved.js';
import type { Report } from './estimator.js';

/** All that a model is, as plain data: JSON values, Float64Array and Int32Array. This is what gets saved. */
export interface ModelState {
  readonly method: string;
  readonly options: object;
  readonly features: number;
  readonly report: Report;
}

/** Freezes objects and plain arrays throughout. Typed arrays cannot be frozen, so models hand out copies of them. */
export function deepFreeze<T>(value: T): T {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return value;
  for (const item of Object.values(value)) deepFreeze(item);
  return Object.freeze(value);
}

export function expectModelState(state: ModelState): void {
  expectSaved(isRecord(state.options), 'options');
  expectSaved(Number.isInteger(state.features) && state.features >= 0 && state.features < 2 ** 31, 'features');
  expectSaved(isRecord(state.report) && Array.isArray(state.report.warnings), 'report');
}

/** A fitted model. It never changes, and holds no memory on any backend. */
export abstract class Model<State extends ModelState = ModelState> {
  readonly #state: State;
  readonly #derived = new Map<string, unknown>();
  readonly method: State['method'];
  /** The options that it was fitted with. */
  readonly options: State['options'];
  /** The number of columns that it was fitted on. */
  readonly nFeatures: number;
  readonly report: Report;

  /** Models come from `fit` and `loadModel`. */
  protected constructor(state: State) {
    this.#state = deepFreeze(state);
    this.method = state.method;
    this.options = state.options;
    this.nFeatures = state.features;
    this.report = state.report;
  }

  /** @internal */
  get state(): State {
    return this.#state;
  }

  /** The bytes that `loadModel` reads. */
  save(): Uint8Array<ArrayBuffer> {
    return encodeContainer(this.#state);
  }

  /** Makes `JSON.stringify(model)` a string that `loadModel` reads. */
  toJSON(): ModelJson {
    return toModelJson(this.save());
  }

  /** @internal A public field that is worked out when first read, and frozen. */
  protected derived<T>(name: string, compute: () => T): T {
    if (!this.#derived.has(name)) this.#derived.set(name, deepFreeze(compute()));
    return this.#derived.get(name) as T;
  }
}
