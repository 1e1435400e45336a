/** The measures that a model can be scored by on held-out rows. */
import type { Label } from '../data/labels.js';
import {
  accuracyScore,
  balancedAccuracyScore,
  f1Score,
  logLoss,
  type MetricOptions,
  meanAbsoluteError,
  meanSquaredError,
  precisionScore,
  r2Score,
  recallScore,
  rocAucScore,
  rootMeanSquaredError,
} from '../data/metrics.js';
import { sum } from '../data/vector.js';
import type { Task } from '../methods/estimator.js';

/** What a model said of some rows, beside the truth. The two functions cost another pass over the rows. */
export interface Evidence {
  readonly truth: readonly Label[];
  readonly predicted: readonly Label[];
  readonly options: MetricOptions;
  /** Those of the model; -1 and 1 for novelty detection. */
  readonly classes: readonly Label[];
  decisionValues(): Promise<number[] | number[][]>;
  probabilities(): Promise<number[][]>;
}

type Scorer = (evidence: Evidence) => number | Promise<number>;

/** A fold may lack a class, so how to average follows the model's classes and not the fold's. */
function perClass(metric: typeof f1Score): Scorer {
  return ({ truth, predicted, options, classes }) =>
    metric(truth, predicted, {
      ...options,
      ...(classes.length === 2 ? { average: 'binary', posLabel: classes[1] } : { average: 'macro' }),
    });
}

function numeric(metric: typeof r2Score): Scorer {
  return ({ truth, predicted, options }) => metric(truth as number[], predicted as number[], options);
}

/** With more than two classes, the mean over those present of each against the rest. */
async function areaUnderRoc({ truth, options, classes, decisionValues }: Evidence): Promise<number> {
  const values = await decisionValues();
  if (classes.length === 2) return rocAucScore(truth, values as number[], { ...options, posLabel: classes[1] });
  const areas = classes.flatMap((posLabel, c) =>
    truth.includes(posLabel)
      ? [
          rocAucScore(
            truth,
            (values as number[][]).map((row) => row[c]),
            { ...options, posLabel },
          ),
        ]
      : [],
  );
  return sum(areas) / areas.length;
}

type LabelScoring = 'accuracy' | 'balanced-accuracy' | 'f1' | 'precision' | 'recall' | 'roc-auc' | 'log-loss';
type NumberScoring = 'r2' | 'rmse' | 'mse' | 'mae';

const FOR_LABELS: Record<LabelScoring, Scorer> = {
  accuracy: ({ truth, predicted, options }) => accuracyScore(truth, predicted, options),
  'balanced-accuracy': ({ truth, predicted, options }) => balancedAccuracyScore(truth, predicted, options),
  f1: /* @__PURE__ */ perClass(f1Score),
  precision: /* @__PURE__ */ perClass(precisionScore),
  recall: /* @__PURE__ */ perClass(recallScore),
  'roc-auc': areaUnderRoc,
  'log-loss': async ({ truth, options, classes, probabilities }) =>
    logLoss(truth, await probabilities(), { ...options, labels: classes }),
};

const FOR_NUMBERS: Record<NumberScoring, Scorer> = {
  r2: /* @__PURE__ */ numeric(r2Score),
  rmse: /* @__PURE__ */ numeric(rootMeanSquaredError),
  mse: /* @__PURE__ */ numeric(meanSquaredError),
  mae: /* @__PURE__ */ numeric(meanAbsoluteError),
};

/** Errors and log-loss are given as they are, not negated: for those, lower is better. */
export type Scoring = LabelScoring | NumberScoring;

export function isLoss(scoring: Scoring): boolean {
  return ['log-loss', 'rmse', 'mse', 'mae'].includes(scoring);
}

/** The first is the task's default, the one that `model.score` uses. */
export function scorersFor(task: Task): Readonly<Record<string, Scorer>> {
  return task === 'regression' ? FOR_NUMBERS : FOR_LABELS;
}
