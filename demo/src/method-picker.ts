/** Chooses a method from the library's table, with its kernel and options. */
import { field, option, select } from './controls.js';
import { fill, hint, html } from './dom.js';
import {
  chiSquared,
  intersection,
  type Kernel,
  laplacian,
  linear,
  type Method,
  methods,
  polynomial,
  rbf,
  sigmoid,
  type Task,
  truncatedL1,
} from './library.js';
import { type Options, optionControls } from './option-controls.js';

const KERNELS = [rbf(), linear(), polynomial(), laplacian(), sigmoid(), chiSquared(), intersection(), truncatedL1()];
const TASK_NAMES: Record<Task, string> = {
  classification: 'Classification',
  regression: 'Regression',
  novelty: 'Novelty detection',
};

export interface Selection {
  readonly method: Method;
  /** Plain JSON, for `method.create`. */
  readonly options: Options;
  readonly needsNonNegativeRows: boolean;
}

/** Starting values that differ from the library's defaults, by a method's name or a kernel's type. */
export type Starts = Record<string, Options>;

export class MethodPicker {
  readonly #method = select([], () => this.#change(() => this.#showMethod()));
  readonly #kernel = select(
    KERNELS.map(({ type }) => type),
    () => this.#change(() => this.#showKernel()),
  );
  readonly #summary = hint();
  readonly #methodControls = html('div', { class: 'stack' });
  readonly #kernelControls = html('div', { class: 'stack' });
  readonly #kernelPart = html('div', { class: 'stack' }, field('Kernel', this.#kernel), this.#kernelControls);
  #methodValues: Options = {};
  #kernelValues: Options = {};
  readonly element = html(
    'div',
    { class: 'stack' },
    field('Method', this.#method),
    this.#summary,
    this.#methodControls,
    this.#kernelPart,
  );

  constructor(
    private starts: Starts = {},
    private readonly onChange: () => void = () => {},
  ) {
    this.offer(['classification', 'regression', 'novelty']);
  }

  /** Lists the methods for these tasks. The chosen method stays if it is for the first of them. */
  offer(tasks: readonly Task[], starts = this.starts): void {
    const hasNewStarts = JSON.stringify(starts) !== JSON.stringify(this.starts);
    this.starts = starts;
    const before = methods.find(({ name }) => name === this.#method.value);
    const groups = tasks.map((task) => {
      const names = methods.filter((method) => method.task === task).map(({ name }) => name);
      return html('optgroup', { label: TASK_NAMES[task] }, ...names.map(option));
    });
    fill(this.#method, ...groups);
    if (before?.task === tasks[0]) this.#method.value = before.name;
    if (before?.task !== tasks[0] || hasNewStarts) this.#showMethod();
  }

  /** Sets the controls to these options of the chosen method and kernel. */
  adopt(options: Options): void {
    this.#showMethod(options);
    if (options.kernel) this.#showKernel(options.kernel as Options);
  }

  get selection(): Selection {
    const type = this.#kernelPart.hidden ? undefined : this.#kernel.value;
    return {
      method: this.#chosen,
      options: { ...this.#methodValues, ...(type && { kernel: { type, ...this.#kernelValues } }) },
      needsNonNegativeRows: type === 'chi-squared' || type === 'intersection',
    };
  }

  get #chosen(): Method {
    return methods.find(({ name }) => name === this.#method.value) as Method;
  }

  #change(update: () => void): void {
    update();
    this.onChange();
  }

  #showMethod(starts = this.starts[this.#chosen.name] ?? {}): void {
    const { summary, create } = this.#chosen;
    const defaults = create().options;
    const { values, elements } = optionControls(defaults, { fitIntercept: true, ...starts }, this.onChange);
    this.#methodValues = values;
    fill(this.#summary, summary);
    fill(this.#methodControls, ...elements);
    this.#kernelPart.hidden = !('kernel' in defaults);
    // The kernel stays as it was set, so that methods can be compared on it.
    if (!this.#kernelControls.hasChildNodes()) this.#showKernel();
  }

  #showKernel(starts = this.starts[this.#kernel.value] ?? {}): void {
    const kernel = KERNELS.find(({ type }) => type === this.#kernel.value) as Kernel;
    const { values, elements } = optionControls(kernel, starts, this.onChange);
    this.#kernelValues = values;
    fill(this.#kernelControls, ...elements);
  }
}
