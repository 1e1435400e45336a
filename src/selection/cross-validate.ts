import type { Label } from '../data/labels.js';
import { flag, invalidOption } from '../data/options.js';
import { gather, indicesWhere, sum } from '../data/vector.js';
import { GramianError } from '../errors.js';
import { checkedLater, type Estimator, type FitOptions, type Report, readFitOptions } from '../methods/estimator.js';
import type { AnyModel, PipelineFitOptions, PipelineInput } from '../methods/pipeline.js';
import { type FoldOptions, foldRules, meanAndDeviation, planFolds, toSplitter } from './folds.js';
import { type Scoring, scorersFor } from './scoring.js';

export interface CrossValidationOptions extends PipelineFitOptions, FoldOptions {
  /** Also give each row's held-out decision values, as for a ROC curve. Default: false. */
  decisionValues?: boolean;
}

export interface CrossValidation<L extends Label = Label> {
  readonly scoring: Scoring;
  /** The mean and standard deviation of `folds`. */
  readonly mean: number;
  readonly std: number;
  /** The score of each fold. */
  readonly folds: readonly number[];
  /** For each row, the prediction of the model that did not train on it. */
  readonly predictions: readonly L[];
  /**
   * If asked for, that model's `decisionFunction` of each row. Undefined for a row whose model never saw one of the
   * classes, since its values would not line up with the others.
   */
  readonly decisionValues?: readonly (number | number[] | undefined)[];
  /** Of each fold's fit. */
  readonly reports: readonly Report[];
  readonly warnings: readonly string[];
}

/**
 * Seeded k-fold cross-validation, stratified for classifiers. Whatever the estimator learns, it learns inside each fold:
 * pass a `Pipeline` to have scaling and encoding fitted there too. Without labels, a one-class model is scored by the
 * share of held-out rows that it accepts.
 */
export async function crossValidate<L extends Label>(
  estimator: Estimator<never, AnyModel>,
  X: PipelineInput,
  y?: ArrayLike<L> | null,
  options?: CrossValidationOptions,
): Promise<CrossValidation<L>> {
  if (typeof estimator?.fit !== 'function')
    throw invalidOption('The first argument of crossValidate', 'an estimator', estimator);
  const began = performance.now();
  const scorers = scorersFor(estimator.task);
  const rules = { ...foldRules(estimator.task), decisionValues: flag(false), unlabeled: checkedLater };
  const { folds, seed, scoring, decisionValues, sampleWeight, onProgress, unlabeled, ...run } = readFitOptions(
    options,
    rules,
    'crossValidate',
  );
  const { rowCount, split } = toSplitter(estimator, X);
  const warnings = new Set<string>();
  const plan = planFolds(estimator.task, y, rowCount, { folds, seed, sampleWeight }, warnings);
  const { labels, weights, labelsOf: pick } = plan;

  const [scores, reports, predictions]: [number[], Report[], L[]] = [[], [], new Array(rowCount)];
  const heldOutValues = decisionValues ? new Array<number | number[] | undefined>(rowCount).fill(undefined) : undefined;
  const classCount = heldOutValues && new Set(Array.from(labels as L[])).size;
  for (const [fold, heldOut] of plan.heldOut.entries()) {
    const isHeld = new Set(heldOut);
    const training = indicesWhere(rowCount, (i) => !isHeld.has(i));
    const before = sum(reports.map((report) => report.iterations));
    const passOn: FitOptions['onProgress'] = ({ fraction, iterations }) =>
      onProgress?.({
        fraction: (fold + fraction) / folds,
        iterations: before + iterations,
        seconds: (performance.now() - began) / 1000,
      });
    try {
      const fitOptions = {
        ...run,
        unlabeled,
        sampleWeight: sampleWeight && gather(weights, training),
        onProgress: onProgress && passOn,
      };
      const model = await estimator.fit(split(training, training), pick(training) as never[], fitOptions);
      const rows = split(heldOut, training);
      const predicted = (await model.predict(rows, run)) as L[];
      for (const [k, row] of heldOut.entries()) predictions[row] = predicted[k];
      const lacking = (): never => {
        throw new GramianError('UNSUPPORTED', `${model.method} cannot be scored by ${scoring}.`);
      };
      const evidence = {
        truth: pick(heldOut),
        predicted,
        options: { sampleWeight: gather(weights, heldOut) },
        classes: model.classes ?? [-1, 1],
        decisionValues: () => model.decisionFunction?.(rows, run) ?? lacking(),
        probabilities: () => model.predictProba?.(rows, run) ?? lacking(),
      };
      scores.push(await scorers[scoring](evidence));
      if (heldOutValues) {
        if (!model.decisionFunction) throw new GramianError('UNSUPPORTED', `${model.method} has no decision values.`);
        if (!model.classes || model.classes.length === classCount) {
          const values = await model.decisionFunction(rows, run);
          for (const [k, row] of heldOut.entries()) heldOutValues[row] = values[k];
        }
      }
      reports.push(model.report);
      for (const warning of model.report.warnings) warnings.add(warning);
    } catch (error) {
      if (!(error instanceof GramianError) || error.code === 'ABORTED') throw error;
      throw new GramianError(error.code, `In fold ${fold + 1} of ${folds}: ${error.message}`, { cause: error });
    }
  }
  const result = { scoring, ...meanAndDeviation(scores), folds: scores, predictions, reports, warnings: [...warnings] };
  return heldOutValues ? { ...result, decisionValues: heldOutValues } : result;
}
