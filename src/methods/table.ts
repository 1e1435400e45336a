/** The one table of methods, which the command line, `loadModel` and the contract tests read. */
import type { Label } from '../data/labels.js';
import { invalidOption } from '../data/options.js';
import type { Estimator } from './estimator.js';
import type { AnyModel } from './pipeline.js';
import { LinearSVCModel } from './svm/linear-model.js';
import { LinearSVC } from './svm/linear-svc.js';
import { SVC } from './svm/svc.js';
import { SVCModel } from './svm/svc-model.js';

export type Task = 'classification' | 'regression' | 'novelty';

export interface Method {
  readonly name: string;
  readonly task: Task;
  readonly summary: string;
  /** Checks the options, which may come from JSON. */
  create(options?: object): Estimator<Label, AnyModel>;
  /** @internal Checks a loaded state and makes its model. */
  restore(state: never): AnyModel;
}

export const methods: readonly Method[] = [
  {
    name: 'svc',
    task: 'classification',
    summary: 'kernel SVM, by two-level SMO',
    create: (options) => new SVC(options),
    restore: (state) => SVCModel.restore(state),
  },
  {
    name: 'linear-svc',
    task: 'classification',
    summary: 'linear SVM, by an interior-point method',
    create: (options) => new LinearSVC(options),
    restore: (state) => LinearSVCModel.restore(state),
  },
];

export function findMethod(name: string): Method {
  const method = methods.find((candidate) => candidate.name === name);
  if (!method) throw invalidOption('The method', `one of ${methods.map((known) => known.name).join(', ')}`, name);
  return method;
}
