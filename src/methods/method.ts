/** The rows of the tables of methods and of transforms. */
import type { MatrixInput } from '../data/input.js';
import type { Label } from '../data/labels.js';
import type { DenseMatrix } from '../data/matrix.js';
import type { Estimator, FitOptions, RunOptions, Task } from './estimator.js';
import type { Model } from './model.js';
import type { AnyModel } from './pipeline.js';

export interface Method {
  readonly name: string;
  readonly task: Task;
  readonly summary: string;
  /** @internal The method that the command line takes instead for labels that are not numbers, or for one of these losses. */
  readonly classifier?: { readonly name: string; readonly losses: readonly string[] };
  /** Checks the options, which may come from JSON. */
  create(options?: object): Estimator<Label, AnyModel>;
  /** @internal Checks a loaded state and makes its model. */
  restore(state: never): AnyModel;
}

export interface TransformModel extends Model {
  transform(X: MatrixInput, options?: RunOptions): Promise<DenseMatrix>;
}

export interface Transform {
  readonly name: string;
  /** Checks the options, which may come from JSON. */
  create(options?: object): { fit(X: MatrixInput, options?: FitOptions): Promise<TransformModel> };
  /** Checks a loaded state and makes its model. */
  restore(state: never): TransformModel;
}
